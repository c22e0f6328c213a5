"""Lays a Pico's heap out as it starts: a guard at the top, and a wide gap below that.

The stack lies directly above the heap. MicroPython stops a recursion 256 bytes short of it, which
an interrupt on top, or a call into littlefs, can overrun. So the guard is kept empty for good.

Loading makes more garbage than the heap holds, and what stays would lie scattered all through it.
Yet MicroPython needs 9 KB in one piece once it knows 1,260 names.
"""

# mypy: disable-error-code="arg-type"

import gc
import sys
from io import BytesIO

import archive
from micropython import const
from uctypes import addressof

_GUARD_BYTES = const(2048)
_GAP_BYTES = const(32 * 1024)
_MODULE_BYTES = const(6144)  # the largest that the start loads
_GARBAGE_BYTES = const(48 * 1024)
_HEAP_END = 0x20040000 if "RP2040" in sys.implementation._machine else 0x2007F000  # type: ignore[attr-defined]
_TRIES = const(16)

_guard = bytearray()
_gap: bytearray | None = None


def begin() -> None:
    """Call while the heap is nearly empty."""
    if not _take_the_top():
        print("Packwarden: the top of the heap is taken, so beware of deep recursion: reset")
    archive.buffer = bytearray(_MODULE_BYTES)


def open_the_gap() -> None:
    """Once the gates are on, there is time for the collections that keep garbage out of it."""
    global _gap
    _gap = None
    gc.threshold(_GARBAGE_BYTES)


def finish() -> None:
    archive.buffer = None
    gc.threshold(-1)


def _take_the_top() -> bool:
    """The heap gives out its lowest gap that is wide enough, so all below is filled first."""
    global _guard, _gap
    try:
        # A BytesIO gives its room back as it closes, with no collection.
        with BytesIO(_GUARD_BYTES // 4):  # which leaves a gap for the small objects that follow
            probe = bytearray(2 * _GUARD_BYTES)  # too wide for a gap, so it lands above the rest
        with BytesIO(_HEAP_END - _GUARD_BYTES - _GAP_BYTES - addressof(probe) - len(probe)):
            _gap = bytearray(_GAP_BYTES)
            for _ in range(_TRIES):  # the first may land in gaps
                _guard = bytearray(_GUARD_BYTES)
                if addressof(_guard) + _GUARD_BYTES == _HEAP_END:
                    return True
    except MemoryError:
        pass
    return False
