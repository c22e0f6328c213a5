"""Lets hours and weeks pass quickly.

A long step is tried on the true pack and on the firmware's decisions. If it would change a gate,
a fault or a state, it is taken back and halved, until real steps can play what happens. Otherwise
the firmware's own gauge, balancer and black box then get the same long step.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..._snapshots import Snapshots, parts_of
from ..rig import Rig
from .real_scans import Survey

_SLICE_US = 9000  # about one real step
_REACTS_US = 20_000  # the hardware's own delays, such as a wake input's debounce
_SHORTEST_US = 200_000
_FIRST_US = 1_000_000  # and then twice the last, as what follows a change soon matters most
_LONGEST_US = 30_000_000  # that the gauge takes
_LONGEST_WITH_A_CLIENT_US = 1_000_000  # an application, or equipment that obeys the limits
_LONGEST_ASLEEP_US = 600_000_000
_MOST_COULOMBS = 500
_FOUND_WITHIN_US = (
    3_000_000  # by the firmware's slow checks, after the hardware breaks or is mended
)
_TICKS_PERIOD = 1 << 30

# How far the current may move in a step: as the charger's light changes, and as the cells fill
_LIGHT_SHARE, _CELLS_SHARE = 0.25, 0.05
_NEGLIGIBLE_V = 50e-6  # across the shunt


class Skipper:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._hardware = hardware = rig._hardware
        self._clock = hardware.clock
        self._circuit = hardware.circuit
        self._survey: Survey | None = None  # while it holds
        self._real_until_us = 0
        self._is_disturbed = False
        self.real_us = 0  # how much of all the time skipped had real steps

    def disturb(self) -> None:
        """The tester has acted."""
        self._survey = None
        self._is_disturbed = True

    def expect_a_fault(self) -> None:
        self._real_until_us = self._clock.now_us + _FOUND_WITHIN_US

    def skip(self, duration_us: int) -> None:
        end_us = self._clock.now_us + duration_us
        while self._clock.now_us < end_us:
            if self._is_disturbed:
                self._is_disturbed = False
                self._real_until_us = max(self._real_until_us, self._clock.now_us + _REACTS_US)
            if self._is_calm(end_us):
                self._leap_while_calm(end_us)

    # Real steps

    def _is_calm(self, end_us: int) -> bool:
        """Takes real steps until they show that nothing is happening, or until the end."""
        clock, outlook, steps, survey = self._clock, None, -1, None
        while clock.now_us < end_us:
            firmware = self._rig._running
            if self._may_leap():
                if not firmware or self._survey:
                    return True
                now = self._outlook()
                if now != outlook:
                    outlook, survey = now, None
                elif firmware.ticker.steps != steps:
                    readings = firmware.front_end.readings
                    if survey:
                        survey.note_a_step()
                    elif readings.scanned or not readings.drivable:
                        survey = Survey(self._hardware, firmware.front_end)
                    if survey and survey.is_complete():
                        self._survey = survey
                        return True
                steps = firmware.ticker.steps
            else:
                outlook = survey = self._survey = None
            slice_us = min(_SLICE_US, end_us - clock.now_us)
            self.real_us += slice_us
            self._rig._advance(slice_us)
        return False

    def _may_leap(self) -> bool:
        rig, circuit, firmware = self._rig, self._circuit, self._rig._running
        if self._clock.now_us < self._real_until_us or not circuit.is_steady():
            return False
        if (circuit.until_an_edge_us() or _LONGEST_US) < 2 * _SHORTEST_US:
            return False
        if not firmware:  # a firmware that has given up counts its ticks, and not the time
            return rig._mcu is None and rig._boot_at_us is None
        decisions, load = firmware.decisions, circuit.load
        # The mean of a ripple can be rest, though its peaks are not.
        if load and load.ripple_a and not circuit.is_starving_the_load():
            given_a = circuit.charger.amps if circuit.charger and circuit.charger_live() else 0
            if 1000 * abs(load.amps - given_a) < 2 * decisions.presence.rest_ma:
                return False
        return not (decisions.limits.timing_current or decisions.limits.timing_scans)

    def _outlook(self) -> list[Any]:
        """Whatever changes this, real steps must play."""
        circuit, protector = self._circuit, self._hardware.protector
        outlook: list[Any] = [
            self._rig._boots,
            self._hardware.supply.from_the_cells,
            *circuit.gates,
            circuit.charger_live(),
            circuit.is_steady(),
            protector and protector.outlook(),
        ]
        if firmware := self._rig._running:
            decisions = firmware.decisions
            paths, limits, power = decisions.paths, decisions.limits, decisions.power
            outlook += [
                decisions.latches.standing.changes,
                limits.timing_current or limits.timing_scans,
                [hold.paths for hold in paths.holds],
                paths.precharge and paths.precharge.reason,
                power and (power.state, power.nap_ms),
                decisions.readings.drivable,
                firmware.front_end.balance != 0,
            ]
        return outlook

    # Long steps

    def _leap_while_calm(self, end_us: int) -> None:
        clock = self._clock
        with self._on_average() as snapshots:
            outlook = self._outlook()
            step_us = _FIRST_US
            happens_by_us: int | None = None
            while clock.now_us < end_us:
                step_us = min(step_us, self._longest_us())
                if happens_by_us:
                    step_us = min(step_us, (happens_by_us - clock.now_us) // 2)
                if step_us < _SHORTEST_US:
                    self._real_until_us = (happens_by_us or clock.now_us + step_us) + _SLICE_US
                    break
                if end_us - clock.now_us < _SHORTEST_US:
                    self._real_until_us = end_us
                    break
                step_us = min(step_us, end_us - clock.now_us) // 1000 * 1000

                began_us = clock.now_us
                snapshots.keep()
                is_accurate, keeps_the_gates = self._try(step_us)
                if is_accurate and keeps_the_gates and self._outlook() == outlook:
                    self._commit(step_us)
                    if self._outlook() != outlook or (self._survey and not self._survey.holds()):
                        break
                    step_us *= 2
                else:
                    snapshots.go_back()
                    clock.now_us = began_us
                    happens_by_us = began_us + step_us if is_accurate else happens_by_us
                    step_us //= 2
            else:
                return  # at the end, and the survey serves the next skip too
        self.disturb()

    def _longest_us(self) -> int:
        circuit = self._circuit
        longest_us = _LONGEST_US if self._rig._running else _LONGEST_ASLEEP_US
        if self._rig._running and self._clock.has_one_that_does_not_wait():
            longest_us = _LONGEST_WITH_A_CLIENT_US
        if edge_us := circuit.until_an_edge_us():
            longest_us = min(longest_us, edge_us - 1000)
        return min(longest_us, int(1e6 * _MOST_COULOMBS / (abs(circuit.current_a) + 1e-3)))

    @contextmanager
    def _on_average(self) -> Iterator[Snapshots]:
        """Meanwhile the load has no ripple. Gives all that trying a step can change."""
        circuit, protector, firmware = self._circuit, self._hardware.protector, self._rig._running
        load, ripple_a = circuit.load, 0.0
        if load:
            ripple_a, load.ripple_a = load.ripple_a, 0.0
        circuit.solve()
        if firmware and self._survey:
            self._survey.finish()
        objects, containers = parts_of(firmware.decisions) if firmware else ([], [])
        objects += [circuit, circuit.heat, *circuit.cells, *filter(None, (load, circuit.charger))]
        if protector:
            containers += [protector.statuses, protector._since_us]
        try:
            yield Snapshots(objects, containers)
        finally:
            if load:
                load.ripple_a = ripple_a
            taps = self._hardware.chip.taps
            taps.close_switches(taps.switches)

    def _try(self, step_us: int) -> tuple[bool, bool]:
        """Whether the step is short enough to be accurate, and whether the gates would stay."""
        circuit, survey, firmware = self._circuit, self._survey, self._rig._running
        if firmware and survey:
            circuit.drain.set(survey.drain_a)
            self._hardware.chip.taps.bleed_on_average(
                firmware.front_end.balance, survey.bleed_share
            )
        amps = abs(circuit.current_a)
        self._clock.now_us += step_us
        by_light_a, by_cells_a = circuit.leap(step_us / 1e6)
        negligible_a = _NEGLIGIBLE_V / circuit.shunt_ohm
        is_accurate = (
            abs(by_light_a) <= _LIGHT_SHARE * amps + 10 * negligible_a
            and abs(by_cells_a) <= _CELLS_SHARE * amps + negligible_a
        )
        if not (firmware and survey and is_accurate):
            return is_accurate, True
        survey.sense()
        gates_on = firmware.loop.gates.on
        return True, firmware.decisions.step(gates_on, step_us // 1000) == gates_on

    def _commit(self, step_us: int) -> None:
        rig, firmware, step_ms = self._rig, self._rig._running, step_us // 1000
        self._clock.postpone(step_us)
        if self._hardware._bridge:
            self._hardware._bridge.postpone(step_us)
        if firmware:
            # To its ticker and its watchdog, the steps have gone on meanwhile.
            ticker, loop = firmware.ticker, firmware.loop
            ticker._began_ms = (ticker._began_ms + step_ms) % _TICKS_PERIOD
            ticker._ended_us = (ticker._ended_us + step_us) % _TICKS_PERIOD
            rig._watchdog.feed()
            for work in (*loop.every_step, *loop.chores):
                work(step_ms)
            while firmware.gauge.run(0):
                pass
        self._circuit.solve()
        self._clock.advance(0)
        if rig._mcu:
            rig._mcu.run_pending()
        rig._on_step(self._clock.now_us)
