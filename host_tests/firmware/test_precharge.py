import pytest
from packwarden.sim import Simulation
from support import recovers, time_until


def peaks(pack):
    """Grows with each current that the main FET has carried."""
    seen = []
    pack._circuit.watchers.append(lambda: pack.discharge_on and seen.append(-pack.current_a))
    return seen


@pytest.mark.parametrize(
    ("board", "cells"), [("pico", 3), ("pico", 8), ("pyboard", 8), ("pico_ht7q1520", 8)]
)
def test_10_mf_starts_through_10_ohms_within_a_second_with_a_small_surge(board, cells):
    pack = Simulation(board, cells=cells, precharge_ohm=10, start=False)
    pack.set_soc(100)
    pack.load(0.02, capacitance_uf=10_000)
    seen = peaks(pack)
    time_until(pack, lambda: pack.discharge_on, 1000)
    pack.run(100)
    assert (max(seen) < 6, pack.faults) == (True, [])


@pytest.mark.parametrize(
    "traits", [{"adc_leak_ua": 1}, {"adc_leak_ua": -1, "adc_load_microsiemens": 10}]
)
def test_a_load_on_standby_and_a_leaky_adc_still_start(traits):
    pack = Simulation(cells=4, precharge_ohm=10, traits=traits, start=False)
    pack.load(0.1, 1200, 4700)
    assert (pack.discharge_on, pack.faults) == (True, [])


@pytest.mark.parametrize(("amps", "uf"), [(1000, 0), (1000, 4700), (45, 0), (0, 1_000_000)])
@pytest.mark.parametrize("load", ["switched", "wired"])
def test_a_short_or_a_load_as_heavy_never_sees_the_main_fet(amps, uf, load):
    pack = Simulation(precharge_ohm=10, load=load, start=False)
    pack.load(amps, capacitance_uf=uf)
    seen = peaks(pack)
    pack.run(25_000)
    assert (seen, pack.faults, pack.precharging) == ([], ["precharge"], False)
    assert pack._circuit.precharge_j < (25 if load == "wired" else 10)
    pack.remove_load()
    recovers(pack, 45_000)


def test_the_resistor_is_not_overheated_by_someone_who_keeps_trying():
    pack = Simulation(cells=8, precharge_ohm=10, output="trigger")
    reasons = set()
    for _ in range(60):
        pack.short(300)
        reasons.add(pack.bms.status()["discharge_off_because"])
        pack.remove_load(700)
    full_w = (8 * 3.86) ** 2 / 10
    assert pack._circuit.precharge_j < full_w * (0.5 + 60 / 50)
    assert "the precharge resistor is cooling" in reasons


def test_a_capacitor_plugged_in_live_trips_once_and_never_locks_out(capsys):
    pack = Simulation(precharge_ohm=10)
    for _ in range(5):
        pack.load(0.02, 20, 4700)
        assert pack.faults == ["short_circuit"]
        recovers(pack, 1300)
        pack.remove_load(200)
    pack.bms.log()
    assert "short_circuit: 5\n" in capsys.readouterr().out


@pytest.mark.parametrize("lasts_ms", [100, 1500])
def test_real_shorts_still_lock_out(lasts_ms):
    pack = Simulation(precharge_ohm=10)
    for _ in range(3):
        time_until(pack, lambda: pack.discharge_on, 9000, 10)
        pack.short(lasts_ms)
        pack.remove_load(1000)
    assert pack.faults == ["short_circuit_lockout"]


def test_a_load_that_always_looks_like_a_new_capacitor_locks_out_in_the_end():
    pack = Simulation(precharge_ohm=10)
    for _ in range(13):
        time_until(pack, lambda: pack.discharge_on, 3000, 10)
        pack.load(0.02, 20, 4700)
    assert "short_circuit_lockout" in pack.faults


@pytest.mark.parametrize("usb", [False, True])
@pytest.mark.parametrize(
    "interrupt",
    [
        lambda pack: (pack.remove_load(6000), pack.load(0.05, 0, 4700)),
        lambda pack: (pack.set_temperature(ms=6000, fet_c=95), pack.set_temperature(fet_c=25)),
        lambda pack: (pack.inject("bus_nack", ms=2000), pack.repair("bus_nack")),
        lambda pack: (pack.bms.off(), pack.run(2000), pack.bms.on()),
    ],
)
def test_it_works_from_sleep_and_after_every_release(usb, interrupt):
    pack = Simulation(precharge_ohm=10, idle_sleep_s=5, usb=usb, start=False)
    pack.load(0.05, 1000, 4700)
    seen = peaks(pack)
    interrupt(pack)
    assert not pack.discharge_on
    recovers(pack, 2000)
    pack.run(100)
    assert (max(seen) < 10, pack.faults) == (True, [])


def test_a_cell_that_sags_under_the_precharge_trips_and_does_not_flap():
    pack = Simulation(precharge_ohm=1.2, load="wired", start=False)
    pack.rest_at(2790)
    pack.load(3, 5000)
    assert (pack.faults, pack.precharging) == (["cell_undervoltage"], False)


def test_the_charge_fets_body_diode_does_not_make_a_short_look_like_a_load():
    pack = Simulation(precharge_ohm=100, shared_port=True, start=False)
    pack.set_temperature(-5)
    pack.short()
    seen = peaks(pack)
    pack.run(3000)
    assert (seen, pack.faults) == ([], ["charge_undertemperature", "precharge"])


def test_the_cells_sag_does_not_make_a_heavy_load_look_lighter():
    pack = Simulation(cells=4, precharge_ohm=1.2, start=False)
    for cell in range(1, 5):
        pack.set_cell(cell, extra_mohm=60)
    pack.load(31)
    seen = peaks(pack)
    pack.run(2000)
    assert (seen, pack.faults) == ([], ["precharge"])


def test_tries_that_never_end_keep_the_resistor_within_its_rating():
    pack = Simulation(cells=8, precharge_ohm=330, precharge_ms=14_000, load="wired", start=False)
    pack.set_soc(100)
    pack.load(1.2, capacitance_uf=2500)
    hottest_c = []
    pack._circuit.watchers.append(lambda: hottest_c.append(pack.resistor_temperature_c))
    pack.run(60_000)
    assert 100 < max(hottest_c) < 25 + 150
