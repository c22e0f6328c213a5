import pytest
from packwarden._verify.accuracy import calibrate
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
    pack._on_step = lambda began_us: pack.bms._running.readings.scanned and scans.append(began_us)
    pack.run(1000)
    assert (scans[2] - scans[1]) / 1000 == period_ms == pack._scan_ms


def test_start_up_and_the_build_say_what_a_board_lacks(capsys, packwarden):
    Simulation("pico_ht7q1520")
    assert "this board has no short_circuit, balance, sleep" in capsys.readouterr().out
    assert (
        "has no short_circuit, balance, sleep" in packwarden("build", "--board", "pico_ht7q1520")[2]
    )
    with pytest.raises(InputError, match="short_circuit_a cannot be enforced"):
        Simulation("pico_ht7q1520", short_circuit_a=50)


def test_no_module_but_its_own_names_a_chip(root):
    for name in ("_protection", "_latches", "_gates", "_balancer", "_power", "_loop"):
        source = (root / "firmware" / "bms" / f"{name}.py").read_text()
        assert not [word for word in ("FRONT_END", "ht7q", "ht32", "ah8815") if word in source]
