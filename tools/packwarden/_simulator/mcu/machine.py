"""A fake `machine`, and the other modules through which firmware reaches its hardware.

Python code takes no virtual time. Bus transfers, conversions and sleeps take their real time.
"""

from ..hardware import NACK
from .rp2040 import Registers
from .stm32f405 import FlashController
from .uart import UART

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .core import Mcu
    from .flash import FlashModel

PWRON_RESET, HARD_RESET, WDT_RESET = 1, 2, 3

_EIO, _ENODEV, _ETIMEDOUT = 5, 19, 110
_TICKS_PERIOD = 1 << 30
_CONVERSION_US = 2


def os_error(number: int) -> OSError:
    """With its errno, which CPython sets only beside a message."""
    error = OSError(number)
    if error.errno is None:
        error.errno = number
    return error


class Namespace:
    """Stands in for a module."""

    def __init__(self, **members: "Any") -> None:
        for name, member in members.items():
            setattr(self, name, member)


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2
    IRQ_FALLING, IRQ_RISING = 4, 8
    mcu: "Mcu"

    def __init__(
        self,
        name: "Any",
        mode: "int | None" = None,
        pull: "int | None" = None,
        *,
        value: "int | None" = None,
    ) -> None:
        self.name = name
        self.init(mode, pull, value=value)

    def init(
        self, mode: "int | None" = None, pull: "int | None" = None, *, value: "int | None" = None
    ) -> None:
        if mode == Pin.IN:
            self.off()  # the board's pull-downs
        elif value is not None:
            self.value(value)

    def on(self) -> None:
        if self.mcu.alive:
            self.mcu.hardware.drive(self.name, True)

    def off(self) -> None:
        if self.mcu.alive:
            self.mcu.hardware.drive(self.name, False)

    def toggle(self) -> None:
        self.value(not self.value())

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return int(self.mcu.hardware.input_level(self.name))
        if self.mcu.alive:
            self.mcu.hardware.drive(self.name, bool(level))
        return None

    __call__ = value

    def irq(
        self, handler: "Callable[[Any], None] | None" = None, trigger: int = 12, hard: bool = False
    ) -> None:
        if handler is None:
            self.mcu.irq_handlers.pop(self.name, None)
        else:
            self.mcu.irq_handlers[self.name] = (handler, self, trigger, hard)


class ADC:
    mcu: "Mcu"
    registers: Registers

    def __init__(self, pin: Pin) -> None:
        self._pin = pin.name
        self._sampled_until_us = -1

    def read_u16(self) -> int:
        mcu = self.mcu
        hardware = mcu.hardware
        # Within a burst the input is held, which saves working it out for each conversion.
        if mcu.clock.now_us != self._sampled_until_us and mcu.alive:
            hardware.sample(self._pin)
        mcu.clock.advance(_CONVERSION_US)
        self._sampled_until_us = mcu.clock.now_us
        code = hardware.adc.convert()
        self.registers.converted(code)
        return code << 4 | code >> 8


class I2C:
    mcu: "Mcu"

    def __init__(
        self,
        bus: int,
        *,
        scl: "Pin | None" = None,
        sda: "Pin | None" = None,
        freq: int = 400_000,
        timeout: int = 50_000,
    ) -> None:
        board = self.mcu.hardware.board
        self._rp2 = board["PLATFORM"] == "rp2"
        if (scl or sda) and not self._rp2:
            raise ValueError("explicit choice of scl/sda is not implemented")
        wired = board.get("I2C", (None, None, None))
        self._wired = (
            bus == wired[0]
            and (not scl or scl.name == wired[1])
            and (not sda or sda.name == wired[2])
        )
        if freq > 400_000:
            self.mcu.hardware.chip.forbid("I2C faster than 400 kHz")
        self._byte_us = 9_000_000 // freq + 1
        self._timeout_us = timeout

    def scan(self) -> "list[int]":
        hardware = self.mcu.hardware
        address = hardware.chip.address
        return [address] if address and self._wired and not hardware.begin_transfer(address) else []

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self.writeto(address, bytes((register,)) + bytes(data))

    def writeto(self, address: int, data: bytes) -> int:
        self._address(address, 1 + len(data), False)
        if self.mcu.hardware.refuses_data():
            return 0
        self.mcu.hardware.write(bytes(data))
        return len(data)

    def readfrom_mem_into(self, address: int, register: int, into: bytearray) -> None:
        self._address(address, 3 + len(into), True)
        if self.mcu.hardware.refuses_data():
            return
        self.mcu.hardware.write(bytes((register,)))
        into[:] = self.mcu.hardware.read(len(into))

    def readfrom_mem(self, address: int, register: int, count: int) -> bytes:
        data = bytearray(count)
        self.readfrom_mem_into(address, register, data)
        return bytes(data)

    def _address(self, address: int, byte_count: int, reading: bool) -> None:
        mcu = self.mcu
        failure = mcu.hardware.begin_transfer(address) if mcu.alive and self._wired else NACK
        if failure and failure != NACK:
            mcu.clock.advance(self._timeout_us)
            raise os_error(_ETIMEDOUT)
        stretch = mcu.hardware.stretch_us
        took_us = self._byte_us * byte_count + stretch(False) + (stretch(True) if reading else 0)
        mcu.clock.advance(self._byte_us if failure else took_us)
        if failure or not mcu.alive:
            raise os_error(_EIO if self._rp2 else _ENODEV)


class Timer:
    """Soft, and with no `hard` argument, as in MicroPython 1.25."""

    ONE_SHOT, PERIODIC = 0, 1
    mcu: "Mcu"

    def __init__(self, number: int = -1) -> None:
        self._epoch = 0

    def init(self, *, mode: int = 1, period: int, callback: "Callable[[Any], None]") -> None:
        self.start(1000 * period, mode, callback)

    def start(self, period_us: int, mode: int, callback: "Callable[[Any], None]") -> None:
        self._epoch = epoch = self._epoch + 1
        mcu = self.mcu

        def expire() -> None:
            if epoch == self._epoch and mcu.alive and not mcu.timers_lost:
                if mode == Timer.PERIODIC:
                    mcu.clock.after(period_us, expire)
                mcu.schedule(callback, self)

        mcu.clock.after(period_us, expire)

    def deinit(self) -> None:
        self._epoch += 1


class WDT:
    mcu: "Mcu"

    def __init__(self, number: int = 0, timeout: int = 5000) -> None:
        if timeout > 8388 and self.mcu.hardware.board["PLATFORM"] == "rp2":
            raise ValueError("timeout exceeds 8388")
        if self.mcu.alive:
            self.mcu.watchdog.start(timeout)

    def feed(self) -> None:
        if self.mcu.alive:
            self.mcu.watchdog.feed()


class _Stdout:
    """A poll object for the serial port, whose reader may have stopped reading."""

    def __init__(self, mcu: "Mcu") -> None:
        self._mcu = mcu

    def register(self, stream: object, events: int) -> None:
        pass

    def poll(self, timeout_ms: int) -> bool:
        if self._mcu.reader_stalled:
            self._mcu.idle(timeout_ms * 1000)
        return not self._mcu.reader_stalled


def _time_module(mcu: "Mcu") -> Namespace:
    clock = mcu.clock

    def ticks_us() -> int:
        if mcu.out_of_memory:
            raise MemoryError("memory allocation failed")
        return (clock.now_us + mcu.tick_offset_us) % _TICKS_PERIOD

    return Namespace(
        ticks_us=ticks_us,
        ticks_ms=lambda: (clock.now_us + mcu.tick_offset_us) // 1000 % _TICKS_PERIOD,
        ticks_add=lambda ticks, delta: (ticks + delta) % _TICKS_PERIOD,
        ticks_diff=lambda a, b: (a - b + _TICKS_PERIOD // 2) % _TICKS_PERIOD - _TICKS_PERIOD // 2,
        sleep_us=clock.advance,
        sleep_ms=lambda ms: mcu.idle(ms * 1000),
    )


def chip_of(board: "dict[str, Any]") -> str:
    if board["PLATFORM"] != "rp2":
        return "STM32F405"
    return "RP2040" if board["ARCH"] == "armv6m" else "RP2350"


def fake_modules(mcu: "Mcu", registers: Registers, flash: "FlashModel") -> "dict[str, Any]":
    """Modules by name, all bound to this MCU, so that several simulations can coexist."""
    members = {"mcu": mcu, "registers": registers}
    classes = {
        kind.__name__: type(kind.__name__, (kind,), members)
        for kind in (Pin, ADC, I2C, Timer, UART, WDT)
    }

    controller = FlashController(mcu, flash)

    def bytearray_at(address: int, size: int) -> "Any":
        return (registers.at if address in registers.blocks else controller.memory)(address, size)

    def lightsleep(ms: int) -> None:
        if not registers.watchdog_resets_the_oscillator():
            mcu.hardware.chip.forbid("lightsleep, in which the watchdog would hang the RP2040")
        mcu.lightsleep(ms)
        registers.lose_the_clocks()

    return {
        "machine": Namespace(
            disable_irq=mcu.disable_irq,
            enable_irq=mcu.enable_irq,
            lightsleep=lightsleep,
            freq=registers.freq,
            mem32=controller if mcu.hardware.board["PLATFORM"] == "pyboard" else mcu.watchdog,
            reset_cause=lambda: mcu.reset_cause,
            PWRON_RESET=PWRON_RESET,
            WDT_RESET=WDT_RESET,
            **classes,
        ),
        "time": _time_module(mcu),
        "uctypes": Namespace(bytearray_at=bytearray_at),
        "select": Namespace(poll=lambda: _Stdout(mcu), POLLOUT=4),
        "pyb": Namespace(usb_mode=lambda mode: None),
    }
