"""The names that MicroPython has and CPython lacks. Never copied to a board.

The simulator serves this module as `micropython`. To import a driver on CPython without the
simulator, call install() first.
"""

from __future__ import annotations

import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias, TypeVar

    _T = TypeVar("_T")
    ptr8: TypeAlias = Any
    ptr32: TypeAlias = Any

_TICKS = 1 << 30


def _unchanged(value: _T) -> _T:
    return value


const = native = viper = _unchanged

if not TYPE_CHECKING:
    # Viper's casts. A buffer whose items have the pointer's width already indexes the same way.
    ptr8 = ptr32 = _unchanged


def heap_lock() -> None:
    """CPython's heap cannot be locked: the tests check allocation on real MicroPython."""


def heap_unlock() -> int:
    return 0


def stack_use() -> int:
    """CPython's stack is not the board's."""
    return 0


def alloc_emergency_exception_buf(size: int) -> None:
    """CPython can always allocate an exception."""


def kbd_intr(character: int) -> None:
    """Ctrl-C belongs to the host here."""


def install() -> None:
    """Make `import micropython` work in this process, and give `time` its ticks."""
    vars(time).setdefault("ticks_us", lambda: vars(time)["monotonic_ns"]() // 1000 % _TICKS)
    vars(time).setdefault("ticks_diff", lambda a, b: (a - b + _TICKS // 2) % _TICKS - _TICKS // 2)
    sys.modules.setdefault("micropython", sys.modules[__name__])
