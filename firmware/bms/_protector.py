"""A second protector in series. It decides for itself; the firmware watches, and can open it."""

from ah8815 import AH8815, OFF
from machine import Pin
from micropython import const

from ._faults import bits, warning

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._readings import Readings

_OUT_OF_CONTROL = bits("discharge_fet_stuck", "charge_fet_stuck")
_TRIPPED = warning("protector_tripped")


class Protector:
    def __init__(self, board: Any, readings: Readings) -> None:
        release, lift, discharge_on, charge_on = board.PROTECTOR
        self._readings = readings
        self._chip = AH8815(Pin(release), Pin(lift), lambda: readings.charger)
        self._discharge_on = Pin(discharge_on, Pin.IN, Pin.PULL_DOWN)
        self._charge_on = Pin(charge_on, Pin.IN, Pin.PULL_DOWN)

    def update(self, faults: int) -> None:
        chip = self._chip
        if faults & _OUT_OF_CONTROL:
            chip.turn_off()
        elif chip.state == OFF:
            chip.protect()
        else:
            both_on = self._discharge_on.value() and self._charge_on.value()
            self._readings.warn(_TRIPPED, not both_on)
