"""Chooses the cells to bleed. Pure."""

from micropython import const

from ._faults import bits, warning

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._readings import Readings

_FLOOR_MV = const(3000)  # the datasheet's least for a balance switch
_RESTED_MS = const(1000)

# Bleeding helps with an overvoltage and is harmless in the cold. Any other fault stops it.
_HARMLESS = bits("cell_overvoltage", "charge_undertemperature", "charge_overcurrent")
_IMBALANCE = warning("cell_imbalance")
_CHIP_HOT = warning("balancer_overtemperature")


class Balancer:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._enabled = settings["balance"]
        self._above_mv = settings["balance_above_mv"]
        self._start_mv = settings["balance_start_mv"]
        self._stop_mv = settings["balance_stop_mv"]
        self._imbalance_mv = settings["imbalance_warning_mv"]
        self._rest_ma = settings["rest_current_ma"]
        self._wanted = 0
        self._high_before = 0

    def choose(self, readings: Readings, faults: int, rested_ms: int) -> int:
        """The cells to bleed until the next scan: bit 0 is cell 1."""
        high_before = self._high_before
        self._high_before = 0
        spread_mv = readings.highest_mv - readings.lowest_mv
        charging = readings.charger and readings.current_ma > -self._rest_ma
        # Under load a spread shows resistance, and on uncalibrated taps it shows their errors.
        if readings.possible_mv or not (charging or rested_ms >= _RESTED_MS):
            self._wanted = 0
            return 0
        if not readings.trouble:
            readings.warn(_IMBALANCE, spread_mv > self._imbalance_mv)
        stopped = faults & ~_HARMLESS or readings.trouble or readings.warnings & _CHIP_HOT
        if stopped or not self._enabled or spread_mv <= self._stop_mv:
            self._wanted = 0
            return 0

        cells_mv = readings.cells_mv
        high = 0
        for cell in range(len(cells_mv)):
            excess_mv = cells_mv[cell] - readings.lowest_mv
            if excess_mv <= self._stop_mv or cells_mv[cell] < _FLOOR_MV:
                self._wanted &= ~(1 << cell)
            elif excess_mv > self._start_mv and cells_mv[cell] > self._above_mv:
                high |= 1 << cell
        # A step in the current during a scan looks like a spread, but only in that scan.
        self._wanted |= high & high_before
        self._high_before = high
        return _highest_apart(cells_mv, self._wanted)


def _highest_apart(cells_mv: list[int], candidates: int) -> int:
    """Take the highest candidate, rule out its neighbours, and repeat."""
    chosen = 0
    while candidates:
        best = -1
        for cell in range(len(cells_mv)):
            if candidates >> cell & 1 and (best < 0 or cells_mv[cell] > cells_mv[best]):
                best = cell
        chosen |= 1 << best
        candidates &= ~(0b111 << best >> 1)
    return chosen
