"""Saves and restores the firmware's objects, without knowing what their fields mean."""

from typing import Any


class Snapshot:
    """So a timer that the decisions gain later is covered too."""

    def __init__(self, root: object, ignoring: object) -> None:
        self._parts: list[Any] = []
        self._saved: list[Any] = []
        met = {id(ignoring)}
        waiting = [root]
        while waiting:
            part = waiting.pop()
            if id(part) in met:
                continue
            met.add(id(part))
            if isinstance(part, bytearray):
                self._parts.append(part)
            elif isinstance(part, list | dict):  # which stay as they were built
                waiting += part.values() if isinstance(part, dict) else part
            elif hasattr(part, "__self__"):
                waiting.append(part.__self__)
            elif hasattr(part, "__dict__") and not callable(part):
                self._parts.append(vars(part))
                waiting += vars(part).values()

    def take(self) -> None:
        self._saved = [part.copy() for part in self._parts]

    def restore(self) -> None:
        for part, saved in zip(self._parts, self._saved, strict=True):
            if isinstance(part, dict):
                part.update(saved)
            else:
                part[:] = saved
