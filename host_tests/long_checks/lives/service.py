"""Rules 2 and 4: a path that is wanted stays on, and comes back, unless there is a reason."""

from collections.abc import Callable
from dataclasses import dataclass, field

from packwarden.sim import Simulation

from ..judge import CHARGE, DISCHARGE
from .life import NEEDLESS_CUT, WAY_BACK
from .reasons import Reasons

_LOOK_MS = 40
_SERVED_MS = 4000  # a shorter spell may be a retry, or a voltage shown to a charger
_REASON_LASTS_MS, _ON_TAPS_MS = 1500, 4500  # from when it was true, until the firmware acts on it
_REMOVED_MS = 2000
_LEAST_CHARGER_A = 0.005
_SLACK_S = 90  # for a precharge, its resistor's cooling and a doze
# The longest pause after each reason, as docs/faults.md and docs/loads.md state them
_PAUSES_S = {
    "cell_undervoltage": 1800, "cell_overvoltage": 600, "full": 300, "no voltage": 330,
    **dict.fromkeys(("overload", "short", "strong charger", "broken", "brown-out"), 300),
}  # fmt: skip
_MAY_BE_A_SHORT = {"short", "broken", "brown-out"}


@dataclass
class _Path:
    direction: int
    name: str
    serving_since_ms: float | None = None
    reason_at_ms: float = 0  # when there last was one, or it was not wanted
    reasons: set[str] = field(default_factory=set)  # at present
    remembered: set[str] = field(default_factory=set)  # since it last served
    causes: set[str] = field(default_factory=set)  # the latest reasons that no person could end
    caused_at_ms: float = 0


class Service:
    def __init__(self, pack: Simulation, fail: Callable[[str, str], None]) -> None:
        self._pack = pack
        self._circuit = pack._circuit
        self._fail = fail
        self._is_wired = pack._pack["load"] == "wired"
        self._lasts_ms = _ON_TAPS_MS if pack._board.front_end.taps else _REASON_LASTS_MS
        self.reasons = Reasons(pack)
        self.load, self.charger = _Path(DISCHARGE, "discharge"), _Path(CHARGE, "charge")
        self._looked_ms = self._amps = 0.0
        self._scene: tuple = ()
        # What only a person can end, on a pack that has one
        self._load_must_go = self._charger_must_go = self._may_be_locked_out = False
        self._may_be_asleep = self.has_braked_into_a_charger = False
        self._load_seen_ms = self._charger_seen_ms = -_REMOVED_MS
        self._circuit.watchers.append(self._look)

    def has_served(self, path: _Path) -> bool:
        since_ms = path.serving_since_ms
        return since_ms is not None and self._pack.time_ms - since_ms >= _SERVED_MS

    def _look(self) -> None:
        circuit, now_ms = self._circuit, self._pack.time_ms
        scene = (*circuit.gates, circuit.touched_us, circuit.load, circuit.charger)
        if scene == self._scene and now_ms - self._looked_ms < _LOOK_MS:
            return
        if abs(self._amps) > 1 / self._pack._pack["shunt_mohm"]:  # what any board can count
            self.reasons.used_ah -= self._amps * (now_ms - self._looked_ms) / 3_600_000
        if circuit.current_a > 0:
            self.reasons.used_ah = 0
        self._scene, self._looked_ms, self._amps = scene, now_ms, circuit.current_a

        load, charger = circuit.load, circuit.charger
        load_a = (
            load.amps * (not load.pulses or load.amps_at(round(1000 * now_ms)) != 0) if load else 0
        )
        given_a = charger.amps if circuit.shared_port and circuit.charger_live() else 0
        self._judge(self.load, load_a > given_a, self._pack.discharge_on)
        taken_a = max(load_a, 0) * circuit.shared_port
        has_power = bool(charger and charger.amps > _LEAST_CHARGER_A + taken_a)
        self._judge(self.charger, has_power, circuit.gates[2] and circuit.charger_live())
        self._note_what_needs_a_person()
        self.has_braked_into_a_charger |= "braking" in self.charger.reasons

    def _judge(self, path: _Path, is_wanted: bool, is_on: bool) -> None:
        now_ms = self._pack.time_ms
        has_served = self.has_served(path)
        path.reasons = self.reasons.against(path.direction, is_on or has_served)
        if path.reasons:
            path.causes, path.caused_at_ms = set(path.reasons), now_ms
        if not (is_on or has_served):
            path.reasons |= self._waits_for_a_person(path)
        if path.reasons:
            path.reason_at_ms = now_ms
        if is_on and has_served:  # but a trip can follow a reason that has just gone
            is_recent = now_ms - path.caused_at_ms <= self._lasts_ms
            path.remembered = set(path.causes) if is_recent else set()
        path.remembered |= path.reasons

        # A FET that spares its diode is on, and serves nothing.
        is_spared = path is self.charger and self._circuit.shared_port and self._amps < 0
        if is_on and is_wanted and not is_spared:
            path.serving_since_ms = path.serving_since_ms or now_ms
            return
        path.serving_since_ms = None
        is_cut = not (is_on or (path is self.charger and self._pack.charge_on))
        if is_wanted and is_cut and has_served and now_ms - path.reason_at_ms > self._lasts_ms:
            self._fail(NEEDLESS_CUT, f"{path.name} was cut within every limit")
        if not is_wanted or is_on or has_served:
            path.reason_at_ms = now_ms
        elif (off_s := (now_ms - path.reason_at_ms) / 1000) > self._longest_pause_s(path):
            self._fail(WAY_BACK, f"{path.name} is still off, {off_s:.0f} s after its last reason")

    def _longest_pause_s(self, path: _Path) -> float:
        keys = self._pack._pack
        pauses_s = [_PAUSES_S.get(reason, 0) for reason in path.remembered]
        for reason, fault in (
            ("overload", "overcurrent_1"),
            ("overload", "overcurrent_2"),
            ("strong charger", "charge_overcurrent"),
        ):
            pauses_s.append(50 * keys[f"{fault}_delay_ms"] / 1000 * (reason in path.remembered))
        hides_its_charger = self._circuit.shared_port and self._circuit.charger_sense_on_port
        if hides_its_charger and path.remembered & _MAY_BE_A_SHORT:
            pauses_s.append(1800)
        return max(pauses_s) + _SLACK_S + keys["precharge_ms"] / 1000

    def _note_what_needs_a_person(self) -> None:
        circuit, now_ms = self._circuit, self._pack.time_ms
        reasons = self.load.reasons - {"a person"}
        has_a_person = not self._is_wired or self._pack._pack["output"] == "trigger"
        if circuit.load:
            self._load_seen_ms = now_ms
            self._load_must_go |= has_a_person and bool(reasons) and not self._pack.discharge_on
        elif now_ms - self._load_seen_ms >= _REMOVED_MS and not self.reasons.broken:
            self._load_must_go = False

        was_away = now_ms - self._charger_seen_ms >= _REMOVED_MS
        if circuit.charger:
            self._charger_seen_ms = now_ms
            self._charger_must_go |= not self._is_wired and "strong charger" in self.charger.reasons
            self._may_be_locked_out &= not (was_away and circuit.charger_live())
        elif was_away and not self.reasons.broken:
            self._charger_must_go = False
        self._may_be_locked_out |= not self._is_wired and bool(reasons & _MAY_BE_A_SHORT)

        may_sleep = bool(reasons & {"broken", "cell_undervoltage", "idle"}) or not self._is_wired
        self._may_be_asleep = may_sleep or (self._may_be_asleep and self._pack.asleep)

    def _waits_for_a_person(self, path: _Path) -> set[str]:
        circuit = self._circuit
        is_woken = circuit.trigger or circuit.charger_sensed()
        if self._pack._hardware.supply.cut:  # only by a real charger, or by a fresh pull
            charger = circuit.charger
            is_woken = circuit.charger_live() and charger.volts > circuit.pack_v() + 2
        waits = self._load_must_go or (self._pack.asleep and self._may_be_asleep and not is_woken)
        if path is self.load:
            waits = waits or self._may_be_locked_out
        else:
            waits = waits or self._charger_must_go or not self._could_start_the_charger()
        return {"a person"} if waits else set()

    def _could_start_the_charger(self) -> bool:
        """One that waits for a voltage sees it on a shared port, once discharge is on."""
        circuit = self._circuit
        if not circuit.charger or circuit.charger.started:
            return True
        if not circuit.shared_port:
            return not circuit.charge_diode
        self.charger.remembered |= self.load.remembered | {"no voltage"}
        lowest_mv = min(self._pack.cells_mv)
        is_spent = circuit.load and lowest_mv < self._pack._pack["cell_undervoltage_mv"] + 100
        others = self.load.reasons - ({"cell_undervoltage"} if self._is_wired else set())
        return not (others or is_spent)
