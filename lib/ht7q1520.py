"""Driver for the Holtek HT7Q1520, an accumulative cell monitor that GPIO selects.

    chip = HT7Q1520(Pin(13), Pin(14), Pin(15), Pin(16))
    chip.select_tap(3)
    while not chip.settled():
        pass  # or do something useful
    adc.read_u16()  # charges the ADC's capacitor
    sleep_us(precharge_wait_us(5))
    tap = adc.read_u16()  # the mean of cells 1 to 3

VOUT reaches 4.5 V from a weak source, so a 3.3 V ADC needs a buffer and a divider.
"""

from time import ticks_diff, ticks_us

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import Pin

_SETTLE_US = const(5000)
_DWELL_US = const(10_000)  # the selector may change at most 100 times a second
_PRECHARGE_US = ((5, 370), (10, 660), (20, 950), (30, 1120), (40, 1240), (50, 1340))


def precharge_wait_us(sampling_pf: int) -> int:
    """From a first, discarded conversion to the real one, for an ADC with this capacitor."""
    for most_pf, wait_us in _PRECHARGE_US:
        if 0 < sampling_pf <= most_pf:
            return wait_us
    raise ValueError("sampling_pf must be 1 to 50")


def cells_mv(taps_mv: "list[int]") -> "list[int]":
    """Cells from taps 1, 2, 3... A tap's error counts n times in cell n, and again in the next."""
    stacks = [0] + [mv * (index + 1) for index, mv in enumerate(taps_mv)]
    return [stacks[index + 1] - stacks[index] for index in range(len(taps_mv))]


class HT7Q1520:
    def __init__(self, b0: "Pin", b1: "Pin", b2: "Pin", en_s: "Pin") -> None:
        self._address = (b0, b1, b2)
        self._enable = en_s
        for pin in (en_s, b0, b1, b2):
            pin.init(pin.OUT, value=0)
        self._selected = False
        self._selected_us = 0

    def select_tap(self, tap: "int | None") -> None:
        """Put the mean of cells 1 to `tap` on VOUT, or 0 V for None. Ask may_select() first."""
        if tap is not None and not 1 <= tap <= 8:
            raise ValueError("tap must be 1 to 8, or None")
        if tap is not None and not self.may_select():
            raise ValueError("the selector may change at most every 10 ms")
        self._enable.off()  # or the taps on the way would be selected in passing
        if tap is not None:
            for bit in range(3):
                self._address[bit].value(tap - 1 >> bit & 1)
            self._enable.on()
        self._selected = True
        self._selected_us = ticks_us()

    def settled(self) -> bool:
        """Whether VOUT has had its 5 ms."""
        return self._waited(_SETTLE_US)

    def may_select(self) -> bool:
        return self._waited(_DWELL_US)

    def _waited(self, wait_us: int) -> bool:
        # A negative difference means that the ticks have wrapped since: that is long enough.
        return not (self._selected and 0 <= ticks_diff(ticks_us(), self._selected_us) <= wait_us)
