"""For a board that cannot protect: the LED and the REPL say why."""

from machine import Pin
from micropython import const
from standby import stand_by

from bms._control.led import Led
from bms._protection.faults import Fault, RowSet
from bms._ticker import describe

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_standing = RowSet(Fault.names)
_reason = "main.py has not run since the last reset: reset the board, or press Ctrl-D"


def halt(board: Any, port: Any, error: Exception | None) -> None:
    """With no error, it is the settings that are at fault."""
    global _reason
    if error:
        _standing.put(Fault.internal_error, True)
        _reason = "start-up failed: " + describe(error)
    else:
        _standing.put(Fault.settings, True)
        _reason = "settings.rec is missing, damaged or for another board: run packwarden deploy"
    stand_by(board, port, Led(board.LED, _standing, None).run)
    # Steps may have been running, until stand_by() took their timer.
    for gate in board.DISCHARGE_GATES + board.CHARGE_GATES:
        Pin(gate, Pin.OUT, value=0)
    print("Packwarden: the gates are off, because", _reason)


def status() -> dict[str, Any]:
    return {
        "state": "stopped",
        "reason": _reason,
        "cells_mv": [],
        "current_ma": 0,
        "faults": _standing.names(),
        "warnings": [],
        "discharge_on": False,
        "charge_on": False,
        "discharge_off_because": "protection is not running",
        "charge_off_because": "protection is not running",
    }
