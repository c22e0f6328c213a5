"""At both ends of all that the datasheets leave open, the pack both runs and protects."""

import pytest
from packwarden._config.boards import load_board
from packwarden._config.settings import encode
from packwarden._simulator.traits import TRAITS, applies
from packwarden.sim import ChipMisuse, InputError, Simulation
from support import bled_for_ms, paths, recovers, stays, time_until, trips

BOARDS = ("pico", "pico_ht32f61630", "pico_ah8815", "pico_carrier")
ENDS = [
    (next(board for board in BOARDS if applies(name, load_board(board).wiring)), name, end)
    for name, (_, typical, ends, _) in TRAITS.items()
    for end in ends
    if end != typical
]
UNEVEN_MV = (4150, 2900, 4100, 3300, 4180)


def uneven(board, traits):
    pack = Simulation(board, traits=traits, start=False)
    for cell, mv in enumerate(UNEVEN_MV, 1):
        pack.hold_cells(mv, cell=cell)
    pack.run(1500)
    return pack


@pytest.mark.parametrize(("board", "name", "end"), ENDS)
def test_at_each_end_it_reads_runs_and_protects(board, name, end):
    pack = uneven(board, {name: end})
    typical_mv = uneven(board, {}).bms.status()["cells_mv"]
    assert pack.bms.status()["cells_mv"] == pytest.approx(typical_mv, abs=15)

    pack.hold_cells(3800)
    for start, stop in (
        (lambda: pack.load(9), pack.remove_load),
        (lambda: pack.charge(2.9), pack.remove_charger),
    ):
        start()
        stays(pack, "both", 1500)
        stop()
    for start, stop, fault in (
        (lambda: pack.load(12), pack.remove_load, "overcurrent_1"),
        (lambda: pack.charge(6, volts=25), pack.remove_charger, "charge_overcurrent"),
    ):
        start()
        time_until(pack, lambda: pack.current_a == 0, 1020, 5)
        assert pack.faults == [fault]
        stop()
        recovers(pack, 2000)
    pack.short(11)
    assert pack.current_a == 0
    pack.remove_load()
    recovers(pack, 2000)
    pack.inject("open_wire", 5)
    time_until(pack, lambda: "open_wire" in pack.faults, 2300, 10)


@pytest.mark.parametrize("zero_v", [0.3, 0.7])
@pytest.mark.parametrize("leak_ua", [0, 5])
@pytest.mark.parametrize("load", [0, 10])
def test_a_current_past_either_end_of_imon_always_trips(zero_v, leak_ua, load):
    traits = {
        "imon_zero_10_v": zero_v,
        "imon_zero_50_v": zero_v,
        "imon_floor_50_v": 0.2,
        "imon_top_v": 2.5,
        "clamp_leak_ua": leak_ua,
        "adc_load_microsiemens": load,
    }
    pack = Simulation(traits=traits, overcurrent_2_a=34, charge_overcurrent_a=6, start=False)
    pack.hold_cells(3700, 600)
    pack.load(45)
    trips(pack, "overcurrent_2", "charge", 100, 10)
    pack.remove_load(1000)
    pack.charge(3, 1500, volts=25)
    assert pack.faults == []
    pack.charge(20, volts=25)
    trips(pack, "charge_overcurrent", "discharge", 1000, 10)


@pytest.mark.parametrize("tau_us", [210, 260, 500])
def test_a_slow_vout_still_leaves_time_to_balance(tau_us):
    pack = Simulation(cells=8, traits={"vout_tau_us": tau_us})
    pack.hold_cells(4000)
    pack.hold_cells(4100, 2500, cell=1)
    assert bled_for_ms(pack, 1000)[0] >= (550 if tau_us < 300 else 200)


def test_a_dead_cell_is_found_behind_the_highest_floor():
    pack = Simulation(traits={"vout_floor_v": 0.75})
    pack.hold_cells(0, 1300, cell=3)
    assert "deep_discharge" in pack.faults


@pytest.mark.parametrize("part", ["cell", "fet"])
def test_an_open_thermistor_that_the_adc_makes_plausible_stops_both_paths(part):
    pack = Simulation(traits={"adc_load_microsiemens": 10, "thermistor_capacitors": False})
    pack.inject(f"{part}_thermistor_open")
    time_until(pack, lambda: paths(pack) == "none", 4200 if part == "cell" else 400, 10)


def test_a_voltmeter_is_no_load_and_the_lightest_load_is_one():
    traits = {"terminal_leak_microsiemens": 0.1, "adc_leak_ua": 1, "adc_load_microsiemens": 0}
    pack = Simulation(cells=3, traits=traits)
    pack.load(35, 200)
    pack.load(0.001)
    stays(pack, "charge", 3000)
    pack.remove_load()
    recovers(pack, 1900)


STILL = {"imon_when_off": "holds", "imon_zero_10_v": 0.5, "imon_zero_50_v": 0.5}


def with_learned(**learned):
    pack = Simulation(traits=STILL, start=False)
    pack._flash.files["state.rec"] = encode({"learned": learned})
    pack.run(600)
    return pack


def test_what_release_1_learned_of_imon_keeps_no_pack_off():
    stays(with_learned(imon_falls=True), "both", 2000)


def test_a_new_chip_that_shows_less_life_than_the_old_is_accepted_at_the_console():
    pack = with_learned(imon_moves=True)
    assert pack.faults == ["current_monitor"]
    pack.bms.clear()
    recovers(pack, 1500)
    pack.reset(400)
    stays(pack, "both", 1000)


@pytest.mark.parametrize("at_ms", range(0, 400, 23))
def test_an_imon_wire_that_fails_for_a_while_teaches_nothing(at_ms):
    pack = Simulation(traits=STILL)
    pack.run(at_ms)
    pack.inject("imon_stuck", 0.62, 150 + at_ms)
    pack.repair("imon_stuck", 2500)
    stays(pack, "both", 1000)


@pytest.mark.parametrize(("cell_mv", "input_v"), [(4200, 5.35), (4260, 5.43), (4330, 4.33)])
def test_no_cell_input_passes_its_absolute_maximum(cell_mv, input_v):
    pack = Simulation(cells=8, cell_overvoltage_mv=4400, cell_overvoltage_release_mv=4300)
    pack.hold_cells(cell_mv)
    pack.hold_cells(4100, 500, cell=8)
    taps, highest_v = pack._hardware.chip.taps, 0
    for _ in range(1000):
        pack.run(3)
        highest_v = max(highest_v, taps.highest_input_v(taps.switches, 9))
    assert highest_v == pytest.approx(input_v, abs=0.01)


def test_the_model_fails_a_lone_open_input_between_two_switches():
    pack = Simulation()
    pack.hold_cells(4200, 500)
    pack._hardware.chip.write(b"\x01\x05")
    with pytest.raises(ChipMisuse, match=r"6\.50 V on a cell input"):
        pack.run(0)


def test_a_hot_chip_still_finds_an_open_wire():
    pack = Simulation()
    pack.inject("chip_hot", ms=1500)
    pack.inject("open_wire", 2)
    time_until(pack, lambda: "open_wire" in pack.faults, 2300, 10)


@pytest.mark.parametrize("at_ms", range(0, 80, 9))
def test_a_reset_with_the_trigger_held_is_no_short_without_bursts_either(at_ms):
    pack = Simulation(traits={"burst_advances": False})
    pack.load(3, 300 + at_ms)
    pack.inject("front_end_reset", ms=25)
    assert pack.faults == ["front_end_reset"]


def test_a_short_that_browns_the_chip_out_is_latched_at_the_second_try():
    pack = Simulation(cells=3, traits={"brownout_us": 50})
    pack.load(1000, 50, trigger=False)
    assert pack.faults == ["front_end_reset"]
    pack.run(1500)
    stays(pack, "none", 3000)
    assert pack.faults == ["short_circuit"]


def test_the_selftest_says_what_this_chip_does(capsys):
    traits = STILL | {
        "burst_advances": False,
        "vout_tau_us": 260,
        "vout_floor_v": 0.7,
        "hot_default_c": 150,
    }
    assert Simulation(traits=traits).bms.selftest()
    shown = capsys.readouterr().out
    for said in (
        "a burst read does not advance",
        "VOUT settles within 14",
        "a stuck IMON would NOT be found",
        "REG00 to REG08 were 80 00 00 81 01 03 93 00 00",
    ):
        assert said in shown
    for label, mv in (("VOUT is ", 700), ("IMON's zero is ", 500), ("IMON is ", 500)):
        assert int(shown.rpartition(f"note {label}")[2].split()[0]) == pytest.approx(mv, abs=4)


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ({"vout_tau": 260}, "did you mean vout_tau_us"),
        ({"vout_tau_us": 9000}, "from 0 to 500"),
        ({"imon_when_off": "drops"}, "falls, holds, rises"),
        ({"burst_advances": 0}, "false, true"),
        ({"tap_tau_us": 450}, "pico has no part"),
    ],
)
def test_a_bad_trait_is_refused(traits, message):
    with pytest.raises(InputError, match=message):
        Simulation(traits=traits)
