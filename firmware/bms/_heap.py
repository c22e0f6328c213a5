"""Looks after the heap, and the modules on it. No other file knows that a heap can be small."""

import gc
import sys
from time import sleep_ms

from micropython import const, heap_lock, heap_unlock

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

_SMALL_BELOW_BYTES = const(128 * 1024)
_TWO_STEPS_MS = const(20)
_GARBAGE_BYTES = const(2048)
_MORE_THAN_CRUMBS = const(208)
# Their classes make objects later too: here, and for _halt.
_BUILT_AGAIN = const(("bms._heap", "bms._protection.faults"))
_ONLY_TO_LOAD = const(("const", "TYPE_CHECKING", "__file__", "__name__"))

_IS_SMALL = gc.mem_free() < _SMALL_BELOW_BYTES
# For a save, in pieces that fit the heap's gaps. An open file takes most of the first on a Pico.
_RESERVE_BYTES = (208,) * 7 if _IS_SMALL else (2048, 1024, 1024)
_reserve: list[bytearray | None] = [None] * len(_RESERVE_BYTES)
_is_on_reserve = False


def begin_start() -> None:
    """Garbage between the pieces that stay would leave the heap no room for a large one."""
    if _IS_SMALL:
        import archive

        archive.read_in_pieces()
        gc.threshold(_GARBAGE_BYTES)
        return
    try:
        from bms import _pico_heap
    except ImportError:
        return  # it is no Pico
    _pico_heap.begin()


def has_room_to_spare() -> bool:
    """For code that only saves time."""
    return not _IS_SMALL


def end_start() -> None:
    """Sets the reserve aside."""
    _forget_built_ins()
    if _IS_SMALL:
        import archive
        import standby

        # Only a reset has a use for these again, and it loads them afresh.
        for name in ("begin_start", "has_room_to_spare", "give_back", "keep_only", "end_start"):
            del globals()[name]
        del globals()["_forget_built_ins"], globals()["_shrink"]
        del archive.mount, archive.read_in_pieces
        del standby.stand_by, standby.stop_draining, standby.tell_chip
        sys.modules["bms"].__dict__["start"] = lambda board, port: None  # it has started
    _refill_reserve()


def give_back(*modules: str) -> None:
    """Unloads these modules. On a small heap, no class loaded so far can be built again after it.

    Each is built once, and its constructor is the largest part of it that is then of no more use.
    """
    for name in modules:
        _unload(name)
    if not _IS_SMALL:
        return
    _forget_built_ins()  # or the table of modules would grow, and it never shrinks
    for name in sys.modules:
        if name.startswith("bms._") and name not in _BUILT_AGAIN:
            for kind in sys.modules[name].__dict__.values():
                names = kind.__dict__ if isinstance(kind, type) else {}
                if "__init__" in names and names.get("__module__") == name:
                    kind.__init__ = None  # `del` would leave the code in the class's table
        if name.startswith("bms._"):
            _shrink(sys.modules[name].__dict__)
    gc.collect()  # so that what loads next can fill the gaps


def _shrink(names: dict[str, Any]) -> None:
    """Drops what a module needs only as it loads. Its table gets smaller only if it is cleared."""
    if "const" in names:
        kept = {key: names[key] for key in names if key not in _ONLY_TO_LOAD}
        names.clear()
        names.update(kept)  # with no branch since the last line, so no step


def keep_only(kind: type, methods: list[str]) -> None:
    """On a small heap, the class's other methods go."""
    for name in kind.__dict__ if _IS_SMALL else ():
        if callable(getattr(kind, name)) and name not in methods:
            setattr(kind, name, None)


def _forget_built_ins() -> None:
    """boot.py put them among the modules, for speed. An application may have its own."""
    for name in ("array", "binascii", "io", "json", "os", "struct", "time"):
        sys.modules.pop(name, None)


def make_room(*modules: str) -> bool:
    """Unloads these if the heap is small, and says whether it did."""
    for name in modules if _IS_SMALL else ():
        _unload(name)
    return _IS_SMALL


class _UnlockedHeap:
    def __enter__(self) -> None:
        heap_unlock()
        if _IS_SMALL:  # a step cannot wait for the many collections
            gc.threshold(-1)

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        if _IS_SMALL:
            gc.threshold(_GARBAGE_BYTES)
        heap_lock()


unlocked_heap = _UnlockedHeap()
"""Within a step, `with unlocked_heap:` goes around anything that allocates."""


def insist(action: Callable[[Any], None], arg: Any) -> None:
    """Runs `action`, and if the heap is full, runs it again in the room that was kept for this."""
    global _is_on_reserve
    try:
        try:
            bytearray(_MORE_THAN_CRUMBS)  # on those it would crawl, with a collection for each
            return action(arg)
        except MemoryError:
            pass  # out of this block, the error's own heap is free again
        for piece in range(len(_reserve)):
            _reserve[piece] = None
        _is_on_reserve = True
        action(arg)
    finally:
        _is_on_reserve = False
        _refill_reserve()


def is_on_reserve() -> bool:
    """Whether insist() is on its second try. Whatever can wait should then."""
    return _is_on_reserve


def _refill_reserve() -> None:
    for piece in range(len(_reserve)):
        try:
            _reserve[piece] = _reserve[piece] or bytearray(_RESERVE_BYTES[piece])
        except MemoryError:
            return


class _FileLock:
    """Outside a step, `with file_lock:` goes around any use of files, imports included.

    The file system is not re-entrant, and a step can interrupt it.
    """

    def __init__(self) -> None:
        self.users = 0
        self.is_wanted = False  # by a step, which has something to save

    def __enter__(self) -> None:
        self.users += 1

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self.users -= 1
        if self.is_wanted and not self.users:
            sleep_ms(_TWO_STEPS_MS)  # or a loop that keeps taking the lock would starve that save
            self.is_wanted = False

    def is_free(self) -> bool:
        """For a step. If the lock is taken, its user makes way for a step on leaving."""
        self.is_wanted = self.users > 0
        return not self.is_wanted


file_lock = _FileLock()


class Borrowed:
    """`with Borrowed():` goes around the import of something that is seldom used.

    A small heap then has its room back as soon as the caller lets go of it. With `always`, any
    heap does.
    """

    def __init__(self, always: bool = False) -> None:
        self._kept = list(sys.modules) if always or _IS_SMALL else None

    def __enter__(self) -> None:
        file_lock.__enter__()

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        try:
            if self._kept:
                for name in [name for name in sys.modules if name not in self._kept]:
                    if name.startswith("bms."):
                        _unload(name)
        finally:
            file_lock.__exit__(None, None, None)


def _unload(name: str) -> None:
    package, child = name.rsplit(".", 1)
    if sys.modules.pop(name, None) and hasattr(sys.modules.get(package), child):
        delattr(sys.modules[package], child)
