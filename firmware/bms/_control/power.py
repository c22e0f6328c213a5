"""The power state. Pure: sleeper.py carries it out.

    AWAKE    a step every 9 ms
    DOZING   the MCU's clocks stop between steps
    ASLEEP   the front end is asleep, and with it the MCU unless that is on USB
    CUT      the board has cut the MCU's power, as the front end would not sleep

Whatever has failed, it takes the deepest state that the board offers before the cells are harmed.
"""

from bms._protection.faults import BOTH, DISCHARGE, Fault
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._control.balancer import Balancer
    from bms._control.doze import Doze
    from bms._decisions import Decisions

AWAKE = const(0)
DOZING = const(1)
ASLEEP = const(2)
CUT = const(3)

_REVIEW_MS = const(200)  # at least this often, where no scans come
_LAST_RESORT_MS = const(30_000)
_SEES_A_REPAIR_MS = const(3000)  # awake, for gate_mismatch to be released
_RESERVE_MV = const(300)  # below the undervoltage limit
_BLIND_MS = const(120_000)
_LONGEST_MS = const(86_400_000)

_HIDE_THE_CELLS = (
    Fault.reference,
    Fault.cell_monitor,
    Fault.open_wire,
    Fault.cell_count,
    Fault.bus_error,
)


class Power:
    """`doze` is None on a board that can neither doze nor cut its power."""

    def __init__(
        self,
        settings: dict[str, Any],
        decisions: Decisions,
        balancer: Balancer | None,
        can_sleep: bool,
        doze: Doze | None,
    ) -> None:
        self.readings = decisions.readings
        self.presence = decisions.presence
        self.faults = decisions.latches.standing
        self.hold = decisions.paths.asleep
        self.balancer = balancer
        self.can_sleep = can_sleep
        self.doze = doze

        trip_mv, _, self.release_mv = settings["limits"]["cell_undervoltage"]
        dead_mv = settings["limits"]["deep_discharge"][0]
        self._reserve_mv = max(trip_mv - _RESERVE_MV, (trip_mv + dead_mv) // 2)
        # Asleep, a wired pack would show no voltage to a charger that waits for one.
        self.empty_mv = self._reserve_mv if settings.get("wired") else self.release_mv
        self._empty_limit_ms = settings["undervoltage_sleep_ms"]
        self._idle_limit_ms = settings["idle_sleep_ms"]

        self.state = AWAKE
        self.reason: str | None = None  # for ASLEEP or CUT
        self.nap_ms = 0  # for DOZING
        self.is_empty = False
        self.is_below_reserve = False
        self._in_use = False  # a current flows, and the cells are neither empty nor hidden
        self.blind_ms = 0  # how long the cells could not be measured
        self._blind_limit_ms = _BLIND_MS
        self._empty_ms = self._idle_ms = self.unreviewed_ms = 0

    def update(self, paths_on: int, elapsed_ms: int) -> None:
        readings = self.readings
        self.unreviewed_ms += elapsed_ms
        if self.state == AWAKE and not readings.scanned and self.unreviewed_ms < _REVIEW_MS:
            return
        elapsed_ms, self.unreviewed_ms = self.unreviewed_ms, 0
        if self.state >= ASLEEP:
            return  # until wake()
        # Every fault that matters here opens the discharge path.
        is_sound = paths_on & DISCHARGE and not self.faults.has[Fault.cell_undervoltage]
        was_in_use, self._in_use = self._in_use, bool(self.presence.flow and is_sound)
        if was_in_use and self._in_use and not self.blind_ms:
            return  # the last review has set every timer back
        # The chip refuses to sleep while a wake input is high, so do not drop the gates to ask.
        may_sleep = not (readings.charger_input or readings.trigger)
        self._idle_ms = min(self._idle_ms + elapsed_ms, self.presence.rest_ms) if may_sleep else 0
        self._watch_cells(elapsed_ms)

        self.reason = self._reason_to_sleep()
        self.nap_ms = 0
        if self.reason and may_sleep and self.can_sleep:
            self.state = ASLEEP
        elif self.doze:
            self.state = self.doze.choose(self, paths_on, elapsed_ms)
        if self.state >= ASLEEP:
            self.hold.paths = BOTH

    def wake(self) -> None:
        """The front end has woken, or would not sleep."""
        self.state = AWAKE
        self.hold.paths = self._empty_ms = self._idle_ms = 0

    def has_given_up(self) -> bool:
        """On measuring the cells. On USB, waiting costs them nothing."""
        return self.blind_ms >= self._blind_limit_ms and not self.readings.usb

    def _watch_cells(self, elapsed_ms: int) -> None:
        readings, standing = self.readings, self.faults.has
        if not readings.drivable or self.faults.count_of(_HIDE_THE_CELLS):
            self.blind_ms = min(self.blind_ms + elapsed_ms, _LONGEST_MS)
            self.is_empty = self.is_below_reserve = False
        else:
            # It winds down, so that a fault which comes and goes adds up.
            self.blind_ms = max(min(self.blind_ms, _BLIND_MS) - elapsed_ms, 0)
            # Cells that have some charge can afford a long doze, and a repair may come meanwhile.
            has_charge = readings.lowest_mv >= self.release_mv
            self._blind_limit_ms = self.doze.blind_ms if self.doze and has_charge else _BLIND_MS
            self.is_empty = (
                standing[Fault.cell_undervoltage] != 0 and readings.lowest_mv < self.empty_mv
            )
            self.is_below_reserve = self.is_empty and readings.lowest_mv < self._reserve_mv
        stays_awake = self.presence.charger or standing[Fault.cell_overvoltage]
        counts = self.is_below_reserve or (self.is_empty and not stays_awake)
        self._empty_ms = min(self._empty_ms + elapsed_ms, _LONGEST_MS) if counts else 0

    def _reason_to_sleep(self) -> str | None:
        has_lost_a_gate = (
            self.faults.has[Fault.gate_mismatch] and self.faults.has[Fault.discharge_fet_stuck]
        )
        if has_lost_a_gate and (self.presence.flow or self._idle_ms >= _SEES_A_REPAIR_MS):
            return "a stuck gate input"  # sleep is the one other thing that pulls the gate low
        latest_ms = _LAST_RESORT_MS if self.is_below_reserve else _LONGEST_MS
        if self._empty_ms >= min(self._empty_limit_ms, latest_ms):
            return "undervoltage"
        if self._idle_ms >= _LAST_RESORT_MS and self.has_given_up():
            return "the cells cannot be measured"
        balances_by_hand = self.balancer and self.balancer.by_hand_ms
        return "idle" if 0 < self._idle_limit_ms <= self._idle_ms and not balances_by_hand else None
