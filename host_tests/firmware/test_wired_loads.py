import pytest
from packwarden.sim import Simulation
from support import cuts, paths, recovers, stays, time_until


def wired(**keys):
    return Simulation(cells=3, load="wired", **keys)


@pytest.mark.parametrize(
    ("cause", "cure"),
    [
        (lambda pack: pack.hold_cells(2600, 1300), lambda pack: pack.hold_cells(3100)),
        (lambda pack: pack.set_temperature(65, 4300), lambda pack: pack.set_temperature(25)),
    ],
)
def test_a_voltage_or_a_temperature_releases_with_the_load_on(cause, cure):
    pack = wired()
    pack.load(2, trigger=False)
    cause(pack)
    assert not pack.discharge_on
    cure(pack)
    recovers(pack, 3300)


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
def test_an_empty_pack_that_rebounds_does_not_stutter(chemistry, capsys):
    pack = wired(chemistry=chemistry)
    pack.set_soc(1)
    pack.load(8, trigger=False)
    assert cuts(pack, lambda: pack.discharge_on, 120) <= 2
    assert pack.faults == ["cell_undervoltage"]
    pack.bms.faults()
    assert ("as it came straight back" in capsys.readouterr().out) == (chemistry == "nmc")


@pytest.mark.parametrize(
    ("way_out", "within_ms"),
    [
        (lambda pack: None, 50_000),
        (lambda pack: pack.charge(1), 600),
        (lambda pack: pack.bms.clear(), 600),
    ],
)
def test_an_overload_retries_with_growing_pauses_that_a_reset_does_not_shorten(way_out, within_ms):
    pack = wired()
    pack.hold_cells(3700)
    pack.load(35, trigger=False)
    for pause_ms in (5000, 15_000, 45_000):
        time_until(pack, lambda: not pack.discharge_on, 200)
        assert time_until(pack, lambda: pack.discharge_on, pause_ms + 300, 20) > pause_ms - 100
    pack.run(200)
    pack.load(2, trigger=False)
    pack.reset(400)
    assert cuts(pack, lambda: not pack.discharge_on, 70) == 0
    way_out(pack)
    recovers(pack, within_ms)


def test_the_console_can_end_a_lockout_at_once():
    pack = wired()
    pack.load(1000, 22_000, trigger=False)
    assert "short_circuit_lockout" in pack.faults
    pack.load(2, trigger=False)
    assert pack.bms.clear()
    recovers(pack, 100)


def test_it_never_sleeps_for_being_idle():
    pack = wired(idle_sleep_s=5)
    stays(pack, "both", 8000)
    assert pack._pack.notes == [
        "idle_sleep_s is ignored, because a wired load may draw very little"
    ]


def test_an_empty_pack_keeps_its_voltage_on_show_until_it_is_far_below_empty():
    pack = wired()
    pack.hold_cells(2600, 20_000)
    pack.charge(1, 100, needs_v=6)
    assert pack.current_a == 1
    pack.remove_charger()
    pack.hold_cells(2390, 6000)
    assert pack.asleep


@pytest.mark.parametrize(("cell_mv", "load_a"), [(2600, None), (2900, 3)])
def test_on_a_shared_port_it_shows_its_voltage_now_and_then(cell_mv, load_a):
    pack = wired(shared_port=True)
    pack.hold_cells(2600, 1300)
    pack.hold_cells(cell_mv)
    if load_a:
        pack.load(load_a, trigger=False)
    pack.charge(3.5, 25_000, needs_v=6)
    assert pack.current_a == 0
    time_until(pack, lambda: pack.current_a > 0, 6000, 10)


@pytest.mark.parametrize(("cell_mv", "most_ms"), [(2600, 0), (2900, 10)])
def test_but_it_does_not_feed_a_load_that_way(cell_mv, most_ms):
    pack = wired(shared_port=True)
    pack.load(3, trigger=False)
    pack.hold_cells(2600, 1300)
    pack.hold_cells(cell_mv, 28_000)
    fed_ms = sum(pack.run(1) or pack.current_a < 0 for _ in range(6000))
    assert (fed_ms <= most_ms, paths(pack)) == (True, "charge")


def test_a_pause_is_never_shorter_than_the_overload_before_it():
    pack = Simulation(load="wired", overcurrent_1_delay_ms=8000)
    pack.load(12, 8100)
    assert pack.faults == ["overcurrent_1"]
    assert 7800 < time_until(pack, lambda: pack.discharge_on, 9000, 50) < 8300
