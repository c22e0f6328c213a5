"""A bench whose MCU is the fake one: it powers, boots and resets the unchanged firmware."""

from .bench import Bench
from .hardware import Hardware
from .mcu.core import SCRATCH_4, Mcu, Watchdog
from .mcu.flash import FlashModel
from .mcu.machine import HARD_RESET, PWRON_RESET, WDT_RESET

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BOOT_US = 150_000  # from reset until boot.py, about as on an emulated Pico
MCU_FAULTS = {
    "interpreter_hang": "hung",
    "out_of_memory": "out_of_memory",
    "timer_lost": "timers_lost",
}
FLASH_FAULTS = {"flash_full": "full", "flash_damaged": "damaged"}


class Rig(Bench):
    """`interpreter(mcu, flash)` gives an object with run(file name) and module(name)."""

    def __init__(
        self,
        setup: "dict[str, Any]",
        interpreter: "Callable[[Mcu, FlashModel], Any]",
        usb: bool = False,
        seed: int = 0,
    ) -> None:
        hardware = Hardware(setup, seed)
        super().__init__(hardware, setup["full_cell_v"])
        self._new_interpreter = interpreter
        self._flash = FlashModel({name: text.encode() for name, text in setup["files"].items()})
        self._watchdog = Watchdog(hardware, lambda: self._restart(WDT_RESET))
        self._supply = hardware.supply
        self._supply.usb = usb
        self._supply.update()
        self._scan_ms = setup["scan_ms"]
        self._mcu: Mcu | None = None
        self._interpreter: Any = None
        self._bms: Any = None
        self._boot_at_us: int | None = None
        self._first_tick_us = 0
        self._boots = 0
        self._on_step: Callable[[int], None] = lambda began_us: None
        self._supply.on_power = self._vreg
        self._restart(PWRON_RESET)

    @property
    def bms(self) -> "Any":
        """The firmware's `bms` module, as at the REPL."""
        if self._bms is None:
            raise RuntimeError("the MCU is not running: it is asleep, or has not booted yet")
        return self._bms

    @property
    def faults(self) -> "list[str]":
        """What the firmware reports. Empty while the MCU has no power."""
        return [] if self._bms is None else self._bms.status()["faults"]

    @property
    def flash_writes(self) -> int:
        """How many files the firmware has written."""
        return len(self._flash.writes)

    def reset(self, ms: float = 0) -> None:
        """Press the MCU's reset button."""
        self._restart(HARD_RESET)
        self.run(ms)

    @property
    def _running(self) -> "Any":
        """The firmware's parts, or None while it is not protecting."""
        return self._bms and self._bms._running

    def _reset_by_software(self) -> None:
        """machine.reset(), which on a Pico goes through the watchdog."""
        self._watchdog.registers[SCRATCH_4] = 0
        self._restart(WDT_RESET if self._hardware.board["PLATFORM"] == "rp2" else HARD_RESET)

    def hold(self, path: str, ms: float = 0, *, off: bool = True) -> None:
        """Call app.hold() as an application would. It needs a running MCU, and ends with a boot."""
        if self._running:
            self._interpreter.module("bms.app").hold(path, off)
        self.run(ms)

    def soft_reset(self, ms: float = 0, *, run_main: bool = False) -> None:
        """As mpremote does. Outputs and the watchdog carry on until boot.py sees to them."""
        if self._mcu is None:
            raise RuntimeError("the MCU is not running")
        self._mcu.alive = False
        self._boot(run_main, self._hardware.clock.now_us + self._mcu.tick_offset_us)
        self.run(ms)

    def inject(self, fault: str, value: "Any" = None, ms: float = 0) -> None:
        if self._set_own_fault(fault, True):
            self.run(ms)
        else:
            super().inject(fault, value, ms)

    def repair(self, fault: str, ms: float = 0) -> None:
        if self._set_own_fault(fault, False):
            self.run(ms)
        else:
            super().repair(fault, ms)

    def _set_own_fault(self, fault: str, present: bool) -> bool:
        if fault in FLASH_FAULTS:
            setattr(self._flash, FLASH_FAULTS[fault], present)
        elif fault in MCU_FAULTS and self._mcu:
            setattr(self._mcu, MCU_FAULTS[fault], present)
        return fault in FLASH_FAULTS or fault in MCU_FAULTS

    def _advance(self, duration_us: int) -> None:
        clock = self._hardware.clock
        end_us = clock.now_us + duration_us
        while clock.now_us < end_us:
            if self._mcu:
                self._mcu.idle(end_us - clock.now_us)
            elif self._boot_at_us is not None and self._boot_at_us <= clock.now_us:
                self._boot_at_us = None
                self._boot(True, self._first_tick_us)
            else:
                clock.advance(min(clock.next_us, end_us, self._boot_at_us or end_us) - clock.now_us)

    def _vreg(self, on: bool) -> None:
        if self._supply.usb:
            return
        self._restart(PWRON_RESET)
        if not on:
            self._boot_at_us = None

    def _restart(self, cause: int) -> None:
        if self._mcu:
            self._mcu.alive = False
        self._mcu = self._bms = None
        self._watchdog.stop()
        if cause != WDT_RESET:
            self._watchdog.forget()
        self._supply.set_napping(False)
        self._hardware.release_pins()
        self._cause = cause
        powered = self._supply.usb or self._supply.from_the_cells
        self._boot_at_us = self._hardware.clock.now_us + _BOOT_US if powered else None

    def _boot(self, run_main: bool, ticks_us: int) -> None:
        self._boots += 1
        self._bms = None
        self._mcu = mcu = Mcu(self._hardware, self._watchdog, self._cause, ticks_us)
        mcu.after_callback = lambda began_us: self._on_step(began_us)
        self._hardware.on_input = mcu.edge
        self._interpreter = interpreter = self._new_interpreter(mcu, self._flash)
        interpreter.run("boot.py")
        if run_main:
            interpreter.run("main.py")
        if mcu.alive:
            self._bms = interpreter.module("bms")
