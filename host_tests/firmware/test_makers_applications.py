"""Applications as makers write them."""

import textwrap

import pytest
from makers import FOLDER, Screen, under_load
from packwarden.sim import ApplicationTakesPin, ApplicationTooDeep, Simulation
from support import paths, recovers


@pytest.fixture
def running(tmp_path):
    def running(source, *board, **keys):
        prelude = "import bms\nfrom bms import app\nseen = bms.seen = []\n"
        (tmp_path / "mine.py").write_text(prelude + textwrap.dedent(source))
        return Simulation(*board, app=tmp_path / "mine.py", **keys)

    return running


def is_well(pack):
    status = pack.bms.status()
    return (status["app_error"], status["last_error"], status["warnings"]) == (None, None, [])


@pytest.mark.filterwarnings("error")
def test_the_thermostat(capsys):
    pack = Simulation(app=FOLDER / "thermostat")
    under_load(pack, 1000)
    assert not pack.pin(2)
    pack.set_temperature(38, 1000)
    assert (pack.pin(2), is_well(pack)) == (True, True)
    assert "button reads 1" in capsys.readouterr().out


def test_the_display():
    pack, screen = Simulation(app=FOLDER / "display", start=False), Screen()
    pack.attach_i2c(1, 0x3C, screen)
    pack.run(400)
    under_load(pack, 3000)
    assert is_well(pack)
    assert (len(screen.frames), len(screen.frames[-1])) == (6, 1024)
    assert screen.frames[0] != screen.frames[-1]


def test_a_display_that_is_not_there_fails_by_the_drivers_line():
    assert 'OSError: 5 (File "ssd1306.py", line 14' in str(
        Simulation(app=FOLDER / "display").bms.status()["app_error"]
    )


def test_the_logger_keeps_its_rows_under_load_and_the_next_rest_stores_them():
    pack = Simulation(app=FOLDER / "logger", start=False)
    pack.load(1, 400)
    pack.run(205_000)
    assert (is_well(pack), "user-log.csv" in pack._flash.files) == (True, False)
    pack.remove_load(3000)
    heading, *rows = pack._flash.files["user-log.csv"].decode().splitlines()
    seconds = [int(row.split(",")[0]) for row in rows]
    assert (heading, len(rows) == 200, seconds) == ("t,mv,ma,soc", True, sorted(set(seconds)))
    assert all(abs(amps) < 0.1 for _, amps in pack._flash.writes)


def test_what_waits_is_bounded_is_read_back_and_is_stored_before_a_sleep(running):
    source = """
        app.wait(300)
        while app.write('a', '%04d' % len(seen) * 250, True):
            seen.append(1)
        bms.text = app.read('a')
    """
    pack = running(source, start=False, undervoltage_sleep_s=1)
    pack.load(1, 1000, trigger=False)
    text = "".join(f"{row:04d}" * 250 for row in range(32))
    assert (len(pack.bms.seen), pack.bms.text) == (32, text)
    pack.hold_cells(2600, 4000)
    assert (pack.asleep, pack._flash.files["user-a"].decode()) == (True, text)


def test_a_logger_that_outgrew_the_bound_gets_all_its_rows_stored_at_the_next_rest(running):
    source = """
        bms.text = "é,row\\n" * 9000
        app.wait(300)
        while not app.write('a', bms.text, True):
            app.wait(100)
    """
    pack = running(source, start=False)
    pack.load(1, 1500)
    assert "user-a" not in pack._flash.files
    pack.remove_load()
    for _ in range(40):  # whatever a power cut would leave is whole rows
        pack.run(100)
        assert pack._flash.files.get("user-a", b"\n").endswith(b"\n")
    assert pack._flash.files["user-a"].decode() == pack.bms.text


def test_a_long_line_is_never_stored_to_the_middle_of_a_letter(running):
    pack = running("app.wait(500)\napp.write('a', 'x' + 'é' * 5000, True)")
    for _ in range(30):
        pack.run(50)
        stored = pack._flash.files.get("user-a", b"").decode()
    assert len(stored) == 5001


def test_many_files_are_all_stored_at_the_next_rest(running):
    source = "app.wait(300)\nseen += [app.write('f%d' % n, 'x') for n in range(40)]"
    pack = running(source, start=False)
    pack.load(1, 1500)
    pack.remove_load(5000)
    stored = [f"user-f{number}" in pack._flash.files for number in range(40)]
    assert (stored, sum(stored)) == (pack.bms.seen, 25)


@pytest.mark.parametrize("call", ["app.write('a', 'x')", "bms.off('charge') is None"])
def test_a_timer_of_its_own_may_call_what_runs_between_steps(running, call):
    source = f"import machine\nmachine.Timer(period=700, callback=lambda _: seen.append({call}))"
    pack = running(source)
    pack.run(1500)
    assert (pack.bms.seen, pack.faults, pack.discharge_on) == ([True, True], [], True)


@pytest.mark.parametrize("call", ["app.hold('charge', False)", "app.read('a')"])
def test_any_call_is_a_sign_of_life(running, call):
    pack = running(f"import time\nwhile True:\n    {call}\n    time.sleep(1)")
    pack.run(4000)
    assert is_well(pack)


@pytest.mark.parametrize(
    "source",
    [
        "def main(): seen.append(1)\nmain()",
        "async def main():\n    await asyncio.sleep(3.5)\n    seen.append(1)\nasyncio.run(main())",
        "async def job(): seen.append(1)\nasyncio.create_task(job())\n"
        "async def main(): await asyncio.sleep(1)",
    ],
)
def test_the_usual_ways_to_start_each_run_once(running, capsys, source):
    pack = running("import asyncio\n" + source)
    pack.run(8000)
    pack.bms.log()
    assert (pack.bms.seen, "app_" in capsys.readouterr().out) == ([1], False)


def test_a_missing_file_has_its_errno(running):
    source = "try:\n    open('none')\nexcept OSError as error:\n    seen.append(error.errno)"
    assert running(source).bms.seen == [2]


@pytest.mark.parametrize(
    ("call", "says"),
    [
        ("SPI(1)", "pin 10 and 11"),
        ("SPI(0, sck=Pin(2), miso=None)", "pin 19"),
        ("I2C(1)", "pin 6"),
        ("I2C(0, sda=Pin(16), scl=Pin(17))", "front end's bus"),
        ("PWM(Pin(12))", "pin 12"),
        ("Pin(20, Pin.OUT)", "pin 20"),
    ],
)
def test_the_simulator_warns_of_a_pin_that_protection_needs(running, call, says):
    with pytest.warns(ApplicationTakesPin, match=says) as warned:
        running(f"from machine import I2C, PWM, SPI, Pin\n{call}")
    assert warned[0].lineno == 5


@pytest.mark.filterwarnings("error")
def test_but_not_of_one_that_is_read_or_shared(running):
    source = "from machine import I2C, Pin\nPin(10).value(), Pin(25, Pin.OUT), I2C(0)"
    assert is_well(running(source))


def test_a_text_that_replaces_a_file_replaces_what_waits_for_it(running):
    source = "for text in 'abc' * 40:\n    app.write('a', text, text == 'c')\n    app.wait(5)"
    pack = running(source, start=False)
    pack.load(1, 1500)
    pack.remove_load(1000)
    assert pack._flash.files["user-a"] == b"bc"


def test_a_full_flash_loses_nothing_that_waits(running):
    pack = running("app.wait(200)\napp.write('a', 'kept')", start=False, idle_sleep_s=0)
    pack.load(1, 1000)
    pack.inject("flash_full")
    pack.remove_load(1000)
    assert "storage" in pack.bms.status()["warnings"]
    pack.repair("flash_full")
    pack.skip(65_000)
    assert pack._flash.files["user-a"] == b"kept"


@pytest.mark.parametrize("amps", [0, 3])
def test_a_plain_write_under_load_is_warned_of_and_logged(running, capsys, amps):
    source = "file = open('x', 'w')\napp.wait(500)\nprint(1, file=file)\nfile.close()"
    pack = running(source)
    pack.load(amps, 1000)
    pack.remove_load(1000)
    pack.bms.log()
    output = capsys.readouterr().out
    assert pack._flash.files["x"] == b"1\n"
    assert pack.bms.status()["warnings"] == ["app_blinds"] * bool(amps)
    assert ("use app.write()" in output, ". app_blinds" in output) == (bool(amps), bool(amps))


@pytest.mark.parametrize("board", ["pico", "pico_ht7q1520", "pyboard"])
@pytest.mark.parametrize("amps", [0, 5])
def test_its_first_status_has_a_state_of_charge(running, board, amps):
    pack = running("seen.append(bms.status()['soc_percent'])", board, start=False)
    pack.load(amps, 1000)
    assert pack.bms.seen == [pytest.approx(70, abs=5)]


@pytest.mark.parametrize("board", ["pico", "pico2", "pyboard"])
def test_a_reset_that_it_asks_for_is_no_watchdogs_bite(running, capsys, board):
    pack = running("import machine\napp.wait(500)\nmachine.reset()\nseen.append(1)", board)
    pack.run(800)
    pack.bms.log()
    assert (pack._boots, pack.bms.seen, is_well(pack)) == (2, [], True)
    assert "watchdog" not in capsys.readouterr().out


DEEP = "import time\ndef down(n):\n    down(n - 1) if n else time.sleep_ms({})\ndown({})"


@pytest.mark.parametrize(
    ("ms", "calls", "says"), [(500, 12, "gates would go off"), (0, 40, "raise")]
)
def test_the_simulator_warns_of_an_application_that_is_too_deep(running, ms, calls, says):
    with pytest.warns(ApplicationTooDeep, match=says) as warned:
        running(DEEP.format(ms, calls))
    assert warned[0].filename.endswith("mine.py")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("ms", "calls"), [(500, 6), (50, 20)])
def test_but_not_of_a_shallow_one_or_a_brief_depth(running, ms, calls):
    assert is_well(running(DEEP.format(ms, calls)))


def test_steps_wait_for_the_stack_and_then_fail_safe():
    pack = Simulation()
    for deep_ms, stays_on in ((120, True), (170, False)):
        pack.load(3, 500)
        pack._mcu.stack_bytes = 6000
        pack.run(deep_ms)
        pack._mcu.stack_bytes = 0
        assert (paths(pack) == "both") == stays_on
    pack.run(20)
    assert (pack.faults, "stack" in pack.bms.status()["last_error"]) == (["internal_error"], True)
    recovers(pack, 1500)


@pytest.mark.parametrize(("deep_ms", "stored_ms"), [(300, 500), (5000, 3000)])
def test_a_save_waits_for_the_stack_but_not_for_ever(deep_ms, stored_ms):
    pack = Simulation()
    pack._mcu.stack_bytes = 4000
    pack._bms._running.ticker.port.STACK_BYTES = 6000  # as if the step's own frames were there
    pack.load(35, deep_ms if deep_ms < 1000 else 300)
    assert pack.flash_writes == 0
    pack._mcu.stack_bytes = 4000 * (deep_ms > stored_ms)
    pack.run(stored_ms)
    assert pack.flash_writes > 0
