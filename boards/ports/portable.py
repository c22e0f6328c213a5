"""The ADC burst for any port, through `machine` alone."""

import sys

import micropython
from machine import I2C, Pin

# As far as MicroPython lets the stack go: on an STM32F405, and on an RP2040
STACK_BYTES = 15 * 1024 if sys.platform == "pyboard" else 8192 - 256

if "RP2350" in sys.implementation._machine:  # type: ignore[attr-defined]
    from machine import mem32

    STACK_BYTES += 4096
    # As in rp2040.py: the watchdog's scratch words 1 and 4
    WAIT_KEPT_AT = 0x400D8010
    RESET_FOUND_NO_STACK = mem32[WAIT_KEPT_AT] != 0
    RESET_WAS_ASKED_FOR = mem32[0x400D801C] != 0x6AB73121


def open_i2c(bus: int, scl: int | str, sda: int | str, freq: int, timeout_us: int) -> I2C:
    if isinstance(scl, int):
        return I2C(bus, scl=Pin(scl), sda=Pin(sda), freq=freq, timeout=timeout_us)  # type: ignore[call-overload]
    # The STM32 port refuses a choice of pins: each bus has its own.
    return I2C(bus, freq=freq, timeout=timeout_us)  # type: ignore[call-overload]


@micropython.viper
def burst(adc, count: int) -> int:  # type: ignore[no-untyped-def]  # viper knows no class names
    """The mean of `count` conversions without the highest and lowest, in 16ths of a 12-bit code."""

    adc.read_u16()  # the first conversion still carries charge from the last channel
    total = 0
    lowest = 0xFFFF
    highest = 0
    for _ in range(count):
        level = int(adc.read_u16()) & 0xFFF0
        total += level
        if level < lowest:
            lowest = level
        if level > highest:
            highest = level
    return (total - lowest - highest) // (count - 2)
