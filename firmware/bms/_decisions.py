"""Every decision about the gates and the power, as one pure object.

Readings and elapsed time go in, and the paths to have on come out. It touches no hardware, and
takes any elapsed time from a millisecond to a minute. The loop and `packwarden replay` drive it.
"""

from micropython import const

from bms._control.paths import Paths
from bms._protection.latches import Latches
from bms._protection.limits import Limits, Shorts
from bms._protection.presence import Presence

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._control.power import Power
    from bms._sensing.readings import Readings


class Decisions:
    """`state` is what store() left. `just_powered`: the MCU had no power until now."""

    def __init__(
        self,
        settings: dict[str, Any],
        readings: Readings,
        state: dict[str, Any],
        can_tell_load_removal: bool = True,
        just_powered: bool = True,
    ) -> None:
        from bms._protection.table import FAULTS  # here, so that the start can unload it

        self.readings = readings
        self.presence = presence = Presence(settings, readings, state, just_powered)
        self.latches = latches = Latches(
            FAULTS, settings, readings, presence, can_tell_load_removal, state
        )
        self.limits = Limits(FAULTS, settings, readings, presence, latches)
        self.shorts = Shorts(settings, latches, state)
        self.paths = Paths(
            settings,
            readings,
            presence,
            latches,
            self.limits.hold,
            self.shorts,
            state,
            just_powered,
        )
        self.power: Power | None = None  # joins once the gates are on, as it is in no hurry

    def step(self, was_on: int, elapsed_ms: int) -> int:
        """Takes the paths that have been on since the last step, and returns those to have on."""
        readings = self.readings
        self.presence.update(was_on, elapsed_ms)
        if readings.drivable:
            self.latches.unreviewed_ms += elapsed_ms
        if readings.short_confirmed or readings.short_suspected:
            self.shorts.trip(readings.short_confirmed)
        self.limits.judge(was_on, elapsed_ms)
        if readings.scanned:
            self.shorts.review(self.latches.unreviewed_ms)
            self.latches.review(was_on)
            self.presence.charger_arrived = False
        paths_on = self.paths.choose(was_on, elapsed_ms)
        if self.power:
            self.power.update(paths_on, elapsed_ms)
        return paths_on

    def store(self, state: dict[str, Any]) -> None:
        """Adds what must outlive a reset. The black box adds the latches themselves."""
        self.presence.store(state)
        self.latches.store(state)
        state["shorts"] = self.shorts.count
        if self.paths.charge_end:
            self.paths.charge_end.store(state)
