"""The board's file system, in memory. As on littlefs, a file changes only when it is closed."""

from io import BytesIO, StringIO

from .machine import Namespace, os_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .core import Mcu

_ENOENT, _EIO, _ENOSPC = 2, 5, 28
_BLOCK_BYTES, _BLOCKS = 4096, 320


class FlashModel:
    def __init__(self, files: "dict[str, bytes]") -> None:
        self.files = dict(files)
        self.sectors: bytearray | None = None  # an STM32's spare ones, once they are looked at
        self.erases = 0
        self.full = False
        self.damaged = False
        self.stall_ms = 45  # with interrupts off, for each write
        self.writes: list[tuple[int, float]] = []  # when each began, and the current then

    def builtins(self, mcu: "Mcu") -> "tuple[Any, Namespace]":
        """`open` and `os`, for one life of the MCU."""

        def stat(path: str) -> "tuple[int, ...]":
            return (0x8000, 0, 0, 0, 0, 0, len(self.content(path)), 0, 0, 0)

        def rename(old: str, new: str) -> None:
            content = self.content(old)
            if mcu.alive:
                del self.files[old.lstrip("/")]
                self.files[new.lstrip("/")] = content

        def remove(path: str) -> None:
            self.content(path)
            if mcu.alive:
                del self.files[path.lstrip("/")]

        def open_file(path: str, mode: str = "r", encoding: str = "") -> "Any":
            if mode in ("r", "rt", "rb"):
                content = self.content(path)
                return BytesIO(content) if mode == "rb" else StringIO(content.decode())
            if mode.strip("bt") not in ("w", "a"):
                raise ValueError("open() with the mode %r is not modelled in the simulator" % mode)
            return _Writer(self, mcu, path, mode)

        def statvfs(_path: str) -> "tuple[int, ...]":
            used = sum(len(content) // _BLOCK_BYTES + 1 for content in self.files.values())
            free = 0 if self.full else _BLOCKS - used
            return (_BLOCK_BYTES, _BLOCK_BYTES, _BLOCKS, free, free, 0, 0, 0, 0, 255)

        return open_file, Namespace(
            getcwd=lambda: "/", stat=stat, statvfs=statvfs, rename=rename, remove=remove
        )

    def change(self, place: memoryview, content: bytes) -> None:
        """One word programmed, or one sector erased."""
        place[:] = content

    def content(self, path: str) -> bytes:
        if path.lstrip("/") not in self.files:
            raise os_error(_ENOENT)
        return self.files[path.lstrip("/")]


class _Writer:
    def __init__(self, flash: FlashModel, mcu: "Mcu", path: str, mode: str) -> None:
        if flash.damaged:
            raise os_error(_EIO)
        self._flash = flash
        self._mcu = mcu
        self._name = path.lstrip("/")
        self._data = flash.files.get(self._name, b"") if mode[0] == "a" else b""
        self._flushed: bytes | None = None

    def __enter__(self) -> "_Writer":
        return self

    def write(self, data: "bytes | str") -> int:
        if self._flash.full:
            raise os_error(_ENOSPC)
        self._data += data.encode() if isinstance(data, str) else bytes(data)
        return len(data)

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if not kind:
            self.close()

    def close(self) -> None:
        self.flush()

    def flush(self) -> None:
        mcu = self._mcu
        if not mcu.alive or self._data is self._flushed:
            return
        self._flushed = self._data
        self._flash.writes.append((mcu.clock.now_us, mcu.hardware.circuit.current_a))
        state = mcu.disable_irq()
        mcu.clock.advance(self._flash.stall_ms * 1000)
        mcu.enable_irq(state)
        if mcu.alive:
            self._flash.files[self._name] = self._data
