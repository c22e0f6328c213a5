"""One cell: an open-circuit curve, a resistance, two relaxations and a temperature."""

from math import exp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_HEAT_CAPACITY_J_PER_K_AH = 16.0  # a 46 g cell of 2.9 Ah, at about 1 J/(g K)
_COOLING_S = 300.0
_MONTH_S = 30 * 86_400
_DOUBLING_K = 10  # of self-discharge, and of the capacity that time alone takes
_CYCLES_A_MONTH = 4  # that would wear a cell as much as time alone does, at 25 °C


def interpolate(xs: "list[float]", ys: "list[float]", x: float) -> float:
    """Piecewise linear, and level beyond the ends."""
    if x <= xs[0]:
        return ys[0]
    for row in range(1, len(xs)):
        if x < xs[row]:
            return ys[row - 1] + (ys[row] - ys[row - 1]) * (x - xs[row - 1]) / (
                xs[row] - xs[row - 1]
            )
    return ys[-1]


class Cell:
    """`model` is from cell_models.for_simulator(). A larger cell counts as several in parallel."""

    def __init__(self, model: "dict[str, Any]", capacity_ah: float, soc: float) -> None:
        self._model = model
        self._size = capacity_ah * 1000 / model["capacity_mah"]
        self._taus_s = model["tau_s"]
        self.capacity_ah = capacity_ah
        self.soc = soc
        self.ambient_c = self.temperature_c = 25.0
        self.held_v: float | None = None  # a bench supply stands in for the cell
        self.bleed_ohm = 0.0  # 0 when its balance switch is open
        self.extra_ohm = 0.0  # such as a poor joint, inside the sense wires
        self.leak_a = 0.0
        self.self_discharge = 0.02  # of its capacity, in a month at 25 °C
        self.fade = 0.0004  # of its capacity, in a full cycle
        self._fast_v = self._slow_v = 0.0
        self.refresh()

    def refresh(self) -> None:
        """Look the model up again. Call after changing the cell from outside."""
        model = self._model
        self._looked_up_soc = self.soc
        self._looked_up_c = self.temperature_c
        percent = 100 * self.soc
        self._ocv_v = self._open_circuit_v(percent)
        self._slope_v = (self._open_circuit_v(percent + 0.05) - self._ocv_v) / 0.0005
        celsius = self.temperature_c
        scale = interpolate(model["factors"][0], model["factors"][1], celsius) / (1000 * self._size)
        self._ohms = [
            scale
            * interpolate(
                model["ohm_celsius"],
                [interpolate(model["ohm_percent"], row, percent) for row in model[part]],
                celsius,
            )
            for part in ("r0_mohm", "r1_mohm", "r2_mohm")
        ]
        self._months_per_s = 2 ** ((celsius - 25) / _DOUBLING_K) / _MONTH_S
        held = self.held_v is not None
        self.ohm = self.extra_ohm + (0.0 if held else self._ohms[0])
        self.emf_v = (
            self._ocv_v + self._fast_v + self._slow_v if self.held_v is None else self.held_v
        )

    def rest_at(self, volts: float) -> None:
        """Take the state of charge at which the cell rests at this voltage."""
        low, high = -50.0, 150.0
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if self._open_circuit_v(middle) < volts else (low, middle)
        self.rest_with(low / 100)

    def rest_with(self, soc: float) -> None:
        self.soc = soc
        self._fast_v = self._slow_v = 0.0
        self.held_v = None
        self.refresh()

    def flow(self, amps: float, seconds: float) -> None:
        if self.held_v is not None:
            return
        if self.bleed_ohm:
            amps -= self.emf_v / self.bleed_ohm
        ohm, fast_ohm, slow_ohm = self._ohms
        cycled = amps * seconds / (3600 * self.capacity_ah)
        months = self._months_per_s * seconds
        self.soc += cycled - self.leak_a * seconds / (3600 * self.capacity_ah)
        self.soc -= self.self_discharge * months if self.soc > 0 else 0.0
        self.capacity_ah *= 1 - min(self.fade * (abs(cycled) / 2 + _CYCLES_A_MONTH * months), 0.5)
        self._fast_v += (amps * fast_ohm - self._fast_v) * (1 - exp(-seconds / self._taus_s[0]))
        self._slow_v += (amps * slow_ohm - self._slow_v) * (1 - exp(-seconds / self._taus_s[1]))
        heat_w = amps * (amps * ohm + self._fast_v + self._slow_v)
        rise_k = heat_w * _COOLING_S / (_HEAT_CAPACITY_J_PER_K_AH * self.capacity_ah)
        gap_k = self.ambient_c + rise_k - self.temperature_c
        self.temperature_c += gap_k * (1 - exp(-seconds / _COOLING_S))
        moved = self.soc - self._looked_up_soc
        if abs(moved) > 0.001 or abs(self.temperature_c - self._looked_up_c) > 0.2:
            self.refresh()
        else:
            self.emf_v = self._ocv_v + self._slope_v * moved + self._fast_v + self._slow_v

    def _open_circuit_v(self, percent: float) -> float:
        points = self._model["ocv_percent"]
        volts: float = interpolate(points, self._model["ocv_mv"], percent) / 1000
        # Past the measured curve a real cell climbs on, and collapses.
        if percent > points[-1]:
            volts += 0.02 * (percent - points[-1])
        elif percent < points[0]:
            volts = max(volts - 0.25 * (points[0] - percent), 0.0)
        return volts
