"""What can be attached to the pack's terminals."""

from math import pi, sin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .sun import Sun


class Pulses:
    """On for a while, then off for a while, from `from_us` on."""

    def __init__(self, from_us: int, on_us: int, off_us: int) -> None:
        self._from_us = from_us
        self._on_us = on_us
        self._period_us = on_us + off_us

    def is_on(self, now_us: int) -> bool:
        return (now_us - self._from_us) % self._period_us < self._on_us

    def until_an_edge_us(self, now_us: int) -> int:
        into_us = (now_us - self._from_us) % self._period_us
        return (self._on_us if into_us < self._on_us else self._period_us) - into_us


class Load:
    """A sink of current. A negative one is a braking motor."""

    def __init__(
        self, amps: float, output: int, farad: float, ripple_a: float, ripple_hz: float
    ) -> None:
        self.amps = self.wanted_a = amps
        self.output = output  # which of the two discharge FETs it hangs on
        self.farad = farad
        self.ripple_a = ripple_a
        self._radians_per_us = 2 * pi * ripple_hz / 1e6
        self.pulses: Pulses | None = None
        self.capacitor_v = 0.0

    def amps_at(self, now_us: int) -> float:
        if self.pulses and not self.pulses.is_on(now_us):
            return 0.0
        if self.ripple_a:
            return self.amps + self.ripple_a * sin(self._radians_per_us * now_us)
        return self.amps


class Charger:
    """Constant current up to a voltage. It may wait until it sees `needs_v` on its terminals."""

    def __init__(self, amps: float, volts: float, needs_v: float) -> None:
        self.most_a = self.wanted_a = amps
        self.volts = self.wanted_v = volts
        self.needs_v = needs_v
        self.pulses: Pulses | None = None
        self.sun: Sun | None = None
        self.amps = amps  # what it can give at present
        self.has_power = True
        self.started = False

    def follow(self, now_us: int) -> None:
        """Between its pulses it keeps its voltage. At night it has none, and must start again."""
        self.amps = self.most_a
        if self.sun:
            share = self.sun.share(now_us)
            self.amps *= share
            self.has_power = share > 0
        if self.pulses and not self.pulses.is_on(now_us):
            self.amps = 0.0
        self.started = self.has_power and (self.started or not self.needs_v)
