"""Keeps the latches, a bounded log of trips and lifetime figures across sleep and reset."""

from bms._heap import file_lock, insist, is_on_reserve, unlocked_heap
from bms._protection.faults import Fault, Warn
from bms._storage import records
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

    from bms._app.backlog import Backlog
    from bms._loop import Loop
    from bms._storage.flash import Flash
    from bms._storage.journal import Journal

_MOST_WAITING = const(8)
# Writes draw on a budget, so that a flapping fault cannot wear the flash out.
_MOST_WRITES = const(20)
_KEPT_FOR_FAULTS = const(8)
_SECONDS_PER_WRITE = const(600)
_ROUTINE_SAVE_S = const(3600)
_TIDY_AFTER_MS = const(30_000)  # of rest
_RETRY_S = const(60)
_NEWS_AFTER_S = const(86_400)  # a warning that comes back sooner has only wavered
_NONE_YET = const(9_999_999)
# Two are part of daily life, and the application's are noted where they arise.
_NOT_NOTED = const(("low_charge", "hot", "app_error", "app_stalled"))


class BlackBox:
    def __init__(
        self,
        loop: Loop,
        flash: Flash,
        journal: Journal | None,
        state: dict[str, Any],
        reset_cause: str,
    ) -> None:
        self.readings = loop.front_end.readings
        self.presence = loop.decisions.presence
        self.latches = loop.decisions.latches
        self.warnings = loop.warnings
        self.flash = flash
        self.journal = journal
        self.store: Any = journal  # what has replace() and append()
        if not journal:
            from bms._storage import files

            self.store = files
        self.state = state
        # Each adds its part of the state, in store(state).
        self.keepers: list[Any] = [loop.front_end, loop.decisions]
        self.waiting: list[dict[str, Any]] = []  # records, until the current stops
        self.reset_cause = reset_cause
        self.backlog: Backlog | None = None  # of the application's files

        for key in ("boots", "awake_s", "records", "dropped"):
            state.setdefault(key, 0)
        state["boots"] += 1
        state.setdefault("writes_left", _MOST_WRITES)
        state.setdefault("latched", [])
        # Now, as the first save may have no heap for the state to grow in
        state["format"] = records.FORMAT
        for keeper in self.keepers:
            keeper.store(state)
        state.setdefault("counts", {})
        state.setdefault("warned_at_s", {})  # when each warning last stood, by "awake_s"
        self.extremes = state.setdefault("extremes", {})
        for key in ("cell_mv", "current_ma", "cell_dc", "fet_dc"):
            self.extremes.setdefault(key, [_NONE_YET, -_NONE_YET])

        self._uptime_s = self._ms = self._retry_at_s = 0
        self._routine_at_s = _ROUTINE_SAVE_S
        self._fault_changes = self._warning_changes = -1
        self._faults_are_noted = False
        self._warned: list[str] = []
        # What has yet to be stored
        self._has_new_latch = self._has_release = self._has_trip = False
        if reset_cause == "watchdog":
            self.note("watchdog_reset")
            self._has_trip = True

    def uptime_ms(self) -> int:
        return self._uptime_s * 1000 + self._ms

    def watch(self, _elapsed_ms: int) -> None:
        """Call in every step, so that a trip is noted with the readings that caused it."""
        if self.latches.standing.changes != self._fault_changes:
            self._fault_changes = self.latches.standing.changes
            self._faults_are_noted = False
        elif not file_lock.is_wanted:
            return
        self._save_if_due()

    def run(self, elapsed_ms: int) -> None:
        """Keeps time and the extremes, and saves what has had to wait."""
        state = self.state
        self._ms += elapsed_ms
        while self._ms >= 1000:
            self._ms -= 1000
            self._uptime_s += 1
            state["awake_s"] += 1
            if state["awake_s"] % _SECONDS_PER_WRITE == 0:
                state["writes_left"] = min(state["writes_left"] + 1, _MOST_WRITES)

        readings = self.readings
        if readings.is_sound():
            self._widen("cell_mv", readings.lowest_mv, readings.highest_mv)
            self._widen("current_ma", readings.current_ma, readings.current_ma)
            self._widen("cell_dc", readings.cell_dc, readings.cell_dc)
            self._widen("fet_dc", readings.fet_dc, readings.fet_dc)
        if self.warnings.changes != self._warning_changes:
            self._warning_changes = self.warnings.changes
            self._try(BlackBox._note_warnings)
        if not self._save_if_due() and self.journal and self.journal.needs_tidying:
            is_time = self.journal.needs_tidying_now or self.presence.rest_ms > _TIDY_AFTER_MS
            if is_time and self._uptime_s >= self._retry_at_s and self.flash.may_write():
                self._try(BlackBox._tidy)

    def note(self, event: str, detail: str = "") -> None:
        """Adds a record to those that wait. It allocates."""
        readings, state = self.readings, self.state
        cut_already = event == "short_circuit" or not readings.drivable
        record = {
            "number": state["records"] + 1,
            "event": event,
            "boot": state["boots"],
            "reset": self.reset_cause,
            "time_ms": self.uptime_ms(),
            "cells_mv": readings.cells_mv[:],
            "current_ma": readings.previous_ma if cut_already else readings.current_ma,
            "cell_dc": readings.cell_dc,
            "fet_dc": readings.fet_dc,
        }
        if detail:
            record["detail"] = detail
        # All that can run out of heap comes first, so that a second try adds no second record.
        state["counts"].setdefault(event, 0)
        waiting = self.waiting + [record]
        if len(waiting) > _MOST_WAITING:
            waiting.pop(_least_needed([record["event"] for record in waiting]))
            state["dropped"] += 1
        self.waiting = waiting
        state["counts"][event] += 1
        state["records"] += 1

    def ask_to_save(self) -> None:
        self._routine_at_s = 0

    def save_before_sleep(self) -> None:
        """Call within a step."""
        # With a dead bus sleep is tried every minute, which must not wear the flash.
        if (self.readings.drivable or self._is_due()) and self.flash.may_write():
            self._try(BlackBox.save)
        if self.backlog:
            self.backlog.flush()
        for _ in range(2):  # a move, and the erase after it
            if self.journal and self.journal.needs_tidying and self.flash.may_write():
                self._try(BlackBox._tidy)

    def save(self) -> None:
        """Stores the latches exactly as they stand, whatever the budget. Ask may_write() first."""
        self._write(self.latches.lasting())

    def _save_if_due(self) -> bool:
        if not self._faults_are_noted:
            self._try(BlackBox._note_faults)
        if self._is_due() and self.flash.may_write():
            self._try(BlackBox._save_within_the_budget)
            return True
        return False

    def _is_due(self) -> bool:
        if self._uptime_s < self._retry_at_s:
            return False
        # With the budget spent, the stored latches only grow, which bounds these writes too.
        if self._has_new_latch:
            return True
        writes_left = self.state["writes_left"]
        if self._has_release and writes_left > 1:  # the last write stores no release
            return True
        if self.flash.write_costs_a_path():  # the rest can wait until the gates are off anyway
            return False
        if self._has_trip:
            return writes_left > 0
        is_routine = bool(self.waiting) or self._uptime_s >= self._routine_at_s
        return is_routine and writes_left > _KEPT_FOR_FAULTS

    def _save_within_the_budget(self) -> None:
        latched = self.latches.lasting()
        if self.state["writes_left"] <= 1:
            latched += [name for name in self.state["latched"] if name not in latched]
        self._write(latched)

    def _write(self, latched: list[str]) -> None:
        state = self.state
        self._routine_at_s = self._uptime_s + _ROUTINE_SAVE_S
        self._note_warnings()
        for keeper in self.keepers:
            keeper.store(state)
        stored = state["latched"]
        state["latched"] = latched
        state["writes_left"] = max(state["writes_left"] - 1, 0)
        try:
            with self.flash:
                self.store.replace(records.STATE, state)
            stored = latched
        finally:
            state["latched"] = stored
        self._compare_latches()
        if self.waiting:
            with self.flash:
                self.store.append(self.waiting)
        self._has_trip = False
        self.warnings.put(Warn.storage, False)

    def _tidy(self) -> None:
        with self.flash:
            self.store.tidy()

    def _try(self, action: Callable[..., None]) -> None:
        """Calls a method that allocates. It is passed unbound, as binding it would allocate too."""
        with unlocked_heap:
            try:
                insist(action, self)
            except (OSError, MemoryError, RuntimeError) as error:  # the last is a full stack
                self.warnings.put(Warn.storage, True)
                self._retry_at_s = self._uptime_s + (_RETRY_S if isinstance(error, OSError) else 1)

    def _note_faults(self) -> None:
        self._compare_latches()
        unlogged = self.latches.unlogged
        for row in range(len(Fault.names) if unlogged.count else 0):
            if unlogged.has[row]:
                self.note(Fault.names[row])
                unlogged.put(row, False)
                self._has_trip = True
        self._faults_are_noted = True
        # By the next step, the application may have taken what is left of the reserve.
        if self._has_new_latch and is_on_reserve() and self.flash.make_way():
            self._save_within_the_budget()

    def _note_warnings(self) -> None:
        warned_at_s, now_s = self.state["warned_at_s"], self.state["awake_s"]
        standing = [name for name in self.warnings.names() if name not in _NOT_NOTED]
        for name in self._warned + standing:
            is_news = name not in warned_at_s or now_s - warned_at_s[name] > _NEWS_AFTER_S
            if is_news and name not in self._warned:
                self.note(name)
            warned_at_s[name] = now_s
        self._warned = standing

    def _compare_latches(self) -> None:
        stored, latched = set(self.state["latched"]), set(self.latches.lasting())
        self._has_new_latch = bool(latched - stored)
        self._has_release = bool(stored - latched)

    def _widen(self, name: str, low: int, high: int) -> None:
        extremes = self.extremes[name]
        if low < extremes[0]:
            extremes[0] = low
        if high > extremes[1]:
            extremes[1] = high


def _least_needed(events: list[str]) -> int:
    """The place of the first warning, or else of the last repeat, or else of the last."""
    least = len(events) - 1
    for place, event in enumerate(events):
        if event not in Fault.names:
            return place
        if events.index(event) < place:
            least = place
    return least
