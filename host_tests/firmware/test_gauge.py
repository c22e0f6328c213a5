import random
import re

import pytest
from gauge_bench import GaugeBench
from packwarden._config.cell_models import built_in, for_simulator
from packwarden._config.settings import decode, encode
from packwarden._firmware import pure
from packwarden._serial.view import render
from packwarden._simulator.power.cell import Cell
from packwarden.sim import Simulation
from rich.console import Console
from support import paths, time_until, trips


def soc(pack):
    return pack.bms.status()["soc_percent"]


def true_soc(pack):
    return 100 * min(cell.soc for cell in pack._circuit.cells)


class CellAndGauge:
    """The gauge on a simulated cell, a second at a time, without the rest of the firmware."""

    def __init__(self, chemistry, percent, true_mah=2900, real=None):
        self.cell = Cell(for_simulator(real or built_in(chemistry)), true_mah / 1000, percent / 100)
        self.bench = GaugeBench(built_in(chemistry), 2900, chemistry)
        self.voltage_error_mv = 0
        self.gain, self.offset_a = 1, 0

    def run(self, amps, seconds):
        """Returns the mean error. `amps` may be a list, with 10 s for each."""
        errors = 0
        for second in range(seconds):
            now_a = amps[second // 10 % len(amps)] if isinstance(amps, list) else amps
            self.cell.flow(now_a, 1)
            volts = self.cell.emf_v + now_a * self.cell.ohm + self.voltage_error_mv / 1000
            self.bench.feed(
                [volts], now_a * self.gain + self.offset_a, self.cell.temperature_c, 1000
            )
            errors += self.error
        return errors / seconds

    def restart(self):
        self.bench = self.bench.restarted()

    @property
    def gauge(self):
        return self.bench.gauge.estimator

    @property
    def error(self):
        return abs(self.gauge.soc / 10_000 - 100 * self.cell.soc)


def test_the_weakest_cell_decides_and_the_times_follow_the_current():
    pack = Simulation(start=False)
    pack.set_soc(80)
    pack.set_soc(50, cell=4)
    pack.load(2.9, 90_000)
    status = pack.bms.status()
    assert status["soc_percent"] == pytest.approx(true_soc(pack), abs=1.5)
    assert status["time_to_empty_s"] == pytest.approx(36 * true_soc(pack), rel=0.05)
    assert status["remaining_mah"] == pytest.approx(29 * true_soc(pack), rel=0.04)
    assert (status["time_to_full_s"], status["health_percent"], status["cycles"]) == (None, 100, 0)
    pack.remove_load()
    pack.charge(2.9, 90_000)
    assert pack.bms.status()["time_to_full_s"] == pytest.approx(
        36 * (100 - true_soc(pack)), rel=0.05
    )


@pytest.mark.parametrize("usb", [False, True])
def test_a_count_survives_sleep_and_a_stale_one_is_corrected(usb):
    pack = Simulation(chemistry="lfp", idle_sleep_s=5, usb=usb, cells=3, start=False)
    pack.set_soc(100, 500)
    pack.bms.set_soc(70)  # on the flat, where the voltage cannot tell
    pack.set_soc(45, 7000)
    assert pack.asleep
    pack.load(1, 2500)
    assert soc(pack) == pytest.approx(70, abs=1)
    pack.remove_load(7000)
    pack.set_soc(5)
    pack.load(1, 2500)
    assert soc(pack) == pytest.approx(5, abs=2)


def test_on_lfps_flat_curve_counting_stands_against_a_voltage_error():
    bench = CellAndGauge("lfp", 100)
    bench.run(0, 10)
    bench.run(-2, 1000)
    bench.voltage_error_mv = 20
    bench.run(-2, 1500)
    bench.run(0, 3600)
    assert bench.error < 3


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
def test_capacity_is_learned_within_5_percent_on_a_cell_that_has_lost_15(chemistry):
    bench = CellAndGauge(chemistry, 100, true_mah=2465)
    for _ in range(2):
        bench.run(0, 60)
        bench.run(-3, 2750)
        bench.run(0, 60)
        bench.run(2, 4100)
    assert bench.gauge.capacity_mah == pytest.approx(2465, rel=0.05)
    assert bench.gauge.cycles == 1
    learned_mah = bench.gauge.capacity_mah
    bench.restart()
    assert bench.gauge.capacity_mah == learned_mah


class Small(int):
    """Fails as soon as any result would not fit MicroPython's 31 bits."""

    def __new__(cls, value):
        assert -(1 << 30) <= value < 1 << 30
        return super().__new__(cls, value)


for _name in ["add", "sub", "mul", "floordiv", "rshift", "and"]:
    for _method in (f"__{_name}__", f"__r{_name}__"):
        setattr(Small, _method, lambda a, b, m=_method: Small(getattr(int, m)(a, b)))
Small.__abs__ = lambda a: Small(int.__abs__(a))
Small.__neg__ = lambda a: Small(int.__neg__(a))


@pytest.mark.parametrize(
    ("chemistry", "capacity_mah"), [("nmc", 100), ("nmc", 2900), ("lfp", 100_000)]
)
def test_no_input_takes_the_arithmetic_past_a_small_int(chemistry, capacity_mah):
    chance = random.Random(7)
    bench = GaugeBench(built_in(chemistry), capacity_mah, chemistry, cells=3)
    gauge, readings = bench.gauge, bench.readings
    estimator, model = gauge.estimator, gauge.estimator.model
    for table in ("curve_mv", "_ohms", "_factors"):
        setattr(model, table, [Small(value) for value in getattr(model, table)])
    for _ in range(150):
        readings.current_ma = Small(chance.choice((0, 3000, -40_000, -600_000, 90_000)))
        readings.cells_mv = [Small(chance.choice((3300, chance.randint(-30_000, 35_000))))] * 3
        readings.cell_dc = Small(chance.randint(-400, 1250))
        readings.rested_ms = 0 if readings.current_ma else 10**8
        readings.complete_scan()
        ms = Small(chance.choice((10, 1000, 1500, 30_000, 60_000)))
        for _ in range(20):
            for part in (gauge, estimator, model):
                vars(part).update({k: Small(v) for k, v in vars(part).items() if type(v) is int})
            gauge.count(ms)
            gauge.run(ms)
            assert gauge.estimator, "it raised"
            assert 0 <= estimator.soc <= 1_000_000
            assert 0 <= (pure("_gauge.figures").of(gauge)["time_to_empty_s"] or 0) < 1 << 30


def test_a_gauge_that_raises_never_touches_protection():
    pack = Simulation()
    pack.bms._running.gauge.estimator.model._ohms = None
    pack.load(3, 1500)
    status = pack.bms.status()
    assert (paths(pack), status["faults"], status["warnings"], soc(pack)) == (
        "both",
        [],
        ["gauge"],
        None,
    )
    pack.load(35)
    trips(pack, "overcurrent_2", "charge", 100, 10)


def test_nor_does_a_stored_state_that_makes_no_sense():
    pack = Simulation(start=False)
    pack._flash.files["state.rec"] = encode({"gauge": [2900, "?"]})
    pack.run(400)
    assert (paths(pack), pack.bms.status()["warnings"]) == ("both", ["gauge"])


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
def test_a_wake_soon_after_a_heavy_load_keeps_the_count(chemistry):
    bench = CellAndGauge(chemistry, 100)
    bench.run(0, 10)
    bench.run(-9, 480)
    bench.run(0, 60)
    bench.restart()
    bench.run(0, 300)
    assert bench.error < 3


def test_a_days_offset_at_rest_is_not_counted():
    bench = CellAndGauge("lfp", 100)
    bench.run(0, 10)
    bench.run(-3, 1400)
    bench.run(0, 1800)
    before = bench.gauge.soc
    bench.offset_a = -0.015
    bench.run(0, 20_000)
    assert bench.gauge.soc == before


def test_the_count_is_stored_at_rest_once_it_has_moved():
    pack = Simulation(capacity_mah=500, cells=3, idle_sleep_s=0)
    pack.run(2000)
    pack.load(3, 40_000)
    pack.remove_load(7000)
    assert decode(pack._flash.files["state.rec"])["gauge"][1] / 10_000 == pytest.approx(
        soc(pack), abs=1
    )


DRIVE = [-3, -0.5, -5, -1, 0.5, -2]


def stranger():
    """A cell of another make, with poor leads, behind a sensor that is a little off."""
    real = built_in("lg-hg2") | {"r0_mohm": [[55] * 11] * 3}
    bench = CellAndGauge("nmc", 100, real=real)
    bench.gain, bench.offset_a = 1.01, -0.01
    return bench


def test_from_full_a_right_count_stands_against_a_wrong_curve():
    bench = stranger()
    bench.run(0, 10)
    assert bench.run(DRIVE, 5300) < 2


def test_three_cycles_teach_it_to_wake_blind():
    def blind_error(bench):
        bench.cell.rest_with(0.65)
        for _ in range(300):
            bench.cell.flow(-2, 1)
        bench.restart()
        bench.run(DRIVE, 600)
        return bench.run(DRIVE, 2500)

    bench = stranger()
    for _ in range(3):
        bench.cell.rest_with(1)
        bench.restart()
        bench.run(0, 10)
        bench.run(DRIVE, 5500)
    assert blind_error(bench) < 2 < 4 < blind_error(stranger())


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
def test_the_end_of_a_charge_anchors_it_and_makes_it_sure(chemistry):
    pack = Simulation(chemistry=chemistry, capacity_mah=200, cells=3, start=False)
    pack.set_soc(97, 3000)
    unsure = pack.bms.status()["soc_error_percent"]
    pack.bms.set_soc(50)
    pack.charge(0.5)
    time_until(pack, lambda: soc(pack) == 100, 900_000, 5000)
    assert true_soc(pack) > 98
    assert pack.bms.status()["soc_error_percent"] < 1.5 < 4 < unsure


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
@pytest.mark.parametrize("how", ["reset", "soft_reset", "watchdog"])
@pytest.mark.parametrize(("amps", "seconds"), [(8, 20), (5, 120)])
def test_a_restart_under_load_hardly_moves_it(chemistry, how, amps, seconds):
    pack = Simulation(chemistry=chemistry, cells=3, start=False)
    pack.set_soc(65, 6000)
    pack.load(amps, 1000 * seconds)
    before = soc(pack) - true_soc(pack)
    if how == "watchdog":
        pack.inject("interpreter_hang", ms=800)
    else:
        pack.reset() if how == "reset" else pack.soft_reset(run_main=True)
    for ms in (1000, 30_000):
        pack.run(ms)
        assert soc(pack) - true_soc(pack) == pytest.approx(before, abs=3)


@pytest.mark.parametrize(
    ("board", "usb"), [("pico", False), ("pico", True), ("pico_carrier", False)]
)
def test_a_standby_load_and_the_boards_own_drain_are_counted(board, usb):
    pack = Simulation(board, chemistry="lfp", capacity_mah=100, cells=4, load="wired", usb=usb)
    pack.run(50_000)
    before = soc(pack), true_soc(pack)
    pack.load(0.04, 150_000, trigger=False)
    assert before[0] - soc(pack) == pytest.approx(before[1] - true_soc(pack), rel=0.25)


def test_in_the_cold_time_to_empty_runs_to_the_trip():
    pack = Simulation(capacity_mah=290, cells=3, start=False)
    pack.set_temperature(-10)
    pack.set_soc(45, 1000)
    pack.load(0.2, 60_000)
    pack.set_temperature(-10, 2000)
    promised_s = pack.bms.status()["time_to_empty_s"]
    began_ms = pack.time_ms
    while pack.discharge_on:
        pack.set_temperature(-10, 5000)
    took_s = (pack.time_ms - began_ms) / 1000
    assert true_soc(pack) > 10
    assert promised_s == pytest.approx(took_s, rel=0.2)


def test_it_names_a_poor_joint_and_a_weak_cell():
    pack = Simulation(capacity_mah=500, idle_sleep_s=0, balance=False, start=False)
    pack.set_cell(2, extra_mohm=150)
    pack.set_cell(4, capacity_mah=380)
    pack.set_soc(95, 50_000)
    for amps in (3, 1) * 13:
        pack.load(amps, 17_000)
    pack.remove_load(50_000)
    pack.run(3_000)
    pack.reset(1000)
    status = pack.bms.status()
    assert (status["poor_joint"], status["weak_cell"]) == (2, 4)
    assert status["cells_mohm"][1] - status["cells_mohm"][0] == pytest.approx(150, rel=0.2)
    assert status["cells_mah"] == pytest.approx([500, 500, 500, 380, 500], rel=0.12)
    screen = Console(record=True, width=80)
    screen.print(render("port", status))
    assert re.search(r"cell 2 .* poor joint.*cell 4 .* weak", screen.export_text(), re.DOTALL)


def test_an_even_pack_has_neither():
    pack = Simulation(cells=8)
    for amps in (6, 0.5) * 10:
        pack.load(amps, 1537)
    status = pack.bms.status()
    assert (status["poor_joint"], status["weak_cell"]) == (None, None)
    assert status["cells_mohm"] == pytest.approx([31] * 8, abs=6)


def test_the_second_nmc_model_has_a_name():
    pack = Simulation(cell_model="lg-hg2", capacity_mah=2800, start=False)
    pack.rest_at(3725, 1000)
    assert soc(pack) == pytest.approx(50, abs=1.5)
