"""Gets ready for the application, or finds a reason not to run it."""

import sys
from time import sleep_ms

from bms._heap import file_lock
from bms._storage.records import APP_MODULES, APP_MOUNT, ROOT, size
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._firmware import Firmware

_GAUGE_WAKES_MS = const(300)  # within this, if the readings are sound


def prepare(firmware: Firmware) -> str | None:
    """Returns why it must not start, if so."""
    at_boot, firmware.app_was_run = not firmware.app_was_run, True
    if at_boot and firmware.black_box.reset_cause == "watchdog":
        # It might hang again, and drop the load each time.
        was_too_deep = getattr(firmware.ticker.port, "RESET_FOUND_NO_STACK", False)
        why = "it filled the stack until the" if was_too_deep else "the"
        return "not started, as %s watchdog reset the board: bms.run_app() starts it" % why
    for _ in range(_GAUGE_WAKES_MS):  # so that its first status() has a state of charge
        if not firmware.gauge.known():
            sleep_ms(1)
    with file_lock:
        if APP_MOUNT not in sys.path and size(APP_MODULES) >= 0:
            import vfs
            from archive import Archive

            vfs.mount(Archive(ROOT + APP_MODULES), APP_MOUNT)
            sys.path.insert(1, APP_MOUNT)
    return None
