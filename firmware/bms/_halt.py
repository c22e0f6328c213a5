"""For a board that cannot protect: the gates stay off, and the LED and the REPL say why."""

from time import ticks_ms

from machine import WDT
from micropython import const
from standby import LONGEST_WATCHDOG_MS, every, tell_chip

from ._faults import bits
from ._led import Led

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_AWAKE_MS = const(600_000)


def halt(board: Any, port: Any, fault: str, reason: str) -> int:
    faults = bits(fault)
    led = Led(board.LED)
    watchdog = WDT(timeout=LONGEST_WATCHDOG_MS)

    def blink(_timer: object) -> None:
        watchdog.feed()
        led.show(faults)
        if ticks_ms() > _AWAKE_MS:  # or the MCU would drain a pack that cannot be charged
            tell_chip(board, port, "SLEEP")

    every(100, blink)
    print("Packwarden: the gates are off, because", reason)
    return faults
