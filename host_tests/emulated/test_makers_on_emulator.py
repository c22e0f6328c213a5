"""Applications as makers write them, on the real interpreter."""

import re

import pytest
from makers import FOLDER, Screen, under_load
from packwarden._simulator.application.depth import Depth
from packwarden.sim import Simulation

pytestmark = pytest.mark.emulated


def stopped_well(pico):
    while not pico.output.endswith(b">>> "):
        pico.type(b"\x03")
        pico.run(100)
    status = pico.evaluate("bms.status()")
    return (status["app_error"], status["last_error"], status["warnings"]) == (None, None, [])


def test_the_thermostat(boot):
    pico = boot(app=FOLDER / "thermostat")
    pico.drive(3, True)  # rp2040py has no pull-ups
    pico.set_temperature(38)
    under_load(pico, 1800)
    assert (pico.pin(2), pico.output.count(b"tick {") >= 4) == (True, True)
    assert b"null" not in pico.output
    assert stopped_well(pico)


def test_the_display(boot):
    pico, screen = boot(app=FOLDER / "display"), Screen()
    pico.attach_i2c(1, 0x3C, screen)
    under_load(pico, 1800)
    assert (len(screen.frames) >= 3, len(screen.frames[-1])) == (True, 1024)
    assert stopped_well(pico)


def test_the_logger(boot):
    pico = boot(app=FOLDER / "logger")
    under_load(pico, 11_500)
    pico.remove_load(700)
    assert stopped_well(pico)
    heading, *rows = pico.evaluate("open('user-log.csv').read()").splitlines()
    assert (heading, len(rows)) == ("t,mv,ma,soc", 10)
    assert all(abs(int(row.split(",")[2]) + 3000) < 100 for row in rows)


def test_packages_and_plain_files(boot, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "a.py").write_text("from . import b")
    (tmp_path / "parts" / "b.py").write_text("X = [1]")
    (tmp_path / "main.py").write_text(
        "import json, parts.a\nwith open('x', 'w') as f:\n    json.dump(parts.a.b.X, f)"
    )
    pico = boot(app=tmp_path)
    under_load(pico, 900)
    assert pico.evaluate("open('x').read()") == "[1]"
    assert pico.evaluate("bms.status()['warnings']") == ["app_blinds"]


DEPTHS = """
from micropython import stack_use
def down(calls):
    return down(calls - 1) if calls else print("depth", stack_use())
down(0)
down(8)
async def wait(calls):
    await wait(calls - 1) if calls else down(2)
async def main():
    await wait(0)
    await wait(4)
"""


def test_the_simulators_estimate_of_the_stack(boot, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(DEPTHS)
    pico = boot(app=tmp_path / "mine.py")
    pico.run_until(lambda: pico.output.endswith(b">>> "), 1500, 20)
    estimates = []

    def note_a_call(depth, frame):
        if frame.f_code.co_name == "down" and not frame.f_locals["calls"]:
            estimates.append(depth.bytes_at(frame))

    monkeypatch.setattr(Depth, "note_a_call", note_a_call)
    Simulation(app=tmp_path / "mine.py")
    real = [int(found) for found in re.findall(rb"depth (\d+)", pico.output)]
    assert (len(real), estimates) == (4, pytest.approx(real, rel=0.12))
