"""How the console prints, and how it touches the running loop, without disturbing it."""

import select
import sys
from time import sleep_ms

from micropython import const, schedule

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

    from ._loop import Loop

_READER_PATIENCE_MS = const(2000)


def say(*parts: object) -> None:
    # On the STM32, printing into a full USB buffer stops timers. Waiting in poll() does not.
    port = select.poll()
    port.register(sys.stdout, select.POLLOUT)
    if not port.poll(_READER_PATIENCE_MS):
        raise OSError("nothing is reading the serial port")
    print(*parts)


def between_steps(action: Callable[[], Any]) -> Any:
    """A step can interrupt the REPL anywhere, but not another scheduled callback."""
    outcome: list[tuple[Any, BaseException | None]] = []

    def run(_: object) -> None:
        try:
            outcome.append((action(), None))
        except BaseException as error:
            outcome.append((None, error))

    schedule(run, None)
    while not outcome:
        sleep_ms(1)
    result, error = outcome[0]
    if error:
        raise error
    return result


def with_files(loop: Loop | None, action: Callable[[], Any]) -> Any:
    """Keeps the loop off the file system meanwhile."""
    if not loop:
        return action()
    loop.files_in_use = True
    try:
        return action()
    finally:
        loop.files_in_use = False


def level(reading: str, value: int) -> str:
    """A limit or a reading in the pack file's unit."""
    if reading.endswith("_mv"):
        return "%d mV" % value
    return "%.1f C" % (value / 10) if reading.endswith("_dc") else "%.2f A" % (value / 1000)
