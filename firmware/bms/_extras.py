"""Adds what protection can start without: the black box, the gauge, the power states and so on."""

import gc
from time import sleep_ms

from micropython import const

from bms import _heap
from bms._protection.faults import Warn

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._control.doze import Doze
    from bms._gauge.keeper import Gauge
    from bms._loop import Loop
    from bms._storage.black_box import BlackBox
    from bms._storage.journal import Journal
    from bms._telemetry.line import Line
    from bms._ticker import Ticker

_GAUGE_WAKES_MS = const(200)  # within this, if the readings are sound


def add(
    ticker: Ticker,
    settings: dict[str, Any],
    state: dict[str, Any],
    journal: Journal | None,
    unloaded_mv: list[int],
    reset_cause: str,
) -> tuple[Ticker, Gauge, BlackBox, list[str]]:
    """Returns what Firmware takes. Steps are running meanwhile.

    `unloaded_mv` has the cells before any gate was on.
    """
    doze, is_roomy = None, _heap.has_room_to_spare() or hasattr(ticker.port, "nap")
    if is_roomy:
        try:
            from bms import _roomy
        except ImportError:  # an image that was built for a small heap leaves it out
            is_roomy = False
        else:
            doze = _roomy.begin(ticker, settings)
    from bms._storage.black_box import BlackBox
    from bms._storage.flash import Flash

    # The black box comes first, so that it notes an early trip with the readings behind it.
    loop = ticker.loop
    black_box = BlackBox(loop, Flash(settings, ticker), journal, state, reset_cause)
    loop.every_step.append(black_box.watch)
    loop.chores.append(black_box.run)
    latches = loop.decisions.latches
    rules = [latch.until for latch in latches.by_row.values()]
    rules += ["new_charger", "charger_removal"]  # which others call
    _heap.keep_only(type(latches.releases), rules)
    # The rest then fills the gaps that loading has left, and the top of the heap stays whole.
    gc.collect()

    gauge = _gauge(loop, settings, black_box, min(unloaded_mv))
    _indicators(loop, settings, gauge)
    if settings["balance"]:
        from bms._control.balancer import Balancer

        loop.balancer = Balancer(settings, loop.decisions, loop.warnings, unloaded_mv)
        loop.chores.insert(1, loop.balance)  # ahead of the light ones, which share a step
    _heap.give_back()
    _power(ticker, settings, black_box, doze)
    _heap.give_back()
    lacks, telemetry, chemistry = (
        settings["lacks"],
        settings.get("telemetry"),
        settings["chemistry"],
    )
    settings.clear()  # the callers still hold it, and what follows needs its heap
    loop.telemetry = line = _telemetry(loop, telemetry, chemistry, gauge) if telemetry else None
    if is_roomy:
        _roomy.finish(ticker, line, telemetry)
    if journal:
        _make_the_files_read_only()
    if lacks:
        print("Packwarden: this board has no", ", ".join(lacks))
    return ticker, gauge, black_box, lacks


def _gauge(loop: Loop, settings: dict[str, Any], black_box: BlackBox, unloaded_mv: int) -> Gauge:
    from bms._gauge.keeper import Gauge, Surroundings

    front_end, presence = loop.front_end, loop.decisions.presence
    around = Surroundings(settings, loop, black_box.ask_to_save, unloaded_mv)
    gauge = Gauge(settings, front_end.readings, presence, loop.warnings, around, black_box.state)
    black_box.keepers.append(gauge)
    loop.every_step.append(gauge.count)
    loop.chores.insert(0, gauge.run)  # first, as it may want a step to itself
    del settings["cell_model"]  # the largest of them
    _heap.give_back()
    if not _heap.has_room_to_spare():  # for the rest, beside the code that wakes the gauge
        for _ in range(_GAUGE_WAKES_MS):
            if gauge.learning:
                sleep_ms(1)
        gauge.learning = None
    return gauge


def _indicators(loop: Loop, settings: dict[str, Any], gauge: Gauge) -> None:
    from bms._control.led import Led
    from bms._protection.warnings import Warnings

    board, faults = loop.front_end.board, loop.decisions.latches.standing
    loop.chores.append(Warnings(settings, loop, gauge).run)
    loop.chores.append(Led(board.LED, faults, loop.front_end.readings).run)
    if hasattr(board, "PROTECTOR"):
        from bms._protection.protector import Protector

        loop.chores.append(Protector(board, loop.decisions.presence, faults, loop.warnings).run)


def _power(
    ticker: Ticker, settings: dict[str, Any], black_box: BlackBox, doze: Doze | None
) -> None:
    from bms._control.power import Power
    from bms._control.sleeper import Sleeper

    loop = ticker.loop
    power = Power(settings, loop.decisions, loop.balancer, loop.front_end.can_sleep, doze)
    loop.every_step.append(Sleeper(power, ticker, black_box).watch)
    loop.decisions.power = power


def _telemetry(loop: Loop, settings: dict[str, Any], chemistry: str, gauge: Gauge) -> Line | None:
    try:
        if settings["protocol"] == "jbd":
            from bms._telemetry.jbd import Jbd

            return Jbd(settings, loop, gauge)
        from bms._telemetry.mavlink import Mavlink

        return Mavlink(settings, chemistry, loop, gauge)
    except Exception:  # protection goes on without it
        loop.warnings.put(Warn.telemetry, True)
        return None


def _make_the_files_read_only() -> None:
    """A write would outlast the watchdog, and a reset during it would blank a whole sector.

    A soft reset makes them writable again.
    """
    import vfs

    for file_system, place in vfs.mount():  # type: ignore[call-overload]
        if place == "/flash":
            file_system.mount(True, False)
