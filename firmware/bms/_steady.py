"""A short cut, for speed alone: a step that brings no news needs few of the decisions. Pure.

The tests run it beside plain Decisions, and require the same answers.
"""

from micropython import const

from bms._control.power import AWAKE
from bms._protection.faults import CHARGE, DISCHARGE, Fault

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._control.power import Power
    from bms._decisions import Decisions

_BOTH = const(3)  # as in faults.py, but an imported constant would cost each step a look-up


class Steady:
    def __init__(self, decisions: Decisions, power: Power) -> None:
        self.decisions = decisions
        self.power = power
        self.readings = decisions.readings
        self.paths = paths = decisions.paths
        # These three have to see every step.
        self._has_watchers = bool(paths.trigger or paths.charge_end or paths.precharge)
        self._console, self._application = paths.console, paths.application
        # With a path off, a current at rest must also be too small for a stuck FET.
        stuck = decisions.limits.by_row.get(Fault.charge_fet_stuck)
        rest_ma = decisions.presence.rest_ma
        self._no_leak_ma = min(rest_ma, stuck.trip) if stuck else rest_ma

        # As the last full decision left them
        self._above_ma = self._below_ma = 0  # between these, a current is no news
        self._paths_on = 0
        self._charger_input = self._is_free = False
        self._skipped_ms = 0

    def step(self, was_on: int, elapsed_ms: int) -> int:
        """As Decisions.step()."""
        readings = self.readings
        if (
            self._above_ma < readings.current_ma < self._below_ma
            and was_on == self._paths_on
            and readings.drivable == _BOTH
            and readings.charger_input == self._charger_input
            and not (readings.scanned or readings.clipped or readings.hardware_faults.count)
            and not (readings.short_confirmed or readings.short_suspected)
        ):
            self._skipped_ms += elapsed_ms
            if self._is_free and not (self._console.paths or self._application.paths):
                return _BOTH
            return self.paths.choose(was_on, elapsed_ms)

        decisions = self.decisions
        if skipped_ms := self._skipped_ms:
            self._skipped_ms = 0
            decisions.presence.unseen_ms += skipped_ms
            decisions.presence.rest_ms += 0 if decisions.presence.flow else skipped_ms
            decisions.latches.unreviewed_ms += skipped_ms
            self.power.unreviewed_ms += skipped_ms
        paths_on = decisions.step(was_on, elapsed_ms)
        self._above_ma = self._below_ma = 0
        if paths_on == was_on and paths_on & DISCHARGE:
            self._settle(paths_on)
        return paths_on

    def _settle(self, paths_on: int) -> None:
        """Finds the currents that would be no news, if no timer is running."""
        decisions = self.decisions
        limits, presence = decisions.limits, decisions.presence
        if limits.timing_current or limits.timing_scans or limits.timing_hardware:
            return
        if self.power.state != AWAKE:
            return
        self._paths_on = paths_on
        self._charger_input = self.readings.charger_input
        self._is_free = paths_on == _BOTH and not (self.paths.held or self._has_watchers)
        if not presence.flow:
            self._above_ma = -min(presence.rest_ma, limits.most_discharge_ma)
            self._below_ma = min(self._no_leak_ma, limits.most_charge_ma)
        elif presence.flow == DISCHARGE:
            self._above_ma, self._below_ma = -limits.most_discharge_ma, -presence.rest_ma
        elif paths_on & CHARGE:
            self._above_ma, self._below_ma = presence.rest_ma, limits.most_charge_ma
