"""Finds an open cell wire, and a cell count that differs from the settings. Pure.

With its wire open, a chip input floats on its filter capacitor and can read like a healthy cell.
A pulse on a balance switch drags it to the next input: that cell then reads empty, and its
neighbour reads as both.
"""

from bms._protection.faults import Fault
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._sensing.readings import Readings


_SCANS_PER_PULSE = const(6)  # three pulses reach every switch
_SCANS_PER_PULSE_WHEN_OPEN = const(2)
_WARY_SCANS = const(20)
_SWITCH_FLOOR_MV = const(3000)
_INPUT_AT_MOST_MV = const(5470)  # the absolute maximum is 5.5 V
_EMPTY_MV = const(500)
_UNSPECIFIED_MV = const(1500)  # the monitor may stop at any level below this
_PRESENT_MV = const(1800)
_REVERSED_MV = const(-1000)
_IMPOSSIBLE_MV = const(4600)
_DRAGGED_MV = const(2000)


def may_bleed(cells_mv: list[int], cell: int) -> bool:
    """A switch needs 3 V. Through 100 Ω, it adds 28 % of its cell to each neighbour's input."""
    room_mv = _INPUT_AT_MOST_MV - cells_mv[cell] * 9 // 32
    return (
        cells_mv[cell] >= _SWITCH_FLOOR_MV
        and (cell == 0 or cells_mv[cell - 1] <= room_mv)
        and (cell + 1 == len(cells_mv) or cells_mv[cell + 1] <= room_mv)
    )


class Wires:
    def __init__(self, readings: Readings, zero_volt_charge: bool) -> None:
        self.readings = readings
        self.zero_volt_charge = zero_volt_charge
        self._scans_left = 1
        self._wary_scans = 0
        self._turn = 0
        self._pulsed = 0
        self.suspects = 0  # the cells that read empty because of an open wire

    def pulse(self, scans_are_slow: bool) -> int:
        """The switches to close before the next scan. Usually none."""
        self._scans_left -= 1
        if self._scans_left > 0 and not scans_are_slow:
            return 0
        self._scans_left = _SCANS_PER_PULSE_WHEN_OPEN if self._wary_scans else _SCANS_PER_PULSE
        cells_mv = self.readings.cells_mv
        for cell in range(len(cells_mv)):
            if cell % 3 == self._turn and may_bleed(cells_mv, cell):
                self._pulsed |= 1 << cell
        self._turn = (self._turn + 1) % 3
        return self._pulsed

    def review(self, spare_mv: int, vout_stuck: bool, at_once: bool) -> None:
        """After a scan. `spare_mv` is the input above the top cell, which should be empty.

        Unless `at_once`, it takes two scans in a row to find a wire open.
        """
        readings = self.readings
        believed = at_once or self.suspects != 0
        self.suspects = self._find_suspects() if readings.lowest_mv < _DRAGGED_MV else 0
        self._pulsed = 0
        if self.suspects:
            self._wary_scans = _WARY_SCANS
            self._scans_left = min(self._scans_left, _SCANS_PER_PULSE_WHEN_OPEN)
        elif self._wary_scans:
            self._wary_scans -= 1

        # The chip runs from these cells, so they cannot all be empty.
        blind = vout_stuck or readings.highest_mv < _EMPTY_MV
        missing = readings.cells_mv[-1] < _EMPTY_MV and not self.zero_volt_charge
        miscounted = spare_mv > _PRESENT_MV or missing
        faults = readings.hardware_faults
        faults.put(Fault.cell_monitor, blind)
        faults.put(Fault.open_wire, believed and self.suspects != 0 and not blind)
        faults.put(Fault.cell_count, miscounted and not (blind or self.suspects))

    def _find_suspects(self) -> int:
        cells_mv = self.readings.cells_mv
        top = len(cells_mv) - 1
        suspects = 0
        for cell in range(top + 1):
            neighbour_mv = max(cells_mv[max(cell - 1, 0)], cells_mv[min(cell + 1, top)])
            doubled = cells_mv[cell] < _DRAGGED_MV and neighbour_mv > _IMPOSSIBLE_MV
            # Past an end wire there is no neighbour to double, so the pulse is the only witness.
            was_pulsed = (self._pulsed | self.suspects) & (1 << cell)
            emptied = was_pulsed and cells_mv[cell] < _UNSPECIFIED_MV
            reversed_ = cells_mv[cell] < _REVERSED_MV  # the top tap has gone
            if (
                doubled
                or reversed_
                or (emptied and not 0 < cell < top and neighbour_mv >= _UNSPECIFIED_MV)
            ):
                suspects |= 1 << cell
        return suspects
