import pytest
from packwarden.sim import Simulation
from support import paths, recovers, stays, time_until


@pytest.mark.parametrize("usb", [False, True])
@pytest.mark.parametrize("wake", ["load", "charge"])
def test_an_idle_pack_sleeps_after_a_minute_and_either_input_wakes_it(usb, wake):
    pack = Simulation(usb=usb, cells=3)
    assert time_until(pack, lambda: pack.asleep, 60_500, 100) > 59_500
    stays(pack, "none", 3000)
    assert pack.faults == []
    getattr(pack, wake)(1)
    recovers(pack, 400)
    assert pack._boots == (1 if usb else 2)


@pytest.mark.parametrize("usb", [False, True])
def test_undervoltage_sleeps_after_five_and_a_half_seconds_and_stays_latched(usb):
    pack = Simulation(usb=usb)
    pack.hold_cells(2600)
    time_until(pack, lambda: pack.faults, 1300, 10)
    assert time_until(pack, lambda: pack.asleep, 5800, 10) > 5300
    pack.hold_cells(2900, 1000)
    pack.charge(1, 500)
    stays(pack, "charge", 7000)
    pack.hold_cells(3050)
    recovers(pack, 300)


def test_an_overvoltage_keeps_an_empty_pack_awake():
    pack = Simulation()
    pack.hold_cells(2600, cell=1)
    pack.hold_cells(4300, 9000, cell=3)
    assert not pack.asleep


def test_a_held_trigger_keeps_protection_running_and_sleep_follows_its_release():
    pack = Simulation()
    pack.load(1)
    pack.hold_cells(2600, 1300)
    stays(pack, "charge", 7000)
    pack.remove_load(300)
    assert pack.asleep


def test_a_load_with_no_trigger_is_not_idle():
    pack = Simulation(idle_sleep_s=5)
    pack.load(0.3, trigger=False)
    stays(pack, "both", 7000)


def test_a_sleep_refused_at_the_last_moment_goes_back_to_protecting():
    pack = Simulation(idle_sleep_s=5)
    pack._circuit.watchers.append(
        lambda: paths(pack) == "none" and setattr(pack._circuit, "trigger", True)
    )
    time_until(pack, lambda: paths(pack) == "none", 6000)
    recovers(pack, 300)
    pack.load(35, 150)
    assert (pack.faults, pack._boots) == (["overcurrent_2"], 1)


def test_idle_sleep_can_be_turned_off():
    pack = Simulation(idle_sleep_s=0, cells=3)
    pack.run(65_000)
    assert paths(pack) == "both"


def test_a_pack_that_a_trouble_holds_off_still_sleeps():
    pack = Simulation(idle_sleep_s=5)
    pack.inject("gate_stuck_low", ms=6000)
    assert pack.asleep


def test_so_does_one_with_no_settings():
    pack = Simulation(start=False)
    pack._flash.files.clear()
    assert time_until(pack, lambda: pack.asleep, 610_000, 1000) > 590_000


def test_a_sleep_that_a_dead_bus_keeps_failing_does_not_keep_writing():
    pack = Simulation(idle_sleep_s=5)
    pack.inject("bus_nack", ms=1000)
    writes = len(pack._flash.writes)
    pack.run(30_000)
    assert (len(pack._flash.writes), pack.faults) == (writes, ["bus_error"])
