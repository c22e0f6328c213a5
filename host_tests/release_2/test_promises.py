import pytest
from packwarden._build.image import build_image
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden.sim import Simulation
from release_1.earlier import (
    RELEASE_2,
    board_names,
    files_that_deploy_would_keep,
    image_of,
    names_lost_since,
)

from .combinations import APPLICATION, COMBINATIONS, NAMES
from .records import (
    KEPT,
    NOTE,
    TRUE_PERCENT,
    assert_release_2_carries_over,
    assert_the_charge_has_ended,
    sector_11,
    stored_files,
)


def test_every_public_name_stays():
    assert names_lost_since(KEPT) == []


def test_its_pack_file_and_application_build_and_run(packwarden, capsys):
    assert packwarden("build", "--pack", KEPT / "pack.toml", "--app", KEPT / "app.py")[0] == 0
    pack = Simulation("pico", KEPT / "pack.toml", app=KEPT / "app.py")
    pack.run(15_000)
    assert (pack.discharge_on, pack.charge_on) == (True, True)
    assert pack._flash.files["user-note"] == NOTE.encode()
    pack.hold_cells(3850)  # so small a cell would collapse under this load
    pack.load(35, 400)
    assert "stalled at [" in capsys.readouterr().out
    assert pack.bms.status()["app_error"] is None


@pytest.mark.parametrize(
    ("board", "old_settings"), [("pico", True), ("pico", False), ("pyboard", False)]
)
def test_its_records_open_whole_and_outlast_a_save_and_a_reset(
    board, old_settings, tmp_path, capsys
):
    # Its own application would write a lost note again.
    reader = tmp_path / "reader.py"
    reader.write_text("from bms import app\nprint('note:', repr(app.read('note')))")
    pack = Simulation(board, KEPT / "pack.toml", app=reader, start=False)
    if board == "pyboard":
        pack._flash.sectors = bytearray(b"\xff" * len(sector_11()) + sector_11())
    else:
        files = stored_files()
        if not old_settings:
            del files["settings.rec"]
        pack._flash.files |= files
    pack.set_soc(TRUE_PERCENT)

    def assert_all_is_there(*later_events):
        pack.bms.log()
        printed = capsys.readouterr().out
        assert f"note: {NOTE!r}" in printed
        assert_release_2_carries_over(pack.bms.status(), printed, later_events)

    pack.run(1000)
    assert_all_is_there()
    pack.inject("front_end_reset", ms=1500)
    pack.reset(1000)
    assert_all_is_there("front_end_reset")
    assert pack.bms.clear()
    pack.run(500)
    assert_the_charge_has_ended(pack.bms.status())


@pytest.mark.parametrize(("keys", "has_app"), COMBINATIONS, ids=NAMES)
def test_what_it_built_for_the_pyboard_still_builds(keys, has_app):
    app = APPLICATION if has_app else None
    assert build_image(load_board("pyboard"), load_pack(None, keys), app)


def test_deploy_knows_all_that_it_left_on_any_board(tmp_path):
    for board in board_names(RELEASE_2):
        (tmp_path / "mine.py").write_text(f"from {board} import *")
        assert files_that_deploy_would_keep(image_of(RELEASE_2, tmp_path / "mine.py")) == [], board
