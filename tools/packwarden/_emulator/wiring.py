"""Joins an emulated RP2040's pins and peripherals to the simulated hardware, on one clock."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rp2040py.gpio_pin import GPIOPinState
from rp2040py.peripherals.i2c import I2CMode

from .._simulator.hardware import TIMEOUT, Hardware
from .uart_wiring import wire_uart

_BIT_NS = 2500  # 400 kHz
_CONVERSION_NS = 2000
_FIRST_ADC_PIN = 26
_HUNG_BITS = 4000


class Wiring:
    def __init__(self, mcu: Any, hardware: Hardware) -> None:
        self._mcu = mcu
        self._hardware = hardware
        self.offset_us = 0  # the time that passed while the MCU had no power
        self._next_event = mcu.clock.create_alarm(self.catch_up)
        self._converted = mcu.clock.create_alarm(self._finish_conversion)
        self._conversion_ends_ns = 0.0
        self._channel = -1
        mcu.adc.on_adc_read = self._start_conversion
        for pin in range(_FIRST_ADC_PIN):
            mcu.gpio[pin].add_listener(partial(self._output_changed, pin))
        self._inputs: dict[int, bool] = {}
        hardware.on_input = self._drive_input
        hardware.circuit.watchers.append(self.drive_inputs)
        for number, i2c in enumerate(mcu.i2c):
            _Bus(number, i2c, mcu.clock, hardware, self.catch_up)
        if "UART" in hardware.board:
            wire_uart(mcu, hardware, self.catch_up)
        self.drive_inputs()

    def drive_inputs(self) -> None:
        board = self._hardware.board
        sensed = (
            *map(board.get, ("INTB", "CHARGER_SENSE", "USB_SENSE")),
            *board.get("PROTECTOR", ())[2:],
        )
        for pin in (*sensed, *board.get("I2C", ())[1:]):
            if pin is not None and self._inputs.get(pin) != (
                level := self._hardware.input_level(pin)
            ):
                self._drive_input(pin, level)

    def _drive_input(self, pin: int, level: bool) -> None:
        self._inputs[pin] = level
        self._mcu.gpio[pin].set_input_value(level)

    def catch_up(self) -> None:
        """Bring the hardware to the MCU's time, and wake again for its next event."""
        clock = self._hardware.clock
        now_ns = self._mcu.clock.nanos
        clock.advance(max(int(now_ns // 1000) + self.offset_us - clock.now_us, 0))
        self._next_event.schedule(max((clock.next_us - self.offset_us) * 1000 - now_ns, 1))

    def _output_changed(self, pin: int, state: GPIOPinState, _old: GPIOPinState) -> None:
        self.catch_up()
        released = pin in self._hardware.board.get("I2C", ())[1:] and state != GPIOPinState.LOW
        self._hardware.drive(pin, released or state == GPIOPinState.HIGH)
        self.catch_up()

    def _start_conversion(self, channel: int) -> None:
        now_ns = self._mcu.clock.nanos
        if channel != self._channel or now_ns != self._conversion_ends_ns:  # not within a burst
            self.catch_up()
            self._hardware.sample(_FIRST_ADC_PIN + channel)
        self._channel = channel
        self._conversion_ends_ns = now_ns + _CONVERSION_NS
        self._converted.schedule(_CONVERSION_NS)

    def _finish_conversion(self) -> None:
        self._mcu.adc.complete_adc_read(self._hardware.adc.convert(), False)


class _Bus:
    """rp2040py's I2C takes no time by itself, so each phase completes from an alarm."""

    def __init__(
        self, number: int, i2c: Any, clock: Any, hardware: Hardware, catch_up: Callable[[], None]
    ) -> None:
        self._number = number
        self._has_the_front_end = number == hardware.board.get("I2C", (None,))[0]
        self._target: Any = hardware  # or an application's device
        self._i2c = i2c
        self._hardware = hardware
        self._catch_up = catch_up
        self._written = bytearray()
        self._repeated = False
        self._then: Callable[[], None] = lambda: None
        self._alarm = clock.create_alarm(self._complete)
        i2c.on_start = self._start
        i2c.on_connect = self._connect
        i2c.on_write_byte = self._write
        i2c.on_read_byte = lambda ack: self._after(
            9, lambda: i2c.complete_read(self._target.read(1)[0])
        )
        i2c.on_stop = self._stop

    def _after(self, bits: float, then: Callable[[], None]) -> None:
        self._then = then
        self._alarm.schedule(bits * _BIT_NS)

    def _complete(self) -> None:
        self._catch_up()
        self._then()
        self._catch_up()

    def _flush(self) -> None:
        written, self._written = bytes(self._written), bytearray()
        if written:
            self._catch_up()
            self._target.write(written)

    def _start(self, repeated: bool) -> None:
        # After a failed transfer the controller's first start is a repeated one too.
        self._repeated = repeated and bool(self._written)
        self._flush()
        self._after(1, self._i2c.complete_start)

    def _connect(self, address: int, mode: I2CMode) -> None:
        if not (self._has_the_front_end and address == self._hardware.chip.address):
            self._target = self._hardware.attachments.i2c_device(self._number, address)
            self._after(9, lambda: self._i2c.complete_connect(self._target is not None))
            return
        self._target = self._hardware
        failure = 0 if self._repeated else self._hardware.begin_transfer(address)
        # rp2040py never abandons a transfer, so end a hung one once the firmware has given up.
        bits: float = _HUNG_BITS if failure == TIMEOUT else 9
        bits += 1000 * self._hardware.stretch_us(self._repeated) / _BIT_NS
        self._after(bits, lambda: self._i2c.complete_connect(not failure))

    def _write(self, value: int) -> None:
        self._written.append(value)
        self._after(9, lambda: self._i2c.complete_write(True))

    def _stop(self) -> None:
        self._flush()
        self._after(1, self._i2c.complete_stop)
