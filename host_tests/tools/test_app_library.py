"""The simulator's modules for applications. Where it can, real MicroPython is the reference."""

import random
import subprocess
import textwrap

import pytest
from packwarden.sim import Simulation


@pytest.fixture
def running(tmp_path):
    def running(source, *board, before=lambda pack: None):
        prelude = "import bms, time\nfrom machine import *\nseen = bms.seen = []\n"
        (tmp_path / "mine.py").write_text(prelude + textwrap.dedent(source))
        pack = Simulation(*board, app=tmp_path / "mine.py", start=False)
        before(pack)
        pack.run(400)
        return pack

    return running


@pytest.fixture
def both(running, micropython, capsys):
    """What a program prints in the simulator, and on MicroPython."""

    def both(source):
        assert running(source).bms.status()["app_error"] is None
        real = subprocess.run([micropython, "-c", source], capture_output=True, text=True)
        return capsys.readouterr().out, real.stdout + real.stderr

    return both


@pytest.mark.parametrize("kind", range(7))
def test_framebuf_draws_the_same_bytes(both, kind):
    chance = random.Random(kind)
    counts = {"pixel": 2, "line": 4, "rect": 4, "fill_rect": 4, "hline": 3, "vline": 3}
    calls = ["fill(5)"]
    for name in chance.choices(list(counts), k=60):
        numbers = [chance.randint(-4, 16) for _ in range(counts[name])]
        calls.append(f"{name}(*{numbers}, {chance.choice((0, 1, 2, 0x1234))})")
        calls += chance.choice(([], [], ["scroll(2, -3)"], ["blit(small, -1, 7, 0)"]))
    simulated, real = both(
        f"import framebuf\nb = bytearray(400)\nf = framebuf.FrameBuffer(b, 13, 11, {kind})\n"
        f"small = framebuf.FrameBuffer(bytearray(range(40)), 4, 5, {kind})\n"
        + "".join(f"f.{call}; print(list(b), f.pixel(3, 3), f.pixel(13, 0))\n" for call in calls)
    )
    assert simulated == real


def test_text_and_shapes_cover_the_same_cells(both):
    simulated, real = both("""
import array, framebuf
b = bytearray(64 * 4)
f = framebuf.FrameBuffer(b, 64, 32, framebuf.MONO_VLSB)
f.text("8 %é", 8, 0)
f.ellipse(12, 19, 10, 10, 1, True, 5)
f.poly(40, 16, array.array("h", [0, 0, 23, 0, 23, 15, 0, 15]), 1, True)
print([any(b[at : at + 8]) for at in range(0, len(b), 8)], f.pixel(50, 20))
""")
    assert simulated == real


def test_the_calendar_and_the_u_names(both):
    simulated, real = both("""
import utime, ujson, ubinascii, uasyncio
print(utime.gmtime(1709164799)[:8], ujson.dumps([1]), ubinascii.hexlify(b"a"), bool(uasyncio.run))
print(utime.mktime((2024, 14, 31, 25, 0, 0, 0, 0)) - utime.mktime((2025, 3, 4, 0, 0, 0, 0, 0)))
""")
    assert simulated == real


@pytest.mark.parametrize(
    ("board", "first_s", "weekday"), [("pico", 1609459200, 3), ("pyboard", 473385600, 4)]
)
def test_the_clock_starts_as_the_boards_does_and_can_be_set(running, board, first_s, weekday):
    source = """
        seen.append(time.time())
        RTC().datetime((2026, 12, 23, 0, 23, 59, 59, 0))
        time.sleep(2)
        seen += [time.localtime(), RTC().datetime()[3]]
    """
    pack = running(source, board)
    pack.run(2000)
    assert pack.bms.seen == [first_s, (2026, 12, 24, 0, 0, 1, 3, 358), weekday]


def test_inputs_follow_their_pulls_and_the_tester(running):
    pack = running("""
        up, down = Pin(2, Pin.IN, Pin.PULL_UP), Pin("GP3", Pin.IN, Pin.PULL_DOWN)
        up.irq(lambda pin: seen.append(("fell", pin(), down())), Pin.IRQ_FALLING)
        seen.append((up(), down()))
    """)
    pack.drive(3, True)
    pack.drive(2, False, 1)
    assert pack.bms.seen == [(1, 0), ("fell", 0, 1)]
    with pytest.raises(ValueError, match="board's own"):
        pack.drive(10, True)


def test_pwm_timers_and_an_analog_input(running):
    source = """
        PWM(Pin(2), freq=25_000).duty_ns(10_000)
        Timer(period=100, callback=lambda timer: seen.append(ADC("X11").read_u16() >> 8))
        Timer().init(freq=4, mode=Timer.ONE_SHOT, callback=lambda timer: seen.append("once"))
    """.replace("Pin(2)", "Pin('Y5')")
    pack = running(source, "pyboard", before=lambda pack: pack.drive("X11", 0.83))
    pack.run(300)
    assert pack.pwm("Y5") == (25_000, pytest.approx(0.25, abs=0.001))
    assert pack.bms.seen[:4] == [64, 64, "once", 64]


class Echo:
    def write(self, data):
        self.last = data

    def read(self, count):
        return self.last

    def exchange(self, data):
        return data[::-1]


def test_devices_on_its_own_buses_and_beside_the_front_end(running):
    def attach(pack):
        pack.attach_i2c(0, 0x40, Echo())
        pack.attach_i2c("soft", 0x41, Echo())
        pack.attach_spi(1, Echo())

    source = """
        shared, soft, into = I2C(0, sda=4, scl=5), SoftI2C(Pin(3), Pin(2)), bytearray(2)
        SPI(1, 1_000_000, sck=Pin(14), mosi=Pin(15)).write_readinto(b"ab", into)
        seen += [shared.scan(), shared.readfrom_mem(0x40, 7, 2), soft.scan(), into]
    """
    pack = running(source, before=attach)
    assert pack.bms.seen == [[0x40, 0x5D], b"\x07\xff", [0x41], b"ba"]


@pytest.mark.parametrize(
    ("board", "source", "says"),
    [
        ("pico", "from machine import I2S", "machine.I2S is not modelled"),
        ("pico", "import neopixel", "neopixel is not modelled"),
        ("pico", "Pin(2).drive", "Pin.drive is not modelled"),
        ("pico", "I2C(1, sda=Pin(8), scl=Pin(9))", "bad SDA pin"),
        ("pyboard", "Pin(2)", "Pin(2) doesn't exist"),
    ],
)
def test_what_is_not_modelled_or_would_fail_on_the_board_says_so(running, board, source, says):
    assert says in running(source, board).bms.status()["app_error"]
