"""The HT7Q2552 as a front end.

Each step reads the current and checks the registers. A scan of the cells is spread over eleven
steps, most of which are left for balancing.
"""

from time import sleep_us, ticks_diff, ticks_ms, ticks_us

import ht7q2552 as driver
from bms._protection.faults import BOTH, CHARGE, DISCHARGE, PRECHARGE, Fault, Warn
from bms._sensing.alarm import Alarm
from bms._sensing.analog import FINE, QUICK
from bms._sensing.front_end import FrontEnd
from bms._sensing.imon import COARSE_GAIN, FINE_GAIN, CurrentMonitor
from bms._sensing.pump import READY, RISING, STOPPED, ChargePump
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

    from bms._protection.faults import RowSet

_STEPS_PER_SCAN = const(11)
_LONG_STEP_MS = const(30)  # a step this long after the last follows a nap or a write to flash
_INPUTS = const(8)
_NONE = const(0)  # selected

# The datasheet gives no settling time for VOUT, so each start measures it.
_QUICKEST_US = const(300)  # 1 mA takes 230 µs to swing 0.1 µF across the range
_FAST_SETTLING_US = const(1700)  # a VOUT this fast lets a step read two cells
_SLOWEST_US = const(4000)
_MEASURABLE_LEVEL = const(10_000)
# The monitor may stop at 1.5 V, so a cell that reads within 8 mV of that may be lower still. It is
# reported as below 1500, which trips deep_discharge.
_UNSPECIFIED_MV = const(1508)
_OUT_OF_RANGE_MV = const(1499)
_IDLE_VOUT_QMV = const(200 * 4)
_VREF_FALLEN_QMV = const(2300 * 4)

_DIE_LIMIT_C = const(100)
_COOLING_MS = const(30_000)
_SECOND_RESET_MS = const(10_000)

# The slow checks, in their order
_VREF_FALLS = const(0)
_COARSE_ZERO = const(1)
_FINE_ZERO = const(2)
_IMON_LIVES = const(3)

_ALL_OUTPUTS = driver.DGN0 | driver.DGN1 | driver.DGCN
# The chip's gate outputs that should be on, for each value of the paths
_OUTPUTS = bytes(
    (driver.DGN0 if paths & DISCHARGE else 0)
    | (driver.DGN1 if paths & (DISCHARGE | PRECHARGE) else 0)
    | (driver.DGCN if paths & CHARGE else 0)
    for paths in range(8)
)


class Chip(FrontEnd):
    can_sleep = True

    def __init__(
        self, board: Any, port: Any, settings: dict[str, Any], warnings: RowSet, cut: bytearray
    ) -> None:
        super().__init__(board, port, settings, warnings, cut)
        self._short_circuit = settings["short_circuit_mv"], settings["short_circuit_us"]
        self.most_charge_ma = settings["limits"]["charge_overcurrent"][0]
        self.vout = self.analog.channels["vout"]
        self.alarm = Alarm(board, cut, self.readings, warnings)
        self.current = CurrentMonitor(self.analog, settings["shunt_uohm"], self.readings)
        self._pump = ChargePump()
        self.wrong_gates = 0
        self.found = b""  # the registers, as the MCU's first start found them

        self.settle_us = _SLOWEST_US  # VOUT's
        self.spare_qmv = 0  # VOUT for the input above the top cell
        self._selected = _NONE  # the cell on VOUT, counted from 1
        self._changed_us = 0  # when VOUT or VREF last had to move
        self._scan_began_ma = 0
        self._cooling_ms = 0  # left until balancing may go on
        self._next_check = _VREF_FALLS
        self.vref_stuck = False
        self._is_seldom = False  # the steps come far apart, as in a doze
        self._published_ms = ticks_ms()
        self._from_sleep = True
        self._scans_with_discharge_on = 0
        self._wary_ms = 0  # left in which another reset would be the second

    # Setting up

    def _sleep(self) -> None:
        self._from_sleep = True
        self.chip.set_balance(0)
        self.chip.sleep()

    def _configure(self) -> None:
        self.chip = chip = driver.HT7Q2552(self._open_bus())
        self.found = self.found or chip.registers()
        was_reset = chip.at_power_on()
        chip.mask_interrupts(driver.WAKE_1 | driver.WAKE_2 | driver.OVERTEMPERATURE)
        self._explain_edge(was_reset)
        self._pump.turn_off(chip)
        chip.set_balance(0)
        self.bleeding = 0
        chip.enable_reference()
        self._select(1)
        chip.set_current_monitor(COARSE_GAIN)
        chip.set_overtemperature(_DIE_LIMIT_C)
        chip.arm_short_circuit(*self._short_circuit)
        # A DCN that is stuck high refuses its lock bit, and then the pump must stay off.
        if chip.poll(True) == driver.INTACT:
            self._pump.advance(chip, False, 0)
            # As the pump rises, a stuck DCN would start a charge, so writes to flash wait.
            self.readings.unsettled = self._pump.state == RISING
        chip.flags_lost = self._bus_suspect()

        self._time_vout()  # by when VREF has settled too
        self.analog.rescale()
        monitor_works = self.current.start(chip, self.learned)
        self.readings.hardware_faults.put(Fault.current_monitor, not monitor_works)

    def _time_vout(self) -> None:
        """Measures how long VOUT takes to fall to 1/256, which is 6 mV of a scan's widest step."""
        ground = self.analog.channels["ground"].level(QUICK)
        level = top = self.vout.level(QUICK) - ground
        self._select(_NONE)
        took_us = 0 if top > _MEASURABLE_LEVEL else _SLOWEST_US
        while took_us < _SLOWEST_US and level > top // 256:
            sleep_us(20)
            took_us = ticks_diff(ticks_us(), self._changed_us)
            level = self.vout.level(QUICK) - ground
        self.settle_us = max(took_us, _QUICKEST_US)

    def _explain_edge(self, was_reset: bool) -> None:
        """INTB also falls when the chip sleeps or resets, so that edge is not a short.

        But a short can cause the reset. So a second reset within ten seconds is a suspected short,
        if INTB fell or discharge had only just turned on.
        """
        if self._from_sleep:
            self._from_sleep = False
            self.alarm.forget()
        elif was_reset:
            just_turned_on = self.paths_on & DISCHARGE and self._scans_with_discharge_on < 2
            if self.alarm.take() or just_turned_on:
                if self._wary_ms:
                    self.alarm.fell = True
                else:
                    self.alarm.forget()
                self._wary_ms = _SECOND_RESET_MS

    # Every step

    def _watch(self, paths_on: int, charge_is_forbidden: bool, elapsed_ms: int) -> None:
        chip, alarm, readings = self.chip, self.alarm, self.readings
        alarm.take()
        self.current.read()  # first, so that its samples keep the steps' time
        self._is_seldom = is_seldom = elapsed_ms > _LONG_STEP_MS
        if self._selected and self.settle_us <= _FAST_SETTLING_US and not is_seldom:
            self._read_input()  # the next one settles during the poll
        # A reset would explain an edge, and the pump must not start on a chip that is not well.
        pump_is_ready = self._pump.state == READY
        health = chip.poll(alarm.fell or is_seldom or not (pump_is_ready or readings.unsettled))
        if health != driver.INTACT:
            self.stop(Fault.front_end_reset if health == driver.RESET else Fault.front_end_config)
            return

        status, flags = chip.polled_status, chip.take_polled_flags()
        is_flagged = (flags & driver.SHORT_CIRCUIT) != 0
        if is_flagged and not (chip.reads_in_bursts or alarm.take()):
            # Nothing vouches for a byte read alone, but a real short has locked the gates.
            is_flagged = (chip.status() & _ALL_OUTPUTS) != _OUTPUTS[paths_on]
        alarm.judge(is_flagged, chip.flags_lost, elapsed_ms)
        chip.flags_lost = False

        readings.charger_input = (status & driver.WAKE_1) != 0
        readings.trigger = (status & driver.WAKE_2) != 0
        if (status | flags) & driver.OVERTEMPERATURE:
            self._cooling_ms = _COOLING_MS
            self.balance = 0
        wrong_outputs = (status & _ALL_OUTPUTS) ^ _OUTPUTS[paths_on]
        if wrong_outputs or readings.hardware_faults.count or not pump_is_ready:
            self._mind_gates(wrong_outputs, charge_is_forbidden, elapsed_ms)

    def _mind_gates(self, wrong_outputs: int, charge_is_forbidden: bool, elapsed_ms: int) -> None:
        readings, pump = self.readings, self._pump
        if wrong_outputs:
            self.wrong_gates = wrong_outputs // driver.DGN0  # as bits 0 to 2, for the console
        charge_is_stuck_on = wrong_outputs & driver.DGCN and not self.paths_on & CHARGE
        if charge_is_stuck_on and readings.hardware_faults.has[Fault.gate_mismatch]:
            pump.stop(self.chip)
        else:
            # Only a running pump shows whether DCN is still stuck, so it waits until that is safe.
            may_do_harm = charge_is_forbidden and readings.charger_input
            pump.advance(self.chip, not may_do_harm, elapsed_ms)
        readings.unsettled = pump.state == RISING
        readings.hardware_faults.put(
            Fault.gate_mismatch, wrong_outputs != 0 or pump.state == STOPPED
        )
        if readings.drivable:  # no path is offered before the first scan
            self._offer_paths()

    def _offer_paths(self) -> None:
        self.readings.drivable = BOTH if self._pump.state == READY else DISCHARGE

    # The scan

    def _scans(self) -> Iterator[None]:
        while True:
            self._bleed(0)
            self._let_settle()
            self._select(1)
            self._scan_began_ma = self.readings.current_ma
            self._read_surroundings(self.vref_stuck)
            spare_steps = _STEPS_PER_SCAN - 3  # after the first, the publishing and the check
            while self._selected:
                yield
                spare_steps -= 1
                if self._selected:  # _watch() may have read the last one
                    self._read_input()
            self._bleed(self.balance)
            yield

            self._publish()
            yield

            self._run_next_check()
            # A doze would take too long over the four, so there both zeros share a scan.
            if self._is_seldom and self._next_check == _FINE_ZERO:
                self._run_next_check()
            for _ in range(spare_steps):
                yield
                self._bleed(self.balance)
            self.current.choose_range()
            self._test_wires()
            yield

    def _select(self, cell: int) -> None:
        self.chip.select_cell(cell or None)
        self._selected = cell
        self._changed_us = ticks_us()

    def _let_settle(self) -> None:
        left_us = self.settle_us - ticks_diff(ticks_us(), self._changed_us)
        if 0 < left_us <= _SLOWEST_US:
            sleep_us(left_us)

    def _read_input(self) -> None:
        """Reads the selected input and selects the next.

        The one above the top cell is read too, as a voltage there means a cell too many.
        """
        # With a slow VOUT nearly every step reads a cell. If those were busy, no chore would run.
        self.busy = self.settle_us <= _FAST_SETTLING_US
        cell = self._selected
        self._let_settle()
        if cell <= len(self.trims):
            self.channels_qmv[cell - 1] = self.analog.qmv(self.vout, FINE)
            self._select(cell + 1 if cell < _INPUTS else _NONE)
        else:
            self.spare_qmv = self.analog.qmv(self.vout, QUICK)
            self._select(_NONE)

    def _publish(self) -> None:
        readings = self.readings
        self.busy = True
        for cell in range(len(self.trims)):
            # VOUT is half the cell, so this is qmv / 2 * trim / 2**16, rounded, in small integers.
            cell_mv = (self.channels_qmv[cell] * (self.trims[cell] >> 1) + 0x8000) >> 16
            if cell_mv < _UNSPECIFIED_MV:
                cell_mv = min(cell_mv, _OUT_OF_RANGE_MV)
            readings.cells_mv[cell] = cell_mv
        readings.complete_scan()
        self._let_settle()
        vout_is_stuck = self.analog.qmv(self.vout, QUICK) > _IDLE_VOUT_QMV  # nothing is selected
        self.wires.review(self.spare_qmv // 2, vout_is_stuck, True)
        self._offer_paths()

        scans_on = self._scans_with_discharge_on + 1 if self.paths_on & DISCHARGE else 0
        self._scans_with_discharge_on = min(scans_on, 2)
        last_ms, self._published_ms = self._published_ms, ticks_ms()
        if self._cooling_ms or self._wary_ms:
            scan_ms = abs(ticks_diff(self._published_ms, last_ms))
            self._wary_ms = max(self._wary_ms - scan_ms, 0)
            self._cooling_ms = max(self._cooling_ms - scan_ms, 0)
            self.warnings.put(Warn.balancer_overtemperature, self._cooling_ms > 0)

    def _bleed(self, cells: int) -> None:
        if cells and self._charge_surges():
            cells = 0
        if cells != self.bleeding:
            self.chip.set_balance(cells)
            self.bleeding = cells

    def _charge_surges(self) -> bool:
        """Whether a charge may have lifted the cells, since they were read, too far to bleed."""
        readings = self.readings
        is_strong = readings.clipped > 0 or readings.current_ma > self.most_charge_ma
        return is_strong and readings.current_ma > self._scan_began_ma + self.most_charge_ma // 2

    # The checks

    def _test_wires(self) -> None:
        """The open-wire pulse. It usually lasts until the next step."""
        pulse = 0 if self._charge_surges() else self.wires.pulse(self._is_seldom)
        if not (pulse and (self._cooling_ms or self._is_seldom)):
            self._bleed(pulse or self.balance)
            return
        # A brief one adds no heat to a hot chip, and does not bleed the cells for a whole nap.
        if self._cooling_ms:
            self.chip.set_overtemperature(_DIE_LIMIT_C, False)  # its lock would swallow the pulse
        self._bleed(pulse)
        sleep_us(_QUICKEST_US)
        self._bleed(0)
        if self._cooling_ms:
            self.chip.set_overtemperature(_DIE_LIMIT_C)

    def _run_next_check(self) -> None:
        """One of the four slow checks. One that fails is repeated until it passes."""
        self.busy = True
        check = self._next_check
        if check == _VREF_FALLS:
            passed = self._vref_falls()
            self.vref_stuck = not passed
        elif check == _IMON_LIVES:
            passed = self.current.is_alive()
            self.readings.hardware_faults.put(Fault.current_monitor, not passed)
        else:
            passed = self.current.rezero(COARSE_GAIN if check == _COARSE_ZERO else FINE_GAIN)
            if not passed:  # a stuck IMON has plausible zeros, so passing clears nothing
                self.readings.hardware_faults.put(Fault.current_monitor, True)
        if passed:
            self._next_check = _VREF_FALLS if check == _IMON_LIVES else check + 1
        elif check == _IMON_LIVES:
            self._next_check = _COARSE_ZERO  # the zeros that it compares may be stale

    def _vref_falls(self) -> bool:
        self.chip.enable_reference(False)
        sleep_us(_QUICKEST_US)
        has_fallen = self.analog.qmv(self.analog.channels["vref"], QUICK) < _VREF_FALLEN_QMV
        self.chip.enable_reference()
        self._changed_us = ticks_us()
        return has_fallen
