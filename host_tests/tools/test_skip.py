import pytest
from long_checks.skipping import compare
from packwarden._firmware import ROOT
from packwarden.sim import Simulation
from support import paths

MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000


def true_percent(pack):
    return 100 * min(cell.soc for cell in pack._circuit.cells)


@pytest.mark.parametrize("seed", range(4))
def test_it_gives_what_run_gives(seed):
    comparison = compare(seed)
    assert (comparison.differences, comparison.tie) == ([], None)


def test_it_lasts_as_long_as_it_is_asked_and_the_firmware_knows(pack):
    pack.load(0.5)
    began_ms = pack.time_ms
    pack.skip(HOUR + 123)
    assert pack.time_ms - began_ms == pytest.approx(HOUR + 123, abs=5)
    status = pack.bms.status()
    assert status["uptime_ms"] == pytest.approx(HOUR, abs=1000)
    assert (status["overruns"], status["last_error"], paths(pack)) == (0, None, "both")
    assert true_percent(pack) == pytest.approx(70 - 100 * 525 / 2900, abs=0.05)
    assert status["soc_percent"] == pytest.approx(true_percent(pack), abs=1.5)


def test_real_steps_take_a_small_share_of_a_solar_day():
    pack = Simulation(pack=ROOT / "examples/packs/solar-12v.toml")
    pack.load(0.6, trigger=False)
    pack.charge(7, volts=14.2, daylight_h=11, clouds=0.3)
    pack.skip(DAY)
    assert pack._skipper.real_us / 1000 < DAY / 1000


def test_a_limit_hours_away_trips_at_its_level_and_is_logged(pack, capsys):
    pack.load(1)
    pack.skip(3 * HOUR)
    pack.bms.log(csv=True)
    (record,) = (line for line in capsys.readouterr().out.splitlines() if "undervoltage" in line)
    assert 2685 < int(record.split(",")[8]) < 2700


def test_retries_keep_their_pauses():
    pack = Simulation(load="wired")
    pack.load(15)
    pack.skip(20 * MINUTE)  # 5, 15, 45 and 120 s, and then every 300
    assert pack.bms._running.black_box.state["counts"] == {"overcurrent_1": 8}


def test_a_pack_sleeps_through_a_year_and_a_charger_wakes_it(pack):
    pack.skip(360 * DAY)
    assert pack.asleep
    assert true_percent(pack) == pytest.approx(70 - 12 * 2, abs=0.1)
    pack.charge(2)
    pack.skip(4 * HOUR)
    assert true_percent(pack) > 99
    assert pack.bms.status()["soc_percent"] == pytest.approx(100, abs=0.1)


def test_a_doze_drains_what_its_real_steps_do():
    pack = Simulation(doze=True, idle_sleep_s=0)
    pack.set_ageing(0, 0)
    pack.run(30_000)
    drain_ma, before = pack.drain_ma, true_percent(pack)
    pack.skip(DAY)
    assert (before - true_percent(pack)) * 29 / 24 == pytest.approx(drain_ma, rel=0.05)


def test_balancing_bleeds_what_its_real_steps_do():
    def spread_closed(pass_time):
        pack = Simulation(idle_sleep_s=0)
        pack.set_soc(85)
        pack.set_soc(95, cell=2)
        pack.run(3000)  # until it has begun
        pass_time(pack, MINUTE)
        cells = pack._circuit.cells
        return 0.1 - (cells[1].soc - cells[0].soc)

    assert spread_closed(Simulation.skip) == pytest.approx(spread_closed(Simulation.run), rel=0.05)


def test_a_fault_of_the_hardware_is_found_and_its_repair_too():
    pack = Simulation(load="wired")
    pack.inject("open_wire", 2)
    pack.skip(10 * MINUTE)
    assert pack.faults == ["open_wire"]
    pack.repair("open_wire")
    pack.skip(10 * MINUTE)
    assert paths(pack) == "both"


def test_an_application_keeps_running():
    pack = Simulation(app=ROOT / "examples/apps/heater.py")
    pack.charge(0.2)
    pack.skip(5 * MINUTE)
    assert not pack.pin(2)
    pack._circuit.cells[0].ambient_c = 0  # so that it cools during the skip
    pack.skip(15 * MINUTE)
    assert (pack.pin(2), pack.charge_on, pack.bms.status()["warnings"]) == (True, False, [])


def test_a_hold_at_the_console_between_two_skips_is_obeyed():
    pack = Simulation(idle_sleep_s=0)
    pack.skip(MINUTE)
    pack.bms.off("charge")
    pack.skip(MINUTE)
    assert paths(pack) == "discharge"
    pack.bms.on()
    pack.skip(MINUTE)
    assert paths(pack) == "both"


@pytest.mark.parametrize("ms", [-1, float("inf"), float("nan")])
def test_a_time_that_cannot_pass_is_refused(pack, ms):
    with pytest.raises(ValueError, match="0 or more"):
        pack.skip(ms)


def test_the_bridge_keeps_the_gates_on_across_a_long_step():
    pack = Simulation("pico_ht32f61630")
    pack.load(1, 100)
    were_on = set()
    pack._circuit.watchers.append(lambda: were_on.add(pack.discharge_on))
    pack.skip(60_000)
    pack.run(300)
    assert were_on == {True}


def test_a_pyboards_save_counts_as_a_picos_does():
    writes = []
    for board in ("pico", "pyboard"):
        pack = Simulation(board)
        before = pack.flash_writes
        pack.load(35, 1000)
        writes.append(pack.flash_writes - before)
    assert 0 < writes[1] <= writes[0] + 1
