"""The HT7Q2552's charge pump. The charge FET cannot be on without it, whatever DCN does."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ht7q2552 import HT7Q2552

OFF = const(0)  # until the chip is found to be set up as it should be
RISING = const(1)
READY = const(2)
STOPPED = const(3)  # because the charge FET would not turn off

_RISE_MS = const(65)  # twice the datasheet's typical rise, and a step
_STOPPED_MS = const(1000)


class ChargePump:
    def __init__(self) -> None:
        self.state = OFF
        self._left_ms = 0  # until it is ready, or may start again

    def turn_off(self, chip: HT7Q2552) -> None:
        """While the chip is set up, which does not forgive a stop."""
        chip.enable_charge_pump(False)
        if self.state != STOPPED:
            self.state = OFF
            self._left_ms = 0

    def stop(self, chip: HT7Q2552) -> None:
        chip.enable_charge_pump(False)
        self.state = STOPPED
        self._left_ms = _STOPPED_MS

    def advance(self, chip: HT7Q2552, may_end_a_stop: bool, elapsed_ms: int) -> None:
        """Call only after a poll that found every register right."""
        self._left_ms = max(self._left_ms - elapsed_ms, 0)
        if self._left_ms:
            return
        if self.state == RISING:
            self.state = READY
        elif self.state == OFF or (self.state == STOPPED and may_end_a_stop):
            chip.enable_charge_pump()
            self.state = RISING
            self._left_ms = _RISE_MS
