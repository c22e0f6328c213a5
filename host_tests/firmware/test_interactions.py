"""Where two features meet, and the five rules for a pack's life in docs/architecture.md."""

import sys
from itertools import count

import pytest
from packwarden._firmware import ROOT
from packwarden.sim import InputError, Simulation

ROBOT = ROOT / "examples/packs/robot.toml"
SOLAR = ROOT / "examples/packs/solar-12v.toml"
HEATER = ROOT / "examples/apps/heater.py"


def comes_true(pack, condition, within_ms, every_ms=500):
    end_ms = pack.time_ms + within_ms
    while pack.time_ms < end_ms and not condition():
        pack.run(every_ms)
    return condition()


def spend_the_retries(pack):
    """A stall that outlasts the first pauses, and then becomes a 3 A lamp."""
    pack.run(1000)
    pack.load(70, 75_000, trigger=False)
    pack.load(3, trigger=False)


def started(pack_file, percent, *board, **keys):
    pack = Simulation(*board, pack=pack_file, start=False, **keys)
    pack.set_soc(percent)
    pack.run(2500)
    return pack


def logged(pack, capsys):
    capsys.readouterr()
    pack.bms.log(csv=True)
    return [line.split(",")[1] for line in capsys.readouterr().out.splitlines()[1:]]


def test_a_docked_robot_with_a_pulsed_standby_load_is_recharged():
    pack = Simulation(pack=ROBOT)
    pack.charge(2)
    for _ in range(3):  # three ordinary top-ups
        pack.rest_at(4060, 2500)
        pack.rest_at(3900)
        assert comes_true(pack, lambda: pack.charge_on, 60_000)
    pack.rest_at(4060, 2500)
    pack.rest_at(3300)  # 8 %, and 630 mV below the restart level
    charged = False
    for _ in range(8):
        pack.load(0.3, 1000, trigger=False)  # its radio, twice a minute
        pack.load(0.06, trigger=False)
        charged = charged or comes_true(pack, lambda: pack.charge_on, 29_000)
    assert charged, pack.bms.status()["charge_off_because"]


def test_an_empty_pack_takes_a_smaller_charger_after_too_strong_a_one():
    pack = Simulation("pico_carrier", SOLAR)
    pack.rest_at(2480, 3000)
    pack.charge(10, 1500)
    assert "charge_overcurrent" in pack.faults
    pack.remove_charger(20_000)
    pack.charge(3)
    assert comes_true(pack, lambda: pack.current_a > 2, 400_000), pack.faults


def test_a_charger_ends_spent_retries_on_an_always_high_port():
    pack = Simulation("pico_carrier", SOLAR)
    spend_the_retries(pack)
    pack.charge(8)
    assert comes_true(pack, lambda: pack.discharge_on, 45_000), pack.faults


def test_a_reset_does_not_end_the_lockout_on_an_always_high_port():
    pack = Simulation("pico_carrier", shared_port=True)
    for _ in range(3):
        pack.short(50)
        pack.remove_load(2500)
    assert pack.faults == ["short_circuit_lockout"]
    pack.reset(2000)  # there has never been a charger
    assert pack.faults == ["short_circuit_lockout"]


def test_an_empty_pack_with_spent_retries_still_starts_a_charger_that_waits():
    pack = Simulation(pack=SOLAR)
    spend_the_retries(pack)
    pack.remove_load()
    pack.rest_at(2480, 3000)
    pack.charge(8, needs_v=6)
    assert comes_true(pack, lambda: pack.current_a > 1, 340_000), pack.faults


def test_the_beacon_does_not_spend_the_retries_itself():
    pack = Simulation(pack=SOLAR, precharge_ohm=100)
    pack.run(1000)
    pack.load(1, 1000, trigger=False)
    pack.hold_cells(2400, 1500)
    pack.rest_at(2700, 270_000)
    pack.charge(8, needs_v=6)
    assert comes_true(pack, lambda: pack.current_a > 1, 340_000), pack.faults


def test_the_beacon_shows_a_voltage_with_the_inverters_capacitors_attached():
    pack = Simulation(pack=SOLAR)
    pack.load(0.02, 2000, capacitance_uf=10_000, trigger=False)
    pack.hold_cells(2400, 1500)
    pack.rest_at(2700, 27_000)
    shown_ms = 0
    for _ in range(8000):
        pack.run(1)
        shown_ms += pack.discharge_on or pack.precharging
    assert shown_ms > 1000  # 10 ohms into 10 mF need 100 ms to show two thirds of the pack


@pytest.mark.parametrize(("keys", "pull_ms"), [({}, 6000), ({"undervoltage_sleep_s": 1}, 1000)])
def test_a_recovered_pack_releases_undervoltage_before_it_sleeps(keys, pull_ms):
    pack = Simulation(**keys)
    pack.load(3)
    pack.hold_cells(2600, 1500, cell=1)  # a sag
    pack.set_soc(50, 7000)
    for _ in range(3):
        pack.remove_load(3000)
        pack.load(3, pull_ms)
    assert pack.discharge_on, pack.faults


@pytest.mark.parametrize(
    ("board", "fault"),
    [
        ("pico", "open_wire"),
        ("pico", "bus_nack"),
        ("pico", "bus_hang"),
        ("pico", "vout_stuck"),
        ("pico", "cell_thermistor_open"),
        ("pico_carrier", "bus_nack"),
        ("pico_w", "vref_stuck"),
        ("pyboard", "open_wire"),
    ],
)
def test_whatever_has_failed_a_wired_pack_stops_draining_itself(board, fault):
    pack = Simulation(board, ROBOT)
    pack.inject(fault, ms=3000)
    pack.rest_at(2300, 140_000)  # below even a wired pack's level for sleep
    assert pack.asleep or pack.drain_ma < 3


def test_a_wired_pack_that_dozed_through_a_fault_comes_back_by_itself():
    pack = Simulation(pack=ROBOT)
    pack.load(0.5, 1000, trigger=False)
    pack.inject("bus_nack", ms=600_000)
    assert (pack.asleep, pack.drain_ma < 3) == (False, True)
    pack.repair("bus_nack")
    assert comes_true(pack, lambda: pack.discharge_on, 8000), pack.faults


def test_a_small_pack_that_stays_blind_sleeps_in_the_end():
    pack = Simulation(load="wired", capacity_mah=100)
    pack.inject("vout_stuck", ms=1_150_000)
    assert not pack.asleep
    pack.run(60_000)
    assert pack.asleep


@pytest.mark.parametrize(
    ("keys", "scene"),
    [
        ({"telemetry": "jbd"}, lambda pack: pack.charge(0)),
        ({"load": "wired"}, lambda pack: pack.hold_cells(4300, cell=3)),
        ({"idle_sleep_s": 0, "undervoltage_sleep_s": 3600}, lambda pack: None),
    ],
)
def test_no_setting_keeps_a_spent_pack_awake(keys, scene):
    pack = Simulation("pico" if "telemetry" in keys else "pyboard", **keys)
    pack.hold_cells(2300)
    scene(pack)
    pack.run(45_000)
    assert pack.asleep or pack.drain_ma < 3


@pytest.mark.parametrize(("board", "most_ma"), [("pico", 3), ("pico_carrier", 0.3)])
def test_a_board_with_no_settings_and_a_stuck_trigger_stops_draining_too(board, most_ma):
    pack = Simulation(board, start=False)
    pack._flash.files.clear()
    pack.load(1, 620_000)
    assert pack.drain_ma < most_ma


def test_a_wired_pack_sleeps_before_it_drains_itself_into_deep_discharge():
    pack = Simulation(pack=ROBOT, deep_discharge_mv=2500, deep_discharge_release_mv=2500)
    for cell_mv in range(2690, 2380, -20):  # by the board's own drain
        if not pack.asleep:
            pack.rest_at(cell_mv, 12_000)
    pack.charge(1, 5000)
    assert pack.current_a > 0.5, pack.faults


@pytest.mark.parametrize(
    ("hold", "keys"),
    [
        (lambda pack: pack.set_temperature(5), {"app": HEATER}),
        (lambda pack: pack.bms.off("charge"), {}),
        (lambda pack: pack.charge(13), {}),
    ],
)
def test_every_hold_on_charge_spares_the_body_diode_on_a_shared_port(hold, keys):
    pack = Simulation(pack=SOLAR, **keys)
    hold(pack)
    pack.run(2000)
    assert not pack.charge_on
    pack.load(19, 300, trigger=False)
    assert pack.charge_on
    pack.remove_load(20)
    assert not pack.charge_on


@pytest.mark.parametrize(
    "hold", [lambda pack: pack.bms.off("discharge"), lambda pack: pack.load(70, trigger=False)]
)
def test_and_so_does_every_hold_on_discharge(hold):
    pack = started(SOLAR, 50)
    hold(pack)
    pack.run(500)
    pack.load(1, trigger=False)
    pack.charge(8, 400)
    assert pack.discharge_on
    pack.remove_charger(20)
    assert not (pack.discharge_on or pack.precharging)


@pytest.mark.parametrize("precharge_ms", [300, 1500, 20_000])
def test_the_precharge_resistor_takes_a_short_for_at_most_half_a_second(precharge_ms):
    pack = Simulation(cells=8, precharge_ohm=10, precharge_ms=precharge_ms, start=False)
    pack.short()
    assert sum(pack.run(1) or pack.precharging for _ in range(4000)) <= 500
    assert pack.faults == ["precharge"]


def test_a_wavering_warning_costs_no_flash_and_no_trip_its_record(capsys):
    pack = started(None, 30, idle_sleep_s=0, cells=3)
    others_mv = pack.cells_mv[0]
    for swing in range(30):
        pack.rest_at(others_mv + 350, 1200, cell=2)
        pack.rest_at(others_mv + 200, 300, cell=2)
        if swing == 19:
            assert pack.flash_writes == 2  # the state and the log, once
        if swing >= 20 and swing % 3 == 0:
            pack.reset(400)
    pack.load(35, 300)
    pack.remove_load(1000)
    assert logged(pack, capsys) == ["cell_imbalance", "overcurrent_2"]


def test_a_fault_that_flaps_under_load_costs_no_other_trip_its_record(capsys):
    pack = Simulation()
    pack.load(3)
    for _ in range(10):
        pack.set_temperature(50, 4300)
        pack.set_temperature(25, 300)
    pack.load(35, 600)
    assert logged(pack, capsys) == ["charge_overtemperature"] * 7 + ["overcurrent_2"]


def test_a_trigger_on_a_carriers_shared_port_is_refused():
    with pytest.raises(InputError, match="cannot tell a charger from the pack"):
        Simulation("pico_carrier", output="trigger", shared_port=True)


def test_a_carriers_shared_port_always_sees_a_charger_and_knows_better():
    pack = Simulation("pico_carrier", shared_port=True, traits={"charger_sense_on_port": False})
    seen = []
    for act in (lambda: None, lambda: pack.charge(2), lambda: pack.load(5)):
        act()
        pack.run(300)
        seen.append((pack.bms.status()["charger"], pack.bms.status()["charger_present"]))
    assert seen == [(True, None), (True, True), (True, False)]
    assert "cannot sleep on a shared_port" in pack._pack.notes[0]


@pytest.mark.parametrize("phase_ms", range(0, 4000, 450))
@pytest.mark.parametrize(
    ("fault", "value", "awake_ms"),
    [("open_wire", 4, 2300), ("imon_stuck", 0.5, 1250), ("vref_stuck", 2.5, 1250)],
)
def test_a_doze_adds_at_most_two_seconds_to_finding_a_fault(fault, value, awake_ms, phase_ms):
    pack = Simulation(cells=8, doze=True, idle_sleep_s=0)
    pack.run(9000 + phase_ms)
    pack.inject(fault, value, awake_ms + 2000)
    assert not pack.discharge_on


@pytest.mark.parametrize(("cell_c", "fet_c"), [(10, -22), (12, -30), (45, -10)])
def test_heated_cells_under_a_cold_board_are_not_a_broken_thermistor(cell_c, fet_c):
    pack = Simulation()
    pack.set_temperature(cell_c, 2000, fet_c=fet_c)
    assert pack.faults == []


@pytest.mark.parametrize(("pack_file", "keys"), [(SOLAR, {}), (None, {"charge_end_ma": 150})])
@pytest.mark.parametrize("dawn", [False, True])
def test_a_cloud_or_a_weak_dawn_does_not_end_the_charge(pack_file, keys, dawn):
    """From a report on other firmware: esphome-jk-bms-can 35."""
    pack = started(pack_file, 80 if pack_file else 94, **keys)
    sun_a, weak_a = (8, 0.3) if pack_file else (0.8, 0.11)
    pack.charge(sun_a, 0 if dawn else 30_000)
    pack.charge(weak_a, 65_000 if dawn else 20_000)
    assert pack.charge_on, pack.bms.status()["charge_off_because"]


@pytest.mark.parametrize("late_ms", [0, 350, 700])
def test_a_cloud_does_not_end_the_charge_whenever_in_a_second_it_comes(late_ms):
    pack = started(None, 95, cells=3, charge_end_ma=200)
    pack.charge(2, 5000 + late_ms, volts=14)
    pack.charge(0.15, 15_000, volts=14)
    assert pack.charge_on, pack.bms.status()["charge_off_because"]


def test_a_sun_that_fades_slowly_does_not_end_the_charge():
    pack = started(SOLAR, 90)
    for tenths in range(45, 2, -3):
        pack.charge(tenths / 10, 2000)
    pack.run(20_000)
    assert pack.charge_on, pack.bms.status()["charge_off_because"]


def test_a_charger_that_stops_short_of_full_still_ends_its_charge():
    pack = started(None, 88, cells=3, capacity_mah=300, charge_end_ma=50, rest_current_ma=20)
    pack.charge(0.3, volts=3 * 4.13)
    assert comes_true(pack, lambda: not pack.charge_on, 1_500_000, 5000)


def test_light_use_between_sleeps_adds_up_to_a_new_charge():
    keys = {"chemistry": "lfp", "capacity_mah": 300, "charge_stop_mv": 3500, "idle_sleep_s": 5}
    pack = started(None, 100, cells=3, **keys)
    pack.charge(0.3, 3000)
    pack.remove_charger()
    allowed = []
    for _ in range(3):
        pack.load(1, 20_000)  # 1.9 %
        allowed.append(pack.charge_on)
        pack.remove_load(7000)
        assert pack.asleep
    assert allowed == [False, False, True]


def test_a_wired_charger_is_tried_again_after_a_surge():
    """From dbus-serialbattery 1024: a parallel pack drops out, and this one gets both shares."""
    pack = started(SOLAR, 40)
    pack.load(1, trigger=False)
    pack.charge(13, ms=3000, volts=14.2)
    assert pack.faults == ["charge_overcurrent"]
    pack.charge(7, ms=4000, volts=14.2)
    assert pack.current_a > 5, pack.faults


@pytest.mark.parametrize(
    "traits", [{}, {"adc_leak_ua": 1}, {"adc_leak_ua": -1, "adc_load_microsiemens": 10}]
)
@pytest.mark.parametrize(("amps", "uf"), [(0.5, 0), (0.5, 10_000), (3, 1000), (19, 0)])
def test_a_running_load_comes_back_after_a_restart(amps, uf, traits):
    """From Battery-Emulator 2354: electronics that are on, and a restart such as ends an update."""
    pack = started(SOLAR, 60, traits=traits)
    pack.load(amps, 7000, uf, trigger=False)
    pack.reset(1500)
    assert (pack.discharge_on, pack.faults) == (True, [])


@pytest.mark.parametrize("command", ["status", "show"])
def test_what_is_reported_is_one_moment(command, capsys):
    def report_with_a_short_at(line):
        pack = Simulation(cells=3)
        lines = count(1)

        def trace(frame, event, _argument):
            if event == "line" and next(lines) == line:
                pack.short(20)
            return trace if "/firmware/" in frame.f_code.co_filename else None

        previous = sys.gettrace()
        sys.settrace(trace)
        try:
            status = getattr(pack.bms, command)()
        finally:
            sys.settrace(previous)
        shown = capsys.readouterr().out
        if status:
            return bool(status["faults"]), status["discharge_on"], status["charge_on"]
        return "short_circuit:" in shown, "discharge  on" in shown, "\ncharge     on" in shown

    seen = {report_with_a_short_at(line) for line in range(1, 500, 3)}
    assert seen == {(True, False, False), (False, True, True)}


def test_a_passing_bus_fault_in_a_frost_does_not_keep_discharge_off():
    pack = Simulation(load="wired")
    pack.set_temperature(-5, ms=5000)
    pack.charge(1)
    pack.inject("bus_garbage", ms=1500)
    pack.repair("bus_garbage", ms=3000)
    assert (pack.faults, pack.discharge_on) == (["charge_undertemperature"], True)


def test_a_pack_that_a_stuck_gate_overcharged_can_be_used_once_the_charger_has_gone():
    pack = Simulation()
    pack.rest_at(4270, ms=2000, cell=1)
    pack.charge(0.5)
    pack.inject("gate_stuck_high", "DCN", ms=500)
    pack.repair("gate_stuck_high", ms=3000)
    assert "gate_mismatch" in pack.faults
    pack.remove_charger(3000)
    assert (pack.faults, pack.discharge_on) == (["cell_overvoltage"], True)


def test_two_resets_of_the_chip_far_apart_in_a_doze_are_no_short(capsys):
    pack = Simulation(load="wired", doze=True)
    for _ in range(2):
        pack.run(15_000)
        pack.bms._running.loop.front_end.alarm.fell = True  # as when INTB falls with the supply
        pack.inject("front_end_reset", ms=3000)
    assert logged(pack, capsys) == ["front_end_reset"] * 2
