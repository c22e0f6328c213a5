"""The records that a board keeps: their names, and how each is written.

A record is a line with eight hex digits of CRC-32, a space, and a JSON object whose "format" is
the version of its layout. A damaged line costs only itself. The host uses this same module.
"""

import json
import os
from binascii import crc32
from io import BytesIO

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

FORMAT = const(1)
_HEAD_BYTES = const(9)
_PIECE_BYTES = const(28)

SETTINGS = "settings.rec"
CALIBRATION = "calibration.rec"
STATE = "state.rec"
LOG = "log.rec"
OLD_LOG = "log.old"
APP = "app.rec"  # the application's files, where there is a journal
APP_CODE = "packwarden_app.mpy"
APP_MODULES = "packwarden_app.arc"  # an archive of the rest of it
KINDS = (STATE, CALIBRATION, LOG, APP)  # as a journal numbers them

ROOT = os.getcwd().rstrip("/") + "/"  # a chdir at the REPL must not move the files
open_file = open  # the real one: beside an application, the built-in is watched

# Each value is written out here first, so that a save needs only crumbs of the heap.
_text = BytesIO()
_text.write(bytes(320))


def size(name: str) -> int:
    """Of a file. -1 if it is missing."""
    try:
        return os.stat(ROOT + name)[6]
    except OSError:
        return -1


def head_and_length(record: dict[str, Any], width: int = 1) -> tuple[bytes, int]:
    """How its line starts, and the length of all of it. write_body() gives the rest."""
    record["format"] = FORMAT
    indent = b" " * (-_HEAD_BYTES % width)
    crc, length = crc32(indent), _HEAD_BYTES + len(indent)

    def count(piece: bytes) -> None:
        nonlocal crc, length
        crc, length = crc32(piece, crc), length + len(piece)

    write_body(record, count, width)
    return ("%08x " % crc).encode() + indent, length


def write_body(record: dict[str, Any], put: Callable[[bytes], object], width: int = 1) -> None:
    """In pieces, each a multiple of `width` long. A generator would need more heap."""
    opening = b"{"
    for key in record:
        _text.seek(0)
        _text.write(opening)
        json.dump(key, _text)
        _text.write(b":")
        json.dump(record[key], _text, separators=(",", ":"))  # type: ignore[call-overload]
        _text.write(b" " * (-_text.tell() % width))
        length = _text.tell()
        _text.seek(0)
        for left in range(length, 0, -_PIECE_BYTES):
            put(_text.read(min(left, _PIECE_BYTES)))
        opening = b","
    put(b" " * (width - 1) + b"}")
