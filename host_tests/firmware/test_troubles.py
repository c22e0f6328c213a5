"""What the firmware says about broken hardware. The campaign judges what it does."""

import pytest
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._config.settings import encode, make_settings
from packwarden.sim import Simulation
from support import bled_for_ms, paths, recovers, stays, time_until, trips


@pytest.mark.parametrize(
    ("injected", "value", "reported"),
    [
        ("front_end_reset", None, "front_end_reset"),
        ("bit_flip", (3, 6), "front_end_config"),
        ("bus_nack", None, "bus_error"),
        ("bus_hang", None, "bus_error"),
        ("bus_garbage", None, "bus_error"),
        ("vref_stuck", 2.0, "reference"),
        ("vref_stuck", 2.5, "reference"),
        ("vout_stuck", 0.0, "cell_monitor"),
        ("vout_stuck", 1.2, "cell_monitor"),
        ("imon_stuck", 0.5, "current_monitor"),
        ("cell_thermistor_open", None, "cell_thermistor"),
        ("fet_thermistor_short", None, "fet_thermistor"),
        ("open_wire", 2, "open_wire"),
        ("intb_stuck", None, "intb"),
        ("intb_chatter", None, "intb"),
        ("gate_stuck_low", "DN1", "gate_mismatch"),
    ],
)
def test_a_trouble_is_named_alone_and_ends_by_itself_under_load(injected, value, reported):
    pack = Simulation()
    pack.load(3, 100)
    pack.inject(injected, value)
    time_until(pack, lambda: reported in pack.faults, 2300, 10)
    pack.run(300)
    assert pack.faults == [reported]
    pack.repair(injected)
    recovers(pack, 3000)
    assert pack._boots == 1


def test_a_sensor_that_is_broken_at_start_never_lets_a_gate_on():
    pack = Simulation(start=False)
    pack.inject("cell_thermistor_open")
    for _ in range(1000):
        pack.run(1)
        assert paths(pack) == "none"
    assert pack.faults == ["cell_thermistor"]


def test_one_bad_sample_is_ridden_out():
    pack = Simulation()
    pack.inject("cell_thermistor_open", ms=100)
    pack.repair("cell_thermistor_open")
    stays(pack, "both", 1000)


@pytest.mark.parametrize(("wired", "configured"), [(6, 5), (8, 3), (4, 5), (3, 8)])
def test_a_cell_count_that_differs_from_the_pack_file(wired, configured):
    pack = Simulation(cells=wired, start=False)
    pack._flash.files["settings.rec"] = encode(
        make_settings(load_pack(None, {"cells": configured}), load_board("pico"))
    )
    stays(pack, "none", 3000)
    assert pack.faults == ["cell_count"]


def test_a_reset_with_the_trigger_held_is_no_short_but_a_second_one_is():
    pack = Simulation()
    pack.load(3, 100)
    pack.inject("front_end_reset", ms=100)
    recovers(pack, 1500)
    pack.inject("front_end_reset", ms=2000)
    assert pack.faults == ["short_circuit"]


def test_a_short_that_intb_misses_is_still_latched():
    pack = Simulation()
    pack.inject("intb_missed")
    pack.short(200)
    assert (pack.faults, pack.bms.status()["warnings"]) == (["short_circuit"], ["intb_missed"])


def test_a_real_short_is_not_explained_away_by_a_chattering_intb():
    pack = Simulation()
    pack.short(200)
    pack.inject("intb_chatter", ms=500)
    pack.repair("intb_chatter", 3000)
    assert pack.faults == ["short_circuit"]


def test_a_short_that_was_explained_away_does_not_lengthen_the_next_pause():
    pack = Simulation(load="wired")
    pack.inject("intb_chatter", ms=500)
    pack.repair("intb_chatter", 3000)
    pack.short(100)
    pack.remove_load()
    recovers(pack, 5200)


def test_a_pack_that_slept_for_a_stuck_gate_stays_awake_once_it_is_mended():
    pack = Simulation(usb=True)
    pack.inject("fet_welded", "DN0")
    pack.inject("gate_stuck_high", "DCN")
    pack.load(12, 3000)
    pack.remove_load(4000)
    assert pack.asleep
    pack.repair("fet_welded")
    pack.repair("gate_stuck_high")
    pack.load(0, 200)
    pack.remove_load(4000)
    assert not pack.asleep
    assert pack.bms.clear("discharge_fet_stuck")


def test_a_dcn_stuck_high_from_power_on_cannot_charge():
    pack = Simulation(start=False)
    # The stuck input breaks the datasheet's rules, not the firmware.
    pack._hardware.chip.forbid = lambda what: None
    pack.inject("gate_stuck_high", "DCN")
    pack.charge(2)
    stays(pack, "none", 2000)


@pytest.mark.parametrize(
    ("gate", "fault"), [("DN0", "discharge_fet_stuck"), ("DCN", "charge_fet_stuck")]
)
def test_current_through_an_open_fet_latches_until_the_console_clears_it(gate, fault):
    pack = Simulation()
    pack.inject("fet_welded", gate)
    pack.charge(5, 2500) if gate == "DCN" else pack.load(12, 2500)
    assert fault in pack.faults
    assert pack.bms.clear(fault) is False
    pack.remove_charger()
    pack.remove_load(1000)
    pack.reset(1500)
    assert (pack.faults, paths(pack)) == ([fault], "none")
    assert pack.bms.clear(fault) is True
    recovers(pack, 100)


def test_a_stuck_fet_can_be_cleared_while_it_keeps_the_charge_pump_off():
    pack = Simulation()
    pack.inject("gate_stuck_high", "DCN")
    pack.inject("fet_welded", "DCN")
    pack.charge(5, 2500)
    pack.charge(0)  # still plugged in, so the pump has to wait
    pack.repair("gate_stuck_high")
    pack.repair("fet_welded", 3000)
    assert pack.faults == ["charge_overcurrent", "charge_fet_stuck", "gate_mismatch"]
    assert pack.bms.clear("charge_fet_stuck")
    pack.remove_charger()
    recovers(pack, 1300)


def test_a_hot_chip_pauses_balancing_and_it_resumes():
    pack = Simulation(idle_sleep_s=0)
    pack.hold_cells(3950)
    pack.hold_cells(4050, 2000, cell=2)
    pack.inject("chip_hot", ms=500)
    assert (bled_for_ms(pack, 2000)[1], paths(pack)) == (0, "both")
    assert pack.bms.status()["warnings"] == ["balancer_overtemperature"]
    pack.repair("chip_hot", 31_000)
    assert bled_for_ms(pack, 1000)[1] > 500


def _short_and_remove(pack):
    pack.short(200)
    pack.remove_load(1000)


@pytest.mark.parametrize("way_out", [lambda pack: pack.charge(1), lambda pack: pack.bms.clear()])
def test_the_third_short_locks_out_even_across_a_reset(way_out):
    pack = Simulation()
    for _ in range(2):
        _short_and_remove(pack)
        assert paths(pack) == "both"
    pack.reset(400)
    _short_and_remove(pack)
    pack.reset(400)
    stays(pack, "charge", 3000)
    assert pack.faults == ["short_circuit_lockout"]
    way_out(pack)
    recovers(pack, 600)


def test_a_charger_that_was_already_in_does_not_lift_a_lockout():
    pack = Simulation()
    pack.charge(1, 500)
    for _ in range(3):
        _short_and_remove(pack)
    stays(pack, "charge", 1000)


def test_shorts_far_apart_do_not_lock_out():
    pack = Simulation(idle_sleep_s=0, cells=3)
    _short_and_remove(pack)
    _short_and_remove(pack)
    pack.run(60_000)
    _short_and_remove(pack)
    assert paths(pack) == "both"


@pytest.mark.parametrize(
    ("cause", "long", "short"),
    [
        (lambda p: p.load(35), 0, 4),
        (lambda p: p.inject("vout_stuck"), 2, 0),
        (lambda p: p.inject("bus_nack"), 1, 8),
    ],
)
def test_the_led_blinks_the_faults_code(cause, long, short):
    pack = Simulation()
    cause(pack)
    pack.run(600)
    lit = ""
    for _ in range(400):
        pack.run(50)
        lit += "#" if pack._hardware.levels.get(25) else " "
    one_code = [code for code in lit.split(" " * 25) if code.strip()][1]
    flashes = [len(flash) > 10 for flash in one_code.split()]
    assert flashes == [True] * long + [False] * short


def test_a_stuck_imon_is_still_known_after_sleep():
    pack = Simulation(idle_sleep_s=5)
    pack.inject("imon_stuck", 0.5, 6000)
    assert pack.asleep
    pack.load(40)
    stays(pack, "none", 2000)
    assert pack.faults == ["current_monitor"]


@pytest.mark.parametrize(
    ("cause", "sensor"),
    [
        (lambda pack: pack.set_temperature(fet_c=100), "fet_thermistor_open"),
        (lambda pack: pack.set_temperature(65), "cell_thermistor_open"),
        (lambda pack: pack.hold_cells(4300), "vout_stuck"),
    ],
)
def test_a_sensor_that_fails_releases_nothing(cause, sensor):
    pack = Simulation()
    cause(pack)
    pack.run(4500)
    for lasts_ms in (110, 170, 500):
        pack.inject(sensor)
        for step in range(200):
            if step * 10 == lasts_ms:
                pack.repair(sensor)
            pack.run(10)
            assert not pack.charge_on


def test_garbage_during_a_restart_does_not_leave_the_charge_pump_off():
    pack = Simulation()
    chip = pack._hardware.chip
    store = chip._store
    chip._store = lambda register, value: store(register, value ^ (register == 4))
    pack.inject("front_end_reset", ms=15)
    chip._store = store
    chip.registers[4] ^= 1
    recovers(pack, 2000)


def test_a_braking_motor_is_not_a_stuck_fet():
    pack = Simulation()
    pack.hold_cells(4300, 1300)
    pack.load(-2, 3000)
    assert (pack.bms.status()["current_ma"] > 1900, pack.faults) == (True, ["cell_overvoltage"])


def test_steps_that_keep_coming_late_turn_the_gates_off():
    pack = Simulation()

    def hold_up(ms):
        pack._hardware.clock.advance(ms * 1000)
        pack.run(2)

    hold_up(120)
    stays(pack, "both", 500)
    for _ in range(3):
        hold_up(100)
    assert (paths(pack), pack.faults) == ("none", ["internal_error"])
    recovers(pack, 1500)


def test_sleep_cuts_a_discharge_gate_whose_input_is_stuck_high():
    pack = Simulation()
    pack.inject("gate_stuck_high", "DN0")
    pack.load(40, 1400, trigger=False)
    assert (pack.current_a, pack.asleep) == (0, True)


def test_a_timer_that_is_winding_down_is_dropped_when_its_reading_goes_blind():
    pack = Simulation()
    pack.set_temperature(50, 3500)
    pack.set_temperature(25)
    pack.inject("vref_stuck", ms=500)
    pack.repair("vref_stuck")
    recovers(pack, 1500)
    pack.set_temperature(50)
    trips(pack, "charge_overtemperature", "discharge", 4000, 100)


@pytest.mark.parametrize(("board", "most_ma"), [("pico", 3), ("pico_carrier", 0.2)])
def test_a_bus_that_is_dead_from_the_start_still_ends_in_the_last_resort(board, most_ma):
    pack = Simulation(board, start=False)
    pack.inject("bus_nack")
    pack.run(200_000)
    assert pack.drain_ma < most_ma
    assert "internal_error" not in pack.faults
