"""What a long scenario came to, from the true pack."""

from ..sim import Simulation


class Tally:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._circuit = circuit = simulation._circuit
        self._capacity_ah = self._least_capacity_ah()
        self._looked_ms = simulation.time_ms
        self._watts = 0.0
        self._is_starving = False
        self.without_power_h = self.in_wh = self.out_wh = self.worst_gauge_error = 0.0
        self.lowest_percent = 100.0
        circuit.watchers.append(self._look)

    def summary(self) -> list[str]:
        faded = 100 * (1 - self._least_capacity_ah() / self._capacity_ah)
        return [
            f"Without power:  {self.without_power_h:.1f} h in which a load wanted it",
            f"Energy:         {self.in_wh:.0f} Wh in, {self.out_wh:.0f} Wh out",
            f"Charge:         {self._true_percent():.0f} % at the end, and "
            f"{self.lowest_percent:.0f} % at its lowest",
            f"Capacity:       {faded:.1f} % lost",
            f"Gauge:          {self.worst_gauge_error:.1f} points out at worst",
            f"Flash:          {self._simulation.flash_writes} writes",
        ]

    def _look(self) -> None:
        simulation, circuit = self._simulation, self._circuit
        hours = (simulation.time_ms - self._looked_ms) / 3_600_000
        self._looked_ms = simulation.time_ms
        self.without_power_h += hours * self._is_starving
        self.in_wh += hours * max(self._watts, 0)
        self.out_wh += hours * max(-self._watts, 0)
        self._watts = circuit.current_a * circuit.pack_v()
        self._is_starving = circuit.is_starving_the_load()
        if not simulation.time_ms:  # the scene is still being set
            self._capacity_ah = self._least_capacity_ah()
            return
        percent = self._true_percent()
        self.lowest_percent = min(self.lowest_percent, percent)
        firmware = simulation._running
        if estimator := firmware and not simulation.asleep and firmware.gauge.known():
            error = abs(estimator.soc / 10_000 - percent)
            self.worst_gauge_error = max(self.worst_gauge_error, error)

    def _true_percent(self) -> float:
        return min(max(100 * min(cell.soc for cell in self._circuit.cells), 0), 100)

    def _least_capacity_ah(self) -> float:
        return min(cell.capacity_ah for cell in self._circuit.cells)
