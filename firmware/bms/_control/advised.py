"""The current and the voltage that the pack advises a charger and a load to keep within."""

from bms._gauge.keeper import WOKEN
from bms._gauge.model import INSTANT
from bms._protection.faults import CHARGE, DISCHARGE, Fault
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._firmware import Firmware

_UNKNOWN_MOHM = const(200)
_CURRENT_PERCENT = const(75)  # of a trip: some chips cannot measure the last fifth of a charge
_STOP_WITHIN_DC = const(20)
_TAPER_DC = const(80)
_BELOW_OVERVOLTAGE_MV = const(50)
_ABOVE_UNDERVOLTAGE_MV = const(200)


def add(firmware: Firmware, status: dict[str, Any]) -> None:
    """Fills in each limit that the status has left as None."""
    for key, path in (("discharge_limit_ma", DISCHARGE), ("charge_limit_ma", CHARGE)):
        if status[key] is None:
            status[key] = _limit_ma(firmware, path)
    # Where the pack will be when its highest cell is full
    cells_mv = firmware.front_end.readings.cells_mv
    status["charge_limit_mv"] = sum(cells_mv) + len(cells_mv) * _room_mv(firmware, CHARGE)


def _room_mv(firmware: Firmware, path: int) -> int:
    """How far the leading cell may yet move."""
    readings, limits = firmware.front_end.readings, firmware.decisions.limits
    if path == CHARGE:
        full_mv = limits.by_row[Fault.cell_overvoltage].trip - _BELOW_OVERVOLTAGE_MV
        return full_mv - max(readings.highest_mv, readings.possible_mv)
    empty_mv = -limits.by_row[Fault.cell_undervoltage].trip + _ABOVE_UNDERVOLTAGE_MV
    return readings.lowest_mv - empty_mv


def _limit_ma(firmware: Firmware, path: int) -> int:
    """A share of the current that trips, and less near any limit on voltage or temperature."""
    readings, decisions = firmware.front_end.readings, firmware.decisions
    room_dc = _TAPER_DC
    for limit in decisions.limits.of_scans:
        if limit.reading.endswith("_dc") and decisions.latches.opens[limit.row] & path:
            left_dc = limit.trip - getattr(readings, limit.reading) * limit.sign
            room_dc = min(room_dc, left_dc - _STOP_WITHIN_DC)
    if path == CHARGE:
        trip_ma, flowing_ma = decisions.limits.most_charge_ma, readings.scan_ma
    else:
        trip_ma, flowing_ma = decisions.limits.most_discharge_ma, -readings.scan_ma
    by_temperature_ma = trip_ma * _CURRENT_PERCENT // 100 * room_dc // _TAPER_DC
    # Starting from the current that flows, so that equipment which obeys settles.
    by_voltage_ma = flowing_ma + 1000 * _room_mv(firmware, path) // _most_mohm(firmware)
    return max(min(by_temperature_ma, by_voltage_ma), 0)


def _most_mohm(firmware: Firmware) -> int:
    """More than any cell's resistance over a few seconds."""
    gauge = firmware.gauge
    estimator = gauge.known()
    if not estimator or gauge.event == WOKEN:
        return _UNKNOWN_MOHM
    modelled_uohm = estimator.model.drop_uv(INSTANT, estimator.soc, 1000)
    return 2 * max(modelled_uohm, max(gauge.cells_uohm)) // 1000 + 1
