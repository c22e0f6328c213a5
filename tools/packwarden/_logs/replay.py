"""Feeds a recording through the firmware's own decisions and gauge, open loop."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from .._csv import cell_columns
from .._firmware import pure
from .._report import fault_lines, timeline_line
from .._snapshots import Snapshots, parts_of
from . import Sample

_STEP_MS = 10
_SECOND_MS = 1000
_MINUTE_MS = 60_000
_GAP_MS = 600_000  # a longer pause in the log is taken as the pack asleep
_SETTLED_MS = 1_800_000  # with no current, after which the gauge gets one second in each minute
_SETTLED_MV = 10
_FAULTS = pure("_protection.faults")
_FIGURES = pure("_gauge.figures")


class NoBoard:
    """The gauge's surroundings where there is only a recording."""

    unloaded_mv = 0

    def drain_ma(self) -> int:
        return 0

    def keep(self, soc: int) -> None:
        """Nothing restarts here."""

    def ask_to_save(self) -> None:
        """Nor is anything stored."""


class Replay:
    """A row's values hold until the next row. A trip changes nothing in the recording."""

    def __init__(self, settings: dict[str, Any], say: Callable[[str], None]) -> None:
        # Open loop, current always flows through FETs that the firmware believes to be off.
        limits = {
            name: limit for name, limit in settings["limits"].items() if not name.endswith("_stuck")
        }
        # A recording has no trigger, and no drain that a precharge could watch.
        self._settings = settings | {"limits": limits, "trigger": False, "precharge_ms": 0}
        self._say = say
        self._readings = pure("_sensing.readings").Readings(settings["cells"])
        self._warnings = _FAULTS.RowSet(_FAULTS.Warn.names)
        # The firmware adds a millisecond to each delay for its clock, and this one is exact.
        exact = {name: [trip, ms - 1, release] for name, (trip, ms, release) in limits.items()}
        self._decisions = pure("_decisions").Decisions(
            self._settings | {"limits": exact}, self._readings, {}
        )
        self._snapshot = Snapshots(*parts_of(self._decisions, ignoring=self._readings))
        self._gauge: Any = None
        self._figures: dict[str, Any] | None = None  # kept until the gauge next runs
        self._settled_at_ms = self._stirred_mv = self._woken_ms = 0
        self._short_ma = -1_000_000 * settings["short_circuit_mv"] // settings["shunt_uohm"]
        self._paths = 0
        self._start_s = 0.0
        self._now_ms = self._changes = 0
        self._told: list[str] = []
        self._since_row: set[str] = set()
        self.trips: Counter[str] = Counter()

    def rows(self, samples: Iterable[Sample]) -> Iterator[dict[str, Any]]:
        for position, sample in enumerate(samples):
            if position == 0:
                self._start(sample)
            due_ms = round((sample.time_s - self._start_s) * 100) * _STEP_MS
            just_powered = position == 0 or due_ms - self._now_ms > _GAP_MS
            if just_powered:
                self._now_ms, self._woken_ms = due_ms - _STEP_MS, due_ms
                self._wake(sample, position)
            self._hold_until(due_ms - _STEP_MS)
            self._take(sample, just_powered)
            span_ms = max(due_ms - self._now_ms, 0)  # a step, or nothing if the time is the same
            self._pass(self._decide(span_ms), span_ms)
            yield self._row(sample)

    def _start(self, sample: Sample) -> None:
        """The gauge follows as many cells as the log has, which may be one for all."""
        self._start_s = sample.time_s
        self._readings.cells_mv = [0] * len(sample.cells_v)
        self._gauge = pure("_gauge.keeper").Gauge(
            self._settings, self._readings, self._decisions.presence, self._warnings, NoBoard(), {}
        )

    def _hold_until(self, end_ms: int) -> None:
        """In long steps. One that changes anything is taken again in halves, to find out when."""
        stride_ms = _MINUTE_MS
        while self._now_ms < end_ms:
            period_ms = _SECOND_MS if self._gauge_is_fed() else _MINUTE_MS
            period_left_ms = period_ms - (self._now_ms - self._woken_ms) % period_ms
            span_ms = min(stride_ms, period_left_ms, end_ms - self._now_ms)
            if span_ms > _STEP_MS:
                self._snapshot.keep()
            paths = self._decide(span_ms)
            changed = self._decisions.latches.standing.changes != self._changes
            if (changed or paths != self._paths) and span_ms > _STEP_MS:
                self._snapshot.go_back()
                stride_ms = span_ms // (2 * _STEP_MS) * _STEP_MS
            else:
                self._pass(paths, span_ms)
                stride_ms = min(2 * stride_ms, _MINUTE_MS)

    def _gauge_is_fed(self) -> bool:
        in_minute_ms = (self._now_ms - self._woken_ms) % _MINUTE_MS
        return self._now_ms < self._settled_at_ms or in_minute_ms < _SECOND_MS

    def _wake(self, sample: Sample, position: int) -> None:
        """As on the board, a limit that the first scan finds exceeded trips at once."""
        if position:
            self._say(
                timeline_line(
                    sample.time_s, "power", "after a gap of over 10 minutes, taken as sleep"
                )
            )
        readings = self._readings
        readings.asleep, readings.drivable, readings.scanned = True, 0, False
        self._gauge.run(0)
        self._paths = self._decisions.step(self._paths, 0)
        readings.asleep, readings.drivable = False, _FAULTS.BOTH

    def _take(self, sample: Sample, just_powered: bool) -> None:
        readings = self._readings
        readings.current_ma = round(1000 * sample.current_a)
        readings.charger_input = readings.current_ma >= self._settings["rest_current_ma"]
        readings.drain_mv = 0  # so only its current shows a load
        readings.cells_mv = [round(1000 * volts) for volts in sample.cells_v]
        readings.complete_scan()
        readings.cell_dc = round(10 * (sample.temperature_c or 0))
        readings.fet_dc = (
            250 if sample.fet_temperature_c is None else round(10 * sample.fet_temperature_c)
        )
        readings.short_confirmed = readings.current_ma < self._short_ma
        if (
            just_powered
            or readings.current_ma
            or abs(readings.lowest_mv - self._stirred_mv) > _SETTLED_MV
        ):
            self._stirred_mv = readings.lowest_mv
            self._settled_at_ms = self._now_ms + _GAP_MS + _SETTLED_MS  # the row may last a gap

    def _decide(self, span_ms: int) -> int:
        decisions = self._decisions
        paths: int = decisions.step(self._paths, span_ms)
        if decisions.latches.standing.changes != self._changes:
            # The decisions turn nothing on in a step that has a change to store.
            paths = decisions.step(paths, 0)
        return paths

    def _pass(self, paths: int, span_ms: int) -> None:
        """Makes a step final: tells of its faults, and feeds the gauge."""
        self._paths = paths
        self._readings.short_confirmed = False
        is_fed = self._gauge_is_fed()
        self._now_ms += span_ms
        standing = self._decisions.latches.standing
        if standing.changes != self._changes:
            self._changes = standing.changes
            faults = standing.names()
            time_s = self._start_s + self._now_ms / 1000
            for line in fault_lines(
                time_s, self._told, faults, self._readings, self._settings, self.trips
            ):
                self._say(line)
            self._told = faults
            self._since_row.update(faults)
        if is_fed:
            self._gauge.count(span_ms)
            while self._gauge.run(span_ms):
                self._figures = None

    def _row(self, sample: Sample) -> dict[str, Any]:
        faults, self._since_row = self._since_row.union(self._told), set()
        self._figures = gauge = self._figures or _FIGURES.of(self._gauge)
        return {
            "time_s": sample.time_s,
            "soc_percent": gauge["soc_percent"],
            "faults": sorted(faults, key=_FAULTS.Fault.names.index),
            "discharge_on": bool(self._paths & _FAULTS.DISCHARGE),
            "charge_on": bool(self._paths & _FAULTS.CHARGE),
            "current_a": round(sample.current_a, 6) + 0.0,
            **cell_columns(self._readings.cells_mv),
            "temperature_c": self._readings.cell_dc / 10,
            **gauge,
        }
