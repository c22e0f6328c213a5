"""Refuses an image that would not fit its board's files or heap."""

from collections.abc import Mapping
from math import ceil
from typing import Any

from .._config.boards import Board
from .._errors import InputError
from .app import APP, APP_MODULES

FREE_HEAP_KIB = 5  # what bms.status() needs. A save has room set aside for it.

# Measured by `make test-pyboard`, which fails if they come to promise too much.
_HEAP_PER_CODE_BYTE = 1.45
_HEAP_BESIDES_KIB = 5.75

_RECORDS_KIB = 11.5  # one full file of the log, the state and its replacement, the calibration
_SECTOR_BYTES = 512
# What a small heap holds only while it is in use
_FOR_THE_START = ("bms/_start", "bms/_extras", "bms/_protection/table", "bms/_handlers")
_LOADED_LAST = (
    *("bms/_control/balancer", "bms/_control/power", "bms/_control/sleeper"),
    *("bms/_telemetry/", "bms/_firmware"),
)
FOR_AN_APPLICATION = ("bms/app", "bms/_app/")
FOR_A_ROOMY_HEAP = ("bms/_roomy", "bms/_steady")
_BORROWED = (
    *_FOR_THE_START,
    *("bms/_status", "bms/_control/advised", "bms/_halt", "bms/_console/", "bms/_protection/words"),
    *("bms/_sensing/probes", "bms/_app/own_files", "bms/_app/launch"),
    *("bms/_storage/reader", "bms/_storage/upkeep"),
    *(f"bms/_gauge/{name}" for name in ("curve", "figures", "forecast", "learning", "memory")),
)


def _features(settings: Mapping[str, Any], app: bool) -> dict[str, tuple[Any, ...]]:
    """Each by its name in the pack file: whether it is in use, and the modules that it keeps."""
    protocol = settings["telemetry"] and settings["telemetry"]["protocol"]
    return {
        "balance": (settings["balance"], "bms/_control/balancer"),
        "shared_port": (settings["shared_port"], "bms/_control/body_diode"),
        'load = "wired" on a shared_port': (
            settings["wired"] and settings["shared_port"],
            "bms/_control/beacon",
        ),
        'output = "trigger"': (settings["trigger"], "bms/_control/trigger"),
        "precharge_ohm": (settings["precharge_ms"], "bms/_control/precharge"),
        "charge_end_ma or charge_stop_mv": (settings["charge_end"], "bms/_control/charge_end"),
        "the UART": (protocol, "bms/_telemetry/line", "bms/_telemetry/doorbell"),
        'telemetry = "jbd"': (protocol == "jbd", "bms/_telemetry/jbd"),
        'telemetry = "mavlink"': (protocol == "mavlink", "bms/_telemetry/mavlink"),
        "--app": (app, "bms/_app/companion", "bms/_app/runner", "bms/app", APP, APP_MODULES),
    }


def unused(settings: Mapping[str, Any], app: bool = False) -> tuple[str, ...]:
    """The modules that these settings never load."""
    features = _features(settings, app).values()
    return tuple(module for used, *modules in features if not used for module in modules)


def loads_late(place: str, app: bool) -> bool:
    """Whether a small heap loads this when it has little room to spare."""
    if place.startswith(FOR_AN_APPLICATION):
        return app
    return place.startswith(_BORROWED + _LOADED_LAST) and not place.startswith(_FOR_THE_START)


def heap_kib(modules: Mapping[str, bytes], settings: Mapping[str, Any]) -> float:
    """An estimate of the heap in use while protecting."""
    absent = {*_BORROWED, *FOR_A_ROOMY_HEAP, *unused(settings, APP in modules)}
    if "bms/_storage/journal.mpy" in modules:
        absent.add("bms/_storage/files")
    if "bms/_telemetry/mavlink" not in absent:
        absent.remove("bms/_gauge/forecast")
    return _HEAP_BESIDES_KIB + _code_kib(modules, ("",)) - _code_kib(modules, tuple(absent))


def files_kib(image: Mapping[str, bytes], board: Board) -> float:
    """A journal needs no files. Whether release 1's leave room is for deploy to find out."""
    return _sectors_kib(image) + (0 if "JOURNAL" in board.wiring else _RECORDS_KIB)


def spare_heap_kib(
    board: Board, modules: Mapping[str, bytes], settings: Mapping[str, Any]
) -> float:
    return board.room.heap_kib - heap_kib(modules, settings) - FREE_HEAP_KIB


def has_room_for_records(image: Mapping[str, bytes], board: Board) -> bool:
    return _sectors_kib(image) + _RECORDS_KIB <= board.room.files_kib


def _sectors_kib(image: Mapping[str, bytes]) -> float:
    sectors = sum(ceil(len(content) / _SECTOR_BYTES) for content in image.values())
    return sectors * _SECTOR_BYTES / 1024


def refuse_what_does_not_fit(
    board: Board,
    modules: Mapping[str, bytes],
    image: Mapping[str, bytes],
    settings: Mapping[str, Any],
) -> None:
    costs = [
        f"{name} ({_code_kib(modules, tuple(own)):.1f} KiB of heap)"
        for name, (used, *own) in _features(settings, APP in modules).items()
        if used
    ]
    for what, has_kib, needed_kib in (
        ("for files", board.room.files_kib, files_kib(image, board)),
        ("of heap", board.room.heap_kib, heap_kib(modules, settings) + FREE_HEAP_KIB),
    ):
        if needed_kib > has_kib:
            raise InputError(
                f"{board.name} has {has_kib} KiB {what}, but the firmware for the "
                f"{board.front_end.title} needs about {needed_kib:.1f}"
                + (f" with {', '.join(costs)}: turn some off in the pack file" if costs else "")
            )


def _code_kib(modules: Mapping[str, bytes], starts: tuple[str, ...]) -> float:
    size = sum(len(code) for place, code in modules.items() if place.startswith(starts))
    return size * _HEAP_PER_CODE_BYTE / 1024
