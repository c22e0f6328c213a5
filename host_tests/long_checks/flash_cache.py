"""The RP2040's flash cache, which rp2040py leaves out. It makes the emulator much slower.

The datasheet gives 16 KiB in two ways, and lines of 8 bytes. A miss is taken as 60 cycles: an
address and a line over the quad bus, at half of the core's clock.
"""

from collections.abc import Callable
from typing import Any

_CACHED = range(0x1000_0000, 0x1100_0000)
_LINE_BYTES, _SETS = 8, 1024
_MISS_NS = 60 * 8


class FlashCache:
    """Within its `with`, each miss stalls the emulated core. It starts empty."""

    def __init__(self, mcu: Any) -> None:
        self._mcu = mcu
        self._newer, self._older = [-1] * _SETS, [-1] * _SETS  # the two lines of each set

    def __enter__(self) -> None:
        for name in ("read_uint8", "read_uint16", "read_uint32"):
            setattr(self._mcu, name, self._through_the_cache(getattr(type(self._mcu), name)))

    def __exit__(self, *_error: object) -> None:
        del self._mcu.read_uint8, self._mcu.read_uint16, self._mcu.read_uint32

    def _through_the_cache(self, read: Callable[[Any, int], int]) -> Callable[[int], int]:
        mcu, newer, older = self._mcu, self._newer, self._older
        first, end = _CACHED.start, _CACHED.stop

        def cached_read(address: int) -> int:
            if first <= address < end:
                line = address // _LINE_BYTES
                place = line % _SETS
                if newer[place] != line:
                    if older[place] != line:
                        mcu.clock.tick(_MISS_NS)
                    older[place], newer[place] = newer[place], line
            return read(mcu, address)

        return cached_read
