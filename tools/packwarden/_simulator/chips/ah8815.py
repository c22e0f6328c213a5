"""A behavioural model of the whole AH8815. It shares no code with the firmware,
so it serves as a second opinion on the rules, and as the second protector of a board."""

from math import exp

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..clock import Clock
    from ..power.circuit import Circuit

# Overvoltage, its release, undervoltage, its release. docs/ah8815.md says how AC was read.
_VARIANTS_V = {
    "AA": (4.25, 4.15, 2.7, 3.0),
    "AB": (4.20, 4.10, 2.5, 3.0),
    "AC": (4.20, 4.10, 2.5, 2.9),
    "AD": (3.75, 3.55, 2.2, 2.7),
    "AE": (3.85, 3.55, 2.2, 2.7),
    "AF": (3.65, 3.65, 2.2, 2.7),
}
_LEVEL_1_V = 0.1
_DISCHARGING_V = 0.004
_SHORT_US = 250
_CFET_RISE_US = 1000  # assumed: only a resistor pulls that gate up
_US_PER_UF = 10_000_000  # 0.1 µF gives one second


class AH8815Model:
    def __init__(
        self,
        clock: "Clock",
        circuit: "Circuit",
        variant: str = "AA",
        covt_uf: float = 0.1,
        cuvt_uf: float = 0.1,
        r1_ohm: float = 20_000,
        level: float = 0.0,
    ) -> None:
        """`level` moves every tolerance, from the earliest trip at -1 to the latest at 1."""
        self._clock = clock
        self._circuit = circuit
        shifts_v = (0.025 * level, 0.025 * level, -0.08 * level, -0.08 * level)
        self._levels_v = [volts + shift for volts, shift in zip(_VARIANTS_V[variant], shifts_v)]
        self._level_1_v = _LEVEL_1_V * (1 + 0.1 * level)
        self._slack_c = 5 * level
        self._short_us = round(_SHORT_US * (1 + level * (1 if level > 0 else 0.6)))
        self._covt_us = round(covt_uf * _US_PER_UF * (1 + 0.3 * level))
        self._cuvt_us = round(cuvt_uf * _US_PER_UF * (1 + 0.3 * level))
        self._r1_ohm = r1_ohm
        self.ctrl = "low"  # or "high", or "floating"
        self._closes_from_us = 0
        self.statuses: set[str] = set()
        self._since_us: dict[str, int] = {}
        circuit.watchers.append(self.evaluate)

    @property
    def dfet(self) -> bool:
        return not self._circuit.series_blocks_discharge

    @property
    def cfet(self) -> bool:
        return not self._circuit.series_blocks_charge

    def evaluate(self) -> None:
        circuit = self._circuit
        discharging = -circuit.current_a * circuit.shunt_ohm > _DISCHARGING_V
        if circuit.charger_live():
            self.statuses.discard("power_down")
        if self.ctrl == "floating" or "power_down" in self.statuses:
            self._since_us.clear()
            dfet, cfet = False, self.ctrl != "high"
        else:
            self._detect(discharging)
            statuses = self.statuses
            dfet = self.ctrl == "low" and not statuses & {"uv", "oc", "dot"}
            cfet = self.ctrl == "low" and "dot" not in statuses
            cfet = cfet and (discharging or not statuses & {"ov", "cot", "cut"})
        if self.cfet and not cfet:
            self._closes_from_us = self._clock.now_us + _CFET_RISE_US
            self._clock.after(_CFET_RISE_US, self.evaluate)
        cfet = cfet and self._clock.now_us >= self._closes_from_us
        if (dfet, cfet) != (self.dfet, self.cfet):
            circuit.series_blocks_discharge, circuit.series_blocks_charge = not dfet, not cfet
            circuit.solve()

    def outlook(self) -> "tuple[list[str], list[str]]":
        """What it has detected and what it is timing, with no FET switched."""
        if self.ctrl != "floating" and "power_down" not in self.statuses:
            self._detect(-self._circuit.current_a * self._circuit.shunt_ohm > _DISCHARGING_V)
        return sorted(self.statuses), sorted(self._since_us)

    def _detect(self, discharging: bool) -> None:
        circuit = self._circuit
        statuses = self.statuses
        over_v, over_release_v, under_v, under_release_v = self._levels_v
        cells_v = [circuit.cell_v(index) for index in range(len(circuit.cells))]
        sense_v = -circuit.current_a * circuit.shunt_ohm
        # A load holds VMON up only against an open DFET.
        vmon_low = not self.dfet and (circuit.charger_live() or not circuit.load)
        celsius = circuit.cells[0].temperature_c
        celsius -= self._slack_c if celsius > 25 else -self._slack_c

        # Each release is the trip's own test, moved by the hysteresis.
        releases = (
            ("ov", max(cells_v) <= over_release_v),
            ("uv", min(cells_v) >= under_release_v and vmon_low),
            ("oc", vmon_low),
            ("dot", self._ts(celsius + 15) >= 1 / 10 and vmon_low),
            ("cot", self._ts(celsius + 5) >= 2 / 11.5),
            ("cut", self._ts(celsius - 5) <= 11 / 19),
        )
        for status, released in releases:
            if released:
                statuses.discard(status)

        ts = self._ts(celsius)
        idle_and_low = "uv" in statuses and "ov" not in statuses and not circuit.charger_live()
        detections = (
            ("ov", "ov", max(cells_v) > over_v, self._covt_us),
            ("uv", "uv", min(cells_v) < under_v, self._cuvt_us),
            ("power_down", "power_down", idle_and_low, self._cuvt_us * 11 // 2),
            ("oc", "level 1", sense_v > self._level_1_v, self._cuvt_us),
            ("oc", "level 2", sense_v > 3 * self._level_1_v, self._cuvt_us // 10),
            ("oc", "short", sense_v > 5 * self._level_1_v, self._short_us),
            ("dot", "dot", discharging and ts < 1 / 10, 4 * self._covt_us),
            ("cot", "cot", not discharging and ts < 2 / 11.5, 4 * self._covt_us),
            ("cut", "cut", not discharging and ts > 11 / 19, 4 * self._covt_us),
        )
        now_us = self._clock.now_us
        for status, timer, present, delay_us in detections:
            if not present:
                self._since_us.pop(timer, None)
            elif timer not in self._since_us:
                self._since_us[timer] = now_us
                self._clock.after(delay_us, self.evaluate)
            elif now_us - self._since_us[timer] >= delay_us:
                statuses.add(status)

    def _ts(self, celsius: float) -> float:
        """The TS pin as a fraction of VTHM, with a 103-type thermistor."""
        ohm = 10_000 * exp(3435 * (1 / (celsius + 273.15) - 1 / 298.15))
        return ohm / (ohm + self._r1_ohm)
