"""An HT7Q2552 on a board that can check it: with a second reference, and the whole stack divided.

The second reference sets the scale, and the chip's VREF checks it. The stack checks VOUT's gain.
Neither check can tell which side has drifted. So beyond what the parts' tolerances explain, the
highest cell counts as the higher of the two says, and far beyond that it is a fault.
"""

from bms._protection.faults import Fault
from bms._sensing import ht7q2552
from bms._sensing.analog import QUICK
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.faults import RowSet

# Ratios are in 4096ths, less one, so that 41 is 1 %.
_REFERENCES_EXPLAIN = const(12)
_STACK_EXPLAINS = const(20)
_REFERENCES_APART = const(82)
_STACK_APART = const(102)
_BEYOND_ANY_LOAD = const(1024)
_CALM_STEP = const(16)
_RESTLESS_STEP = const(2)  # so the estimate is a median, which a moving load does not bias
_SPECIFIED_MV = const(1500)


class Chip(ht7q2552.Chip):
    def __init__(
        self, board: Any, port: Any, settings: dict[str, Any], warnings: RowSet, cut: bytearray
    ) -> None:
        super().__init__(board, port, settings, warnings, cut)
        self._rest_ma = settings["rest_current_ma"]
        self._stack_channel = self.analog.channels["stack"]

    def _configure(self) -> None:
        self._references = 0  # how much higher the cells would read by the chip's VREF
        self._stack: int | None = None  # and by the stack
        self._stack_levels = self._least_ma = self._most_ma = 0
        self._restless = False
        super()._configure()

    def _read_surroundings(self, vref_stuck: bool = False) -> None:
        super()._read_surroundings(vref_stuck)
        vref_qmv = self.analog.qmv(self.analog.channels["vref"], QUICK)
        self._references = 4096 * 10_000 // max(vref_qmv, 1000) - 4096
        if abs(self._references) > _REFERENCES_APART:
            self.readings.hardware_faults.put(Fault.reference, True)
        self._stack_levels = 0
        self._restless = False
        self._least_ma = self.readings.current_ma - self._rest_ma
        self._most_ma = self.readings.current_ma + self._rest_ma

    def _read_input(self) -> None:
        cell = self._selected
        super()._read_input()
        if cell <= len(self.trims):  # beside each cell, so that both see the same load
            self._stack_levels += self._stack_channel.level(QUICK)
            if not self._least_ma < self.readings.current_ma < self._most_ma:
                self._restless = True

    def _publish(self) -> None:
        super()._publish()
        readings = self.readings
        if self.wires.suspects:
            return
        cells_qmv = sum(self.channels_qmv)
        cells, analog = len(self.trims), self.analog
        stack_qmv = (self._stack_levels // cells - analog.ground_level) * 10_000 // analog.span
        excess_qmv = stack_qmv * cells - cells_qmv
        if readings.lowest_mv < _SPECIFIED_MV:
            for cell_mv in readings.cells_mv:
                if cell_mv < _SPECIFIED_MV:  # VOUT says only that it is below that
                    excess_qmv -= min(max(excess_qmv, -2 * _SPECIFIED_MV), 2 * _SPECIFIED_MV)
        seen = 4096 * excess_qmv // max(cells_qmv, 1000)
        gross = abs(seen) > _BEYOND_ANY_LOAD
        seen = min(max(seen, -2 * _STACK_APART), 2 * _STACK_APART)
        if self._stack is None:
            self._stack = seen
        step = _RESTLESS_STEP if self._restless and not gross else _CALM_STEP
        self._stack += min(max((seen - self._stack + 1) // 2, -step), step)
        if abs(self._stack) > _STACK_APART:
            readings.hardware_faults.put(Fault.cell_monitor, True)
        doubt = max(self._references - _REFERENCES_EXPLAIN, self._stack - _STACK_EXPLAINS)
        if doubt > 0:
            readings.highest_mv += readings.highest_mv * min(doubt, _STACK_APART) // 4096
