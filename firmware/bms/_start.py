"""Builds the least that can protect the pack, and starts it. _extras.py then adds the rest."""

from time import sleep_us, ticks_ms

import machine
from micropython import alloc_emergency_exception_buf, const, heap_lock, heap_unlock

from bms import _heap
from bms._decisions import Decisions
from bms._loop import Loop
from bms._protection.faults import RowSet, Warn
from bms._protection.gates import Gates
from bms._storage import records
from bms._ticker import SETTLING_US, Ticker

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._sensing.front_end import FrontEnd
    from bms._storage.journal import Journal

_BOOTED_WITHIN_MS = const(1500)
_HURRIED_STEPS = const(10)  # the longest first scan: one to select, eight to read, one to publish


def protect(
    board: Any, port: Any
) -> tuple[Ticker, dict[str, Any], dict[str, Any], Journal | None, list[int], str] | None:
    """Returns what _extras.add() takes, or None if the settings will not do."""
    alloc_emergency_exception_buf(100)  # where a step's traceback goes, the heap being locked
    reset_cause = _reset_cause(port)
    journal = _open_journal(board) if hasattr(board, "JOURNAL") else None
    with _heap.Borrowed():  # a small heap unloads it after use
        from bms._storage import reader
    settings = reader.read(records.SETTINGS)
    if not settings or settings["front_end"] != board.FRONT_END:
        return None
    state = reader.read(records.STATE, journal)
    calibration = reader.read(records.CALIBRATION, journal)

    warnings = RowSet(Warn.names)
    warnings.put(Warn.storage, state == {})  # which is how a damaged record reads
    state = state or {}
    gates = Gates(board)
    front_end = _kind_of_front_end(board)(board, port, settings, warnings, gates.cut)
    front_end.learned.update(state.get("learned", {}))
    front_end.calibrate(calibration)
    can_tell_load_removal = front_end.senses_drains or bool(settings.get("trigger"))
    just_powered = reset_cause == "power_on"
    decisions = Decisions(settings, front_end.readings, state, can_tell_load_removal, just_powered)

    front_end.start()
    ticker = Ticker(Loop(front_end, decisions, gates, warnings), port)
    _hurry_the_first_scan(ticker.loop)
    ticker.run()
    # The cells are copied as they were before any gate was on.
    return ticker, settings, state, journal, front_end.readings.cells_mv[:], reset_cause


def _hurry_the_first_scan(loop: Loop) -> None:
    """These steps do not wait for the timer. The last of them can turn discharge on."""
    for _ in range(_HURRIED_STEPS):
        if not loop.front_end.readings.drivable:
            sleep_us(SETTLING_US)
            heap_lock()
            try:
                loop.step(0)
            finally:
                heap_unlock()


def _reset_cause(port: Any) -> str:
    if ticks_ms() > _BOOTED_WITHIN_MS:
        return "soft_reset"  # the MCU still reports the cause of the last real one
    cause = machine.reset_cause()
    if cause == machine.WDT_RESET:
        return "reset" if getattr(port, "RESET_WAS_ASKED_FOR", False) else "watchdog"
    return "power_on" if cause == machine.PWRON_RESET else "reset"


def _open_journal(board: Any) -> Journal | None:
    from bms._storage import journal

    opened = journal.Journal(board.JOURNAL)
    if opened.generation < 0:
        with _heap.Borrowed():
            from bms._storage import upkeep
        try:
            upkeep.begin(opened)
        except OSError:
            return None  # the files still hold, and each save will warn that it failed
    return opened


def _kind_of_front_end(board: Any) -> type[FrontEnd]:
    if board.FRONT_END == "ht7q1520":
        from bms._sensing import ht7q1520

        return ht7q1520.Chip
    if board.FRONT_END == "ht32f61630":
        from bms._sensing import ht32f61630

        return ht32f61630.Chip
    if "stack" in board.ANALOG:
        from bms._sensing import cross_check

        return cross_check.Chip
    from bms._sensing import ht7q2552

    return ht7q2552.Chip
