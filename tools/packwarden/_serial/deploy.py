"""Puts an image on a board. From the first change to the last, the board has no settings, so
a deploy that is cut short leaves the gates off and can simply be repeated."""

import hashlib
import time
from collections.abc import Callable
from typing import Any

from .._build.app import APP
from .._build.image import SETTINGS
from .._config.settings import decode
from .._errors import InputError
from .connection import Connection
from .preflight import FILE_HELPERS, PREVIOUS_SETTINGS, Plan

_COPIED_LAST = ("boot.py", "main.py", SETTINGS)
_PACK_KEYS = ("cells", "chemistry", "capacity_mah", "shunt_uohm", "limits")
_LONGEST_RECORD = 8192
_CONFIRM_S = 60
_APP_TRIAL_S = 3  # an application keeps the prompt away, and most mistakes show at once
_STEPS_TO_CONFIRM = 40  # long enough for a broken sensor to have tripped

# Release 1's boot.py leaves an STM32 only 5.4 s on a fast clock, and a bite blanks a sector.
_PATIENT_WATCHDOG = """
import sys
if sys.platform == 'pyboard' and 'standby' in sys.modules:
    __import__('machine').WDT(timeout=32000).feed()
"""
_HAS_MASS_STORAGE = "sys.platform == 'pyboard' and 'MSC' in (__import__('pyb').usb_mode() or '')"

# Two blocks are kept in hand, as a new file may make its folder grow.
_MAKE_ROOM = """
def _make_room(size, expendable):
    for name in expendable:
        figures = os.statvfs(os.getcwd())
        if figures[0] * (figures[3] - 2) >= size:
            return
        if name in os.listdir():
            os.remove(name)
"""


def refuse_silent_defaults(
    connection: Connection, image: dict[str, bytes], board_given: bool, pack_given: bool
) -> None:
    """A default must not replace another board's pins, or another pack's limits."""
    stored = (decode(_read(connection, name)) for name in (SETTINGS, PREVIOUS_SETTINGS))
    present = next(filter(None, stored), None)
    wanted = decode(image[SETTINGS]) or {}
    if present and not board_given and present["board"] != wanted["board"]:
        raise InputError(
            f"{connection.port}: the board is set up as {present['board']}: give --board"
        )
    if present and not pack_given and any(present[key] != wanted[key] for key in _PACK_KEYS):
        raise InputError(
            f"{connection.port}: the board is set up for {present['cells']} "
            f"{present['chemistry'].upper()} "
            "cells, with other settings than the defaults: give --pack (an empty file means "
            "the defaults)"
        )


def copy_image(
    connection: Connection,
    plan: Plan,
    say: Callable[[str], None],
    advance: Callable[[float], None],
) -> None:
    connection.soft_reset()
    connection.execute(_PATIENT_WATCHDOG)
    if connection.evaluate(f"{SETTINGS!r} in os.listdir()", FILE_HELPERS + _MAKE_ROOM):
        _rename(connection, SETTINGS, PREVIOUS_SETTINGS)
    _clear_the_way(connection, plan, say)

    image = plan.image
    # The largest needs the room that the others give up.
    places = sorted(image.keys() - _COPIED_LAST, key=lambda place: len(image[place]))
    places += _COPIED_LAST
    hashes = connection.evaluate(f"[_hash(name) for name in {places!r}]")
    outdated = [
        place
        for place, on_board in zip(places, hashes, strict=True)
        if on_board != hashlib.sha256(image[place]).hexdigest()
    ]
    done = 0
    for place in places:
        if place in outdated:
            outdated.remove(place)
            # A Pyboard may have no room for old and new. boot.py stays, to hold the gates off.
            others = [other for other in reversed(outdated) if other != "boot.py"]
            expendable = [place, *others, PREVIOUS_SETTINGS]
            connection.execute(f"_make_room({len(image[place])}, {expendable!r})")
            _replace(connection, place, image[place], lambda sent, _, at=done: advance(at + sent))
        done += len(image[place])
        advance(done)
    if connection.evaluate(f"{PREVIOUS_SETTINGS!r} in os.listdir()"):
        connection.execute(f"os.remove({PREVIOUS_SETTINGS!r})")


def confirm(connection: Connection) -> dict[str, Any]:
    """Restart, and return the status once the loop has been seen to run."""
    if connection.evaluate(_HAS_MASS_STORAGE, "import sys"):
        connection.hard_reset()  # an STM32 sets USB up only once, so only this takes the drive away
    has_app = connection.evaluate(f"{APP!r} in os.listdir()", "import os")
    printed = connection.restart(_APP_TRIAL_S if has_app else None)
    if "Traceback" in printed and not has_app:
        raise InputError(
            f"{connection.port}: the firmware did not start, and the gates are off:\n{printed}"
        )
    deadline = time.monotonic() + _CONFIRM_S
    while time.monotonic() < deadline:
        status = connection.status()
        if status["state"] == "stopped":
            raise InputError(f"{connection.port}: the gates are off, because {status['reason']}")
        if status["steps"] >= _STEPS_TO_CONFIRM:
            return status
        time.sleep(0.2)
    raise InputError(f"{connection.port}: the protection loop does not advance")


def _read(connection: Connection, name: str) -> bytes:
    """In pieces, as a running Pyboard has little heap. Empty if there is no such file."""
    connection.execute(FILE_HELPERS)
    content = b""
    while len(content) < _LONGEST_RECORD and (
        piece := connection.evaluate(f"_head({name!r}, 512, {len(content)})")
    ):
        content += bytes.fromhex(piece)
    return content


def _clear_the_way(connection: Connection, plan: Plan, say: Callable[[str], None]) -> None:
    for place in plan.leftovers:
        connection.execute(f"os.remove({place!r})")
    for folder in plan.emptied_folders:
        connection.execute(f"os.rmdir({folder!r})")
    for place in plan.factory_files:
        connection.execute(f"os.remove({place!r})")
        say(f"Removed MicroPython's {place}, to make room.")
    for place, backup in plan.backups.items():
        _rename(connection, place, backup)
        say(f"Kept the board's own {place} as {backup}.")


def _replace(
    connection: Connection, place: str, content: bytes, on_progress: Callable[..., None]
) -> None:
    connection.write_file(place + ".new", content, on_progress)
    if connection.evaluate(f"_hash({place + '.new'!r})") != hashlib.sha256(content).hexdigest():
        raise InputError(
            f"{connection.port}: {place} did not arrive intact, and the gates are off: deploy again"
        )
    _rename(connection, place + ".new", place)


def _rename(connection: Connection, old: str, new: str) -> None:
    connection.execute(f"os.rename({old!r}, {new!r})")
