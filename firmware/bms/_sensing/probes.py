"""Measurements for the self-test and for calibration. Call each between steps."""

from bms._sensing.analog import FINE
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._sensing.front_end import FrontEnd


def survey(front_end: FrontEnd) -> dict[str, Any]:
    """The readings, and what lies behind them."""
    readings = front_end.readings
    analog = front_end.analog
    channels_qmv = list(front_end.channels_qmv)
    return {
        "hardware_faults": readings.hardware_faults.names(),
        "asleep": readings.asleep,
        "cells_mv": readings.cells_mv[:],
        "current_ma": readings.current_ma,
        "cell_dc": readings.cell_dc,
        "fet_dc": readings.fet_dc,
        "ground_mv": analog.channels["ground"].level(FINE) * 3300 // 65536,
        "vref_mv": analog.channels["vref"].level(FINE) * 3300 // 65536,
        "channels_qmv": channels_qmv,
        "levels": [analog.ground_level + qmv * analog.span // 10_000 for qmv in channels_qmv],
        "open_cells": front_end.wires.suspects,
        "wrong_gates": front_end.wrong_gates,
    }


def registers(front_end: FrontEnd) -> bytes:
    """Empty if the chip does not answer."""
    try:
        return front_end.chip.registers() if front_end.chip else b""
    except OSError:
        return b""


def traits(front_end: Any) -> list[str]:
    """What this chip does where its datasheet leaves it open."""
    found = ["the drains read %d mV" % front_end.read_drain_mv()]
    if not hasattr(front_end, "settle_us"):
        return found
    monitor = front_end.current
    coarse_mv, fine_mv = (monitor.zeros_qmv[gain] >> 2 for gain in (10, 50))
    live_mv = [monitor.settled_qmv(gain, False) >> 2 for gain in (10, 50)]
    monitor.resume()
    if len(front_end.trims) < 8:
        found.append("VOUT is %d mV on an unused input" % (front_end.spare_qmv >> 2))
    return [
        "a burst read %s" % ("advances" if front_end.chip.reads_in_bursts else "does not advance"),
        "VOUT settles within %d us" % front_end.settle_us,
        "IMON's zero is %d mV at x10 and %d mV at x50" % (coarse_mv, fine_mv),
        "IMON is now %d mV at x10 and %d mV at x50" % tuple(live_mv),
        "IMON is %d mV just after it is turned off" % (monitor.off_qmv >> 2),
        "a stuck IMON would %sbe found" % ("" if front_end.learned["imon_moves"] else "NOT "),
        "REG00 to REG08 were %s at start" % " ".join("%02X" % value for value in front_end.found),
    ] + found
