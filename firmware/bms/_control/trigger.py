"""Discharge follows the trigger, but only a fresh pull starts the motor. Pure."""

from bms._protection.faults import DISCHARGE, Hold
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._protection.presence import Presence
    from bms._sensing.readings import Readings

_RELEASED_MS = const(25)  # longer than a contact bounces


class Trigger(Hold):
    def __init__(
        self, readings: Readings, presence: Presence, others: list[Hold], just_powered: bool
    ) -> None:
        """If the MCU has just got power, a trigger that is held is what woke the pack."""
        super().__init__("")
        self.readings = readings
        self.presence = presence
        self.others = others
        self._armed = just_powered
        self._released_ms = 0

    def update(self, elapsed_ms: int) -> None:
        readings = self.readings
        if not readings.drivable:  # so the trigger's state is unknown
            self._released_ms = 0
        elif not readings.trigger:
            self._released_ms = min(self._released_ms + elapsed_ms, _RELEASED_MS)
            self._armed = self._released_ms == _RELEASED_MS or (self._armed and self._is_free())
        else:
            self._released_ms = 0
            self._armed = self._armed and self._is_free()

        if self.presence.charger:
            self.reason = "the pack is on its charger"
        elif not readings.trigger:
            self.reason = "the trigger is released"
        else:
            self.reason = "the trigger must be released and pulled again"
        self.paths = 0 if readings.trigger and self._armed else DISCHARGE

    def _is_free(self) -> bool:
        """Whether nothing else stops the motor. It must not start by itself when that ends."""
        for hold in self.others:  # any() would allocate
            if hold.paths & DISCHARGE:
                return False
        return not self.presence.charger
