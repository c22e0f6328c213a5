"""The commands that change something."""

from bms._console.terminal import say
from bms._gauge.keeper import NOTHING, WOKEN
from bms._protection.faults import Fault
from bms._ticker import between_steps
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._firmware import Firmware


def clear(firmware: Firmware, fault: str | None) -> bool:
    if fault is not None and fault not in Fault.names:
        raise ValueError("no such fault: bms.faults() lists those that stand")
    standing = between_steps(firmware.decisions.latches.standing.names)
    chosen = [name for name in standing if fault in (None, name)]
    if not chosen:
        say("Nothing to clear.")
    cleared = True
    for name in chosen:
        refusal = between_steps(lambda: _release(firmware, name))  # noqa: B023
        say(name, "stays: " + refusal if refusal else "is cleared.")
        cleared = cleared and not refusal
    return cleared


def _release(firmware: Firmware, name: str) -> str | None:
    """Releases a latch whose cause is gone, or else says why it stays."""
    latches, black_box = firmware.decisions.latches, firmware.black_box
    if name == "current_monitor":
        firmware.front_end.learned["imon_moves"] = False  # it may have a new chip, which differs
        black_box.ask_to_save()
    row = getattr(Fault, name)
    if refusal := _refusal(firmware, row):
        return refusal
    latches.release(row)
    latches.by_row[row].trips = 0
    if black_box.flash.may_write():
        try:
            black_box.save()
        except OSError:
            pass  # the loop tries again, and warns
    return None


def _refusal(firmware: Firmware, row: int) -> str | None:
    decisions = firmware.decisions
    latches, presence = decisions.latches, decisions.presence
    latch, limit = latches.by_row.get(row), decisions.limits.by_row.get(row)
    if not latch:
        return "it releases itself a second after its cause is gone."
    # A latch keeps the charge pump off, and so a gate_mismatch standing, which blinds nothing.
    hardware_faults = latches.standing.count - len(latches.lasting())
    hardware_faults -= latches.standing.has[Fault.gate_mismatch]
    if hardware_faults or not firmware.front_end.readings.drivable:
        return "its cause cannot be checked while sensing is down."
    source = presence if limit and limit.reading == "leak_ma" else decisions.readings
    if limit and getattr(source, limit.reading) * limit.sign > limit.trip:
        return "its limit is still exceeded."
    if latch.until in ("load_removal", "new_charger") and presence.load:
        return "the load is still attached."
    if latch.until == "charger_removal" and presence.charger:
        return "the charger is still plugged in."
    return None


def say_switched(path: str | None, on: bool) -> None:
    what = "The %s path is" % path if path else "The outputs are"
    say(what, "back with protection." if on else "off until bms.on() or a reset.")


def balance(firmware: Firmware, on: bool) -> None:
    if not firmware.loop.balancer:
        raise ValueError("this board has no balancer, or the pack file turns it off")
    firmware.loop.balancer.start_by_hand(on)
    say(
        "Balancing at rest or on the charger, until the cells agree. The pack stays awake."
        if on
        else "Balancing follows the pack file."
    )


def set_soc(firmware: Firmware, percent: float) -> None:
    if (
        isinstance(percent, bool)
        or not isinstance(percent, (int, float))
        or not 0 <= percent <= 100
    ):
        raise ValueError("percent must be a number from 0 to 100")
    between_steps(lambda: _anchor(firmware, round(percent * 10_000)))
    say("The gauge reads %g %%." % percent)


def _anchor(firmware: Firmware, soc: int) -> None:
    gauge = firmware.gauge
    if not gauge.estimator:
        raise RuntimeError("the gauge has failed, and is off until a reset")
    gauge.estimator.anchor(soc)
    # The user knows better than any check after a start.
    gauge.estimator.awake_s = 10_000
    if gauge.event == WOKEN:
        gauge.event = NOTHING
    firmware.black_box.ask_to_save()
