"""Virtual time, in whole microseconds."""

from heapq import heapify, heappop, heappush

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_NEVER = 1 << 60


class Clock:
    def __init__(self) -> None:
        self.now_us = 0
        self.next_us = _NEVER
        self._events: list[tuple[int, int, Callable[[], object], bool]] = []
        self._order = 0

    def after(self, delay_us: int, action: "Callable[[], object]", waits: bool = True) -> None:
        """Unless it `waits`, a jump brings it nearer, as any other time does."""
        self._order += 1
        heappush(self._events, (self.now_us + delay_us, self._order, action, waits))
        self.next_us = self._events[0][0]

    def postpone(self, duration_us: int) -> None:
        """For a jump of `now_us`: what waits is as far off afterwards as it was before."""
        self._events = [
            (due_us + duration_us * waits, order, action, waits)
            for due_us, order, action, waits in self._events
        ]
        heapify(self._events)
        self.next_us = self._events[0][0] if self._events else _NEVER

    def has_one_that_does_not_wait(self) -> bool:
        return not all(event[3] for event in self._events)

    def advance(self, duration_us: int) -> None:
        """Let time pass, and run what falls due. An action may itself take time."""
        end_us = self.now_us + duration_us
        while self.next_us <= end_us:
            due_us, _, action, _ = heappop(self._events)
            self.next_us = self._events[0][0] if self._events else _NEVER
            self.now_us = max(self.now_us, due_us)
            action()
        if end_us > self.now_us:
            self.now_us = end_us
