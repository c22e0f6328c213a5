"""The rules that end a fault once its cause is gone. The table names one for each fault. Pure."""

from bms._protection.faults import CHARGE
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.latches import Latch
    from bms._protection.presence import Presence
    from bms._sensing.readings import Readings

_REMOVED_MS = const(500)
_TIMED_RETRIES = const(3)
_HIDDEN_CHARGER_MS = const(1_800_000)
_FALLEN_MV = const(150)  # below the overvoltage's release level
_RECHARGED_PERCENT = const(8)
_MA_S_PER_MAH = const(3600)

# Pauses in seconds: after the first trip, after the second in a row, and so on
_TIMED_PAUSES = const((5,))
_RETRY_PAUSES = const((5, 15, 45, 120, 300))
_OVERVOLTAGE_PAUSES = const((0, 15, 60, 240, 600))
_UNDERVOLTAGE_PAUSES = const((3, 600, 1800))
_RETRY_ON_A_CHARGER_MS = const(45_000)


class Releases:
    """Each public method is a rule, asked after every scan while a trip is remembered.

    It says whether the fault may end now. It may also shorten the pause, or forget earlier trips.
    """

    def __init__(self, settings: dict[str, Any], readings: Readings, presence: Presence) -> None:
        self.readings = readings
        self.presence = presence
        self._fallen_mv = settings["limits"]["cell_overvoltage"][2] - _FALLEN_MV
        self._recharged_ma_s = (
            settings["capacity_mah"] * _RECHARGED_PERCENT * (_MA_S_PER_MAH // 100)
        )
        self._charged_ma_s = 0
        self.elapsed_ms = 0  # since the last scan

    def recovery(self, latch: Latch) -> bool:
        """As soon as its reading is back at the release level."""
        return True

    def console(self, latch: Latch) -> bool:
        """Only bms.clear() ends it."""
        return False

    def load_removal(self, latch: Latch) -> bool:
        presence = self.presence
        return presence.load is False and min(presence.load_ms, latch.stood_ms) >= _REMOVED_MS

    def three_retries(self, latch: Latch) -> bool:
        """Stands in for load_removal on a board that cannot sense a load."""
        if self.presence.charger_arrived:
            latch.trips = 1
        if latch.trips > _TIMED_RETRIES:
            return self.new_charger(latch)
        return latch.pause_is_over(_TIMED_PAUSES)

    def retry(self, latch: Latch) -> bool:
        """It never gives up. A charger may carry the load, so one that arrives hurries it."""
        if self.presence.charger_arrived and latch.pause_ms:
            latch.pause_ms = min(latch.pause_ms, _RETRY_ON_A_CHARGER_MS)
        return latch.pause_is_over(_RETRY_PAUSES)

    def precharge(self, latch: Latch) -> bool:
        """For a short, where the precharge can safely find out whether it is still there."""
        return latch.stood_ms >= _REMOVED_MS

    def charger_removal(self, latch: Latch) -> bool:
        """Where the port cannot show that, a retry has to find out."""
        presence = self.presence
        if presence.charger is None:
            return latch.pause_is_over(_RETRY_PAUSES)
        return not presence.charger and min(presence.charger_ms, latch.stood_ms) >= _REMOVED_MS

    def charge_retry(self, latch: Latch) -> bool:
        return latch.pause_is_over(_RETRY_PAUSES) or self.charger_removal(latch)

    def new_charger(self, latch: Latch) -> bool:
        """Where only its current shows a charger, a full pack would wait for one for ever."""
        may_be_hidden = self.presence.charger is None and latch.stood_ms >= _HIDDEN_CHARGER_MS
        return self.presence.charger_arrived or may_be_hidden

    def charge_pause(self, latch: Latch) -> bool:
        """A cell that trips under current recovers as the current stops, and is no less full."""
        presence = self.presence
        if presence.charger is False:
            latch.trips = latch.pause_ms = 0
        # A cell behind a poor joint falls this far whenever charging stops. So after two trips,
        # the fall is believed only while a current flows.
        elif self.readings.highest_mv < self._fallen_mv and (latch.trips <= 2 or presence.flow):
            latch.pause_ms = 0
        return latch.pause_is_over(_OVERVOLTAGE_PAUSES)

    def recharge(self, latch: Latch) -> bool:
        """An empty cell recovers as soon as its load goes, and is no less empty."""
        if latch.stood_ms <= 0:  # it is released, or has only just tripped
            self._charged_ma_s = 0
        elif self.presence.flow == CHARGE and self._charged_ma_s < self._recharged_ma_s:
            # Divided by 1000 in two stages, to stay a small integer
            self._charged_ma_s += self.readings.current_ma // 10 * self.elapsed_ms // 100
            if self._charged_ma_s >= self._recharged_ma_s:
                latch.pause_ms = 0
        return latch.pause_is_over(_UNDERVOLTAGE_PAUSES)
