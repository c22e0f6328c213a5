import pytest
from packwarden.sim import Simulation
from support import paths, stays, time_until


def vacuum(board="pico", **keys):
    """The motor is always attached."""
    pack = Simulation(board, output="trigger", **keys)
    pack.load(5, 100, trigger=False)
    return pack


def pull(pack, amps=5):
    pack.load(amps)


def let_go(pack, ms=0):
    pack.load(5, ms, trigger=False)


@pytest.mark.parametrize("board", ["pico", "pyboard", "pico_ht32f61630"])
def test_discharge_follows_the_trigger_within_30_ms(board):
    pack = vacuum(board)
    assert pack.bms.status()["discharge_off_because"] == "the trigger is released"
    for wait_ms in range(3, 110, 7):
        pull(pack)
        time_until(pack, lambda: pack.discharge_on, 30)
        pack.run(wait_ms)
        let_go(pack)
        time_until(pack, lambda: not pack.discharge_on, 30)
        pack.run(wait_ms)
    assert pack.faults == []


@pytest.mark.parametrize(
    "interrupt",
    [
        lambda pack: (pack.charge(1, 500), stays(pack, "charge", 100), pack.remove_charger()),
        lambda pack: (pack.set_temperature(ms=4500, fet_c=95), pack.set_temperature(fet_c=25)),
        lambda pack: pack.inject("front_end_reset", ms=20),
        lambda pack: pack.inject("interpreter_hang", ms=800),
        lambda pack: pack.reset(),
        lambda pack: (pack.bms.off(), pack.run(100), pack.bms.on()),
    ],
)
def test_a_trigger_that_is_already_held_never_starts_the_motor(interrupt):
    pack = vacuum()
    pull(pack)
    pack.run(300)
    interrupt(pack)
    for _ in range(500):
        pack.run(5)
        assert not pack.discharge_on
    assert "pulled again" in pack.bms.status()["discharge_off_because"]
    let_go(pack, 10)  # a bounce
    pull(pack)
    stays(pack, "charge", 100)
    let_go(pack, 60)
    pull(pack)
    time_until(pack, lambda: pack.discharge_on, 30)


@pytest.mark.parametrize("usb", [False, True])
@pytest.mark.parametrize("celsius", [25, -5])
def test_the_pull_that_wakes_the_pack_starts_the_motor(usb, celsius):
    pack = vacuum(idle_sleep_s=5, usb=usb)
    pack.run(6000)
    assert pack.asleep
    pack.set_temperature(celsius)
    pull(pack)
    time_until(pack, lambda: pack.discharge_on, 400)


def test_a_pack_that_a_charger_woke_does_not_start_when_it_goes():
    pack = vacuum(idle_sleep_s=5)
    pack.run(6000)
    pack.charge(1)
    pull(pack)
    pack.run(600)
    pack.remove_charger()
    stays(pack, "charge", 1000)


def test_letting_go_counts_as_taking_the_load_off():
    pack = vacuum()
    pull(pack, 35)
    pack.run(2000)
    assert pack.faults == ["overcurrent_2"]
    let_go(pack, 900)
    assert (pack.faults, paths(pack)) == ([], "charge")


@pytest.mark.parametrize("is_always_high", [False, True])
@pytest.mark.parametrize("volts", [0.0, 0.25])
def test_a_stuck_imon_that_reads_a_charge_starts_no_motor(volts, is_always_high):
    traits = {"charger_sense_on_port": is_always_high}
    pack = Simulation(output="trigger", shared_port=True, traits=traits)
    pack.load(3, 300, trigger=False)
    pack.inject("imon_stuck", volts)
    for _ in range(150):
        pack.run(10)
        assert not pack.discharge_on


def test_a_real_charge_is_spared_the_diode_of_a_released_trigger():
    pack = Simulation(output="trigger", shared_port=True, start=False)
    pack.charge(2, 1000)
    assert pack.discharge_on


def test_where_one_input_serves_both_a_charger_input_is_no_pull():
    traits = {"charger_sense_on_port": True}
    pack = Simulation("pico_ht32f61630", output="trigger", shared_port=True, traits=traits)
    pack.load(3, 1000, trigger=False)
    assert not pack.discharge_on


def test_a_charger_on_the_ht32f61630s_one_wake_input_is_not_taken_for_the_trigger():
    pack = Simulation("pico_ht32f61630", output="trigger")
    pack.charge(1, 500)
    status = pack.bms.status()
    assert (status["trigger"], status["load_present"]) == (False, False)
    pack.load(2, 200)
    pack.remove_charger(500)
    assert not pack.discharge_on


def test_a_pull_starts_no_motor_on_the_shared_port_charger_that_woke_the_pack():
    pack = Simulation(output="trigger", shared_port=True, idle_sleep_s=5)
    pack.run(6000)
    assert pack.asleep
    pack.charge(0.5, 1000)
    pack.load(4)
    for _ in range(50):
        pack.run(10)
        assert not pack.discharge_on
