"""What deploy finds out about a board before it changes anything."""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import ceil
from typing import Any

from .._build.app import APP, APP_MODULES
from .._build.image import MPY_VERSION
from .._config.boards import RADIO_PINS, Board
from .._errors import InputError
from .connection import Connection

PREVIOUS_SETTINGS = "settings.old"  # only while a deploy is under way

_ARCHES = (None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp")
# By the start of sys.implementation._machine
_KNOWN = {
    "Raspberry Pi Pico with RP2040": "pico",
    "Raspberry Pi Pico W with RP2040": "pico_w",
    "Raspberry Pi Pico2 with RP2350": "pico2",
    "PYBv1.": "pyboard",
}

# A name does not say who wrote a file, so these are known by the start of their SHA-256.
_DIGEST_DIGITS = 16
_STOCK_SCRIPTS = {
    "boot.py": (
        "83e2dcf412b15ec8",  # MicroPython's, on a Pyboard
        "8eada048b2b0c65c",  # the same, from a build with no network
        "55ca7a1a20ac8903",  # release 1
        "b7fecfa401804920",  # release 2
    ),
    "main.py": (
        "cbb93ddfe7cce782",  # MicroPython's
        "5b3f543b69b1a8cf",  # release 1
        "954d14787e36ed62",  # release 2
    ),
}
_EARLIER_MODULES = {
    # Release 1's drivers
    "lib/ah8815.mpy": "c828e0bcce00a820",
    "lib/ht32f61630.mpy": "8d3fa9a314863022",
    "lib/ht7q1520.mpy": "5905e22ae6343922",
    "lib/ht7q2552.mpy": "65035929081e8485",
    # Release 2's board files, which it copied beside one that extends them
    "pico.mpy": "813437918d72da0f",
    "pico2.mpy": "562169a2f8e4d00f",
    "pico_ah8815.mpy": "fe0b176e1feb61ad",
    "pico_carrier.mpy": "97edbd1da3e9414d",
    "pico_ht32f61630.mpy": "0c52c0831ee0863f",
    "pico_ht7q1520.mpy": "c201ee1e94348874",
    "pico_w.mpy": "69b59f7c83d5997c",
    "pyboard.mpy": "adbc7b7baed3fbaa",
}
_FACTORY_README = ("a01e897411361b18", "aa22e220817aec69")  # since its link changed, and before
# These two differ from build to build, so they are known by their first words.
_FACTORY_USB_DRIVER = b"; Windows USB CDC"
_ADVICE, _RELEASE_2_ADVICE = "advice.txt", b"cell_overvoltage: a cell is overcharged."
_HEAD_BYTES = len(_RELEASE_2_ADVICE)
_RELEASE_1_FOLDERS = ("bms", "lib")
_RELEASE_1_MODULE = re.compile(r"bms/_\w+\.mpy(\.new)?")

# A log is set aside only once it has 6000 bytes, and one save adds up to eight records.
# log.old needs no room, as the firmware gives it up when the flash is full.
_FULL_LOG_BYTES = 6000 + 8 * 220
_FULL_RECORD_BYTES = {
    "log.rec": _FULL_LOG_BYTES,
    "state.rec": 1536,
    "state.rec.new": 1536,
    "calibration.rec": 512,
}

FILE_HELPERS = """
import binascii, hashlib, os
def _head(name, size, at=0):
    try:
        with open(name, 'rb') as f:
            f.seek(at)
            return binascii.hexlify(f.read(size)).decode()
    except OSError:
        return None
def _hash(name):
    digest = hashlib.sha256()
    try:
        with open(name, 'rb') as f:
            while chunk := f.read(512):
                digest.update(chunk)
    except OSError:
        return None
    return binascii.hexlify(digest.digest()).decode()
"""
_LACKS = """
def _lacks(name):
    import machine
    try:
        machine.Pin(name)  # with no mode, this changes nothing
    except (ValueError, TypeError):
        return True
    return False
"""
# A line at a time, as a running Pyboard has little heap.
_LIST = """
import json, os
def _list(folder, inner=()):
    for entry in os.ilistdir(folder or os.getcwd()):
        place = folder + '/' + entry[0] if folder else entry[0]
        is_folder = entry[1] == 0x4000
        if entry[0] not in ('.', '..'):
            print(json.dumps([place, None if is_folder else os.stat(place)[6]]))
        if is_folder and place in inner:
            _list(place)
"""


@dataclass(frozen=True)
class Found:
    port: str
    platform: str
    arch: str | None
    machine: str
    version: str

    def __str__(self) -> str:
        return f"MicroPython {self.version} on {self.platform} ({self.machine})"

    @property
    def board(self) -> str | None:
        """The board file that ships for it."""
        return next(
            (name for start, name in _KNOWN.items() if self.machine.startswith(start)), None
        )

    def refusal(self, why: str) -> InputError:
        advice = f"use --board {self.board}" if self.board else "it needs a board file of its own"
        return InputError(f"{self.port}: {why}, and nothing was changed: {advice}")


@dataclass(frozen=True)
class Contents:
    """A board's top folder, and the two that release 1 used."""

    block_bytes: int
    free_blocks: int
    sizes: dict[str, int]  # of the files, by their place
    folders: set[str]
    # Only of the files whose content decides what becomes of them
    digests: dict[str, str]
    heads: dict[str, bytes]

    def modules(self) -> set[str]:
        """What an application could import from the files that are there."""
        places = [place for place in self.sizes if place.endswith((".py", ".mpy"))]
        return {place.removeprefix("lib/").split(".")[0] for place in (*places, *self.folders)}

    def blocks_for(self, size: int) -> int:
        return ceil(size / self.block_bytes)

    def blocks_of(self, places: Iterable[str]) -> int:
        return sum(self.blocks_for(self.sizes.get(place, 0)) for place in places)


@dataclass(frozen=True)
class Plan:
    """What deploy will do to a board's files."""

    image: dict[str, bytes]
    leftovers: list[str]  # to remove
    emptied_folders: list[str]
    factory_files: list[str]  # to remove, for their room
    backups: dict[str, str]  # the user's files that are in the way, and their new names


def identify(connection: Connection) -> Found:
    """Refuses a MicroPython that could not load any image."""
    platform, version, mpy, machine = connection.evaluate(
        "[sys.platform, list(sys.implementation.version[:3]), "
        "getattr(sys.implementation, '_mpy', 0), getattr(sys.implementation, '_machine', '')]",
        "import sys",
    )
    code = mpy >> 10 & 0x3F
    arch = _ARCHES[code] if code < len(_ARCHES) else "another CPU"
    found = Found(connection.port, platform, arch, machine, ".".join(map(str, version)))
    if (mpy & 0xFF, mpy >> 8 & 3) != MPY_VERSION or version < [1, 25, 0]:
        raise InputError(
            f"{connection.port}: {found} loads .mpy {mpy & 0xFF}.{mpy >> 8 & 3}, but Packwarden "
            "needs 1.25 or later with .mpy 6.3: get it from https://micropython.org/download/"
        )
    return found


def check_chip(found: Found, board: Board) -> None:
    wiring = board.wiring
    if (found.platform, found.arch) != (wiring["PLATFORM"], wiring["ARCH"]):
        raise found.refusal(
            f"this is {found.platform} ({found.arch}), but {board.name} is "
            f"{wiring['PLATFORM']} ({wiring['ARCH']})"
        )
    if board.chip and board.chip not in found.machine:
        raise found.refusal(f"this is a {found.machine}, but {board.name} needs an {board.chip}")
    taken = sorted(RADIO_PINS.intersection(board.pins))
    if found.platform == "rp2" and " W with" in found.machine and taken:
        raise found.refusal(f"{board.name} uses {_named(taken)}, which this board's radio has")


def check_pins(connection: Connection, found: Found, board: Board) -> None:
    if found.platform not in ("rp2", "pyboard"):
        return  # elsewhere, naming a pin may set it up
    lacking = connection.evaluate(f"[name for name in {board.pins!r} if _lacks(name)]", _LACKS)
    if lacking:
        raise found.refusal(f"{board.name} uses {_named(lacking)}, which this board does not have")


def survey(connection: Connection) -> Contents:
    lines = connection.execute(f"{_LIST}\n_list('', {_RELEASE_1_FOLDERS!r})").splitlines()
    # Anything else is from the firmware, which is still running.
    entries = dict(json.loads(line) for line in lines if line.startswith('["'))
    sizes = {place: size for place, size in entries.items() if size is not None}
    telling = {*_STOCK_SCRIPTS, *_EARLIER_MODULES, "README.txt", "pybcdc.inf", _ADVICE}
    places = [place for place in sizes if _original(place) in telling]
    figures, marks = connection.evaluate(
        f"[os.statvfs(os.getcwd()), [(_hash(name)[:{_DIGEST_DIGITS}], _head(name, {_HEAD_BYTES}))"
        f" for name in {places!r}]]",
        FILE_HELPERS,
    )
    by_place = dict(zip(places, marks, strict=True))
    return Contents(
        block_bytes=figures[0],
        free_blocks=figures[3],
        sizes=sizes,
        folders=entries.keys() - sizes.keys(),
        digests={place: digest for place, (digest, _) in by_place.items()},
        heads={place: bytes.fromhex(head) for place, (_, head) in by_place.items()},
    )


def make_plan(
    found: Found, contents: Contents, board: Board, images: list[dict[str, bytes]], remove_app: bool
) -> Plan:
    """For the first of the images that leaves the records room to grow. Refuses if none does."""
    for image in images[:-1]:
        with suppress(InputError):
            return _plan(found, contents, board, image, remove_app)
    return _plan(found, contents, board, images[-1], remove_app)


def _plan(
    found: Found, contents: Contents, board: Board, image: dict[str, bytes], remove_app: bool
) -> Plan:
    has_our_advice = contents.heads.get(_ADVICE, b"").startswith(_RELEASE_2_ADVICE)
    leftovers = _leftovers(contents, image)
    leftovers |= {APP, APP_MODULES} & contents.sizes.keys() if remove_app or APP in image else set()
    leftovers |= {_ADVICE} if has_our_advice else set()
    kept = (contents.sizes.keys() | contents.folders) - leftovers
    emptied = [
        folder
        for folder in _RELEASE_1_FOLDERS
        if folder in contents.folders and not any(place.startswith(folder + "/") for place in kept)
    ]
    backups = _backups(contents, image, kept)
    given_up = leftovers | (image.keys() - backups.keys()) | {PREVIOUS_SETTINGS}
    room = contents.free_blocks + contents.blocks_of(given_up) + len(emptied)

    factory = _factory_files(contents)
    most_room = room + contents.blocks_of(factory)
    code = sum(contents.blocks_for(len(content)) for content in image.values())
    growth = 0 if "JOURNAL" in board.wiring else _records_growth(contents)
    needed = code + growth
    if needed > most_room:
        ours = {*factory, *_FULL_RECORD_BYTES, "log.old", APP, APP_MODULES}
        others = contents.sizes.keys() - given_up - ours
        own = others | (contents.folders - set(_RELEASE_1_FOLDERS))
        kib = contents.block_bytes / 1024
        raise InputError(
            f"{found.port}: the firmware needs {code * kib:.1f} KiB"
            + (f" and its records {growth * kib:.1f} more" if growth else "")
            + f", and the board has room for {most_room * kib:.1f}, so nothing was changed: "
            + ", or ".join(_ways_to_make_room(found, board, own))
        )
    return Plan(
        image, sorted(leftovers - image.keys()), emptied, factory if needed > room else [], backups
    )


def _original(place: str) -> str:
    """The name that a backup had."""
    return re.sub(r"(\.bak)+$", "", place)


def _is_stock_script(contents: Contents, place: str) -> bool:
    """A boot.py or main.py, or a backup of one, that nobody has edited."""
    return contents.digests.get(place) in _STOCK_SCRIPTS.get(_original(place), ())


def _leftovers(contents: Contents, image: dict[str, bytes]) -> set[str]:
    """What earlier releases, and deploys that were cut short, have left and nothing needs."""
    half_copied = {
        place + ".new" for place in (*image, *_EARLIER_MODULES, APP, APP_MODULES, _ADVICE)
    }
    return {
        place
        for place in contents.sizes.keys() - image.keys()
        if place in half_copied
        or _RELEASE_1_MODULE.fullmatch(place)
        or _is_stock_script(contents, place)
        or (place in _EARLIER_MODULES and contents.digests[place] == _EARLIER_MODULES[place])
    }


def _backups(contents: Contents, image: dict[str, bytes], taken: set[str]) -> dict[str, str]:
    """For the user's boot.py and main.py, and any source that MicroPython prefers to our .mpy."""
    in_the_way = {place.removesuffix(".mpy") + ".py" for place in image if place.endswith(".mpy")}
    for place in _STOCK_SCRIPTS:
        ours = hashlib.sha256(image[place]).hexdigest()[:_DIGEST_DIGITS]
        if contents.digests.get(place) != ours and not _is_stock_script(contents, place):
            in_the_way.add(place)
    backups = {}
    for place in sorted(in_the_way & contents.sizes.keys()):
        backups[place] = place + ".bak"
        while backups[place] in taken:
            backups[place] += ".bak"
    return backups


def _factory_files(contents: Contents) -> list[str]:
    untouched = {
        "README.txt": contents.digests.get("README.txt") in _FACTORY_README,
        "pybcdc.inf": contents.heads.get("pybcdc.inf", b"").startswith(_FACTORY_USB_DRIVER),
    }
    return [place for place in untouched if untouched[place]]


def _records_growth(contents: Contents) -> int:
    """In blocks, from their present size to their full size."""
    return sum(
        max(contents.blocks_for(size) - contents.blocks_of([place]), 0)
        for place, size in _FULL_RECORD_BYTES.items()
    )


def _ways_to_make_room(found: Found, board: Board, own_files: set[str]) -> list[str]:
    ways = [f"remove files of your own ({', '.join(sorted(own_files))})"] if own_files else []
    if "STM32F405" in found.machine and "JOURNAL" not in board.wiring:
        ways.append(f"add JOURNAL = (10, 11) to {board.path.name}, so that records need no files")
    return [*ways, "turn features off in the pack file"]


def _named(pins: list[Any]) -> str:
    return ", ".join(pin if isinstance(pin, str) else f"GP{pin}" for pin in pins)
