"""Runs an application whose main() is a coroutine."""

import asyncio

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

_PULSE_MS = const(500)


def run(coroutine: Any, is_alive: Callable[[], None], failed: Callable[[Any], None]) -> None:
    """`failed` is given the error of any other task."""

    async def pulse() -> None:
        while True:
            is_alive()
            await asyncio.sleep_ms(_PULSE_MS)

    loop: Any = asyncio.new_event_loop()
    loop.set_exception_handler(lambda _, context: failed(context["exception"]))
    loop.create_task(pulse())  # noqa: RUF006  # the loop holds it for as long as it sleeps
    try:
        loop.run_until_complete(loop.create_task(coroutine))
    finally:
        # Ctrl-C leaves the tasks waiting, with their heap, and before main() has tidied up.
        coroutine.close()
        loop = asyncio.new_event_loop()
        loop.set_exception_handler(None)
        loop.run_until_complete(loop.create_task(_nothing()))  # asyncio holds on to its last task


async def _nothing() -> None:
    pass
