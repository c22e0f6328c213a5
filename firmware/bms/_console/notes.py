"""The end of the self-test: what this chip does where its datasheet leaves it open."""

from bms._console.terminal import say
from bms._ticker import between_steps
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._firmware import Firmware


def show(firmware: Firmware, failures: int) -> None:
    if firmware.front_end.readings.drivable:
        for trait in between_steps(lambda: _traits(firmware.front_end)):
            say("note", trait)
    say("%d to fix, from the top down." % failures if failures else "The wiring looks right.")


def _traits(front_end: Any) -> list[str]:
    found = ["the drains read %d mV" % front_end.read_drain_mv()]
    if not hasattr(front_end, "settle_us"):
        return found
    monitor = front_end.current
    coarse_mv, fine_mv = (monitor.zeros_qmv[gain] >> 2 for gain in (10, 50))
    live_mv = [monitor.settled_qmv(gain, False) >> 2 for gain in (10, 50)]
    monitor.resume()
    if len(front_end.trims) < 8:
        found.append("VOUT is %d mV on an unused input" % (front_end.spare_qmv >> 2))
    return [
        "a burst read %s" % ("advances" if front_end.chip.reads_in_bursts else "does not advance"),
        "VOUT settles within %d us" % front_end.settle_us,
        "IMON's zero is %d mV at x10 and %d mV at x50" % (coarse_mv, fine_mv),
        "IMON is now %d mV at x10 and %d mV at x50" % tuple(live_mv),
        "IMON is %d mV just after it is turned off" % (monitor.off_qmv >> 2),
        "a stuck IMON would %sbe found" % ("" if front_end.learned["imon_moves"] else "NOT "),
        "REG00 to REG08 were %s at start" % " ".join("%02X" % value for value in front_end.found),
    ] + found
