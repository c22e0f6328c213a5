import io

import pytest
from long_checks import accuracy
from packwarden._serial import calibration
from packwarden._serial.connection import Connection
from packwarden._simulator.mcu import adc
from packwarden.sim import InputError, Simulation
from pty_board import PtyBoard


def caller(pack):
    return lambda function, *arguments: getattr(pack.bms._calibration(), function)(*arguments)


def test_the_shipped_model_and_correction_are_the_fit_to_the_sweeps(shared_data):
    gain, offsets, table = accuracy.fit(sorted((shared_data / "rp2040-adc").glob("*.csv")))
    assert gain == pytest.approx(adc.RP2040_GAIN, abs=1e-4)
    assert offsets == pytest.approx(adc.RP2040_OFFSETS, abs=0.01)
    assert bytes(table) == Simulation()._interpreter.module("port")._BLOCK_OFFSETS


@pytest.mark.parametrize("rail_v", [3.2, 3.4])
def test_cells_are_within_10_mv_on_the_model(rail_v):
    assert accuracy.worst_cell_error_mv(accuracy.bench("pico", None, None, rail_v)) <= 10


@pytest.mark.parametrize("chip", [1, 2, 3])
def test_cells_are_within_10_mv_on_a_measured_converter(shared_data, chip):
    sweep = shared_data / "rp2040-adc" / f"chip{chip}.csv"
    assert accuracy.worst_cell_error_mv(accuracy.bench("pico", sweep, None, 3.3)) <= 10


def test_spikes_are_rejected_and_a_real_step_shows_in_the_next_sample():
    pack = Simulation()
    pack._hardware.adc.set_noise(0, spike_rate=0.002)
    pack.hold_cells(3700, 200)
    for _ in range(100):
        pack.run(100)
        assert pack.bms.status()["cells_mv"] == pytest.approx([3700] * 5, abs=8)
    pack.load(35, 11)  # from the fine range straight into the coarse one
    assert pack.bms.status()["current_ma"] == pytest.approx(-35_000, abs=400)


def test_a_drifting_zero_is_followed():
    pack = Simulation()
    for amps in (0.3, 9.5):
        pack.load(amps)
        pack._hardware.chip.imon_zero_v = {10: 0.5 + amps / 50, 50: 0.6 + amps / 50}
        pack.run(600)
        assert pack.bms.status()["current_ma"] == pytest.approx(-1000 * amps, abs=50 + 10 * amps)


def test_calibration_takes_out_a_corner_and_survives_a_reset():
    pack = Simulation(corner="high")
    pack.hold_cells(3850, 300)
    assert min(pack.bms.status()["cells_mv"]) > 3870
    accuracy.calibrate(pack)
    pack.load(4, 300)
    trims = calibration.calibrate_current(caller(pack), 4)
    assert caller(pack)("store", {"current_trims": trims}) is False
    pack.remove_load(300)
    assert caller(pack)("store", {"current_trims": trims}) is True
    pack.reset(400)
    pack.load(20, 200)
    status = pack.bms.status()
    assert status["cells_mv"] == pytest.approx([3850] * 5, abs=4)
    assert status["current_ma"] == pytest.approx(-20_000, abs=250)


@pytest.mark.parametrize(
    ("cell_mv", "readings_v", "message"),
    [
        (3850, [3.85] * 4, "5 cells, but 4"),
        (3850, [38.5] * 5, "not within 2.5 to 4.4"),
        (3850, [3.85, 3.85, 3.58, 3.85, 3.85], "cell 3 is over 2.5 %"),
        (3850, [3.80, 3.85, 3.85, 3.85, 3.90], "disagree"),
        (4128, [4.128] * 5, "wide codes"),
    ],
)
def test_implausible_readings_are_refused(cell_mv, readings_v, message):
    pack = Simulation()
    pack.hold_cells(cell_mv, 300)
    with pytest.raises(ValueError, match=message):
        calibration.calibrate_cells(caller(pack), True, lambda _: readings_v)


def test_on_taps_a_slip_in_one_cell_is_caught_by_the_total():
    pack = Simulation("pico_ht7q1520", cells=8)
    pack.hold_cells(3810, 500)
    with pytest.raises(InputError, match=r"add up to 29\.880 V"):
        calibration.calibrate_cells(
            caller(pack), True, lambda _: [3.81] * 7 + [3.21], lambda: 30.48
        )


def test_a_pack_that_is_not_at_rest_is_refused():
    pack = Simulation()
    with pytest.raises(InputError, match="moved"):
        calibration.calibrate_cells(
            caller(pack), True, lambda _: pack.hold_cells(3800) or [3.8] * 5
        )
    pack.load(3, 100)
    with pytest.raises(ValueError, match="current is flowing"):
        calibration.calibrate_cells(caller(pack), True, lambda _: [3.8] * 5)
    with pytest.raises(ValueError, match="over 10 %"):
        calibration.calibrate_current(caller(pack), 4)


def test_a_damaged_calibration_is_reported_and_not_used():
    pack = Simulation("pico_ht7q1520", start=False)
    files = pack._flash.files
    files["calibration.rec"] = files["calibration.rec"].replace(b"65536", b"60000")
    pack.run(600)
    assert (pack.bms.status()["calibrated"], pack.bms.status()["warnings"]) == (
        False,
        ["calibration"],
    )


def test_the_command_walks_through_it(micropython, packwarden, tmp_path, monkeypatch):
    board = PtyBoard(micropython, tmp_path / "board")
    try:
        packwarden("deploy", "--board", board.board_file, "--port", board.port)
        with Connection(board.port) as link:
            link.execute("pack.hold_cells(3800)")
        monkeypatch.setattr(
            "sys.stdin", io.StringIO("\n3.81\noops\n3,81 V\n3810mV\n3.81\n3.81\n\n")
        )
        code, output, errors = packwarden("calibrate", "--port", board.port)
        assert (code, "'oops' is not a reading" in output) == (0, True), errors
        assert (
            "Nothing was changed: cell 1"
            in packwarden("calibrate", "--port", board.port, "--cells", *["3.5"] * 5)[2]
        )
        with Connection(board.port) as link:
            assert link.status()["cells_mv"] == pytest.approx([3810] * 5, abs=2)
            link.execute("pack.load(4, 200)")
            trims = calibration.calibrate_current(calibration.remote(link), 4.2)
            link.execute("pack.remove_load(300)")
            calibration.store(calibration.remote(link), {"current_trims": trims}, print)
            link.execute("pack.load(8, 200)")
            assert link.status()["current_ma"] == pytest.approx(-8400, abs=60)
            link.execute("pack.remove_load(300)")
        packwarden("calibrate", "--port", board.port, "--reset")
        with Connection(board.port) as link:
            assert link.status()["calibrated"] is False
    finally:
        board.close()
