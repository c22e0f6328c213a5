"""Chooses the FETs to have on. Every reason to keep a path off is one Hold in one list. Pure."""

from bms._protection.faults import BOTH, DISCHARGE, PRECHARGE, Fault, Hold
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._control.beacon import Beacon
    from bms._control.body_diode import BodyDiode
    from bms._control.charge_end import ChargeEnd
    from bms._control.precharge import Precharge
    from bms._control.trigger import Trigger
    from bms._protection.latches import Latches
    from bms._protection.limits import Shorts
    from bms._protection.presence import Presence
    from bms._sensing.readings import Readings


class Paths:
    def __init__(
        self,
        settings: dict[str, Any],
        readings: Readings,
        presence: Presence,
        latches: Latches,
        exceeded: Hold,
        shorts: Shorts,
        state: dict[str, Any],
        just_powered: bool,
    ) -> None:
        self.readings = readings
        self.latches = latches
        self._fault_changes = latches.standing.changes

        self.asleep = Hold("the pack is asleep")
        self.console = Hold("it is held off at the console")
        self.application = Hold("the application holds it off")
        # Where several hold a path, the user is told of the first.
        self.holds = [latches.hold, self.asleep, self.console, self.application, exceeded]
        self.held = 0  # the paths that any of them holds

        # A feature that the pack file does not use is not loaded.
        self.trigger: Trigger | None = None
        self.charge_end: ChargeEnd | None = None
        self.precharge: Precharge | None = None
        self.body_diode: BodyDiode | None = None
        self.beacon: Beacon | None = None
        if settings.get("trigger"):
            from bms._control import trigger

            other_holds = self.holds[:]
            self.trigger = trigger.Trigger(readings, presence, other_holds, just_powered)
            self.holds.append(self.trigger)
        if settings.get("charge_end"):
            from bms._control import charge_end

            self.charge_end = charge_end.ChargeEnd(settings, readings, presence, state)
            self.holds.append(self.charge_end)
        if settings.get("precharge_ms"):
            from bms._control import precharge

            self.precharge = precharge.Precharge(settings, readings, shorts)
        if settings["shared_port"]:
            from bms._control import body_diode

            self.body_diode = body_diode.BodyDiode(settings, readings)
        if settings["shared_port"] and settings.get("wired"):
            from bms._control import beacon

            all_but_faults = [hold for hold in self.holds if hold is not latches.hold]
            self.beacon = beacon.Beacon(settings, readings, presence, latches, all_but_faults)

    def choose(self, was_on: int, elapsed_ms: int) -> int:
        readings = self.readings
        if self.trigger:
            self.trigger.update(elapsed_ms)
        if self.charge_end:
            self.charge_end.update(elapsed_ms)
        held = 0
        for hold in self.holds:
            held |= hold.paths
        self.held = held
        wanted = BOTH & ~held

        # On a shared port, a FET that is held off may close while that moves no charge its way.
        if self.body_diode:
            wanted |= self.body_diode.spare(held, elapsed_ms)
        showing = self.beacon and self.beacon.shows(was_on, elapsed_ms)
        if showing:
            wanted |= DISCHARGE

        wanted &= readings.drivable
        if self.latches.standing.changes != self._fault_changes:
            self._fault_changes = self.latches.standing.changes
            # Nothing turns on in this step, so that the change can be saved while no current flows.
            wanted &= (was_on | DISCHARGE) if was_on & PRECHARGE else was_on

        if self.precharge:
            wanted = self.precharge.choose(wanted, was_on, elapsed_ms)
            if self.precharge.failed:
                if showing and self.beacon:
                    self.beacon.end()
                else:
                    self.latches.trip(Fault.precharge)
        return wanted
