"""The power states that only some boards have: when to doze, and when to cut the power. Pure."""

from bms._control.power import AWAKE, CUT, DOZING
from bms._protection.faults import DISCHARGE, PRECHARGE, Fault
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._control.power import Power

_NAP_MS = const(75)
_DEEP_NAP_MS = const(200)  # with discharge off
_CALM_MS = const(8000)
_LEFT_ALONE_MS = const(30_000)  # nobody asked for a deep doze, so it waits until nobody is there
_LISTEN_MS = const(90_000)  # after a client's last byte: some ask only once a minute
_BLIND_WITH_A_CLIENT_MS = const(120_000)
_BLIND_MS_PER_MAH = const(12_000)  # at 3 mA that takes 1 % of the capacity
_LONGEST_BLIND_MS = const(86_400_000)
_CUT_AGAIN_MS = const(3_600_000)  # a live charger that is refused keeps the power on
_MOVED_MV = const(50)
_LOOK_MS = const(500)  # awake, after a cell has moved that far
_REBOUND_MV = const(400)  # above the release level: a load left on can hold the fault there

_EMPTY = (Fault.cell_undervoltage, Fault.deep_discharge)


class Doze:
    def __init__(self, settings: dict[str, Any], can_cut: bool) -> None:
        self._can_cut = can_cut
        self._is_asked_for = settings.get("doze")
        self._listen_ms = 0  # a nap deafens the UART
        # How long charged cells can afford a doze while they cannot be measured
        self.blind_ms = min(settings["capacity_mah"] * _BLIND_MS_PER_MAH, _LONGEST_BLIND_MS)
        self._alone_ms = 0  # with no current, and no change on a wake input
        self._calm_ms = 0  # and none in the faults or the paths either
        self._inputs = self._fault_changes = self.paths_on = 0
        self._look_ms = self._lowest_mv = self._highest_mv = self._cut_in_ms = 0

    def hear_a_client(self) -> bool:
        """Says whether it has only just begun to talk."""
        is_new, self._listen_ms = not self._listen_ms, _LISTEN_MS
        return is_new

    def choose(self, power: Power, paths_on: int, elapsed_ms: int) -> int:
        """The state for a pack that does not sleep."""
        self._keep_time(power, paths_on, elapsed_ms)
        if power.readings.usb or not self._alone_ms:
            return AWAKE
        must_stop = (power.is_empty or power.has_given_up()) and self._alone_ms >= _LEFT_ALONE_MS
        if must_stop and self._can_cut and not self._cut_in_ms:
            self._cut_in_ms = _CUT_AGAIN_MS
            return CUT
        power.nap_ms = self._nap_ms(power, paths_on)
        return DOZING if power.nap_ms else AWAKE

    def _nap_ms(self, power: Power, paths_on: int) -> int:
        readings = power.readings
        is_urgent = power.is_below_reserve or power.blind_ms >= _BLIND_WITH_A_CLIENT_MS
        if self._listen_ms and not is_urgent:
            return 0
        may_nap_deeply = self._alone_ms >= _LEFT_ALONE_MS and not paths_on & (DISCHARGE | PRECHARGE)
        if may_nap_deeply and power.blind_ms >= _LEFT_ALONE_MS:
            return _DEEP_NAP_MS
        if self._look_ms:
            return 0
        is_low = readings.lowest_mv <= power.release_mv + _REBOUND_MV
        if may_nap_deeply and is_low and power.faults.count_of(_EMPTY):
            return _DEEP_NAP_MS
        balances = power.balancer and power.balancer.cells
        is_busy = balances or paths_on & PRECHARGE or readings.hardware_faults.count
        return _NAP_MS if self._is_asked_for and self._calm_ms >= _CALM_MS and not is_busy else 0

    def _keep_time(self, power: Power, paths_on: int, elapsed_ms: int) -> None:
        readings = power.readings
        self._listen_ms = max(self._listen_ms - elapsed_ms, 0)
        self._alone_ms = min(self._alone_ms + elapsed_ms, power.presence.rest_ms, _LEFT_ALONE_MS)
        inputs = 2 * readings.charger_input + readings.trigger
        # The inputs read low while the front end restarts, which is no change.
        if readings.drivable and inputs != self._inputs:
            self._inputs = inputs
            self._alone_ms = 0
        self._cut_in_ms = max(self._cut_in_ms - elapsed_ms, 0) if self._alone_ms else 0

        self._calm_ms = min(self._calm_ms + elapsed_ms, self._alone_ms, _CALM_MS)
        if power.faults.changes != self._fault_changes or paths_on != self.paths_on:
            self._fault_changes, self.paths_on = power.faults.changes, paths_on
            self._calm_ms = 0

        if self._alone_ms < _CALM_MS:
            return
        self._look_ms = max(self._look_ms - elapsed_ms, 0)
        if (
            abs(readings.lowest_mv - self._lowest_mv) > _MOVED_MV
            or abs(readings.highest_mv - self._highest_mv) > _MOVED_MV
        ):
            self._lowest_mv, self._highest_mv = readings.lowest_mv, readings.highest_mv
            self._look_ms = _LOOK_MS
