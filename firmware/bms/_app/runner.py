"""Runs the user's application in the foreground, where any step can interrupt it."""

import sys

from bms._app.companion import companion_of
from bms._heap import file_lock, make_room
from bms._protection.faults import Warn
from bms._storage.records import APP_MOUNT
from bms._ticker import between_steps, describe
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._firmware import Firmware

_MODULE = const("packwarden_app")
_PULSE_MS = const(500)
_LONGEST_ERROR = const(150)


def run(firmware: Firmware, refusal: str | None) -> None:
    with file_lock:
        companion, ticker = companion_of(firmware), firmware.ticker
    if companion.running:
        return
    if refusal:
        _blame(firmware, refusal)
        return
    firmware.warnings.put(Warn.app_error, False)
    firmware.app_error = None
    companion.begin()
    ticker.ignores_ctrl_c = True
    try:
        import packwarden_app

        main = getattr(packwarden_app, "main", None)
        del packwarden_app  # if it fails, its heap must be free to go
        coroutine = main() if main else None
        if hasattr(coroutine, "send"):
            _run_with_asyncio(firmware, coroutine)
        return  # it may have left timers of its own behind, which still need the companion
    except KeyboardInterrupt:
        print("Packwarden: Ctrl-C stopped the application. bms.run_app() starts it again.")
    except SystemExit:
        return
    except BaseException as error:
        _unload()  # its heap may be needed
        _failed(firmware, error)
    finally:
        ticker.ignores_ctrl_c = companion.running = False
        companion.is_alive()
        _unload()
    if make_room("bms.app", "bms._app.companion"):  # for the console
        firmware.loop.every_step.remove(companion.watch)
        firmware.warnings.put(Warn.app_stalled, False)
        firmware.companion = None


def _unload() -> None:
    for name in list(sys.modules):
        if name == _MODULE or getattr(sys.modules[name], "__file__", "").startswith(APP_MOUNT):
            del sys.modules[name]


def _run_with_asyncio(firmware: Firmware, coroutine: Any) -> None:
    import asyncio

    async def pulse() -> None:
        while True:
            companion_of(firmware).is_alive()
            await asyncio.sleep_ms(_PULSE_MS)

    loop: Any = asyncio.get_event_loop()  # with any tasks that it made as it loaded
    loop.set_exception_handler(lambda _, context: _failed(firmware, context["exception"]))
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


def _failed(firmware: Firmware, error: BaseException) -> None:
    _blame(firmware, describe(error))
    sys.print_exception(error)


def _blame(firmware: Firmware, why: str) -> None:
    def note() -> None:
        firmware.warnings.put(Warn.app_error, True)
        firmware.black_box.note("app_error", why[-_LONGEST_ERROR:])

    first, firmware.app_error = not firmware.app_error, why
    if first:  # a task that keeps failing must not push the trips out of the log
        between_steps(note)
