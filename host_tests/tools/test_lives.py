"""A seeded sample of make lives, and checks on its judge, its drawing and its shrinking."""

import random
import tomllib
from dataclasses import replace

import pytest
from long_checks.lives.events import Author, draw_life
from long_checks.lives.life import scenario_text
from long_checks.lives.packs import accepted, draw_keys
from long_checks.lives.put_back import OLD_FAULTS, findings, is_caught
from long_checks.lives.shrink import shrink
from long_checks.lives.tester import live
from long_checks.sabotage import edited
from packwarden._config.boards import load_board
from packwarden._config.keys import KEYS


@pytest.mark.parametrize("seed", range(12))
def test_a_drawn_life_keeps_the_five_rules(seed):
    assert live(draw_life(seed)).finding is None


def test_a_day_of_daily_life_keeps_them():
    outcome = live(Author(100_000).days(1))
    assert (outcome.finding, outcome.lived_s > 86_400) == (None, True)


@pytest.mark.parametrize("old", OLD_FAULTS, ids=lambda old: old.name)
def test_the_judge_catches_an_old_fault_that_is_put_back(old):
    without, with_it = findings(old)
    assert is_caught(old, without, with_it), (without, with_it)


def test_every_key_is_drawn_and_every_pack_is_one_that_the_build_accepts():
    board, chance = load_board("pico_ah8815"), random.Random(0)
    packs = [draw_keys(board, chance) for _ in range(100)]
    assert all(accepted(board, keys) for keys in packs)
    assert KEYS.keys() - {key for keys in packs for key in keys} <= {"mavlink_baud", "jbd_name"}


def test_a_failure_is_shrunk_to_a_scenario_that_the_simulator_replays(packwarden, tmp_path):
    old = next(old for old in OLD_FAULTS if old.name == "A trip has no record")
    padding = [({"charger_a": 1}, 3), ({"reset": True}, 1), ({"charger_a": 0}, 2)]
    life = replace(
        old.life,
        board="pico_carrier",
        keys={"cells": 4, "overcurrent_1_a": 2},
        events=[*padding, ({"load_a": 3}, 2)],
    )
    with edited(*old.edit) as make:
        life, outcome = shrink(life, lambda life: live(life, make))
    assert (life.keys, [event for event, _ in life.events]) == (
        {"overcurrent_1_a": 2},
        [{"load_a": 3}],
    )
    text = scenario_text(life, outcome.played, outcome.lived_s, outcome.finding)
    assert "has no record" in tomllib.loads(text)["title"]
    (tmp_path / "found.toml").write_text(text)
    code, output, _ = packwarden("sim", "found.toml")
    assert (code, "pico_carrier" in output, "overcurrent_1 ×1" in output) == (0, True, True)
