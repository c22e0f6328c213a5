"""Keeps the latches, a bounded log of trips and lifetime figures across sleep and reset."""

from time import ticks_ms

import machine
from micropython import const

from . import _store
from ._faults import NAMES, WARNINGS, bits, names, warning

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

    from ._latches import Latches
    from ._readings import Readings

STATE = "state.rec"
LOG = "log.rec"
OLD_LOG = "log.old"

_LOG_BYTES = const(6000)  # for each of the two files
_MOST_WAITING = const(8)
# Writes draw on a budget, so that a flapping fault cannot wear the flash out.
_MOST_WRITES = const(20)
_SECONDS_PER_WRITE = const(600)
_ROUTINE_SAVE_S = const(3600)
_RETRY_S = const(60)
_NONE_YET = const(9_999_999)
_BOOTED_WITHIN_MS = const(1500)

_STORAGE = warning("storage")


class BlackBox:
    def __init__(self, readings: Readings, latches: Latches) -> None:
        self._readings = readings
        self._latches = latches
        state = _store.read(STATE)
        readings.warn(_STORAGE, state is None and _store.size(STATE) >= 0)
        self.state = state or {}
        for key in ("boots", "awake_s", "records", "dropped"):
            self.state.setdefault(key, 0)
        self.state["boots"] += 1
        self._counts = self.state.setdefault("counts", {})
        self._extremes = self.state.setdefault("extremes", {})
        for key in ("cell_mv", "current_ma", "cell_dc", "fet_dc"):
            self._extremes.setdefault(key, [_NONE_YET, -_NONE_YET])
        self._writes_left = self.state.get("writes_left", _MOST_WRITES)
        self._stored = bits(*(name for name in self.state.get("latched", ()) if name in NAMES))
        latches.active |= self._stored
        latches.retries = self.state.get("retries", 0)

        self.uptime_s = 0
        self._ms = 0
        self._saved_at_s = 0
        self._retry_at_s = 0
        self._warnings = 0
        self.outdated = False  # someone else's part of the state is worth a write
        self.waiting: list[dict[str, Any]] = []
        self.reset_cause = _reset_cause()
        if self.reset_cause == "watchdog":
            self.note("watchdog_reset")

    def uptime_ms(self) -> int:
        return self.uptime_s * 1000 + self._ms

    def note_news(self) -> None:
        """Call in the step that tripped, while the readings are still those that caused it."""
        warnings = self._readings.warnings
        if self._latches.tripped or warnings != self._warnings:
            for name in names(self._latches.tripped) + names(warnings & ~self._warnings, WARNINGS):
                self.note(name)
            self._latches.tripped = 0
            self._warnings = warnings

    def note(self, event: str) -> None:
        self._counts[event] = self._counts.get(event, 0) + 1
        if len(self.waiting) >= _MOST_WAITING:
            self.state["dropped"] += 1
            return
        readings = self._readings
        cut_already = event == "short_circuit" or not readings.drivable
        self.state["records"] += 1
        self.waiting.append(
            {
                "number": self.state["records"],
                "event": event,
                "boot": self.state["boots"],
                "reset": self.reset_cause,
                "time_ms": self.uptime_ms(),
                "cells_mv": list(readings.cells_mv),
                "current_ma": readings.previous_ma if cut_already else readings.current_ma,
                "cell_dc": readings.cell_dc,
                "fet_dc": readings.fet_dc,
            }
        )

    def count(self, elapsed_ms: int) -> bool:
        """Keep time and the extremes. Returns whether there is anything to note or to save."""
        self._ms += elapsed_ms
        while self._ms >= 1000:
            self._ms -= 1000
            self.uptime_s += 1
            self.state["awake_s"] += 1
            if self.state["awake_s"] % _SECONDS_PER_WRITE == 0:
                self._writes_left = min(self._writes_left + 1, _MOST_WRITES)

        readings = self._readings
        if readings.drivable and not readings.trouble:
            self._widen("cell_mv", readings.lowest_mv, readings.highest_mv)
            self._widen("current_ma", readings.current_ma, readings.current_ma)
            self._widen("cell_dc", readings.cell_dc, readings.cell_dc)
            self._widen("fet_dc", readings.fet_dc, readings.fet_dc)
        return readings.warnings != self._warnings or self.due(False)

    def due(self, latches_only: bool) -> bool:
        """Whether there is something to write and the budget allows it."""
        latched = self._latches.active & self._latches.lasting
        if self.uptime_s < self._retry_at_s:
            return False
        # With the budget spent, the stored latches only grow, which bounds these writes too.
        if latched & ~self._stored:
            return True
        routine = self.outdated or self.uptime_s - self._saved_at_s >= _ROUTINE_SAVE_S
        worthwhile = latched != self._stored or (not latches_only and (self.waiting or routine))
        return bool(worthwhile and self._writes_left)

    def save(self, exact: bool, feed_watchdog: Callable[[], None]) -> None:
        """Blinds the loop while it runs. `exact` stores releases even with the budget spent."""
        latched = self._latches.active & self._latches.lasting
        self._writes_left = max(self._writes_left - 1, 0)
        if not (self._writes_left or exact):
            latched |= self._stored
        state = self.state
        state["latched"] = names(latched)
        state["retries"] = self._latches.retries
        state["writes_left"] = self._writes_left
        self._saved_at_s = self.uptime_s
        self.outdated = False
        try:
            _store.replace(STATE, state)
            self._stored = latched
            if self.waiting:
                feed_watchdog()
                if _store.size(LOG) >= _LOG_BYTES:
                    _store.rename(LOG, OLD_LOG)
                _store.append(LOG, self.waiting)
                self.waiting = []
            self._readings.warn(_STORAGE, False)
        except (OSError, MemoryError):
            self._readings.warn(_STORAGE, True)
            self._retry_at_s = self.uptime_s + _RETRY_S

    def _widen(self, name: str, low: int, high: int) -> None:
        extremes = self._extremes[name]
        if low < extremes[0]:
            extremes[0] = low
        if high > extremes[1]:
            extremes[1] = high


def _reset_cause() -> str:
    if ticks_ms() > _BOOTED_WITHIN_MS:
        return "soft_reset"  # the MCU still reports the cause of the last real one
    cause = machine.reset_cause()
    if cause == machine.WDT_RESET:
        return "watchdog"
    return "power_on" if cause == machine.PWRON_RESET else "reset"
