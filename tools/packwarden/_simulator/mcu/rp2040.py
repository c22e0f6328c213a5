"""The RP2040 registers that viper code touches: the ADC's, the clocks' and a few more."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .core import Mcu

ADC_BASE, PSM_BASE = 0x4004C000, 0x40010000
_CLOCKS_BASE, _INTR_BASE = 0x40008000, 0x400140F0
WATCHDOG_BASE = 0x40058000
CS, FCS, FIFO = 0x00 // 4, 0x08 // 4, 0x0C // 4
_CLK_PERI_CTRL = 0x48 // 4
_USUAL_HZ, _USB_HZ = 125_000_000, 48_000_000
_WDSEL = 0x08 // 4

_EN, _START_MANY, _READY = 1 << 0, 1 << 3, 1 << 8
_FIFO_ON, _EMPTY = 1 << 0, 1 << 8


class _Adc:
    """Indexed by word, like a viper ptr32. The input is the one that read_u16() last selected."""

    def __init__(self, mcu: "Mcu") -> None:
        self._mcu = mcu
        self._cs = _EN
        self._fcs = 0
        self._streaming = False
        self._taken = 0
        self._left_over = 0

    def __getitem__(self, word: int) -> int:
        if self._streaming:
            if word == FIFO:
                self._taken += 1
                return self._convert()
            if word == FCS:
                return 0x10001
        if word == CS:
            return self._cs | (0 if self._streaming else _READY)
        if word == FCS:
            return self._fcs | (self._left_over << 16 or _EMPTY)
        if not self._left_over:
            self._mcu.hardware.chip.forbid("the ADC's FIFO was read while empty")
        self._left_over = 0
        return 0

    def __setitem__(self, word: int, value: int) -> None:
        if word == FCS:
            self._fcs = value & _FIFO_ON
        elif word == CS:
            self._cs = value & ~_READY
        streaming = bool(self._fcs) and self._cs & (_EN | _START_MANY) == _EN | _START_MANY
        was_streaming = self._streaming
        self._streaming = streaming
        if streaming and not was_streaming:
            self._convert = self._mcu.hardware.adc.convert
            self._taken = 0
            if self._left_over:
                self._mcu.hardware.chip.forbid("a burst began with a stale conversion in the FIFO")
        elif was_streaming and not streaming:
            self._left_over = 1  # the conversion that was under way
            self._mcu.clock.advance(2 * self._taken + 2)


class _RawInterrupts:
    """Only the falling edges of the UART's RX pin."""

    def __init__(self, mcu: "Mcu") -> None:
        self._line = mcu.hardware.line
        pin = mcu.hardware.board.get("UART", (0, 0, 0))[2]
        self._word, self._bit = (pin // 8, 4 << 4 * (pin % 8)) if isinstance(pin, int) else (0, 0)

    def __getitem__(self, word: int) -> int:
        return self._bit if word == self._word and self._line.has_fallen else 0

    def __setitem__(self, word: int, bits: int) -> None:
        if word == self._word and bits & self._bit:
            self._line.has_fallen = False


class Registers:
    def __init__(self, mcu: "Mcu") -> None:
        self._clocks = array("I", [0] * (_CLK_PERI_CTRL + 1))
        self._core_hz = _USUAL_HZ
        self.freq(_USUAL_HZ)
        self.blocks: dict[int, Any] = {
            ADC_BASE: _Adc(mcu),
            _CLOCKS_BASE: self._clocks,
            _INTR_BASE: _RawInterrupts(mcu),
            PSM_BASE: array("I", [0] * 3),
            WATCHDOG_BASE: mcu.watchdog.registers,
        }

    def freq(self, core_hz: int = 0, peripherals_hz: int = _USB_HZ) -> "int | None":
        if not core_hz:
            return self._core_hz
        self._core_hz = core_hz
        self._clocks[_CLK_PERI_CTRL] = (2 if peripherals_hz == _USB_HZ else 1) << 5
        return None

    def lose_the_clocks(self) -> None:
        """As a lightsleep does."""
        self._core_hz, self._clocks[_CLK_PERI_CTRL] = _USUAL_HZ, 0

    def at(self, address: int, size: int) -> "Any":
        return self.blocks[address]

    def watchdog_resets_the_oscillator(self) -> bool:
        return bool(self.blocks[PSM_BASE][_WDSEL] & 1)

    def converted(self, code: int) -> None:
        """read_u16() has run. Real MicroPython's registers, being plain memory, need to know."""
