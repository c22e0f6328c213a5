"""The records that a board keeps: their names, and how each is written.

A record is a line with eight hex digits of CRC-32, a space, and a JSON object whose "format" is
the version of its layout. A damaged line costs only itself. The host uses this same module.
"""

import json
import os
from binascii import crc32

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

FORMAT = const(1)
_HEAD_BYTES = const(9)

SETTINGS = "settings.rec"
CALIBRATION = "calibration.rec"
STATE = "state.rec"
LOG = "log.rec"
OLD_LOG = "log.old"
APP = "app.rec"  # the application's files, where there is a journal
APP_CODE = "packwarden_app.mpy"
KINDS = (STATE, CALIBRATION, LOG, APP)  # as a journal numbers them

ROOT = os.getcwd().rstrip("/") + "/"  # a chdir at the REPL must not move the files


def size(name: str) -> int:
    """Of a file. -1 if it is missing."""
    try:
        return os.stat(ROOT + name)[6]
    except OSError:
        return -1


def pieces(record: dict[str, Any], width: int = 1) -> Iterator[bytes]:
    """The line without its end, in pieces that need little heap.

    Spaces make each piece a multiple of `width` long.
    """
    record["format"] = FORMAT
    indent = b" " * (-_HEAD_BYTES % width)
    crc = crc32(indent)
    for piece in _body(record, width):
        crc = crc32(piece, crc)
    yield ("%08x " % crc).encode() + indent
    yield from _body(record, width)


def _body(record: dict[str, Any], width: int) -> Iterator[bytes]:
    opening = "{"
    for key in record:
        value = json.dumps(record[key], separators=(",", ":"))
        piece = ('%s"%s":%s' % (opening, key, value)).encode()
        yield piece + b" " * (-len(piece) % width)
        opening = ","
    yield b" " * (width - 1) + b"}"
