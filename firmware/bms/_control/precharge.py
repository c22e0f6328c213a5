"""Feeds the load through a resistor first, and closes the main FET unless it finds a short. Pure.

It watches the FET's drain, whose voltage is that across the resistor. That falls to nothing as a
capacitor fills, settles part of the way under a load that is drawing, and stays up under a short.
"""

from bms._protection.faults import CHARGE, DISCHARGE, PRECHARGE
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.limits import Shorts
    from bms._sensing.readings import Readings

_OPEN = const(0)
_STARTING = const(1)  # the resistor's FET is on, and the drain has yet to be read
_FILLING = const(2)
_CLOSED = const(3)

_FILLED_MV = const(500)
_NEARLY_FILLED_MV = const(3000)  # or a sixth of the pack, if that is less
_STILL_MV = const(100)  # a drain that falls less in a window has settled
_CLEAR_MV = const(200)  # a smaller difference may be the ADC's own
_DIODE_MV = const(750)
_WINDOWS = const(15)  # in the time limit
_LONGEST_WINDOW_MS = const(400)
_EMPTYING_MS = const(300)  # for a load to empty its own capacitor

# The resistor can take the whole pack for half a second, and a fiftieth of that power for ever.
_COOLING_RATIO = const(50)
_COOLING_MS = const(500 * _COOLING_RATIO)  # its time constant, by those two ratings
_MOST_HEAT_MS = const(480 * _COOLING_RATIO)  # heat is counted as time at a fiftieth of the power


class Precharge:
    def __init__(self, settings: dict[str, Any], readings: Readings, shorts: Shorts) -> None:
        self.readings = readings
        self.shorts = shorts
        self._limit_ms = settings["precharge_ms"]
        self._shared_port = settings["shared_port"]
        self._diode_mv = 0  # across the charge FET
        self._window_ms = min(self._limit_ms // _WINDOWS, _LONGEST_WINDOW_MS)
        self._resistor_mohm = settings.get("precharge_mohm", 10_000)  # release 2 did not store it
        limits = settings["limits"]
        # A load that would take more than this counts as a short.
        self._most_ma = min(-2 * limits["overcurrent_1"][0], -limits["overcurrent_2"][0])
        self._state = _OPEN
        self._heat_ms = self.wait_ms = self._spent_ms = self._in_window_ms = 0
        # The drain with both FETs off, just after the resistor's turned on, and as the window began
        self._open_mv = self._first_mv = self._window_mv = 0
        self._open_pack_mv = 0
        self.failed = False  # in this step
        self.reason: str | None = None  # while it keeps the main FET off

    def choose(self, wanted: int, was_on: int, elapsed_ms: int) -> int:
        """`wanted`, with PRECHARGE or nothing in the place of DISCHARGE until the load is ready."""
        self.failed = False
        if self._heat_ms:
            self._heat_ms = self._heat_ms * _COOLING_MS // (_COOLING_MS + elapsed_ms)
        if not was_on & (DISCHARGE | PRECHARGE):
            self._state = _OPEN
        if not wanted & DISCHARGE:
            self._spent_ms = self.wait_ms = 0
            self.reason = None
            return wanted
        if self._state == _CLOSED:
            return wanted
        self._diode_mv = _DIODE_MV if self._shared_port and not was_on & CHARGE else 0
        fet = self._begin(elapsed_ms) if self._state == _OPEN else self._fill(min(elapsed_ms, 1000))
        return (wanted & ~DISCHARGE) | fet

    def _begin(self, elapsed_ms: int) -> int:
        self.wait_ms = max(self.wait_ms - elapsed_ms, 0)
        if self._heat_ms + (self._window_ms + 20) * _COOLING_RATIO > _MOST_HEAT_MS:
            self.reason = "the precharge resistor is cooling"
            return 0
        self.reason = "the load is being precharged"
        if self.wait_ms:
            return 0
        self._state = _STARTING
        self._open_mv = self.readings.drain_mv or 0
        self._open_pack_mv = sum(self.readings.cells_mv)
        return PRECHARGE

    def _fill(self, elapsed_ms: int) -> int:
        drain_mv = self.readings.drain_mv or 0
        pack_mv = max(sum(self.readings.cells_mv), 1)
        self._warm_up(drain_mv, pack_mv, elapsed_ms)
        self._spent_ms += elapsed_ms
        self._in_window_ms += elapsed_ms
        if self._state == _STARTING:
            self._state = _FILLING
            self._first_mv = self._window_mv = drain_mv
            self._in_window_ms = 0
        if drain_mv <= _FILLED_MV:
            return self._close_when_filled(drain_mv)
        if self._in_window_ms >= self._window_ms:
            return self._judge(drain_mv, pack_mv)
        return PRECHARGE if self._heat_ms <= _MOST_HEAT_MS else self._pause(0)

    def _judge(self, drain_mv: int, pack_mv: int) -> int:
        """At the end of each window."""
        fell_mv = self._window_mv - drain_mv
        has_time = self._spent_ms < self._limit_ms
        will_fill_in_time = fell_mv > drain_mv * self._in_window_ms // self._limit_ms
        self._window_mv = drain_mv
        self._in_window_ms = 0
        if will_fill_in_time and has_time:
            return PRECHARGE
        if drain_mv <= min(pack_mv // 6, _NEARLY_FILLED_MV):
            return self._close_when_filled(drain_mv)
        if self._is_no_short(drain_mv, pack_mv):
            if fell_mv < _STILL_MV:  # a load that is already drawing
                return self._close()
            if has_time:
                return PRECHARGE
        elif has_time and drain_mv > self._open_mv + _CLEAR_MV:
            # The load still held charge at the start, so there was nothing to compare with.
            return self._pause(_EMPTYING_MS)
        self.failed = True
        return self._pause(0)

    def _is_no_short(self, drain_mv: int, pack_mv: int) -> bool:
        """The drain falls by the voltage that the load takes, and that shows its resistance.

        The drain may read 40 % low, and a volt off. So it is compared with its own earlier reading.
        """
        if drain_mv < pack_mv * 2 // 5:
            return True
        resistor_ma = pack_mv * 1000 // self._resistor_mohm
        heaviest_load_permille = 1000 * resistor_ma // (resistor_ma + self._most_ma)
        least_mv = max(self._open_mv * heaviest_load_permille // 1000, _CLEAR_MV)
        # The cells' sag and a body diode take their share too, and they are no load.
        others_mv = min(max(self._open_pack_mv - pack_mv, 0), pack_mv // 2) + self._diode_mv
        return self._open_mv - drain_mv >= least_mv + others_mv * self._open_mv // pack_mv

    def _warm_up(self, drain_mv: int, pack_mv: int, elapsed_ms: int) -> None:
        whole_mv = self._open_mv if self._open_mv > pack_mv // 2 else pack_mv
        sixteenths = min(16 * drain_mv // whole_mv + 1, 16)
        self._heat_ms += elapsed_ms * _COOLING_RATIO * sixteenths * sixteenths // 256

    def _pause(self, wait_ms: int) -> int:
        self.wait_ms = wait_ms
        return 0

    def _close_when_filled(self, drain_mv: int) -> int:
        if self._first_mv - drain_mv > _CLEAR_MV:
            self.shorts.forgive()  # there was a capacitor to fill
        return self._close()

    def _close(self) -> int:
        self._state = _CLOSED
        self._spent_ms = 0
        self.reason = None
        return DISCHARGE
