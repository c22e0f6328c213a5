"""Reads the stored records, from the journal or from the files. A save needs none of this."""

import json
from binascii import crc32

from bms._storage import records
from bms._storage.records import KINDS, LOG, OLD_LOG, ROOT, SETTINGS
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

    from bms._storage.journal import Journal

# A read allocates as much as it asks for.
_LONGEST_RECORD = const(8192)
_LONGEST_LOG_LINE = const(512)
_PIECE_BYTES = const(96)
_HEAD_BYTES = const(9)
_WORD = const(4)


def read(name: str, journal: Journal | None = None) -> dict[str, Any] | None:
    """A record that stands alone. None if there is none, and an empty one if it is damaged."""
    if journal:
        if not any(entries(name, journal)):
            return None
        return decode(newest(name, journal) or b"") or {}
    # FAT's rename deletes first, so a power cut may have left only the replacement.
    for place in (name,) if name == SETTINGS else (name, name + ".new"):
        try:
            with open(ROOT + place, "rb") as file:
                length = min(file.seek(0, 2), _LONGEST_RECORD)
                file.seek(0)
                return decode(file.read(length)) or ({} if place == name else None)
        except OSError:
            pass
    return None


def log(journal: Journal | None = None) -> Iterator[dict[str, Any]]:
    """Oldest first, and one at a time, as a small heap could not hold them all."""
    for line in entries(LOG, journal) if journal else log_lines():
        if record := decode(line):
            yield record


def decode(line: bytes | memoryview) -> dict[str, Any] | None:
    """The record, or None if it is damaged or from a later release."""
    body: Any = _body(line)
    try:
        record = json.loads(body) if body else None
        return record if record and record["format"] == records.FORMAT else None
    except (ValueError, KeyError, TypeError):
        return None


def entries(name: str, journal: Journal) -> Iterator[memoryview]:
    """The journal's lines of one kind, oldest first."""
    at = _WORD
    while at < journal.end:
        kind, end = journal.entry(at)
        if kind == KINDS.index(name):
            yield journal.sector.memory[at + _WORD : end]
        at = end


def newest(name: str, journal: Journal) -> memoryview | None:
    """The journal's last line of this kind that is whole."""
    newest = None
    for line in entries(name, journal):
        if _body(line):
            newest = line
    return newest


def _body(line: bytes | memoryview) -> memoryview | None:
    """The JSON, or None if the line is damaged."""
    end = len(line)
    while end and line[end - 1] <= 32:
        end -= 1
    body = memoryview(line)[_HEAD_BYTES:end]
    return body if bytes(line[:_HEAD_BYTES]) == ("%08x " % crc32(body)).encode() else None


def log_lines() -> Iterator[bytes]:
    """From the files, and only those that are whole."""
    for name in (OLD_LOG, LOG):
        if records.size(name) >= 0:
            with open(ROOT + name, "rb") as file:
                line = b""
                while piece := file.readline(_PIECE_BYTES):
                    line += piece
                    if piece.endswith(b"\n") or len(line) > _LONGEST_LOG_LINE:
                        if _body(line):
                            yield line
                        line = b""
                if _body(line):
                    yield line
