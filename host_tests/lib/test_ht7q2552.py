import subprocess
import sys

import pytest
from packwarden.sim import ChipMisuse


@pytest.fixture
def bench(workbench):
    bench = workbench("pico", 8)
    bench.driver = bench.module("ht7q2552")
    bench.i2c = bench.machine.I2C(0)
    bench.chip = bench.driver.HT7Q2552(bench.i2c)
    return bench


def _gate(bench, pin):
    return bench.machine.Pin(pin, bench.machine.Pin.OUT)


@pytest.mark.parametrize("cell", range(1, 9))
def test_the_selector_gives_each_cell(bench, cell):
    bench.pack.hold_cells(3000 + 100 * cell, cell=cell)
    bench.chip.select_cell(cell)
    bench.pack.run(0.3)
    assert bench.driver.cell_mv(round(1000 * bench.model.analog_v("vout"))) == 3000 + 100 * cell
    bench.chip.select_cell(None)
    bench.pack.run(0.3)
    assert bench.model.analog_v("vout") == 0


def test_a_selector_write_keeps_the_charge_fet_on_even_from_a_new_driver(bench):
    bench.chip.enable_charge_pump()
    bench.chip.enable_reference()
    bench.pack.run(25)
    _gate(bench, 12).on()
    bench.driver.HT7Q2552(bench.i2c).select_cell(4)
    assert bench.pack.charge_on
    assert bench.model.analog_v("vref") == 2.5
    assert bench.chip.status() == bench.driver.DGCN


@pytest.mark.parametrize("gain", [10, 50])
def test_the_current_monitor_with_zeroing(bench, gain):
    _gate(bench, 10).on()
    bench.pack.load(7)
    readings_mv = []
    for zero in (False, True):
        bench.chip.set_current_monitor(gain, zero)
        bench.pack.run(0.5)
        readings_mv.append(round(1000 * bench.model.analog_v("imon")))
    assert bench.driver.current_ma(*readings_mv, gain, 5000) == -7000


@pytest.mark.parametrize(("threshold_mv", "debounce_us"), [(50, 0), (250, 256), (400, 992)])
def test_short_circuit_threshold_debounce_and_lock(bench, threshold_mv, debounce_us):
    driver = bench.driver
    bench.pack.hold_cells(3700)
    bench.chip.arm_short_circuit(threshold_mv, debounce_us, lock=driver.DGN0)
    _gate(bench, 10).on()
    _gate(bench, 11).on()
    bench.pack.load(threshold_mv / 5 - 0.1, 5, trigger=False)
    bench.pack.load(threshold_mv / 5 + 0.1, debounce_us / 1000, trigger=False)
    assert bench.pack.current_a < 0
    bench.pack.run(0.002)
    assert bench.chip.status() == driver.DGN1
    assert [bench.chip.take_flags(), bench.chip.take_flags()] == [driver.SHORT_CIRCUIT, 0]

    bench.chip.disarm_short_circuit()
    _gate(bench, 10).off()
    _gate(bench, 10).on()
    bench.pack.run(5)
    assert bench.pack.current_a < 0


def test_masked_events_set_their_flags_and_spare_intb(bench):
    edges = []
    bench.machine.Pin(6).irq(edges.append, bench.machine.Pin.IRQ_FALLING, hard=True)
    bench.chip.mask_interrupts(bench.driver.WAKE_1)
    bench.pack.charge(1, 2)
    assert edges == []
    bench.pack.load(1, 2)
    assert len(edges) == 1
    bench.chip.registers()
    bench.chip.poll()
    assert bench.chip.take_flags() == bench.driver.WAKE_1 | bench.driver.WAKE_2


def test_overtemperature_locks_balancing_until_zero_is_written(bench):
    bench.chip.set_overtemperature(100)
    bench.chip.set_balance(0b1001)
    bench.pack.inject("chip_hot", 101)
    assert (bench.pack.bleeding, bench.chip.status()) == ([], bench.driver.OVERTEMPERATURE)
    bench.pack.repair("chip_hot")
    bench.chip.set_balance(0b1001)
    assert bench.pack.bleeding == []
    bench.chip.set_balance(0)
    bench.chip.set_overtemperature(None)
    bench.chip.set_balance(0b1001)
    bench.pack.inject("chip_hot", 160)
    assert bench.pack.bleeding == [1, 4]


@pytest.mark.parametrize("wake", ["charge", "load"])
def test_sleep_and_each_wake_input(bench, wake):
    bench.chip.sleep()
    with pytest.raises(OSError, match="5"):
        bench.chip.status()
    getattr(bench.pack, wake)(1, 2)
    bench.chip.sleep()
    assert not bench.pack.asleep


def test_a_software_wake_must_be_lowered_before_sleep(bench):
    bench.chip.signal_wake(True)
    with pytest.raises(ValueError, match="signal_wake"):
        bench.chip.sleep()
    bench.chip.signal_wake(False)
    bench.chip.sleep()
    assert bench.pack.asleep


def test_poll_tells_a_reset_a_flip_and_garbage_apart(bench):
    driver, chip = bench.driver, bench.chip
    chip.arm_short_circuit(250, 256)
    for glitch in ("nack", "garbage"):
        chip.flags_lost = False
        bench.pack.inject("bus_glitch", glitch)
        assert (chip.poll(), chip.flags_lost) == (driver.INTACT, True)
    bench.pack.inject("bit_flip", (4, 1))
    assert chip.poll() == driver.CHANGED
    bench.pack.inject("front_end_reset")
    assert chip.poll() == driver.RESET
    bench.pack.inject("bus_garbage")
    with pytest.raises(OSError, match="5"):
        chip.poll()


@pytest.mark.parametrize(
    ("method", "arguments", "names"),
    [
        ("select_cell", (0,), "1 to 8"),
        ("select_cell", (9,), "1 to 8"),
        ("set_balance", (0b110,), "neighbours"),
        ("set_balance", (256,), "0xFF"),
        ("set_current_monitor", (20,), "10 or 50"),
        ("arm_short_circuit", (500, 256), "50 to 400"),
        ("arm_short_circuit", (125, 256), "steps of 50"),
        ("arm_short_circuit", (250, 250), "steps of 32"),
        ("arm_short_circuit", (250, 256, 1), "DGN0"),
        ("set_overtemperature", (90,), "85, 100, 125 or 150"),
        ("mask_interrupts", (2,), "WAKE_1"),
    ],
)
def test_an_impossible_value_names_the_range_and_writes_nothing(bench, method, arguments, names):
    transfers = bench.hardware.transfers
    with pytest.raises(ValueError, match=names):
        getattr(bench.chip, method)(*arguments)
    assert bench.hardware.transfers == transfers


MISUSE = {
    "IS_ACT": lambda b: (_gate(b, 10).on(), b.chip.arm_short_circuit(250, 256, 0)),
    "charge pump": lambda b: (b.chip.enable_charge_pump(), _gate(b, 12).on()),
    "while balancing": lambda b: (
        b.chip.set_balance(1),
        b.chip.select_cell(3),
        b.model.analog_v("vout"),
    ),
    "settled": lambda b: (b.chip.set_current_monitor(50), b.model.analog_v("imon")),
    "neighbouring": lambda b: b.i2c.writeto(0x5D, b"\x01\x03"),
    "reserved": lambda b: b.i2c.writeto(0x5D, b"\x02\x01"),
    "below 3 V": lambda b: (b.pack.hold_cells(2800), b.chip.set_balance(1)),
}


@pytest.mark.parametrize("rule", MISUSE)
def test_the_model_fails_misuse(bench, rule):
    MISUSE[rule](bench)
    with pytest.raises(ChipMisuse, match=rule):
        bench.pack.run(400)


def test_the_drivers_import_on_plain_cpython_with_the_shim(root):
    drivers = ", ".join(path.stem for path in (root / "lib").glob("*.py"))
    source = f"import micropython_shim; micropython_shim.install(); import {drivers}; print('ok')"
    assert (
        subprocess.check_output([sys.executable, "-Bc", source], cwd=root / "lib", text=True)
        == "ok\n"
    )


def test_a_status_that_is_read_alone_is_believed_only_if_it_reads_the_same_twice(bench):
    bench.chip.reads_in_bursts = False
    garbage = iter((bench.driver.WAKE_2, bench.driver.WAKE_2 | bench.driver.DGN0))
    read_one = bench.chip._read_one
    bench.chip._read_one = lambda register: next(garbage) if register == 7 else read_one(register)
    assert (bench.chip.poll(), bench.chip.polled_status) == (bench.driver.INTACT, 0)
