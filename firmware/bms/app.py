"""For your own application: `from bms import app`. docs/applications.md has examples."""

from time import sleep_ms, ticks_diff, ticks_ms

from micropython import const

import bms
from bms._app.companion import companion_of
from bms._heap import Borrowed

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._app.companion import Companion

_POLL_MS = const(10)


def wait(ms: int) -> tuple[str, str] | None:
    """Sleep this long, or until an event: ("trip", "release" or "warning", and its name)."""
    companion = _companion()
    began_ms = ticks_ms()
    while True:
        event = companion.next_event()
        left_ms = ms - ticks_diff(ticks_ms(), began_ms)
        if event or left_ms <= 0:
            return event
        sleep_ms(min(left_ms, _POLL_MS))


async def next_event() -> tuple[str, str]:
    """The same, for asyncio."""
    import asyncio

    while not (event := wait(0)):
        await asyncio.sleep_ms(2 * _POLL_MS)
    return event


def hold(path: str, off: bool = True) -> None:
    """Hold "charge" or "discharge" off. With False, hand it back to protection."""
    _companion().hold(path, off)


def write(name: str, text: str, append: bool = False) -> bool:
    """Store a file of your own, now or at the next rest. False means try again later."""
    with Borrowed():
        from bms._app import own_files
    return own_files.write(_companion(), name, text, append)


def read(name: str) -> str | None:
    """What write() stored, or None."""
    with Borrowed():
        from bms._app import own_files
    return own_files.read(_companion().black_box, name)


def _companion() -> Companion:
    companion = companion_of(bms._firmware_or_raise())
    companion.is_alive()
    return companion
