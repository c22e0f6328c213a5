from contextlib import suppress

import pytest
from packwarden._simulator.chips import bridge as simulated

from . import measure
from .measure import ADDRESS, read
from .package import HOW_TO_GET, built_hex

FASTEST = {"hz": 16.48e6, "memory_cycles": 1, "watchdog_hz": 43_000}
SLOWEST = {"hz": 15.36e6, "memory_cycles": 2, "watchdog_hz": 21_000}
ON, OFF = [True] * 3, [False] * 3


@pytest.fixture(scope="module")
def hex_path(tmp_path_factory):
    return built_hex(tmp_path_factory.mktemp("bridge")) or pytest.skip(HOW_TO_GET)


@pytest.fixture(params=[FASTEST, SLOWEST], ids=["fastest", "slowest"])
def package(hex_path, request):
    """With the gates on."""
    package, chip = measure.bench(hex_path, **request.param)
    package.chip = chip
    for gate in range(3):
        package.set_input(gate, True)
    assert works(package)
    yield package
    assert chip.misuse == []
    assert package.core.longest_deaf_ns < 22_500, "two of the host's bytes could change places"


@pytest.fixture
def driver(package, workbench):
    module = workbench("pico_ht32f61630", 8).module("ht32f61630")
    return module.HT32F61630(package)


def works(package):
    package.writeto(ADDRESS, b"\x01\x11")
    value = read(package, 1)
    package.run_us(200)
    return (value, package.gates) == (0x11, ON)


def recovers(package):
    for _ in range(3):
        package.run_us(100)
        with suppress(OSError):
            package.writeto(ADDRESS, b"\x01\x00")
    return works(package)


def test_the_real_driver_reaches_the_monitor_and_nothing_else_writes(package, driver):
    del package.bus.writes[:]
    driver.select_tap(3)
    driver.set_balance(0b00001001)
    assert driver.registers() == b"\x22\x09"
    assert driver.poll() == 0
    package.run_us(30_000)
    assert package.bus.writes == [(0, 0x22), (1, 0x09)]
    assert package.core.resets == ["power"]


def test_nothing_is_cached(package, driver):
    driver.select_tap(None)
    assert driver.poll() == 0
    package.chip.power_on_reset()
    assert driver.poll() == 1


def test_transfers_with_no_pause_keep_their_order_and_the_datasheets_timing(package):
    values = [0x00, 0x11, 0x09, 0x12, 0x01, 0x10]
    del package.bus.writes[:]
    for value in values:
        package.writeto(ADDRESS, bytes((1, value)))
    assert read(package, 1) == values[-1]
    assert package.bus.writes == [(1, value) for value in values]
    assert max(package.bus.shortest_ns.values()) < 1e6, "a rule was never put to the test"


def test_more_writes_than_it_can_hold_are_not_lost_in_silence(package):
    for _ in range(20):
        package.writeto(ADDRESS, b"\x01\x01")
    package.run_us(4000)
    assert package.gates == OFF
    with pytest.raises(OSError, match="5"):
        read(package, 1)
    assert recovers(package)


@pytest.mark.parametrize("data", [b"", b"\x01"])
def test_only_a_whole_transfer_earns_trust(package, data):
    package.reset()
    package.run_us(300)
    package.writeto(ADDRESS, data)
    package.run_us(300)
    assert package.gates == OFF


def test_an_sda_that_sticks_in_mid_read_is_not_taken_for_data(package):
    package.begin(ADDRESS, False)
    package.put(1)
    package.begin(ADDRESS, True)
    while package.bus.state != "sending":
        package.core.run(1000)
    package.bus.holds_sda_for = 12
    package.core.run(200_000)
    assert (package.core.i2c.send(), package.gates) == (0xFF, OFF)


def test_another_address_is_left_alone(package):
    clocks = package.bus.clocks
    with pytest.raises(OSError, match="5"):
        package.writeto(0x5D, b"\x01\x00")
    package.run_us(200)
    assert (package.bus.clocks, package.gates) == (clocks, ON)


@pytest.mark.parametrize("gate", range(3))
def test_each_gate_follows_its_own_input_and_a_loose_wire_is_off(package, gate):
    for level in (False, True, None):
        package.set_input(gate, level)
        package.run_us(20)
        assert package.gates == [bool(level) or other != gate for other in range(3)]


def test_silence_drops_the_gates_within_250_ms_and_a_transfer_restores_them(package):
    package.run_us(225_000)
    assert package.gates == ON
    package.run_us(24_900)
    assert package.gates == OFF
    assert works(package)
    assert package.core.resets == ["power"]


@pytest.mark.parametrize("refused", ["address", "register", "data"])
def test_a_missing_acknowledge_reaches_the_driver_and_drops_the_gates(package, driver, refused):
    package.bus.refuses = refused
    with pytest.raises(OSError, match="5"):
        for _ in range(2):
            driver.set_balance(1)
            package.run_us(300)
    assert package.gates == OFF
    package.bus.refuses = None
    assert recovers(package)


@pytest.mark.parametrize("refused", ["address", "register"])
def test_a_refused_read_never_passes_for_a_good_one(package, driver, refused):
    package.bus.refuses = refused
    with pytest.raises(OSError, match="5"):
        driver.poll()
    package.run_us(300)
    assert package.gates == OFF


@pytest.mark.parametrize("pause_us", [0, 30, 100, 300])
def test_one_lost_write_is_reported_before_the_gates_come_back(package, driver, pause_us):
    package.bus.refuses_once = "data"
    driver.set_balance(1)
    package.run_us(pause_us)
    with pytest.raises(OSError, match="5"):
        driver.poll()
    package.run_us(300)
    assert package.gates == OFF
    assert recovers(package)


@pytest.mark.parametrize("clocks", [1, 5, 9])
def test_a_held_sda_is_clocked_free(package, clocks):
    package.bus.holds_sda_for = clocks
    assert works(package)


def test_an_sda_that_stays_held_drops_the_gates(package, driver):
    package.bus.holds_sda_for = 10_000
    with pytest.raises(OSError, match="5"):
        for _ in range(2):
            driver.set_balance(1)
            package.run_us(300)
    assert package.gates == OFF
    package.bus.holds_sda_for = 0
    assert recovers(package)


@pytest.mark.parametrize("ending", ["stop", "stop in mid-byte", "nothing"])
@pytest.mark.parametrize("cut_after", ["address", "register", "repeated start"])
def test_a_transfer_that_is_cut_short_writes_nothing(package, cut_after, ending):
    del package.bus.writes[:]
    package.begin(ADDRESS, False)
    if cut_after != "address":
        package.put(1)
    if cut_after == "repeated start":
        package.begin(ADDRESS, True)
    if ending != "nothing":
        package.core.i2c.stop(in_mid_byte=ending != "stop")
    package.run_us(4500 if ending == "nothing" else 400)
    assert (package.bus.writes, package.bus.idle) == ([], True)
    assert works(package)


@pytest.mark.parametrize("trouble", ["hang", "hard fault"])
def test_the_watchdog_ends_a_hang_and_the_gates_stay_off(package, trouble):
    package.run_us(2000)
    if trouble == "hang":
        package.core.hung = True
    else:
        package.core.hard_fault()
        package.run_us(5)
        assert package.gates == OFF
    package.run_us(16_000)
    assert (package.core.resets, package.gates) == (["power", "watchdog"], OFF)
    package.run_us(1000)
    assert package.gates == OFF
    assert works(package)


def test_a_reset_at_any_moment_drops_the_gates_and_corrupts_no_register(package):
    for after_us in range(0, 220, 9):
        for reading in (False, True):
            package.begin(ADDRESS, False)
            package.put(1)
            package.begin(ADDRESS, True) if reading else package.put(0x04)
            package.core.run(1000 * after_us)
            package.reset()
            assert package.gates == OFF
            package.end()
            package.run_us(300)
            assert package.gates == OFF
            assert read(package, 1) in (0x11, 0x04)
            assert works(package)


def test_the_simulators_figures_are_this_binarys(hex_path):
    read_us, write_us, latency_us = measure.figures(hex_path)
    assert 0.85 < read_us / (4 * 23 + simulated.READ_STRETCH_US) < 1.05
    assert 0.85 < write_us / (3 * 23 + simulated.WRITE_LAG_US) < 1.05
    assert 0.7 < latency_us / simulated.GATE_LATENCY_US < 1.05
