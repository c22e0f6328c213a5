"""Chooses the cells to bleed, by their charge and not their resistance. Pure.

On the charger, a cell with more resistance reads high without being fuller. So each step in the
current teaches how the cells' resistances differ, and that is taken off their voltages.
"""

from bms._protection.faults import CHARGE, Fault, Warn
from bms._sensing.wires import may_bleed
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._decisions import Decisions
    from bms._protection.faults import RowSet

_AFTER_A_FAULT_MS = const(1000)
_LONGEST_BY_HAND_MS = const(12 * 3_600_000)
_BELOW_START_MV = const(20)  # where bleeding stops: the curve is flatter below
_USUAL_MOHM_MAH = const(90_000)  # a cell's resistance times its capacity
_PER_MA = const(16_384)  # a resistance is the millivolts that this current drops
_STEP_SCANS = const(30)  # longer ago, the cells have moved for other reasons

# Bleeding helps with an overvoltage and is harmless in the cold. Any other fault stops it.
_HARMLESS = (Fault.cell_overvoltage, Fault.charge_undertemperature, Fault.charge_overcurrent)


class Balancer:
    def __init__(
        self,
        settings: dict[str, Any],
        decisions: Decisions,
        warnings: RowSet,
        unloaded_mv: list[int],
    ) -> None:
        """`unloaded_mv`: the cells before any gate turned on. A charger may have woken the pack."""
        self.readings = decisions.readings
        self.presence = decisions.presence
        self.warnings = warnings
        self.faults = decisions.latches.standing
        self._above_mv = settings["balance_above_mv"]
        self._start_mv = settings["balance_start_mv"]
        self._stop_mv = settings["balance_stop_mv"]
        self._usual = _USUAL_MOHM_MAH * 16 // settings["capacity_mah"] + 1
        self.least_step_ma = max(settings["capacity_mah"] // 6, 2 * settings["rest_current_ma"])
        self._resistances = [self._usual] * settings["cells"]
        self.learned = False
        self._before_mv = unloaded_mv
        self.resting_mv = [0] * settings["cells"]
        self._before_ma = self._last_ma = self.wanted = self._high_before = self._paused_ms = 0
        self._before_scans = self.by_hand_ms = self.cells = 0

    def start_by_hand(self, on: bool) -> None:
        """Balance at any state of charge, until the cells agree."""
        self.by_hand_ms = _LONGEST_BY_HAND_MS if on else 0
        self.wanted = 0

    def choose(self, elapsed_ms: int) -> int:
        """Call about once a scan. Returns the cells to bleed: bit 0 is cell 1."""
        harmful = self.faults.count > self.faults.count_of(_HARMLESS)
        self._paused_ms = _AFTER_A_FAULT_MS if harmful else max(self._paused_ms - elapsed_ms, 0)
        self.by_hand_ms = max(self.by_hand_ms - elapsed_ms, 0)
        self._watch_for_a_step()
        if (
            self.presence.spread_mv() is None
            or self._paused_ms
            or self.warnings.has[Warn.balancer_overtemperature]
        ):
            self.cells = self.wanted = self._high_before = 0
        else:
            self.cells = self._highest_cells()
        return self.cells

    def _watch_for_a_step(self) -> None:
        readings = self.readings
        scan_ma = readings.scan_ma
        steady = abs(scan_ma - self._last_ma) < self.least_step_ma // 8
        self._last_ma = scan_ma
        self._before_scans = min(self._before_scans + 1, _STEP_SCANS)
        if not (steady and readings.is_sound()) or readings.clipped:
            return
        cells_mv, before_mv = readings.cells_mv, self._before_mv
        step_ma = scan_ma - self._before_ma
        if abs(step_ma) >= self.least_step_ma and self._before_scans < _STEP_SCANS:
            least = 1 << 20
            for cell in range(len(cells_mv)):
                least = min(least, (cells_mv[cell] - before_mv[cell]) * _PER_MA // step_ma)
            # If even the soundest cell moved by more than any cell would, it was not the current.
            if -(self._usual // 8) < least < 2 * self._usual:
                self.learned = True
                for cell in range(len(cells_mv)):
                    moved = (cells_mv[cell] - before_mv[cell]) * _PER_MA // step_ma
                    self._resistances[cell] = min(moved, 30 * self._usual)
        elif self._before_scans < _STEP_SCANS // 2:
            return
        self._before_ma = scan_ma
        self._before_scans = 0
        for cell in range(len(cells_mv)):
            before_mv[cell] = cells_mv[cell]

    def _highest_cells(self) -> int:
        readings = self.readings
        cells_mv, resting_mv = readings.cells_mv, self.resting_mv
        charge_ma = max(readings.scan_ma, 0) if self.presence.flow == CHARGE else 0
        for cell in range(len(cells_mv)):
            resting_mv[cell] = cells_mv[cell] - self._resistances[cell] * charge_ma // _PER_MA
        lowest_mv = min(resting_mv)
        # A step shows only the quick part of a resistance, and with no step none of it is known.
        doubt_mv = self._usual * charge_ma // (4 * _PER_MA if self.learned else _PER_MA)
        above_mv = 0 if self.by_hand_ms else self._above_mv + (doubt_mv if self.learned else 0)
        start_mv = (self._stop_mv if self.by_hand_ms else self._start_mv) + doubt_mv

        high = 0
        for cell in range(len(cells_mv)):
            excess_mv = resting_mv[cell] - lowest_mv
            if (
                excess_mv <= self._stop_mv + doubt_mv
                or resting_mv[cell] < above_mv - _BELOW_START_MV
                or not may_bleed(cells_mv, cell)
            ):
                self.wanted &= ~(1 << cell)
            elif excess_mv > start_mv and resting_mv[cell] > above_mv:
                high |= 1 << cell
        # A step in the current during a scan looks like a spread, but only in that scan.
        self.wanted |= high & self._high_before
        if not (high or self.wanted or charge_ma):
            self.by_hand_ms = 0
        self._high_before = high
        return _highest_apart(resting_mv, self.wanted)


def _highest_apart(cells_mv: list[int], wanted: int) -> int:
    """Take the highest candidate, rule out two on each side of it, and repeat."""
    chosen = 0
    while wanted:
        best = -1
        for cell in range(len(cells_mv)):
            if wanted & (1 << cell) and (best < 0 or cells_mv[cell] > cells_mv[best]):
                best = cell
        chosen |= 1 << best
        wanted &= ~((0b11111 << best) >> 2)
    return chosen
