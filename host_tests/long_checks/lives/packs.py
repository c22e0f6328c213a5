"""Draws any pack file that the build accepts, and says what ordinary use is for it."""

import math
import random
from dataclasses import dataclass
from typing import Any

from packwarden._config.boards import Board
from packwarden._config.keys import KEYS, LIMITS, Key
from packwarden._config.pack import Pack, load_pack
from packwarden._config.settings import make_settings
from packwarden._errors import InputError
from packwarden._simulator.traits import TRAITS, applies

_TEXTS = {"cell_model": ("lg-hg2",), "jbd_name": ("A", "Shed battery")}
_BAUDS = (9600, 19_200, 38_400, 57_600, 115_200)
_TRIES = 6
# These change the most, so each is drawn this often, however few of the others are.
_MODES = {
    "cells": 1, "chemistry": 1, "shared_port": 1, "load": 1, "output": 0.4, "doze": 0.6,
    "capacity_mah": 0.5, "precharge_ohm": 0.35, "charge_end_ma": 0.35, "charge_stop_mv": 0.3,
    "telemetry": 0.3,
}  # fmt: skip


def accepted(board: Board, keys: dict[str, Any]) -> Pack | None:
    try:
        pack = load_pack(None, keys)
        make_settings(pack, board)
    except InputError:
        return None
    return pack


def draw_keys(board: Board, chance: random.Random) -> dict[str, Any]:
    """One key at a time, keeping each value that the build accepts beside the others."""
    keys = _with_a_shunt(board, chance)
    share = chance.choice((0.02, 0.1, 0.3, 0.7))
    others = [name for name in KEYS if name not in (*_MODES, "shunt_mohm")]
    for name in [*_MODES, *chance.sample(others, len(others))]:
        if chance.random() < _MODES.get(name, share):
            for _ in range(_TRIES):
                tried = keys | {name: _draw_value(KEYS[name], keys, chance)}
                if accepted(board, tried):
                    keys = tried
                    break
    return keys


def _with_a_shunt(board: Board, chance: random.Random) -> dict[str, Any]:
    """Few shunts suit the default currents, so they are scaled with it."""
    if chance.random() < 0.4:
        return {}
    shunt_mohm = _draw_value(KEYS["shunt_mohm"], {}, chance)
    names = [limit.trip_key for limit in LIMITS if limit.unit == "a"]
    names += ["short_circuit_a"] * ("INTB" in board.wiring)
    keys = {name: round(KEYS[name].default * 5 / shunt_mohm, 3) for name in names}
    return keys | {"shunt_mohm": shunt_mohm}


def _draw_value(key: Key, keys: dict[str, Any], chance: random.Random) -> Any:
    if isinstance(key.default, bool):
        return chance.random() < 0.5
    if isinstance(key.default, str):
        return chance.choice(key.choices or _TEXTS[key.name])
    if key.name == "mavlink_baud":
        return chance.choice(_BAUDS)
    if key.name == "short_circuit_a":  # the chip has steps for these two
        return round(50 * chance.randint(1, 8) / keys.get("shunt_mohm", 5), 3)
    if key.name == "short_circuit_delay_us":
        return 32 * chance.randint(0, 31)
    if chance.random() < 0.2:
        value = chance.choice((key.low, key.high))
    elif key.high > 20 * key.low >= 0 and not key.name.endswith(("stop_mv", "restart_mv")):
        value = log_uniform(chance, key.low or key.high / 2000, key.high)
    else:
        value = chance.uniform(key.low, key.high)
    return round(value) if isinstance(key.default, int) else round(float(value), 2)


def log_uniform(chance: random.Random, low: float, high: float) -> float:
    return math.exp(chance.uniform(math.log(low), math.log(high)))


def draw_traits(board: Board, keys: dict[str, Any], chance: random.Random) -> dict[str, Any]:
    traits = {
        name: chance.choice(ends)
        for name, (_, _, ends, _) in TRAITS.items()
        if applies(name, board.wiring) and chance.random() < 0.5
    }
    # The wiring page asks for these.
    traits.pop("thermistor_capacitors", None)
    if traits.get("switch_ohm", math.inf) < TRAITS["switch_ohm"][1]:
        traits["cell_wire_ohm"] = min(traits.get("cell_wire_ohm", 68), 68)
    if board.wiring["FRONT_END"] == "ht32f61630" and keys.get("output") == "trigger":
        traits.pop("charger_sense_on_port", None)
    return traits


@dataclass(frozen=True)
class Ordinary:
    """Currents and temperatures that are well within a pack's limits."""

    load_a: float
    charger_a: float
    load_c: float
    charger_c: float
    fet_c: float


def ordinary_for(pack: Pack) -> Ordinary:
    one_c_a = pack["capacity_mah"] / 1000
    load_a = min(0.5 * pack["overcurrent_1_a"], one_c_a)
    if pack["precharge_ohm"]:  # light enough to be told from a short
        empty_v = pack["cells"] * pack["cell_undervoltage_mv"] / 1000
        load_a = min(load_a, empty_v**2 / pack["precharge_ohm"])
    # The lowest IMON sees little more than 15 mV of charge.
    charger_a = min(0.6 * pack["charge_overcurrent_a"], one_c_a / 2, 12 / pack["shunt_mohm"])

    def nearest_25_c(paths: str, *others: float) -> float:
        low = pack[f"{paths}_undertemperature_release_c"]
        high = min(pack[f"{paths}_overtemperature_release_c"], *others)
        return round(min(max(25, low + 5), high - 5) if high - low > 10 else (low + high) / 2, 1)

    hottest_c = pack["discharge_overtemperature_release_c"]
    return Ordinary(
        round(load_a, 3),
        round(charger_a, 3),
        nearest_25_c("discharge", hottest_c),
        nearest_25_c("charge", hottest_c),
        min(25, pack["fet_overtemperature_release_c"] - 10),
    )
