"""The gate inputs. No other module turns one on."""

from time import ticks_add, ticks_ms

from bms._protection.faults import BOTH, CHARGE, DISCHARGE, PRECHARGE
from machine import Pin, disable_irq, enable_irq
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


class Gates:
    def __init__(self, board: Any) -> None:
        # A path, or for DN1 either of two
        paths = (DISCHARGE, DISCHARGE | PRECHARGE)[: len(board.DISCHARGE_GATES)] + (CHARGE,)
        names = board.DISCHARGE_GATES + board.CHARGE_GATES
        self._pins = [(path, Pin(name, Pin.OUT, value=0)) for path, name in zip(paths, names)]
        self.on = 0
        self.turned_on_ms = ticks_add(ticks_ms(), -1000)  # when a gate last did
        self.cut = bytearray(1)  # set by the hard IRQ, and cleared when sensing takes it over

    def drive(self, paths: int) -> None:
        if paths == self.on == BOTH:
            return
        for path, pin in self._pins:
            if not paths & path:
                pin.off()
            elif not self.on & path:
                self._turn_on(pin)
        self.on = paths

    def _turn_on(self, pin: Pin) -> None:
        # The IRQ must not land between the test and the write: that would close onto the short.
        state = disable_irq()
        try:
            if not self.cut[0]:
                pin.on()
        finally:
            enable_irq(state)
        self.turned_on_ms = ticks_ms()
