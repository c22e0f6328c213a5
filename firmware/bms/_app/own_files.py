"""The application's own files. They are written as the firmware's are: at rest, between steps."""

import os

from bms._heap import file_lock
from bms._storage import reader
from bms._storage.records import APP, ROOT, open_file, size
from bms._ticker import between_steps
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._app.companion import Companion
    from bms._storage.black_box import BlackBox

_PREFIX = const("user-")  # so that no name can be one of the firmware's
_LONGEST_NAME = const(32)
_LONGEST_WRITE = const(4096)
_LONGEST_IN_A_JOURNAL = const(500)  # all names and texts together
_KEPT_FREE_BYTES = const(65536)
_MS_PER_WRITE = const(10_000)
_ENOSPC = const(28)


def write(companion: Companion, name: str, text: str, append: bool) -> bool:
    path, black_box = _path(name), companion.black_box
    flash, journal, backlog = black_box.flash, black_box.journal, black_box.backlog
    if not isinstance(text, str):
        raise ValueError("a write takes a str")
    data = text.encode()
    if len(data) > _LONGEST_WRITE and not (append and backlog):
        raise ValueError("a write takes a str of at most %d bytes" % _LONGEST_WRITE)
    if companion.saved_up_ms < _MS_PER_WRITE and not (backlog and black_box.presence.flow):
        return False
    if not (backlog or flash.may_write()):
        return False
    with file_lock:
        if journal:
            texts = (reader.read(APP, journal) or {}).get("texts", {})
            texts[name] = texts.get(name, "") + text if append else text
            if len(repr(texts).encode()) > _LONGEST_IN_A_JOURNAL:
                raise OSError(_ENOSPC, "this board keeps %d bytes in all" % _LONGEST_IN_A_JOURNAL)
        else:
            figures = os.statvfs(ROOT)
            if figures[0] * figures[3] < _KEPT_FREE_BYTES and (append or size(_PREFIX + name) < 0):
                raise OSError(_ENOSPC, "the rest of the flash is kept for the black box")

    def save_if_still_safe() -> bool:
        if not flash.may_write():
            return False
        companion.saved_up_ms -= _MS_PER_WRITE
        with flash:
            if journal:
                journal.replace(APP, {"texts": texts})
            else:
                with open_file(path, "ab" if append else "wb") as file:
                    file.write(data)  # littlefs commits on closing
        return True

    must_queue = backlog and (backlog.pieces or len(data) > _LONGEST_WRITE or not flash.may_write())
    if not must_queue and between_steps(save_if_still_safe):
        return True
    with file_lock:
        return backlog.add(path, data, append) if backlog else False


def read(black_box: BlackBox, name: str) -> str | None:
    path, data = _path(name), None
    with file_lock:
        if black_box.journal:
            return (reader.read(APP, black_box.journal) or {}).get("texts", {}).get(name)
        if size(_PREFIX + name) >= 0:
            with open_file(path, "rb") as file:
                data = file.read()
        if black_box.backlog:
            data = black_box.backlog.after(path, data)
    return None if data is None else data.decode()


def _path(name: str) -> str:
    plain = all(letter in "._-" or letter.isalpha() or letter.isdigit() for letter in name)
    if not (plain and 0 < len(name) <= _LONGEST_NAME):
        raise ValueError("a name is up to %d letters, digits, dots and dashes" % _LONGEST_NAME)
    return ROOT + _PREFIX + name
