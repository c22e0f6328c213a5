"""A spare 128 KiB sector of an STM32F405's flash, as RM0090 section 3 describes it.

A word stalls the CPU for 16 µs, and an erase for one to two seconds, with interrupts held off.
"""

import sys

from machine import mem32
from micropython import const
from uctypes import bytearray_at

_SECTOR_BYTES = const(0x20000)
_SECTOR_4 = const(0x08000000)  # where it would start, were it as large as those above it
_KEYR, _SR, CR = 0x40023C04, 0x40023C0C, 0x40023C10
_BY_WORDS = const(0x200)
_PROGRAM = const(0x1)
_BUSY = const(0x10000)
_ERRORS = const(0xF2)
_EIO = const(5)


class Sector:
    def __init__(self, number: int) -> None:
        if "STM32F405" not in sys.implementation._machine:  # type: ignore[attr-defined]
            raise OSError("a JOURNAL needs an STM32F405")
        self.number = number
        self._address = _SECTOR_4 + (number - 4) * _SECTOR_BYTES
        self.memory = memoryview(bytearray_at(self._address, _SECTOR_BYTES))

    def program(self, offset: int, data: bytes | memoryview) -> None:
        """Whole words, in order, into flash that is blank."""
        unlock()
        try:
            for at in range(0, len(data), 4):
                mem32[CR] = _BY_WORDS | _PROGRAM
                mem32[self._address + offset + at] = int.from_bytes(data[at : at + 4], "little")
                finish()
        finally:
            mem32[CR] = 1 << 31


def unlock() -> None:
    if mem32[CR] >> 31:  # a key written to an open controller is a bus fault
        mem32[_KEYR] = 0x45670123
        mem32[_KEYR] = 0xCDEF89AB
    mem32[_SR] = _ERRORS


def finish() -> None:
    while mem32[_SR] & _BUSY:
        pass
    mem32[CR] = _BY_WORDS
    if mem32[_SR] & _ERRORS:
        raise OSError(_EIO)
