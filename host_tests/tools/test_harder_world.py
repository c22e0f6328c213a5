"""Heat, pulses, the sun and ageing, with the gates set by hand and no firmware."""

import pytest
from packwarden._simulator.power.sun import Sun
from packwarden.sim import Simulation

HOUR_US = 3_600_000_000


def bench(gates=(True, True, True), **keys):
    pack = Simulation(start=False, **keys)
    pack._boot_at_us = None
    pack._hardware.chip._drive_gates = lambda: None
    pack._circuit.gates = list(gates)
    pack.hold_cells(3700)
    return pack


def test_a_fet_warms_with_the_square_of_its_current_and_cools_again():
    rises = []
    for amps in (10, 20):
        pack = bench()
        pack.load(amps, 300_000)
        rises.append(pack.fet_temperature_c - 25)
    assert rises == pytest.approx([3, 12], abs=0.05)  # 2 mΩ and 15 K/W
    pack.remove_load(300_000)
    assert pack.fet_temperature_c == pytest.approx(25, abs=0.05)


@pytest.mark.parametrize(
    ("gates", "use"),
    [
        ((True, True, False), lambda pack: pack.load(3)),
        ((False, False, True), lambda pack: pack.charge(3, volts=30)),
    ],
)
def test_a_body_diode_warms_far_more(gates, use):
    pack = bench(gates, shared_port=True)
    use(pack)
    pack.run(300_000)
    assert pack.fet_temperature_c - 25 == pytest.approx(15 * 3 * 0.7, abs=0.5)


def test_the_precharge_resistor_warms_and_the_fets_feel_it():
    pack = bench((False, True, False), precharge_ohm=10)
    pack.short(500)
    assert 100 < pack.resistor_temperature_c < 175
    assert pack.fet_temperature_c > 26


def test_the_thermistor_sees_it_and_the_firmware_trips():
    pack = Simulation(
        fet_overtemperature_c=35, fet_overtemperature_release_c=30, overcurrent_1_a=25
    )
    pack.hold_cells(3700)
    pack.load(24)
    pack.skip(30_000)
    assert pack.bms.status()["fet_temperature_c"] == pytest.approx(pack.fet_temperature_c, abs=0.5)
    assert pack.faults == []
    pack.skip(15_000)
    assert pack.faults == ["fet_overtemperature"]


@pytest.mark.parametrize(("load_a", "starts"), [(0.01, True), (2, False)])
def test_a_charger_that_waits_looks_at_the_terminals(load_a, starts):
    """Behind the precharge resistor, a load keeps them far below the cells."""
    pack = bench((False, True, True), shared_port=True, precharge_ohm=10)
    pack.load(load_a)
    pack.charge(3, 10, needs_v=15)
    assert (pack.current_a > 0) == starts


@pytest.mark.parametrize(("use", "sign"), [(Simulation.load, -1), (Simulation.charge, 1)])
def test_pulses_move_their_share_of_the_charge(use, sign):
    pack = bench()
    pack.set_soc(50)
    pack._circuit.drain.set = lambda amps: None
    pack._circuit.drain.amps = 0
    use(pack, 2, on_ms=7, off_ms=21)
    seen = []
    for _ in range(28):
        seen.append(round(pack.current_a))
        pack.run(1)
    assert seen == [2 * sign] * 7 + [0] * 21
    pack.run(28_000 - 28)
    moved_as = (pack._circuit.cells[0].soc - 0.5) * 2.9 * 3600
    assert moved_as == pytest.approx(sign * 2 * 7, rel=0.01)


def test_the_sun_peaks_at_noon_and_its_clouds_cover_their_share():
    clear, cloudy = Sun(10, 0, 0), Sun(10, 0.3, 0)
    assert [clear.share(hour * HOUR_US) for hour in (6, 12, 18, 36)] == [0, 1, 0, 1]
    moments = [
        (24 * day + 9) * HOUR_US + n * HOUR_US // 6 - 1 for day in range(99) for n in range(36)
    ]
    covered = [cloudy.share(at_us) < clear.share(at_us) / 2 for at_us in moments]
    assert sum(covered) / len(covered) == pytest.approx(0.3, abs=0.05)


def test_a_panel_in_the_dark_is_no_charger():
    pack = Simulation()
    pack.charge(2, daylight_h=12)
    pack.skip(5 * 3_600_000)
    assert pack.asleep
    pack.skip(2 * 3_600_000)
    assert pack.current_a == pytest.approx(2 * 0.2588, abs=0.01)  # the sine of 15°


def test_warm_cells_lose_charge_faster_and_cycles_take_capacity():
    pack = bench()
    pack.set_soc(70)
    pack.set_temperature(35)
    pack.set_ageing(self_discharge_percent=3, fade_percent=5)
    cell = pack._circuit.cells[0]
    cell.flow(0, 30 * 86_400)
    assert cell.soc == pytest.approx(0.7 - 2 * 0.03)
    before_ah = cell.capacity_ah
    for amps in (-1.45, 1.45) * 20:
        cell.flow(amps, 3600)
    assert 1 - cell.capacity_ah / before_ah == pytest.approx(0.1 * 0.05, rel=0.1)


def test_a_load_that_replaces_a_filling_capacitor_is_steady():
    pack = Simulation(precharge_ohm=1000, start=False)
    pack.load(0.01, 200, capacitance_uf=2000)
    pack.load(0.01)
    assert pack._circuit.is_steady()
