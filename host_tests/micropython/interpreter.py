"""Runs the firmware under real MicroPython: viper is compiled and the heap is really locked.

The fake hardware allocates, so each call into it lifts the lock for its duration.
"""

import builtins
import sys
from array import array

import micropython
from packwarden._simulator.mcu import machine
from packwarden._simulator.mcu.rp2040 import ADC_BASE, FIFO, Registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from packwarden._simulator.mcu.core import Mcu
    from packwarden._simulator.mcu.flash import FlashModel

_open = open
_OF_SYS = ("modules", "path", "platform", "print_exception", "stdout")
_locked = [False]


def _lock() -> None:
    _locked[0] = True
    micropython.heap_lock()


def _unlock() -> None:
    micropython.heap_unlock()
    _locked[0] = False


def _unlocked(function: "Any") -> "Any":
    # *args, or a closure with this many arguments, would allocate before the lock is lifted.
    def call(
        a: "Any" = ..., b: "Any" = ..., c: "Any" = ..., d: "Any" = ..., target: "Any" = function
    ) -> "Any":
        was_locked = _locked[0]
        if was_locked:
            _unlock()
        try:
            return target(*[argument for argument in (a, b, c, d) if argument is not ...])
        finally:
            if was_locked:
                _lock()

    return call


for _kind, _methods in (
    (machine.Pin, ("on", "off", "value")),
    (machine.ADC, ("read_u16",)),
    (machine.I2C, ("writeto", "readfrom_mem_into")),  # writeto_mem allocates on the RP2040 too
):
    for _method in _methods:
        setattr(_kind, _method, _unlocked(getattr(_kind, _method)))

_start_timer = machine.Timer.init


def _restart_timer(timer: "Any", period: int, callback: "Any") -> None:
    _start_timer(timer, period=period, callback=callback)


_restart_unlocked = _unlocked(_restart_timer)
machine.Timer.init = lambda timer, period, callback: _restart_unlocked(timer, period, callback)


class _Memory(Registers):
    """Compiled viper reads real memory, so the FIFO is a word that holds the last conversion."""

    def __init__(self, mcu: "Mcu") -> None:
        super().__init__(mcu)
        self.blocks[ADC_BASE] = array("I", [0] * 4)

    def converted(self, code: int) -> None:
        self.blocks[ADC_BASE][FIFO] = code

    def call_hard(self, handler: "Any", pin: "Any") -> None:
        _lock()
        try:
            handler(pin)
        finally:
            _unlock()


class Interpreter:
    """`folder` holds the board's files. One exists at a time, as modules are global here."""

    _baseline: "set[str]" = set()

    def __init__(self, folder: str, mcu: "Mcu", flash: "FlashModel") -> None:
        self._folder = folder
        self._globals = {"__name__": "__main__"}
        if not self._baseline:
            self._baseline.update(sys.modules)
            sys.path[:0] = [folder, folder + "/lib"]
        for name in list(sys.modules):
            if name not in self._baseline:
                del sys.modules[name]

        memory = _Memory(mcu)
        mcu.call_hard = memory.call_hard
        modules = machine.fake_modules(mcu, memory, flash)
        for module, names in (("machine", ("enable_irq",)), ("time", ("sleep_us", "ticks_us"))):
            for name in names:
                setattr(modules[module], name, _unlocked(getattr(modules[module], name)))
        builtins.open, modules["os"] = flash.builtins(mcu)
        modules["micropython"] = machine.Namespace(
            const=micropython.const,
            heap_lock=_lock,
            heap_unlock=_unlock,
            schedule=mcu.schedule,
            stack_use=lambda: 0,
            # The start takes the built-in modules out of sys.modules, and main.py then calls this.
            kbd_intr=_unlocked(lambda character: sys.modules.update(modules)),
            alloc_emergency_exception_buf=lambda size: None,  # this port has a fixed one
        )
        modules["sys"] = machine.Namespace(**{name: getattr(sys, name) for name in _OF_SYS})
        modules["sys"].implementation = machine.Namespace(
            _machine=machine.chip_of(mcu.hardware.board),
            _mpy=sys.implementation._mpy,
            version=sys.implementation.version,
        )
        sys.modules.update(modules)

    def run(self, name: str) -> None:
        with _open(self._folder + "/" + name) as file:
            exec(file.read(), self._globals)

    def module(self, name: str) -> "Any":
        return __import__(name)
