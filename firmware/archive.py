"""Lets `import` find the compiled modules in one file, which is far quicker than a folder of them.

The file starts with the number of entries, in two bytes. Then comes the CRC-32 of each one's path,
and then each one's offset, length and CRC-32, in 4, 2 and 4 bytes. All are big-endian. A folder has
the length 0. Paths take no heap this way, and each module holds its own source's name.
On a board that is short of room, some are compressed with zlib.
"""

import gc
import io
import sys
from binascii import crc32

import vfs
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_FILE = const("firmware.arc")
_MOUNT = const("/.a")  # short, as MicroPython keeps the path of every module
_FOLDER_STAT = const((0x4000, 0, 0, 0, 0, 0, 0, 0, 0, 0))
_FILE_STAT = const((0x8000, 0, 0, 0, 0, 0, 0, 0, 0, 0))
_ENTRY_BYTES = const(10)
_BUFFER_BYTES = const(192)
_CLOSE = const(4)
_GET_BUFFER_SIZE = const(11)
_ENOENT = const(2)
_MPY_MARK = const(0x4D)  # "M", as every .mpy starts

# It is quicker to read a module in one piece, and to keep the entries in RAM.
_piece_bytes = 0xFFFF
_entries = b""  # of the firmware's archive
# While no step imports, one may be lent for all modules. That spares the start a collection.
buffer: bytearray | None = None


def read_in_pieces() -> None:
    """From now on keep no entries, and read each module twice: to check it, and to load it."""
    global _piece_bytes, _entries
    _piece_bytes, _entries = _BUFFER_BYTES, b""


def mount() -> None:
    """Without the archive, imports look for loose files as usual."""
    global _entries
    try:
        archive = Archive(_FILE)
    except OSError:
        return
    _entries = archive.file.read(_ENTRY_BYTES * len(archive.keys) // 4)
    vfs.mount(archive, _MOUNT)
    sys.path.insert(0, _MOUNT)  # ahead of whatever an earlier release left


class Archive:
    def __init__(self, name: str) -> None:
        self.name = name
        self.file = open(name, "rb")
        self.keys = self.file.read(4 * int.from_bytes(self.file.read(2), "big"))

    def mount(self, readonly: bool, mkfs: bool) -> None:
        pass

    def umount(self) -> None:
        self.file.close()

    def ilistdir(self, path: str) -> Any:
        return iter(())  # so that a recursive copy or delete passes it by

    def statvfs(self, path: str) -> tuple[int, ...]:
        return (0,) * 10

    def stat(self, path: str) -> tuple[int, ...]:
        return _FOLDER_STAT if self._find(path)[4:6] == b"\0\0" else _FILE_STAT

    def open(self, path: str, mode: str) -> io.IOBase:
        entry = self._find(path)
        file, start = self.file, int.from_bytes(entry[:4], "big")
        file.seek(start)
        crc = 0
        length = int.from_bytes(entry[4:6], "big")
        space = memoryview(buffer or bytearray(min(length, _piece_bytes)))
        for left in range(length, 0, -len(space)):
            piece = space[:left]
            file.readinto(piece)
            crc = crc32(piece, crc)
        if crc != int.from_bytes(entry[6:], "big"):
            raise OSError("%s is damaged or was replaced: reset, or deploy again" % self.name)
        if len(piece) == length and piece[0] == _MPY_MARK:
            return _Module(io.BytesIO(piece), False)
        file.seek(start)
        is_compressed = file.read(1)[0] != _MPY_MARK
        file.seek(start)
        return _Module(file, is_compressed)

    def _find(self, path: str) -> bytes:
        at = self.keys.find(crc32(path.encode()).to_bytes(4, "big"))
        if at & 3:  # -1 too
            raise OSError(_ENOENT)
        at = at // 4 * _ENTRY_BYTES
        if _entries and self.name == _FILE:
            return _entries[at : at + _ENTRY_BYTES]
        self.file.seek(2 + len(self.keys) + at)
        return self.file.read(_ENTRY_BYTES)


class _Module(io.IOBase):
    """MicroPython runs timers only at branches, so these let steps run while a module loads."""

    def __init__(self, stream: Any, is_compressed: bool) -> None:
        self.stream = stream
        self.is_compressed = is_compressed

    def readinto(self, buffer: bytearray) -> int:
        if self.is_compressed:
            from deflate import DeflateIO

            # A module can point just past its table of names, and so keep what lies there. With
            # no garbage below the decompressor, that is never the decompressor.
            gc.collect()
            self.stream, self.is_compressed = DeflateIO(self.stream), False
        return self.stream.readinto(buffer) if self.stream else 0

    def ioctl(self, cmd: int, arg: int) -> int:
        if cmd == _CLOSE:
            if type(self.stream) is io.BytesIO:
                self.stream.close()  # which gives its heap back at once
            self.stream = None  # a stale pointer to this must not keep a decompressor on the heap
        return _BUFFER_BYTES if cmd == _GET_BUFFER_SIZE else 0
