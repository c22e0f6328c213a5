"""Joins an emulated RP2040's UART to the simulated line.

rp2040py's own holds its TX interrupt high for ever, and sends in no time.
"""

from collections.abc import Callable
from typing import Any

from .._simulator.hardware import Hardware

_CLK_SYS_CTRL = 0x4000803C
_CLK_PERI_CTRL, _FROM_THE_USB_PLL = 0x40008048, 2
_FLAGS = 0x18
_BUSY, _TX_FULL, _TX_EMPTY = 1 << 3, 1 << 5, 1 << 7
_TX_INTERRUPT = 1 << 5
_FIFO_BYTES, _LOW_BYTES = 32, 4


def clocks_are_stopped(mcu: Any) -> bool:
    """In a nap the core is off its PLL. Nothing else tells one from waiting at full speed."""
    return not mcu.read_uint32(_CLK_SYS_CTRL) & 1


def _peripherals_hz(mcu: Any) -> int:
    """rp2040py takes it for 125 MHz, whatever its source."""
    source = (mcu.read_uint32(_CLK_PERI_CTRL) >> 5) & 7
    return 48_000_000 if source == _FROM_THE_USB_PLL else 125_000_000


def wire_uart(mcu: Any, hardware: Hardware, catch_up: Callable[[], None]) -> None:
    uart, line = mcu.uart[hardware.board["UART"][0]], hardware.line
    read = uart.read_uint32

    def check_interrupts() -> None:
        mcu.set_interrupt(uart.irq, bool(uart._interrupt_status & uart._interrupt_mask))

    def running_low() -> None:
        uart._interrupt_status |= _TX_INTERRUPT
        check_interrupts()

    def unsent_bytes() -> float:
        catch_up()
        return (line.sending_until_us - hardware.clock.now_us) / line.byte_us()

    def send(byte: int) -> None:
        catch_up()
        mcu.clk_peri = _peripherals_hz(mcu)
        line.baud = uart.baud_rate
        line.mcu_sends(bytes([byte]))
        if (above := unsent_bytes() - _LOW_BYTES) > 0:
            low.schedule(above * line.byte_us() * 1000)

    def read_register(offset: int) -> int:
        value: int = read(offset)
        if offset == _FLAGS and (unsent := unsent_bytes()) > 0:
            value = value & ~_TX_EMPTY | _BUSY | (_TX_FULL if unsent > _FIFO_BYTES else 0)
        return value

    def receive(byte: int) -> None:
        for level in (False, True):  # its start bit
            mcu.gpio[hardware.board["UART"][2]].set_input_value(level)
        if uart.enabled and not clocks_are_stopped(mcu):
            uart.feed_byte(byte)

    low = mcu.clock.create_alarm(running_low)
    uart.check_interrupts, uart.on_byte, uart.read_uint32 = check_interrupts, send, read_register
    line.on_byte = receive
