"""How the FETs and the precharge resistor warm up. Every figure is assumed.

A board with a smaller shunt is taken to have larger FETs and more copper, in proportion.
"""

from math import exp

DIODE_V = 0.7
_FET_OHM_PER_SHUNT_OHM = 0.4
_FET_K_PER_W_PER_SHUNT_OHM = 3000  # 15 K/W beside 5 mΩ
_FET_COOLING_S = 40.0
# The resistor is rated for a fiftieth of the whole pack across it, and then runs this much warmer.
_RATED_SHARE, _RATED_RISE_K = 1 / 50, 150
_RESISTOR_COOLING_S = 25.0
_RESISTORS_HEAT_AT_THE_FETS = 0.2


class Heat:
    def __init__(self, shunt_ohm: float) -> None:
        self._fet_ohm = _FET_OHM_PER_SHUNT_OHM * shunt_ohm
        self._fet_k_per_w = _FET_K_PER_W_PER_SHUNT_OHM * shunt_ohm
        self.ambient_c = 25.0
        self.fet_rise_k = self.resistor_rise_k = 0.0
        self._resistor_k_per_w = 0.0

    def rate_resistor(self, ohm: float, full_pack_v: float) -> None:
        self._resistor_k_per_w = _RATED_RISE_K * ohm / (_RATED_SHARE * full_pack_v**2)

    def fet_w(self, amps: float, is_on: bool) -> float:
        """A FET that is off passes current only through its body diode."""
        return amps * amps * self._fet_ohm if is_on else abs(amps) * DIODE_V

    def warm(self, fet_w: float, resistor_w: float, seconds: float) -> None:
        final_k = (fet_w + _RESISTORS_HEAT_AT_THE_FETS * resistor_w) * self._fet_k_per_w
        self.fet_rise_k += (final_k - self.fet_rise_k) * (1 - exp(-seconds / _FET_COOLING_S))
        if resistor_w or self.resistor_rise_k:
            gap_k = resistor_w * self._resistor_k_per_w - self.resistor_rise_k
            self.resistor_rise_k += gap_k * (1 - exp(-seconds / _RESISTOR_COOLING_S))
