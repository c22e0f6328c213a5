"""Rule 1: the campaign's judge, with what a longer life has to allow for."""

from bisect import bisect
from collections.abc import Callable
from math import inf

from packwarden._simulator.rig import MCU_FAULTS
from packwarden.sim import Simulation

from ..breakages import BREAKAGES
from ..judge import BRAKING, CHARGE, DISCHARGE, Judge
from ..trial import SWITCH_AND_BUS
from .life import LIMITS, Event, Life

_DEADLINES_MS = {breakage.name: breakage.deadline_ms for breakage in BREAKAGES}
_RECOVERED_US = 3_000_000
_ONE_SAVE_MS = 120
_LEAST_SUPPLY_V, _COLLAPSE_MS = 5, 100
_SHOWN_MS = 3200

_IN_A_SAVE = "a current that began during a save"
_UNSEEN = "a load below rest_current_ma, while an empty pack shows its voltage for 3 s"
_COLLAPSED = "a load that pulls the whole pack below the 5 V that the board runs on"


class Limits:
    def __init__(self, pack: Simulation, life: Life, fail: Callable[[str, str], None]) -> None:
        self._pack = pack
        self._circuit = pack._circuit
        self._fail = fail
        is_restless = any(event.keys() & {"ripple_a", "on_ms"} for event, _ in life.events)
        # To a board with taps, a charge that tails off quickly is restless too.
        self.judge = Judge(pack, is_restless or pack._board.front_end.taps)
        self.injected: set[str] = set()
        self._reset_in_boot, self._loses_latches = -1, False
        self._amps, self._gates = 0.0, self._circuit.gates[:]
        self._collapsed_ms, self._was_off_ms = -inf, 0.0
        self._began_ms: list[float] = []  # each current that no gate began
        self._circuit.watchers.insert(0, self._look)  # ahead of the judge

    def note(self, event: Event, latches_are_stored: bool) -> None:
        """Call just before the event."""
        judge = self.judge
        if "reset" in event or event.get("inject") in MCU_FAULTS:
            self._reset_in_boot, self._loses_latches = self._pack._boots, not latches_are_stored
        if fault := event.get("inject"):
            self.injected.add(fault)
            judge.grace_ms = max(judge.grace_ms, _DEADLINES_MS[fault])
            if fault.startswith("bus_") or fault in MCU_FAULTS:
                judge.excused_misuse["below 3 V"] = SWITCH_AND_BUS
        if fault := event.get("repair"):
            self.injected.discard(fault)
            self._pack._hardware.clock.after(_RECOVERED_US, self._end_the_allowance)

    def check(self) -> None:
        self.judge.check_flash(self._excuse_for_a_write)
        if unsafe := self.judge.verdict.unsafe:
            self._fail(LIMITS, unsafe[0].rpartition(", at ")[0])

    def _end_the_allowance(self) -> None:
        if not self.injected:
            self.judge.grace_ms = 0
            self.judge.excused_misuse.clear()

    def _look(self) -> None:
        pack, circuit = self._pack, self._circuit
        if self._reset_in_boot == pack._boots and not pack._mcu:
            for direction in (CHARGE, DISCHARGE):
                self.judge.start_the_delays_again(direction, self._loses_latches)
        least_a = pack._pack["rest_current_ma"] / 2000
        flowed, has_switched = abs(self._amps) > least_a, circuit.gates != self._gates
        if abs(circuit.current_a) > least_a and not (flowed or has_switched):
            self._began_ms.append(pack.time_ms)
        if flowed and has_switched and not circuit.current_a:
            self.judge.start_the_delays_again(CHARGE if self._amps > 0 else DISCHARGE)
        self._excuse_a_discharge()
        self._amps, self._gates = circuit.current_a, circuit.gates[:]

    def _excuse_a_discharge(self) -> None:
        circuit, keys, now_ms = self._circuit, self._pack._pack, self._pack.time_ms
        if circuit.pack_v() < _LEAST_SUPPLY_V and circuit.current_a < 0:
            self._collapsed_ms = now_ms
        if not circuit.gates[1]:
            self._was_off_ms = now_ms
        may_be_showing = keys["shared_port"] and now_ms - self._was_off_ms < _SHOWN_MS
        is_unseen = 0 < -1000 * self._amps < 1.5 * keys["rest_current_ma"]
        self.judge.excuses.clear()
        if now_ms - self._collapsed_ms < _COLLAPSE_MS:
            self.judge.excuses[DISCHARGE] = _COLLAPSED
        elif may_be_showing and is_unseen and keys["load"] == "wired":
            self.judge.excuses[DISCHARGE] = _UNSEEN

    def _excuse_for_a_write(self, at_ms: float, direction: int) -> str | None:
        circuit = self._circuit
        earlier = bisect(self._began_ms, at_ms)
        if earlier and at_ms - self._began_ms[earlier - 1] < _ONE_SAVE_MS:
            return _IN_A_SAVE
        is_braking = circuit.load and circuit.load.amps < 0 and not circuit.shared_port
        return BRAKING if is_braking and direction == CHARGE else None
