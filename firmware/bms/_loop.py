"""One step: sense, decide, drive, and then the chores."""

from micropython import const

from bms._protection.faults import Fault

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Callable

    from bms._control.balancer import Balancer
    from bms._decisions import Decisions
    from bms._protection.faults import RowSet
    from bms._protection.gates import Gates
    from bms._sensing.front_end import FrontEnd
    from bms._telemetry.doorbell import Doorbell
    from bms._telemetry.line import Line

_CHORES_MS = const(92)  # and then the next step in which sensing has had little to do
_OVERDUE_MS = const(200)  # between naps there may be no such step


class Loop:
    def __init__(
        self, front_end: FrontEnd, decisions: Decisions, gates: Gates, warnings: RowSet
    ) -> None:
        self.warnings = warnings
        self.front_end = front_end
        self.decisions = decisions
        self.decide = decisions.step  # or a short cut to the same answers
        self.gates = gates
        # Each is called with the milliseconds since its last turn.
        self.every_step: list[Callable[[int], None]] = []
        # About every 100 ms. One that returns True has used up the step, so the rest take another.
        self.chores: list[Callable[[int], bool | None]] = []
        self.balancer: Balancer | None = None
        self.telemetry: Line | Doorbell | None = None
        self._since_round_ms = self._round_ms = self._next_chore = 0

    def step(self, elapsed_ms: int) -> None:
        front_end, decisions, gates = self.front_end, self.decisions, self.gates
        front_end.sense(gates.on, decisions.latches.charge_is_forbidden, elapsed_ms)
        gates.drive(self.decide(gates.on, elapsed_ms))

        for watch in self.every_step:
            watch(elapsed_ms)
        if not front_end.running:
            front_end.revive(elapsed_ms)
        has_time = not front_end.busy
        self._since_round_ms += elapsed_ms
        if self._since_round_ms >= (_CHORES_MS if has_time else _OVERDUE_MS) or (
            has_time and self._next_chore
        ):
            has_time = False
            self._do_chores()
        if self.telemetry:
            self.telemetry.run(elapsed_ms, has_time)

    def balance(self, elapsed_ms: int) -> bool:
        """A chore, which takes a step to itself."""
        self.front_end.balance = self.balancer.choose(elapsed_ms) if self.balancer else 0
        return True

    def fail(self) -> None:
        """A step has raised an error, or come too late."""
        self.gates.drive(0)
        self.front_end.stop(Fault.internal_error)

    def _do_chores(self) -> None:
        if not self._next_chore:
            self._round_ms, self._since_round_ms = self._since_round_ms, 0
        while self._next_chore < len(self.chores):
            self._next_chore += 1
            if self.chores[self._next_chore - 1](self._round_ms):
                return
        self._next_chore = 0
