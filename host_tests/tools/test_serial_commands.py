"""deploy, monitor and log, over a pseudo-terminal against real MicroPython's raw REPL."""

import csv
import json
import os
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
import serial
from packwarden._config.boards import load_board
from packwarden._serial import connection, preflight
from packwarden._serial.view import render
from packwarden.sim import InputError, Simulation
from pty_board import PtyBoard, on_board
from release_1.earlier import RELEASE_1, contents_of, image_of
from rich.console import Console


@pytest.fixture
def board(micropython, tmp_path):
    board = PtyBoard(micropython, tmp_path / "board")
    yield board
    board.close()


@pytest.fixture
def deploy(board, packwarden):
    return lambda *more: packwarden(
        "deploy", "--board", board.board_file, "--port", board.port, *more
    )


@pytest.fixture
def deployed(board, deploy):
    code, output, errors = deploy()
    assert (code, errors) == (0, ""), errors
    assert "Protection is running" in output
    return board


def test_a_second_deploy_keeps_the_log_and_calibration_and_drops_stale_modules(deployed, deploy):
    on_board(deployed, "pack.short(200); pack.remove_load(1000)")
    log = (deployed.flash / "log.rec").read_bytes()
    (deployed.flash / "calibration.rec").write_text("kept")
    (deployed.flash / "bms").mkdir()
    (deployed.flash / "bms" / "_old.mpy").touch()
    assert deploy()[0] == 0
    assert (deployed.flash / "log.rec").read_bytes().startswith(log)
    assert (deployed.flash / "calibration.rec").read_text() == "kept"
    assert not (deployed.flash / "bms" / "_old.mpy").exists()
    assert not list(deployed.flash.glob("*.bak"))


def test_a_later_deploy_keeps_the_application_until_told_otherwise(board, deploy, tmp_path):
    (tmp_path / "mine.py").write_bytes("import bms\r\nbms.ran = 'é'\r\n".encode("utf-8-sig"))
    for more, ran in ((("--app", "mine.py"), True), ((), True), (("--no-app",), False)):
        assert deploy(*more)[0] == 0
        assert on_board(board, "import bms; print(hasattr(bms, 'ran'))") == str(ran)


def test_deploy_reports_an_application_that_fails(deploy, tmp_path):
    (tmp_path / "mine.py").write_text("\nimport numpy")
    code, output, errors = deploy("--app", "mine.py")
    assert (code, "Protection is running" in output) == (1, True)
    assert "no module named 'numpy' (File \"mine.py\", line 2" in errors


def test_the_users_own_files_are_kept(board, deploy):
    for name in ("main.py", "main.py.bak", "board.py"):
        (board.flash / name).write_text(f"# my {name}")
    assert deploy()[0] == 0
    for name, was in (
        ("main.py.bak.bak", "main.py"),
        ("main.py.bak", "main.py.bak"),
        ("board.py.bak", "board.py"),
    ):
        assert (board.flash / name).read_text() == f"# my {was}"


def test_an_edited_main_py_is_kept_though_it_began_as_ours(deployed, deploy):
    edited = (deployed.flash / "main.py").read_text() + "print('mine')\n"
    (deployed.flash / "main.py").write_text(edited)
    assert "Kept the board's own main.py as main.py.bak" in deploy()[1]
    assert deploy()[0] == 0
    assert {path.name: path.read_text() for path in deployed.flash.glob("*.bak")} == {
        "main.py.bak": edited
    }


FACTORY_MAIN = b"# main.py -- put your code here!\r\n"
FACTORY_USB_DRIVER = {"pybcdc.inf": b"; Windows USB CDC".ljust(2597)}


@pytest.mark.parametrize(
    "own",
    [
        {},
        {
            "bms/mine.mpy": b"M",
            "lib/ht7q2552.py": b"# from mip",
            "lib/ah8815.mpy": b"compiled by me",
            "pico.mpy": b"compiled by me",
            "advice.txt": b"Never charge below freezing.",
            "main.py.bak.bak.bak": FACTORY_MAIN + b"import mine",
        },
    ],
    ids=["alone", "among the user's files"],
)
def test_what_release_1_left_goes_and_nothing_else(board, deploy, own):
    left = image_of(RELEASE_1, "pico")
    del left["settings.rec"]
    left |= {"main.py.bak": FACTORY_MAIN, "main.py.bak.bak": left["main.py"]}
    left |= {"bms/_log.mpy.new": b"M", "lib/ht7q2552.mpy.new": b"M"}
    for place, content in (left | own).items():
        (board.flash / place).parent.mkdir(exist_ok=True)
        (board.flash / place).write_bytes(content)
    assert deploy()[0] == 0
    assert {place: (board.flash / place).read_bytes() for place in own} == own
    remaining = {place for place in (*left, "bms", "lib") if (board.flash / place).exists()}
    replaced = {"boot.py", "main.py", "board.mpy", "port.mpy", "standby.mpy"}
    assert remaining - replaced == ({"bms", "lib"} if own else set())


# In blocks of 512 bytes
IMAGE = {"boot.py": b"b", "main.py": b"m", "firmware.arc": bytes(97 * 512), "settings.rec": b"s"}
CODE, FULL_RECORDS, USB_DRIVER = 100, 16 + 3 + 3 + 1, 6
RELEASE_2_ADVICE = {"advice.txt": b"cell_overvoltage: a cell is overcharged. Use the pack"}


@pytest.fixture
def plan(tmp_path):
    """For a Pyboard whose file system has so many blocks, and by default no journal."""

    def make(blocks, files, line="del JOURNAL", remove_app=False, images=(IMAGE,)):
        (tmp_path / "mine.py").write_text(f"from pyboard import *\n{line}")
        found = preflight.Found("COM3", "pyboard", "armv7emsp", PYBOARD, "1.25.0")
        board = load_board(tmp_path / "mine.py")
        return preflight.make_plan(found, contents_of(files, blocks), board, images, remove_app)

    return make


@pytest.mark.parametrize("records", [{}, {"log.rec": bytes(900), "state.rec": bytes(600)}])
@pytest.mark.parametrize(("spare", "removed"), [(0, ["pybcdc.inf"]), (USB_DRIVER, [])])
def test_room_for_the_records_comes_before_the_factorys_files(plan, records, spare, removed):
    assert plan(CODE + FULL_RECORDS + spare, records | FACTORY_USB_DRIVER).factory_files == removed


def test_a_board_with_no_room_for_full_records_is_refused_with_what_would_help(plan):
    files = {"log.rec": bytes(1024), "README.txt": b"This is a MicroPython board, and my notes"}
    with pytest.raises(InputError) as refusal:
        plan(CODE + FULL_RECORDS, files)
    assert str(refusal.value) == (
        "COM3: the firmware needs 50.0 KiB and its records 10.5 more, and the board has room for "
        "60.0, so nothing was changed: remove files of your own (README.txt), or add JOURNAL = "
        "(10, 11) to mine.py, so that records need no files, or turn features off in the pack file"
    )


def test_a_journal_needs_no_room_but_the_records_in_files_stay(plan):
    records = {"log.rec": b"1", "log.old": b"2", "state.rec.new": b"3"}
    assert plan(CODE + 3, records, line="").leftovers == []
    with pytest.raises(InputError, match="nothing was changed: turn features off"):
        plan(CODE + 2, records, line="")


def test_what_is_about_to_go_counts_as_room(plan):
    going = {"firmware.arc.new": b"1", "packwarden_app.mpy": b"2"} | RELEASE_2_ADVICE
    files = IMAGE | going | {"settings.old": b"3", "main.py": FACTORY_MAIN}
    made = plan(CODE, files, line="", remove_app=True)
    assert (made.leftovers, made.backups) == (sorted(going), {})


def test_a_smaller_image_is_taken_only_where_the_best_does_not_fit(plan):
    smaller = IMAGE | {"firmware.arc": bytes(90 * 512)}
    chosen = [plan(room, {}, line="", images=(IMAGE, smaller)).image for room in (CODE, CODE - 1)]
    assert chosen == [IMAGE, smaller]


def test_an_interrupted_deploy_leaves_the_gates_off_and_can_be_repeated(deployed, deploy):
    with (deployed.flash / "firmware.arc").open("ab") as archive:
        archive.write(b"another release")
    deployed.unplug_after_bytes = 4000
    code, _, errors = deploy()
    assert code == 1
    assert "cut short" in errors
    deployed.power_cycle()
    assert (
        on_board(deployed, "print(pack.faults, pack.discharge_on, pack.charge_on)")
        == "['settings'] False False"
    )
    assert deploy()[0] == 0


def test_a_damaged_archive_is_not_run(deployed):
    archive = deployed.flash / "firmware.arc"
    archive.write_bytes(archive.read_bytes().replace(b"most_discharge_ma", b"most_discharge_mv"))
    deployed.power_cycle()
    said = on_board(deployed, "print(pack.discharge_on, pack.bms.status()['reason'])")
    assert said.startswith("False start-up failed: OSError: firmware.arc is damaged")


def test_the_wrong_board_is_refused_before_anything_changes(board, packwarden):
    code, _, errors = packwarden("deploy", "--board", "pico", "--port", board.port)
    assert code == 1
    assert "but pico is rp2 (armv6m)" in errors
    assert (board.soft_resets, list(board.flash.iterdir())) == (0, [])


PYBOARD, BLACKPILL = "PYBv1.1 with STM32F405RG", "WEACT_F411_BLACKPILL with STM32F411CE"


@pytest.mark.parametrize(
    ("platform", "arch", "machine", "board_name", "says"),
    [
        ("rp2", "armv7emsp", "Raspberry Pi Pico2 with RP2350", "pico", "use --board pico2"),
        ("rp2", "armv6m", "Raspberry Pi Pico2 with RP2350", "pico", "needs an RP2040"),
        ("rp2", "armv6m", "Raspberry Pi Pico W with RP2040", "pico", "GP24, GP25.*pico_w"),
        ("pyboard", "armv7emsp", BLACKPILL, "pyboard", "needs an STM32F405.*file of its own"),
        ("pyboard", "armv7emsp", PYBOARD, "pico", "use --board pyboard"),
    ],
)
def test_deploy_names_the_board_file_that_would_fit(platform, arch, machine, board_name, says):
    found = preflight.Found("COM3", platform, arch, machine, "1.25.0")
    with pytest.raises(InputError, match=says):
        preflight.check_chip(found, load_board(board_name))
    if found.board and (arch, found.board) != ("armv6m", "pico2"):
        preflight.check_chip(found, load_board(found.board))


def test_a_hard_reset_waits_for_the_port_to_come_back(deployed):
    with connection.Connection(deployed.port) as link:
        replug = threading.Timer(0.3, deployed.power_cycle)
        replug.start()
        link.hard_reset()
        replug.join()
        assert link.status()["state"] == "protecting"


def test_another_mpy_version_is_refused(board, deploy, monkeypatch):
    monkeypatch.setattr("packwarden._serial.preflight.MPY_VERSION", (7, 0))
    assert "loads .mpy 6.3" in deploy()[2]


def test_the_defaults_never_silently_replace_another_packs_limits(board, deploy, tmp_path):
    (tmp_path / "lfp.toml").write_text('chemistry = "lfp"')
    assert deploy("--pack", "lfp.toml")[0] == 0
    assert "set up for 5 LFP cells" in deploy()[2]


def test_nor_does_the_default_board_replace_anothers_pins(deployed, packwarden, monkeypatch):
    monkeypatch.setattr("packwarden._serial.preflight.check_chip", lambda *_: None)
    assert "set up as unix: give --board" in packwarden("deploy", "--port", deployed.port)[2]


def test_a_deploy_fails_if_the_firmware_cannot_see_the_pack(board, deploy):
    (board.flash.parent / "fault").write_text("bus_nack")
    code, output, errors = deploy()
    assert code == 1
    assert "bus_error" in output
    assert "bms.selftest()" in errors


def test_the_monitor_records_without_a_reset(deployed, packwarden, tmp_path):
    on_board(deployed, "pack.load(3)")
    resets = deployed.soft_resets
    arguments = (
        "monitor",
        "--port",
        deployed.port,
        "--count",
        3,
        "--interval",
        0.02,
        "--csv",
        "m.csv",
    )
    output = packwarden(*arguments, "--json")[1]
    assert [json.loads(line)["discharge_on"] for line in output.splitlines()] == [True] * 3
    with (tmp_path / "m.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["time_s"]) for row in rows] == pytest.approx([0, 0.1, 0.2], abs=0.02)
    assert float(rows[-1]["current_a"]) == pytest.approx(-3, abs=0.06)
    assert deployed.soft_resets == resets
    assert packwarden("replay", "m.csv", "--out", "out.csv")[::2] == (0, "")
    assert "never replaces" in packwarden(*arguments)[2]


def test_the_monitor_survives_an_unplugged_cable(deployed):
    command = [
        sys.executable,
        "-m",
        "packwarden",
        "monitor",
        "--json",
        "--port",
        deployed.port,
        "--count",
        "40",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as monitor:
        states = (json.loads(line)["state"] for line in monitor.stdout)
        assert next(states) == "protecting"
        deployed.unplug()
        assert "disconnected" in states
        deployed.power_cycle()
        assert next(states) == "protecting"
        monitor.terminate()


def test_the_log_is_shown_and_exported(deployed, packwarden, tmp_path):
    on_board(deployed, "pack.load(35, 400)")
    output = packwarden("log", "--port", deployed.port, "--csv", "log.csv")[1]
    assert "1. overcurrent_2" in output
    with (tmp_path / "log.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert float(row["current_a"]) == pytest.approx(-35, abs=0.3)
    exported = json.loads(packwarden("log", "--port", deployed.port, "--json")[1])
    assert exported["lifetime"]["counts"] == {"overcurrent_2": 1}


def test_mip_installs_the_drivers_alone(board, root):
    command = [
        sys.executable,
        "-m",
        "mpremote",
        "connect",
        board.port,
        "resume",
        "mip",
        "--target",
        "lib",
    ]
    subprocess.run(
        [*command, "install", "package.json"], cwd=root, check=True, capture_output=True, timeout=60
    )
    drivers = {path.name for path in (root / "lib").glob("*.py")} - {"micropython_shim.py"}
    assert {path.name for path in (board.flash / "lib").iterdir()} == drivers


def one_line(result):
    code, _, errors = result
    assert code == 1
    (line,) = errors.splitlines()
    return line


@pytest.mark.parametrize(
    ("count", "message"),
    [(0, "no MicroPython board found"), (2, "several boards found (tty0, tty1)")],
)
def test_no_board_or_several(packwarden, monkeypatch, count, message):
    ports = [SimpleNamespace(device=f"tty{number}", vid=0x2E8A) for number in range(count)]
    monkeypatch.setattr(connection, "comports", lambda: ports)
    monkeypatch.delenv("PACKWARDEN_PORT", raising=False)
    assert message in one_line(packwarden("monitor"))


def test_a_port_that_cannot_be_used(board, packwarden, monkeypatch, tmp_path):
    assert "no such port" in one_line(packwarden("monitor", "--port", tmp_path / "none"))
    assert "not a serial port" in one_line(packwarden("monitor", "--port", board.board_file))
    assert "does not have Packwarden" in one_line(packwarden("monitor", "--port", board.port))
    with serial.Serial(board.port, exclusive=True):
        assert "busy" in one_line(packwarden("monitor", "--port", board.port))

    def deny(*_):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "open", deny)
        assert "permission denied" in one_line(packwarden("monitor", "--port", board.port))


def test_a_port_with_no_micropython_behind_it(packwarden, monkeypatch):
    monkeypatch.setattr(connection, "_GREETING_S", 0.1)
    near, far = os.openpty()
    assert "no MicroPython prompt" in one_line(packwarden("log", "--port", os.ttyname(far)))
    os.close(near)
    os.close(far)


def test_the_screen_shows_each_state():
    def screen(status):
        console = Console(width=80)
        with console.capture() as captured:
            console.print(render("[red]port", status))
        return captured.get()

    pack = Simulation(usb=True, idle_sleep_s=5)
    pack.hold_cells(4300, 1500, cell=2)
    for shown in (
        "[red]port",
        "balancing",
        "spread 4",
        "charge  OFF",
        "cell_overvoltage: a cell is overcharged",
    ):
        assert shown in screen(pack.bms.status())
    pack.run(5000)
    assert "A charger or the trigger wakes it" in screen(pack.bms.status())
    assert "Waiting for the board" in screen(None)
