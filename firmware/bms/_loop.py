"""One step: sense, protect, drive the gates, and then do a chore."""

from micropython import const

from . import _store
from ._balancer import Balancer
from ._black_box import BlackBox
from ._faults import BOTH, CHARGE, bits, warning
from ._front_end import CALIBRATION
from ._gates import Gates
from ._gauge import Gauge
from ._latches import Latches
from ._led import Led
from ._power import Power
from ._protection import Protection
from ._readings import Readings
from ._ticker import Ticker, with_heap

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._front_end import FrontEnd


_CHORES_MS = const(100)
_GAUGE_MS = const(1000)
_SAVE_GAUGE_AFTER_MS = const(5000)  # of rest, when the next pull of the trigger is not imminent
_LONGEST_COUNT_MS = const(1500)  # keeps the count a small int through a stall
_RESTART_MS = const(100)
_QUIET_BEFORE_WRITE_MS = const(50)
_LONGEST_REST_MS = const(100_000_000)

_BUS_ERROR = bits("bus_error")
_INTERNAL_ERROR = bits("internal_error")
_GAUGE_FAILED = warning("gauge")
_CURRENT_MONITOR = bits("current_monitor")


class Loop(Ticker):
    def __init__(
        self, board: Any, port: Any, settings: dict[str, Any], chip: type[FrontEnd]
    ) -> None:
        super().__init__()
        self.gates = Gates(board)
        self.readings = Readings(settings["cells"])
        self.front_end = chip(board, port, settings, self.readings, self.gates.cut)
        self.latches = Latches(settings)
        self.protection = Protection(settings, self.latches)
        self.black_box = BlackBox(self.readings, self.latches)
        self.front_end.learned = self.black_box.state.setdefault("learned", {})
        self.protection.shorts = self.black_box.state.get("shorts", 0)
        self.gauge: Gauge | None = None
        try:
            self.gauge = Gauge(
                settings["cell_model"], settings["capacity_mah"], self.black_box.state.get("gauge")
            )
        except Exception:
            self.readings.warn(_GAUGE_FAILED, True)
        self._ma_ms = self._gauge_ms = 0
        self._balancer = Balancer(settings)
        self._power = Power(settings)
        self._led = Led(board.LED)
        self._slow_flash = getattr(board, "SLOW_FLASH", False)
        self._rest_ma = settings["rest_current_ma"]
        self.front_end.calibrate(_store.read(CALIBRATION))

        self.enabled = BOTH  # the paths that the console has left on
        self.asleep: str | None = None  # the reason, while the MCU outlives the chip on USB
        self.files_in_use = False  # littlefs is not re-entrant, and a step can interrupt it
        self.protector: Any = None
        self.lacks = settings["lacks"]
        self.rested_ms = 0
        self._restart_in_ms = 0
        self._chores_ms = 0
        self._errand = False
        self._sleepy: str | None = None
        self._revive()

    def may_write(self) -> bool:
        return self.rested_ms >= _QUIET_BEFORE_WRITE_MS and not self.files_in_use

    def save(self, exact: bool = False) -> None:
        self.black_box.state["shorts"] = self.protection.shorts
        if self.gauge:
            self.black_box.state["gauge"] = self.gauge.stored()
        self.write(lambda: self.black_box.save(exact, self._watchdog.feed))

    def write(self, action: Any) -> None:
        """Run something that writes to flash. Ask may_write() first."""
        if self._slow_flash:
            self.gates.drive(0)
        self._stall(action, self._slow_flash)

    def _fail(self) -> None:
        self.gates.drive(0)
        self.front_end.stop(_INTERNAL_ERROR)

    def _step(self, elapsed_ms: int) -> None:
        running = self.front_end.running
        if running:
            self._sense(elapsed_ms)
        self._protect(elapsed_ms)
        if self._gauge_ms + elapsed_ms <= _LONGEST_COUNT_MS:
            self._gauge_ms += elapsed_ms
            self._ma_ms += self.readings.current_ma * elapsed_ms
        self._chores_ms += elapsed_ms
        if self._chores_ms >= _CHORES_MS and not self.readings.busy:
            self._do_chores(self._chores_ms)
            self._chores_ms = 0
        # In steady state neither of these runs.
        if not running:
            self._restart_in_ms -= elapsed_ms
            if self._restart_in_ms <= 0:
                with_heap(Loop._revive, self)
        if self._errand or self.latches.tripped:
            with_heap(Loop._run_errands, self)

    def _sense(self, elapsed_ms: int) -> None:
        try:
            self.front_end.step(self.gates.on, elapsed_ms)
        except OSError:
            self.front_end.stop(_BUS_ERROR)

    def _protect(self, elapsed_ms: int) -> None:
        readings = self.readings
        latches = self.latches
        gates = self.gates
        was_on = gates.on
        stood = latches.active
        self.protection.update(readings, was_on, elapsed_ms)
        paths = latches.allowed(readings, was_on) & self.enabled
        if latches.active != stood:
            paths &= was_on  # leaves this step to store a release before any current flows
            self._errand = True
        gates.drive(paths)

        if abs(readings.current_ma) >= self._rest_ma and not latches.active & _CURRENT_MONITOR:
            self.rested_ms = 0
            self._power.note_current()
        elif paths & ~was_on:
            self.rested_ms = 0  # a current may be about to start
        else:
            self.rested_ms = min(self.rested_ms + elapsed_ms, _LONGEST_REST_MS)

    def _do_chores(self, elapsed_ms: int) -> None:
        readings = self.readings
        front_end = self.front_end
        latches = self.latches
        faults = latches.active
        self._errand = self.black_box.count(elapsed_ms) or self._errand
        if self.gauge:
            self._run_gauge(self.gauge)
        if self.protector:
            self.protector.update(faults)
        if self.asleep:
            return
        self._led.show(faults)
        if readings.drivable:
            front_end.balance = self._balancer.choose(readings, faults, self.rested_ms)
            front_end.charge_forbidden = latches.opened_by(faults & latches.lasting) & CHARGE != 0
        if front_end.can_sleep and front_end.chip:
            self._sleepy = self._power.reason_to_sleep(readings, faults, elapsed_ms)
            self._errand = self._errand or self._sleepy is not None

    def _run_gauge(self, gauge: Gauge) -> None:
        readings = self.readings
        try:
            if self.asleep:
                gauge.doubt()
            elif readings.drivable and not readings.trouble:
                if not self._gauge_ms or (self._gauge_ms < _GAUGE_MS and gauge.soc >= 0):
                    return
                gauge.update(
                    readings.lowest_mv,
                    readings.scan_ma,
                    readings.cell_dc,
                    self._ma_ms,
                    self._gauge_ms,
                    self.rested_ms,
                )
                if self.rested_ms > _SAVE_GAUGE_AFTER_MS and gauge.moved_far():
                    self.black_box.outdated = True
        except Exception:  # whatever is wrong with the gauge, protection goes on
            self.gauge = None
            readings.warn(_GAUGE_FAILED, True)
        self._ma_ms = self._gauge_ms = 0

    def _revive(self) -> None:
        self._restart_in_ms = _RESTART_MS
        try:
            self.front_end.start()
        except OSError:
            self.front_end.stop(0 if self.asleep else _BUS_ERROR)
        else:
            self.asleep = None
        self._out_of_memory = False

    def _run_errands(self) -> None:
        self._errand = False
        self.black_box.note_news()
        reason = self._sleepy
        self._sleepy = None
        if reason and not self.files_in_use:
            self._sleep(reason)
        # Where a write costs the gates, a mere record waits until they are off anyway.
        elif self.may_write() and self.black_box.due(self._slow_flash and self.gates.on != 0):
            self.save()

    def _sleep(self, reason: str) -> None:
        self.gates.drive(0)
        self._led.off()
        # With a dead bus this comes round every minute, and must not wear the flash.
        if self.may_write() and (self.readings.drivable or self.black_box.due(False)):
            self.save(exact=True)
        self._power.restart()
        self.front_end.stop(0)
        self._restart_in_ms = _RESTART_MS  # a chip that still answers by then has refused
        try:
            self.front_end.sleep()
            self.asleep = reason
        except OSError:
            pass  # the restart finds out why
