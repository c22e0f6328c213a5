"""--app with a folder, and what `packwarden sim` says of an application."""

import pytest
from makers import FOLDER
from packwarden.sim import InputError, Simulation

MODULES = "packwarden_app.arc"


@pytest.fixture
def folder(tmp_path):
    def folder(files):
        for place, text in files.items():
            (tmp_path / "my app" / place).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "my app" / place).write_text(text)
        return tmp_path / "my app"

    (tmp_path / "s.toml").write_text("duration_s = 2\n[[event]]\nat_s = 0.5\nload_a = 3")
    return folder


def test_modules_packages_and_a_lib_folder(folder):
    app = folder(
        {
            "main.py": "import bms, parts.a, driver\nfrom parts import deep\n"
            "if __name__ == '__main__':\n    bms.seen = parts.a.X, deep.Y, driver.Z",
            "parts/a.py": "from .deep import Y\nX = Y + 1",
            "parts/deep/__init__.py": "Y = const(1)",
            "lib/driver.py": "import ustruct\nZ = ustruct.calcsize('<I')",
            "test_on_the_host.py": "import pytest",
        }
    )
    assert Simulation(app=app).bms.seen == (2, 1, 4)


@pytest.mark.parametrize(
    ("files", "says"),
    [
        ({"other.py": ""}, "needs a main.py"),
        ({"main.py": "\nimport ssd1306"}, "main.py, line 2: pico will have no module ssd1306"),
        ({"main.py": "import a", "a.py": "def f():\n from typing import Any"}, "a.py, line 2"),
        ({"main.py": "import network"}, "no module network"),
        ({"main.py": "import p.b", "p/a.py": ""}, "no module p.b"),
        ({"main.py": "import board", "board.py": ""}, "rename yours"),
        ({"main.py": "import a", "a.py": "import main"}, "main cannot be imported"),
        ({"main.py": "import a", "a.py": "def f(:"}, "a.py, line 1: not Python"),
    ],
)
def test_the_build_and_the_simulator_refuse_what_the_board_could_not_run(
    folder, packwarden, files, says
):
    code, _, errors = packwarden("build", "--app", folder(files))
    assert (code, says in " ".join(errors.split())) == (1, True)
    with pytest.raises(InputError, match=says):
        Simulation(app=folder(files))


@pytest.mark.parametrize(
    "files",
    [
        {"main.py": "def main(): bms.seen += [x]\nif __name__ == '__main__':\n x = 1\n main()"},
        {
            "main.py": "from core import main\nif __name__ == '__main__': main()",
            "core.py": "import bms\ndef main(): bms.seen += [1]",
        },
        {"main.py": "import config", "config.py": "import bms\nbms.seen += [1]", "config/a": ""},
    ],
)
def test_a_script_runs_once_as_it_would_by_itself(folder, files):
    app = folder(files | {"main.py": "import bms\nbms.seen = []\n" + files["main.py"]})
    assert Simulation(app=app).bms.seen == [1]


def test_an_error_is_blamed_on_a_file_whose_name_starts_like_the_firmwares(folder):
    app = folder({"main.py": "import bms_x", "bms_x.py": "from bms import app\napp.read('/')"})
    assert 'File "bms_x.py", line 2' in Simulation(app=app).bms.status()["app_error"]


@pytest.mark.parametrize("command", [("build",), ("sim", "s.toml")])
def test_it_says_that_data_stays_behind(folder, packwarden, command):
    app = folder({"main.py": "", "config.json": "{}"})
    assert "config.json will not go" in " ".join(
        "".join(packwarden(*command, "--app", app)[1:]).split()
    )


def test_an_import_that_is_only_tried_or_that_this_board_has_is_accepted(folder, packwarden):
    source = "import network\ntry:\n    import typing\nexcept ImportError:\n    pass"
    assert packwarden("build", "--board", "pico_w", "--app", folder({"main.py": source}))[0] == 0


def test_one_file_takes_its_neighbours_along_and_a_later_build_drops_them(packwarden, tmp_path):
    for app, has_modules in (("display/main.py", True), ("logger", False)):
        assert packwarden("build", "--app", FOLDER / app, "--out", "out")[0] == 0
        assert (tmp_path / "out" / MODULES).exists() == has_modules


@pytest.mark.parametrize("name", ["display", "logger", "thermostat"])
def test_sim_runs_the_makers_applications(folder, packwarden, name):
    code, output, _ = packwarden("sim", "s.toml", "--app", FOLDER / name)
    assert (code, "A stand-in answers at 0x3C" in output) == (0, name == "display")


@pytest.mark.parametrize(
    "source",
    [
        "from bms import app\ndef run(): app.wait(900); app.hold('both')",
        "import machine\ndef run(): machine.Timer(period=900, callback=lambda t: 1 / 0)",
        "import machine\ndef run(): machine.I2S",
    ],
)
def test_sim_fails_with_the_users_own_line(folder, packwarden, source):
    app = folder({"main.py": "import part\npart.run()", "part.py": source})
    code, _, errors = packwarden("sim", "s.toml", "--app", app)
    assert (code, 'File "part.py", line 2' in " ".join(errors.split())) == (1, True)


def test_sim_warns_of_depth(folder, packwarden):
    source = "import time\ndef down(n):\n    down(n - 1) if n else time.sleep(9)\ndown(15)"
    output = packwarden("sim", "s.toml", "--app", folder({"main.py": source}))[1]
    assert "Warning: main.py, line 3: the application stays so deep" in output
