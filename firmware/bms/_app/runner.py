"""Runs the user's application in the foreground, where any step can interrupt it."""

import sys

from bms._app.companion import companion_of
from bms._heap import Borrowed
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._firmware import Firmware

_PULSE_MS = const(500)


def run(firmware: Firmware) -> None:
    with Borrowed():
        from bms._app import launch
    if not launch.prepare(firmware):
        return
    del launch
    failure = None
    companion, ticker = companion_of(firmware), firmware.ticker
    companion.begin()
    ticker.ignores_ctrl_c = True
    try:
        import packwarden_app

        main = getattr(packwarden_app, "main", None)
        del packwarden_app  # if it fails, its heap must be free to go
        coroutine = main() if main else None
        if hasattr(coroutine, "send"):
            _run_with_asyncio(firmware, coroutine)
    except BaseException as error:
        failure = error
    finally:
        ticker.ignores_ctrl_c = companion.running = False
        companion.is_alive()
        sys.modules.pop("packwarden_app", None)
    main = coroutine = None  # and with them its heap
    with Borrowed():
        from bms._app import launch
    launch.finish(firmware, failure)


def _run_with_asyncio(firmware: Firmware, coroutine: Any) -> None:
    import asyncio

    async def pulse() -> None:
        while True:
            companion_of(firmware).is_alive()
            await asyncio.sleep_ms(_PULSE_MS)

    def task_failed(_: object, context: dict[str, Any]) -> None:
        with Borrowed():
            from bms._app import launch
        launch.failed(firmware, context["exception"])

    loop: Any = asyncio.get_event_loop()  # with any tasks that it made as it loaded
    loop.set_exception_handler(task_failed)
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
