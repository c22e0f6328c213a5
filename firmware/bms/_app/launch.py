"""What comes before the application and after it. A small heap is spared this while it runs."""

import sys
from time import sleep_ms

from bms._app.companion import companion_of
from bms._heap import file_lock, make_room
from bms._protection.faults import Warn
from bms._storage.records import APP_MODULES, ROOT, size
from bms._ticker import between_steps, describe
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._firmware import Firmware

_MOUNT = const("/.u")
_GAUGE_WAKES_MS = const(300)  # within this, if the readings are sound
_LONGEST_ERROR = const(150)


def prepare(firmware: Firmware) -> bool:
    """Says whether it may start."""
    with file_lock:
        if companion_of(firmware).running:
            return False
    at_boot, firmware.app_was_run = not firmware.app_was_run, True
    if at_boot and firmware.black_box.reset_cause == "watchdog":
        # It might hang again, and drop the load each time.
        was_too_deep = getattr(firmware.ticker.port, "RESET_FOUND_NO_STACK", False)
        why = "it filled the stack until the" if was_too_deep else "the"
        _blame(
            firmware, "not started, as %s watchdog reset the board: bms.run_app() starts it" % why
        )
        return False
    for _ in range(_GAUGE_WAKES_MS):  # so that its first status() has a state of charge
        if not firmware.gauge.known():
            sleep_ms(1)
    with file_lock:
        if _MOUNT not in sys.path and size(APP_MODULES) >= 0:
            import vfs
            from archive import Archive

            vfs.mount(Archive(ROOT + APP_MODULES), _MOUNT)
            sys.path.insert(1, _MOUNT)
    firmware.warnings.put(Warn.app_error, False)
    firmware.app_error = None
    return True


def finish(firmware: Firmware, error: BaseException | None) -> None:
    """`error` is what ended it."""
    for name in list(sys.modules):
        if getattr(sys.modules[name], "__file__", "").startswith(_MOUNT):
            del sys.modules[name]
    if error is None or isinstance(error, SystemExit):
        return  # it may have left timers of its own behind, which still need the companion
    if isinstance(error, KeyboardInterrupt):
        print("Packwarden: Ctrl-C stopped the application. bms.run_app() starts it again.")
    else:
        failed(firmware, error)
    if make_room("bms.app", "bms._app.companion"):  # for the console
        firmware.loop.every_step.remove(companion_of(firmware).watch)
        firmware.warnings.put(Warn.app_stalled, False)
        firmware.companion = None


def failed(firmware: Firmware, error: BaseException) -> None:
    try:
        why = describe(error)
    except MemoryError:
        why = repr(error)
    _blame(firmware, why)
    sys.print_exception(error)


def _blame(firmware: Firmware, why: str) -> None:
    def note() -> None:
        firmware.warnings.put(Warn.app_error, True)
        firmware.black_box.note("app_error", why[-_LONGEST_ERROR:])

    first, firmware.app_error = not firmware.app_error, why
    if first:  # a task that keeps failing must not push the trips out of the log
        between_steps(note)
