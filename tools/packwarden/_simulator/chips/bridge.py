"""What the HT32F61630's bridge does to the bus and the gates.

host_tests/bridge holds these figures against the real binary.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..clock import Clock

GATE_LATENCY_US = 43
READ_STRETCH_US = 200
WRITE_LAG_US = 160  # the monitor has a write this long after the host has ended it
SILENCE_US = 240_000


class Bridge:
    def __init__(self, clock: "Clock", on_change: "Callable[[], None]") -> None:
        self._clock = clock
        self._on_change = on_change
        self._inputs = [False] * 3
        self.outputs = [False] * 3
        self._trusted_until_us = self._busy_until_us = 0
        self._watching = False

    def set_input(self, gate: int, level: bool) -> None:
        if level != self._inputs[gate]:
            self._inputs[gate] = level
            self._clock.after(GATE_LATENCY_US, self._copy)

    def stretch_us(self, reading: bool) -> int:
        """What it adds to a transfer's first address, or to the repeated one of a read."""
        return READ_STRETCH_US if reading else max(self._busy_until_us - self._clock.now_us, 0)

    def wrote(self) -> None:
        self._busy_until_us = self._clock.now_us + WRITE_LAG_US

    def transferred(self, answered: bool) -> None:
        self._trusted_until_us = self._clock.now_us + SILENCE_US if answered else 0
        if answered and not self._watching:
            self._watch()
        if not answered or self.outputs != self._inputs:
            self._clock.after(GATE_LATENCY_US, self._copy)

    def postpone(self, duration_us: int) -> None:
        """For a jump of the clock, in which the transfers have gone on as before."""
        if self._watching:
            self._trusted_until_us += duration_us

    def _watch(self) -> None:
        left_us = self._trusted_until_us - self._clock.now_us
        self._watching = left_us > 0
        if self._watching:
            self._clock.after(left_us, self._watch)
        else:
            self._copy()

    def _copy(self) -> None:
        trusted = self._clock.now_us < self._trusted_until_us
        outputs = [level and trusted for level in self._inputs]
        if outputs != self.outputs:
            self.outputs = outputs
            self._on_change()
