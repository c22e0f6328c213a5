"""Describes a board and a pack in plain data, which MicroPython can take as JSON."""

from collections.abc import Mapping
from typing import Any

from .._config.boards import Board
from .._config.cell_models import for_simulator
from .._config.pack import Pack
from .._config.settings import encode, make_settings
from .._errors import InputError, suggest
from .._text import number
from .traits import TRAITS, applies

_FIRMWARES_OWN = ("BALANCE_OFF", "SLEEP")


def describe(
    board: Board, pack: Pack, calibrated: bool = True, traits: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """A board with taps is simulated as `packwarden calibrate` leaves one with ideal parts."""
    records = {"settings.rec": make_settings(pack, board)}
    if calibrated and board.front_end.taps:
        fits = [board.wiring["FRONT_END"], pack["cells"]]
        records["calibration.rec"] = {"fits": fits, "cell_trims": [1 << 16] * pack["cells"]}
    traits = checked_traits(traits or {}, board)
    if board.sees_itself_as_a_charger(pack["shared_port"]):
        traits["charger_sense_on_port"] = True
    return {
        "pins": board.pins,
        "board": {key: value for key, value in board.wiring.items() if key not in _FIRMWARES_OWN},
        "traits": traits,
        "cells": pack["cells"],
        "capacity_ah": pack["capacity_mah"] / 1000,
        "cell_model": for_simulator(pack.cell_model),
        "full_cell_v": pack.chemistry.full_mv / 1000,
        "shunt_ohm": pack["shunt_mohm"] / 1000,
        "precharge_ohm": pack["precharge_ohm"],
        "shared_port": pack["shared_port"],
        "thermistors": {
            name: [pack[f"{name}_{part}"] for part in ("ohm", "beta", "pull_up_ohm")]
            for name in ("cell_thermistor", "fet_thermistor")
        },
        "protector": [
            pack["protector"][-2:].upper(),
            *(pack[f"ah8815_{part}"] for part in ("covt_uf", "cuvt_uf", "r1_ohm")),
        ],
        "scan_ms": board.front_end.scan_ms(pack["cells"]),
        "files": {name: encode(record).decode() for name, record in records.items()},
    }


def checked_traits(traits: Mapping[str, Any], board: Board) -> dict[str, Any]:
    for name, value in traits.items():
        if name not in TRAITS:
            raise InputError(f"unknown trait {name}{suggest(name, TRAITS)}")
        if not applies(name, board.wiring):
            raise InputError(f"{board.name} has no part with the trait {name}")
        _, typical, ends, _ = TRAITS[name]
        if not isinstance(typical, bool | str):
            number(name, value, *ends)
        elif type(value) is not type(typical) or value not in ends:
            choices = ", ".join(str(end).lower() for end in ends)
            raise InputError(f"{name} = {value!r} must be one of {choices}")
    return dict(traits)
