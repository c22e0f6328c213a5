"""The body-diode rule, and ripple."""

import pytest
from long_checks.judge import Judge
from packwarden.sim import Simulation
from support import paths, recovers, stays, time_until


def frozen(**keys):
    pack = Simulation(cells=4, chemistry="lfp", shared_port=True, idle_sleep_s=0, **keys)
    pack.set_temperature(-10, ms=4500)
    return pack


def share_on(pack, ms):
    return sum(pack.run(7) or pack.charge_on for _ in range(ms // 7)) / (ms // 7)


@pytest.mark.parametrize(("shared_port", "under_load"), [(True, "both"), (False, "discharge")])
def test_a_shared_port_spares_the_charge_fets_body_diode(shared_port, under_load):
    pack = Simulation(shared_port=shared_port)
    pack.hold_cells(4300, 1300)
    pack.load(3, 170)
    stays(pack, under_load, 500)
    pack.remove_load(30)
    stays(pack, "discharge", 500)


def test_a_shared_port_spares_the_discharge_fets_but_not_after_an_overcurrent():
    pack = Simulation(shared_port=True)
    pack.hold_cells(2600, 1300)
    pack.charge(2, 170)
    stays(pack, "both", 500)
    pack.remove_charger(30)
    assert paths(pack) == "charge"

    pack = Simulation(shared_port=True)
    pack.load(35, 200)
    pack.charge(2)
    stays(pack, "charge", 400)


@pytest.mark.parametrize("hz", [1, 7, 50, 100, 1000 / 9, 120, 2000 / 9, 1000])
def test_no_frequency_of_ripple_lets_charge_into_frozen_cells(hz):
    pack = frozen()
    judge = Judge(pack, ripple=True)
    pack.load(3.2, ripple_a=3.2, ripple_hz=hz)
    pack.charge(3.9, 4500)
    before = pack._circuit.cells[0].soc
    pack.run(10_000)
    assert pack._circuit.cells[0].soc < before
    assert judge.verdict.failures == []


def test_a_load_that_drops_lets_the_charger_in_for_one_step_at_most():
    pack = frozen()
    pack.charge(3.9)
    pack.load(8, 400)
    assert pack.charge_on
    pack.load(1, 10)
    assert (pack.charge_on, pack.current_a) == (False, 0)


def test_a_load_that_keeps_dropping_makes_the_fet_wait_ever_longer():
    pack = frozen()
    pack.charge(3.9)
    closes = 0
    for _ in range(40):
        pack.load(6, 250)
        closes += pack.charge_on
        pack.load(1, 50)
    assert closes == 1


def test_an_inverter_whose_current_dips_to_nothing_is_spared_the_diode_too():
    pack = frozen()
    pack.load(6, 8000, ripple_a=6)
    assert share_on(pack, 3000) == 1
    pack.remove_load(330)
    assert not pack.charge_on


@pytest.mark.parametrize("hz", [50, 100, 1000 / 9, 120, 1000])
def test_the_mean_of_the_samples_is_the_mean_of_a_ripple(hz):
    pack = Simulation()
    pack.load(5, 100, ripple_a=4, ripple_hz=hz)
    samples_ma = []
    pack._on_step = lambda _: samples_ma.append(pack.bms._running.front_end.readings.current_ma)
    pack.run(8000)
    assert sum(samples_ma) / len(samples_ma) == pytest.approx(-5000, abs=350)
    assert pack.flash_writes == 0


def test_current_is_sampled_at_least_every_10_ms_and_each_cell_every_100():
    pack = Simulation(cells=8)
    hardware, times = pack._hardware, {26: [], 27: []}
    sample = hardware.sample

    def noted(pin):
        if pin == 27 or (pin == 26 and hardware.chip.registers[0] & 0x17 == 0x17):
            times[pin].append(pack.time_ms)
        sample(pin)

    hardware.sample = noted
    pack.load(3, 3000)
    for pin, most_ms in ((26, 100), (27, 10)):
        assert max(b - a for a, b in zip(times[pin], times[pin][1:], strict=False)) <= most_ms


def test_a_charger_input_that_is_always_high_does_not_keep_charge_off_for_ever():
    pack = Simulation(shared_port=True, traits={"charger_sense_on_port": True})
    pack.charge(6, 1200)
    pack.remove_charger()
    stays(pack, "discharge", 1000)
    pack.load(1)
    time_until(pack, lambda: not pack.faults, 800)
    pack.remove_load()
    stays(pack, "both", 500)


def test_a_motor_that_brakes_too_hard_trips_once():
    pack = Simulation()
    pack.load(-6)
    time_until(pack, lambda: not pack.charge_on, 1020)
    stays(pack, "discharge", 4000)
    pack.remove_load()
    recovers(pack, 800)
