import gc
import textwrap

import pytest
from packwarden._config.boards import names
from packwarden.sim import InputError, Simulation
from support import paths, recovers, stays

PRELUDE = "import asyncio, time\nimport bms\nfrom bms import app\nseen = bms.seen = []\n"


@pytest.fixture
def running(tmp_path):
    def running(source, *board, **keys):
        (tmp_path / "mine.py").write_text(PRELUDE + textwrap.dedent(source))
        return Simulation(*board, app=tmp_path / "mine.py", **keys)

    return running


def logged(pack, capsys):
    capsys.readouterr()
    pack.bms.log()
    return capsys.readouterr().out


@pytest.mark.parametrize(
    "source",
    [
        "while True:\n    seen.append(app.wait(60_000))",
        "def main():\n    while True: seen.append(app.wait(60_000))",
        "async def main():\n    while True: seen.append(await app.next_event())",
        "async def go():\n    while True: seen.append(await app.next_event())\nasyncio.run(go())",
    ],
)
def test_it_is_told_of_trips_releases_and_warnings(running, source):
    pack = running(source)
    pack.load(35, 300)
    pack.remove_load(1000)
    pack.set_temperature(57, 3500)
    assert pack.bms.seen == [
        ("trip", "overcurrent_2"),
        ("release", "overcurrent_2"),
        ("warning", "hot"),
    ]


def test_a_slow_reader_gets_the_latest_events(running):
    pack = running("time.sleep(40)\nwhile True: seen.append(app.wait(60_000))", idle_sleep_s=0)
    for _ in range(20):
        pack.load(35, 200)
        pack.remove_load(1000)
    pack.run(20_000)
    assert pack.bms.seen == [("trip", "overcurrent_2"), ("release", "overcurrent_2")] * 16


def test_it_can_hold_a_path_off_but_not_turn_one_on(running):
    pack = running("while True:\n    app.hold('discharge', len(seen) == 1)\n    app.wait(10)")
    pack.bms.seen.append(1)
    pack.run(30)
    assert paths(pack) == "charge"
    assert pack.bms.status()["discharge_off_because"] == "the application holds it off"
    pack.bms.seen.append(2)
    recovers(pack, 30)
    pack.load(35, 130)
    stays(pack, "charge", 1000)
    pack.remove_load()
    recovers(pack, 1000)
    pack.bms.off("discharge")
    stays(pack, "charge", 100)


def test_ending_a_hold_does_not_start_a_motor_on_a_held_trigger(running):
    source = "while True:\n    app.hold('discharge', len(seen) == 0)\n    app.wait(10)"
    pack = running(source, output="trigger")
    pack.load(3, 200)
    pack.bms.seen.append(1)
    stays(pack, "charge", 500)


def test_a_hold_outlives_a_crash_until_the_console_ends_it(running):
    pack = running("app.hold('charge')\n1 / 0")
    stays(pack, "discharge", 500)
    pack.bms.on()
    recovers(pack, 30)


@pytest.mark.parametrize(
    "source",
    [
        "def main():\n    1 / 0",
        "async def main():\n    1 / 0",
        "async def bad(): 1 / 0\nasync def main():\n    asyncio.create_task(bad())\n    await asyncio.sleep(99)",  # noqa: E501
    ],
)
def test_one_that_raises_is_logged_with_its_line(running, capsys, source):
    pack = running(source)
    pack.run(1000)
    assert pack.bms.status()["warnings"] == ["app_error"]
    log = logged(pack, capsys)
    assert "app_error" in log
    assert 'ZeroDivisionError: division by zero (File "mine.py", line' in log
    pack.load(35, 130)
    assert paths(pack) == "charge"


def test_a_task_that_is_collected_unfinished_is_nobodys_error(running, caplog):
    pack = running("async def main():\n    asyncio.create_task(asyncio.sleep(99))")
    pack.run(100)
    gc.collect()
    assert (caplog.records, pack.bms.status()["warnings"]) == ([], [])


@pytest.mark.parametrize("source", ["while True: pass", "async def main():\n    while True: pass"])
def test_one_that_loops_is_logged_and_trips_are_still_stored(running, capsys, source):
    pack = running(source)
    pack.load(3)
    stays(pack, "both", 3500)
    assert pack.bms.status()["warnings"] == ["app_stalled"]
    pack.load(35, 1000)
    pack.reset(400)
    assert pack.faults == ["overcurrent_2"]
    assert logged(pack, capsys).count(". app_stalled") == 1


def test_one_that_waits_is_not_taken_for_stuck(running):
    for source in ("app.wait(9000)", "async def main(): await asyncio.sleep(9)", "pass"):
        pack = running(source)
        pack.run(5000)
        assert pack.bms.status()["warnings"] == []


def test_after_a_watchdog_reset_it_is_not_started_until_asked(running):
    pack = running("seen.append(1)")
    pack.inject("interpreter_hang", ms=1500)
    assert (paths(pack), hasattr(pack.bms, "seen")) == ("both", False)
    assert "watchdog" in pack.bms.status()["app_error"]
    pack.bms.run_app()
    assert (pack.bms.seen, pack.bms.status()["app_error"]) == ([1], None)


@pytest.mark.parametrize("board", ["pico", "pyboard"])
def test_its_files_wait_for_rest_and_outlive_a_reset(running, board):
    source = """
        seen.append(app.read('settings.rec'))
        while not app.write('settings.rec', 'é', append=True):
            app.wait(100)
        seen.append('written')
    """
    pack = running(source, board, start=False)
    pack.load(3, 2000)
    assert pack.bms.seen == ([None, "written"] if board == "pico" else [None])
    assert "user-settings.rec" not in pack._flash.files
    pack.remove_load(1000)
    pack.reset(1500)
    assert pack.bms.seen == ["é", "written"]
    pack.reset(400)
    assert (pack.bms.seen[0], paths(pack)) == ("éé", "both")
    assert all(abs(amps) < 0.1 for _, amps in pack._flash.writes)


def test_it_cannot_wear_the_flash_out(running):
    pack = running("while True:\n    app.write('a', 'b', True)\n    app.wait(20)", idle_sleep_s=0)
    pack.run(30_000)
    idle = running("pass", idle_sleep_s=0)
    idle.run(30_000)
    assert pack._flash.files["user-a"]
    assert len(pack._flash.writes) - len(idle._flash.writes) in (7, 8)


@pytest.mark.parametrize(
    ("board", "call", "says"),
    [
        ("pico", "app.write('../boot.py', '')", "a name is"),
        ("pico", "app.write('a', 'x' * 5000)", "at most 4096"),
        ("pyboard", "app.write('a', 'x' * 600)", "keeps 500 bytes"),
        ("pico", "app.hold('both')", "a path is"),
    ],
)
def test_a_bad_call_says_why(running, board, call, says):
    pack = running(f"app.wait(500)\n{call}", board)
    pack.run(700)
    assert says in pack.bms.status()["app_error"]


def test_a_file_that_is_not_python_is_refused_with_its_line(running):
    with pytest.raises(InputError, match=r"mine\.py, line 5: not Python"):
        running("def main(:")


@pytest.mark.parametrize("board", names())
def test_the_charge_bar(root, board):
    pack = Simulation(board, app=root / "examples" / "apps" / "charge_bar.py")
    pins = ("Y5", "Y6", "Y7", "Y8") if board == "pyboard" else (2, 3, 8, 9)
    assert not set(pins) & set(pack._board.pins)
    pack.run(500)
    for percent, lit in ((70, 3), (20, 1)):
        pack.bms.set_soc(percent)
        pack.run(600)
        assert [pack.pin(name) for name in pins] == [led < lit for led in range(4)]
    pack.load(35, 200)
    assert pack.pin(pins[3])


@pytest.mark.parametrize("board", names())
def test_the_heater(root, board):
    pack = Simulation(board, app=root / "examples" / "apps" / "heater.py")
    pin = "Y5" if board == "pyboard" else 2
    pack.set_temperature(3, 1500)
    pack.charge(2, 1500)
    assert (pack.pin(pin), pack.charge_on) == (True, False)
    pack.set_temperature(13, 1500)
    assert (pack.pin(pin), pack.charge_on) == (False, True)
    pack.inject("cell_thermistor_open", ms=2000)
    assert not pack.pin(pin)
