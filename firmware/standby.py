"""What has to go on while protection is not running."""

import sys
from time import sleep_us

from machine import WDT, Pin, Timer
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

# The RP2040's ends at 8388. An STM32's may run half as fast again, and one file takes it 8 s.
LONGEST_WATCHDOG_MS = 32_000 if sys.platform == "pyboard" else 8000

_TICK_MS = const(100)
_AWAKE_MS = const(600_000)

_timer = Timer(-1)
_may_be_hard = True


def every(period_ms: int, callback: Callable[[Timer], None]) -> None:
    """Give the firmware's one timer to `callback`. Whoever has it must feed the watchdog."""
    global _may_be_hard
    if _may_be_hard:
        try:
            _timer.init(period=period_ms, callback=callback, hard=False)  # type: ignore[call-overload]
            return
        except TypeError:  # MicroPython 1.25 has no `hard`, and its timers are all soft
            _may_be_hard = False
    _timer.init(period=period_ms, callback=callback)


def stand_by(board: Any, port: Any, blink: Callable[[int], None] | None = None) -> None:
    """With the gates off: keep a watchdog from cutting mpremote off, and spare the cells.

    `blink` runs the LED of a board whose firmware has given up.
    """
    watchdog = WDT(timeout=LONGEST_WATCHDOG_MS)
    watchdog.feed()
    left_ms = _AWAKE_MS

    def tick(_timer: object) -> None:
        nonlocal left_ms
        watchdog.feed()
        left_ms = max(left_ms - _TICK_MS, 0)
        on_the_cells = hasattr(board, "USB_SENSE") and not Pin(board.USB_SENSE, Pin.IN).value()
        if blink:
            blink(_TICK_MS)
        if not left_ms and (blink or on_the_cells):
            stop_draining(board, port, on_the_cells)

    every(_TICK_MS, tick)
    tell_chip(board, port, "BALANCE_OFF")


def stop_draining(board: Any, port: Any, on_the_cells: bool) -> None:
    """Sleep, or if the chip refuses that, cut the power, or at least nap."""
    tell_chip(board, port, "SLEEP")
    if on_the_cells and hasattr(board, "POWER_OFF"):
        power_off = Pin(board.POWER_OFF, Pin.OUT, value=1)
        sleep_us(1000)
        power_off.off()
    if on_the_cells and hasattr(port, "nap"):
        port.nap(_TICK_MS - 2)


def tell_chip(board: Any, port: Any, command: str) -> None:
    if hasattr(board, command):
        try:
            port.open_i2c(*board.I2C, 400_000, 3000).writeto(*getattr(board, command))
        except OSError:
            pass  # asleep or absent, which main.py reports
