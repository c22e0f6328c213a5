"""The limits in force."""

import json

from bms._console.terminal import level, say
from bms._heap import file_lock
from bms._protection.faults import Fault
from bms._storage import records
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._firmware import Firmware

_HEAD_BYTES = const(9)


def show(firmware: Firmware) -> None:
    stored = _stored()
    if not stored:
        say("settings.rec is gone or damaged: after a reset the gates will stay off.")
    for key in sorted(stored):
        say("%-28s" % key, stored[key])
    say("%-28s" % "calibrated", firmware.front_end.calibrated)
    for row, name in enumerate(Fault.names):
        if limit := firmware.decisions.limits.by_row.get(row):
            trip, release = (
                level(limit.reading, value * limit.sign) for value in (limit.trip, limit.release)
            )
            side = ">" if limit.sign > 0 else "<"
            tail = "" if limit.reading.endswith("_ma") else ", release at " + release
            say("%-28s %s %s for %d ms%s" % (name, side, trip, limit.delay_ms - 1, tail))
        elif name in firmware.lacks:
            say("%-28s NOT PROTECTED on this board" % name)


def _stored() -> dict[str, Any]:
    """Its plain keys, one at a time. A small heap has no room for the whole record."""
    stored, pair, depth, is_text = {}, b"", 0, False
    try:
        with file_lock, open(records.ROOT + records.SETTINGS, "rb") as file:
            file.seek(_HEAD_BYTES)
            while byte := file.read(1):
                if byte == b"\\":
                    byte += file.read(1)
                is_text ^= byte == b'"'
                if is_text or byte not in b"[{]},":
                    pair += byte if depth == 1 else b""
                    continue
                if depth == 1 and byte in b",}":
                    if not pair.rstrip().endswith(b":"):  # which a list or an object leaves
                        stored.update(json.loads(b"{" + pair + b"}"))
                    pair = b""
                depth += (byte in b"[{") - (byte in b"]}")
    except (OSError, ValueError):
        return {}
    return {} if depth else {key: value for key, value in stored.items() if value is not None}
