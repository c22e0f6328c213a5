import pytest
from long_checks.accuracy import calibrate
from packwarden.sim import InputError, Simulation
from support import bled_for_ms, paths, recovers, stays

BOARDS = ("pico_ht7q1520", "pico_ht32f61630")


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("corner", ["low", "high"])
@pytest.mark.parametrize("cell", [7, 8])
def test_an_uncalibrated_board_never_charges_a_cell_that_is_really_over(board, corner, cell):
    pack = Simulation(board, cells=8, corner=corner, start=False)
    pack._hardware.chip.set_corner({"low": -1, "high": 1}[corner], over_temperature=True)
    pack.hold_cells(3400)
    pack.hold_cells(4255, cell=cell)
    pack.charge(1)
    for _ in range(300):
        pack.run(10)
        assert not pack.charge_on
    assert "uncalibrated" in pack.faults


def test_an_uncalibrated_board_still_charges_an_empty_pack_and_bleeds_nothing():
    pack = Simulation("pico_ht32f61630", calibrated=False, start=False)
    pack.hold_cells(3300, 500)
    stays(pack, "both", 1500)
    pack.hold_cells(4000)
    pack.hold_cells(4100, 2500, cell=2)
    assert (paths(pack), pack.faults) == ("discharge", ["uncalibrated"])
    assert sum(bled_for_ms(pack, 1000)) == 0


@pytest.mark.parametrize("board", BOARDS)
def test_calibration_brings_the_cells_in_and_lets_the_pack_charge(board):
    pack = Simulation(board, cells=8, corner="high", start=False)
    pack.hold_cells(3850, 1000)
    assert max(pack.bms.status()["cells_mv"]) > 4100
    calibrate(pack)
    recovers(pack, 1000)
    pack.hold_cells(4100)
    pack.reset(800)
    assert pack.bms.status()["cells_mv"] == pytest.approx(pack.cells_mv, abs=25)


@pytest.mark.parametrize(
    ("board", "cells", "period_ms"), [(BOARDS[0], 8, 180), (BOARDS[0], 5, 140), (BOARDS[1], 8, 300)]
)
def test_the_scan_period_is_the_documented_one(board, cells, period_ms):
    pack = Simulation(board, cells=cells)
    pack.hold_cells(3950)
    pack.hold_cells(4050, 3000, cell=2)
    scans = []
    pack._on_step = lambda began_us: (
        pack.bms._running.front_end.readings.scanned and scans.append(began_us)
    )
    pack.run(1000)
    assert 0.8 * period_ms < (scans[2] - scans[1]) / 1000 <= period_ms == pack._scan_ms


def test_start_up_and_the_build_say_what_a_board_lacks(capsys, packwarden):
    Simulation("pico_ht7q1520")
    assert "this board has no short_circuit, balance, sleep" in capsys.readouterr().out
    assert (
        "has no short_circuit, balance, sleep" in packwarden("build", "--board", "pico_ht7q1520")[2]
    )
    with pytest.raises(InputError, match="short_circuit_a cannot be enforced"):
        Simulation("pico_ht7q1520", short_circuit_a=50)


def test_no_module_but_its_own_names_a_chip(root):
    package = root / "firmware" / "bms"
    paths = [*package.glob("_control/*.py"), package / "_loop.py", package / "_ticker.py"]
    for path in paths + [
        package / f"_protection/{name}.py" for name in ("limits", "latches", "gates")
    ]:
        source = path.read_text()
        assert not [word for word in ("FRONT_END", "ht7q", "ht32", "ah8815") if word in source]


@pytest.mark.parametrize(("period_us", "duty"), [(203, 0.8), (501, 0.8), (1003, 0.9), (7777, 0.5)])
def test_a_pwm_load_does_not_trip_a_healthy_pack(period_us, duty):
    pack = Simulation("pico_ht7q1520", cells=8)
    pack.set_soc(60, 600)
    pack.load(8)
    circuit, clock = pack._circuit, pack._hardware.clock
    sample = pack._hardware.sample

    def chopped(pin):
        circuit.current_a = -8.0 * (clock.now_us % period_us < duty * period_us)
        sample(pin)

    pack._hardware.sample = chopped
    stays(pack, "both", 30_000)


def test_a_cell_that_collapses_under_a_restless_load_trips_within_four_seconds():
    pack = Simulation("pico_ht7q1520", cells=8)
    pack.hold_cells(3700, 600)
    pack.hold_cells(2500, cell=8)
    for step in range(400):
        pack.load(3 + step % 6, 10)
    assert pack.faults == ["cell_undervoltage"]


def test_a_leak_at_start_does_not_become_the_zero():
    pack = Simulation("pico_ht7q1520", start=False)
    pack.inject("fet_welded", "DCN")
    pack.charge(0.7, 600)
    assert pack.bms.status()["current_ma"] == pytest.approx(700, abs=100)


def test_the_bridge_drops_the_gates_before_the_picos_watchdog_does():
    pack = Simulation("pico_ht32f61630")
    pack.load(2, 100)
    pack.inject("interpreter_hang")
    pack.run(200)
    assert pack.discharge_on
    pack.run(50)
    assert paths(pack) == "none"


@pytest.mark.parametrize("after_ms", range(0, 180, 30))
def test_a_balance_switch_that_closes_by_itself_is_found_within_two_steps(after_ms):
    pack = Simulation("pico_ht32f61630")
    pack.run(after_ms + 1)
    pack.inject("bit_flip", (1, 2))
    assert pack.bleeding == [3]
    pack.run(25)
    assert paths(pack) == "none"
    pack.run(100)
    assert pack.bleeding == []
