"""Front ends whose tap n is the mean of cells 1 to n, and which need 10 ms for each.

Cell n is tap n plus n - 1 times its rise over the tap before. So whatever moves the whole pack
between two taps comes out many times larger in one cell.
"""

from time import sleep_us

from bms._protection.faults import BOTH, Fault
from bms._sensing.amplifier import Amplifier
from bms._sensing.analog import QUICK
from bms._sensing.front_end import FrontEnd
from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

    from bms._protection.faults import RowSet

_SAMPLES = const(66)  # a tap's noise counts up to fifteen times
_PRECHARGE_US = const(400)  # the datasheet's 370, for a sampling capacitor up to 5 pF
_IDLE_VOUT_QMV = const(100 * 4)
_BALANCING_STEPS = const(12)
_SURROUNDINGS_MS = const(88)

_STEADY_MA = const(200)
_CALM_MS = const(500)
# How far a cell may move in a scan, on taps that the load disturbed
_FIRST_CREEP_MV = const(5)
_MOST_CREEP_MV = const(160)

# What an uncalibrated reading of cell n can be out by: 2n - 1 taps at 1 % of 4.25 V with the
# ADC's share, and then the reference and the divider.
_ERROR_PER_TAP_MV = const(46)
_COMMON_ERROR_MV = const(25)


class TapFrontEnd(FrontEnd):
    """A subclass sets `chip` to a driver with select_tap() and may_select()."""

    def __init__(
        self, board: Any, port: Any, settings: dict[str, Any], warnings: RowSet, cut: bytearray
    ) -> None:
        super().__init__(board, port, settings, warnings, cut)
        gain, zero_mv = board.CURRENT_AMPLIFIER
        self.current = Amplifier(self.analog, gain, zero_mv, settings["shunt_uohm"], self.readings)
        self._charger = Pin(board.CHARGER_SENSE, Pin.IN, Pin.PULL_DOWN)
        self.vout = self.analog.channels["vout"]
        upper, lower = board.VOUT_DIVIDER_OHM
        self.undivide = 4096 * (upper + lower) // lower
        self._rises = [0] * (settings["cells"] + 1)  # in 16ths of a millivolt, as are the taps
        self._cells_mv = [0] * (settings["cells"] + 1)
        self._creeps_mv = [0] * (settings["cells"] + 1)
        self._calm_ms = _CALM_MS
        self._since_surroundings_ms = 0
        self._vout_stuck = False

    def _configure(self) -> None:
        self.chip.select_tap(None)
        self._bleed(0)
        self._read_surroundings()
        self.readings.charger_input = bool(self._charger.value())
        self.readings.hardware_faults.put(Fault.current_monitor, not self.current.rezero())

    def _watch(self, paths_on: int, charge_is_forbidden: bool, elapsed_ms: int) -> None:
        readings = self.readings
        if readings.hardware_faults.has[Fault.current_monitor] and not paths_on:
            readings.hardware_faults.put(Fault.current_monitor, not self.current.rezero())
        self.current.read()
        # Under PWM two samples can agree by chance, so the current must have been calm for a while.
        calm = abs(readings.current_ma - readings.previous_ma) < _STEADY_MA
        self._calm_ms = min(self._calm_ms + elapsed_ms, _CALM_MS) if calm else 0
        if readings.clipped < 0 and paths_on:
            readings.short_confirmed = True  # up to 10 ms late, but there is no comparator
        readings.charger_input = bool(self._charger.value())
        self._since_surroundings_ms += elapsed_ms
        if self._since_surroundings_ms > _SURROUNDINGS_MS:
            self._since_surroundings_ms = 0
            self._read_surroundings()

    def _bleed(self, cells: int) -> None:
        """For a chip that has a balancer."""

    def _scans(self) -> Iterator[None]:
        chip = self.chip
        readings = self.readings
        cells = len(self.trims)
        yield  # at once after a start, VOUT has not yet fallen
        while True:
            while not chip.may_select():
                yield
            self._vout_stuck = self.analog.qmv(self.vout, QUICK) > _IDLE_VOUT_QMV
            if self.balance:
                self._bleed(self.balance)
                for _ in range(_BALANCING_STEPS):
                    yield
                self._bleed(0)

            last_tap = last_before_ma = last_after_ma = 0
            for index in range(min(cells + 1, 8)):  # one spare, to notice an extra cell
                chip.select_tap(index + 1)
                self.busy = True
                while not chip.may_select():  # which also covers the 5 ms of settling
                    yield
                before_ma = readings.current_ma
                tap = self._read_tap(index)
                self.current.read()
                after_ma = readings.current_ma
                moved_ma = max(abs(after_ma - last_before_ma), abs(before_ma - last_after_ma))
                self._recover_cell(
                    index, tap, tap - last_tap, moved_ma < _STEADY_MA and self._calm_ms >= _CALM_MS
                )
                last_tap = tap
                last_before_ma = before_ma
                last_after_ma = after_ma
            chip.select_tap(None)
            yield  # the last tap has taken most of this step
            self._publish()

    def _read_tap(self, index: int) -> int:
        self.busy = True
        self.vout.level(3)
        sleep_us(_PRECHARGE_US)
        qmv = self.analog.qmv(self.vout, _SAMPLES)
        if index < len(self.trims):
            self.channels_qmv[index] = qmv
        trim = self.trims[min(index, len(self.trims) - 1)]
        trimmed = (qmv * (trim >> 1)) >> 13  # in 16ths of a millivolt
        return (trimmed * self.undivide) >> 12

    def _recover_cell(self, index: int, tap: int, rise: int, steady: bool) -> None:
        creep_mv = 0
        if index and not steady and self.readings.drivable:
            # Keep the last rise, but creep towards the new one: a restless load must not hide a
            # failing cell. The creep doubles for as long as the scans pull the same way.
            pull_mv = (rise - self._rises[index]) * index // 16
            last_mv = self._creeps_mv[index]
            most_mv = _FIRST_CREEP_MV
            if pull_mv * last_mv > 0:
                most_mv = min(max(2 * abs(last_mv), most_mv), _MOST_CREEP_MV)
            creep_mv = max(min(pull_mv, most_mv), -most_mv)
            rise = self._rises[index] + 16 * creep_mv // index
        self._creeps_mv[index] = creep_mv
        self._rises[index] = rise
        self._cells_mv[index] = (tap + index * rise + 8) // 16

    def _publish(self) -> None:
        readings = self.readings
        self.busy = True
        cells = len(self.trims)
        possible_mv = 0
        for index in range(cells):
            readings.cells_mv[index] = cell_mv = self._cells_mv[index]
            error_mv = (2 * index + 1) * _ERROR_PER_TAP_MV + _COMMON_ERROR_MV
            possible_mv = max(possible_mv, cell_mv + error_mv)
        readings.possible_mv = 0 if self.calibrated else possible_mv
        readings.complete_scan()
        # A selected tap draws 24 µA, which empties a floating input without any pulse.
        # But a jump of the whole pack between two taps looks the same, for one scan.
        self.wires.review(self._cells_mv[cells], self._vout_stuck, not readings.drivable)
        readings.drivable = BOTH
