"""The two ways into the firmware from an interrupt: INTB's, and the timer's.

These plain ones serve the simulator and any CPU. A Pico or an STM32 gets _handlers_thumb.py in
their place, as only that goes on working when the stack is full.
"""

from machine import Pin
from micropython import const, stack_use

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

_WAITED_MS = const(0)
_PERIOD_MS = const(1)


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
    step: Callable[[Any], None], port: Any, size: int, delay_ms: int, gates: tuple[Any, ...]
) -> tuple[Callable[[Any], None], Any]:
    """A timer's callback. It calls `step` only with `size` bytes of stack to spare.

    After `delay_ms` without, it drops the gates. Two counts come with it: how long it has waited,
    for the step to set back, and the timer's period, for whoever changes that.
    """
    counts, give_up = [0, 0], cutoff(gates, bytearray(1))

    def tick(timer: Any) -> None:
        if stack_use() + size <= port.STACK_BYTES:
            step(timer)
            return
        counts[_WAITED_MS] += counts[_PERIOD_MS]
        if counts[_WAITED_MS] >= delay_ms:
            give_up(timer)

    return tick, counts
