"""On a shared port, shows an empty pack's voltage to a charger that waits to see one. Pure.

It asks for discharge for a moment, and gives up as soon as the main FET feeds a load.
"""

from bms._protection.faults import DISCHARGE, Fault
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.faults import Hold
    from bms._protection.latches import Latches
    from bms._protection.presence import Presence
    from bms._sensing.readings import Readings

_FIRST_MS = const(30_000)
_PERIOD_MS = const(300_000)
_SHOWN_MS = const(3000)


class Beacon:
    def __init__(
        self,
        settings: dict[str, Any],
        readings: Readings,
        presence: Presence,
        latches: Latches,
        other_holds: list[Hold],
    ) -> None:
        self.readings = readings
        self.presence = presence
        self.faults = latches.standing
        self.other_holds = other_holds
        self.empty_mv = settings["limits"]["cell_undervoltage"][0]
        self._showing = False
        self._left_ms = _FIRST_MS  # until it starts, or until it ends

    def shows(self, paths_on: int, elapsed_ms: int) -> bool:
        if not self._is_only_empty():
            self._showing = False
            self._left_ms = _FIRST_MS
            return False
        presence = self.presence
        self._left_ms -= elapsed_ms
        if self._showing:
            # Through the precharge resistor, a current may be only a capacitor that fills.
            if self._left_ms <= 0 or (paths_on & DISCHARGE and presence.flow == DISCHARGE):
                self.end()
        elif self._left_ms <= 0:
            self._showing = True
            self._left_ms = _SHOWN_MS
            past_the_limit = self.readings.lowest_mv < self.empty_mv
            if presence.flow or (presence.load and past_the_limit):
                self.end()
        return self._showing

    def end(self) -> None:
        self._showing = False
        self._left_ms = _PERIOD_MS

    def _is_only_empty(self) -> bool:
        if self.faults.count != 1 or not self.faults.has[Fault.cell_undervoltage]:
            return False
        held = 0
        for hold in self.other_holds:
            held |= hold.paths
        return not held & DISCHARGE
