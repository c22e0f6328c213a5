"""Applications that use up the stack, on the real interpreter."""

import pytest
from support import paths

pytestmark = pytest.mark.emulated

HEAP_END, GUARD_BYTES, STACK_TOP = 0x20040000, 2048, 0x20042000
INTB, GATES = 6, (10, 11, 12)

# It stays at each depth in turn, up to the last that MicroPython allows. Frames of three sizes
# fill the gaps between one depth and the next.
AT_EVERY_DEPTH = """
from machine import Pin
from time import ticks_diff, ticks_ms
from bms import app
deep = Pin(2, Pin.OUT)

def descend(calls, ms):
    if calls:
        return descend(calls - 1, ms)
    deep.on()
    began = ticks_ms()
    while ticks_diff(ticks_ms(), began) < ms:
        pass
    deep.off()

def sweep(enter):
    for calls in range(FIRST, 99):
        try:
            enter(calls, MS)
        except RuntimeError:
            return
        app.wait(REST)

def main():
    for enter in (descend, lambda *args: descend(*args), lambda a, b: max([a], key=lambda a: descend(a, b) or 0)):
        sweep(enter)
    print("swept")
"""  # noqa: E501


class StackWatcher:
    """Looks at the stack pointer on every store, which every push is."""

    def __init__(self, mcu):
        self.lowest = STACK_TOP
        store, registers = type(mcu).write_uint32, mcu.core.registers

        def watched(address, value):
            if registers[13] < self.lowest:
                self.lowest = registers[13]
            store(mcu, address, value)

        mcu.write_uint32 = watched


def started(boot, tmp_path, source, **names):
    for name, value in names.items():
        source = source.replace(name, str(value))
    (tmp_path / "mine.py").write_text(source)
    pico = boot(app=tmp_path / "mine.py")
    pico.load(3, 30)
    pico.seen = set()
    pico._circuit.watchers.append(lambda: pico.seen.add(paths(pico)))
    return pico


def guard_of(pico):
    return pico.evaluate("__import__('uctypes').addressof(bms._pico_heap._guard)")


def test_brief_depth_never_drops_the_load_or_reaches_a_live_object(boot, tmp_path):
    pico = started(boot, tmp_path, AT_EVERY_DEPTH, FIRST=5, MS=20, REST=40)
    watcher = StackWatcher(pico.mcu)
    pico.run_until(lambda: b"swept" in pico.output, 9000, 20)
    assert b"Traceback" not in pico.output
    assert pico.seen <= {"both"}
    assert HEAP_END - GUARD_BYTES // 2 < watcher.lowest < HEAP_END + 512
    assert guard_of(pico) == HEAP_END - GUARD_BYTES
    status = pico.evaluate("bms.status()")
    assert (status["last_error"], status["warnings"], pico.resets) == (None, [], 0)


def test_intb_drops_the_gates_at_every_depth(boot, tmp_path):
    """The test raises the gates' pins by hand, so that it need not wait for each release."""
    pico = started(boot, tmp_path, AT_EVERY_DEPTH, FIRST=0, MS=2, REST=2)
    mcu, watcher, depths = pico.mcu, StackWatcher(pico.mcu), set()
    while b"swept" not in pico.output:
        pico.run(0.3)
        if not pico.pin(2):
            continue
        depths.add((STACK_TOP - mcu.core.sp) // 256)
        mcu.write_uint32(0xD0000014, sum(1 << gate for gate in GATES))
        mcu.gpio[INTB].set_input_value(False)
        pico.run(0.05)
        mcu.gpio[INTB].set_input_value(True)
        assert not any(pico.pin(gate) for gate in GATES)
    assert depths >= set(range(10, 31))
    assert b"Uncaught" not in pico.output
    assert watcher.lowest > HEAP_END - GUARD_BYTES // 2
    assert (pico.evaluate("bms.status()['last_error']"), pico.resets) == (None, 0)


def test_endless_recursion_ends_the_application_and_nothing_else(boot, tmp_path):
    source = """
def down():
    for _ in range(30):
        pass
    down()
for _ in range(40):
    try:
        down()
    except RuntimeError:
        __import__("time").sleep_ms(7)
down()
"""
    pico = started(boot, tmp_path, source)
    pico.run_until(lambda: pico.output.endswith(b">>> "), 4000, 20)
    assert "recursion" in pico.evaluate("bms.status()['app_error']")
    assert (pico.seen <= {"both"}, pico.resets) == (True, 0)


STAYS = """
import machine, time
deep = machine.Pin(2, machine.Pin.OUT)
def down(calls):
    if calls:
        return down(calls - 1)
    deep.on()
    time.sleep_ms(MS)
time.sleep_ms(300)
down(CALLS)
"""


@pytest.mark.parametrize("calls", [12, 24])
def test_depth_that_lasts_turns_the_gates_off_and_says_why(boot, tmp_path, calls):
    pico = started(boot, tmp_path, STAYS, MS=300, CALLS=calls)
    pico.run_until(lambda: pico.pin(2), 1500)
    assert pico.run_until(lambda: paths(pico) == "none", 170) > 100
    pico.run_until(lambda: paths(pico) == "both", 2500, 20)
    assert "no room on the stack" in pico.evaluate("bms.status()['last_error']")
    assert pico.resets == 0


def test_depth_that_never_ends_leaves_the_pack_protected_without_the_application(boot, tmp_path):
    pico = started(boot, tmp_path, STAYS, MS=99_000, CALLS=20)
    pico.run_until(lambda: pico.resets, 2500, 20)
    pico.run(1000)
    assert "filled the stack" in pico.evaluate("bms.status()['app_error']")
    assert (paths(pico), pico.resets) == ("both", 1)
