"""Is there a load? Is there a charger? Each answer is True, False, or None for unknown. Pure."""

from bms._protection.faults import BOTH, CHARGE, DISCHARGE, PRECHARGE, Fault
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._sensing.readings import Readings

_LONGEST_MS = const(100_000_000)  # where the timers stop, to stay small integers
_PLUGGED_IN_MS = const(200)
_INPUT_PROVEN_MS = const(100)  # longer than a short can pull the terminals down
_UNLOADED_MV = const(1000)
_WEAK_PULL_MS = const(900)
_SETTLED_MS = const(1000)


class Presence:
    """If the MCU has just got power, a charger that is there now has just arrived."""

    def __init__(
        self,
        settings: dict[str, Any],
        readings: Readings,
        state: dict[str, Any],
        just_powered: bool,
    ) -> None:
        self.readings = readings
        self.rest_ma = settings["rest_current_ma"]
        self._shared_port = settings["shared_port"]
        self._by_trigger = settings.get("trigger")
        # On a shared port the charger input may see the pack itself, and then it never falls.
        # A charger that wakes the pack has raised it already, so a low is remembered.
        self._input_is_proven = not self._shared_port or state.get("input_was_low", False)
        self._input_was_high = False
        self._input_low_ms = self._weak_pull_ms = 0
        self.unseen_ms = 0  # since it last looked for a load and a charger

        self.flow = 0  # CHARGE or DISCHARGE while more than rest_current_ma flows, or else 0
        self.rest_ms = 0  # how long `flow` has been 0
        self.leak_ma = 0  # the current, if it passes a FET that is off
        self.load: bool | None = None
        self.load_ms = 0  # how long that has been the answer
        self.charger: bool | None = None
        self.charger_ms = 0  # likewise
        self.charger_arrived = False  # one has been plugged in since the last scan
        self._was_there_before = not just_powered

    def store(self, state: dict[str, Any]) -> None:
        if self._shared_port:
            state["input_was_low"] = self._input_is_proven and not self._input_was_high

    def update(self, paths_on: int, elapsed_ms: int) -> None:
        readings = self.readings
        current_ma = readings.current_ma
        if -self.rest_ma < current_ma < self.rest_ma or (
            # With every path off, a current from a broken monitor is not believed.
            not paths_on and readings.hardware_faults.has[Fault.current_monitor]
        ):
            flow = 0
            self.rest_ms = min(self.rest_ms + elapsed_ms, _LONGEST_MS)
        else:
            flow = CHARGE if current_ma > 0 else DISCHARGE
            self.rest_ms = 0

        # While sensing is down, the last answers stand.
        if readings.drivable:
            self.unseen_ms += elapsed_ms
            # With both paths on and nothing new, a look after each scan is enough.
            steady = flow == self.flow and readings.charger_input == self._input_was_high
            if readings.scanned or paths_on != BOTH or not steady:
                self.flow = flow
                self._look(self.unseen_ms)
                self.unseen_ms = 0
        self.flow = flow
        self.leak_ma = 0 if paths_on == BOTH else self._leak_ma(paths_on)

    def spread_mv(self) -> int | None:
        """From the lowest cell to the highest, or None while that says nothing of their charge."""
        readings = self.readings
        # Under load a spread shows resistance, and on uncalibrated taps it shows their errors.
        unloaded = self.rest_ms >= _SETTLED_MS or (self.charger and self.flow != DISCHARGE)
        if unloaded and readings.is_sound() and not readings.possible_mv:
            return readings.highest_mv - readings.lowest_mv
        return None

    def _look(self, elapsed_ms: int) -> None:
        load = self._load(elapsed_ms)
        self.load_ms = min(self.load_ms + elapsed_ms, _LONGEST_MS) if load is self.load else 0
        self.load = load

        charger = self._charger(elapsed_ms)
        was_settled = self.charger_ms >= _PLUGGED_IN_MS
        same = charger is self.charger
        self.charger_ms = min(self.charger_ms + elapsed_ms, _LONGEST_MS) if same else 0
        self.charger = charger
        if self.charger_ms >= _PLUGGED_IN_MS and not was_settled:
            self.charger_arrived = bool(charger) and not self._was_there_before
            self._was_there_before = False

    def _leak_ma(self, paths_on: int) -> int:
        current_ma = self.readings.current_ma
        if current_ma < 0:
            return 0 if paths_on & (DISCHARGE | PRECHARGE) else current_ma
        # On a port of its own, no FET can stop a braking motor.
        may_be_braking = not (self.charger or self._shared_port)
        return 0 if paths_on & CHARGE or may_be_braking else current_ma

    def _load(self, elapsed_ms: int) -> bool | None:
        readings = self.readings
        if self.flow == DISCHARGE:
            return True
        if self._by_trigger:  # the motor is always attached, so the trigger stands for it
            return readings.trigger
        drain_mv = readings.drain_mv
        if drain_mv is None:
            # A load that a charger carries takes nothing from the cells.
            return False if self.flow == CHARGE else None
        # A load pulls the drain most of the way up. A voltmeter or a leak pulls it a little.
        if drain_mv >= sum(readings.cells_mv) // 4:
            self._weak_pull_ms = 0
        elif self._weak_pull_ms < _WEAK_PULL_MS:
            self._weak_pull_ms += elapsed_ms
        return drain_mv >= _UNLOADED_MV and self._weak_pull_ms < _WEAK_PULL_MS

    def _charger(self, elapsed_ms: int) -> bool | None:
        is_high = self.readings.charger_input
        if not self._input_is_proven:
            stayed_low = not (is_high or self._input_was_high)
            self._input_low_ms = self._input_low_ms + elapsed_ms if stayed_low else 0
            self._input_is_proven = self._input_low_ms > _INPUT_PROVEN_MS
        self._input_was_high = is_high
        if self._input_is_proven or not is_high:
            return is_high
        # Only the current can tell. A charger that is weaker than the load counts as none.
        return self.flow == CHARGE if self.flow else None
