"""Times each limit and trouble, and trips its latch. Pure: readings and elapsed time in."""

from micropython import const

from ._faults import BOTH, CHARGE, DISCHARGE, FAULTS, bits
from ._readings import CONFIRMED

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._latches import Latches
    from ._readings import Readings

_TROUBLE_HOLD_MS = const(1000)
_SHORT_MEMORY_MS = const(60_000)
_NO_RELEASE_LEVEL = const(0x3FFFFFFF)

_SHORT = bits("short_circuit")
_LOCKOUT = bits("short_circuit_lockout")
_INTB = bits("intb")

# A reading is not judged while a fault stands that makes it meaningless. Each opens both paths.
_BLIND_TO_CURRENT = bits("reference", "current_monitor")
_BLIND_TO_CELLS = bits("reference", "cell_monitor", "open_wire", "cell_count")
_BLINDED_BY = {
    "current_ma": _BLIND_TO_CURRENT,
    "leak_ma": _BLIND_TO_CURRENT,
    "highest_mv": _BLIND_TO_CELLS,
    "lowest_mv": _BLIND_TO_CELLS,
    "possible_mv": _BLIND_TO_CELLS,
    "cell_dc": bits("reference", "cell_thermistor"),
    "fet_dc": bits("reference", "fet_thermistor"),
}


class _Delay:
    """Winds up while a condition holds, and down at the same rate while it does not."""

    def __init__(self, bit: int, delay_ms: int) -> None:
        self.bit = bit
        self.delay_ms = delay_ms
        self.wound_ms = 0
        self.holds = False

    def expired(self, holds: bool, elapsed_ms: int) -> bool:
        # An interval counts as its first sample found it, so no trip comes before its delay.
        if self.holds:
            self.wound_ms = min(self.wound_ms + elapsed_ms, self.delay_ms)
        else:
            self.wound_ms = max(self.wound_ms - elapsed_ms, 0)
        self.holds = holds
        return holds and self.wound_ms >= self.delay_ms


class _Limit(_Delay):
    """Levels are stored times `sign`, so that past the limit is always greater."""

    def __init__(self, bit: int, reading: str, sign: int, levels: list[Any]) -> None:
        trip, delay_ms, release = levels
        super().__init__(bit, delay_ms)
        self.reading = reading
        self.sign = sign
        self.trip = trip * sign
        self.release = _NO_RELEASE_LEVEL if release is None else release * sign
        self.blinded_by = _BLINDED_BY[reading]


class Protection:
    def __init__(self, settings: dict[str, Any], latches: Latches) -> None:
        self._latches = latches
        self._current_limits: list[_Limit] = []
        self._scan_limits: list[_Limit] = []
        self._troubles: list[_Delay] = []
        for row, (name, _, _, reading, sign, delay_ms) in enumerate(FAULTS):
            if reading and name in settings["limits"]:
                group = self._current_limits if reading.endswith("_ma") else self._scan_limits
                group.append(_Limit(1 << row, reading, sign, settings["limits"][name]))
            elif delay_ms is not None:
                self._troubles.append(_Delay(1 << row, delay_ms))

        # Between these, with both paths on and no timer running, no current limit needs a look.
        levels = [limit for limit in self._current_limits if limit.reading == "current_ma"]
        self._calm_from_ma = -min([limit.trip for limit in levels if limit.sign < 0] or [0])
        self._calm_to_ma = min([limit.trip for limit in levels if limit.sign > 0] or [0])
        self._timing_current = 0
        self._timing_trouble = 0

        self._lockout_count = settings["short_circuit_lockout_count"]
        self._since_short_ms = 0
        self._short_suspected = False
        self._since_scan_ms = 0
        self._unrecovered = 0
        self._first_scan = True
        self.shorts = 0  # confirmed ones, each within a minute of the last
        self.exceeded = 0  # the faults whose limit is exceeded or whose trouble stands

    def limit(self, fault: int) -> _Limit | None:
        found = [limit for limit in self._scan_limits if limit.bit == fault]
        return found[0] if found else None

    def update(self, readings: Readings, paths_on: int, elapsed_ms: int) -> None:
        if readings.short:
            self._trip_short(readings.short == CONFIRMED)
            readings.short = 0
        if readings.trouble or self._timing_trouble:
            self._check_troubles(readings, elapsed_ms)
        if not readings.drivable:
            self._first_scan = True
            return

        current_ma = readings.current_ma
        calm = self._calm_from_ma <= current_ma <= self._calm_to_ma and not readings.clipped
        if not calm or paths_on != BOTH or self._timing_current:
            if current_ma > 0:  # with no charger it is a braking motor, which no FET can stop
                accounted_for = paths_on & CHARGE or not readings.charger
            else:
                accounted_for = paths_on & DISCHARGE
            readings.leak_ma = 0 if accounted_for else current_ma
            self._check_current(readings, elapsed_ms)

        self._since_scan_ms += elapsed_ms
        if readings.scanned:
            self._check_scan(readings, self._since_scan_ms)
            self._since_scan_ms = 0
            self._first_scan = False

    def _trip_short(self, confirmed: bool) -> None:
        latches = self._latches
        if latches.active & _SHORT:
            self._short_suspected = self._short_suspected and not confirmed
        elif confirmed or not latches.active & _INTB:
            latches.trip(_SHORT)
            self._short_suspected = not confirmed
            if confirmed:
                self._since_short_ms = 0
                self.shorts += 1
                if self.shorts >= self._lockout_count:
                    self.shorts = 0
                    latches.trip(_LOCKOUT)

    def _check_troubles(self, readings: Readings, elapsed_ms: int) -> None:
        latches = self._latches
        at_once = self._first_scan and readings.scanned
        timing = 0
        for delay in self._troubles:
            bit = delay.bit
            if not (readings.trouble | self._timing_trouble) & bit:
                continue
            present = bool(readings.trouble & bit)
            if latches.active & bit:
                # Once tripped, the same timer counts down to the release.
                delay.wound_ms = _TROUBLE_HOLD_MS if present else delay.wound_ms - elapsed_ms
                if delay.wound_ms <= 0:
                    delay.wound_ms = 0
                    latches.release(bit)
            elif delay.expired(present, elapsed_ms) or (present and at_once):
                latches.trip(bit)
                delay.wound_ms = _TROUBLE_HOLD_MS
                delay.holds = False
            if present or delay.wound_ms:
                timing |= bit
        self.exceeded = self.exceeded & ~self._timing_trouble | readings.trouble
        self._timing_trouble = timing

        if self._short_suspected and latches.active & _INTB:
            self._short_suspected = False  # a faulty line explains an edge that the chip denies
            latches.release(_SHORT)

    def _check_current(self, readings: Readings, elapsed_ms: int) -> None:
        timing = 0
        for limit in self._current_limits:
            value = getattr(readings, limit.reading) * limit.sign
            over = value > limit.trip or (value > 0 and readings.clipped == limit.sign)
            if over or self._timing_current & limit.bit:
                self._time(limit, over, elapsed_ms, False)
                if limit.holds or limit.wound_ms or over:
                    timing |= limit.bit
        self._timing_current = timing

    def _check_scan(self, readings: Readings, elapsed_ms: int) -> None:
        latches = self._latches
        blind = latches.active | readings.trouble
        unrecovered = 0
        imminent = 0
        for limit in self._scan_limits:
            value = getattr(readings, limit.reading) * limit.sign
            over = value > limit.trip
            if over or limit.wound_ms or self.exceeded & limit.bit:
                self._time(limit, over, elapsed_ms, self._first_scan)
                if over:
                    imminent |= limit.bit
            if latches.active and (value > limit.release or blind & limit.blinded_by):
                unrecovered |= limit.bit
        # A release needs two good scans: a sensor that has just failed is found out by the second.
        latches.review(readings, unrecovered | self._unrecovered, imminent, elapsed_ms)
        self._unrecovered = unrecovered

        if self.shorts:
            self._since_short_ms += elapsed_ms
            if self._since_short_ms >= _SHORT_MEMORY_MS:
                self.shorts = 0

    def _time(self, limit: _Limit, over: bool, elapsed_ms: int, at_once: bool) -> None:
        if over:
            self.exceeded |= limit.bit
        else:
            self.exceeded &= ~limit.bit
        latches = self._latches
        if not latches.active & (limit.bit | limit.blinded_by):
            if not (limit.expired(over, elapsed_ms) or (over and at_once)):
                return
            latches.trip(limit.bit)
        limit.wound_ms = 0
        limit.holds = False
