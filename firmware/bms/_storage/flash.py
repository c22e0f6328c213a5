"""When the flash may be written. A write blinds the loop, so no current may flow or be due."""

from time import ticks_diff, ticks_ms

from bms._heap import file_lock, is_on_reserve
from bms._protection.faults import CHARGE, DISCHARGE, PRECHARGE
from micropython import const, stack_use

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._ticker import Ticker

_QUIET_MS = const(50)
_QUIET_WITH_DISCHARGE_MS = const(200)  # a few samples could all fall in a ripple's troughs
# A load on the same port may leave only its peaks to the cells.
_QUIET_ON_A_CHARGER_MS = const(1500)
_SAVE_STACK_BYTES = const(2900)  # beyond where a step decides to save
_MOST_RETRIES = const(20)


class Flash:
    """Ask may_write(), and then put `with flash:` around the writing of each file."""

    def __init__(self, settings: dict[str, Any], ticker: Ticker) -> None:
        loop = ticker.loop
        self.is_slow = getattr(loop.front_end.board, "SLOW_FLASH", False)
        self._by_trigger = settings.get("trigger")
        self.readings = loop.front_end.readings
        self.presence = loop.decisions.presence
        self.gates = loop.gates
        self.ticker = ticker
        self.retries = 0

    def may_write(self) -> bool:
        on = self.gates.on
        if self.is_slow and self._by_trigger and on & DISCHARGE:
            return False  # the motor would stop, and start again by itself
        quiet_ms = _QUIET_WITH_DISCHARGE_MS if on & DISCHARGE else _QUIET_MS
        if on & CHARGE and self.presence.charger is not False:
            quiet_ms = _QUIET_ON_A_CHARGER_MS
        just_on = 0 <= ticks_diff(ticks_ms(), self.gates.turned_on_ms) < _QUIET_MS
        current_is_due = just_on or on & PRECHARGE or self.readings.unsettled
        is_quiet = self.presence.rest_ms >= quiet_ms and not current_is_due
        return is_quiet and self._has_stack() and file_lock.is_free()

    def make_way(self) -> bool:
        """For a write that cannot wait: with discharge off already, it turns charge off too."""
        if self.gates.on & DISCHARGE or not file_lock.is_free():
            return False
        self.gates.drive(0)
        return True

    def write_costs_a_path(self) -> bool:
        return self.is_slow and self.gates.on != 0

    def _has_stack(self) -> bool:
        """A brief depth in the application soon ends. Beside one that lasts, it has to try."""
        has_room = stack_use() <= self.ticker.port.STACK_BYTES - _SAVE_STACK_BYTES
        self.retries = 0 if has_room else min(self.retries + 1, _MOST_RETRIES)
        return has_room or self.retries == _MOST_RETRIES

    def __enter__(self) -> None:
        if self.is_slow:
            self.gates.drive(0)
        # On the last of the heap, a write spends up to a second on collections.
        self.ticker.begin_stall(self.is_slow or (is_on_reserve() and not self.gates.on))

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self.ticker.end_stall()
