"""Words for what the firmware decided, shared by the simulator, replay and the log."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from ._firmware import table_row

PATHS = {0: "nothing", 1: "discharge", 2: "charge", 3: "both paths"}


def why_tripped(name: str, readings: Any, settings: dict[str, Any]) -> str:
    """`readings` are the firmware's own, in the step that tripped."""
    row = table_row(name)
    if name == "short_circuit" and name not in settings["lacks"]:
        amps = 1000 * settings["short_circuit_mv"] / settings["shunt_uohm"]
        return f"discharge above {amps:g} A for {settings['short_circuit_us']} µs"
    if name not in settings["limits"] or name == "uncalibrated":
        return str(row["means"])
    trip, delay_ms, _ = settings["limits"][name]
    reading, side = row["reading"], row["trips"]
    value = readings.current_ma if reading == "leak_ma" else getattr(readings, reading)
    if reading.endswith("_ma"):
        at_least = "at least " if readings.clipped else ""
        direction = "charge" if side == "above" else "discharge"
        found = f"{direction} {at_least}{abs(value) / 1000:.1f} A, above {abs(trip) / 1000:g} A"
    elif reading.endswith("_mv"):
        found = f"cell {readings.cells_mv.index(value) + 1} at {value} mV, {side} {trip} mV"
    else:
        part = "FETs" if reading == "fet_dc" else "cells"
        found = f"{part} at {value / 10:.1f} °C, {side} {trip / 10:g} °C"
    return f"{found} for {delay_ms / 1000:g} s"


def fault_lines(
    time_s: float,
    before: list[str],
    after: list[str],
    readings: Any,
    settings: dict[str, Any],
    trips: Counter[str],
    line: Callable[[float, str, str], str] | None = None,
) -> Iterator[str]:
    """The timeline's lines for a change in the latches. Counts each trip in `trips`."""
    line = line or timeline_line
    for name in after:
        if name not in before:
            trips[name] += 1
            why = why_tripped(name, readings, settings)
            yield line(time_s, "TRIP", f"{name}: {why}; opens {opened_by(name)}")
    for name in before:
        if name not in after:
            yield line(time_s, "release", name)


def opened_by(fault: str) -> str:
    return str(table_row(fault)["opens"]).replace("both", PATHS[3])


def timeline_line(time_s: float, kind: str, text: str) -> str:
    return f"{time_s:10.3f} s  {kind:<8} {printable(text)}"


def calendar_line(time_s: float, kind: str, text: str) -> str:
    """For a timeline that lasts days."""
    minutes, second = divmod(int(time_s), 60)
    hours, minute = divmod(minutes, 60)
    day, hour = divmod(hours, 24)
    return f"day {day + 1:3} {hour:02}:{minute:02}:{second:02}  {kind:<8} {printable(text)}"


def printable(text: str) -> str:
    """Keeps a user's text from acting as terminal commands."""
    return "".join(character if character.isprintable() else " " for character in text)


def trip_summary(counts: dict[str, int]) -> str:
    if not counts:
        return "Nothing tripped."
    return "Tripped: " + ", ".join(f"{name} ×{count}" for name, count in counts.items()) + "."
