import pytest
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._config.settings import make_settings
from packwarden.sim import InputError, Simulation


def test_the_defaults_are_the_designs():
    settings = make_settings(load_pack(), load_board("pico"))
    assert (settings["cells"], settings["capacity_mah"], settings["shunt_uohm"]) == (5, 2900, 5000)
    assert (settings["short_circuit_mv"], settings["short_circuit_us"]) == (250, 256)
    assert settings["limits"] == {
        "cell_overvoltage": [4250, 1000, 4150],
        "cell_undervoltage": [2700, 1000, 3000],
        "deep_discharge": [1500, 1000, 1600],
        "overcurrent_1": [-10_000, 1000, None],
        "overcurrent_2": [-30_000, 100, None],
        "charge_overcurrent": [4000, 1000, None],
        "charge_overtemperature": [450, 4000, 400],
        "charge_undertemperature": [0, 4000, 50],
        "discharge_overtemperature": [600, 4000, 450],
        "discharge_undertemperature": [-200, 4000, -150],
        "fet_overtemperature": [900, 4000, 700],
        "discharge_fet_stuck": [-250, 1000, None],
        "charge_fet_stuck": [250, 1000, None],
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cels = 4", "unknown key cels; did you mean cells?"),
        ("cells = 9", "cells = 9 must be from 3 to 8"),
        ("cells = 4.5", "whole number"),
        ("cells = true", "must be a number"),
        ('cells = "4"', "without quotes"),
        ("shunt_mohm = nan", "shunt_mohm = nan must be from"),
        ("shared_port = 1", "true or false"),
        ('chemistry = "lead"', "one of nmc, lfp"),
        ("[limits]\ncells = 4", "no sections"),
        ("cells = ", "not valid TOML"),
        ("chemistry = lfp\n", "in 'chemistry = lfp': text needs quotes"),
        (
            "cell_overvoltage_mv = 4100",
            "cell_overvoltage_release_mv = 4150 (the default) must not be above "
            "cell_overvoltage_mv = 4100",
        ),
        ("charge_undertemperature_release_c = -1", "must not be below charge_undertemperature_c"),
        ("overcurrent_1_a = 31", "overcurrent_1_a = 31 must be below overcurrent_2_a"),
        ('chemistry = "lfp"\ncell_overvoltage_mv = 4200', "unsafe for lfp"),
        (
            "short_circuit_a = 120",
            "short_circuit_a = 120 needs 600 mV across 5 mΩ, but the HT7Q2552 ends at "
            "400 mV (80 A)",
        ),
        ("short_circuit_a = 55", "use 50 or 60"),
        ("short_circuit_delay_us = 250", "use 224"),
        ("overcurrent_2_a = 45", "measures only to 170 mV (34 A)"),
        ("charge_overcurrent_a = 8", "measures only to 30 mV (6 A)"),
        ("charge_overcurrent_a = 0.2", "tell it from noise"),
        (
            "cell_thermistor_ohm = 100000",
            "discharge_undertemperature_c = -20 (the default) cannot be told from a "
            "thermistor that is open",
        ),
        ("#" * (2 << 20), "limit of 1 MiB"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_pack_is_refused_by_name_before_anything_is_built(
    packwarden, tmp_path, text, message
):
    (tmp_path / "pack.toml").write_text(text)
    code, _, errors = packwarden("build", "--pack", "pack.toml")
    assert code == 1
    assert errors.startswith("pack.toml: ")
    assert message in errors
    assert not (tmp_path / "build").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_pack_file_reads_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "pack.toml").write_bytes(
        '# 45 °C\r\ncells = 8\r\nchemistry = "LFP"\r\n'.encode(encoding)
    )
    pack = load_pack(tmp_path / "pack.toml")
    assert (pack["cells"], pack["cell_overvoltage_mv"]) == (8, 3650)


def test_every_example_pack_protects(root):
    for path in (root / "examples" / "packs").glob("*.toml"):
        board = "pico_ah8815" if "ah8815" in path.name else "pico"
        pack = Simulation(board, path)
        pack.load(0, 100)
        pack.load(3, 500)
        assert (pack.discharge_on, pack.faults) == (True, []), path
    assert load_pack(root / "examples" / "packs" / "drill-5s.toml").values == load_pack().values


def test_other_shunts_and_thermistors_read_true():
    pack = Simulation(
        shunt_mohm=1,
        cell_thermistor_ohm=47_000,
        cell_thermistor_beta=4050,
        cell_thermistor_pull_up_ohm=47_000,
    )
    pack.set_temperature(38)
    pack.load(9, 300)
    assert pack.bms.status()["cell_temperature_c"] == pytest.approx(38, abs=0.4)
    assert pack.bms.status()["current_ma"] == pytest.approx(-9000, abs=120)


def test_a_board_file_is_checked(root, tmp_path):
    with pytest.raises(InputError, match="did you mean pico"):
        load_board("pic0")
    text = (root / "boards" / "pico.py").read_text()
    (tmp_path / "a.py").write_text(text.replace("INTB = 6", ""))
    with pytest.raises(InputError, match="lacks INTB"):
        load_board(tmp_path / "a.py")
    (tmp_path / "b.py").write_text(text.replace('"fet_thermistor": (28, 3),', ""))
    assert Simulation(tmp_path / "b.py").discharge_on
    with pytest.raises(InputError, match="fet_overtemperature_c cannot be enforced"):
        Simulation(tmp_path / "b.py", fet_overtemperature_c=80)


@pytest.mark.parametrize(
    ("board", "keys", "message"),
    [
        ("pico", {"load": "fixed"}, "one of switched, wired"),
        ("pico_ht7q1520", {"output": "trigger"}, "has no wake input"),
        ("pico", {"precharge_ohm": 0.5}, "at least 1"),
        ("pico", {"precharge_ohm": 1, "cells": 8}, "passes 33.6 A"),
        ("pico", {"precharge_ms": 900}, "needs precharge_ohm"),
        ("pico", {"charge_end_ma": 5}, "use 20 or more"),
        ("pico", {"charge_end_ma": 4000}, "below charge_overcurrent_a"),
        ("pico", {"charge_stop_mv": 4250}, "must lie between"),
        ("pico", {"charge_stop_mv": 4000, "charge_restart_mv": 4050}, "and charge_stop_mv = 4000"),
        ("pico", {"charge_restart_mv": 4000}, "needs charge_end_ma or charge_stop_mv"),
    ],
)
def test_a_mode_that_cannot_work_is_refused(board, keys, message):
    with pytest.raises(InputError, match=message):
        Simulation(board, **keys)


def test_a_board_with_no_comparator_takes_a_limit_above_the_default_short():
    assert Simulation("pico_ht7q1520", shunt_mohm=2, overcurrent_2_a=75).discharge_on


@pytest.mark.parametrize(
    ("keys", "rest_ma", "why"),
    [
        ({"rest_current_ma": 2000, "charge_overcurrent_a": 1}, 500, "over half of"),
        ({"rest_current_ma": 20, "shunt_mohm": 2, "short_circuit_a": 50}, 45, "zero's error"),
    ],
)
def test_rest_is_kept_above_the_zeros_error_and_below_the_limits(keys, rest_ma, why):
    pack = load_pack(None, keys)
    assert make_settings(pack, load_board("pico"))["rest_current_ma"] == rest_ma
    assert why in pack.notes[0]


def test_a_thermistor_that_reads_as_open_in_a_warm_room_is_refused():
    with pytest.raises(InputError, match="25 °C cannot be told from a thermistor that is open"):
        Simulation(fet_thermistor_ohm=170_000, fet_thermistor_pull_up_ohm=2000)
