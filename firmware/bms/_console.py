"""The everyday commands at the REPL."""

from micropython import const

from . import _store
from ._advice import meaning, remedy
from ._faults import BOTH, CHARGER_REMOVED, FAULTS, LOAD_REMOVED, NAMES, bits, names
from ._terminal import between_steps, level, say, with_files

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._loop import Loop

_PATHS = ("", "discharge", "charge", "both paths")
_WAITS = (
    "",
    "the load is removed",
    "the charger is removed",
    "a charger is plugged in, or on bms.clear()",
    "you call bms.clear()",
)


def help() -> None:
    for line in (
        "show()         cells, current, temperatures, gates and faults",
        "status()       the same as a dict",
        "faults()       each fault, and what will release it",
        "clear(name)    clear a latch whose cause is gone; with no name, all such",
        "off()          turn the outputs off, until bms.on() or a reset",
        "on()           hand the outputs back to protection",
        "settings()     the limits in force",
        "registers()    the front end's registers, decoded",
        "selftest()     check the wiring",
        "log()          past trips and lifetime figures; log(csv=True) to export",
    ):
        say("bms." + line)


def show(loop: Loop | None, status: dict[str, Any]) -> None:
    say("state     ", status["state"], status["reason"] or "")
    if status["state"] == "protecting":
        cells_mv = status["cells_mv"]
        say("cells     ", *cells_mv + ["mV, spread", max(cells_mv) - min(cells_mv)])
        say(
            "current   ",
            level("_ma", status["current_ma"]),
            "or more" if status["current_clipped"] else "",
        )
        for part in ("cell", "fet"):
            if status[part + "_temperature_c"] is not None:
                say("%-10s %.1f C" % (part + " temp", status[part + "_temperature_c"]))
        if status["soc_percent"] is not None:
            say(
                "gauge      %.0f %%, %d of %d mAh, %d cycles"
                % (
                    status["soc_percent"],
                    status["remaining_mah"],
                    status["capacity_mah"],
                    status["cycles"],
                )
            )
        say("balancing ", *status["balancing"] or ["none"])
    for path in ("discharge", "charge"):
        say("%-10s" % path, "on" if status[path + "_on"] else "off")
    if loop and not loop.enabled:
        say("The outputs are held off: bms.on()")
    faults(loop, status)


def faults(loop: Loop | None, status: dict[str, Any]) -> None:
    if not status["faults"]:
        say("No faults.")
    for name in status["faults"]:
        say("%s: %s. %s" % (name, meaning(name), remedy(name)))
        if loop:
            say(
                "  Opens %s. Releases when %s."
                % (_PATHS[loop.latches.opened_by(bits(name))], _release(loop, name))
            )
    for name in status["warnings"]:
        say("Warning, %s: %s. %s" % (name, meaning(name), remedy(name)))


def _release(loop: Loop, name: str) -> str:
    _, _, waits_for, reading, sign, delay_ms = FAULTS[NAMES.index(name)]
    if delay_ms is not None:
        return "its cause has been gone for a second"
    conditions = []
    limit = loop.protection.limit(bits(name))
    if limit and reading and not reading.endswith("_ma"):
        conditions.append(
            "%s at or %s %s (now %s)"
            % (
                "every cell is" if reading.endswith("_mv") else "the temperature is",
                "below" if sign > 0 else "above",
                level(reading, limit.release * sign),
                level(reading, getattr(loop.readings, reading)),
            )
        )
    if waits_for == LOAD_REMOVED and loop.readings.load_attached is None:
        conditions.append(
            "a 5 s retry is due (%d of 3 used; a charger restores them)" % loop.latches.retries
        )
    elif waits_for:
        conditions.append(_WAITS[waits_for])
    return ", and ".join(conditions)


def clear(loop: Loop, fault: str | None) -> bool:
    if fault is not None and fault not in NAMES:
        raise ValueError("no such fault: bms.faults() lists those that stand")
    chosen = [name for name in names(loop.latches.active) if fault in (None, name)]
    if not chosen:
        say("Nothing to clear.")
    cleared = True
    for name in chosen:
        refusal = between_steps(lambda: _try_to_clear(loop, name))  # noqa: B023
        say(name, "stays: " + refusal if refusal else "is cleared.")
        cleared = cleared and not refusal
    return cleared


def _try_to_clear(loop: Loop, name: str) -> str | None:
    readings = loop.readings
    latches = loop.latches
    fault = bits(name)
    waits_for = FAULTS[NAMES.index(name)][2]
    if not fault & latches.lasting:
        return "it releases itself a second after its cause is gone."
    if not readings.drivable or latches.active & ~latches.lasting:
        return "its cause cannot be checked while sensing is down."
    if loop.protection.exceeded & fault:
        return "its limit is still exceeded."
    if readings.load_attached and (waits_for == LOAD_REMOVED or name == "short_circuit_lockout"):
        return "the load is still attached."
    if readings.charger and waits_for == CHARGER_REMOVED:
        return "the charger is still plugged in."
    latches.release(fault)
    if loop.may_write():
        loop.save(True)
    return None


def enable(loop: Loop, on: bool) -> None:
    loop.enabled = BOTH if on else 0
    if not on:
        between_steps(lambda: loop.gates.drive(0))
    say(
        "The outputs follow protection." if on else "The outputs are off until bms.on() or a reset."
    )


def settings(loop: Loop) -> None:
    stored = with_files(loop, lambda: _store.read("settings.rec"))
    if not stored:
        say("settings.rec is gone or damaged: after a reset the gates will stay off.")
        return
    for key in sorted(stored):
        if isinstance(stored[key], (int, str)):
            say("%-28s" % key, stored[key])
    say("%-28s" % "calibrated", loop.front_end.calibrated)
    for name, _, _, reading, sign, _ in FAULTS:
        if reading and name in stored["limits"]:
            trip, delay_ms, release = stored["limits"][name]
            tail = "" if release is None else ", release at " + level(reading, release)
            say(
                "%-28s %s %s for %d ms%s"
                % (name, ">" if sign > 0 else "<", level(reading, trip), delay_ms, tail)
            )
        elif name in stored["lacks"]:
            say("%-28s NOT PROTECTED on this board" % name)
