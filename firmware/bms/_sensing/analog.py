"""ADC channels, scaled against the measured ground and VREF so that the rail drops out.

A level is in 16ths of a 12-bit code. A voltage ending in `_qmv` is in quarters of a millivolt:
the finest unit whose products stay small ints.
"""

from time import sleep_us

from machine import ADC, Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

FINE = const(18)  # conversions in a burst
QUICK = const(10)

_VREF_QMV = const(10_000)
_MUX_SETTLE_US = const(20)  # eight time constants of a 64 kΩ divider into 40 pF

_GROUND_AT_MOST = const(50 * 16)
# VREF's level on a rail of 3.3 V, and on one that is 5 % high or low
_SPAN_NOMINAL = const(49_700)
_SPAN_LEAST = const(47_200)
_SPAN_MOST = const(52_600)


class Channel:
    def __init__(self, board: Any, name: str, burst: Any, select: list[Pin]) -> None:
        pin, position = board.ANALOG[name]
        self._adc = ADC(Pin(pin))
        self.burst = burst
        self._select = (
            ()
            if position is None
            else tuple(
                pin.on if position & (1 << bit) else pin.off for bit, pin in enumerate(select)
            )
        )

    def level(self, count: int) -> int:
        if self._select:
            for drive in self._select:
                drive()
            sleep_us(_MUX_SETTLE_US)
        return self.burst(self._adc, count)


class Analog:
    def __init__(self, board: Any, port: Any) -> None:
        select = [Pin(name, Pin.OUT, value=0) for name in getattr(board, "MUX_SELECT", ())]
        self.channels = {name: Channel(board, name, port.burst, select) for name in board.ANALOG}
        self.ground = self.channels["ground"]
        self.vref = self.channels.get("reference") or self.channels["vref"]
        self.ground_level = 0
        self.span = _SPAN_NOMINAL

    def rescale(self) -> bool:
        """Measure ground and VREF. If either is implausible, keep the last good scale."""
        ground = self.ground.level(FINE)
        span = self.vref.level(FINE) - ground
        if ground > _GROUND_AT_MOST or not _SPAN_LEAST <= span <= _SPAN_MOST:
            return False
        self.ground_level = ground
        self.span = span
        return True

    def qmv(self, channel: Channel, count: int) -> int:
        span = self.span
        return ((channel.level(count) - self.ground_level) * _VREF_QMV + (span >> 1)) // span
