"""Ends a charge once the pack is full, and starts the next once it has been used. Pure.

It goes by the mean of each second, which a ripple does not move.
"""

from bms._protection.faults import CHARGE, Hold
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.presence import Presence
    from bms._sensing.readings import Readings

_WINDOW_MS = const(1000)
_TAIL_MS = const(10_000)
_SILENT_TAIL_MS = const(60_000)  # for a charger that has given nothing yet: it may be slow to start
_NEAR_FULL_MV = const(70)
_HELD_WITHIN_MV = const(5)  # a cell, by a charger at constant voltage

_USED_PERCENT = const(5)
_MA_S_PER_MAH = const(3600)
_FALLEN_MS = const(5000)
_SAG_MV_AT_1_C = const(400)  # more than a cold cell's
_LONGEST_OFF_MS = const(300_000)


class ChargeEnd(Hold):
    def __init__(
        self,
        settings: dict[str, Any],
        readings: Readings,
        presence: Presence,
        state: dict[str, Any],
    ) -> None:
        super().__init__("the charge is complete")
        self.readings = readings
        self.presence = presence
        self._end_ma, near_full_mv, self._stop_mv, self._restart_mv = settings["charge_end"]
        at_95_percent_mv, at_100_percent_mv = settings["cell_model"]["ocv_mv"][-2:]
        top_mv = self._stop_mv or settings["limits"]["cell_overvoltage"][0] - 50
        # A flat curve has its last 5 % all in the last moments of a charge.
        self.full_mv = min(at_100_percent_mv - 5, at_95_percent_mv + 90, top_mv - 10)
        # On a flat curve's plateau, a cloud lowers the voltage too little to be seen.
        self._near_full_mv = max(near_full_mv, self.full_mv - _NEAR_FULL_MV)
        self.capacity_mah = settings["capacity_mah"]
        self._rest_ma = settings["rest_current_ma"]
        self.offset_ma = settings["offset_ma"]
        self._board_ma = settings["drain_ma"][1 if settings["doze"] else 0]

        self._window_ms = self._sampled_ms = self._ma_ms = 0
        self._top_mv = 0  # the highest cell, at its lowest in this window
        self._waited_ms = 0  # in a tail, or fallen
        self._has_charged = False
        self._held_mv = 0  # the most that a strong charge took the pack to, while it stays there
        self._off_ms = 0
        self._least_off_ms = _FALLEN_MS
        self._used_ma_s = state.get("used_since_charge", 0)
        self.paths = CHARGE if state.get("charge_ended") else 0

    def store(self, state: dict[str, Any]) -> None:
        state["charge_ended"] = self.paths != 0
        state["used_since_charge"] = self._used_ma_s

    def update(self, elapsed_ms: int) -> None:
        readings = self.readings
        if not self._window_ms or readings.highest_mv < self._top_mv:
            self._top_mv = readings.highest_mv
        self._window_ms += elapsed_ms
        sampled_ms = min(elapsed_ms, _WINDOW_MS)  # which keeps the product a small integer
        self._sampled_ms += sampled_ms
        self._ma_ms += readings.current_ma * sampled_ms
        if self._window_ms < _WINDOW_MS:
            return
        if readings.is_sound():
            mean_ma = self._ma_ms // self._sampled_ms
            is_over = self._is_used(mean_ma) if self.paths else self._is_full(mean_ma)
            if is_over:
                self.paths = 0 if self.paths else CHARGE
                self._waited_ms = self._off_ms = self._used_ma_s = self._held_mv = 0
                self._has_charged = False
        self._window_ms = self._sampled_ms = self._ma_ms = 0

    def _count_wait(self, goes_on: bool) -> None:
        # It may have begun at the very end of a long window.
        window_ms = self._window_ms if self._waited_ms else _WINDOW_MS
        self._waited_ms = self._waited_ms + window_ms if goes_on else 0

    def _is_full(self, mean_ma: int) -> bool:
        on_charger = self.presence.charger is not False and mean_ma > -self._rest_ma
        at_the_stop = 0 < self._stop_mv <= self._top_mv
        if at_the_stop and (on_charger or mean_ma > self._rest_ma):
            return True

        # In a true tail the current falls because the charger holds its voltage. Under a cloud
        # the voltage falls with it.
        cells_mv = self.readings.cells_mv
        if mean_ma > max(self.capacity_mah // 5, self._end_ma):
            self._held_mv = max(self._held_mv, sum(cells_mv))
        elif not on_charger or sum(cells_mv) < self._held_mv - _HELD_WITHIN_MV * len(cells_mv):
            self._held_mv = 0
        high = self._top_mv >= self.full_mv or (
            self._held_mv > 0 and self._top_mv >= self._near_full_mv
        )
        in_tail = on_charger and high and self._end_ma > 0 and mean_ma <= self._end_ma
        self._count_wait(in_tail)
        self._has_charged = on_charger and (self._has_charged or mean_ma > self._end_ma)
        return self._waited_ms >= (_TAIL_MS if self._has_charged else _SILENT_TAIL_MS)

    def _is_used(self, mean_ma: int) -> bool:
        load_ma = -mean_ma if abs(mean_ma) > self.offset_ma else 0
        # Divided by 1000 in two stages, to stay a small integer
        used_ma_s = (load_ma + self._board_ma) * (self._window_ms // 100) // 10
        self._used_ma_s = max(self._used_ma_s + used_ma_s, 0)
        if self._used_ma_s >= self.capacity_mah * _USED_PERCENT * (_MA_S_PER_MAH // 100):
            self._least_off_ms = _FALLEN_MS
            return True

        # Under load a cell sags without having fallen.
        sag_mv = _SAG_MV_AT_1_C * load_ma // self.capacity_mah if load_ma > self._rest_ma else 0
        self._count_wait(self._top_mv + sag_mv < self._restart_mv)
        self._off_ms = min(self._off_ms + self._window_ms, 2 * _LONGEST_OFF_MS)
        if self._waited_ms < _FALLEN_MS or self._off_ms < self._least_off_ms:
            return False
        # If it fell at once, it may have lost only the charger's push, so wait longer next time.
        fell_at_once = self._off_ms - self._waited_ms < _TAIL_MS + self._least_off_ms
        longer_ms = min(2 * self._least_off_ms, _LONGEST_OFF_MS)
        self._least_off_ms = longer_ms if fell_at_once else _FALLEN_MS
        return True
