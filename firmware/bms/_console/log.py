"""Shows the black box, as text or as CSV."""

import json
import sys

from bms._console.terminal import level, say
from bms._heap import file_lock
from bms._storage import reader, records
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

    from bms._firmware import Firmware
    from bms._storage.journal import Journal


def show(firmware: Firmware | None, csv: bool) -> None:
    _print(firmware, _csv_lines if csv else _lines)


def export(firmware: Firmware | None) -> None:
    """For the host: a line of JSON for the lifetime figures, and one for each record."""
    _print(firmware, _json_lines)


def _print(firmware: Firmware | None, lines: Any) -> None:
    with file_lock:
        if firmware:
            black_box = firmware.black_box
            state, journal, waiting = black_box.state, black_box.journal, black_box.waiting[:]
        else:
            journal, waiting = _journal(sys.modules.get("board")), []  # as boot.py left it
            state = reader.read(records.STATE, journal) or {}
        log = (record for part in (reader.log(journal), waiting) for record in part)
        for line in lines(state, log):
            say(line)


def _journal(board: Any) -> Journal | None:
    if not hasattr(board, "JOURNAL"):
        return None
    from bms._storage import journal

    found = journal.Journal(board.JOURNAL)
    return found if found.generation >= 0 else None


def _json_lines(state: dict[str, Any], log: Iterator[dict[str, Any]]) -> Iterator[str]:
    yield json.dumps(state)
    yield from map(json.dumps, log)


def _csv_lines(_state: dict[str, Any], log: Iterator[dict[str, Any]]) -> Iterator[str]:
    yield "number,event,boot,reset,time_s,current_a,temperature_c,fet_temperature_c," + ",".join(
        "cell%d_mv" % (cell + 1) for cell in range(8)
    )
    for r in log:
        cells = [str(mv) for mv in r["cells_mv"]] + [""] * (8 - len(r["cells_mv"]))
        yield "%d,%s,%d,%s,%d.%03d,%.3f,%.1f,%.1f,%s" % (
            r["number"], r["event"], r["boot"], r["reset"],
            r["time_ms"] // 1000, r["time_ms"] % 1000,
            r["current_ma"] / 1000, r["cell_dc"] / 10, r["fet_dc"] / 10, ",".join(cells),
        )  # fmt: skip


def _lines(state: dict[str, Any], log: Iterator[dict[str, Any]]) -> Iterator[str]:
    r = None
    for r in log:
        yield "%d. %s, %.1f s into boot %d (%s)" % (
            r["number"],
            r["event"],
            r["time_ms"] / 1000,
            r["boot"],
            r["reset"],
        )
        if "detail" in r:
            yield "   " + r["detail"]
        if any(r["cells_mv"]):
            yield "   %s, cells %s mV, %s, FETs %s" % (
                level("_ma", r["current_ma"]), " ".join(str(mv) for mv in r["cells_mv"]),
                level("_dc", r["cell_dc"]), level("_dc", r["fet_dc"]),
            )  # fmt: skip
    if not r:
        yield "The log is empty."
    if state:
        yield "Lifetime: %d boots, %.1f h awake" % (state["boots"], state["awake_s"] / 3600)
        for name, (low, high) in sorted(state["extremes"].items()):
            if low <= high:
                yield "   %s from %s to %s" % (name[:-3], level(name, low), level(name, high))
        for name, count in sorted(state["counts"].items()):
            yield "   %s: %d" % (name, count)
        if state["dropped"]:
            yield "   counted, but with no room for a record: %d" % state["dropped"]
