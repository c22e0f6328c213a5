"""Feeds the estimator once a second, and keeps its failures from the loop."""

from bms._gauge.estimator import Estimator
from bms._gauge.model import FULL, Model
from bms._heap import Borrowed, file_lock, is_on_reserve, unlocked_heap
from bms._protection.faults import Warn
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

    from bms._loop import Loop
    from bms._protection.faults import RowSet
    from bms._protection.presence import Presence
    from bms._sensing.readings import Readings

# What the gauge has yet to learn from
NOTHING = const(0)
WOKEN = const(1)
FILLED = const(2)
RESTED = const(3)

_PERIOD_MS = const(1000)
_LONGEST_MS = const(30_000)  # that one update may stand for
_MOST_MA_MS = const(1_000_000_000)  # which keeps the count a small int
_SAVE_AFTER_MS = const(5000)  # of rest, when the next pull of the trigger is not imminent
_WORTH_STORING = const(30_000)
_RESTED_MS = const(45_000)
_TAIL_S = const(10)


class Surroundings:
    """What the gauge needs to know of the board that it runs on."""

    def __init__(
        self,
        settings: dict[str, Any],
        loop: Loop,
        ask_to_save: Callable[[], None],
        unloaded_mv: int,
    ) -> None:
        port = loop.front_end.port
        self.readings = loop.front_end.readings
        self.decisions = loop.decisions
        self._awake_ma, self._dozing_ma = settings.get("drain_ma", (0, 0))
        self.ask_to_save = ask_to_save
        self.unloaded_mv = unloaded_mv  # the lowest cell, before any gate was on
        # A word that outlives a restart, where the port has one
        self.kept = port.kept() if hasattr(port, "kept") else -1
        self.keep = getattr(port, "keep", bool)

    def drain_ma(self) -> int:
        """The board's own, which does not pass the shunt."""
        if self.readings.usb:
            return 0
        power = self.decisions.power
        return self._dozing_ma if power and power.nap_ms else self._awake_ma


class Gauge:
    def __init__(
        self,
        settings: dict[str, Any],
        readings: Readings,
        presence: Presence,
        warnings: RowSet,
        board: Surroundings,
        state: dict[str, Any],
    ) -> None:
        self.readings = readings
        self.presence = presence
        self.warnings = warnings
        self.board = board
        self.offset_ma = settings.get("offset_ma", 50)
        self._ma_ms = self._counted_ms = self._tail_s = self._last_ma = 0
        self._rest_is_new = True
        self._cells_are_due = False
        self.event = WOKEN
        self.stored_soc = -FULL
        cells = len(readings.cells_mv)
        self._last_mv = [0] * cells
        self.cells_uohm = [0] * cells  # 0 until measured, as are the next
        self.cells_mah = [0] * cells
        self.rested_socs = [-1] * cells  # at the rest that `since_rest` counts from
        self.learning: Any = None  # that module, until its first use
        self.estimator: Estimator | None = None  # None once it has failed
        try:
            model = Model(settings["cell_model"])
            # A flat curve has its last 5 % all in the last moments of a charge.
            self.full_mv = min(model.given_mv[20] - 5, model.given_mv[19] + 90)
            self.tail_ma = settings["capacity_mah"] // 20 + 50
            estimator = Estimator(model, settings["capacity_mah"], self.offset_ma)
            estimator.empty_mv = settings["limits"]["cell_undervoltage"][0]
            with Borrowed():
                from bms._gauge import memory
            memory.restore(self, estimator, state)
            del memory
            with Borrowed():
                from bms._gauge import learning
            self.learning = learning  # so that no step has to wait for its import
            self.estimator = estimator
        except Exception:
            self._fail()

    def count(self, elapsed_ms: int) -> None:
        """Call in every step."""
        current_ma = self.readings.current_ma
        if self._counted_ms + elapsed_ms > _PERIOD_MS:
            room_ms = (_MOST_MA_MS - abs(self._ma_ms)) // (abs(current_ma) + 1)
            elapsed_ms = min(elapsed_ms, room_ms, _LONGEST_MS - self._counted_ms)
        self._counted_ms += elapsed_ms
        self._ma_ms += current_ma * elapsed_ms

    def run(self, _elapsed_ms: int) -> bool:
        """Does one of its jobs, as each takes most of a step. Returns whether any was due."""
        readings, estimator = self.readings, self.estimator
        if readings.asleep:
            self.event = WOKEN
        if not (estimator and readings.is_sound()):
            self._ma_ms = self._counted_ms = 0
            return False
        try:
            if self._counted_ms >= _PERIOD_MS and self.event != WOKEN:
                self._update(estimator)
                self._ma_ms = self._counted_ms = 0
            elif self._cells_are_due:
                self._cells_are_due = False
                self._measure_cells(estimator.design_mah // 4)
            elif self.event and (self.learning or file_lock.is_free()):
                with unlocked_heap:
                    self._learn(estimator)
            else:
                return False
        except Exception:
            self._fail()
        return True

    def known(self) -> Estimator | None:
        """The estimator, once it has an estimate."""
        return self.estimator if self.estimator and self.estimator.soc >= 0 else None

    def percent(self) -> int:
        """-1 while it is unknown."""
        estimator = self.known()
        return (estimator.soc + 5000) // 10_000 if estimator else -1

    def store(self, state: dict[str, Any]) -> None:
        if not self.estimator or is_on_reserve():
            return
        try:
            with Borrowed():
                from bms._gauge import curve, memory
            curve.learn(self.estimator)
            memory.store(self, self.estimator, state)
        except MemoryError:
            pass  # its last figures stand, and the latches must not wait for it

    def _update(self, estimator: Estimator) -> None:
        readings = self.readings
        ma_ms, elapsed_ms = self._ma_ms, self._counted_ms
        rested = self.presence.rest_ms >= _RESTED_MS
        if rested and abs(ma_ms) < self.offset_ma * elapsed_ms:
            ma_ms = 0  # or days of offset would add up
        ma_ms -= self.board.drain_ma() * elapsed_ms
        self.board.keep(estimator.soc)
        estimator.model.set_temperature(readings.cell_dc)
        estimator.update(readings.lowest_mv, readings.scan_ma, ma_ms, elapsed_ms)
        self._cells_are_due = True

        # Full is the end of a charge: the voltage is up, and the current has tailed off.
        tailing = readings.lowest_mv >= self.full_mv and estimator.slow_uv > 0
        tailing = tailing and -self.offset_ma < readings.scan_ma < self.tail_ma
        was_full = self._tail_s == _TAIL_S
        self._tail_s = min(self._tail_s + elapsed_ms // 1000, _TAIL_S) if tailing else 0
        if was_full and tailing:
            estimator.anchor(FULL)
        elif self._tail_s == _TAIL_S:
            self.event = FILLED
        elif rested and self._rest_is_new:
            self._rest_is_new = False
            self.event = RESTED
        moved_far = abs(estimator.soc - self.stored_soc) >= _WORTH_STORING
        if moved_far and self.presence.rest_ms > _SAVE_AFTER_MS:
            self.board.ask_to_save()
        self._rest_is_new = self._rest_is_new or not rested

    def _measure_cells(self, least_step_ma: int) -> None:
        readings = self.readings
        step_ma = readings.scan_ma - self._last_ma
        if abs(step_ma) > least_step_ma and self._last_mv[0]:
            for cell in range(len(self._last_mv)):
                step_mv = min(max(readings.cells_mv[cell] - self._last_mv[cell], -1000), 1000)
                uohm, known = 1_000_000 * step_mv // step_ma, self.cells_uohm[cell]
                change = min(max(uohm - known, -known >> 1), known) >> 2 if known else uohm
                self.cells_uohm[cell] = max(known + change, 0)
        self._last_ma = readings.scan_ma
        for cell in range(len(self._last_mv)):
            self._last_mv[cell] = readings.cells_mv[cell]

    def _learn(self, estimator: Estimator) -> None:
        estimator.model.set_temperature(self.readings.cell_dc)
        try:
            learning, self.learning = self.learning, None
            if not learning:
                with Borrowed():
                    from bms._gauge import learning
            if self.event == WOKEN:
                self._ma_ms = self._counted_ms = 0
                learning.wake(self, estimator)
            elif self.event == FILLED:
                learning.filled(self, estimator)
            else:
                learning.rested(self, estimator)
        except (MemoryError, RuntimeError):
            return  # until the foreground has given the heap or the stack back
        self.event = NOTHING

    def _fail(self) -> None:
        self.estimator = None
        self.warnings.put(Warn.gauge, True)
