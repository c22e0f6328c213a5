"""Remembers some objects as they are, so that a long step can be tried and taken back."""

from collections.abc import Iterable
from typing import Any


class Snapshots:
    """Of each object's attributes, and of the containers that are changed in place."""

    def __init__(self, objects: Iterable[object], containers: Iterable[Any] = ()) -> None:
        self._attributes = [vars(each) for each in objects]
        self._containers = list(containers)
        self._kept: tuple[list[dict[str, Any]], list[Any]] = [], []

    def keep(self) -> None:
        self._kept = (
            [attributes.copy() for attributes in self._attributes],
            [container.copy() for container in self._containers],
        )

    def go_back(self) -> None:
        for attributes, kept in zip(self._attributes, self._kept[0], strict=True):
            attributes.update(kept)
        for container, kept in zip(self._containers, self._kept[1], strict=True):
            container.clear()
            (container.update if isinstance(container, dict | set) else container.extend)(kept)


def parts_of(root: object, ignoring: object = None) -> tuple[list[object], list[Any]]:
    """The firmware's objects that `root` reaches, and their arrays and lists of numbers."""
    objects: list[object] = []
    containers: list[Any] = []
    seen = {id(ignoring)}
    waiting = [root]
    while waiting:
        part = waiting.pop()
        if id(part) in seen:
            continue
        seen.add(id(part))
        if type(part).__module__.startswith("bms."):
            objects.append(part)
            waiting += vars(part).values()
        elif isinstance(part, dict):
            waiting += part.values()
        elif isinstance(part, bytearray | list) and all(type(item) is int for item in part):
            containers.append(part)
        elif isinstance(part, list):
            waiting += part
    return objects, containers
