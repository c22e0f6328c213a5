"""Sends HEARTBEAT once a second and BATTERY_STATUS twice, in MAVLink 2. It hears nothing."""

from struct import pack_into

import micropython
from bms._gauge import forecast
from bms._protection.faults import CHARGE, Fault, Warn
from bms._telemetry.line import Line
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._gauge.keeper import Gauge
    from bms._loop import Loop
    from micropython_shim import ptr8

_FRAME_MS = const(333)
_HEADER_BYTES = const(10)
# Each message's id, the byte that its definition adds to the checksum, and its length
_HEARTBEAT = const((0, 50, 9))
_BATTERY_STATUS = const((147, 154, 54))

_TYPE_BATTERY = const(36)
_NO_AUTOPILOT = const(8)
_STANDBY = const(3)
_ACTIVE = const(4)
_IN_TROUBLE = const(5)
_POWERS_ALL = const(1)
_LIFE = const(2)
_LION = const(3)
_UNKNOWN_CDEG = const(0x7FFF)
_NO_CELL = const(0xFFFF)

# MAV_BATTERY_CHARGE_STATE
_UNDEFINED = const(0)
_OK = const(1)
_LOW = const(2)
_EMERGENCY = const(4)
_UNHEALTHY = const(6)
_CHARGING = const(7)

_EMPTY = (Fault.cell_undervoltage, Fault.deep_discharge)
# A pack that is only full, or too cold or warm to charge, is fit to fly.
_OF_CHARGING = (
    Fault.cell_overvoltage,
    Fault.uncalibrated,
    Fault.charge_overtemperature,
    Fault.charge_undertemperature,
)


@micropython.viper
def _checksum(frame: object, end: int) -> int:
    """CRC-16/MCRF4XX of all but the first byte."""
    data = ptr8(frame)
    crc = 0xFFFF
    for at in range(1, end):
        mixed = (data[at] ^ crc) & 0xFF
        mixed = (mixed ^ mixed << 4) & 0xFF
        crc = crc >> 8 ^ mixed << 8 ^ mixed << 3 ^ mixed >> 4
    return crc


class Mavlink(Line):
    def __init__(self, options: dict[str, Any], chemistry: str, loop: Loop, gauge: Gauge) -> None:
        super().__init__(options, loop)
        self.gauge = gauge
        self._system, self._component, self._battery = options["ids"]
        self.chemistry = _LIFE if chemistry == "lfp" else _LION
        self._has_cell = "cell_thermistor" in loop.front_end.board.ANALOG
        self._since_ms = self._frames = self._end = self._next_end = self._halving = 0

    def _listen(self, elapsed_ms: int) -> None:
        self._since_ms = min(self._since_ms + elapsed_ms, 3 * _FRAME_MS // 2)

    def _compose(self) -> int:
        if self._since_ms < _FRAME_MS:
            self._look_ahead()
            return 0
        self._since_ms -= _FRAME_MS
        count = self._frames
        self._frames = (count + 1) % (3 * 256)
        message, seed, length = self._put_status() if count % 3 else self._put_heartbeat()
        frame = self._frame
        while length > 1 and not frame[_HEADER_BYTES + length - 1]:  # as version 2 requires
            length -= 1
        pack_into("<BBHB", frame, 0, 0xFD, length, 0, count & 0xFF)
        pack_into("<BBHB", frame, 5, self._system, self._component, message, 0)
        end = _HEADER_BYTES + length
        frame[end] = seed
        pack_into("<H", frame, end, _checksum(frame, end + 1))
        return end + 2

    def _look_ahead(self) -> None:
        charge = self.gauge.known()
        if charge and self._halving < forecast.HALVINGS:
            self._next_end = forecast.halve(charge, self._next_end, self._halving)
            self._halving += 1
        elif not self._frames % 3:
            self._end, self._next_end, self._halving = self._next_end, 0, 0

    def _put_heartbeat(self) -> tuple[int, int, int]:
        state = _ACTIVE if self.readings.drivable else _STANDBY
        if self.faults.count > self.faults.count_of(_OF_CHARGING):
            state = _IN_TROUBLE
        pack_into("<IBBBBB", self._frame, 10, 0, _TYPE_BATTERY, _NO_AUTOPILOT, 0, state, 3)
        return _HEARTBEAT

    def _put_status(self) -> tuple[int, int, int]:
        readings, frame = self.readings, self._frame
        charge = self.gauge.known()
        used_mah = charge.capacity_mah - charge.remaining_mah() if charge else -1
        cdeg = 10 * readings.cell_dc if self._has_cell else _UNKNOWN_CDEG
        pack_into("<iih", frame, 10, used_mah, -1, cdeg)
        cells_mv = readings.cells_mv
        for cell in range(10):
            cell_mv = max(cells_mv[cell], 0) if cell < len(cells_mv) else _NO_CELL
            pack_into("<H", frame, 20 + 2 * cell, cell_mv)
        # Positive in discharge, and -1 means unknown.
        current_ca = min(max((5 - readings.current_ma) // 10, -32767), 32767)
        current_ca = -1 if not readings.drivable else 0 if current_ca == -1 else current_ca
        pack_into("<hBBB", frame, 40, current_ca, self._battery, _POWERS_ALL, self.chemistry)
        left_s = (forecast.seconds_to(charge, self._end) or 0) if charge else 0
        pack_into("<biB", frame, 45, self.gauge.percent(), left_s, self._charge_state())
        pack_into("<IIBI", frame, 51, 0, 0, 0, self._fault_mask())
        return _BATTERY_STATUS

    def _charge_state(self) -> int:
        readings, faults, presence = self.readings, self.faults, self.loop.decisions.presence
        empty = faults.count_of(_EMPTY)
        if faults.count > empty + faults.count_of(_OF_CHARGING):
            return _UNHEALTHY
        if not readings.drivable:
            return _UNDEFINED
        if presence.charger and presence.flow == CHARGE:
            return _CHARGING
        return _EMERGENCY if empty else _LOW if self.warnings.has[Warn.low_charge] else _OK
