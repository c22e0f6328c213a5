import pytest
from packwarden._config.settings import encode
from packwarden.sim import Simulation
from support import paths, recovers, stays, time_until


def contents(pack):
    """What is in flash: the state, and the log."""
    reader = pack._interpreter.module("bms._storage.reader")
    journal = pack.bms._running.black_box.journal
    return reader.read("state.rec", journal), list(reader.log(journal))


def stall(pack):
    pack.load(35, 200)
    pack.remove_load(900)


def test_a_record_holds_the_time_the_readings_and_the_reset_cause(pack):
    pack.reset(400)
    pack.hold_cells(3600)
    pack.load(7, 1000)
    pack.short(300)
    state, (record,) = contents(pack)
    assert (record["event"], record["reset"]) == ("short_circuit", "reset")
    assert record["time_ms"] == pytest.approx(1250, abs=120)
    assert record["current_ma"] == pytest.approx(-7000, abs=100)
    assert record["cells_mv"] == pytest.approx(pack.cells_mv, abs=10)
    assert state["counts"] == {"short_circuit": 1}
    assert state["extremes"]["current_ma"][0] == pytest.approx(-7000, abs=100)


def test_a_record_that_ran_out_of_heap_is_noted_once(pack):
    class Tight(dict):
        tries = 0

        def setdefault(self, *arguments):
            self.tries += 1
            if self.tries == 1:
                raise MemoryError
            return super().setdefault(*arguments)

    counts = pack.bms._running.black_box.state["counts"] = Tight()
    stall(pack)
    assert counts.tries == 2
    assert [record["event"] for record in contents(pack)[1]] == ["overcurrent_2"]


def test_a_latch_survives_a_reset(pack):
    pack.short(200)
    pack.reset()
    stays(pack, "none", 2000)
    pack.remove_load()
    recovers(pack, 900)
    pack.reset()
    recovers(pack, 300)


def test_a_latch_from_a_later_release_is_passed_over():
    pack = Simulation(start=False)
    state = {"latched": ["not_yet_invented", "short_circuit_lockout"]}
    pack._flash.files["state.rec"] = encode(state)
    pack.run(400)
    assert pack.faults == ["short_circuit_lockout"]


def test_a_watchdog_reset_is_logged_once():
    pack = Simulation()
    pack.inject("interpreter_hang", ms=3000)
    pack.soft_reset(500, run_main=True)
    assert [record["event"] for record in contents(pack)[1]] == ["watchdog_reset"]


def test_flash_waits_until_the_current_stops():
    pack = Simulation()
    pack.load(3)
    pack.set_temperature(50, 6000)
    assert (pack.faults, pack._flash.writes) == (["charge_overtemperature"], [])
    assert len(pack.bms._running.black_box.waiting) == 1
    pack.remove_load(300)
    assert len(contents(pack)[1]) == 1


def test_a_slow_erase_does_not_bite_the_watchdog():
    pack = Simulation()
    pack._flash.stall_ms = 400
    pack.load(35, 2000)
    assert (pack._boots, pack.bms.status()["overruns"]) == (1, 0)


def test_a_board_with_slow_files_opens_its_gates_for_each_write(tmp_path):
    (tmp_path / "slow.py").write_text("from pyboard import *\ndel JOURNAL\nSLOW_FLASH = True")
    pack = Simulation(tmp_path / "slow.py")
    pack._flash.stall_ms = 1500
    during = []
    pack._circuit.watchers.append(lambda: pack._mcu._irqs_enabled or during.append(paths(pack)))
    pack.load(35, 4000)
    assert (during.count("none") > 50, pack._boots, paths(pack)) == (True, 1, "charge")
    assert "both" not in during


def test_a_flapping_fault_cannot_wear_the_flash_out_nor_lose_its_latch():
    pack = Simulation(cells=3)
    pack.hold_cells(3700)
    for round_ in range(80):
        stall(pack)
        if round_ % 10 == 0:
            pack.reset(1200)
    assert len(pack._flash.writes) < 40
    pack.load(35, 300)
    pack.reset()
    for _ in range(200):
        pack.run(5)
        assert not pack.discharge_on


def test_the_log_is_bounded_and_keeps_the_newest():
    pack = Simulation(cells=8)
    black_box = pack.bms._running.black_box
    for _ in range(300):
        black_box.note("overcurrent_1")
        black_box.save()
    numbers = [record["number"] for record in contents(pack)[1]]
    assert numbers == list(range(numbers[0], 301))
    assert len(numbers) >= 28
    assert sum(len(data) for name, data in pack._flash.files.items() if "log" in name) < 13_000


@pytest.mark.parametrize("fault", ["flash_full", "flash_damaged"])
def test_a_bad_file_system_never_stops_protection(fault):
    pack = Simulation()
    pack.inject(fault)
    stall(pack)
    assert (paths(pack), pack.bms.status()["warnings"]) == ("both", ["storage"])
    pack.repair(fault)
    pack.load(0)
    time_until(pack, lambda: not pack.bms.status()["warnings"], 62_000, 1000)
    assert contents(pack)[1][0]["event"] == "overcurrent_2"


def test_damaged_records_cost_only_themselves():
    pack = Simulation()
    stall(pack)
    stall(pack)
    files = pack._flash.files
    files["log.rec"] = files["log.rec"].replace(b'"number":1', b'"number":7') + b"0123abcd {\xff"
    files["state.rec"] = files["state.rec"][:40]
    pack.reset(400)
    stall(pack)
    assert paths(pack) == "both"
    assert [record["event"] for record in contents(pack)[1]].count("overcurrent_2") == 2


def test_format_1_still_opens(capsys):
    pack = Simulation(start=False)
    pack._flash.files |= {
        "log.rec": (
            b"\nedbe27d7 "
            b'{"number":1,"event":"short_circuit","boot":1,"reset":"power_on","time_ms":60200,"cells_mv":[3633,3633,3633,3632,3633,3633,3633,3633],"current_ma":-5000,"cell_dc":261,"fet_dc":250,"format":1}\n'
        ),
        "state.rec": (
            b"f9817419 "
            b'{"boots":1,"awake_s":121,"records":1,"dropped":0,"counts":{"short_circuit":1},"extremes":{"cell_mv":[3632,3870],"current_ma":[-5003,5],"cell_dc":[250,261],"fet_dc":[250,250]},"shorts":0,"latched":[],"retries":0,"writes_left":17,"format":1}\n'
        ),
    }
    pack.run(400)
    pack.bms.log()
    shown = capsys.readouterr().out
    assert "1. short_circuit, 60.2 s into boot 1 (power_on)" in shown
    assert "Lifetime: 2 boots" in shown


def test_a_full_flash_gives_up_the_oldest_records_for_a_new_latch(monkeypatch):
    pack = Simulation(start=False)
    flash = pack._flash
    flash.files["log.old"] = b"older records"
    monkeypatch.setattr(type(flash), "full", property(lambda _: "log.old" in flash.files), False)
    pack.run(400)
    pack.load(35, 500)
    assert (contents(pack)[0]["latched"], pack.bms.status()["warnings"]) == (["overcurrent_2"], [])


def test_a_spent_budget_is_not_wasted_on_a_release_that_it_cannot_store():
    pack = Simulation(cells=3, idle_sleep_s=0)
    pack.hold_cells(3700)
    for _ in range(25):
        stall(pack)
    pack.skip(2_000_000)
    assert contents(pack)[0]["latched"] == []
