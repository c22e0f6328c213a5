"""Shows the black box, as text or as CSV."""

from micropython import const

from . import _store
from ._black_box import LOG, OLD_LOG, STATE
from ._terminal import level, say, with_files

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

    from ._loop import Loop


def contents(loop: Loop | None) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The lifetime figures and the records, with those that still wait for the current to stop."""
    records = with_files(loop, lambda: list(_store.read_all(OLD_LOG)) + list(_store.read_all(LOG)))
    if loop:
        return loop.black_box.state, records + loop.black_box.waiting
    return _store.read(STATE) or {}, records


def show(loop: Loop | None, csv: bool) -> None:
    state, records = contents(loop)
    for line in csv_lines(records) if csv else lines(state, records):
        say(line)


def csv_lines(records: list[dict[str, Any]]) -> Iterator[str]:
    yield "number,event,boot,reset,time_s,current_a,temperature_c,fet_temperature_c," + ",".join(
        "cell%d_mv" % (cell + 1) for cell in range(8)
    )
    for r in records:
        cells = [str(mv) for mv in r["cells_mv"]] + [""] * (8 - len(r["cells_mv"]))
        yield "%d,%s,%d,%s,%d.%03d,%.3f,%.1f,%.1f,%s" % (
            r["number"], r["event"], r["boot"], r["reset"],
            r["time_ms"] // 1000, r["time_ms"] % 1000,
            r["current_ma"] / 1000, r["cell_dc"] / 10, r["fet_dc"] / 10, ",".join(cells),
        )  # fmt: skip


def lines(state: dict[str, Any], records: list[dict[str, Any]]) -> Iterator[str]:
    if not records:
        yield "The log is empty."
    for r in records:
        yield "%d. %s, %.1f s into boot %d (%s)" % (
            r["number"],
            r["event"],
            r["time_ms"] / 1000,
            r["boot"],
            r["reset"],
        )
        if any(r["cells_mv"]):
            yield "   %s, cells %s mV, %s, FETs %s" % (
                level("_ma", r["current_ma"]), " ".join(str(mv) for mv in r["cells_mv"]),
                level("_dc", r["cell_dc"]), level("_dc", r["fet_dc"]),
            )  # fmt: skip
    if state:
        yield "Lifetime: %d boots, %.1f h awake" % (state["boots"], state["awake_s"] / 3600)
        for name, (low, high) in sorted(state["extremes"].items()):
            if low <= high:
                yield "   %s from %s to %s" % (name[:-3], level(name, low), level(name, high))
        for name, count in sorted(state["counts"].items()):
            yield "   %s: %d" % (name, count)
        if state["dropped"]:
            yield "   counted, but with no room for a record: %d" % state["dropped"]
