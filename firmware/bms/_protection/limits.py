"""What trips a latch: a limit or a hardware fault whose delay is up, and a short. Pure."""

from bms._protection.faults import DISCHARGE, PRECHARGE, Fault, Hold
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.latches import Latches
    from bms._protection.presence import Presence
    from bms._sensing.readings import Readings

_REPAIRED_MS = const(1000)  # how long a hardware fault must be gone
_SHORT_REMEMBERED_MS = const(60_000)
_MOST_FORGIVEN = const(10)

# A reading is not judged while a fault stands that makes it meaningless. Each opens both paths.
_BLINDED_BY = {
    "_ma": (Fault.reference, Fault.current_monitor),
    "_mv": (Fault.reference, Fault.cell_monitor, Fault.open_wire, Fault.cell_count),
    "cell_dc": (Fault.reference, Fault.cell_thermistor),
    "fet_dc": (Fault.reference, Fault.fet_thermistor),
}


class Limit:
    """A timer that winds up while a reading is past its level, and down at the same rate otherwise.

    `trip` and `release` are stored times `sign`, so that past the limit is always greater.
    """

    def __init__(self, row: int, fault: dict[str, Any], levels: Any) -> None:
        trip, delay_ms, release = levels
        self.row = row
        self.reading = reading = fault["reading"]
        self.sign = sign = -1 if fault["trips"] == "below" else 1
        self.trip = trip * sign
        self.release = self.trip if release is None else release * sign
        self.blinded_by = _BLINDED_BY.get(reading) or _BLINDED_BY[reading[-3:]]
        self.delay_ms = delay_ms + 1  # whole milliseconds can add up to one too many
        self.wound_ms = 0
        self.holds = self.was_unrecovered = False

    def expired(self, holds: bool, elapsed_ms: int) -> bool:
        # An interval counts as its first sample found it, so no trip comes before its delay.
        if self.holds:
            self.wound_ms = min(self.wound_ms + elapsed_ms, self.delay_ms)
        else:
            self.wound_ms = max(self.wound_ms - elapsed_ms, 0)
        self.holds = holds
        return holds and self.wound_ms >= self.delay_ms


class Limits:
    def __init__(
        self,
        table: tuple[dict[str, Any], ...],
        settings: dict[str, Any],
        readings: Readings,
        presence: Presence,
        latches: Latches,
    ) -> None:
        self.readings = readings
        self.presence = presence
        self.latches = latches
        self._of_current: list[Limit] = []  # judged in every step
        self._of_leaks: list[Limit] = []  # likewise
        self.of_scans: list[Limit] = []  # voltages and temperatures
        kinds = {"current_ma": self._of_current, "leak_ma": self._of_leaks}
        self.by_row: dict[int, Limit] = {}  # all kinds
        # A hardware fault's timer winds as a Limit's does, and then counts down to its release.
        self._of_hardware: dict[int, int] = {}  # each row's delay
        self.wound_ms = [0] * len(table)
        self._reported = bytearray(len(table))  # in the last step
        for row, fault in enumerate(table):
            if fault["until"] == "repair":
                self._of_hardware[row] = fault["delay_ms"]
                continue
            name, reading = fault["name"], fault.get("reading", "")
            levels = settings["limits"].get(name)
            if not levels and "level" in fault and name not in settings["lacks"]:
                # The settings are older than this row.
                levels = fault["level"], fault["delay_ms"], fault.get("release")
            if levels:
                limit = Limit(row, fault, levels)
                self.by_row[row] = limit
                kinds.get(reading, self.of_scans).append(limit)

        # Within these, and with no timer running, no limit on the current needs a look.
        self.most_discharge_ma = min([limit.trip for limit in self._of_current if limit.sign < 0])
        self.most_charge_ma = min([limit.trip for limit in self._of_current if limit.sign > 0])
        self.timing_current = self.timing_scans = self.timing_hardware = False
        self._first_scan = True
        self.exceeded = 0  # the paths with a voltage or temperature that has yet to trip
        self.hold = Hold("a limit is exceeded")

    def judge(self, paths_on: int, elapsed_ms: int) -> None:
        readings = self.readings
        if readings.hardware_faults.count or self.timing_hardware:
            self._time_hardware(elapsed_ms)
        if not readings.drivable:
            self._first_scan = True
            return

        calm = -self.most_discharge_ma <= readings.current_ma <= self.most_charge_ma
        if not calm or readings.clipped or self.presence.leak_ma or self.timing_current:
            clipped = readings.clipped
            self.timing_current = self._time(self._of_current, readings, clipped, elapsed_ms)
            self.timing_current |= self._time(self._of_leaks, self.presence, clipped, elapsed_ms)
        if readings.scanned or self.timing_scans:
            self.timing_scans = self._time(self.of_scans, readings, 0, elapsed_ms)
        if readings.scanned:
            self._first_scan = False
            self.exceeded = 0
            if self.timing_scans or self.latches.standing.count:
                self._compare_levels()
        # A path that is on rides out a limit's delay. One that is off stays off.
        self.hold.paths = self.exceeded & ~paths_on
        if paths_on & PRECHARGE:  # whose own current may be what makes a cell sag
            self.hold.paths &= ~DISCHARGE

    def _time(self, limits: list[Limit], source: object, clipped: int, elapsed_ms: int) -> bool:
        """`source` has their readings. Returns whether any timer is running."""
        latches = self.latches
        at_once = self._first_scan and limits is self.of_scans
        timing = False
        for limit in limits:
            value = getattr(source, limit.reading) * limit.sign
            over = value > limit.trip or (value > 0 and clipped == limit.sign)
            if not (over or limit.holds or limit.wound_ms):
                continue
            if latches.standing.has[limit.row] or latches.standing.count_of(limit.blinded_by):
                if over:
                    latches.is_unrecovered[limit.row] = True
            elif limit.expired(over, elapsed_ms) or (over and at_once):
                latches.trip(limit.row)
            else:
                timing = True
                continue
            limit.wound_ms = 0
            limit.holds = False
        return timing

    def _compare_levels(self) -> None:
        """Finds the limits that are about to trip, and the faults that have not recovered."""
        readings, latches = self.readings, self.latches
        for limit in self.of_scans:
            value = getattr(readings, limit.reading) * limit.sign
            if not latches.standing.has[limit.row]:
                limit.was_unrecovered = True
                if value > limit.trip:
                    self.exceeded |= latches.opens[limit.row]
                continue
            unrecovered = bool(
                value > limit.release
                or latches.standing.count_of(limit.blinded_by)
                or readings.hardware_faults.count_of(limit.blinded_by)
            )
            # One good scan is not enough: a sensor that has just failed is found out by the next.
            if unrecovered or limit.was_unrecovered:
                latches.is_unrecovered[limit.row] = True
            limit.was_unrecovered = unrecovered

    def _time_hardware(self, elapsed_ms: int) -> None:
        latches = self.latches
        reported = self.readings.hardware_faults.has
        at_once = self._first_scan and self.readings.scanned
        self.timing_hardware = False
        for row in self._of_hardware:
            present, wound_ms = reported[row], self.wound_ms[row]
            if not (present or wound_ms or self._reported[row]):
                continue
            self.timing_hardware = True
            if latches.standing.has[row]:
                well_ms = min(elapsed_ms, _REPAIRED_MS // 2)  # one good sample is not enough
                wound_ms = _REPAIRED_MS if present else max(wound_ms - well_ms, 0)
                self._reported[row] = False
                if not wound_ms:
                    latches.release(row)
            else:
                delay_ms = self._of_hardware[row]
                wound_ms += elapsed_ms if self._reported[row] else -elapsed_ms
                wound_ms = min(max(wound_ms, 0), delay_ms)
                self._reported[row] = present
                if present and (wound_ms == delay_ms or at_once):
                    latches.trip(row)
                    wound_ms = _REPAIRED_MS
            self.wound_ms[row] = wound_ms


class Shorts:
    """Latches a short that the chip has cut, and locks discharge out when they keep coming."""

    def __init__(self, settings: dict[str, Any], latches: Latches, state: dict[str, Any]) -> None:
        self.latches = latches
        self._lockout_count = settings["short_circuit_lockout_count"]
        self.count = state.get("shorts", 0)  # confirmed ones, each within a minute of the last
        self._since_ms = self._forgiven = 0
        self._only_suspected = self._may_forgive = False

    def trip(self, confirmed: bool) -> None:
        """Unless `confirmed`, INTB fell but the chip recorded no short."""
        latches = self.latches
        if latches.standing.has[Fault.short_circuit]:
            self._only_suspected = self._only_suspected and not confirmed
        elif confirmed or not latches.standing.has[Fault.intb]:
            latches.trip(Fault.short_circuit)
            self._only_suspected = not confirmed
            if confirmed:
                self._since_ms = 0
                self._may_forgive = True
                self.count += 1
                if self.count >= self._lockout_count:
                    self.count = 0
                    latches.trip(Fault.short_circuit_lockout)

    def forgive(self) -> None:
        """The last one was a capacitor. Any load can look like one, so only so often."""
        if self.count and self._may_forgive and self._forgiven < _MOST_FORGIVEN:
            self.count -= 1
            self._forgiven += 1
        self._may_forgive = False

    def review(self, elapsed_ms: int) -> None:
        """Call after each scan."""
        if self._only_suspected and self.latches.standing.has[Fault.intb]:
            self._only_suspected = False  # a faulty line explains an edge that the chip denies
            self.latches.release(Fault.short_circuit)
            latch = self.latches.by_row[Fault.short_circuit]
            latch.trips = max(latch.trips - 1, 0)
        if self.count or self._forgiven:
            self._since_ms += elapsed_ms
            if self._since_ms >= _SHORT_REMEMBERED_MS:
                self.count = self._forgiven = 0
