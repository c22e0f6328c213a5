"""What the board itself takes from the cells. The shunt does not see it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..clock import Clock

_WINDOW_US = 10_000_000


class BoardDrain:
    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self.amps = 0.0
        self._changes = [(0, 0.0)]  # from when, and how much

    def set(self, amps: float) -> None:
        if amps != self.amps:
            self.amps = amps
            changes = self._changes
            changes.append((self._clock.now_us, amps))
            while changes[1][0] < self._clock.now_us - _WINDOW_US:
                changes.pop(0)

    def mean_a(self, window_us: int = _WINDOW_US) -> float:
        """Over the last ten seconds or less, or since the start."""
        until_us = now_us = self._clock.now_us
        from_us = max(now_us - min(window_us, _WINDOW_US), 0)
        total = 0.0
        for since_us, amps in reversed(self._changes):
            total += amps * max(until_us - max(since_us, from_us), 0)
            until_us = since_us
        return total / (now_us - from_us) if now_us else self.amps
