"""The pack at a glance."""

from bms._console.terminal import level, say
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def show(status: dict[str, Any]) -> None:
    _row("state", status["state"], status["reason"] or "")
    if status["state"] == "protecting":
        cells_mv = status["cells_mv"]
        _row("cells", *cells_mv + ["mV, spread %d" % (max(cells_mv) - min(cells_mv))])
        _row("current", level("_ma", status["current_ma"]), "or more" * status["current_clipped"])
        for part in ("cell", "fet"):
            if status[part + "_temperature_c"] is not None:
                _row(part + " temp", "%.1f C" % status[part + "_temperature_c"])
        if status["soc_percent"] is not None:
            keys = ("soc_percent", "soc_error_percent", "remaining_mah", "capacity_mah", "cycles")
            line = "%.0f %% (give or take %.0f), %d of %d mAh, %d cycles"
            _row("gauge", line % tuple(map(status.get, keys)))
        out, in_ = (level("_ma", status[path + "_limit_ma"]) for path in ("discharge", "charge"))
        volts = status["charge_limit_mv"] / 1000
        say("would like up to %s out, and %s in to %.2f V" % (out, in_, volts))
        for key in ("weak_cell", "poor_joint"):
            if status[key]:
                _row(key.replace("_", " "), "cell", status[key])
        _row("balancing", *status["balancing"] or ["none"])
    for path in ("discharge", "charge"):
        why = status.get(path + "_off_because")
        _row(path, "on" if status[path + "_on"] else "off, as " + why if why else "off")


def _row(label: str, *values: object) -> None:
    say("%-10s" % label, *values)


def about_faults(status: dict[str, Any]) -> dict[str, Any]:
    """Only what faults.show() needs, so that the rest of its heap is free again."""
    keys = ("faults", "warnings", "cells_mv", "cell_temperature_c", "fet_temperature_c")
    return {key: status.get(key) for key in keys + ("charger_present",)}
