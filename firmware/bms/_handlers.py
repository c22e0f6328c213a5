"""The two ways into the firmware from an interrupt: INTB's, and the timer's.

These plain ones serve the simulator and any CPU. A Pico or an STM32 gets _handlers_thumb.py in
their place, as only that goes on working when the stack is full.
"""

from machine import Pin
from micropython import const, stack_use

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

# Places in the counts that waiting_for_stack() gives
WAITED_MS = const(0)  # which the step sets back
PERIOD_MS = const(1)  # the timer's, which the ticker keeps up to date
PATIENCE_MS = const(150)


def cutoff(names: tuple[Any, ...], fired: bytearray) -> Callable[[Any], None]:
    """A hard IRQ handler that drives up to three pins low and sets fired[0]."""
    first, second, third = (Pin(name).off for name in (names * 3)[:3])

    # No branch: a pending Ctrl-C is raised at branches, and a handler that raises is disabled.
    def cut(_pin: Any) -> None:
        first()
        second()
        third()
        fired[0] = 1

    return cut


def waiting_for_stack(
    step: Callable[[Any], None], deepest_bytes: int, gates: tuple[Any, ...], _mark_at: int
) -> tuple[Callable[[Any], None], Any]:
    """A timer's callback, and its counts. It calls `step` only where that has room.

    Once it has waited for PATIENCE_MS, it drives the gates low.
    """
    counts, give_up = [0, 0], cutoff(gates, bytearray(1))

    def tick(timer: Any) -> None:
        if stack_use() <= deepest_bytes:
            step(timer)
            return
        counts[WAITED_MS] += counts[PERIOD_MS]
        if counts[WAITED_MS] >= PATIENCE_MS:
            give_up(timer)

    return tick, counts
