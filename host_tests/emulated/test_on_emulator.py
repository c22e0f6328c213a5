"""The built image on the official MicroPython: real Thumb code, and 31-bit small ints."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from jbd_client import ask, request
from on_either_board import (
    WRITES_AND_FAILS,
    assert_ctrl_c_leaves_the_load_on,
    assert_telemetry_bears_a_flood,
    assert_the_application_writes_and_fails,
)
from packwarden._build.image import build_image
from packwarden._config.boards import Board, load_board
from packwarden._config.pack import load_pack
from packwarden._emulator.pico import EmulatedPico
from packwarden._emulator.uart_wiring import clocks_are_stopped
from release_1.records import assert_release_1_carries_over, stored_records
from support import allocated_in_two_seconds, paths, stopped_percent, table_with_more_faults
from trips import QUICK, TRIPS

pytestmark = pytest.mark.emulated


def pins(pico):
    return [pico._hardware.levels.get(pin, False) for pin in (10, 11, 12)]


def test_the_viper_sampler_reads_the_pack(boot):
    pico = boot(cells=8)
    for cell in range(1, 9):
        pico.hold_cells(2800 + 180 * cell, cell=cell)
    for amps in (0.5, 25):
        pico.load(amps, 220)
        status = pico.evaluate("bms.status()")
        assert status["cells_mv"] == pytest.approx(pico.cells_mv, abs=10)
        assert status["current_ma"] == pytest.approx(-1000 * amps, abs=50 + 10 * amps)
    assert (status["faults"], status["last_error"]) == ([], None)


def test_the_default_delay_holds_and_the_hard_irq_drops_every_gate(boot):
    pico = boot()
    pico.load(12)
    assert 1000 <= pico.run_until(lambda: not pico.discharge_on, 1100) <= 1020
    pico.remove_load()
    assert pico.run_until(lambda: pico.discharge_on, 900) >= 500
    pico.run(50)
    pico.short(0.29)
    assert pins(pico) == [False] * 3
    pico.run(100)
    assert pico.evaluate("bms.status()['faults']") == ["short_circuit"]


@pytest.mark.parametrize(
    ("board", "cells"), [("pico_ht7q1520", 8), ("pico_ht32f61630", 8), ("pico_ah8815", 5)]
)
def test_the_other_boards_boot_and_protect(boot, board, cells):
    pico = boot(board, cells=cells)
    pico.hold_cells(3400, 900)  # until a release has been stored, which stalls the loop
    pico.load(48, 125)
    status = pico.evaluate("bms.status()")
    assert status["cells_mv"] == pytest.approx(pico.cells_mv, abs=25)
    assert (pico.discharge_on, status["last_error"]) == (False, None)
    assert "overcurrent_2" in status["faults"]


@pytest.mark.parametrize("fault", TRIPS)
def test_one_trip_of_each_kind(boot, fault):
    pico = boot(**QUICK)
    cause, leaves = TRIPS[fault]
    cause(pico)
    pico.run(330)
    assert paths(pico) == leaves
    assert fault in pico.evaluate("bms.status()['faults']")


def test_hardware_faults_go_safe_and_come_back(boot):
    pico = boot()
    pico.load(3)
    for fault, within_ms in (
        ("front_end_reset", 25),
        ("bus_nack", 200),
        ("bus_hang", 200),
        ("bus_garbage", 200),
        ("imon_stuck", 1250),
        ("open_wire", 2200),
        ("vref_stuck", 1250),
    ):
        pico.inject(fault)
        pico.run_until(lambda: not any(pins(pico)), within_ms)
        pico.run(150)
        pico.repair(fault)
        pico.run_until(lambda: paths(pico) == "both", 3000, 10)
    assert (pico.evaluate("bms.status()['last_error']"), pico.resets) == (None, 0)
    assert pico.evaluate("bms._running.black_box.state['counts']")["bus_error"] == 3


def test_a_trigger_precharges_a_capacitor_with_every_mode_loaded_and_no_allocation(boot):
    modes = {"output": "trigger", "load": "wired", "charge_end_ma": 150, "shared_port": True}
    pico = boot(precharge_ohm=10, **modes)
    pico.run(300)
    pico.load(0.01, 30, capacitance_uf=4700)
    assert (pico.precharging, pico.discharge_on) == (True, False)
    pico.run_until(lambda: pico.discharge_on, 400, 10)
    pico.load(5)
    assert allocated_in_two_seconds(pico) == 0
    status = pico.evaluate("bms.status()")
    assert (status["faults"], status["last_error"]) == ([], None)
    pico.remove_load(30)
    assert not pico.discharge_on


def clocks(pico):
    """Each one's source and divider, and the PLLs' settings."""
    places = [*range(0x40008030, 0x40008078, 4), *range(0x40028000, 0x40028010, 4)]
    return [pico.mcu.read_uint32(at) for at in places]


def test_a_dozing_pack_stops_its_clocks_and_wakes_for_a_load_with_them_as_they_were(boot):
    pico = boot("pico_carrier", usb=False, doze=True, idle_sleep_s=0)
    pico.run(600)
    before = clocks(pico)
    pico.run(8400)
    assert stopped_percent(pico) >= 90
    assert paths(pico) == "both"
    pico.load(35, trigger=False)
    assert pico.run_until(lambda: not pico.discharge_on, 200) >= 100
    assert (pico.resets, clocks(pico)) == (0, before)


@pytest.mark.parametrize(("protocol", "baud"), [("jbd", 9600), ("mavlink", 57_600)])
def test_a_pack_with_telemetry_dozes_until_a_client_talks(boot, protocol, baud):
    pico = boot(usb=False, doze=True, idle_sleep_s=0, telemetry=protocol)
    pico.run(9000)
    pico.received()
    assert stopped_percent(pico, 3000) >= 90
    assert bool(pico.received()) == (protocol == "mavlink")
    pico.run_until(lambda: clocks_are_stopped(pico.mcu), 100)
    pico.send(request(5), 250)
    assert stopped_percent(pico, 200) == 0
    if protocol == "jbd":
        assert ask(pico, request(5)) == (5, 0, b"Packwarden")
    assert pico._hardware.line.baud == pytest.approx(baud, rel=0.01)


def test_a_soft_reset_drops_the_gates_and_the_watchdog_stays_quiet(boot, root):
    pico = boot()
    pico.load(3)
    pico.type(b"\r\x01\x04")
    pico.run_until(lambda: not any(pins(pico)), 60)
    pico.run(10_000)
    assert (paths(pico), pico.resets) == ("none", 0)
    pico.execute((root / "firmware" / "main.py").read_text())
    pico.run_until(lambda: paths(pico) == "both", 200)


def test_nothing_typed_at_the_prompt_leaves_a_gate_unprotected(boot):
    pico = boot()
    pico.type(b"1/0\r\x03while True: pass\r\r")
    pico.run(100)
    pico.load(35, 125)
    assert paths(pico) == "charge"
    pico.type(b"\x03")
    pico.remove_load()
    pico.run_until(lambda: paths(pico) == "both", 1500, 10)
    pico.type(b"\x03import machine; machine.disable_irq(); machine.idle(); sum(range(10**8))\r")
    pico.run_until(lambda: not any(pins(pico)), 1000, 10)
    pico.run_until(lambda: paths(pico) == "both", 600, 10)
    assert "watchdog_reset" in pico.execute("import bms; bms.log()")


FILL_THE_HEAP = b"""
kept = [None] * 2000
n = 0
for size in (4000, 100, 1):
    try:
        while True:
            kept[n] = bytes(size)
            n += 1
    except MemoryError:
        pass
print("full", end="")
while True:
    pass
"""


def test_a_full_heap_leaves_no_gate_unprotected_and_the_pack_comes_back(boot):
    pico = boot()
    pico.type(b"\x01" + FILL_THE_HEAP + b"\x04")
    pico.run_until(lambda: pico.output.endswith(b"full") or paths(pico) == "none", 3000, 10)
    pico.load(35, 125)
    assert not pico.discharge_on
    pico.remove_load()
    pico.run_until(lambda: paths(pico) == "both", 3500, 10)  # by itself, or through the watchdog
    pico.load(35, 125)
    assert not pico.discharge_on


def test_a_reader_that_has_stopped_does_not_stall_the_loop(boot):
    pico = boot()
    usb = pico.mcu.usb_ctrl
    pico.type(b"while True: print('x' * 999)\r\r")
    pico.run(30)
    usb.write_delay_microseconds = 10_000_000
    pico.run(100)
    received = len(pico.output)
    pico.load(35, 125)
    assert (paths(pico), len(pico.output)) == ("charge", received)


def test_the_start_leaves_a_wide_gap_in_the_heap_with_every_feature_loaded(boot):
    modes = {"output": "trigger", "load": "wired", "charge_end_ma": 150, "shared_port": True}
    pico = boot(precharge_ohm=10, telemetry="mavlink", **modes)
    assert pico.execute("print(len(bytearray(16_000)))").strip() == "16000"


def test_the_console_leaves_the_load_on(boot):
    pico = boot()
    pico.load(3)
    seen = set()
    pico._circuit.watchers.append(lambda: seen.add(paths(pico)))
    printed = pico.execute(
        "import bms\nfor f in (bms.help, bms.show, bms.settings, bms.registers, "
        "bms.selftest, bms.log, bms.clear): f()"
    )
    assert "The wiring looks right." in printed
    assert seen == {"both"}
    pico.execute("bms.off()")
    assert paths(pico) == "none"


def test_a_traceback_and_last_error_name_the_real_file_function_and_line(boot, root):
    def assert_points_at(text, place, function, code):
        line = int(re.search(rf'File "{place}", line (\d+), in {function}', text)[1])
        assert code in (root / "firmware" / place).read_text().splitlines()[line - 1]

    pico = boot()
    with pytest.raises(RuntimeError) as raised:
        pico.execute("import bms; bms.clear('nothing')")
    assert_points_at(str(raised.value), "bms/_console/switches.py", "clear", "no such fault")
    pico.execute("bms._running.front_end.analog.span = 0")
    pico.run(30)
    error = pico.evaluate("bms.status()['last_error']")
    assert error.startswith("ZeroDivisionError")
    assert_points_at(error, "bms/_sensing/analog.py", "qmv", "// span")


def test_a_step_allocates_nothing_while_the_seventieth_fault_stands(boot, tmp_path, monkeypatch):
    files, table = Board.files, table_with_more_faults(tmp_path)
    monkeypatch.setattr(Board, "files", lambda b: files(b) | {"bms/_protection/table.py": table})
    pico = boot()
    pico.set_temperature(fet_c=65, ms=700)
    pico.load(3)
    assert allocated_in_two_seconds(pico) == 0
    status = pico.evaluate("bms.status()")
    assert (paths(pico), status["faults"], status["last_error"]) == (
        "discharge",
        ["warm_fets"],
        None,
    )


def test_release_1s_records_carry_over(boot):
    pico = boot(files=stored_records(), cells=4, chemistry="lfp")
    assert_release_1_carries_over(
        pico.evaluate("bms.status()"), pico.execute("bms.settings(); bms.log()")
    )


def test_a_latch_survives_sleep_on_vreg(boot):
    pico = boot(usb=False, undervoltage_sleep_s=1, **QUICK)
    pico.hold_cells(2600)
    pico.run_until(lambda: pico.asleep, 1700, 10)
    pico.hold_cells(2900, 5000)
    pico.load(1, 700)
    assert (paths(pico), pico.evaluate("bms.status()['faults']")) == (
        "charge",
        ["cell_undervoltage"],
    )


def test_from_an_empty_board_to_a_short_seen_tripping_and_recovering(image, root):
    def tool(*arguments):
        return [sys.executable, "-m", *map(str, arguments)]

    def output(*arguments):
        return subprocess.run(
            tool(*arguments), capture_output=True, text=True, check=True, timeout=400
        ).stdout

    with subprocess.Popen(
        tool("packwarden", "emulate", "short", "--empty", "--image", image),
        stdout=subprocess.PIPE,
        text=True,
    ) as emulator:
        try:
            port = re.search(r"/dev/\S+", emulator.stdout.readline())[0]
            assert "Protection is running" in output("packwarden", "deploy", "--port", port)
            assert "'discharge_on': True" in output(
                "mpremote", "connect", port, "resume", "exec", "import bms; print(bms.status())"
            )
            with subprocess.Popen(
                tool("packwarden", "monitor", "--json", "--count", 200, "--port", port),
                stdout=subprocess.PIPE,
            ) as monitor:
                seen = (
                    (status["faults"], status["discharge_on"])
                    for status in map(json.loads, monitor.stdout)
                )
                assert (["short_circuit"], False) in seen
                assert ([], True) in seen
                monitor.terminate()
            output("mpremote", "connect", port, "run", root / "firmware" / "main.py")
            assert "protecting" in output(
                "mpremote",
                "connect",
                port,
                "resume",
                "exec",
                "import time; time.sleep(0.1); print(bms.status())",
            )
        finally:
            emulator.terminate()


def test_the_one_file_boots_on_a_blank_pico(packwarden, image, tmp_path):
    (tmp_path / "pack.toml").write_text("cells = 4")
    code, output, _ = packwarden(
        "build", "--uf2", "one.uf2", "--image", image, "--pack", "pack.toml"
    )
    assert (code, "replaces all" in output, "packwarden deploy" in output) == (0, True, True)
    pico = EmulatedPico(
        tmp_path / "one.uf2", load_board("pico"), load_pack(None, {"cells": 4}), None
    )
    pico.run_until(lambda: paths(pico) == "both", 700)
    pico.load(35, 125)
    assert paths(pico) == "charge"


def test_a_pico_w_blinks_its_own_led_and_leaves_the_radio_alone(image):
    """On the Pico W's own image where PICO_W_UF2 names one."""
    board, pack = load_board("pico_w"), load_pack(None)
    pico = EmulatedPico(
        Path(os.environ.get("PICO_W_UF2", image)), board, pack, build_image(board, pack)
    )
    pico.run_until(lambda: paths(pico) == "both", 900)
    toggled = []
    for pin in (22, 23, 24, 25, 29):
        pico.mcu.gpio[pin].add_listener(lambda *_, pin=pin: toggled.append(pin))
    pico.load(35, 900)
    assert (paths(pico), set(toggled)) == ("charge", {22})
    assert b"Packwarden:" not in pico.output


@pytest.mark.parametrize("protocol", ["jbd", "mavlink"])
def test_telemetry_under_a_flood(boot, protocol):
    assert_telemetry_bears_a_flood(boot(cells=8, telemetry=protocol), protocol)


@pytest.mark.parametrize("waiting", ["pass", "app.wait(50)"])
def test_ctrl_c_in_an_application_never_drops_the_load(boot, tmp_path, waiting):
    (tmp_path / "mine.py").write_text(f"from bms import app\nwhile True:\n    {waiting}")
    assert_ctrl_c_leaves_the_load_on(boot(app=tmp_path / "mine.py"))


def test_an_asyncio_application_writes_is_told_and_fails_by_its_own_line(boot, tmp_path):
    (tmp_path / "mine.py").write_text(WRITES_AND_FAILS)
    assert_the_application_writes_and_fails(boot(app=tmp_path / "mine.py"))


def test_a_hung_application_is_not_started_again_but_a_reset_starts_it(boot, tmp_path):
    (tmp_path / "mine.py").write_text("print('started')\nsum(range(10**8))")
    pico = boot(app=tmp_path / "mine.py")
    pico.run_until(lambda: pico.resets, 2000, 10)
    pico.run(1000)
    assert "watchdog" in pico.evaluate("bms.status()['app_error']")
    assert (paths(pico), pico.resets) == ("both", 1)
    pico.type(b"import machine; machine.reset()\r")
    pico.run_until(lambda: pico.resets == 3, 3000, 10)


def test_neither_a_dropped_uf2_nor_machine_reset_is_taken_for_a_bite(boot, tmp_path):
    (tmp_path / "mine.py").write_text("print('started')")
    pico = boot(app=tmp_path / "mine.py")
    # The boot ROM clears the fifth scratch word, and lets the watchdog's timer run out.
    as_the_rom = b"machine.mem32[0x4005801C] = 0; machine.disable_irq(); sum(range(10**8))"
    for resets, restart in enumerate((b"machine.reset()", as_the_rom), 1):
        pico.run_until(lambda: pico.output.endswith(b">>> "), 1500, 10)
        pico.type(b"import machine; " + restart + b"\r")
        pico.run_until(lambda resets=resets: pico.resets == resets, 1000, 10)
        pico.output.clear()
        pico.run_until(lambda: b"started" in pico.output, 1500, 10)
    assert "watchdog" not in pico.execute("import bms; bms.log(); print(bms.status())")
