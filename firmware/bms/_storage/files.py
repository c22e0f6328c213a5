"""Saves records as files, on a board that has no journal."""

import os

from bms._storage import records
from bms._storage.records import LOG, OLD_LOG, ROOT
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_LOG_BYTES = const(6000)  # for each of the two files
_ENOSPC = const(28)


def replace(name: str, record: dict[str, Any]) -> None:
    """A power cut leaves the old record or the new."""
    _write(name + ".new", "wb", [record])
    os.rename(ROOT + name + ".new", ROOT + name)


def append(waiting: list[dict[str, Any]]) -> None:
    """Adds to the log, and takes what it has stored out of the list."""
    if records.size(LOG) >= _LOG_BYTES:
        os.rename(ROOT + LOG, ROOT + OLD_LOG)
    _write(LOG, "ab", waiting)
    waiting.clear()


def _write(name: str, mode: str, waiting: list[dict[str, Any]]) -> None:
    try:
        with records.open_file(ROOT + name, mode) as file:

            def put(piece: bytes) -> None:
                if file.write(piece) != len(piece):  # as FAT says that it is full
                    raise OSError(_ENOSPC)

            if mode == "ab":
                put(b"\n")  # which ends whatever a power cut left half written
            for record in waiting:
                put(records.head_and_length(record)[0])
                records.write_body(record, put)
                put(b"\n")
    except OSError as error:
        if error.args[0] != _ENOSPC or records.size(OLD_LOG) < 0:
            raise
        os.remove(ROOT + OLD_LOG)  # today's latch matters more than the oldest records
        _write(name, mode, waiting)
