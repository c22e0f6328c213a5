"""Rule 5: what the console says is held against the pins and the true pack."""

import io
from collections.abc import Callable
from contextlib import redirect_stdout

from packwarden._firmware import table_row
from packwarden.sim import Simulation

from .life import TRUTH

_STORED_WITHIN_MS = 3000  # of rest
_TRIPS_IN_THE_BUDGET = 4  # of the eight writes that are kept for faults, with a release for each
_SETTLED_MS = 6000
_CELL_ERROR_MV, _ON_TAPS_MV = 40, 100


class Truth:
    def __init__(self, pack: Simulation, fail: Callable[[str, str], None]) -> None:
        self._pack = pack
        self._circuit = pack._circuit
        self._fail = fail
        self.trips = 0
        self._unseen: set[str] = set()  # trips that have yet to be found in the log
        self._standing: list[str] = []
        self._boot = self._changes = -1
        self._flowed_ms = self._tripped_ms = self._switched_ms = 0.0
        self._gates: list[bool] = []
        self._has_lost_flash = False
        pack._on_step = self._note_trips

    def note(self, event: dict) -> None:
        """Call just before the event. A record that could not be stored yet dies with a reset."""
        self._has_lost_flash |= event.get("inject", "").startswith("flash")
        if event.keys() & {"reset", "inject"} and not self.could_be_stored():
            self._unseen.clear()

    def check(self, is_sound: bool) -> None:
        pack = self._pack
        if not pack._running:
            return
        status = pack.bms.status()
        for name, pins in (("discharge", "DISCHARGE_GATES"), ("charge", "CHARGE_GATES")):
            self._check_path(name, pack.pin(pack._board.wiring[pins][0]), status)
        is_settled = pack.time_ms - self._circuit.touched_us / 1000 > _SETTLED_MS
        if is_sound and is_settled and status["state"] == "protecting":
            self._check_figures(status)

    def check_the_log(self) -> None:
        if self._unseen and self._pack._bms and not self._has_lost_flash:
            with redirect_stdout(io.StringIO()) as log:
                self._pack.bms.log(csv=True)
            logged = {line.split(",")[1] for line in log.getvalue().splitlines()}
            # Of many trips, the log keeps the last.
            if (lost := self._unseen - logged) and self.trips < 30:
                self._fail(TRUTH, f"{min(lost)} has no record")
            self._unseen.clear()

    def _check_path(self, name: str, is_on: bool, status: dict) -> None:
        if status[f"{name}_on"] != is_on:
            self._fail(TRUTH, f"status() says that {name}_on is {not is_on}")
        if not (is_on or status[f"{name}_off_because"]):
            self._fail(TRUTH, f"{name} is off, and status() does not say why")
        for fault in status["faults"]:
            spared = fault == "deep_discharge" and self._pack._pack["zero_volt_charge"]
            if is_on and table_row(fault)["opens"] == "both" and not spared:
                self._fail(TRUTH, f"status() has {name} on beside {fault}")

    def _check_figures(self, status: dict) -> None:
        pack, circuit = self._pack, self._circuit
        attached = [thing for thing in (circuit.load, circuit.charger) if thing]
        is_restless = any(thing.pulses for thing in attached) or (
            circuit.load and circuit.load.ripple_a
        )
        has_switched = (
            self._switches() != self._gates or pack.time_ms < self._switched_ms + _SETTLED_MS
        )
        # The chip's output is not specified for a cell below 1.5 V.
        if is_restless or has_switched or min(pack.cells_mv) < 1600:
            return
        is_braking = circuit.load and circuit.load.amps < 0
        if status["charger_present"] and not (circuit.charger or is_braking):
            self._fail(TRUTH, "status() has a charger that is not there")
        if status["load_present"] and not circuit.load:
            self._fail(TRUTH, "status() has a load that is not there")
        most_mv = _ON_TAPS_MV if pack._board.front_end.taps else _CELL_ERROR_MV
        for said_mv, true_mv in zip(status["cells_mv"], pack.cells_mv, strict=True):
            if abs(said_mv - true_mv) > most_mv:
                self._fail(TRUTH, f"status() has {said_mv} mV for a cell at {true_mv:.0f}")

    def _switches(self) -> list[bool]:
        circuit = self._circuit
        return [*circuit.gates, circuit.series_blocks_discharge, circuit.series_blocks_charge]

    def could_be_stored(self) -> bool:
        rest_ms = self._pack.time_ms - max(self._flowed_ms, self._tripped_ms)
        return rest_ms >= _STORED_WITHIN_MS and self.trips <= _TRIPS_IN_THE_BUDGET

    def _note_trips(self, _began_us: int) -> None:
        pack = self._pack
        if self._switches() != self._gates:
            self._gates, self._switched_ms = self._switches(), pack.time_ms
        if self._circuit.current_a:
            self._flowed_ms = pack.time_ms
        firmware = pack._running
        standing = firmware and firmware.decisions.latches.standing
        if not standing or (pack._boots, standing.changes) == (self._boot, self._changes):
            return
        if pack._boots == self._boot:
            tripped = set(standing.names()) - set(self._standing)
            self._unseen |= tripped
            self.trips += len(tripped)
        self._boot, self._changes, self._standing = pack._boots, standing.changes, standing.names()
        self._tripped_ms = pack.time_ms
