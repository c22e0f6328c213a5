"""Describes a board and a pack in plain data, which MicroPython can take as JSON."""

from typing import Any

from .._config.boards import Board
from .._config.cell_models import built_in
from .._config.pack import Pack
from .._config.settings import encode, make_settings


def describe(board: Board, pack: Pack) -> dict[str, Any]:
    return {
        "board": board.wiring,
        "cells": pack["cells"],
        "capacity_ah": pack["capacity_mah"] / 1000,
        "cell_model": built_in(pack["chemistry"]),
        "full_cell_v": pack.chemistry.full_mv / 1000,
        "shunt_ohm": pack["shunt_mohm"] / 1000,
        "shared_port": pack["shared_port"],
        "thermistors": {
            name: [pack[f"{name}_{part}"] for part in ("ohm", "beta", "pull_up_ohm")]
            for name in ("cell_thermistor", "fet_thermistor")
        },
        "files": {"settings.rec": encode(make_settings(pack, board)).decode()},
    }
