"""Estimates how much of the board's stack an application takes, and warns if that is too much."""

import warnings
from collections.abc import Callable, Collection, Iterator
from functools import cache
from types import FrameType

# Measured on the emulated Pico, where a test holds the estimate to the truth
_BELOW_MAIN_PY_BYTES = 240
_CALL_BYTES = 248
_IMPORT_BYTES = 350  # besides the call of the module's code
_ASYNCIO_BYTES = 400
_LASTS_US = 150_000


class ApplicationTooDeep(UserWarning):
    """On a real board, the application would leave protection no room on the stack."""


class Depth:
    def __init__(
        self, sources: Collection[str], own: Collection[str], limits: Callable[[], tuple[int, int]]
    ) -> None:
        """`limits` gives, in bytes, the most that leaves room for a step, and the most of all."""
        self._sources = sources
        self._own = own
        self._limits = cache(limits)
        self._deep_us = 0
        self._has_warned = False

    def note_a_call(self, frame: FrameType) -> None:
        if not self._has_warned and self.bytes_at(frame) > self._limits()[1]:
            self._warn(frame, "nests more calls than the board's stack holds: it would raise")

    def note_a_wait(self, frame: FrameType, duration_us: int) -> None:
        is_deep = self.bytes_at(frame) > self._limits()[0]
        self._deep_us = self._deep_us + duration_us if is_deep else 0
        if self._deep_us >= _LASTS_US and not self._has_warned:
            self._warn(frame, "stays so deep in calls that the board's gates would go off")

    def bytes_at(self, innermost: FrameType) -> int:
        total, has_asyncio = _BELOW_MAIN_PY_BYTES, False
        for frame in _outwards(innermost):
            code = frame.f_code
            has_asyncio |= code.co_name == "run_until_complete"
            if code.co_filename in self._sources:
                is_an_import = code.co_name == "<module>" and code.co_filename in self._own
                total += _CALL_BYTES + _IMPORT_BYTES * is_an_import
        return total + _ASYNCIO_BYTES * has_asyncio

    def _warn(self, innermost: FrameType, what: str) -> None:
        self._has_warned = True
        frames = (each for each in _outwards(innermost) if each.f_code.co_filename in self._own)
        frame = next(frames, innermost)
        message = f"the application {what}"
        warnings.warn_explicit(
            message, ApplicationTooDeep, frame.f_code.co_filename, frame.f_lineno
        )


def _outwards(frame: FrameType | None) -> Iterator[FrameType]:
    while frame:
        yield frame
        frame = frame.f_back
