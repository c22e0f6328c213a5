"""The ADC burst, the watchdog's memory and the nap for the RP2040, straight on its registers."""

import sys
from time import ticks_add, ticks_diff, ticks_ms

import micropython
from machine import I2C, Pin, freq, lightsleep, mem32
from micropython import const
from uctypes import bytearray_at

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from micropython_shim import ptr8, ptr32

# On an RP2350 these addresses mean other things.
if "RP2040" not in sys.implementation._machine:  # type: ignore[attr-defined]
    raise OSError("this board file is for an RP2040, so the gates stay off: deploy another")

_ADC = bytearray_at(0x4004C000, 16)
_CS = const(0)
_FCS = const(2)
_FIFO = const(3)
_CS_SETTINGS = const(0x7003)  # AINSEL, TS_EN, EN
_CS_START_MANY = const(0x008)
_CS_READY = const(0x100)
_FCS_EN = const(0x001)
_FCS_EMPTY = const(0x100)
_FCS_LEVEL = const(0xF0000)
_PATIENCE = const(200)  # polls; a conversion takes about 20

STACK_BYTES = 8192 - 256  # as far as MicroPython lets it go

_WATCHDOG_AT = 0x40058000
_WATCHDOG = bytearray_at(_WATCHDOG_AT, 32)
_SCRATCH_0 = const(3)
_SCRATCH_1 = const(4)
_SCRATCH_4 = const(7)
_KEPT_MARK = const(0x2A5)
WAIT_KEPT_AT = _WATCHDOG_AT + 4 * _SCRATCH_1  # how long the steps have waited for stack
RESET_FOUND_NO_STACK = mem32[WAIT_KEPT_AT] != 0
# machine.reset() and a dropped UF2 restart through the watchdog too. Only WDT() leaves this mark,
# so boot.py has to import this file before it calls that.
RESET_WAS_ASKED_FOR = mem32[_WATCHDOG_AT + 4 * _SCRATCH_4] != 0x6AB73121

_CLOCKS = bytearray_at(0x40008000, 0x4C)
_CLK_PERI_CTRL = const(0x48 // 4)
_FROM_THE_USB_PLL = const(2)  # in its bits 5 to 7
_USB_HZ = const(48_000_000)
_MOST_WAKINGS = const(12)

_RAW_INTERRUPTS = bytearray_at(0x400140F0, 16)  # four bits a pin, enabled or not
_FELL = const(4)

_PSM = bytearray_at(0x40010000, 12)
_WDSEL = const(2)
_ROSC = const(1)

# Erratum RP2040-E11: codes 511, 1535, 2559 and 3583 are each about nine codes wide, and every
# code above one reads that much low. Entry n is what to add in block n of 512 codes, in quarters
# of a code. A block's last code takes the mean of two entries, which is the middle of a wide code.
_BLOCK_OFFSETS = bytes((0, 42, 42, 77, 71, 107, 107, 145, 145))


def open_i2c(bus: int, scl: int, sda: int, hz: int, timeout_us: int) -> I2C:
    return I2C(bus, scl=Pin(scl), sda=Pin(sda), freq=hz, timeout=timeout_us)  # type: ignore[call-overload]


@micropython.viper
def keep(value: int):  # type: ignore[no-untyped-def]  # noqa: ANN201
    """Up to 20 bits, which outlive any restart but by the RUN pin or by a loss of power."""
    ptr32(_WATCHDOG)[_SCRATCH_0] = _KEPT_MARK << 20 | value


@micropython.viper
def kept() -> int:
    """Or -1."""
    word = ptr32(_WATCHDOG)[_SCRATCH_0]
    return word & 0xFFFFF if word >> 20 == _KEPT_MARK else -1


def nap(ms: int) -> None:
    """Stop the clocks, and put them back as they were. The watchdog runs on."""
    # Up to MicroPython 1.28 its bite would leave the ring oscillator stopped, and the chip hung.
    _let_the_watchdog_reset(_ROSC)
    core_hz = freq()
    peripherals_hz = _USB_HZ if _peripherals_source() == _FROM_THE_USB_PLL else core_hz
    end_ms = ticks_add(ticks_ms(), ms)
    for _ in range(_MOST_WAKINGS):  # from 1.26, any alarm that was ever armed ends a lightsleep
        left_ms = ticks_diff(end_ms, ticks_ms())
        if left_ms < 2:
            break
        lightsleep(left_ms)
    freq(core_hz, peripherals_hz)  # type: ignore[call-overload]


@micropython.viper
def has_fallen(pin: int) -> bool:
    """Since it was last asked. The pin's edge detector needs no clock, so it works in a nap."""
    registers = ptr32(_RAW_INTERRUPTS)
    bit = _FELL << (4 * (pin & 7))
    fell = registers[pin >> 3] & bit
    registers[pin >> 3] = fell  # a 1 clears it
    return bool(fell)


@micropython.viper
def _peripherals_source() -> int:
    return (ptr32(_CLOCKS)[_CLK_PERI_CTRL] >> 5) & 7


@micropython.viper
def _let_the_watchdog_reset(blocks: int):  # type: ignore[no-untyped-def]
    registers = ptr32(_PSM)
    registers[_WDSEL] = registers[_WDSEL] | blocks


@micropython.viper
def burst(adc, count: int) -> int:  # type: ignore[no-untyped-def]  # viper knows no class names
    """The mean of `count` conversions without the highest and lowest, in 16ths of a 12-bit code.

    A converter that has stopped reads as 0.
    """
    adc.read_u16()  # selects the channel, and sheds the charge of the last one
    registers = ptr32(_ADC)
    offsets = ptr8(_BLOCK_OFFSETS)
    settings = registers[_CS] & _CS_SETTINGS
    registers[_FCS] = _FCS_EN
    registers[_CS] = settings | _CS_START_MANY

    total = 0
    lowest = 0x1FFFF
    highest = 0
    left = count
    patience = _PATIENCE
    while left and patience:
        if registers[_FCS] & _FCS_EMPTY:
            patience -= 1
            continue
        code = registers[_FIFO] & 0xFFF
        level = (code << 4) + ((offsets[code >> 9] + offsets[(code + 1) >> 9]) << 1)
        total += level
        if level < lowest:
            lowest = level
        if level > highest:
            highest = level
        left -= 1
        patience = _PATIENCE

    # Leave the converter idle and its FIFO empty, as read_u16() and the next burst expect.
    registers[_CS] = settings
    while patience and not registers[_CS] & _CS_READY:
        patience -= 1
    for _ in range((registers[_FCS] & _FCS_LEVEL) >> 16):
        code = registers[_FIFO]
    registers[_FCS] = 0
    if left:
        return 0
    return (total - lowest - highest) // (count - 2)
