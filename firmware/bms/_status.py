"""The dict behind bms.status()."""

from micropython import const

from ._faults import CHARGE, DISCHARGE, WARNINGS, names

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._gauge import Gauge
    from ._loop import Loop

_MOVING_MA = const(50)
_GAUGE_KEYS = (
    "soc_percent",
    "remaining_mah",
    "capacity_mah",
    "health_percent",
    "cycles",
    "time_to_empty_s",
    "time_to_full_s",
)


def snapshot(loop: Loop) -> dict[str, Any]:
    readings = loop.readings
    channels = loop.front_end.analog.channels
    state = "protecting" if readings.drivable else "asleep" if loop.asleep else "starting"
    status = {
        "state": state,
        "reason": loop.asleep,
        "cells_mv": list(readings.cells_mv),
        "current_ma": readings.current_ma,
        "current_clipped": bool(readings.clipped),
        "cell_temperature_c": readings.cell_dc / 10 if "cell_thermistor" in channels else None,
        "fet_temperature_c": readings.fet_dc / 10 if "fet_thermistor" in channels else None,
        "faults": names(loop.latches.active),
        "warnings": names(readings.warnings, WARNINGS),
        "discharge_on": bool(loop.gates.on & DISCHARGE),
        "charge_on": bool(loop.gates.on & CHARGE),
        "outputs_enabled": bool(loop.enabled),
        "balancing": [cell + 1 for cell in range(8) if loop.front_end.balance >> cell & 1],
        "lacks": loop.lacks,
        "calibrated": loop.front_end.calibrated,
        "charger": readings.charger,
        "trigger": readings.trigger,
        "uptime_ms": loop.black_box.uptime_ms(),
        "steps": loop.steps,
        "worst_step_us": loop.worst_step_us,
        "overruns": loop.overruns,
        "last_error": loop.error,
    }
    status.update(gauge_figures(loop.gauge))
    return status


def gauge_figures(gauge: Gauge | None) -> dict[str, Any]:
    """Each is None until the gauge has an estimate. Times are at the last 16 seconds' current."""
    if not gauge or gauge.soc < 0:
        return {key: None for key in _GAUGE_KEYS}
    remaining_mah = gauge.soc // 1000 * gauge.capacity_mah // 1000
    mean_ma = gauge.mean_ma
    figures = (
        gauge.soc // 100 / 100,
        remaining_mah,
        gauge.capacity_mah,
        (100 * gauge.capacity_mah + gauge.design_mah // 2) // gauge.design_mah,
        gauge.cycles,
        3600 * remaining_mah // -mean_ma if mean_ma < -_MOVING_MA else None,
        3600 * (gauge.capacity_mah - remaining_mah) // mean_ma if mean_ma > _MOVING_MA else None,
    )
    return dict(zip(_GAUGE_KEYS, figures))
