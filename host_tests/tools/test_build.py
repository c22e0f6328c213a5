import subprocess
from collections import Counter

import mpy_cross
import pytest
from packwarden._build.image import build_image
from packwarden._build.room import unused
from packwarden._config import boards
from packwarden._config.pack import load_pack
from packwarden._config.settings import decode, make_settings
from packwarden.sim import InputError, Simulation

ARCH_CODES = {"armv6m": 4, "armv7emsp": 7}


@pytest.mark.parametrize("board", boards.names())
def test_mpy_cross_compiles_each_board_for_its_cpu(packwarden, tmp_path, board):
    assert packwarden("build", "--board", board)[0] == 0
    folder = tmp_path / "build" / board
    header = (folder / "port.mpy").read_bytes()[:3]
    assert (header[1], header[2] & 3) == (6, 3)
    assert header[2] >> 2 == ARCH_CODES[boards.load_board(board).wiring["ARCH"]]
    settings = decode((folder / "settings.rec").read_bytes())
    assert settings["board"] == board


def test_the_image_holds_what_stock_mpy_cross_makes_of_each_source(root, tmp_path):
    board = boards.load_board("pico")
    archive = build_image(board, load_pack())["firmware.arc"]
    sources = [path for place, path in board.files_for_its_cpu().items() if place[:4] == "bms/"]
    for place in [path.relative_to(root / "firmware").as_posix() for path in sources]:
        command = ("-march=armv6m", "-o", str(tmp_path / "out.mpy"), place)
        assert mpy_cross.run(*command, cwd=root / "firmware", stdout=subprocess.PIPE).wait() == 0
        assert (tmp_path / "out.mpy").read_bytes() in archive, place


def test_a_build_replaces_an_earlier_one_and_nothing_else(packwarden, tmp_path):
    (tmp_path / "out/bms").mkdir(parents=True)
    (tmp_path / "out/bms/__init__.mpy").touch()
    assert packwarden("build", "--out", "out", "--board", "pico_ah8815")[0] == 0
    assert packwarden("build", "--out", "out")[0] == 0
    built = build_image(boards.load_board("pico"), load_pack())
    assert {path.name for path in (tmp_path / "out").iterdir()} == built.keys()
    (tmp_path / "main.py").write_text("mine")
    assert packwarden("build", "--out", ".")[0] == 1
    assert (tmp_path / "main.py").read_text() == "mine"


def test_a_board_extends_one_that_ships_or_one_beside_it(tmp_path):
    (tmp_path / "base.py").write_text("from pico import *\nLED = 16\nINTB = 7")
    (tmp_path / "pico.py").write_text("from base import *\nINTB = 8")
    board = boards.load_board(tmp_path / "pico.py")
    assert [board.wiring[key] for key in ("LED", "INTB", "CHARGE_GATES")] == [16, 8, (12,)]
    assert {"board.mpy", "base.mpy", "pico.mpy"} < build_image(board, load_pack()).keys()
    pack = Simulation(tmp_path / "pico.py")
    pack.short(20)
    assert (pack.faults, pack.bms.status()["warnings"]) == (["short_circuit"], [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from picco import *", "no board picco to extend; did you mean pico?"),
        ("from mine import *", "no board mine to extend"),
        ("from port import *", "the board has another port.py"),
        ("from pico import *\ndel INTB", "lacks INTB"),
        ("from pico import *\nHEAP_KIB = 'lots'", "HEAP_KIB"),
    ],
)
def test_a_bad_board_file_is_refused(tmp_path, text, message):
    (tmp_path / "port.py").write_text("from pico import *")
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=message):
        boards.load_board(tmp_path / "mine.py")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("HEAP_KIB = 64", "small has 64 KiB of heap"),
        ("HEAP_KIB = 64", "with balance ("),
        ("FILES_KIB = 46", "small has 46 KiB for files"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(packwarden, tmp_path, line, message):
    (tmp_path / "small.py").write_text(f"from pyboard import *\n{line}")
    code, _, errors = packwarden("build", "--board", "small.py")
    assert (code, (tmp_path / "build").exists()) == (1, False)
    assert message in errors


def loaded(pack):
    return {name.replace(".", "/") for name in pack._interpreter.module("sys").modules}


@pytest.mark.parametrize(
    "keys",
    [
        {"balance": False},
        {"load": "wired", "precharge_ohm": 10},
        {"load": "wired", "shared_port": True},
        {"output": "trigger", "charge_end_ma": 100},
        {"telemetry": "jbd"},
        {"telemetry": "mavlink"},
    ],
)
def test_a_feature_that_is_off_is_not_loaded(keys):
    board = boards.load_board("pico")
    optional = unused(make_settings(load_pack(None, {"balance": False}), board))
    absent = unused(make_settings(load_pack(None, keys), board))
    assert set(optional) - loaded(Simulation("pico", **keys)) == set(absent)


def test_the_console_is_unloaded_after_each_command():
    pack = Simulation()
    before = loaded(pack)
    pack.bms.show()
    pack.bms.selftest()
    assert loaded(pack) == before


def test_no_two_host_modules_share_a_name(root):
    names = Counter(path.stem.lstrip("_") for path in (root / "tools").rglob("*.py"))
    assert [name for name, count in names.items() if count > 1] == ["init__"]
