"""What happens to a pack over time: from a scenario file, or from a recorded current."""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._errors import InputError, suggest
from .._logs import Log, Sample
from .._text import flag, number, read_toml
from . import subject, timetable
from .bench import Bench
from .hardware import GATES, LASTING, MOMENTARY
from .rig import FLASH_FAULTS, MCU_FAULTS, Rig
from .timetable import DAY_S, LONGEST_DAYS, LONGEST_S, Times, read_times

_LONGEST_RECORDING_S = 7 * DAY_S
_AFTERMATH_S = 3
_TRIGGER_RELEASED_A = 0.1
_BOOTED_S = 0.5

_FAULTS = [*LASTING, *MOMENTARY, *MCU_FAULTS, *FLASH_FAULTS]
_RANGES = {
    "load_a": (-1000, 1000),
    "capacitance_uf": (0, 1_000_000),
    "ripple_a": (0, 1000),
    "ripple_hz": (1, 100_000),
    "charger_a": (0, 100),
    "charger_v": (0, 48),
    "charger_needs_v": (0, 48),
    "daylight_h": (0.1, 24),
    "clouds": (0, 1),
    "on_ms": (0.1, 1000 * DAY_S),
    "off_ms": (0.1, 1000 * DAY_S),
    "self_discharge_percent": (0, 100),
    "fade_percent": (0, 100),
    "temperature_c": (-60, 150),
    "fet_temperature_c": (-60, 150),
    "soc_percent": (-10, 110),
    "cell_mv": (0, 5000),
    "capacity_mah": (10, 200_000),
    "extra_mohm": (0, 10_000),
    "leak_ma": (0, 10_000),
}
_CELL_KEYS = ["capacity_mah", "extra_mohm", "leak_ma"]
_LOAD_KEYS = ["capacitance_uf", "ripple_a", "ripple_hz", "trigger"]
_AGEING_KEYS = ["self_discharge_percent", "fade_percent"]
_SUN_KEYS = ["daylight_h", "clouds"]
_PULSE_KEYS = ["on_ms", "off_ms"]
_MCU_KEYS = ["reset", "hold", "hand_back"]
_EVENT_KEYS = [*timetable.KEYS, *_RANGES]
_EVENT_KEYS += ["note", "short", "trigger", "cell", "inject", "value", "repair", *_MCU_KEYS]
_SCENARIO_KEYS = ["title", "duration_s", "duration_days", "usb", "repeat", "obey_limits"]
_SCENARIO_KEYS += [*subject.KEYS, "event"]


@dataclass(frozen=True)
class Event:
    at_s: float
    act: Callable[[Bench], None]
    says: str = ""


@dataclass(frozen=True)
class Scenario:
    title: str
    duration_s: float
    events: Callable[[], Iterator[Event]]  # in order of time
    usb: bool = False
    repeat: bool = False
    start_s: float = 0  # the time shown for the moment of power-on
    obey_limits: bool = False


def load_scenario(path: Path, bench: Bench) -> Scenario:
    content = read_toml(path)
    where = ""
    try:
        _refuse_unknown(content, _SCENARIO_KEYS)
        tables = content.get("event", [])
        if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
            raise InputError("each event needs its own [[event]] heading")
        if not tables and not content.keys() & {"duration_s", "duration_days"}:
            raise InputError("there is no [[event]] and no duration_s")
        events = []
        for position, table in enumerate(tables, 1):
            where = f" event {position}:"
            events.append(read_event(table, bench))
        where = ""
        duration_s = _duration_s(content, [times for times, _ in events])
        _in_order(events, duration_s)  # which refuses too many
        usb, repeat, obey = (
            flag(key, content.get(key, False)) for key in ("usb", "repeat", "obey_limits")
        )
        if obey and not isinstance(bench, Rig):
            raise InputError("obey_limits works only in packwarden sim")
    except InputError as error:
        raise InputError(f"{path}:{where} {error}") from None
    title = str(content.get("title", path.name))
    return Scenario(
        title, duration_s, partial(_in_order, events, duration_s), usb, repeat, obey_limits=obey
    )


def _duration_s(content: dict[str, Any], all_times: list[Times]) -> float:
    last_s = max((times.first_s for times in all_times), default=0)
    if content.keys() >= {"duration_s", "duration_days"}:
        raise InputError("give duration_s or duration_days, not both")
    if "duration_days" in content:
        least_days = max(last_s, 1) / DAY_S
        return float(
            DAY_S * number("duration_days", content["duration_days"], least_days, LONGEST_DAYS)
        )
    if "duration_s" not in content and any(times.every_s for times in all_times):
        raise InputError("an event that repeats needs duration_days or duration_s")
    given_s = content.get("duration_s", min(last_s + _AFTERMATH_S, LONGEST_S))
    return float(number("duration_s", given_s, max(last_s, 0.001), LONGEST_S))


def _in_order(events: list[tuple[Times, Event]], duration_s: float) -> Iterator[Event]:
    """Those at one time keep the file's order. One that repeats is announced only once."""

    def repeats(times_s: Iterator[float], event: Event) -> Iterator[Event]:
        for at_s in times_s:
            yield event if at_s == event.at_s else Event(at_s, event.act)

    each = [repeats(times.within(duration_s), event) for times, event in events]
    return heapq.merge(*each, key=lambda event: event.at_s)


def _refuse_unknown(table: dict[str, Any], known: list[str]) -> None:
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {key}{suggest(key, known)}")


def read_event(table: dict[str, Any], bench: Bench) -> tuple[Times, Event]:
    cells, registers = len(bench.cells_mv), len(bench._hardware.chip.registers)
    faults = _FAULTS if isinstance(bench, Rig) else [*LASTING, *MOMENTARY]
    _refuse_unknown(table, _EVENT_KEYS)
    times = read_times(table)
    for key in table.keys() & _RANGES:
        number(key, table[key], *_RANGES[key])
    for key, needs in (
        ("charger_v", ["charger_a"]),
        ("value", ["inject"]),
        ("cell", ["soc_percent", "cell_mv", *_CELL_KEYS, *_AGEING_KEYS]),
        ("daylight_h", ["charger_a"]),
        ("clouds", ["daylight_h"]),
        ("on_ms", ["off_ms"]),
        ("off_ms", ["on_ms"]),
        ("charger_needs_v", ["charger_a"]),
        ("ripple_hz", ["ripple_a"]),
        *((key, ["load_a"]) for key in _LOAD_KEYS),
        *((key, ["cell"]) for key in _CELL_KEYS),
    ):
        if key in table and not table.keys() & needs:
            raise InputError(f"{key} needs {' or '.join(needs)} in the same event")
    if "on_ms" in table and bool(table.get("load_a")) == bool(table.get("charger_a")):
        raise InputError("on_ms needs either a load_a or a charger_a in the same event")
    if 0 < table.get("cell_mv", 0) < 10:
        raise InputError(f"cell_mv = {table['cell_mv']} looks like volts: give millivolts")
    if "cell" in table:
        table["cell"] = number("cell", table["cell"], 1, cells, whole=True)
    flag("trigger", table.get("trigger", True))
    if flag("short", table.get("short", True)) is False:
        raise InputError("to end a short, write load_a = 0")
    _check_mcu_keys(table, bench)
    for key in table.keys() & {"inject", "repair"}:
        if table[key] not in faults:
            raise InputError(f"{key}: unknown fault {table[key]}{suggest(str(table[key]), faults)}")
    signal = table.get("inject", "").partition("_")[0]
    if signal in ("reference", "stack") and signal not in bench._hardware.board["ANALOG"]:
        raise InputError(f"{table['inject']}: this board has no {signal} input")
    if table.get("inject") == "bit_flip":
        table.setdefault("value", [3, 6] if registers > 3 else [0, 5])
    if "value" in table:
        _check_fault_value(table["inject"], table["value"], cells, registers)

    steps = list(_steps(table))

    def act(bench: Bench) -> None:
        for _, step in steps:
            step(bench)

    summary = ", ".join(filter(None, [*(text for text, _ in steps), times.in_words()]))
    note = str(table.get("note", ""))
    says = f"{note} ({summary})" if note and summary else note or summary
    return times, Event(times.first_s, act, says)


def _check_mcu_keys(table: dict[str, Any], bench: Bench) -> None:
    for key in table.keys() & _MCU_KEYS:
        if not isinstance(bench, Rig):
            raise InputError(f"{key} works only in packwarden sim")
        if key == "reset" and not flag(key, table[key]):
            raise InputError("reset can only be true")
        if key != "reset" and table[key] not in ("charge", "discharge"):
            raise InputError(f'{key} = {table[key]!r} must be "charge" or "discharge"')


def _check_fault_value(fault: str, value: Any, cells: int, registers: int) -> None:
    ranges = {
        "intb_chatter": (0.1, 1000),
        "chip_hot": (0, 200),
        **{name: (0, 5) for name in LASTING if name.endswith("_stuck") and name != "intb_stuck"},
        **{name: (0, 2) for name in LASTING if name.endswith("_drift")},
    }
    choices = {
        "bus_glitch": ("nack", "data", "garbage"),
        **dict.fromkeys(("gate_stuck_high", "gate_stuck_low", "fet_welded"), GATES),
    }
    if fault in ranges:
        number("value", value, *ranges[fault])
    elif fault in choices:
        if value not in choices[fault]:
            raise InputError(f"value must be one of {', '.join(choices[fault])}")
    elif fault == "open_wire":
        if type(value) is not int or not 0 <= value <= cells:
            raise InputError(f"value must be a wire from 0 to {cells}")
    elif fault == "bit_flip":
        if value not in [[register, bit] for register in range(registers) for bit in range(8)]:
            raise InputError(
                f"value must be [register, bit], and this chip has {registers} registers"
            )
    else:
        raise InputError(f"{fault} takes no value")


def _steps(table: dict[str, Any]) -> Iterator[tuple[str, Callable[[Any], None]]]:
    cell = table.get("cell")
    which = f"cell {cell}" if cell else "cells"
    if "soc_percent" in table:
        yield (
            f"{which} at {table['soc_percent']:g} %",
            lambda b: b.set_soc(table["soc_percent"], cell=cell),
        )
    if "cell_mv" in table:
        yield (
            f"{which} held at {table['cell_mv']:g} mV",
            lambda b: b.hold_cells(table["cell_mv"], cell=cell),
        )
    if "temperature_c" in table:
        yield (
            f"cells at {table['temperature_c']:g} °C",
            lambda b: b.set_temperature(table["temperature_c"]),
        )
    if "fet_temperature_c" in table:
        yield (
            f"FETs at {table['fet_temperature_c']:g} °C",
            lambda b: b.set_temperature(fet_c=table["fet_temperature_c"]),
        )
    if differs := _given(table, _CELL_KEYS):
        yield f"{which} with {_listed(differs)}", lambda b: b.set_cell(table["cell"], **differs)
    if ageing := _given(table, _AGEING_KEYS):
        yield f"{which} with {_listed(ageing)}", lambda b: b.set_ageing(**ageing, cell=cell)
    pulses = _given(table, _PULSE_KEYS)
    load = _given(table, _LOAD_KEYS) | (pulses if table.get("load_a") else {})
    if table.get("load_a") or load:
        yield (
            f"load {table['load_a']:g} A" + (f" with {_listed(load)}" if load else ""),
            lambda b: b.load(table["load_a"], **load),
        )
    elif "load_a" in table:
        yield "load removed", Bench.remove_load
    if "short" in table:
        yield "terminals shorted", Bench.short
    if table.get("charger_a"):
        varies = _given(table, _SUN_KEYS) | pulses
        yield (
            f"charger {table['charger_a']:g} A" + (f" with {_listed(varies)}" if varies else ""),
            lambda b: b.charge(
                table["charger_a"],
                volts=table.get("charger_v"),
                needs_v=table.get("charger_needs_v", 0),
                **varies,
            ),
        )
    elif "charger_a" in table:
        yield "charger removed", Bench.remove_charger
    if "repair" in table:
        yield f"{table['repair']} repaired", lambda b: b.repair(table["repair"])
    if "inject" in table:
        yield f"{table['inject']} injected", lambda b: b.inject(table["inject"], table.get("value"))
    if "hand_back" in table:
        yield f"{table['hand_back']} handed back", lambda b: b.hold(table["hand_back"], off=False)
    if "hold" in table:
        yield f"{table['hold']} held off", lambda b: b.hold(table["hold"])
    if "reset" in table:
        yield "the reset button", Rig.reset


def _given(table: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    return {key: table[key] for key in keys if key in table}


def _listed(keys: dict[str, Any]) -> str:
    return ", ".join(f"{key} {str(value).lower()}" for key, value in keys.items())


def recorded_scenario(log: Log) -> Scenario:
    """Reads the log through once, so that a bad line is refused before the run."""
    first = last = next(iter(log))
    for last in log:
        if last.time_s - first.time_s > _LONGEST_RECORDING_S:
            raise InputError(f"{log.path}, line {last.line}: past the limit of 7 days")

    def events() -> Iterator[Event]:
        yield Event(0, partial(_start_like, first))
        for sample in log:
            yield Event(sample.time_s - first.time_s + _BOOTED_S, partial(_draw, sample.current_a))

    duration_s = last.time_s - first.time_s + _BOOTED_S
    return Scenario(log.path.name, duration_s, events, usb=True, start_s=first.time_s - _BOOTED_S)


def _start_like(sample: Sample, bench: Bench) -> None:
    bench.set_temperature(sample.temperature_c)
    if sample.cells_v:
        bench.rest_at(1000 * min(sample.cells_v))
    else:
        bench.set_soc(95)


def _draw(current_a: float, bench: Bench) -> None:
    if current_a > 0:
        bench.remove_load()
        bench.charge(current_a, volts=48)  # the recording says what flowed, so nothing limits it
        return
    bench.remove_charger()
    if current_a < -_TRIGGER_RELEASED_A:
        bench.load(-current_a)
    else:
        bench.remove_load()
