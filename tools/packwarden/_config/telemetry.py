"""The telemetry keys of a pack file, as the firmware takes them."""

from collections.abc import Iterator
from typing import Any

from .._firmware import pure
from .boards import Board
from .pack import Pack

_BAUDS = (9600, 19_200, 38_400, 57_600, 115_200)
_JBD_BAUD = 9600
_LONGEST_NAME = 31
_CURRENT_SHARE = 0.75  # of a trip, as status() has it: clients charge at what they are told
_BALANCE_ENABLED = 4

# Each fault's bit in JBD's protection word, and in MAVLink's MAV_BATTERY_FAULT
_ANY_OTHER = (11, 2)  # "front-end error", and "cell fail"
_BITS = {
    "cell_overvoltage": (0, 1),
    "uncalibrated": (0, 1),
    "cell_undervoltage": (1, 0),
    "deep_discharge": (1, 0),
    "charge_overtemperature": (4, 4),
    "charge_undertemperature": (5, 5),
    "discharge_overtemperature": (6, 4),
    "fet_overtemperature": (6, 4),
    "discharge_undertemperature": (7, 5),
    "charge_overcurrent": (8, 3),
    "overcurrent_1": (9, 3),
    "overcurrent_2": (9, 3),
    "short_circuit": (10, 3),
    "short_circuit_lockout": (10, 3),
    "precharge": (10, 3),
    "cell_count": (11, 8),
}


def problems(pack: Pack, board: Board) -> Iterator[str]:
    protocol = pack["telemetry"]
    for key in sorted(pack.given):
        owner = key.partition("_")[0]
        if owner in ("jbd", "mavlink") and owner != protocol:
            yield f'{key} needs telemetry = "{owner}"'
    if protocol == "none":
        return
    if "UART" not in board.wiring:
        yield f"telemetry needs UART = (bus, TX, RX), which {board.name} lacks"
    elif taken := [pin for pin in board.wiring["UART"][1:] if pin in board.pins]:
        yield f"telemetry needs pin {taken[0]}, which {board.name} uses for something else"
    name = pack["jbd_name"]
    if not (name.isascii() and name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
        yield f"jbd_name = {name!r} must be 1 to {_LONGEST_NAME} plain ASCII characters"
    if pack["mavlink_baud"] not in _BAUDS:
        yield f"{pack.quote('mavlink_baud')} must be one of {', '.join(map(str, _BAUDS))}"


def for_board(pack: Pack, balances: bool) -> dict[str, Any] | None:
    protocol = pack["telemetry"]
    if protocol == "none":
        return None
    rows = [
        *(_BITS.get(name, _ANY_OTHER) for name in pure("_protection.faults").Fault.names),
        _ANY_OTHER,
    ]
    common = {"protocol": protocol, "bits": [bits[protocol == "mavlink"] for bits in rows]}
    if protocol == "mavlink":
        ids = [pack[f"mavlink_{part}_id"] for part in ("system", "component", "battery")]
        return common | {"baud": pack["mavlink_baud"], "ids": ids}
    registers = [[number, word & 0xFFFF] for number, word in _jbd_words(pack, balances).items()]
    return common | {"baud": _JBD_BAUD, "name": pack["jbd_name"], "registers": registers}


def _jbd_words(pack: Pack, balances: bool) -> dict[int, int]:
    def centiamps(key: str) -> int:
        return min(int(100 * _CURRENT_SHARE * pack[key]), 0x7FFF)

    return {
        0x10: pack["capacity_mah"] // 10,  # by design
        0x11: pack["capacity_mah"] // 10,  # that makes a cycle
        0x24: pack["cell_overvoltage_mv"],
        0x26: pack["cell_undervoltage_mv"],
        0x28: centiamps("charge_overcurrent_a"),
        0x29: -centiamps("overcurrent_1_a"),
        0x2D: _BALANCE_ENABLED * balances,
    }
