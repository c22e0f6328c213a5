"""Packs compiled modules into the one file that firmware/archive.py mounts. It has the format."""

import struct
from collections.abc import Mapping
from functools import cache
from pathlib import PurePosixPath
from zlib import compress, crc32

ARCHIVE = "firmware.arc"
_WINDOW_BITS = 10  # the board allocates the window


@cache
def compressed(code: bytes) -> bytes:
    return compress(code, 9, _WINDOW_BITS)


def pack_modules(modules: Mapping[str, bytes]) -> bytes:
    paths = {PurePosixPath("/", place): code for place, code in modules.items()}
    paths |= {folder: b"" for path in list(paths) for folder in path.parents}
    keys = b"".join(struct.pack(">I", crc32(str(path).encode())) for path in paths)
    entries, offset = b"", 2 + 14 * len(paths)
    for code in paths.values():
        entries += struct.pack(">IHI", offset, len(code), crc32(code))
        offset += len(code)
    return struct.pack(">H", len(paths)) + keys + entries + b"".join(paths.values())
