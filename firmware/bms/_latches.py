"""The faults that stand, what releases them, and the paths that they leave. Pure."""

from micropython import const

from ._faults import (
    BOTH,
    CHARGE,
    CHARGER_PLUGGED_IN,
    CHARGER_REMOVED,
    DISCHARGE,
    FAULTS,
    LOAD_REMOVED,
    NOTHING,
    bits,
)

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._readings import Readings

_REMOVED_MS = const(500)
_PLUGGED_IN_MS = const(200)
_RETRY_MS = const(5000)
_RETRIES = const(3)
_RETRIES_FORGOTTEN_MS = const(60_000)
_BODY_DIODE_UV = const(4000)  # across the shunt; the AH8815's threshold


class Latches:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._opening_charge = self._opening_discharge = self._voltage_or_temperature = 0
        self._waiting_for = [0] * 5
        self.lasting = 0  # the faults that outlive sleep and reset: all but the troubles
        for row, (_, opens, waits_for, reading, _, delay_ms) in enumerate(FAULTS):
            bit = 1 << row
            self._opening_charge |= bit if opens & CHARGE else 0
            self._opening_discharge |= bit if opens & DISCHARGE else 0
            if delay_ms is None:
                self.lasting |= bit
                self._waiting_for[waits_for] |= bit
            if reading and not reading.endswith("_ma"):
                self._voltage_or_temperature |= bit
        if settings["zero_volt_charge"]:
            self._opening_charge &= ~bits("deep_discharge")
        self._shared_port = settings["shared_port"]
        self._body_diode_ma = _BODY_DIODE_UV * 1000 // settings["shunt_uohm"]

        self.active = 0
        self.tripped = 0  # new faults, until the black box takes them
        self.retries = 0
        self._imminent = 0
        self._unloaded_ms = self._unplugged_ms = self._plugged_ms = -1
        self._since_trip_ms = 0

    def trip(self, fault: int) -> None:
        self.tripped |= fault & ~self.active
        self.active |= fault
        # A drain reads low whenever its FET is on, so only time after the trip counts.
        if fault & self._waiting_for[LOAD_REMOVED]:
            self._unloaded_ms = -1
            self._since_trip_ms = 0
        if fault & self._waiting_for[CHARGER_REMOVED]:
            self._unplugged_ms = -1

    def release(self, faults: int) -> None:
        self.active &= ~faults

    def review(self, readings: Readings, unrecovered: int, imminent: int, elapsed_ms: int) -> None:
        """After each scan, release what may be released.

        `unrecovered` faults are not back at their release level. `imminent` ones are past their
        limit, and may not have tripped yet.
        """
        self._imminent = imminent
        was_plugged_in = self._plugged_ms >= _PLUGGED_IN_MS
        self._plugged_ms = _held(self._plugged_ms, readings.charger, elapsed_ms)
        if not (self.active or self.retries):
            return
        plugged_in = self._plugged_ms >= _PLUGGED_IN_MS

        waiting_for = self._waiting_for
        ready = waiting_for[NOTHING]
        self._unplugged_ms = _held(self._unplugged_ms, not readings.charger, elapsed_ms)
        if self._unplugged_ms >= _REMOVED_MS:
            ready |= waiting_for[CHARGER_REMOVED]
        if plugged_in and not was_plugged_in:
            ready |= waiting_for[CHARGER_PLUGGED_IN]

        if readings.load_attached is None:
            wanted = self.active & waiting_for[LOAD_REMOVED] & ~unrecovered
            unloaded = self._retry(bool(wanted), plugged_in and not was_plugged_in, elapsed_ms)
        else:
            self._unloaded_ms = _held(self._unloaded_ms, not readings.load_attached, elapsed_ms)
            unloaded = self._unloaded_ms >= _REMOVED_MS
        if unloaded:
            ready |= waiting_for[LOAD_REMOVED]
        self.release(ready & ~unrecovered)

    def allowed(self, readings: Readings, paths_on: int) -> int:
        """The paths that may be on in this step."""
        if not (self.active or self._imminent):
            return readings.drivable
        # A path that is on rides out a limit's delay. One that is off stays off.
        opened = self.opened_by(self.active) | self.opened_by(self._imminent) & ~paths_on
        if self._shared_port and opened != BOTH:
            # Spare the body diode of the open FET while current flows the allowed way through it.
            allowed_ma = readings.current_ma if opened == DISCHARGE else -readings.current_ma
            if allowed_ma > self._body_diode_ma:
                opened = self.opened_by(self.active & ~self._voltage_or_temperature)
        return readings.drivable & ~opened

    def opened_by(self, faults: int) -> int:
        discharge = DISCHARGE if faults & self._opening_discharge else 0
        return discharge | (CHARGE if faults & self._opening_charge else 0)

    def _retry(self, wanted: bool, just_plugged_in: bool, elapsed_ms: int) -> bool:
        """Stands in for load sensing: three tries on a timer, and then only a charger."""
        self._since_trip_ms = min(self._since_trip_ms + elapsed_ms, _RETRIES_FORGOTTEN_MS)
        latched = self.active & self._waiting_for[LOAD_REMOVED]
        if just_plugged_in or (not latched and self._since_trip_ms == _RETRIES_FORGOTTEN_MS):
            self.retries = 0
        if wanted and self._since_trip_ms >= _RETRY_MS and self.retries < _RETRIES:
            self.retries += 1
            self._since_trip_ms = 0
            return True
        return False


def _held(held_ms: int, holds: bool, elapsed_ms: int) -> int:
    """How long a condition has held since it was first seen, up to a second. -1 if it does not."""
    if not holds:
        return -1
    return 0 if held_ms < 0 else min(held_ms + elapsed_ms, 1000)
