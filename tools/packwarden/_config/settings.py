"""Fits a pack to a board. The result is what the firmware reads from settings.rec."""

import math
from collections.abc import Iterator
from typing import Any

from .._firmware import pure, table_row
from . import profiles, telemetry
from .boards import Board
from .cell_models import for_board
from .keys import LIMITS
from .pack import Pack

_THERMISTOR_C = range(-40, 126, 5)
_ROOM_C = 25
_THERMISTOR_LEVELS = (1300, 63_900)  # clear of the levels that mean shorted and open

# What the HT7Q2552 can show and do, in millivolts across the shunt
_DISCHARGE_SEEN_MV = 170  # IMON from its highest zero to 2.5 V, at its highest gain
_CHARGE_SEEN_MV = 30
_LEAST_SEEN_MV = 2.5
_SHORT_STEP_MV, _SHORT_MOST_MV = 50, 400
_DEBOUNCE_STEP_US, _DEBOUNCE_MOST_US = 32, 992
_LEAST_TAIL_UV = 100
_ZERO_ERROR_UV = {True: 90, False: 250}  # by whether the chip can measure its zero
_DRAIN_MA = (25.0, 3.4)
_CONVERTED_DRAIN_MA_CELLS = (42, 5)
_LEAST_LOAD_V = 0.2  # what the precharge can tell from none
_LEAK_MV = 1.25  # a current through an open FET must stand clear of the zero's error


def make_settings(pack: Pack, board: Board) -> dict[str, Any]:
    """Refuses a limit that this board cannot measure or enforce, and fills in `pack.notes`."""
    shunt_mohm = pack["shunt_mohm"]
    thermistors = [name for name in ("cell_thermistor", "fet_thermistor") if board.has(name)]
    lacks = list(_lacks(board, thermistors))
    _bring_profile_within_reach(pack, board)
    _bring_rest_within_reach(pack, board)
    pack.refuse(
        [
            *_unenforceable(pack, board, lacks),
            *_current_problems(pack, board),
            *(() if "short_circuit" in lacks else _short_problems(pack)),
            *_thermistor_problems(pack, thermistors),
            *telemetry.problems(pack, board),
        ]
    )
    notes = [f"{board.name} has no {', '.join(lacks)}"] if lacks else []
    notes += profiles.where_it_trips_first(pack.values) if "PROTECTOR" in board.wiring else []
    notes += _notes_on_the_circuit(pack, board)
    pack.notes += [note for note in notes if note not in pack.notes]

    limits: dict[str, list[int | None]] = {}
    for limit in LIMITS:
        if limit.fault in lacks:
            continue
        scale = limit.scale
        release = None if limit.release is None else round(pack[limit.release_key] * scale)
        limits[limit.fault] = [round(pack[limit.trip_key] * scale), pack[limit.delay_key], release]
    leak_ma = round(1000 * _LEAK_MV / shunt_mohm)
    limits["discharge_fet_stuck"] = [-leak_ma, 1000, None]
    limits["charge_fet_stuck"] = [leak_ma, 1000, None]

    if board.front_end.taps:
        limits["uncalibrated"] = limits["cell_overvoltage"]

    copied = (
        "cells", "chemistry", "capacity_mah", "shared_port", "zero_volt_charge",
        "short_circuit_lockout_count", "balance_above_mv", "balance_start_mv",
        "balance_stop_mv", "imbalance_warning_mv", "rest_current_ma", "low_charge_percent",
    )  # fmt: skip
    balances = pack["balance"] and "balance" not in lacks
    return {
        "board": board.name,
        "front_end": board.wiring["FRONT_END"],
        **{key: pack[key] for key in copied},
        "shunt_uohm": round(1000 * shunt_mohm),
        "balance": balances,
        "limits": limits,
        "lacks": lacks,
        "cell_model": for_board(pack.cell_model, pack["capacity_mah"], pack["chemistry"]),
        "short_circuit_mv": _SHORT_STEP_MV
        * round(pack["short_circuit_a"] * shunt_mohm / _SHORT_STEP_MV),
        "short_circuit_us": pack["short_circuit_delay_us"],
        "wired": pack["load"] == "wired",
        "trigger": pack["output"] == "trigger",
        "precharge_ms": pack["precharge_ms"] if pack["precharge_ohm"] else 0,
        "precharge_mohm": round(1000 * pack["precharge_ohm"]),
        "charge_end": _charge_end(pack),
        "doze": pack["doze"],
        "offset_ma": _offset_ma(pack, board),
        "drain_ma": _drain_ma(pack, board),
        "telemetry": telemetry.for_board(pack, balances),
        "idle_sleep_ms": round(1000 * pack["idle_sleep_s"]),
        "undervoltage_sleep_ms": round(1000 * pack["undervoltage_sleep_s"]),
        **{name: _thermistor_table(pack, name) for name in thermistors},
    }


def _notes_on_the_circuit(pack: Pack, board: Board) -> Iterator[str]:
    never_sleeps = board.sees_itself_as_a_charger(pack["shared_port"])
    if never_sleeps and pack["idle_sleep_s"] and not pack["doze"]:
        yield f"{board.name} cannot sleep on a shared_port, as HVWK1 is always high: set doze"
    coldest = "discharge_undertemperature_c"
    coldest_level = _thermistor_level(pack, "fet_thermistor", pack[coldest])
    if board.has("fet_thermistor") and coldest_level > _THERMISTOR_LEVELS[1]:
        yield (
            f"the FETs' thermistor may read as open before {pack.quote(coldest)}: "
            "bring fet_thermistor_pull_up_ohm nearer to fet_thermistor_ohm"
        )
    if pack["precharge_ohm"]:
        empty_v = pack["cells"] * pack["cell_undervoltage_release_mv"] / 1000
        told_a = empty_v**2 / (pack["precharge_ohm"] * _LEAST_LOAD_V)
        if told_a < pack["overcurrent_1_a"]:
            yield (
                f"through {pack.quote('precharge_ohm')}, a load that is already drawing over "
                f"{told_a:.2g} A looks like a short"
            )


def _drain_ma(pack: Pack, board: Board) -> list[int]:
    """What the board itself takes, awake and dozing. docs/power.md has these figures."""
    awake, dozing = _DRAIN_MA
    if "POWER_OFF" in board.wiring:  # a converter, which takes less from more cells
        awake, dozing = (ma_cells / pack["cells"] for ma_cells in _CONVERTED_DRAIN_MA_CELLS)
    if "board_drain_ma" in pack.given:
        awake = pack["board_drain_ma"]
    return [round(awake), round(min(awake, dozing))]


def _charge_end(pack: Pack) -> list[int] | None:
    """The tail current, the level above which a small current is a tail, the stop, the restart."""
    if not (pack["charge_end_ma"] or pack["charge_stop_mv"]):
        return None
    tail_mv = pack.restart_mv + pack.chemistry.fallen_by_mv // 2
    return [pack["charge_end_ma"], tail_mv, pack["charge_stop_mv"], pack.restart_mv]


def encode(record: dict[str, Any]) -> bytes:
    records, line = pure("_storage.records"), dict(record)
    pieces = [records.head_and_length(line)[0]]
    records.write_body(line, pieces.append)
    return b"".join(pieces) + b"\n"


def decode(line: bytes) -> dict[str, Any] | None:
    record: dict[str, Any] | None = pure("_storage.reader").decode(line)
    return record


def _thermistor_of(fault: str) -> str:
    return "fet_thermistor" if table_row(fault)["reading"] == "fet_dc" else "cell_thermistor"


def _lacks(board: Board, thermistors: list[str]) -> Iterator[str]:
    for name, feature in (
        ("short_circuit", "short_lock"),
        ("balance", "balancer"),
        ("sleep", "sleep"),
    ):
        if feature not in board.front_end.features:
            yield name
    for limit in LIMITS:
        if limit.unit == "c" and _thermistor_of(limit.fault) not in thermistors:
            yield limit.fault


def _unenforceable(pack: Pack, board: Board, lacks: list[str]) -> Iterator[str]:
    for key in sorted(pack.given):
        turned_off = key in ("balance", "idle_sleep_s") and not pack[key]
        for name in lacks:
            if name in key and not turned_off:
                yield f"{key} cannot be enforced: {board.name} has no {name}"
    if pack["cells"] not in (counts := board.wiring.get("CELLS", range(3, 9))):
        yield f"{pack.quote('cells')}, but {board.name} takes only {' or '.join(map(str, counts))}"
    if pack["output"] == "trigger" and "sleep" in lacks:
        yield f'output = "trigger" cannot be enforced: {board.name} has no wake input'
    if pack["output"] == "trigger" and board.sees_itself_as_a_charger(pack["shared_port"]):
        yield (
            f'output = "trigger" cannot keep the motor off on the charger: on a shared_port, '
            f"{board.name} cannot tell a charger from the pack"
        )
    if pack["doze"] and "USB_SENSE" not in board.wiring:
        yield f"doze needs an RP2040 and USB_SENSE, which {board.name} lacks"
    if pack["precharge_ohm"]:
        if len(board.wiring["DISCHARGE_GATES"]) < 2 or not board.has("drain_0"):
            yield f"precharge_ohm needs two DISCHARGE_GATES and drain_0, which {board.name} lacks"
        amps = pack["cells"] * pack.chemistry.full_mv / 1000 / pack["precharge_ohm"]
        if amps > pack["overcurrent_2_a"]:
            limit = pack.quote("overcurrent_2_a")
            yield f"{pack.quote('precharge_ohm')} passes {amps:.3g} A, above {limit}"
    if 0 < pack["charge_end_ma"] * pack["shunt_mohm"] < _LEAST_TAIL_UV:
        yield (
            f"{pack.quote('charge_end_ma')} cannot be told from the zero's error: on "
            f"{pack['shunt_mohm']:g} mΩ, use {_LEAST_TAIL_UV / pack['shunt_mohm']:.0f} or more"
        )
    if "protector" in pack.given and "PROTECTOR" not in board.wiring:
        yield f"protector cannot be enforced: {board.name} has no second protector"


def _seen_mv(board: Board) -> tuple[float, float]:
    """The most across the shunt that the board can measure, in discharge and in charge."""
    if "CURRENT_AMPLIFIER" not in board.wiring:
        return _DISCHARGE_SEEN_MV, _CHARGE_SEEN_MV
    gain, zero_mv = board.wiring["CURRENT_AMPLIFIER"]
    return (3000 - zero_mv) / gain, (zero_mv - 150) / gain


def _bring_profile_within_reach(pack: Pack, board: Board) -> None:
    """A profile's level that is out of reach becomes the nearest safer one."""
    reach = {"overcurrent_2_a": _seen_mv(board)[0] / pack["shunt_mohm"]}
    if "short_lock" in board.front_end.features:
        reach["short_circuit_a"] = _SHORT_MOST_MV / pack["shunt_mohm"]
        reach["short_circuit_delay_us"] = (
            pack["short_circuit_delay_us"] // _DEBOUNCE_STEP_US * _DEBOUNCE_STEP_US
        )
    for key, most in reach.items():
        if key in pack.from_profile and pack[key] > most:
            pack.notes.append(f"{pack.quote(key)} is out of {board.name}'s reach: using {most:.4g}")
            pack.values[key] = most
    if pack["overcurrent_1_a"] >= pack["overcurrent_2_a"]:
        pack.refuse(
            [f"{pack.quote('overcurrent_1_a')} must be below {pack.quote('overcurrent_2_a')}"]
        )


def _bring_rest_within_reach(pack: Pack, board: Board) -> None:
    """At rest it writes flash and sleeps. So rest must be measurable, and never an overcurrent."""
    key = min("overcurrent_1_a", "charge_overcurrent_a", key=lambda key: pack[key])
    least_ma, most_ma = _offset_ma(pack, board), round(1000 * pack[key] / 2)
    rest_ma = min(max(pack["rest_current_ma"], least_ma), most_ma)
    if rest_ma != pack["rest_current_ma"]:
        why = f"is over half of {pack.quote(key)}"
        if rest_ma > pack["rest_current_ma"]:
            why = f"cannot be told from the zero's error on {pack['shunt_mohm']:g} mΩ"
        pack.notes.append(f"{pack.quote('rest_current_ma')} {why}: using {rest_ma}")
        pack.values["rest_current_ma"] = rest_ma


def _offset_ma(pack: Pack, board: Board) -> int:
    error_ma: float = _ZERO_ERROR_UV["zeroing" in board.front_end.features] / pack["shunt_mohm"]
    return math.ceil(error_ma)


def _across_shunt(pack: Pack, key: str) -> tuple[float, str]:
    shunt_mv = pack[key] * pack["shunt_mohm"]
    return shunt_mv, f"{pack.quote(key)} needs {shunt_mv:g} mV across {pack['shunt_mohm']:g} mΩ"


def _current_problems(pack: Pack, board: Board) -> Iterator[str]:
    discharge_mv, charge_mv = _seen_mv(board)
    shunt_mohm = pack["shunt_mohm"]
    for limit in LIMITS:
        if limit.unit != "a":
            continue
        key, most_mv = limit.trip_key, charge_mv if limit.scale > 0 else discharge_mv
        shunt_mv, needs = _across_shunt(pack, key)
        if round(shunt_mv, 6) > most_mv:
            yield (
                f"{needs}, but this board measures only to {most_mv:g} mV "
                f"({most_mv / shunt_mohm:.4g} A)"
            )
        elif shunt_mv < _LEAST_SEEN_MV:
            yield (
                f"{needs}, but this board needs {_LEAST_SEEN_MV} mV "
                f"({_LEAST_SEEN_MV / shunt_mohm:.4g} A) to tell it from noise"
            )


def _short_problems(pack: Pack) -> Iterator[str]:
    shunt_mohm = pack["shunt_mohm"]
    shunt_mv, needs = _across_shunt(pack, "short_circuit_a")
    steps = shunt_mv / _SHORT_STEP_MV
    if pack["overcurrent_2_a"] >= pack["short_circuit_a"]:
        yield f"{pack.quote('overcurrent_2_a')} must be below {pack.quote('short_circuit_a')}"
    if shunt_mv > _SHORT_MOST_MV * 1.01:
        yield (
            f"{needs}, but the HT7Q2552 ends at {_SHORT_MOST_MV} mV "
            f"({_SHORT_MOST_MV / shunt_mohm:.4g} A)"
        )
    elif abs(steps - round(steps)) > 0.01 * steps:
        near = sorted({max(math.floor(steps), 1), math.ceil(steps)})
        options = " or ".join(f"{step * _SHORT_STEP_MV / shunt_mohm:.4g}" for step in near)
        yield f"{needs}, but the HT7Q2552 goes in steps of {_SHORT_STEP_MV} mV: use {options}"
    delay_us = pack["short_circuit_delay_us"]
    if delay_us > _DEBOUNCE_MOST_US or delay_us % _DEBOUNCE_STEP_US:
        nearest = min(delay_us - delay_us % _DEBOUNCE_STEP_US, _DEBOUNCE_MOST_US)
        yield (
            f"{pack.quote('short_circuit_delay_us')}, but the HT7Q2552 goes from 0 to "
            f"{_DEBOUNCE_MOST_US} µs in steps of {_DEBOUNCE_STEP_US}: use {nearest}"
        )


def _thermistor_level(pack: Pack, name: str, celsius: float) -> int:
    exponent = pack[f"{name}_beta"] * (1 / (celsius + 273.15) - 1 / 298.15)
    ohm: float = pack[f"{name}_ohm"] * math.exp(exponent)
    return round(65535 * ohm / (ohm + int(pack[f"{name}_pull_up_ohm"])))


def _thermistor_table(pack: Pack, name: str) -> list[int]:
    levels = [_thermistor_level(pack, name, celsius) for celsius in _THERMISTOR_C]
    for row in range(1, len(levels)):
        # The board divides by each difference.
        levels[row] = max(min(levels[row], levels[row - 1] - 1), len(levels) - row)
    return levels


def _thermistor_problems(pack: Pack, thermistors: list[str]) -> Iterator[str]:
    lowest, highest = _THERMISTOR_LEVELS
    for name in thermistors:
        of_limits = {
            pack.quote(limit.trip_key): pack[limit.trip_key]
            for limit in LIMITS
            if limit.unit == "c" and _thermistor_of(limit.fault) == name
        }
        for what, celsius in (of_limits | {f"{_ROOM_C} °C": _ROOM_C}).items():
            level = _thermistor_level(pack, name, celsius)
            if not lowest <= level <= highest:
                looks = "shorted" if level < lowest else "open"
                yield (
                    f"{what} cannot be told from a thermistor that is {looks}: "
                    f"bring {name}_pull_up_ohm nearer to {name}_ohm"
                )
