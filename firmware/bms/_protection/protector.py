"""A second protector in series. It decides for itself; the firmware watches, and can open it."""

from ah8815 import AH8815, OFF
from bms._protection.faults import Fault, Warn
from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.faults import RowSet
    from bms._protection.presence import Presence

_OUT_OF_CONTROL = (Fault.discharge_fet_stuck, Fault.charge_fet_stuck)


class Protector:
    def __init__(self, board: Any, presence: Presence, faults: RowSet, warnings: RowSet) -> None:
        release, lift, discharge_on, charge_on = board.PROTECTOR
        self.warnings = warnings
        self.faults = faults
        self.chip = AH8815(Pin(release), Pin(lift), lambda: presence.charger is not False)
        self._discharge_on = Pin(discharge_on, Pin.IN, Pin.PULL_DOWN)
        self._charge_on = Pin(charge_on, Pin.IN, Pin.PULL_DOWN)

    def run(self, _elapsed_ms: int) -> None:
        chip = self.chip
        if self.faults.count_of(_OUT_OF_CONTROL):
            chip.turn_off()
        elif chip.state == OFF:
            chip.protect()
        else:
            both_on = self._discharge_on.value() and self._charge_on.value()
            self.warnings.put(Warn.protector_tripped, not both_on)
