"""Takes the place of open() beside an application, to warn of writes that blind protection."""

import builtins
from io import IOBase

from bms._heap import file_lock
from bms._protection.faults import Warn
from bms._storage.records import open_file
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._app.companion import Companion


def watch(companion: Companion) -> None:
    def open_watched(path: str, mode: str = "r", *rest: Any, **options: Any) -> Any:
        if not any(letter in mode for letter in "wax+"):
            return open_file(path, mode, *rest, **options)
        with file_lock:
            return _Watched(open_file(path, mode, *rest, **options), companion)

    builtins.open = open_watched  # type: ignore[assignment]


class _Watched(IOBase):
    """A file that is open for writing. The lock keeps a step's own save out of each call."""

    def __init__(self, file: Any, companion: Companion) -> None:
        self._file = file
        self._companion = companion
        self._warn_under_load()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def __enter__(self) -> Any:
        return self

    def __exit__(self, _kind: object, _error: object, _traceback: object) -> None:
        self.close()

    def __iter__(self) -> Any:
        return iter(self._file)

    def write(self, data: Any) -> int:
        self._warn_under_load()
        with file_lock:
            return self._file.write(data)

    def flush(self) -> None:
        self._warn_under_load()
        with file_lock:
            self._file.flush()

    def close(self) -> None:
        self._warn_under_load()
        with file_lock:
            self._file.close()

    def _warn_under_load(self) -> None:
        warnings = self._companion.warnings
        if self._companion.black_box.presence.flow and not warnings.has[Warn.app_blinds]:
            warnings.put(Warn.app_blinds, True)
            print("Packwarden: open() writes under load, which blinds protection: use app.write()")
