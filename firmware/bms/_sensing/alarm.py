"""INTB: a hard IRQ drops the gates, and the next step works out what it meant."""

from bms._protection.faults import Fault, Warn
from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.faults import RowSet
    from bms._sensing.readings import Readings


# Each unexplained edge adds to a sum that drains with time. Three in quick succession are chatter.
_EDGE_MS = const(400)
_CHATTER_MS = const(800)
_MOST_MS = const(1200)
_NAPPED_MS = const(50)  # the MCU is deaf to INTB in a nap


class Alarm:
    def __init__(self, board: Any, cut: bytearray, readings: Readings, warnings: RowSet) -> None:
        from bms._handlers import cutoff  # here, so that the start can unload it

        self.warnings = warnings
        self.cut = cut
        self.readings = readings
        self._chatter_ms = 0
        self.fell = False  # stays set until judge(), however long the front end is down
        self.pin = Pin(board.INTB, Pin.IN, Pin.PULL_UP)
        handler = cutoff(board.DISCHARGE_GATES + board.CHARGE_GATES, cut)
        self.pin.irq(handler, Pin.IRQ_FALLING, hard=True)

    def take(self) -> bool:
        """Take over an edge from the IRQ. Call before reading the chip's flags."""
        if self.cut[0]:
            self.fell = True
            self.cut[0] = 0
        return self.fell

    def forget(self) -> None:
        self.cut[0] = 0
        self.fell = False

    def judge(self, flagged: bool, flags_lost: bool, elapsed_ms: int) -> None:
        """`flagged`: the chip recorded a short. `flags_lost`: it may have, unseen."""
        readings = self.readings
        if flagged:
            readings.short_confirmed = True
            self.warnings.put(Warn.intb_missed, not self.take() and elapsed_ms < _NAPPED_MS)
        elif self.fell and flags_lost:
            readings.short_confirmed = True
        elif self.fell:
            readings.short_suspected = True
            self._chatter_ms = min(self._chatter_ms + _EDGE_MS, _MOST_MS)
        self.fell = False

        held_low = not self.pin.value()
        if held_low or self._chatter_ms or readings.hardware_faults.count:
            self._chatter_ms = max(self._chatter_ms - elapsed_ms, 0)
            readings.hardware_faults.put(Fault.intb, held_low or self._chatter_ms > _CHATTER_MS)
