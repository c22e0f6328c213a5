"""Records in two spare sectors, only ever added to, so that a save needs no erase.

A sector starts with its generation, which is written last: the higher one is in use. Each entry
is a tag, which holds its kind and its length in words, and then a record's line, padded. A
generation or a tag is 16 bits and their complement, so one half written is never believed.
"""

from bms._heap import Borrowed
from bms._storage import records
from bms._storage.stm32f405 import Sector
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_BLANK = const(-2)
_TORN = const(-1)
_WORD = const(4)
_CROWDED_BYTES = const(96 * 1024)
_NEARLY_FULL_BYTES = const(112 * 1024)
_ENOSPC = const(28)


class Journal:
    """One with no generation yet is empty. Before its first write, call upkeep.begin()."""

    def __init__(self, numbers: tuple[int, int]) -> None:
        self.sector, self.spare = map(Sector, numbers)
        if _tag_at(self.spare, 0) > _tag_at(self.sector, 0):
            self.sector, self.spare = self.spare, self.sector
        self.generation = _tag_at(self.sector, 0)
        self.end = _WORD
        self.spare_is_used = _tag_at(self.spare, 0) != _BLANK
        self.find_end()

    def replace(self, name: str, record: dict[str, Any]) -> None:
        try:
            if self.generation < 0:
                self.sector.program(0, tag(1))
                self.generation = 1
            self.add(self.end, name, record)
        finally:
            self.find_end()

    def append(self, waiting: list[dict[str, Any]]) -> None:
        while waiting:
            self.replace(records.LOG, waiting[0])
            waiting.pop(0)

    def add(self, at: int, name: str, record: dict[str, Any]) -> int:
        """Returns where the entry ends."""
        head, length = records.head_and_length(record, _WORD)
        if at + _WORD + length > len(self.sector.memory):
            raise OSError(_ENOSPC)

        def put(piece: bytes) -> None:
            nonlocal at
            self.sector.program(at, piece)
            at += len(piece)

        put(tag(length + records.KINDS.index(name)) + head)
        records.write_body(record, put, _WORD)
        return at

    def tidy(self) -> None:
        """One piece of upkeep, which takes up to two seconds."""
        with Borrowed():
            from bms._storage import upkeep
        upkeep.tidy(self)
        self.find_end()

    def entry(self, at: int) -> tuple[int, int]:
        """The kind of the entry that starts here, negative if there is none, and where it ends."""
        value = _tag_at(self.sector, at)
        if value < 0:
            return value, at + _WORD
        return value % _WORD, at + _WORD + value - value % _WORD

    def find_end(self) -> None:
        while self.generation >= 0 and self.end < len(self.sector.memory):
            kind, end = self.entry(self.end)
            if kind == _BLANK:
                break
            self.end = end
        self.needs_tidying = self.spare_is_used or self.end > _CROWDED_BYTES
        self.needs_tidying_now = self.end > _NEARLY_FULL_BYTES


def tag(value: int) -> bytes:
    return value.to_bytes(2, "little") + (value ^ 0xFFFF).to_bytes(2, "little")


def _tag_at(sector: Sector, at: int) -> int:
    memory = sector.memory
    value = memory[at] | (memory[at + 1] << 8)
    complement = memory[at + 2] | (memory[at + 3] << 8)
    if value ^ complement == 0xFFFF:
        return value
    return _BLANK if value == complement == 0xFFFF else _TORN
