import ast

import pytest
from packwarden._build.image import build_image
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden.sim import Simulation
from pty_board import PtyBoard, on_board
from support import trips

from .earlier import (
    RELEASE_1,
    board_names,
    files_that_deploy_would_keep,
    image_of,
    names_lost_since,
)
from .records import KEPT, assert_release_1_carries_over, stored_records


def test_every_public_name_stays():
    assert names_lost_since(KEPT) == []


@pytest.mark.parametrize("pack", ["pack.toml", "every-key.toml"])
def test_its_pack_board_scenario_and_cell_files_work(packwarden, pack):
    files = ("--board", KEPT / "my_board.py", "--pack", KEPT / pack)
    assert packwarden("build", *files)[::2] == (0, "")
    code, output, errors = packwarden("sim", KEPT / "scenario.toml", *files)
    assert (code, errors) == (0, "")
    assert "Tripped: front_end_reset ×1, open_wire ×1, charge_overtemperature ×1." in output


def test_its_defaults_are_todays():
    todays = load_pack().values
    assert load_pack(KEPT / "every-key.toml").values | {"cell_model": ""} == todays


@pytest.mark.parametrize("board", ["pico", "pyboard"])
@pytest.mark.parametrize("new_settings", [False, True])
def test_its_records_open_whole(board, new_settings, capsys):
    pack = Simulation(board, KEPT / "pack.toml", start=False)
    records = stored_records()
    if new_settings:
        del records["settings.rec"]
    pack._flash.files |= records
    pack.run(1500)
    pack.bms.settings()
    pack.bms.log()
    assert_release_1_carries_over(pack.bms.status(), capsys.readouterr().out)

    pack.hold_cells(3400, 300)
    trims = [65600, 65470, 65536, 65700]
    assert pack.bms.status()["cells_mv"] == pytest.approx([3400 * t / 65536 for t in trims], abs=3)
    pack.charge(1, 5000)
    assert pack.faults == []
    pack.hold_cells(3615, cell=3)
    trips(pack, "cell_overvoltage", "discharge", 1000, 100)


@pytest.mark.parametrize("by_deploy", [False, True])
def test_they_do_so_from_the_archive_with_its_code_in_the_way(
    micropython, packwarden, tmp_path, by_deploy
):
    board = PtyBoard(micropython, tmp_path / "board", KEPT / "pack.toml")
    old_code = ("bms/__init__.mpy", "bms/_console.mpy", "lib/ht7q2552.mpy", "board.mpy")
    files = dict.fromkeys(old_code, b"release 1")
    if not by_deploy:
        files |= build_image(load_board(board.board_file), load_pack())
    for place, content in (files | stored_records()).items():
        (board.flash / place).parent.mkdir(exist_ok=True)
        (board.flash / place).write_bytes(content)
    try:
        if by_deploy:
            target = ("--board", board.board_file, "--pack", KEPT / "pack.toml")
            assert packwarden("deploy", *target, "--port", board.port)[0] == 0
            assert not (board.flash / "bms").exists()
        else:
            board.power_cycle()
        status = ast.literal_eval(on_board(board, "import bms; print(bms.status())"))
        assert_release_1_carries_over(status, on_board(board, "bms.settings(); bms.log()"))
    finally:
        board.close()


def test_deploy_knows_all_that_it_left_on_any_board():
    for board in board_names(RELEASE_1):
        assert files_that_deploy_would_keep(image_of(RELEASE_1, board)) == [], board
