"""Reads a board file, and knows what each front end can measure and enforce."""

import builtins
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from .._errors import InputError, suggest
from .._firmware import ROOT, application_files, execute
from .._text import number

_REQUIRED = (
    "PLATFORM",
    "ARCH",
    "PORT",
    "FRONT_END",
    "DISCHARGE_GATES",
    "CHARGE_GATES",
    "LED",
    "ANALOG",
)


_CHANNELS = ("vout", "imon", "ground", "vref")
_TAKEN = (
    "archive.py",
    "bms.py",
    "board.py",
    "boot.py",
    "main.py",
    "port.py",
    "standby.py",
    "packwarden_app.py",
)
_MODULE_FOR = {
    "PROTECTOR": "protector",
    "USB_SENSE": "doze",
    "stack": "cross_check",
}
_PIN_KEYS = (
    *("DISCHARGE_GATES", "CHARGE_GATES", "INTB", "LED", "MUX_SELECT", "TAP_SELECT"),
    *("CHARGER_SENSE", "PROTECTOR", "USB_SENSE", "POWER_OFF"),
)
RADIO_PINS = frozenset((23, 24, 25, 29))  # on a Pico W
_TAP_NEEDS = ("VOUT_DIVIDER_OHM", "CURRENT_AMPLIFIER", "CHARGER_SENSE")


@dataclass(frozen=True)
class ChipKind:
    title: str
    modules: tuple[str, ...]  # of bms._sensing, that only some front ends need
    needs: tuple[str, ...]  # in the board file
    features: tuple[str, ...]

    @property
    def taps(self) -> bool:
        return "taps" in self.modules

    def scan_ms(self, cells: int) -> int:
        """The longest period from one reading of a cell to the next."""
        if not self.taps:
            return 100
        return 20 * min(cells + 1, 8) + 20 + (120 if "balancer" in self.features else 0)


FRONT_ENDS = {
    "ht7q2552": ChipKind(
        "HT7Q2552",
        ("ht7q2552", "imon", "pump", "alarm"),
        ("I2C", "INTB", "BALANCE_OFF", "SLEEP"),
        ("balancer", "sleep", "gate_status", "short_lock", "zeroing"),
    ),
    "ht7q1520": ChipKind(
        "HT7Q1520", ("ht7q1520", "taps", "amplifier"), ("TAP_SELECT", *_TAP_NEEDS), ()
    ),
    "ht32f61630": ChipKind(
        "HT32F61630",
        ("ht32f61630", "taps", "amplifier"),
        ("I2C", "BALANCE_OFF", "SLEEP", *_TAP_NEEDS),
        ("balancer", "sleep"),
    ),
}


@dataclass(frozen=True)
class Room:
    heap_kib: int
    files_kib: int
    line_numbers: bool


_ROOMS = {"rp2": Room(225, 1408, True), "pyboard": Room(100, 95, False)}


@dataclass(frozen=True)
class Board:
    name: str
    path: Path
    wiring: dict[str, Any]
    bases: tuple[Path, ...]  # the board files that it extends

    @property
    def room(self) -> Room:
        usual = _ROOMS.get(self.wiring["PLATFORM"], _ROOMS["rp2"])
        return Room(*(self.wiring.get(key.upper(), value) for key, value in vars(usual).items()))

    @property
    def front_end(self) -> ChipKind:
        return FRONT_ENDS[self.wiring["FRONT_END"]]

    @property
    def chip(self) -> str | None:
        """The one whose registers it touches."""
        if self.wiring["PORT"] == "rp2040":
            return "RP2040"
        return "STM32F405" if "JOURNAL" in self.wiring else None

    @property
    def pins(self) -> list[int | str]:
        wiring = self.wiring
        named = [*wiring.get("I2C", ())[1:], *(pin for pin, _ in wiring["ANALOG"].values())]
        for key in _PIN_KEYS:
            value = wiring.get(key, ())
            named += value if isinstance(value, tuple | list) else [value]
        return list(dict.fromkeys(named))

    def sees_itself_as_a_charger(self, shared_port: bool) -> bool:
        """The carrier's HVWK1 is on the charge terminal, which a shared port joins to the pack."""
        return shared_port and "POWER_OFF" in self.wiring

    def has(self, channel: str) -> bool:
        return channel in self.wiring["ANALOG"]

    def files(self) -> dict[str, Path]:
        """The sources that this board needs, by their place on it."""
        others = {module for end in FRONT_ENDS.values() for module in end.modules}
        others -= set(self.front_end.modules)
        named = self.wiring.keys() | self.wiring["ANALOG"].keys()
        others |= {module for name, module in _MODULE_FOR.items() if name not in named}
        if "JOURNAL" not in named:
            others |= {"journal", "upkeep", "stm32f405"}
        else:
            others |= {"backlog", "watched_files"}
        if "USB_SENSE" not in named:
            others.add("doorbell")
        others |= {"_handlers_thumb", "_pico_heap"}
        files = {
            place: path for place, path in application_files().items() if path.stem not in others
        }
        drivers = [self.wiring["FRONT_END"], *(["ah8815"] if "PROTECTOR" in self.wiring else [])]
        return {
            **files,
            **{f"lib/{driver}.py": ROOT / "lib" / f"{driver}.py" for driver in drivers},
            "board.py": self.path,
            **{base.name: base for base in self.bases},
            "port.py": ROOT / "boards" / "ports" / f"{self.wiring['PORT']}.py",
        }

    def files_for_its_cpu(self) -> dict[str, Path]:
        """With those that only real MicroPython on this CPU can run."""
        files, every = self.files(), application_files()
        platform = self.wiring["PLATFORM"]
        if platform in _ROOMS and self.wiring["ARCH"].startswith("armv"):
            files["bms/_handlers.py"] = every["bms/_handlers_thumb.py"]
        if platform == "rp2":
            files["bms/_pico_heap.py"] = every["bms/_pico_heap.py"]
        return files


def names() -> list[str]:
    return sorted(path.stem for path in (ROOT / "boards").glob("*.py"))


def load_board(name: str | Path) -> Board:
    """`name` is a board that ships, or the path of your own board file."""
    path = Path(name) if str(name).endswith(".py") else ROOT / "boards" / f"{name}.py"
    if not path.is_file():
        raise InputError(f"no board {name}{suggest(str(name), names())}")
    bases: list[Path] = []
    wiring = {key: value for key, value in _run(path, path, bases).items() if key.isupper()}
    if wiring.get("PORT") != "rp2040":
        wiring.pop("USB_SENSE", None)  # no other port can nap
    _check(path, wiring)
    return Board(path.stem, path, wiring, tuple(bases))


def _run(path: Path, first: Path, bases: list[Path]) -> dict[str, Any]:
    """A board file's names. It may import another that lies beside it, or one that ships."""

    def import_(name: str, *rest: Any) -> Any:
        for base in (path.with_name(f"{name}.py"), ROOT / "boards" / f"{name}.py"):
            if base.is_file() and base not in (first, *bases):
                if base.name in (*_TAKEN, *(other.name for other in bases)):
                    raise InputError(f"{base}: the board has another {base.name}, so rename it")
                bases.append(base)
                return SimpleNamespace(**_run(base, first, bases))
        try:
            return __import__(name, *rest)
        except ImportError:
            raise InputError(f"{path}: no board {name} to extend{suggest(name, names())}") from None

    namespace: dict[str, Any] = {"__builtins__": {**vars(builtins), "__import__": import_}}
    try:
        execute(path, namespace)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: {type(error).__name__}: {error}") from None
    return namespace


def _check(path: Path, wiring: dict[str, Any]) -> None:
    def require(present: Any, wanted: tuple[str, ...], where: str) -> None:
        if missing := [name for name in wanted if name not in present]:
            raise InputError(f"{path}: {where} lacks {', '.join(missing)}")

    require(wiring, _REQUIRED, "the board file")
    ports = [port.stem for port in (ROOT / "boards" / "ports").glob("*.py")]
    for key, known in (("FRONT_END", list(FRONT_ENDS)), ("PORT", ports)):
        if wiring[key] not in known:
            raise InputError(
                f"{path}: unknown {key} {wiring[key]!r}{suggest(str(wiring[key]), known)}"
            )
    front_end = FRONT_ENDS[wiring["FRONT_END"]]
    require(wiring, front_end.needs, "the board file")
    require(wiring["ANALOG"], _CHANNELS, "ANALOG")
    if any(name.startswith("drain") for name in wiring["ANALOG"]):
        require(wiring, ("DRAIN_DIVIDER_KOHM",), "the board file")
    if wiring["ANALOG"].keys() & {"stack", "reference"}:
        require(wiring["ANALOG"], ("stack", "reference"), "ANALOG")
    if wiring.get("JOURNAL", (10, 11)) != (10, 11):
        raise InputError(f"{path}: JOURNAL must be (10, 11), which MicroPython leaves unused")
    if wiring["PORT"] == "rp2040" and wiring["ARCH"] != "armv6m":
        raise InputError(
            f'{path}: PORT = "rp2040" is only for an RP2040: for a Pico 2, extend pico2'
        )
    if "POWER_OFF" in wiring:
        require(wiring, ("USB_SENSE", "SLEEP"), "the board file")
    if "stack" in wiring["ANALOG"] and front_end.taps:
        raise InputError(f"{path}: only an HT7Q2552 can be checked against a stack input")
    if not isinstance(uart := wiring.get("UART", (0, 0, 0)), tuple) or len(uart) != 3:
        raise InputError(f"{path}: UART must be (bus, TX, RX)")
    for key in wiring.keys() & {"HEAP_KIB", "FILES_KIB"}:
        number(f"{path}: {key}", wiring[key], 1, 100_000)
    if len(wiring["DISCHARGE_GATES"]) not in (1, 2) or len(wiring["CHARGE_GATES"]) != 1:
        raise InputError(f"{path}: a board has one or two DISCHARGE_GATES and one in CHARGE_GATES")
