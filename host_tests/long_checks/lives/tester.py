"""Plays a life under all five rules, and then brings the pack back by ordinary use."""

import io
from collections import Counter
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from dataclasses import dataclass, field

from packwarden._simulator.scenario import read_event
from packwarden.sim import Simulation

from .harm import Harm
from .life import WAY_BACK, Event, Finding, Life
from .limits import Limits
from .packs import ordinary_for
from .service import Service
from .truth import Truth

_HOUR_S = 3600
# What one wait of a hurried life may cost: in real steps, and awake
_MOST_REAL_S, _MOST_AWAKE_S = 25, 6 * _HOUR_S
_MOST_REAL_CHARGE_S = 400
_LONGEST_CHARGE_S, _LONGEST_WAY_BACK_S = 48 * _HOUR_S, 2 * _HOUR_S


@dataclass
class Outcome:
    finding: Finding | None = None
    played: list[Event] = field(default_factory=list)
    lived_s: float = 0
    trips: int = 0
    has_dozed: bool = False
    excused: Counter[str] = field(default_factory=Counter)
    kept_off_by: set[str] = field(default_factory=set)  # if ordinary use could not end them


class _Ended(Exception):
    pass


def live(life: Life, make: Callable[..., Simulation] = Simulation) -> Outcome:
    with redirect_stdout(io.StringIO()):  # a board says what it lacks as it starts
        return Tester(life, make).play()


class Tester:
    def __init__(self, life: Life, make: Callable[..., Simulation] = Simulation) -> None:
        self._life = life
        self.pack = pack = make(
            life.board, seed=life.seed, usb=life.usb, start=False, traits=life.traits, **life.keys
        )
        self._ordinary = ordinary_for(pack._pack)
        self._outcome = Outcome()
        self._limits = Limits(pack, life, self._fail)
        self._judge = judge = self._limits.judge
        self.service = Service(pack, self._fail)
        self._truth = Truth(pack, self._fail)
        Harm(pack, self._fail, judge.verdict.excused)
        judge.is_blind = lambda: pack.asleep or "broken" in self.service.load.reasons

    def play(self) -> Outcome:
        outcome = self._outcome
        with suppress(_Ended):
            for event, wait_s in self._life.events:
                self._do(event, wait_s, self._life.is_hurried)
            self._use_it_ordinarily()
            self._truth.check_the_log()
        outcome.lived_s, outcome.trips = self.pack.time_ms / 1000, self._truth.trips
        outcome.excused, outcome.has_dozed = self._judge.verdict.excused, self._judge.has_dozed
        return outcome

    def _fail(self, rule: str, what: str) -> None:
        """It only notes it, as the judges look from within the firmware's own steps."""
        self._outcome.finding = self._outcome.finding or Finding(
            rule, f"{what}, at {self.pack.time_ms / 1000:.3f} s"
        )

    def _do(self, event: Event, wait_s: float, is_hurried: bool = False) -> None:
        pack = self.pack
        if event:
            self._outcome.played.append({"at_s": round(pack.time_ms / 1000, 6)} | event)
            self.service.reasons.note(event)
            self._truth.note(event)
            self._limits.note(event, self._truth.could_be_stored())
            read_event(self._outcome.played[-1], pack)[1].act(pack)
        self._wait(wait_s, is_hurried)

    def _wait(self, wait_s: float, is_hurried: bool) -> None:
        """In slices that grow, so that the console is looked at often just after an event."""
        pack = self.pack
        end_ms, real_us = pack.time_ms + 1000 * wait_s, pack._skipper.real_us
        slice_ms, awake_ms = 1.0, 0.0
        while (left_ms := end_ms - pack.time_ms) >= 0.001:
            is_costly = pack._skipper.real_us - real_us > 1e6 * _MOST_REAL_S
            if is_hurried and (is_costly or awake_ms > 1000 * _MOST_AWAKE_S):
                return
            began_ms, began_real_us = pack.time_ms, pack._skipper.real_us
            pack.skip(min(slice_ms, left_ms))
            awake_ms += (pack.time_ms - began_ms) * bool(pack._bms)
            self._check()
            if pack._skipper.real_us - began_real_us < 3e6:
                slice_ms = min(3 * slice_ms, 1000 * _HOUR_S * (0.2 if pack._bms else 24))

    def _check(self) -> None:
        self._truth.check(is_sound="broken" not in self.service.load.reasons)
        self._limits.check()
        if self.service.has_braked_into_a_charger and "charge_fet_stuck" in self.pack.faults:
            self._outcome.kept_off_by = {"braking beside a charger, which looks like a stuck FET"}
        if self._outcome.finding or self._outcome.kept_off_by:
            raise _Ended

    # The way back. A wired pack keeps its load, and nobody pulls its trigger.

    def _use_it_ordinarily(self) -> None:
        keys, ordinary = self.pack._pack, self._ordinary
        is_left_alone = keys["load"] == "wired" and keys["output"] == "always"
        standby_a = round(min(ordinary.load_a, ordinary.charger_a / 10), 4)
        standby = {"load_a": standby_a, "trigger": False} if is_left_alone else {"load_a": 0}
        for fault in sorted(self._limits.injected):
            self._do({"repair": fault}, 0)
        for path in sorted({event["hold"] for event, _ in self._life.events if "hold" in event}):
            self._do({"hand_back": path}, 0)
        mild = {"temperature_c": ordinary.charger_c, "fet_temperature_c": ordinary.fet_c}
        self._do(standby | mild | {"charger_a": 0}, 5)
        self._charge()
        self._do({"charger_a": 0, "temperature_c": ordinary.load_c}, 3)
        self._discharge(is_left_alone)

    def _charge(self) -> None:
        """Until the cells could run the load, or the pack will take no more."""
        pack, path = self.pack, self.service.charger
        release_v = pack._pack["cell_undervoltage_release_mv"] / 1000
        began_ms, wait_s = pack.time_ms, 6
        most_real_us = pack._skipper.real_us + 1e6 * _MOST_REAL_CHARGE_S
        self._do({"charger_a": self._ordinary.charger_a}, 0)
        while pack.time_ms - began_ms < 1000 * _LONGEST_CHARGE_S:
            self._wait(wait_s, False)
            wait_s = min(2 * wait_s, 600)
            lowest = min(pack._circuit.cells, key=lambda cell: cell.emf_v)
            can_run = lowest.soc > 0.1 and lowest._ocv_v > release_v + 0.12
            is_full = path.reasons & {"full", "cell_overvoltage"}
            if can_run and (self.service.has_served(path) or is_full):
                return
            is_in_vain = path.reasons - {"a person"} or pack._skipper.real_us > most_real_us
            if is_in_vain and pack.time_ms - began_ms > 1000 * _HOUR_S:
                return

    def _discharge(self, is_left_alone: bool) -> None:
        pack, path = self.pack, self.service.load
        load = {"load_a": self._ordinary.load_a, "trigger": not is_left_alone}
        began_ms, wait_s = pack.time_ms, 6
        self._do(load, wait_s)
        while not self.service.has_served(path):
            is_late = pack.time_ms - began_ms > 1000 * _LONGEST_WAY_BACK_S
            if is_late or path.reasons - {"a person"}:
                if path.caused_at_ms > began_ms + 1000:
                    self._outcome.kept_off_by = path.causes
                else:
                    self._fail(WAY_BACK, "ordinary use does not bring discharge back")
                return self._check()
            wait_s = min(2 * wait_s, 600)
            if not is_left_alone:
                self._do({"load_a": 0}, 3)
                self._do(load, 0)
            self._wait(wait_s, False)
