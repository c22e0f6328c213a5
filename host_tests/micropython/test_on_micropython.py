"""The protection scenarios on the firmware, with viper compiled and the heap locked."""

import json
import os
import subprocess

import pytest
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._config.settings import make_settings
from packwarden._simulator.setup import describe

ALL = ("test_limits", "test_balancing", "test_conformance")


@pytest.mark.parametrize(
    ("board_name", "cells", "modules"),
    [
        ("pico", 8, ALL),
        ("pico", 3, ALL),
        ("pyboard", 5, ALL),
        ("pico_ht7q1520", 8, ALL[2:]),
        ("pico_ht32f61630", 8, ALL[2:]),
        ("pico_ah8815", 5, ALL[2:]),
        ("pico_carrier", 4, ALL[2:]),
    ],
)
def test_scenarios(board_name, cells, modules, micropython, root, tmp_path):
    board = load_board(board_name)
    for place, source in board.files().items():
        (tmp_path / place).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / place).write_bytes(source.read_bytes())
    (tmp_path / "setup.json").write_text(
        json.dumps(describe(board, load_pack(None, {"cells": cells})))
    )
    tests = root / "host_tests"
    result = subprocess.run(
        [
            micropython,
            "-X",
            "heapsize=64M",
            tests / "micropython" / "scenarios.py",
            tmp_path,
            *modules,
        ],
        env={**os.environ, "MICROPYPATH": f"{root / 'tools'}:{tests}:{tests / 'firmware'}"},
        capture_output=True,
        text=True,
    )
    expected = sum(
        (tests / "firmware" / f"{name}.py").read_text().count("\ndef test_") for name in modules
    )
    assert result.stdout.endswith(f"{expected} scenarios\n"), result.stdout[-1500:] + result.stderr


def test_a_power_cut_at_any_point_of_a_write_loses_at_most_that_record(micropython, root):
    script = root / "host_tests" / "micropython" / "power_cuts.py"
    settings = json.dumps(make_settings(load_pack(), load_board("pico")))
    result = subprocess.run(
        [micropython, "-X", "heapsize=64M", script],
        input=settings,
        env={**os.environ, "MICROPYPATH": str(root / "firmware")},
        capture_output=True,
        text=True,
    )
    assert result.stdout.endswith(" cuts\n"), result.stdout + result.stderr
    assert int(result.stdout.split()[0]) > 1000
