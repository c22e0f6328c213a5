"""The pack at a glance."""

from bms._console.terminal import level, say
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def show(status: dict[str, Any]) -> None:
    say("state     ", status["state"], status["reason"] or "")
    if status["state"] == "protecting":
        cells_mv = status["cells_mv"]
        say("cells     ", *cells_mv + ["mV, spread", max(cells_mv) - min(cells_mv)])
        say(
            "current   ",
            level("_ma", status["current_ma"]),
            "or more" if status["current_clipped"] else "",
        )
        for part in ("cell", "fet"):
            if status[part + "_temperature_c"] is not None:
                say("%-10s %.1f C" % (part + " temp", status[part + "_temperature_c"]))
        if status["soc_percent"] is not None:
            say(
                "gauge      %.0f %% (give or take %.0f), %d of %d mAh, %d cycles"
                % (
                    status["soc_percent"],
                    status["soc_error_percent"],
                    status["remaining_mah"],
                    status["capacity_mah"],
                    status["cycles"],
                )
            )
        say(
            "would like up to %s out, and %s in to %.2f V"
            % (
                level("_ma", status["discharge_limit_ma"]),
                level("_ma", status["charge_limit_ma"]),
                status["charge_limit_mv"] / 1000,
            )
        )
        for key in ("weak_cell", "poor_joint"):
            if status[key]:
                say("%-10s cell" % key.replace("_", " "), status[key])
        say("balancing ", *status["balancing"] or ["none"])
    for path in ("discharge", "charge"):
        why = status.get(path + "_off_because")
        say(
            "%-10s" % path, "on" if status[path + "_on"] else "off" + (", as " + why if why else "")
        )


def about_faults(status: dict[str, Any]) -> dict[str, Any]:
    """Only what faults.show() needs, so that the rest of its heap is free again."""
    keys = ("faults", "warnings", "cells_mv", "cell_temperature_c", "fet_temperature_c")
    return {key: status.get(key) for key in keys + ("charger_present",)}
