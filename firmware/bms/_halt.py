"""For a board that cannot protect, or not fully: the LED and the REPL say why."""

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


_standing: list[str] = []
_reason = "main.py has not run since the last reset: reset the board, or press Ctrl-D"


def halt(board: Any, port: Any, error: Exception | None) -> None:
    """With no error, it is the settings that are at fault."""
    global _standing, _reason
    if error:
        _standing = ["internal_error"]
        _reason = "start-up failed: %r" % error
    else:
        _standing = ["settings"]
        _reason = "settings.rec is missing, damaged or for another board: run packwarden deploy"
    faults = bits(*_standing)
    led = Led(board.LED)
    watchdog = WDT(timeout=LONGEST_WATCHDOG_MS)

    def blink(_timer: object) -> None:
        watchdog.feed()
        led.show(faults)
        if ticks_ms() > _AWAKE_MS:  # or the MCU would drain a pack that cannot be charged
            tell_chip(board, port, "SLEEP")

    every(100, blink)
    print("Packwarden: the gates are off, because", _reason)


def admit(lacks: list[str]) -> None:
    print("Packwarden: this board has no", ", ".join(lacks))


def snapshot() -> dict[str, Any]:
    return {
        "state": "stopped",
        "reason": _reason,
        "cells_mv": [],
        "current_ma": 0,
        "faults": _standing,
        "warnings": [],
        "discharge_on": False,
        "charge_on": False,
    }
