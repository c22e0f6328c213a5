"""Plays a scenario on a simulation, and records a timeline and a trace as it goes."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

from .._config.settings import decode
from .._csv import cell_columns
from .._firmware import table_row
from .._report import PATHS, calendar_line, fault_lines, timeline_line
from ..sim import Simulation
from .scenario import Scenario
from .timetable import DAY_S

_PERIODIC_ROWS = 20_000
_SLICE_MS = 1000
_SKIPPED_SLICE_MS = 3_600_000
_MOST_ALIKE = 3  # lines, in a timeline of days


def _cell_numbers(mask: int) -> list[int]:
    return [cell + 1 for cell in range(8) if mask >> cell & 1]


class Recorder:
    def __init__(
        self,
        simulation: Simulation,
        scenario: Scenario,
        say: Callable[[str], None],
        trace: Callable[[dict[str, Any]], None] | None,
        skips: bool = False,
    ) -> None:
        self._simulation = simulation
        self._scenario = scenario
        self._say_anyway = say
        self._is_of_days = scenario.duration_s > DAY_S
        self._line = calendar_line if self._is_of_days else timeline_line
        self._said: Counter[str] = Counter()
        self.left_out = 0  # of the timeline
        self._slice_ms = _SKIPPED_SLICE_MS if skips else _SLICE_MS
        self._trace = trace
        self.run: Callable[[float], None] = simulation.skip if skips else simulation.run
        self._settings = decode(simulation._flash.files["settings.rec"]) or {}
        self.trips: Counter[str] = Counter()
        self.crash: str | None = None  # the application's first error
        self._faults: list[str] = []
        self._warnings: list[str] = []
        self._reasons: list[str] = []
        self._paths = self._balance = 0
        self._asleep = False
        self._boots = 1
        self._step_began_s = 0.0
        self._interval_ms = max(10, 1000 * scenario.duration_s / _PERIODIC_ROWS)
        self._row_due_ms = 0.0
        self._traced: tuple[Any, ...] = ()
        self._traced_a = 0.0
        simulation._on_step = self._observe
        simulation._circuit.watchers.append(self._sample)

    def play(self, progress: Callable[[float], None]) -> None:
        if self._scenario.obey_limits:
            self._simulation.obey_limits()
        for event in self._scenario.events():
            self._run_to(event.at_s, progress)
            if event.says:
                self._say_anyway(self._line(self._time_s(), "", event.says))
            event.act(self._simulation)
        self._run_to(self._scenario.duration_s, progress)

    def _run_to(self, time_s: float, progress: Callable[[float], None]) -> None:
        simulation = self._simulation
        while (left_ms := time_s * 1000 - simulation.time_ms) >= 0.001:
            self.run(min(left_ms, self._slice_ms))
            progress(simulation.time_ms / 1000)

    def _time_s(self) -> float:
        return self._simulation.time_ms / 1000 + self._scenario.start_s

    def _tell(self, kind: str, text: str) -> None:
        self._say(self._line(self._step_began_s, kind, text))

    def _say(self, line: str) -> None:
        without_figures = re.sub(r" *\b[\d.]+", "", line)
        self._said[without_figures] += 1
        if self._is_of_days and self._said[without_figures] > _MOST_ALIKE:
            self.left_out += 1
        else:
            self._say_anyway(line)

    def _observe(self, began_us: int) -> None:
        self._step_began_s = began_us / 1e6 + self._scenario.start_s
        simulation = self._simulation
        if simulation.asleep != self._asleep:
            self._asleep = simulation.asleep
            self._paths = 0
            self._tell("power", "asleep" if self._asleep else "awake")
        if simulation._boots != self._boots:
            self._boots = simulation._boots
            self._paths = 0
            self._tell("power", "the MCU has booted again")
        if firmware := self._simulation._running:
            self._tell_faults(firmware)
            if firmware.app_error and firmware.black_box.reset_cause != "watchdog":
                self.crash = self.crash or firmware.app_error
            self._tell_reasons(firmware.decisions.paths)
            if turned_on := firmware.loop.gates.on & ~self._paths & 3:
                self._tell("on", PATHS[turned_on])
            self._paths = firmware.loop.gates.on
            balance = firmware.front_end.balance
            if bool(balance) != bool(self._balance):
                cells = " and ".join(map(str, _cell_numbers(balance)))
                self._tell("balance", f"bleeding cell {cells}" if cells else "stopped")
            self._balance = balance
        self._sample()

    def _tell_reasons(self, paths: Any) -> None:
        """Those that have no line of their own, as a fault and sleep have."""
        holds = (paths.console, paths.application, paths.trigger, paths.charge_end)
        reasons = [f"{PATHS[h.paths]}, as {h.reason}" for h in holds if h and h.paths]
        if paths.precharge and paths.precharge.reason:
            reasons.append(f"discharge, as {paths.precharge.reason}")
        for reason in reasons:
            if reason not in self._reasons:
                self._tell("off", reason)
        self._reasons = reasons

    def _tell_faults(self, firmware: Any) -> None:
        faults, warnings = firmware.decisions.latches.standing.names(), firmware.warnings.names()
        readings = firmware.front_end.readings
        for line in fault_lines(
            self._step_began_s,
            self._faults,
            faults,
            readings,
            self._settings,
            self.trips,
            self._line,
        ):
            self._say(line)
        for name in warnings:
            if name not in self._warnings:
                self._tell("warning", f"{name}: {table_row(name)['means']}")
        self._faults = faults
        self._warnings = warnings

    def _sample(self) -> None:
        """A row at each interval and at each change, so that even a 256 µs short has one."""
        simulation = self._simulation
        if not (self._trace and simulation.time_ms):  # at 0 the scene is still being set
            return
        state = (simulation.discharge_on, simulation.charge_on, self._faults, self._balance)
        stepped = abs(simulation.current_a - self._traced_a) > 0.1
        if state == self._traced and not stepped and simulation.time_ms < self._row_due_ms:
            return
        self._traced, self._traced_a = state, simulation.current_a
        self._row_due_ms = simulation.time_ms + self._interval_ms - 1
        firmware = self._simulation._running
        estimator = firmware and firmware.gauge.known()
        self._trace(
            {
                "time_s": round(self._time_s(), 6),
                "current_a": round(simulation.current_a, 3),
                **cell_columns(simulation.cells_mv),
                "temperature_c": round(simulation._circuit.cells[0].temperature_c, 2),
                "firmware_ma": firmware.front_end.readings.current_ma if firmware else None,
                "soc_percent": estimator.soc // 100 / 100 if estimator else None,
                "true_soc_percent": round(
                    100 * min(cell.soc for cell in simulation._circuit.cells), 2
                ),
                "discharge_on": simulation.discharge_on,
                "charge_on": simulation.charge_on,
                "balancing": _cell_numbers(self._balance),
                "faults": self._faults,
            }
        )
