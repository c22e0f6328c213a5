"""make bench: the built images on the emulated Pico and Pyboard, in emulated time.

The Picos' times count the misses of their flash cache.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import rich
from bridge import measure as bridge
from bridge.package import HOW_TO_GET, built_hex
from packwarden._build.image import build_image
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._emulator.download import find_image
from packwarden._emulator.pico import EmulatedPico
from packwarden._errors import InputError
from pyboard import dfu
from rich.box import MARKDOWN
from rich.table import Table
from support import allocated_in_two_seconds, awake_percent, stopped_percent

from .flash_cache import FlashCache
from .skipping import times_real_time

_Row = tuple[str, float, float | None]  # a negative limit is the least that will do

# The least that reads the current at 100 Hz and the cells at 10 Hz, written the obvious way.
_BARE_BONES = b"""
from machine import ADC, I2C, Pin, Timer
bus = I2C(0, scl=Pin(5), sda=Pin(4), freq=400_000)
vout, imon, mux = ADC(26), ADC(27), ADC(28)
gate = Pin(10, Pin.OUT)
bus.writeto_mem(0x5D, 2, b"\\x80")
levels = [0] * 10
slot = 0
def mean(adc):
    return sum(adc.read_u16() for _ in range(16)) >> 4
def step(_):
    global slot
    bus.readfrom_mem(0x5D, 0, 10)
    current = mean(imon)
    levels[slot] = mean(vout if slot < 8 else mux)
    slot = (slot + 1) % 10
    bus.writeto_mem(0x5D, 0, bytes([0xB0 | slot & 7]))
    gate.value(levels[7] and current < 50_000 and max(levels[:8]) < 42_000)
timer = Timer(period=10, callback=step)
"""

_TIME_SAMPLING = """
import machine, port, time
adc = machine.ADC(27)
def per_sample(action, count):
    state = machine.disable_irq()
    began = time.ticks_us()
    action(count)
    took = time.ticks_diff(time.ticks_us(), began)
    machine.enable_irq(state)
    return took / count
def plain(count):
    for _ in range(count):
        adc.read_u16()
burst = lambda count: port.burst(adc, count)
print(per_sample(burst, 512), per_sample(burst, 18), per_sample(plain, 512))
"""

_STACK_BOTTOM = 0x20040000
_STEP_STACK_KIB = 4200 / 1024  # what _ticker.py waits for

# Each board's own: power-on to discharge in ms, the CPU's load in %, and the longest step in ms
_LIMITS = {
    "pico": (515, 32, 5),
    "pico_carrier": (545, 35, 5),
    "pico_ah8815": (525, 31, 5),
    "pico_ht7q1520": (635, 26, 5),
    "pico_ht32f61630": (640, 36, 6.5),
}

_SOFT_IRQ = """
import bms, bms._handlers, board, machine
gates = board.DISCHARGE_GATES + board.CHARGE_GATES
handler = bms._handlers.cutoff(gates, bms._running.loop.gates.cut)
machine.Pin(board.INTB).irq(handler, machine.Pin.IRQ_FALLING, hard=False)
"""


def _boot(
    image: Path, board_name: str, files: dict[str, bytes] | None = None
) -> tuple[EmulatedPico, float]:
    board = load_board(board_name)
    pack = load_pack(None, {"cells": max(board.wiring.get("CELLS", (8,)))})
    pico = EmulatedPico(image, board, pack, files or build_image(board, pack))
    with FlashCache(pico.mcu):
        boot_ms = pico.run_until(lambda: pico.discharge_on, 2000)
    pico.run(200)
    return pico, boot_ms


def _cpu_load(pico: EmulatedPico) -> float:
    with FlashCache(pico.mcu):
        pico.run(20)  # until it is warm
        return awake_percent(pico)


def _busiest(pico: EmulatedPico) -> tuple[float, float]:
    """The load and the longest step, through a heavy discharge and then balancing on a charger."""
    pico.execute("import bms; bms._running.ticker.worst_step_us = 0")
    pico.load(9)
    load = _cpu_load(pico)
    pico.remove_load()
    pico.hold_cells(4000)
    for cell in range(1, len(pico.cells_mv) + 1, 2):
        pico.hold_cells(4050 + cell, cell=cell)
    pico.charge(2, 300, volts=48)
    load = max(load, _cpu_load(pico))
    return load, pico.evaluate("bms.status()['worst_step_us']") / 1000


def _worst_cut_us(pico: EmulatedPico, tries: int = 40) -> float:
    """From INTB's edge to the last gate input low, at moments spread over a scan."""
    clock = pico.mcu.clock
    gates = [pico.mcu.gpio[pin] for pin in (10, 11, 12)]
    fell_ns: list[float] = []
    removers: list[Callable[[], None]] = [
        gate.add_listener(lambda *_: fell_ns.append(clock.nanos)) for gate in gates
    ]
    worst_us = 0.0
    for attempt in range(tries):
        # An edge latches a fault, so clear it by hand, and keep it from being written to flash.
        pico.execute("import bms; bms._heap.file_lock.users = 1; bms.clear()")
        pico.run_until(lambda: pico.discharge_on and pico.charge_on, 2000)
        pico.run_until(lambda: not pico.mcu.core.waiting, 20, 0.02)
        pico.run(attempt * 0.07)
        edge_ns = clock.nanos
        with FlashCache(pico.mcu):  # which starts empty
            pico.mcu.gpio[6].set_input_value(False)
            pico.run(0.02)
            pico.mcu.gpio[6].set_input_value(True)
            pico.run(8)
        pico.run(420)  # slow enough not to be taken for chatter
        worst_us = max(worst_us, (fell_ns[-1] - edge_ns) / 1000)
    for remove in removers:
        remove()
    return worst_us


def _step_stack_kib(pico: EmulatedPico) -> float:
    """Paints the free stack, and finds how much of the paint a second of steps wears off."""
    mcu, paint = pico.mcu, 0xA5A5A5A5
    pico.run_until(lambda: mcu.core.waiting, 20, 0.02)
    idle = mcu.core.sp
    words = range(_STACK_BOTTOM, idle - 64, 4)
    for address in words:
        mcu.write_uint32(address, paint)
    pico.run(1300)
    return (idle - next(at for at in words if mcu.read_uint32(at) != paint)) / 1024


def _free_kib(pico: EmulatedPico) -> float:
    return int(pico.execute("import gc; gc.collect(); print(gc.mem_free())")) / 1024


def _board(name: str, image: Path) -> list[_Row]:
    pico, boot_ms = _boot(image, name)
    load, longest_ms = _busiest(pico)
    most_ms, most_load, most_step_ms = _LIMITS[name]
    rows: list[_Row] = [
        (f"{name}: power-on to discharge on, ms", boot_ms, most_ms),
        (f"{name}: CPU load, %", load, most_load),
        (f"{name}: longest step, ms", longest_ms, most_step_ms),
        (f"{name}: a step's stack, KiB", _step_stack_kib(pico), _STEP_STACK_KIB),
    ]
    if name == "pico":
        rows.append(("allocation in 2 s, bytes", allocated_in_two_seconds(pico), 0))
        pico.execute("bms.show(); bms.log(); bms.registers(); bms.selftest()")
        rows.append(("free heap, with the console loaded, KiB", _free_kib(pico), -100))
    return rows


def _quick_parts(image: Path) -> list[_Row]:
    pico, _ = _boot(image, "pico")
    long_burst_us, short_burst_us, plain_us = map(float, pico.execute(_TIME_SAMPLING).split())
    hard_us = _worst_cut_us(pico, 12)
    pico.execute(_SOFT_IRQ)
    return [
        ("INTB to all gate inputs low, µs", hard_us, 140),
        ("  as a soft IRQ", _worst_cut_us(pico, 4), None),
        ("ADC burst of 512, µs a sample", long_burst_us, 2.2),
        ("  a burst of 18, with its call", short_burst_us, None),
        ("  a read_u16 loop", plain_us, None),
    ]


def _bare_bones(image: Path) -> list[_Row]:
    pico, boot_ms = _boot(image, "pico", {"main.py": _BARE_BONES})
    return [
        ("bare-bones loop: power-on to discharge on, ms", boot_ms, None),
        ("bare-bones loop: CPU load, %", _cpu_load(pico), None),
    ]


def _dozing(image: Path) -> list[_Row]:
    board, pack = load_board("pico"), load_pack(None, {"cells": 8, "doze": True})
    pico = EmulatedPico(image, board, pack, build_image(board, pack), usb=False)
    pico.run(9500)
    with FlashCache(pico.mcu):
        return [("dozing: clocks stopped, %", stopped_percent(pico, 3000), -90)]


def _pyboard(_image: Path) -> list[_Row]:
    if not dfu.find_dfu():
        print(dfu.HOW_TO_GET)
        return []
    from pyboard import measure

    pyboard = measure.boot_with_a_full_log(dfu.find_dfu())
    free_kib = min(measure.free_heap_kib_after(pyboard, command) for command in measure.COMMANDS)
    return [("pyboard: free heap after any one command, KiB", free_kib, -12)]


def _bridge(_image: Path) -> list[_Row]:
    with TemporaryDirectory() as folder:
        hex_path = built_hex(folder)
        if not hex_path:
            print(HOW_TO_GET)
            return []
        read_us, write_us, latency_us = bridge.figures(hex_path)
    return [
        ("bridge: a read, µs", read_us, 300),
        ("bridge: a write, until the monitor has it, µs", write_us, 300),
        ("bridge: input to gate, µs", latency_us, 100),
    ]


def _skipping(_image: Path) -> list[_Row]:
    return [("the simulator's skip(), thousands of times real time", times_real_time() / 1000, -10)]


def main() -> int:
    try:
        image = find_image()
    except InputError as error:
        sys.exit(str(error))
    boards = [partial(_board, name) for name in _LIMITS]
    with ProcessPoolExecutor() as pool:
        parts = (*boards, _dozing, _quick_parts, _bare_bones, _pyboard, _bridge, _skipping)
        rows = [row for job in [pool.submit(part, image) for part in parts] for row in job.result()]
    table = Table("figure", "measured", "limit", box=MARKDOWN)
    missed = False
    for name, value, limit in rows:
        over = limit is not None and (value < -limit if limit < 0 else value > limit)
        missed |= over
        table.add_row(
            name, f"{value:.3g}{' MISSED' * over}", "" if limit is None else f"{abs(limit):.3g}"
        )
    rich.print(table)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
