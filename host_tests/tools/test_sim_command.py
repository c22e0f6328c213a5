import csv
import re

import pytest
from packwarden._plot import Plot


def _events(output):
    return re.findall(r"s  (TRIP|release|balance) +(\w+)", output)


@pytest.mark.parametrize("board", ["pico", "pico_carrier", "pyboard"])
def test_the_demonstration_tells_its_story(packwarden, tmp_path, board):
    code, output, _ = packwarden("sim", "--board", board)
    assert code == 0
    assert _events(output)[:6] == [
        ("TRIP", "overcurrent_2"),
        ("release", "overcurrent_2"),
        ("TRIP", "short_circuit"),
        ("release", "short_circuit"),
        ("balance", "bleeding"),
        ("TRIP", "cell_overvoltage"),
    ]
    with (tmp_path / "build/sim/trace.csv").open() as file:
        rows = list(csv.DictReader(file))
    inrush = [row for row in rows if float(row["current_a"]) == -40]
    assert {row["faults"] for row in inrush} == {""}
    assert min(float(row["current_a"]) for row in rows) < -50
    assert (tmp_path / "build/sim/trace.png").read_bytes().startswith(b"\x89PNG")


STORIES = {
    "vacuum": "off discharge, as the trigger is released | on discharge | TRIP overcurrent_2"
    " | pulled again | release overcurrent_2 | on discharge | the pack is on its charger"
    " | pulled again | the charge is complete",
    "solar": "TRIP short_circuit | being precharged | on discharge | TRIP overcurrent_1"
    " | release overcurrent_1 | on discharge | TRIP cell_undervoltage"
    " | TRIP charge_undertemperature | on charge | release cell_undervoltage | charge is complete",
    "robot": "being precharged | on discharge | TRIP overcurrent_1 | release overcurrent_1"
    " | on discharge | warning charger_idle | the charge is complete | on charge",
}


@pytest.mark.parametrize("example", STORIES)
def test_each_kind_of_pack_does_what_its_user_expects(packwarden, example):
    code, output, _ = packwarden("sim", example)
    story = STORIES[example]
    assert re.search(".*".join(story.split(" | ")), " ".join(output.split())), output
    assert (code, output.count("TRIP")) == (0, story.count("TRIP"))


@pytest.mark.parametrize("board", ["pico_ht7q1520", "pico_ht32f61630", "pico_ah8815"])
def test_the_demonstration_runs_on_the_other_chips(packwarden, board):
    code, output, _ = packwarden("sim", "--board", board)
    assert (code, _events(output)[:2]) == (
        0,
        [("TRIP", "overcurrent_2"), ("release", "overcurrent_2")],
    )


def test_a_recorded_load_trips_and_says_when_and_why(packwarden, tmp_path):
    (tmp_path / "load.csv").write_text("time_s,current_a\n100,-2\n101,-12\n103,0\n105,1\n106,0\n")
    _, output, _ = packwarden("sim", "--load", "load.csv")
    assert re.search(
        r"102\.0\d\d s  TRIP +overcurrent_1: discharge 12.0 A, above 10 A for 1 s", output
    )
    assert _events(output)[-1] == ("release", "overcurrent_1")


def test_the_start_of_a_real_drive_cycle_trips(packwarden, tmp_path, shared_data):
    lines = (shared_data / "cell-18650pf" / "25C_us06_10hz.csv").read_text().splitlines()
    (tmp_path / "us06.csv").write_text("\n".join(lines[:1500]))
    assert re.search(
        r"14[01]\.\d+ s  TRIP +overcurrent_1", packwarden("sim", "--load", "us06.csv")[1]
    )


def test_the_hardware_fault_example_recovers(packwarden):
    output = packwarden("sim", "broken")[1]
    tripped = [name for kind, name in _events(output) if kind == "TRIP"]
    assert tripped == [name for kind, name in _events(output) if kind == "release"]
    assert tripped == ["front_end_reset", "open_wire", "charge_overtemperature"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[event]]\nat_s = 1\nload = 3", "event 1: unknown key load; did you mean load_a?"),
        ("[[event]]\nload_a = 3", "at_s is missing"),
        ("[[event]]\nat_s = 1\ncell = 6\ncell_mv = 3000", "cell = 6 must be from 1 to 5"),
        ('[[event]]\nat_s = 1\ninject = "bus_nak"', "did you mean bus_nack?"),
        ('[[event]]\nat_s = 1\ninject = "open_wire"\nvalue = 7', "a wire from 0 to 5"),
        ("duration_s = 1e9", "duration_s"),
        ("event = 3", "[[event]]"),
    ],
)
def test_a_bad_scenario_is_refused(packwarden, tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    code, output, errors = packwarden("sim", "s.toml")
    assert (code, output) == (1, "")
    assert message in errors


def test_a_wrong_kind_of_name_gets_a_pointer(packwarden):
    assert "did you mean broken?" in packwarden("sim", "brokn")[2]
    assert "give --load" in packwarden("sim", "run.csv")[2]
    assert "--plot names the plot" in packwarden("sim", "--out", "t.png")[2]


def test_an_input_is_never_overwritten(packwarden, tmp_path):
    (tmp_path / "load.csv").write_text("time_s,current_a\n0,-2\n")
    assert packwarden("sim", "--load", "load.csv", "--out", "load.csv")[0] == 1
    assert (tmp_path / "load.csv").read_text() == "time_s,current_a\n0,-2\n"


def test_a_users_text_stays_text(packwarden, tmp_path):
    (tmp_path / "s.toml").write_text('title = "$\\\\bad{$ \\u001b[2J"\nduration_s = 1')
    code, output, _ = packwarden("sim", "s.toml")
    assert code == 0
    assert "\x1b" not in output


def test_a_long_plot_is_thinned_but_keeps_the_peak():
    plot = Plot()
    for step in range(100_000):
        plot.add({"time_s": step, "current_a": -99 if step == 777 else step % 3, "faults": []})
    assert len(plot._rows) <= 12_000
    assert min(row["current_a"] for row in plot._rows) == -99


def _figure(output, label):
    return float(re.search(rf"{label}: +([\d.]+)", output)[1])


def test_a_drills_winter_refuses_a_frozen_charge_and_ends_ready(packwarden):
    code, output, _ = packwarden("sim", "drill-winter")
    assert (code, "Tripped: charge_undertemperature ×1." in output) == (0, True)
    assert re.search(r"day  75 11:00:00  TRIP +charge_undertemperature", output)
    assert (_figure(output, "Without power"), _figure(output, "Charge")) == (0, 100)
    assert "Simulated 150 days" in output


def test_daily_events_repeat_until_their_last_day_and_are_summed_up(packwarden, tmp_path):
    (tmp_path / "s.toml").write_text(
        """duration_days = 4
        event = [
          { at = 07:30:00, daily = true, last_day = 2, load_a = 0.5 },
          { at = "8:30", daily = true, load_a = 0 },
          { day = 3, at = "12:00", temperature_c = -30, load_a = 1 },
          { day = 3, at = "14:00", load_a = 0 },
        ]"""
    )
    code, output, _ = packwarden("sim", "s.toml")
    assert (code, output.count("load 0.5 A")) == (0, 1)
    assert _figure(output, "Without power") == 2
    assert re.search(r"Energy: +0 Wh in, (18|19) Wh out", output)  # 1 Ah at 3.7 V a cell
    assert _figure(output, "Flash") > 0


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ('at = "25:00"', "must be a time of day"),
        ("at = 7.5", "must be a time of day"),
        ('at_s = 1\nat = "07:00"', "give at_s, or else at and day"),
        ("day = 9", "duration_days = 2 must be from 8"),
        ("at_s = 0\ndaily = true\nevery_s = 5", "not both"),
        ("at_s = 0\nlast_day = 1", "last_day needs daily"),
        ("at_s = 0\nevery_s = 0.1", "1,000,000 times at most"),
        ("at_s = 0\ncharger_a = 1\nclouds = 0.5", "clouds needs daylight_h"),
        ("at_s = 0\nload_a = 1\non_ms = 5", "on_ms needs off_ms"),
        ("at_s = 0\non_ms = 5\noff_ms = 5", "either a load_a or a charger_a"),
    ],
)
def test_a_bad_timetable_is_refused(packwarden, tmp_path, event, message):
    (tmp_path / "s.toml").write_text(f"duration_days = 2\n[[event]]\n{event}")
    code, _, errors = packwarden("sim", "s.toml")
    assert (code, message in errors) == (1, True), errors


def test_a_scenario_can_carry_its_board_its_pack_a_hold_and_a_reset(packwarden, tmp_path):
    (tmp_path / "mine.toml").write_text(
        'board = "pico_carrier"\nseed = 3\n[pack]\ncells = 4\n'
        '[[event]]\nat_s = 1\nhold = "charge"\n[[event]]\nat_s = 2\nhand_back = "charge"\n'
        "[[event]]\nat_s = 3\nreset = true\n"
        '[[event]]\nat_s = 4\ninject = "reference_stuck"\nvalue = 3.3\n'
    )
    code, output, errors = packwarden("sim", "mine.toml")
    assert code == 0, errors
    for said in (
        "pico_carrier, 4 NMC",
        "the application holds it off",
        "booted again",
        "reference",
    ):
        assert said in output
    assert (
        "this board has no reference input" in packwarden("sim", "mine.toml", "--board", "pico")[2]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('board = "mine.py"', "give your own with --board"),
        ("board = 3", "is none that ships"),
        ("seed = -1", "seed = -1 must be from 0"),
        ("pack = 3", "or a [pack] table"),
        ("[pack]\nusb = true", "unknown key usb"),
        ('[[event]]\nat_s = 1\nhold = "both"', 'must be "charge" or "discharge"'),
        ("[[event]]\nat_s = 1\nreset = false", "reset can only be true"),
    ],
)
def test_a_bad_board_pack_hold_or_reset_is_refused(packwarden, tmp_path, text, message):
    (tmp_path / "bad.toml").write_text("duration_s = 2\n" + text)
    code, _, errors = packwarden("sim", "bad.toml")
    assert (code != 0, "bad.toml" in errors, message in errors) == (True, True, True), errors
