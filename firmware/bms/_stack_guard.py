"""Keeps the top of a Pico's heap empty, as the stack lies directly above it.

MicroPython stops a recursion 256 bytes short of the heap, which an interrupt on top of it, or a
call into littlefs, can overrun.
"""

# mypy: disable-error-code="arg-type"

import sys
from io import BytesIO

from micropython import const
from uctypes import addressof

_GUARD_BYTES = const(2048)
_SPARE_BYTES = const(32 * 1024)
_HEAP_END = 0x20040000 if "RP2040" in sys.implementation._machine else 0x2007F000  # type: ignore[attr-defined]
_TRIES = const(16)

_guard = bytearray()


def set_aside() -> bytearray | None:
    """Call while the heap is nearly empty. It gives out its lowest gap that is wide enough.

    Returns a block from just below the guard. Whoever holds that keeps a wide gap whole.
    """
    global _guard
    try:
        # A BytesIO gives its room back as it closes, with no collection.
        with BytesIO(_GUARD_BYTES // 4):  # which leaves a gap for the small objects that follow
            probe = bytearray(2 * _GUARD_BYTES)  # too wide for a gap, so it lands above the rest
        with BytesIO(_HEAP_END - _GUARD_BYTES - _SPARE_BYTES - addressof(probe) - len(probe)):
            spare = bytearray(_SPARE_BYTES)
            for _ in range(_TRIES):  # the first may land in gaps
                _guard = bytearray(_GUARD_BYTES)
                if addressof(_guard) + _GUARD_BYTES == _HEAP_END:
                    return spare
    except MemoryError:
        pass
    print("Packwarden: the top of the heap is taken, so beware of deep recursion: reset")
    return None
