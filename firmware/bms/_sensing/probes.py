"""Measurements for the self-test and for calibration. Call it between steps."""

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
