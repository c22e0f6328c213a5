"""Warns of an application that takes a pin or a bus from protection."""

import sys
import warnings
from collections.abc import Collection
from pathlib import Path
from types import FrameType
from typing import Any

from ..hardware import Hardware

_HERE = str(Path(__file__).parent)


class ApplicationTakesPin(UserWarning):
    """On a real board, protection would lose the use of a pin or of its bus."""


class Claims:
    def __init__(self, hardware: Hardware, own: Collection[str]) -> None:
        """`own` are the paths of the application's files."""
        self._reserved = set(hardware.board_pins) - {hardware.board["LED"]}
        self._bus = hardware.board.get("I2C", (None,))
        self._own = own

    def pins(self, what: str, *pins: Any) -> None:
        names = [getattr(pin, "name", pin) for pin in pins]
        if taken := [str(name) for name in names if name in self._reserved]:
            self._warn(f"{what} takes pin {' and '.join(taken)} from protection: use another")

    def i2c(self, bus: Any, scl: Any, sda: Any) -> None:
        """It may share the front end's bus, on the same pins."""
        if bus != self._bus[0]:
            self.pins(f"I2C({bus})", scl, sda)
        elif (getattr(scl, "name", scl), getattr(sda, "name", sda)) != tuple(self._bus[1:]):
            self._warn(f"I2C({bus}) is the front end's bus, and cannot move: use another")

    def _warn(self, message: str) -> None:
        frame: FrameType | None = sys._getframe()
        while frame and frame.f_code.co_filename.startswith(_HERE):
            frame = frame.f_back
        if frame and frame.f_code.co_filename in self._own:
            file, line = frame.f_code.co_filename, frame.f_lineno
            warnings.warn_explicit(message, ApplicationTakesPin, file, line)
