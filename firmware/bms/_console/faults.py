"""What stands, what to do about it, and what will release it."""

import gc

from bms._console.terminal import level, say
from bms._heap import Borrowed
from bms._protection.faults import Fault
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._firmware import Firmware
    from bms._protection.latches import Latch
    from bms._protection.limits import Limit

_PATHS = const(("", "discharge", "charge", "both paths"))
_WORDS_BYTES = const(8500)  # with room for the next command, as they may linger on the heap
_NEW_CHARGER = const("a charger is plugged in, or on bms.clear()")


def show(firmware: Firmware | None, status: dict[str, Any]) -> None:
    if not status["faults"]:
        say("No faults.")
    terms = {}
    if firmware:
        for name in status["faults"]:
            terms[name] = _terms(firmware, getattr(Fault, name), status)
    advice = _advice(status["faults"] + status["warnings"])  # last, as it may fill the heap
    for name in status["faults"]:
        say(advice[name])
        if firmware:
            say(terms[name])
    for name in status["warnings"]:
        say("Warning,", advice[name])


def _advice(names: list[str]) -> dict[str, str]:
    if not names:
        return {}
    try:
        if gc.mem_free() < 4 * _WORDS_BYTES:  # a collection delays a step
            gc.collect()
        if gc.mem_free() < _WORDS_BYTES:
            raise MemoryError
        with Borrowed(always=True):
            from bms._protection import words
        return {name: words.advice(name) for name in names}
    except (MemoryError, ImportError):  # a small heap or a full flash may have no room for them
        return {name: name + ": see faults.md in the manual." for name in names}


def _terms(firmware: Firmware, row: int, status: dict[str, Any]) -> str:
    latches = firmware.decisions.latches
    latch, limit = latches.by_row.get(row), firmware.decisions.limits.by_row.get(row)
    conditions = [_recovery(limit, status)] if limit and not limit.reading.endswith("_ma") else []
    if rule := _rule(latch, status) if latch else "its cause has been gone for a second":
        conditions.append(rule)
    return "  Opens %s. Releases when %s." % (_PATHS[latches.opens[row]], ", and ".join(conditions))


def _recovery(limit: Limit, status: dict[str, Any]) -> str:
    if limit.reading.endswith("_mv"):
        subject = "every cell is"
        now = (max if limit.sign > 0 else min)(status["cells_mv"])
    else:
        subject = "the temperature is"
        now = round(10 * status[limit.reading[:-3] + "_temperature_c"])
    release = level(limit.reading, limit.release * limit.sign)
    side = "below" if limit.sign > 0 else "above"
    return "%s at or %s %s (now %s)" % (subject, side, release, level(limit.reading, now))


def _rule(latch: Latch, status: dict[str, Any]) -> str | None:
    until = latch.until
    left_s = max((latch.pause_ms or 0) - latch.stood_ms + 999, 0) // 1000
    retry = "retry %d is due, in %d s" % (latch.trips, left_s)
    if until in ("charge_pause", "recharge"):
        return "%d s more have passed, as it came straight back" % left_s if left_s else None
    if until == "charger_removal" and status["charger_present"] is None:
        until = "charge_retry"
    return {
        "load_removal": "the load is removed",
        "three_retries": retry if latch.trips <= 3 else _NEW_CHARGER,
        "retry": retry,
        "precharge": "the precharge tries the load",
        "charger_removal": "the charger is removed",
        "charge_retry": "the charger is removed, or " + retry,
        "new_charger": _NEW_CHARGER,
        "console": "you call bms.clear()",
    }.get(until)
