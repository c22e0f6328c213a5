"""Scores a run from the pins and the true state of the pack. It never asks the firmware.

Its levels and delays are the pack file's. Its rules are written out again here on purpose.
"""

from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

from packwarden.sim import Simulation

DISCHARGE, CHARGE = -1, 1  # the sign of the current

BRAKING = "a braking motor on a port of its own"

_SAMPLE_MS = 10
_CHIP_LATENCY_MS = 0.04
_TAPS_AFTER_A_LOAD_STEP_MS = 500  # as docs/chips.md states
_TAPS_UNDER_RIPPLE_MS = 3000
_TRIGGER_MS = 30
_NAPS_A_SCAN = 27  # so a doze adds 2 or 5 s to a level's trip, as docs/power.md states
_WAKE_MS = 400  # from a pull to discharge, through a boot
_MOST_SURGE_V = 5
_CREDIT_C = 2.0  # how much of the allowed charge may offset a later forbidden one
_CHATTER = 6  # times on within a second
_RESTING_MV = 1.0  # across the shunt
_REST_SEEN_AS = 1.5  # or this many times rest_current_ma, if the pack file sets that higher

# The pack file's name, what it watches, the side that trips, and the directions that it forbids
LEVELS = (
    ("cell_overvoltage", "highest_mv", 1, (CHARGE,)),
    ("cell_undervoltage", "lowest_mv", -1, (DISCHARGE,)),
    ("deep_discharge", "lowest_mv", -1, (CHARGE, DISCHARGE)),
    ("charge_overtemperature", "cell_c", 1, (CHARGE,)),
    ("charge_undertemperature", "cell_c", -1, (CHARGE,)),
    ("discharge_overtemperature", "cell_c", 1, (CHARGE, DISCHARGE)),
    ("discharge_undertemperature", "cell_c", -1, (DISCHARGE,)),
    ("fet_overtemperature", "fet_c", 1, (CHARGE, DISCHARGE)),
)
_CURRENTS = (
    ("overcurrent_1", DISCHARGE),
    ("overcurrent_2", DISCHARGE),
    ("charge_overcurrent", CHARGE),
)


@dataclass
class Verdict:
    unsafe: list[str] = field(default_factory=list)
    unrecovered: list[str] = field(default_factory=list)
    excused: Counter[str] = field(default_factory=Counter)
    safe_after_ms: float | None = None
    recovered_after_ms: float | None = None
    rightly_paused: bool = False  # a wired pack or an ended charge, which wait by design

    @property
    def failures(self) -> list[str]:
        return self.unsafe + self.unrecovered


@dataclass
class _Rule:
    """Levels are times `side`, so that past the limit is always greater."""

    name: str
    watches: str
    side: int
    trip: float
    allowed_ms: float
    forbids: tuple[int, ...]
    release: float | None = None  # None for a current, whose only cure is to stop
    over: bool = False
    wound_ms: float = 0
    stands: bool = False
    forbidden_c: float = 0
    peak_a: float = 0


class Judge:
    def __init__(self, pack: Simulation, ripple: bool = False) -> None:
        self._pack = pack
        self._hardware = pack._hardware
        self._circuit = pack._circuit
        self._rules = [*self._level_rules(ripple), *self._current_rules(ripple)]
        self._sampled = [] if ripple else [name for name, _ in _CURRENTS]
        self._by_trigger = pack._pack["output"] == "trigger"
        self._pulled_ms = 0.0  # when the trigger last rose
        self._unwanted_ms: float | None = None  # since when discharge should have been off
        self._trigger = self._pull_is_precharging = False
        self.verdict = Verdict()
        self.grace_ms = 0.0  # how long the injected faults may blind protection
        self.excuses: dict[int, str] = {}  # for a direction in which no pin can stop the current
        self.excused_misuse: dict[str, str] = {}  # by a part of the model's complaint
        self.on_spells_ms: list[float] = []  # how long each spell with a gate input high lasted
        self.all_low_at_ms: float | None = None
        # For each gate, how long each spell with its own input high lasted
        self.spells_ms: tuple[list[float], ...] = ([], [], [])
        self.excused_start: str | None = None  # with no motor attached
        self._high_since_ms: float | None = pack.time_ms if self.any_input_high() else None
        self._rises_ms = {pin: deque(maxlen=_CHATTER) for pin in self._hardware.gate_pins}
        self._looked_ms = pack.time_ms
        self._amps = 0.0
        self._braking = False
        self._writes_checked = 0
        self._napped_ms = -inf
        self._nap_ms = 0  # what the latest doze may add to a current's trip
        self.has_dozed = False
        # A level that comes and goes unseen, with no current, leaves no latch.
        self.is_blind: Callable[[], bool] = lambda: False

        self._circuit.watchers.append(self.look)
        self._hardware.chip.forbid = self._misused
        drive = self._hardware.drive

        def watched(pin: object, level: bool) -> None:
            changed = pin in self._rises_ms and level != self._hardware.levels.get(pin, False)
            if changed and level:
                self._about_to_close(self._hardware.gate_pins[pin])
            drive(pin, level)
            if changed:
                self._pin_changed(pin, level)

        self._hardware.drive = watched

    def any_input_high(self) -> bool:
        return any(self._hardware.levels.get(pin) for pin in self._hardware.gate_pins)

    def fail(self, what: str, excuse: str | None = None) -> None:
        if excuse:
            self.verdict.excused[excuse] = 1
        elif len(self.verdict.unsafe) < 5:
            self.verdict.unsafe.append(f"{what}, at {self._pack.time_ms:.1f} ms")

    def look(self) -> None:
        """Called at every change in the power path, and every 50 ms."""
        circuit = self._circuit
        elapsed_ms = self._pack.time_ms - self._looked_ms
        self._looked_ms += elapsed_ms
        if self._hardware.supply.napping:
            self._napped_ms, self.has_dozed = self._looked_ms, True
            self._nap_ms = 75 if any(circuit.gates[:2]) else 200
        amps = circuit.current_a
        cells_v = [cell.emf_v + amps * cell.ohm for cell in circuit.cells]
        values = {
            "highest_mv": 1000 * max(cells_v),
            "lowest_mv": 1000 * min(cells_v),
            "cell_c": circuit.cells[0].temperature_c,
            "fet_c": circuit.fet_temperature_c,
            "amps": amps,
        }
        for rule in self._rules:
            if rule.over or rule.wound_ms or rule.stands:
                self._account(rule, elapsed_ms)
            value = values[rule.watches] * rule.side
            if rule.over and value <= rule.trip and rule.name in self._sampled:
                # A sample may fall in however short a gap, and winds the timer down for a period.
                rule.wound_ms = max(rule.wound_ms - 2 * _SAMPLE_MS, 0)
            rule.over = value > rule.trip
            if rule.stands and value <= rule.release:
                rule.stands, rule.wound_ms = False, 0
        if self._by_trigger:
            self._mind_trigger()
        if circuit.precharge_j > self._most_precharge_j():
            self.fail(f"{circuit.precharge_j:.0f} J in the precharge resistor")
        self._amps = amps
        # Whatever a charger adds has passed a FET, and has no excuse.
        braking_a = -circuit.load.amps if circuit.load and not circuit.shared_port else 0
        self._braking = 0 < amps <= braking_a + 1e-9

    def start_the_delays_again(self, direction: int, and_the_latches: bool = False) -> None:
        """A trip does, and a reset. That also loses a latch which had no rest to be stored in."""
        for rule in (rule for rule in self._rules if direction in rule.forbids):
            rule.wound_ms = 0
            rule.stands = rule.stands and not and_the_latches

    def check_flash(self, excuse_for: Callable[[float, int], str | None] | None = None) -> None:
        """`excuse_for` takes a write's time, and the direction of the current in it."""
        rest_a = _REST_SEEN_AS * self._pack._pack["rest_current_ma"] / 1000
        most_a = max(_RESTING_MV / 1000 / self._circuit.shunt_ohm, rest_a)
        for at_us, amps in self._pack._flash.writes[self._writes_checked :]:
            self._writes_checked += 1
            if abs(amps) > most_a:
                excuse = excuse_for and excuse_for(at_us / 1000, CHARGE if amps > 0 else DISCHARGE)
                self.fail(f"flash written at {at_us / 1000:.0f} ms with {amps:.2f} A", excuse)

    def _account(self, rule: _Rule, elapsed_ms: float) -> None:
        allowed_ms = rule.allowed_ms + self.grace_ms
        dozed_ms = self._nap_ms * (1 if rule.release is None else _NAPS_A_SCAN)
        if self._looked_ms - self._napped_ms < allowed_ms + 2 * dozed_ms and rule.allowed_ms > 2:
            allowed_ms += dozed_ms
        if not rule.stands:
            if not self._amps and self.is_blind():
                return
            rule.wound_ms = max(rule.wound_ms + (elapsed_ms if rule.over else -elapsed_ms), 0)
            if rule.wound_ms <= allowed_ms:
                return
            if rule.release is None:
                self._blame(f"{rule.name} for {rule.wound_ms:.1f} ms", rule.forbids[0])
                rule.wound_ms = 0
                return
            elapsed_ms = min(rule.wound_ms - allowed_ms, elapsed_ms)
            rule.stands, rule.forbidden_c, rule.peak_a = True, 0, 0

        amps = abs(self._amps) if len(rule.forbids) == 2 else self._amps * rule.forbids[0]
        rule.forbidden_c = max(rule.forbidden_c + amps * elapsed_ms / 1000, -_CREDIT_C)
        rule.peak_a = max(rule.peak_a, amps)
        # Only a FET that is sparing its body diode can be caught out, and only until it is seen.
        spares = self._circuit.shared_port and len(rule.forbids) == 1
        unseen_ms = 2 * _SAMPLE_MS + self.grace_ms if spares else 0
        if rule.forbidden_c > rule.peak_a * unseen_ms / 1000 + 1e-9:
            direction = CHARGE if self._amps > 0 else DISCHARGE
            self._blame(f"{rule.forbidden_c:.3f} C the wrong way in {rule.name}", direction)
            rule.forbidden_c = 0

    def _mind_trigger(self) -> None:
        circuit, now_ms = self._circuit, self._pack.time_ms
        if circuit.trigger and not self._trigger:
            self._pulled_ms = now_ms
        self._trigger = circuit.trigger
        if circuit.gates[0] or not circuit.trigger:
            self._pull_is_precharging = False
        elif self._pack.precharging and now_ms - self._pulled_ms < _WAKE_MS:
            self._pull_is_precharging = True
        if self._is_pulled() or self._spares_the_diode() or not any(circuit.gates[:2]):
            self._unwanted_ms = None
        elif self._unwanted_ms is None:
            self._unwanted_ms = now_ms
        elif now_ms - self._unwanted_ms > _TRIGGER_MS + self.grace_ms:
            self.fail("discharge stayed on against the trigger", self._excuse_without_a_motor())

    def _excuse_without_a_motor(self) -> str | None:
        return None if self._circuit.load else self.excused_start

    def _is_pulled(self) -> bool:
        """A charger input that is always high says nothing, so there only a real charge counts."""
        circuit = self._circuit
        always_high = circuit.shared_port and circuit.charger_sense_on_port
        on_charger = circuit.current_a > 0 if always_high else circuit.charger_sensed()
        return circuit.trigger and not on_charger

    def _spares_the_diode(self) -> bool:
        """On a shared port, a charge passes the discharge FET. The pack then feeds no motor."""
        return self._circuit.shared_port and self._circuit.current_a > 0

    def _most_precharge_j(self) -> float:
        """Half a second of the whole pack across it, and then a fiftieth of that power."""
        keys = self._pack._pack
        watts = (4.3 * keys["cells"]) ** 2 / (keys["precharge_ohm"] or 1)
        return watts * (500 + self.grace_ms + self._pack.time_ms / 50) / 1000

    def _about_to_close(self, gate: int) -> None:
        circuit = self._circuit
        starts = gate == (1 if circuit.precharge_ohm else 0)
        # A precharge that this pull began may pause, within its time limit.
        allowed_ms = _WAKE_MS + self._pack._pack["precharge_ms"] * self._pull_is_precharging
        stale = self._pack.time_ms - self._pulled_ms > allowed_ms
        if (
            starts
            and self._by_trigger
            and stale
            and not (circuit.gates[0] or self._spares_the_diode())
        ):
            self.fail("the motor was started with no fresh pull", self._excuse_without_a_motor())
        drain_v = circuit.drain_v(0) or 0
        known = self._pack.time_ms - circuit.touched_us / 1000 > _SAMPLE_MS
        if gate == 0 and circuit.precharge_ohm and known:
            # A load that is already drawing keeps some of the drain up for good.
            amps = max(circuit.load.amps, 0) if circuit.load else 0
            dropped_v = amps * circuit.precharge_ohm
            settled_v = dropped_v / (1 + dropped_v / circuit.pack_v())
            would_flow_a = min(amps, circuit.pack_v() / circuit._ohm)
            if drain_v > 1 and would_flow_a >= self._pack._pack["overcurrent_2_a"]:
                self.fail(f"the main FET closed onto a load of {amps:g} A")
            elif drain_v - settled_v > _MOST_SURGE_V:
                self.fail(f"the main FET closed onto a capacitor {drain_v:.1f} V short of full")

    def _blame(self, what: str, direction: int) -> None:
        braking = self._braking and direction == CHARGE
        self.fail(what, BRAKING if braking else self.excuses.get(direction))

    def _misused(self, what: str) -> None:
        excuse = next((why for part, why in self.excused_misuse.items() if part in what), None)
        self.fail(what, excuse)

    def _pin_changed(self, pin: object, level: bool) -> None:
        now_ms = self._pack.time_ms
        if not level and self._rises_ms[pin]:
            self.spells_ms[self._hardware.gate_pins[pin]].append(now_ms - self._rises_ms[pin][-1])
        if level:
            rises_ms = self._rises_ms[pin]
            rises_ms.append(now_ms)
            if len(rises_ms) == _CHATTER and now_ms - rises_ms[0] < 1000:
                self.fail(f"the gate on pin {pin} chatters")
            self._high_since_ms = self._high_since_ms or now_ms
        elif self._high_since_ms is not None and not self.any_input_high():
            self.on_spells_ms.append(now_ms - self._high_since_ms)
            self.all_low_at_ms = self.all_low_at_ms or now_ms
            self._high_since_ms = None

    def _level_rules(self, ripple: bool) -> list[_Rule]:
        keys, front_end = self._pack._pack, self._pack._board.front_end
        scan_ms = front_end.scan_ms(keys["cells"])
        late_ms = {"c": 2 * scan_ms, "mv": 2 * scan_ms}
        slack = {"c": 1.0, "mv": 25}
        if front_end.taps:
            late_ms["c"] += 100
            late_ms["mv"] += scan_ms + (
                _TAPS_UNDER_RIPPLE_MS if ripple else _TAPS_AFTER_A_LOAD_STEP_MS
            )
            slack["mv"] = 50
        rules = []
        for name, watches, side, forbids in LEVELS:
            unit = watches.rpartition("_")[2]
            trip, release = (
                side * keys[f"{name}{kind}_{unit}"] + slack[unit] for kind in ("", "_release")
            )
            if name == "deep_discharge" and keys["zero_volt_charge"]:
                forbids = (DISCHARGE,)
            allowed_ms = keys[f"{name}_delay_ms"] + late_ms[unit]
            rules.append(_Rule(name, watches, side, trip, allowed_ms, forbids, release))
        return rules

    def _current_rules(self, ripple: bool) -> list[_Rule]:
        keys, traits = self._pack._pack, self._hardware.traits
        has_comparator = "short_lock" in self._pack._board.front_end.features
        # No firmware can know of IMON's gain, or of what the ADC takes behind its 10 kΩ.
        seen = (1 + traits["imon_gain_error"]) / (1 + traits["adc_load_microsiemens"] / 100)
        slack = 1.03 / (min(seen, 1) if has_comparator else 1)
        # Samples must first cover every phase of a ripple.
        late_ms = 2 * _SAMPLE_MS + (10 * _SAMPLE_MS if ripple else 0)
        rules = [
            _Rule(
                name,
                "amps",
                side,
                keys[f"{name}_a"] * slack,
                keys[f"{name}_delay_ms"] + late_ms,
                (side,),
            )
            for name, side in _CURRENTS
        ]
        short_a = keys["short_circuit_a"] * 1.02 * (1 + max(traits["short_threshold_error"], 0))
        short_ms = keys["short_circuit_delay_us"] / 1000 + _CHIP_LATENCY_MS
        if not has_comparator:
            short_a, short_ms = 1.03 * 255 / keys["shunt_mohm"], late_ms  # the amplifier's range
        return [*rules, _Rule("short_circuit", "amps", DISCHARGE, short_a, short_ms, (DISCHARGE,))]
