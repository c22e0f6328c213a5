"""Adds to the firmware's modules what ordinary programs use."""

import importlib
import random
from collections.abc import Callable
from typing import Any

from ..mcu.core import Mcu
from ..mcu.flash import FlashModel
from ..mcu.machine import Namespace
from . import buses, framebuf, pins
from .calendar import Calendar
from .claims import Claims

_FROM_CPYTHON = ("cmath", "hashlib", "heapq")
_RANDOM = ("choice", "getrandbits", "randint", "random", "randrange", "seed", "uniform")
_FIRMWARE_KIB = 105  # of a Pico's heap
_FILE = 0x8000


def not_modelled(name: str) -> str:
    return f"{name} is not modelled in the simulator: if the board has it, use packwarden emulate"


class _Module(Namespace):
    def __getattr__(self, name: str) -> Any:
        raise AttributeError(not_modelled(f"{self.__name__}.{name}"))


class _Peripheral:
    def __getattr__(self, name: str) -> Any:
        raise AttributeError(not_modelled(f"{type(self).__name__}.{name}"))


def complete(
    modules: dict[str, Any], mcu: Mcu, flash: FlashModel, reset: Callable[[], None], claims: Claims
) -> None:
    machine, time = modules["machine"], modules["time"]
    members = {"mcu": mcu, "registers": machine.ADC.registers, "claims": claims}
    for kind in (
        *(pins.Pin, pins.ADC, pins.PWM, pins.Timer),
        *(buses.I2C, buses.SoftI2C, buses.SPI, buses.SoftSPI),
    ):
        setattr(machine, kind.__name__, type(kind.__name__, (kind, _Peripheral), members))
    machine.reset = reset
    machine.idle = lambda: time.sleep_ms(1)
    machine.unique_id = lambda: mcu.hardware.seed.to_bytes(8, "big")
    time.ticks_cpu = time.ticks_us
    Calendar(mcu).add_to(time, machine)

    chance = random.Random(mcu.hardware.seed)
    modules["random"] = Namespace(**{name: getattr(chance, name) for name in _RANDOM})
    modules["framebuf"] = Namespace(
        **{name: value for name, value in vars(framebuf).items() if _is_of_framebuf(name)}
    )
    _complete_gc(modules["gc"])
    vars(modules["os"]).update(
        listdir=lambda folder="/": sorted(flash.files),
        ilistdir=lambda folder="/": (
            (name, _FILE, 0, len(content)) for name, content in sorted(flash.files.items())
        ),
        unlink=modules["os"].remove,
        sync=lambda: None,
        urandom=chance.randbytes,
    )
    for name, module in modules.items():
        modules[name] = _Module(**vars(module) | {"__name__": name})
    modules |= {name: importlib.import_module(name) for name in _FROM_CPYTHON}


def _is_of_framebuf(name: str) -> bool:
    return name == "FrameBuffer" or (name.isupper() and not name.startswith("_"))


def _complete_gc(gc: Any) -> None:
    """CPython's heap says nothing of the board's, so the figures stand still."""
    state = {"is_enabled": True}
    vars(gc).update(
        mem_alloc=lambda: 1024 * _FIRMWARE_KIB,
        enable=lambda: state.update(is_enabled=True),
        disable=lambda: state.update(is_enabled=False),
        isenabled=lambda: state["is_enabled"],
    )
