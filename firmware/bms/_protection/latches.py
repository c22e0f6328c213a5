"""The faults that stand. Limits trips them, and each one's release rule ends it. Pure."""

from bms._protection.faults import BOTH, CHARGE, DISCHARGE, Fault, Hold, RowSet
from bms._protection.releases import Releases
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._protection.presence import Presence
    from bms._sensing.readings import Readings

_LONGEST_MS = const(100_000_000)  # where the timers stop, to stay small integers
_PAUSE_PER_DELAY = const(50)  # so in the end an overload flows for 2 % of the time at most
# A trip is "in a row" unless the path has been on for this long since the last.
_FORGOTTEN_MS = const(60_000)
_VOLTAGE_FORGOTTEN_MS = const(600_000)
_VOLTAGE_RULES = const(("charge_pause", "recharge"))


class Latch:
    """One fault that outlives a reset: how long it has stood, and how often it has come back."""

    def __init__(self, until: str, delay_ms: int) -> None:
        self.until = until  # the name of its rule in Releases
        self.delay_ms = delay_ms  # its limit's: how long an overload flows before each trip
        self.trips = 0  # in a row
        self.stood_ms = 0  # since the latest trip, and 0 once it is released
        self.pause_ms: int | None = None  # what a rule that retries has chosen to wait for
        self.calm_ms = 0  # how long its path has been on since

    def pause_is_over(self, pauses_s: tuple[int, ...]) -> bool:
        """Each trip in a row takes the next of the pauses."""
        if self.pause_ms is None:
            self.pause_ms = 1000 * pauses_s[min(self.trips, len(pauses_s)) - 1]
            has_grown_fully = len(pauses_s) > 1 and self.trips >= len(pauses_s)
            if self.pause_ms:  # at least as long as the overload lasted
                delays = _PAUSE_PER_DELAY if has_grown_fully else 1
                self.pause_ms = max(self.pause_ms, delays * self.delay_ms)
        return self.stood_ms >= self.pause_ms


class Latches:
    def __init__(
        self,
        table: tuple[dict[str, Any], ...],
        settings: dict[str, Any],
        readings: Readings,
        presence: Presence,
        can_tell_load_removal: bool,
        state: dict[str, Any],
    ) -> None:
        self.releases = Releases(settings, readings, presence)
        self.standing = RowSet(Fault.names)
        self.unlogged = RowSet(Fault.names)  # new trips, until the black box takes them
        # By row: its reading was not yet back at the release level in this scan.
        self.is_unrecovered = bytearray(len(table))
        self.hold = Hold("a fault stands")
        self.charge_is_forbidden = False  # by any fault but gate_mismatch
        self.unreviewed_ms = 0  # the time since the last review
        self._remembers_trips = True  # so a review has something to do

        # The table, with what the pack file and the board change in it
        paths = {"discharge": DISCHARGE, "charge": CHARGE, "both": BOTH}
        self.opens = bytearray(paths[fault["opens"]] for fault in table)
        if settings["zero_volt_charge"]:
            self.opens[Fault.deep_discharge] = DISCHARGE
        self.by_row: dict[int, Latch] = {}  # without the hardware faults, which Limits releases
        for row, fault in enumerate(table):
            name, until = fault["name"], fault["until"]
            if until in ("repair", "deploy"):
                continue
            if settings.get("wired"):  # nobody can take its load off
                until = fault.get("wired", until)
            if name == "short_circuit" and settings.get("precharge_ms"):
                until = "precharge"
            if until == "load_removal" and not can_tell_load_removal:
                until = "three_retries"
            delay_ms = settings["limits"].get(name, (0, 0))[1]
            self.by_row[row] = Latch(until, delay_ms)

        # What stood before the reset. Older firmware kept one count of retries for all faults.
        trips, retries = state.get("trips", {}), state.pop("retries", 0)
        for row, latch in self.by_row.items():
            latch.trips = trips.get(Fault.names[row], 0)
            if Fault.names[row] in state.get("latched", ()):
                latch.trips = latch.trips or (1 if latch.until in _VOLTAGE_RULES else retries + 1)
                self._put(row, True)

    def lasting(self) -> list[str]:
        """The faults that stand and outlive a reset."""
        return [name for name in self.standing.names() if getattr(Fault, name) in self.by_row]

    def store(self, state: dict[str, Any]) -> None:
        # The pauses for a voltage start again, as after a reset the cells have had their rest.
        state["trips"] = {
            Fault.names[row]: latch.trips
            for row, latch in self.by_row.items()
            if latch.trips and latch.until not in _VOLTAGE_RULES
        }

    def trip(self, row: int) -> None:
        self.unlogged.put(row, True)
        self._put(row, True)
        if latch := self.by_row.get(row):
            latch.trips = min(latch.trips + 1, 99)
            # Below zero, to cancel the time before the trip, which the next review will add
            latch.stood_ms = -self.unreviewed_ms
            latch.pause_ms = None
            latch.calm_ms = 0
            self.is_unrecovered[row] = self._remembers_trips = True

    def release(self, row: int) -> None:
        self._put(row, False)
        if latch := self.by_row.get(row):
            latch.stood_ms = 0

    def review(self, paths_on: int) -> None:
        """After each scan: release each fault whose cause is gone and whose rule is met."""
        self.releases.elapsed_ms = elapsed_ms = self.unreviewed_ms
        self.unreviewed_ms = 0
        if not self._remembers_trips:
            return
        self._remembers_trips = False
        for row in self.by_row:
            latch = self.by_row[row]
            if not (latch.trips or self.standing.has[row]):
                continue
            rule = getattr(Releases, latch.until)  # a bound one would allocate
            if self.standing.has[row]:
                latch.stood_ms = min(latch.stood_ms + elapsed_ms, _LONGEST_MS)
                if rule(self.releases, latch) and not self.is_unrecovered[row]:
                    self.release(row)
                self.is_unrecovered[row] = False
            else:
                rule(self.releases, latch)  # only so that it may forget the trips sooner
                latch.calm_ms += elapsed_ms if paths_on & self.opens[row] else 0
                is_voltage = latch.until in _VOLTAGE_RULES
                if latch.calm_ms - latch.delay_ms >= (
                    _VOLTAGE_FORGOTTEN_MS if is_voltage else _FORGOTTEN_MS
                ):
                    latch.trips = 0
            self._remembers_trips = True

    def _put(self, row: int, stands: bool) -> None:
        self.standing.put(row, stands)
        self.hold.paths = 0
        self.charge_is_forbidden = False
        for other in range(len(self.opens)):
            if self.standing.has[other]:
                self.hold.paths |= self.opens[other]
                if self.opens[other] & CHARGE and other != Fault.gate_mismatch:
                    self.charge_is_forbidden = True
