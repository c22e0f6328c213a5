"""The built image on MicroPython for the Pyboard: real Thumb-2 code, and its real heap."""

import time
from itertools import pairwise

import pytest
from on_either_board import (
    WRITES_AND_FAILS,
    assert_ctrl_c_leaves_the_load_on,
    assert_telemetry_bears_a_flood,
    assert_the_application_writes_and_fails,
)
from packwarden._build.image import compile_modules
from packwarden._build.room import FREE_HEAP_KIB, heap_kib
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._config.settings import make_settings
from release_1.records import assert_release_1_carries_over, stored_records
from release_2.combinations import APPLICATION as HEATER
from release_2.combinations import COMBINATIONS, NAMES
from support import allocated_in_two_seconds, stays
from trips import QUICK, TRIPS

from .dfu import HOW_TO_GET, find_dfu
from .serial_port import serial_port

pytestmark = [pytest.mark.pyboard, pytest.mark.skipif(not find_dfu(), reason=HOW_TO_GET)]

SECTOR_10, SECTOR_BYTES = 0x080C0000, 128 * 1024


@pytest.fixture
def measure():
    from . import measure  # not at the top, as it needs the `pyboard` extra

    return measure


def test_it_reads_the_pack_and_a_step_allocates_nothing(measure):
    pyboard = measure.boot(find_dfu(), cells=8)
    pyboard.load(5, 300)
    assert allocated_in_two_seconds(pyboard) == 0
    status = pyboard.evaluate("bms.status()")
    assert status["cells_mv"] == pytest.approx(pyboard.cells_mv, abs=10)
    assert status["current_ma"] == pytest.approx(-5000, abs=100)
    assert (status["faults"], status["last_error"], status["overruns"]) == ([], None, 0)


def test_an_overload_and_a_short_trip_on_time(measure):
    pyboard = measure.boot(find_dfu())
    pyboard.load(35)
    assert 100 <= pyboard.run_until(lambda: not pyboard.discharge_on, 200) <= 120
    pyboard.remove_load()
    pyboard.run_until(lambda: pyboard.discharge_on and pyboard.charge_on, 10_000, 10)
    pyboard.short(0.35)
    assert not any(pyboard._hardware.levels[pin] for pin in ("Y2", "Y3", "Y4"))


def test_every_command_leaves_room_on_the_heap_and_the_load_on(measure):
    pyboard = measure.boot_with_a_full_log(find_dfu())
    pyboard.load(3)
    for command in measure.COMMANDS:
        assert measure.free_heap_kib_after(pyboard, command) >= 12, command
        assert pyboard.discharge_on == (command != "off()"), command
    assert pyboard.mcu.resets == []


@pytest.mark.parametrize(
    "keys",
    [{}, {"shared_port": True, "load": "wired"}, {"telemetry": "jbd"}, {"telemetry": "mavlink"}],
)
def test_the_builds_estimate_of_the_heap_is_on_the_safe_side_and_near(measure, keys):
    board, pack = load_board("pyboard"), load_pack(None, {"cells": 8} | keys)
    promised_kib = board.room.heap_kib - heap_kib(
        compile_modules(board), make_settings(pack, board)
    )
    pyboard = measure.boot_with_a_full_log(find_dfu(), **keys)
    free_kib = min(measure.free_heap_kib_after(pyboard, command) for command in measure.COMMANDS)
    assert promised_kib <= free_kib <= promised_kib + 4
    pyboard.run(300)
    pyboard.load(35, 300)
    pyboard.run(2000)
    assert pyboard.evaluate("bms._running.black_box.state['latched']") == ["overcurrent_2"]
    said = pyboard.execute("bms.show()")
    assert "overcurrent_2: " in said
    assert "Opens discharge. Releases when" in said
    for command in measure.COMMANDS:
        assert measure.free_heap_kib_after(pyboard, command) >= FREE_HEAP_KIB, command


def test_the_default_image_has_room_for_a_faults_advice(measure):
    pyboard = measure.boot(find_dfu(), cells=8)
    pyboard.load(35, 1000)
    assert "overcurrent_2: a heavy overload" in pyboard.execute("import bms; bms.show()")


def test_a_soft_reset_drops_the_gates_and_the_watchdog_stays_quiet(measure):
    pyboard = measure.boot(find_dfu())
    pyboard.type(b"\r\x01\x04")
    pyboard.run_until(lambda: not (pyboard.discharge_on or pyboard.charge_on), 100)
    pyboard.run(10_000)
    assert (pyboard.discharge_on, pyboard.mcu.resets) == (False, [])


def test_a_hang_ends_in_a_reset_and_protection_again(measure):
    pyboard = measure.boot(find_dfu())
    pyboard.type(b"sum(range(10**9))\r")
    pyboard.run_until(lambda: not pyboard.discharge_on, 1000, 10)
    pyboard.run_until(lambda: pyboard.discharge_on, 1000, 10)
    assert [cause for _, cause in pyboard.mcu.resets] == ["watchdog"]


def test_release_1s_records_carry_over(measure):
    pyboard = measure.boot(find_dfu(), stored_records(), cells=4, chemistry="lfp")
    assert_release_1_carries_over(
        pyboard.evaluate("bms.status()"), pyboard.execute("bms.settings(); bms.log()")
    )


@pytest.mark.parametrize("fault", TRIPS)
def test_one_trip_of_each_kind_is_stored_with_no_erase_and_no_other_path_off(measure, fault):
    pyboard = measure.boot(find_dfu(), **QUICK)
    cause, leaves = TRIPS[fault]
    cause(pyboard)
    pyboard.run(330)
    stays(pyboard, leaves, 600)
    assert fault in pyboard.evaluate("bms.status()['faults']")
    assert pyboard.mcu.erases == []


def test_a_release_is_stored_and_its_path_back_within_50_ms(measure):
    pyboard = measure.boot_with_a_full_log(find_dfu())
    pyboard.load(35, 1000)
    pyboard.remove_load()
    source = "import bms, time\nwhile bms._running.decisions.latches.standing.count: pass\n"
    source += "t = time.ticks_ms()\nwhile not bms._running.loop.gates.on & 1: pass\n"
    source += "print(time.ticks_ms() - t)"
    assert int(pyboard.execute(source)) <= 50
    pyboard.mcu.reset()
    pyboard.run(1000)
    assert (pyboard.discharge_on, pyboard.mcu.erases) == (True, [])


def test_a_cut_in_mid_migration_and_an_erase_on_the_worst_part_lose_nothing(measure):
    pyboard = measure.boot(find_dfu(), stored_records(), cells=4, chemistry="lfp")
    before = pyboard.execute("import bms; bms.log(csv=True)")
    mcu = pyboard.mcu
    mcu.watchdog_hz, mcu.flash_slowness = 47_000, 2
    mcu._cpu.mem_write(SECTOR_10, b"\xff" * 2 * SECTOR_BYTES)  # as release 1 left them
    mcu.reset()
    pyboard.run_until(lambda: mcu._cpu.mem_read(SECTOR_10 + 4000, 1) != b"\xff", 2000, 2)
    mcu.reset()
    pyboard.run(4000)
    assert [sector for _, sector in mcu.erases] == [10]
    assert pyboard.execute("import bms; bms.log(csv=True)") == before
    assert len(pyboard.execute("bms._export_log()").splitlines()) == len(before.splitlines())
    assert [cause for _, cause in mcu.resets] == ["power"] * 2


def test_a_move_that_cannot_wait_is_blind_for_no_longer_than_one_erase(measure):
    pyboard = measure.boot_with_a_full_log(find_dfu(), idle_sleep_s=0)
    mcu = pyboard.mcu
    mcu.watchdog_hz, mcu.flash_slowness = 47_000, 2
    # Nearly full, of entries that power cuts have torn, and with a spare that is not blank
    sector = bytearray(mcu._cpu.mem_read(SECTOR_10, SECTOR_BYTES))
    end = -(-len(sector.rstrip(b"\xff")) // 4) * 4
    torn = (4096).to_bytes(2, "little") + (4096 ^ 0xFFFF).to_bytes(2, "little") + bytes(4096)
    mcu._cpu.mem_write(SECTOR_10 + end, torn * ((116 * 1024 - end) // len(torn)))
    mcu._cpu.mem_write(SECTOR_10 + SECTOR_BYTES + 64, bytes(64))
    mcu.reset()
    pyboard.run_until(lambda: pyboard.discharge_on, 2000, 5)
    reads_ms = []
    pyboard._hardware.before_transfer = lambda: reads_ms.append(pyboard.time_ms)
    pyboard.run(5000)
    assert pyboard.evaluate("bms._running.black_box.journal.generation") == 2
    assert 1900 < max(b - a for a, b in pairwise(reads_ms)) < 2100
    assert [cause for _, cause in mcu.resets] == ["power"]


HOARDS = """from bms import app
hoard = None
for size in (256, 32, 0):
    try:
        while True:
            hoard = (hoard, bytearray(size))
    except MemoryError:
        pass
while True:
    pass
"""
KEEPS_HOARDING = """import time
from bms import app
app.wait(0)
hoard = None
while True:
    try:
        hoard = (hoard,)
    except MemoryError:
        time.sleep_ms(30)  # or its collections would hold the steps up, which fails safe
"""
STARVERS = {
    "the heater": HEATER.read_text().replace("Pin(2,", 'Pin("X12",'),
    "a full heap": HOARDS,
    "every block that comes free": KEEPS_HOARDING,
    "status() without a pause": "import bms\nwhile True:\n    bms.status()",
    "the log without a pause": "import bms\nwhile True:\n    bms.status()\n    bms.log()",
}


@pytest.mark.parametrize("starver", STARVERS)
def test_no_application_starves_a_save(measure, tmp_path, starver):
    (tmp_path / "mine.py").write_text(STARVERS[starver])
    pyboard = measure.boot(find_dfu(), app=tmp_path / "mine.py", balance=False)
    pyboard.run(3500)
    pyboard.load(35, 1000)
    assert (pyboard.discharge_on, pyboard.mcu.resets) == (False, [])
    pyboard.mcu.reset()
    for _ in range(100):
        pyboard.run(10)
        assert not pyboard.discharge_on
    journal = pyboard.mcu._cpu.mem_read(SECTOR_10, SECTOR_BYTES)
    assert b'"event":"overcurrent_2"' in journal


@pytest.mark.parametrize(("keys", "has_app"), COMBINATIONS, ids=NAMES)
def test_all_that_release_2_built_protects_saves_and_reports(measure, tmp_path, keys, has_app):
    (tmp_path / "mine.py").write_text(STARVERS["the heater"])
    pyboard = measure.boot(find_dfu(), app=has_app and tmp_path / "mine.py", **keys)
    pyboard.load(0, 1500)
    pyboard.load(35, 1000)
    assert b"Error" not in pyboard.output
    while not pyboard.output.endswith(b">>> "):
        pyboard.type(b"\x03")
        pyboard.run(100)
    status = pyboard.evaluate("bms.status()")
    assert (status["faults"], status["warnings"]) == (["overcurrent_2"], [])
    assert (status["last_error"], status["soc_percent"] is None) == (None, False)
    assert pyboard.evaluate("bms._running.black_box.state['latched']") == ["overcurrent_2"]
    assert "Opens discharge" in pyboard.execute("bms.show()")
    for command in measure.COMMANDS:
        pyboard.execute(f"bms.{command}")


@pytest.mark.parametrize("typed", ["open('notes', 'w').write('x')", "os.remove('firmware.arc')"])
def test_a_write_at_the_prompt_is_refused_while_the_pack_is_protected(measure, typed):
    pyboard = measure.boot(find_dfu())
    pyboard.load(3)
    with pytest.raises(RuntimeError, match=r"OSError: (30|.*EROFS)"):
        pyboard.execute(f"import os; {typed}")
    stays(pyboard, "both", 500)
    assert (pyboard.mcu.erases, pyboard.mcu.resets) == ([], [])


@pytest.fixture
def served(measure, monkeypatch):
    """A running Pyboard on a serial port, with the fastest watchdog and the slowest flash."""
    records = {name: data for name, data in stored_records().items() if name != "settings.rec"}
    pyboard = measure.boot(find_dfu(), records, cells=4, chemistry="lfp")
    pyboard.mcu.watchdog_hz, pyboard.mcu.flash_slowness = 47_000, 2
    with serial_port(pyboard, monkeypatch) as port:
        yield pyboard, port


def test_deploy_recognises_it_and_keeps_its_records(served, packwarden, tmp_path):
    pyboard, port = served
    (tmp_path / "pack.toml").write_text('cells = 4\nchemistry = "lfp"\nshared_port = true')
    before = packwarden("log", "--port", port)[1].partition("Lifetime")[0]
    code, output, errors = packwarden("deploy", "--port", port, "--pack", "pack.toml")
    assert (code, "Copying pyboard" in output) == (0, True), errors
    assert len(pyboard.mcu.erases) > 20  # the archive was replaced
    assert packwarden("log", "--port", port)[1].startswith(before)
    assert "watchdog" not in [cause for _, cause in pyboard.mcu.resets]


def test_the_tools_start_an_application_again_as_they_leave(served, packwarden, tmp_path):
    pyboard, port = served
    keys = 'cells = 4\nchemistry = "lfp"\nbalance = false\nidle_sleep_s = 0'  # it idles fast here
    (tmp_path / "pack.toml").write_text(keys)
    (tmp_path / "mine.py").write_text("from bms import app\nwhile True: app.wait(100)")
    arguments = ("--port", port, "--pack", "pack.toml", "--app", "mine.py")
    code, output, errors = packwarden("deploy", *arguments)
    assert (code, "The application is running" in output) == (0, True), output + errors
    for _ in range(2):
        time.sleep(2)
        code, _, errors = packwarden("monitor", "--port", port, "--count", 1)
        assert (code, "application is stopped" in errors) == (0, True)
    assert "watchdog" not in [cause for _, cause in pyboard.mcu.resets]


@pytest.mark.parametrize(
    ("line", "padding", "says"),
    [
        ("LED = 'LED_PURPLE'", 0, "LED_PURPLE, which this board does not have"),
        ("", 14_000, "room for"),
    ],
)
def test_deploy_checks_pins_and_space_first(served, packwarden, tmp_path, line, padding, says):
    pyboard, port = served
    filler = f"FILES_KIB = HEAP_KIB = 200\nNOTES = {'x' * padding!r}"
    (tmp_path / "mine.py").write_text(f"from pyboard import *\n{line}\n{filler}")
    code, _, errors = packwarden("deploy", "--port", port, "--board", "mine.py")
    assert (code, says in errors, pyboard.mcu.erases) == (1, True, []), errors


@pytest.mark.parametrize("protocol", ["jbd", "mavlink"])
def test_telemetry_under_a_flood(measure, protocol):
    assert_telemetry_bears_a_flood(measure.boot(find_dfu(), cells=8, telemetry=protocol), protocol)


@pytest.mark.parametrize("waiting", ["pass", "app.wait(50)"])
def test_ctrl_c_in_an_application_never_drops_the_load(measure, tmp_path, waiting):
    (tmp_path / "mine.py").write_text(f"from bms import app\nwhile True:\n    {waiting}")
    pyboard = measure.boot(find_dfu(), app=tmp_path / "mine.py", balance=False)
    assert_ctrl_c_leaves_the_load_on(pyboard)


def test_an_asyncio_application_writes_is_told_and_fails_by_its_own_line(measure, tmp_path):
    (tmp_path / "mine.py").write_text(WRITES_AND_FAILS)
    pyboard = measure.boot(find_dfu(), app=tmp_path / "mine.py", balance=False)
    assert_the_application_writes_and_fails(pyboard)
