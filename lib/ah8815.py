"""Driver for the CTRL pin of the AH8815, a stand-alone protector for five cells.

CTRL swings to the top of the pack, so it goes through a level shifter with two inputs:

    release  lift   CTRL      the AH8815
    0        0      low       protects (also when the MCU is in reset or has no power)
    1        1      high      holds both its FETs off
    1        0      floating  stands by: discharge off, and charge ON with no protection

`lift` without `release` would short the pack through the shifter, so the order of writes matters.
"""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Callable

    from machine import Pin

PROTECTING = const(0)
OFF = const(1)
STANDBY = const(2)


class AH8815:
    """`charger_present` is asked before standby and at each poll(). It starts out protecting."""

    def __init__(self, release: "Pin", lift: "Pin", charger_present: "Callable[[], bool]") -> None:
        self._release = release
        self._lift = lift
        self._charger_present = charger_present
        lift.init(lift.OUT, value=0)
        release.init(release.OUT, value=0)
        self.state = PROTECTING

    def protect(self) -> None:
        self._lift.off()
        self._release.off()
        self.state = PROTECTING

    def turn_off(self) -> None:
        self._release.on()
        self._lift.on()
        self.state = OFF

    def standby(self) -> None:
        """Saves about 18 µA. Call poll() often afterwards."""
        if self._charger_present():
            raise ValueError("standby would let the charger in with no protection")
        self._lift.off()
        self._release.on()
        self.state = STANDBY

    def poll(self) -> None:
        """Leaves standby if a charger has been plugged in."""
        if self.state == STANDBY and self._charger_present():
            self.protect()
