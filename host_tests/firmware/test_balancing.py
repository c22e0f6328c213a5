"""These run on CPython and under real MicroPython."""

from support import bled_for_ms

WIRE_TEST_MS = 30  # the open-wire test closes each switch for one step every two seconds


def _bleeding(pack):
    pack.run(1500)
    return [cell + 1 for cell, ms in enumerate(bled_for_ms(pack, 1000)) if ms > WIRE_TEST_MS]


def test_balancing_starts_above_20_mv_and_stops_within_10(pack):
    pack.hold_cells(4000)
    pack.hold_cells(4016, cell=2)
    assert _bleeding(pack) == []
    pack.hold_cells(4025, cell=2)
    assert _bleeding(pack) == [2]
    pack.hold_cells(4015, cell=2)
    assert _bleeding(pack) == [2]
    pack.hold_cells(4006, cell=2)
    assert _bleeding(pack) == []


def test_only_cells_above_3900_mv_are_bled(pack):
    pack.hold_cells(3700)
    pack.hold_cells(3890, cell=1)
    pack.hold_cells(3910, cell=3)
    assert _bleeding(pack) == [3]


def test_the_higher_of_two_neighbours_goes_first(pack):
    pack.hold_cells(3950)
    pack.hold_cells(4050, cell=2)
    pack.hold_cells(4080, cell=3)
    assert _bleeding(pack) == [3]
    pack.hold_cells(4020, cell=3)
    assert _bleeding(pack) == [2]


def test_balancing_runs_on_the_charger_and_not_under_load(pack):
    pack.hold_cells(4000)
    pack.hold_cells(4100, cell=1)
    pack.load(3)
    assert _bleeding(pack) == []
    pack.remove_load()
    pack.charge(2)
    assert _bleeding(pack) == [1]
    assert bled_for_ms(pack, 1000)[0] >= 550


def test_a_hot_pack_is_not_bled(pack):
    pack.hold_cells(4000)
    pack.hold_cells(4100, cell=1)
    pack.set_temperature(50, 4500)
    assert _bleeding(pack) == []


def test_severe_imbalance_warns_and_leaves_the_pack_on(pack):
    pack.hold_cells(3800)
    pack.hold_cells(3200, 2000, cell=2)
    assert pack.bms.status()["warnings"] == ["cell_imbalance"]
    assert pack.discharge_on
    assert pack.charge_on
