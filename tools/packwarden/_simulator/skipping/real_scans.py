"""What real steps show, that long steps need: the readings' errors, the drain and the bleeding."""

from typing import Any

from ..hardware import Hardware

_LEAST_SCANS = 2
_SCANS_WHILE_BALANCING = 6  # in which one test of the wires takes a turn
_WITHOUT_SCANS_US = 300_000
# How far the pack may move before the errors are measured again
_NEAR_V, _NEAR_K, _NEAR_RATIO, _VALID_US = 0.06, 3.0, 3.0, 1_800_000_000
_GAIN_SHOWS_ABOVE_V = 2.5e-3  # across the shunt


class Survey:
    """It runs from one scan to a later one, in which nothing happened."""

    def __init__(self, hardware: Hardware, front_end: Any) -> None:
        self._clock = hardware.clock
        self._circuit = hardware.circuit
        self._taps = hardware.chip.taps
        self._front_end = front_end
        self._readings = front_end.readings
        self._began_us = self._noted_us = self._clock.now_us
        self._steps = self._scans = self._bled_us = 0
        self._is_bleeding = self._is_finished = False
        self._read_a = self._true_a = 0.0  # sums over the steps
        self._errors = [0.0] * len(self._truths())  # sums over the scans
        self._origins = self._truths()

    def note_a_step(self) -> None:
        now_us, readings, circuit = self._clock.now_us, self._readings, self._circuit
        self._bled_us += (now_us - self._noted_us) * self._is_bleeding
        self._noted_us = now_us
        self._is_bleeding = bool(self._taps.switches & self._front_end.balance)
        self._steps += 1
        # Under ripple no true value belongs to a sample, so the readings count as exact.
        if circuit.load and circuit.load.ripple_a:
            self._scans += readings.scanned
            return
        self._read_a += readings.current_ma / 1000
        self._true_a += circuit.current_a
        if readings.scanned:
            self._scans += 1
            read = [mv / 1000 for mv in readings.cells_mv]
            read += [readings.cell_dc / 10, readings.fet_dc / 10]
            for place, truth in enumerate(self._truths()):
                self._errors[place] += read[place] - truth

    def is_complete(self) -> bool:
        """It ends with a scan, so that none is half read when the pack leaps."""
        if self._readings.drivable:
            least = _SCANS_WHILE_BALANCING if self._front_end.balance else _LEAST_SCANS
            return self._scans >= least and self._readings.scanned
        return self._noted_us - self._began_us >= _WITHOUT_SCANS_US

    def finish(self) -> None:
        """With any ripple taken off."""
        if self._is_finished:
            return
        self._is_finished = True
        lasted_us = self._clock.now_us - self._began_us
        self.drain_a = self._circuit.drain.mean_a(lasted_us)
        self.bleed_share = self._bled_us / (self._noted_us - self._began_us)
        self._errors = [error / max(self._scans, 1) for error in self._errors]
        self._origins = self._truths()
        self._origin_a = self._true_a / self._steps
        self._least_a = _GAIN_SHOWS_ABOVE_V / self._circuit.shunt_ohm
        self._gain, self._offset_a = 1.0, (self._read_a - self._true_a) / self._steps
        if abs(self._origin_a) > self._least_a:
            self._gain, self._offset_a = self._read_a / self._true_a, 0.0
        self._origin_a = self._circuit.current_a

    def holds(self) -> bool:
        """Whether the pack is still near where it was surveyed."""
        *moved_v, cell_k, fet_k = (
            abs(now - then) for now, then in zip(self._truths(), self._origins, strict=True)
        )
        amps, origin_a = self._circuit.current_a, self._origin_a
        is_like = origin_a * amps > 0 and 1 / _NEAR_RATIO < amps / origin_a < _NEAR_RATIO
        return (
            max(moved_v) < _NEAR_V
            and max(cell_k, fet_k) < _NEAR_K
            and (is_like or max(abs(amps), abs(origin_a)) < 2 * self._least_a)
            and self._clock.now_us - self._noted_us < _VALID_US
        )

    def sense(self) -> None:
        """Sets the readings as a scan would now, but for its noise."""
        readings = self._readings
        if not readings.drivable:
            return
        *cells_v, cell_c, fet_c = (
            truth + error for truth, error in zip(self._truths(), self._errors, strict=True)
        )
        amps = self._gain * self._circuit.current_a + self._offset_a
        readings.previous_ma = readings.current_ma = round(1000 * amps)
        highest_mv = readings.highest_mv
        readings.cells_mv[:] = [round(1000 * volts) for volts in cells_v]
        channels = self._front_end.board.ANALOG
        if "cell_thermistor" in channels:
            readings.cell_dc = round(10 * cell_c)
        if "fet_thermistor" in channels:
            readings.fet_dc = round(10 * fet_c)
        readings.complete_scan()
        if readings.possible_mv:
            readings.possible_mv += readings.highest_mv - highest_mv

    def _truths(self) -> list[float]:
        circuit = self._circuit
        amps = circuit.current_a
        truths = [cell.emf_v + amps * cell.ohm for cell in circuit.cells]
        return [*truths, circuit.cells[0].temperature_c, circuit.fet_temperature_c]
