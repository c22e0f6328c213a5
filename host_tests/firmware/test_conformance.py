"""What every front end must do alike. These run on CPython and under real MicroPython."""

from support import bled_for_ms, paths, recovers, stays, time_until, trips


def _lacks(pack, name):
    return name in pack.bms.status()["lacks"]


def test_each_cell_is_read_in_its_own_place(any_pack):
    pack = any_pack
    for cell in range(1, len(pack.cells_mv) + 1):
        pack.hold_cells(3200 + 60 * cell, cell=cell)
    pack.run(2 * pack._scan_ms)
    for read, true in zip(pack.bms.status()["cells_mv"], pack.cells_mv):  # noqa: B905
        assert abs(read - true) <= 25


def test_the_current_is_read_in_both_directions(any_pack):
    pack = any_pack
    pack.load(8, 150)
    assert abs(pack.bms.status()["current_ma"] + 8000) < 130
    pack.remove_load()
    pack.charge(1, 150)
    assert abs(pack.bms.status()["current_ma"] - 1000) < 100
    assert pack.bms.status()["charger"]


def test_the_top_cell_trips_both_voltage_limits(any_pack):
    pack = any_pack
    top = len(pack.cells_mv)
    # On taps a cell's reading is whole only at the end of a scan, which can add a period.
    period_ms = pack._scan_ms * (1 if pack._scan_ms == 100 else 1.5)
    for cell_mv, fault, leaves in (
        (4300, "cell_overvoltage", "discharge"),
        (2640, "cell_undervoltage", "charge"),
    ):
        pack.hold_cells(cell_mv, cell=top)
        trips(pack, fault, leaves, 1000, period_ms)
        pack.hold_cells(3800, cell=top)
        time_until(pack, lambda: paths(pack) == "both", 1800, 10)


def test_current_trips_keep_their_times(any_pack):
    pack = any_pack
    for amps, fault, delay_ms in ((12, "overcurrent_1", 1000), (35, "overcurrent_2", 100)):
        pack.load(amps)
        trips(pack, fault, "charge", delay_ms, 10)
        stays(pack, "charge", 1000)
        pack.remove_load()
        recovers(pack, 1600)
    pack.charge(5)
    trips(pack, "charge_overcurrent", "discharge", 1000, 10)


def test_a_short_is_cut(any_pack):
    pack = any_pack
    pack.hold_cells(3700)
    pack.load(80, 11 if _lacks(pack, "short_circuit") else 0.3)
    assert paths(pack) == "none"
    pack.run(200)
    assert pack.faults == ["short_circuit"]


def test_heat_trips(any_pack):
    any_pack.set_temperature(fet_c=95)
    trips(any_pack, "fet_overtemperature", "none", 4000, 100 + any_pack._scan_ms)


def test_load_steps_at_any_moment_of_a_scan_do_not_bend_a_cell(any_pack):
    pack = any_pack
    pack.set_soc(95, 600)
    for step in range(90):
        pack.load(9 * (step % 2), 23 + 7 * (step % 13))
        cells_mv = pack.bms.status()["cells_mv"]
        assert min(cells_mv) > 3550, cells_mv
        assert max(cells_mv) < 4200, cells_mv
    assert pack.faults == []


def test_a_restless_load_does_not_hide_a_failing_cell(any_pack):
    pack = any_pack
    pack.hold_cells(2850, 600)
    pack.hold_cells(2600, cell=3)
    for step in range(1500):
        pack.load(2 + step % 5, 10)
        if pack.faults:
            break
    assert pack.faults == ["cell_undervoltage"]


def test_a_board_balances_or_says_that_it_cannot(any_pack):
    pack = any_pack
    pack.hold_cells(3950)
    pack.hold_cells(4050, 2500, cell=2)
    assert (bled_for_ms(pack, 1500)[1] > 400) != _lacks(pack, "balance")


def test_a_board_sleeps_or_says_that_it_cannot(any_pack):
    pack = any_pack
    lacks_sleep = _lacks(pack, "sleep")
    pack.hold_cells(2600, 8000)
    assert pack.asleep != lacks_sleep
    pack.hold_cells(3500)
    pack.charge(1)
    time_until(pack, lambda: paths(pack) == "both", 2500, 10)


def test_an_open_wire_is_found(any_pack):
    pack = any_pack
    for wire in (1, len(pack.cells_mv)):
        pack.inject("open_wire", wire)
        time_until(pack, lambda: "open_wire" in pack.faults, 2300, 10)
        pack.repair("open_wire")
        recovers(pack, 3000)


def test_the_console_works_and_leaves_the_load_on(any_pack):
    bms = any_pack.bms
    any_pack.load(2)
    for command in (bms.show, bms.settings, bms.registers, bms.log):
        command()
    assert bms.selftest()
    stays(any_pack, "both", 300)
