"""On a shared port, decides when a FET that is held off may close to spare its body diode. Pure.

While the FET is open, only the allowed current can flow, so a forbidden one that waits behind it
cannot be seen. Closing is therefore a bet, and it is made only with charge in hand.
"""

from bms._protection.faults import CHARGE, DISCHARGE
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._sensing.readings import Readings

_CLOSE_ABOVE_UV = const(4000)  # across the shunt; the AH8815's threshold
_LOADED_MV = const(3000)  # across the FET, where a charge through its diode would leave none
_STEADY_MS = const(150)  # long enough to have sampled every phase of a ripple
_LONGEST_STEADY_MS = const(20_000)
_FORGIVEN_MS = const(2000)
# A current that keeps dipping to nothing is never steady. This much puts about 14 J in the diode.
_HOT_MA_MS = const(20_000_000)
_LONGEST_DIP_MS = const(300)
_LONGEST_SAMPLE_MS = const(20)  # that one sample of a ripple may stand for


class BodyDiode:
    def __init__(self, settings: dict[str, Any], readings: Readings) -> None:
        self.readings = readings
        self._by_trigger = settings.get("trigger")
        self._close_ma = _CLOSE_ABOVE_UV * 1000 // settings["shunt_uohm"]
        self._needed_ms = _STEADY_MS
        self.held = 0
        self._closed = self._rides_dips = False
        self._steady_ms = self._passed_ma_ms = self._closed_ms = self._dip_ms = 0

    def spare(self, held: int, elapsed_ms: int) -> int:
        """Of the `held` paths, the one whose FET may close now, or 0."""
        if held != self.held:
            self.held = held
            self._open()
            if not held:
                self._needed_ms = _STEADY_MS
        if held != CHARGE and held != DISCHARGE:  # with both off, no current flows
            return 0
        readings = self.readings
        allowed_ma = -readings.current_ma if held == CHARGE else readings.current_ma
        # A broken current monitor must not start a motor, so two other inputs have to agree.
        is_a_charge = readings.charger_input and (readings.drain_mv or 0) < _LOADED_MV
        if held == DISCHARGE and self._by_trigger and not is_a_charge:
            allowed_ma = 0
        if self._closed:
            self._while_closed(allowed_ma, elapsed_ms)
        else:
            self._while_open(allowed_ma, elapsed_ms)
        return held if self._closed else 0

    def _while_open(self, allowed_ma: int, elapsed_ms: int) -> None:
        self._steady_ms = self._steady_ms + elapsed_ms if allowed_ma > self._close_ma else 0
        # Less than the threshold leaks away, as the diode's heat does.
        passed_ma_ms = (allowed_ma - self._close_ma) * min(elapsed_ms, _LONGEST_SAMPLE_MS)
        self._passed_ma_ms = max(self._passed_ma_ms + passed_ma_ms, 0)
        is_steady = self._steady_ms >= self._needed_ms
        self._closed = is_steady or self._passed_ma_ms > _HOT_MA_MS
        self._rides_dips = not is_steady

    def _while_closed(self, allowed_ma: int, elapsed_ms: int) -> None:
        self._closed_ms = min(self._closed_ms + elapsed_ms, _FORGIVEN_MS)
        dips = allowed_ma <= self._close_ma // 2
        self._dip_ms = self._dip_ms + elapsed_ms if dips else 0
        has_reversed = allowed_ma < -(self._close_ma // 8)
        if has_reversed or (dips and not self._rides_dips) or self._dip_ms > _LONGEST_DIP_MS:
            self._open()

    def _open(self) -> None:
        if self._closed:  # each bet that is soon lost makes the next one wait longer
            longer_ms = min(2 * self._needed_ms, _LONGEST_STEADY_MS)
            self._needed_ms = _STEADY_MS if self._closed_ms == _FORGIVEN_MS else longer_ms
        self._closed = False
        self._steady_ms = self._passed_ma_ms = self._closed_ms = self._dip_ms = 0
