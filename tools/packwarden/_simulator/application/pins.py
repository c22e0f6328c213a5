"""An application's own pins and timers."""

import re
from collections.abc import Callable
from typing import Any

from ..mcu import machine
from ..mcu.core import Mcu
from .claims import Claims

_FULL = 65535
_FIRST_ADC_PIN = 26
_DIE_AT_27_C_V = 0.706  # an RP2040's own sensor


class Pin(machine.Pin):
    """The board's own pins are left to the firmware's model of them."""

    claims: Claims

    def __init__(self, name: Any, *rest: Any, **options: Any) -> None:
        self.name = _checked(name, self.mcu.hardware.board)
        self._is_own = self.name not in self.mcu.hardware.board_pins
        if rest or options:
            self.init(*rest, **options)

    def init(self, mode: int | None = None, pull: int | None = None, **options: Any) -> None:
        level = options.get("value")
        if not self._is_own:
            if mode not in (None, Pin.IN) or self.name in self.mcu.hardware.gate_pins:
                self.claims.pins("Pin()", self.name)
            super().init(mode, pull, value=level)
            return
        old_mode, _, latch = self._state()
        self.mcu.pin_states[self.name] = (old_mode if mode is None else mode, pull, latch)
        self.value(latch if level is None else level)

    def _state(self) -> tuple[int, int | None, bool]:
        """Its mode, its pull, and what was last written to it."""
        return self.mcu.pin_states.get(self.name, (Pin.IN, None, False))

    def value(self, level: Any = None) -> int | None:
        if not self._is_own:
            return super().value(level)
        mode, pull, latch = self._state()
        if level is not None:
            self.mcu.pin_states[self.name] = (mode, pull, bool(level))
            return super().value(bool(level) and mode != Pin.IN)
        if mode == Pin.OUT or (mode == Pin.OPEN_DRAIN and not latch):
            return int(latch)
        return int(self.mcu.hardware.attachments.levels.get(self.name, pull == Pin.PULL_UP))

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    high, low = on, off


def _checked(name: Any, board: dict[str, Any]) -> Any:
    name = getattr(name, "name", name)
    if board["PLATFORM"] == "pyboard" and not isinstance(name, str):
        raise ValueError(f"Pin({name}) doesn't exist")
    if board["PLATFORM"] != "rp2":
        return name
    if isinstance(name, str) and (numbered := re.fullmatch(r"GP(?:IO)?(\d+)", name)):
        name = int(numbered[1])
    if name == "LED":
        return 25 if board["LED"] == 25 else name  # a Pico W's is on its radio
    if name not in range(30):
        raise ValueError("invalid pin")
    return name


class ADC(machine.ADC):
    CORE_TEMP = 4

    def __init__(self, pin: Any) -> None:
        name = getattr(pin, "name", pin)
        is_a_channel = isinstance(pin, int) and pin <= ADC.CORE_TEMP
        super().__init__(machine.Namespace(name=name + _FIRST_ADC_PIN if is_a_channel else name))  # type: ignore[arg-type]

    def read_u16(self) -> int:
        hardware = self.mcu.hardware
        if self._pin in hardware.board_pins:
            return super().read_u16()
        is_the_die = self._pin == _FIRST_ADC_PIN + ADC.CORE_TEMP
        volts = hardware.attachments.volts.get(self._pin, _DIE_AT_27_C_V * is_the_die)
        return min(max(round(_FULL * volts / hardware.rail_v), 0), _FULL)


class PWM:
    mcu: Mcu
    claims: Claims

    def __init__(self, pin: Any, **options: Any) -> None:
        hardware = self.mcu.hardware
        self._name = _checked(pin, hardware.board)
        self.claims.pins("PWM()", self._name)
        self._outputs = hardware.attachments.pwm
        self._hz, self._duty = 1907, 0  # as an RP2040 starts
        self._is_inverted = False
        self.init(**options)

    def init(self, *, invert: bool | None = None, **options: int) -> None:
        self._is_inverted = self._is_inverted if invert is None else invert
        for name in ("freq", "duty_u16", "duty_ns"):
            if name in options:
                getattr(self, name)(options.pop(name))
        if options:
            raise TypeError("extra keyword arguments given")

    def deinit(self) -> None:
        self._outputs.pop(self._name, None)

    def freq(self, hz: int | None = None) -> int | None:
        if hz is None:
            return self._hz
        if not 8 <= hz <= 62_500_000:
            raise ValueError("freq too small" if hz < 8 else "freq too large")
        self._hz = hz
        return self.duty_u16(self._duty)

    def duty_u16(self, duty: int | None = None) -> int | None:
        if duty is None:
            return self._duty
        if not isinstance(duty, int):
            raise TypeError(f"can't convert {type(duty).__name__} to int")
        self._duty = min(duty, _FULL)
        self._outputs[self._name] = (
            self._hz,
            _FULL - self._duty if self._is_inverted else self._duty,
        )
        return None

    def duty_ns(self, ns: int | None = None) -> int | None:
        if ns is None:
            return round(1e9 * self._duty / _FULL / self._hz)
        return self.duty_u16(round(_FULL * ns * self._hz / 1e9))


class Timer(machine.Timer):
    def __init__(self, number: int = -1, **options: Any) -> None:
        if number != -1:
            raise ValueError("Timer doesn't exist")
        super().__init__()
        if options:
            self.init(**options)

    def init(
        self,
        *,
        mode: int = machine.Timer.PERIODIC,
        period: int = 0xFFFFFFFF,
        callback: Callable[[Any], None] | None = None,
        freq: float | None = None,
        tick_hz: int = 1000,
        hard: bool = False,
    ) -> None:
        period_us = round(1e6 / freq if freq else 1e6 * period / tick_hz)
        self.start(max(period_us, 1), mode, callback or (lambda _timer: None))
