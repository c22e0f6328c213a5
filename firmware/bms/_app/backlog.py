"""What the application has written while the flash could not be. The next rest stores it."""

from bms._app import watched_files
from bms._heap import unlocked_heap
from bms._protection.faults import Warn
from bms._storage.records import open_file
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._app.companion import Companion
    from bms._loop import Loop

_MOST_BYTES = const(32 * 1024)
_PIECE_BYTES = const(4096)  # of one write to flash
_MS_PER_WRITE = const(10_000)  # of the companion's savings
_MOST_DEBT_MS = const(200_000)  # of those, which bounds the wear
_RETRY_MS = const(60_000)


def begin(companion: Companion, loop: Loop) -> None:
    companion.black_box.backlog = backlog = Backlog(companion)
    loop.chores.append(backlog.run)
    watched_files.watch(companion)


class _Piece:
    def __init__(self, path: str, data: bytes, append: bool) -> None:
        self.path = path
        self.data = data
        self.append = append


class Backlog:
    """The application uses it only under the file lock, which keeps the steps out."""

    def __init__(self, companion: Companion) -> None:
        self.companion = companion
        self.flash = companion.black_box.flash
        self.pieces: list[_Piece] = []  # oldest first
        self._retry_in_ms = 0

    def add(self, path: str, data: bytes, append: bool) -> bool:
        """All of it, or if there is no room, none."""
        pieces = [piece for piece in self.pieces if append or piece.path != path]
        # A logger that has had to keep its own rows gets rid of them all at the next rest.
        is_bounded = pieces or self.companion.black_box.presence.flow
        if is_bounded and sum(len(piece.data) for piece in pieces) + len(data) > _MOST_BYTES:
            return False
        own = [piece for piece in pieces if piece.path == path]
        if own and len(own[-1].data) + len(data) <= _PIECE_BYTES:
            own[-1].data += data
            return True
        pieces += [_Piece(path, part, append) for part in _in_parts(data)]
        cost_ms = _MS_PER_WRITE * (len(pieces) - len(self.pieces))
        if cost_ms > 0 and self.companion.saved_up_ms < _MS_PER_WRITE - _MOST_DEBT_MS:
            return False
        self.companion.saved_up_ms -= cost_ms
        self.pieces = pieces
        return True

    def after(self, path: str, stored: bytes | None) -> bytes | None:
        """The file as it will be."""
        for piece in self.pieces:
            if piece.path == path:
                stored = (stored or b"") + piece.data if piece.append else piece.data
        return stored

    def run(self, elapsed_ms: int) -> bool:
        """A chore. It stores one piece, so that steps come between them."""
        self._retry_in_ms = max(self._retry_in_ms - elapsed_ms, 0)
        if self.pieces and not self._retry_in_ms and self.flash.may_write():
            self._store_one()
            return True
        return False

    def flush(self) -> None:
        """Before a sleep, with the gates off."""
        for _ in range(len(self.pieces)):
            if self.flash.may_write():
                self._store_one()

    def _store_one(self) -> None:
        piece = self.pieces[0]
        with unlocked_heap:
            try:
                with self.flash, open_file(piece.path, "ab" if piece.append else "wb") as file:
                    file.write(piece.data)
                self.pieces.pop(0)
            except (OSError, MemoryError):
                self.companion.warnings.put(Warn.storage, True)
                self._retry_in_ms = _RETRY_MS


def _in_parts(data: bytes) -> list[bytes]:
    """A power cut can come between two, so each ends with a line, or at least with a letter."""
    parts, start = [], 0
    while len(data) - start > _PIECE_BYTES:
        end = data.rfind(b"\n", start, start + _PIECE_BYTES) + 1 or start + _PIECE_BYTES
        while data[end] & 0xC0 == 0x80:  # within a letter of UTF-8
            end -= 1
        parts.append(data[start:end])
        start = end
    return parts + [data[start:]]
