"""One life of the MCU's interpreter, from a reset to the next: its IRQs, timers and scheduler."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..hardware import Hardware

_QUEUE_DEPTH = 8
_WATCHDOG_BASES = (0x40058000, 0x400D8000)  # an RP2040's, and an RP2350's
SCRATCH_4, _ENABLED_MARK = 7, 0x6AB73121
# A step's Python takes no time here, so its share, as `make bench` finds it, comes out of the nap.
_AWAKE_AROUND_A_NAP_US = 2500


class Watchdog:
    """Outlives a soft reset, so it is not part of the Mcu."""

    def __init__(self, hardware: "Hardware", on_expiry: "Callable[[], None]") -> None:
        self._clock = hardware.clock
        self._on_expiry = on_expiry
        self._timeout_us = 0
        self._fed_us = 0
        self._epoch = 0
        self.registers = array("I", [0] * 8)  # a Pico's, up to its fifth scratch word

    def __getitem__(self, address: int) -> int:
        """As machine.mem32."""
        return self.registers[self._word(address)]

    def __setitem__(self, address: int, value: int) -> None:
        self.registers[self._word(address)] = value

    def _word(self, address: int) -> int:
        if address & ~0x1F not in _WATCHDOG_BASES:
            raise NotImplementedError("address 0x%08X is not modelled in the simulator" % address)
        return (address & 0x1F) // 4

    def forget(self) -> None:
        for word in range(len(self.registers)):
            self.registers[word] = 0

    def start(self, timeout_ms: int) -> None:
        self._timeout_us = timeout_ms * 1000
        self.registers[SCRATCH_4] = _ENABLED_MARK
        self.feed()
        self._epoch += 1
        self._check(self._epoch)

    def feed(self) -> None:
        self._fed_us = self._clock.now_us

    def stop(self) -> None:
        self._epoch += 1

    def _check(self, epoch: int) -> None:
        if epoch != self._epoch:
            return
        left_us = self._fed_us + self._timeout_us - self._clock.now_us
        if left_us > 0:
            self._clock.after(left_us, lambda: self._check(epoch))
        else:
            self._on_expiry()


class Mcu:
    def __init__(
        self, hardware: "Hardware", watchdog: Watchdog, reset_cause: int, ticks_us: int
    ) -> None:
        self.hardware = hardware
        self.clock = hardware.clock
        self.watchdog = watchdog
        self.reset_cause = reset_cause
        self.tick_offset_us = ticks_us - self.clock.now_us
        self.alive = True  # code that is still on the host's stack after a reset must do nothing
        self.hung = False
        self.timers_lost = False
        self.reader_stalled = False
        self.out_of_memory = False
        self.irq_handlers: dict[Any, tuple[Callable[[Any], None], Any, int, bool]] = {}
        self.call_hard: Callable[[Any, Any], None] = lambda handler, pin: handler(pin)
        self.after_callback: Callable[[int], None] = lambda began_us: None
        self.queue: list[tuple[Callable[[Any], None], Any]] = []
        self.stack_bytes = 0  # what stack_use() says
        self.pin_states: dict[Any, tuple[int, int | None, bool]] = {}  # of an application's own
        self._naps_until_us = 0
        self._irqs_enabled = True
        self._deferred: list[tuple[Callable[[Any], None], Any]] = []
        self._in_callback = False

    def edge(self, pin: "Any", level: bool) -> None:
        if pin not in self.irq_handlers or not self.alive or self.hardware.supply.napping:
            return
        handler, argument, trigger, hard = self.irq_handlers[pin]
        if not trigger & (8 if level else 4):
            return
        if not hard:
            self.schedule(handler, argument)
        elif self._irqs_enabled:
            self.call_hard(handler, argument)
        elif not self._deferred:
            self._deferred.append((handler, argument))

    def lightsleep(self, ms: int) -> None:
        """It returns at once, so that the tester can act meanwhile. Call it last in a callback."""
        supply = self.hardware.supply
        if not self.alive or self.clock.now_us < self._naps_until_us:
            return
        self._naps_until_us = self.clock.now_us + 1000 * ms - 1
        if supply.usb:
            self.hardware.chip.forbid("lightsleep with USB connected")

        def set_napping(napping: bool) -> None:
            if self.alive:
                supply.set_napping(napping)

        self.clock.after(_AWAKE_AROUND_A_NAP_US, lambda: set_napping(True))
        self.clock.after(1000 * ms - 1, lambda: set_napping(False))

    def disable_irq(self) -> bool:
        was_enabled = self._irqs_enabled
        self._irqs_enabled = False
        return was_enabled

    def enable_irq(self, state: bool) -> None:
        self._irqs_enabled = state
        while state and self._deferred and self.alive:
            self.call_hard(*self._deferred.pop())

    def schedule(self, callback: "Callable[[Any], None]", argument: "Any") -> None:
        if len(self.queue) < _QUEUE_DEPTH:
            self.queue.append((callback, argument))

    def run_pending(self) -> None:
        """Soft callbacks run one at a time, and never inside one another."""
        while self.queue and self.alive and not (self.hung or self._in_callback):
            callback, argument = self.queue.pop(0)
            self._in_callback = True
            began_us = self.clock.now_us
            try:
                callback(argument)
            finally:
                self._in_callback = False
            self.after_callback(began_us)

    def idle(self, duration_us: int) -> None:
        clock = self.clock
        end_us = clock.now_us + duration_us
        self.run_pending()
        while clock.now_us < end_us and self.alive:
            clock.advance(max(min(clock.next_us, end_us) - clock.now_us, 0))
            if self.queue:
                self.run_pending()
