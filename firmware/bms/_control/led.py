"""Blinks the code of the first fault: a long flash for each ten, then a short one for each unit.

With no fault it gives one blip every three seconds.
"""

from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._protection.faults import RowSet
    from bms._sensing.readings import Readings

# In ticks of 100 ms
_LONG = const(8)
_SHORT = const(2)
_GAP = const(3)
_PAUSE = const(15)
_HEARTBEAT = const(30)


class Led:
    def __init__(self, name: int | str, faults: RowSet, readings: Readings | None) -> None:
        self._pin = Pin(name, Pin.OUT, value=0)
        self.faults = faults
        self.readings = readings
        self._changes = -1
        self._code = 0
        self._tick = 0

    def run(self, _elapsed_ms: int) -> None:
        """Call every 100 ms."""
        faults = self.faults
        if faults.changes != self._changes:
            self._changes = faults.changes
            self._code = 1 if faults.count else 0
            while faults.count and not faults.has[self._code - 1]:
                self._code += 1
            self._tick = 0
        tick = self._tick
        if self._code:
            tens_end = self._code // 10 * (_LONG + _GAP)
            units_end = tens_end + self._code % 10 * (_SHORT + _GAP)
            if tick < tens_end:
                lit = tick % (_LONG + _GAP) < _LONG
            else:
                lit = tick < units_end and (tick - tens_end) % (_SHORT + _GAP) < _SHORT
            period = units_end + _PAUSE
        else:
            lit = tick == 0
            period = _HEARTBEAT
        self._pin.value(lit and not (self.readings and self.readings.asleep))
        self._tick = (tick + 1) % period
