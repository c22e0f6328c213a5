"""The HT7Q2552's current monitor: its two gains, their zeros, and the checks on them.

Each threshold allows for the circuit too. The ADC's input may take 9 % off any level, and leakage
may add 60 mV to it.
"""

from time import sleep_us

from bms._sensing.analog import FINE, QUICK
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._sensing.analog import Analog
    from bms._sensing.readings import Readings
    from ht7q2552 import HT7Q2552

COARSE_GAIN = const(10)
FINE_GAIN = const(50)
_COARSE_SETTLE_US = const(150)  # the datasheet's 100 and 500, with a margin
_FINE_SETTLE_US = const(550)

# IMON may end at 2.5 V, and at 0.1 V at x10 or 0.2 V at x50. Its lowest zero is 0.3 V.
_CEILING_QMV = const(2230 * 4)
_FLOOR_QMV = const(175 * 4)
_LEAST_SWING_QMV = const(170 * 4)  # from a zero down to the floor, which leakage lifts alike
_FINE_KEPT_FROM_QMV = const(280 * 4)
_FINE_KEPT_TO_QMV = const(2200 * 4)
_FINE_TAKEN_FROM_QMV = const(330 * 4)
_FINE_TAKEN_TO_QMV = const(2000 * 4)

_ZERO_LEAST_QMV = const(230 * 4)
_COARSE_ZERO_MOST_QMV = const(800 * 4)
_FINE_ZERO_MOST_QMV = const(950 * 4)

_STILL_QMV = const(10 * 4)
_CLEAR_MOVE_QMV = const(50 * 4)


class CurrentMonitor:
    def __init__(self, analog: Analog, shunt_uohm: int, readings: Readings) -> None:
        self.analog = analog
        self.channel = analog.channels["imon"]
        self.shunt_uohm = shunt_uohm
        self.readings = readings
        self.gain = COARSE_GAIN
        self._last_qmv = self.off_qmv = 0
        self._floor_qmv = _FLOOR_QMV
        self.zeros_qmv = {COARSE_GAIN: 2000, FINE_GAIN: 2000}

    def start(self, chip: HT7Q2552, learned: dict[str, bool]) -> bool:
        """Returns whether the monitor passed its checks."""
        self.chip = chip
        self.learned = learned
        learned.setdefault("imon_moves", False)
        self.gain = COARSE_GAIN
        passed = self.rezero(FINE_GAIN) & self.rezero(COARSE_GAIN)
        self._last_qmv = self.zeros_qmv[COARSE_GAIN]
        return self.is_alive() and passed

    def calibrate(self, trims: list[int]) -> None:
        """One trim for each gain."""
        # Milliamps in 1024 quarter-millivolts
        self._scales = {
            gain: (256_000_000 // gain * trim // self.shunt_uohm) >> 16
            for gain, trim in zip((COARSE_GAIN, FINE_GAIN), trims)
        }

    def untrimmed_ma(self) -> list[int | None]:
        """The current in each gain, for calibration. None where it is out of range."""
        currents: list[int | None] = []
        for gain in (COARSE_GAIN, FINE_GAIN):
            qmv = self.settled_qmv(gain, False)
            current_ma = (self.zeros_qmv[gain] - qmv) * (250_000 // gain) // self.shunt_uohm
            currents.append(current_ma if _FINE_KEPT_FROM_QMV < qmv < _FINE_KEPT_TO_QMV else None)
        self.resume()
        return currents

    def read(self) -> None:
        qmv = self.analog.qmv(self.channel, QUICK)
        if self.gain == FINE_GAIN and not _FINE_KEPT_FROM_QMV < qmv < _FINE_KEPT_TO_QMV:
            # Change range within the step, so that an over-current is timed from this sample.
            self.gain = COARSE_GAIN
            qmv = self.settled_qmv(COARSE_GAIN, False)
        self._last_qmv = qmv
        readings = self.readings
        readings.clipped = 1 if qmv < self._floor_qmv else -1 if qmv > _CEILING_QMV else 0
        signal_qmv = self.zeros_qmv[self.gain] - qmv
        readings.current_ma = (self._scales[self.gain] * signal_qmv) >> 10

    def choose_range(self) -> None:
        """Move to the fine gain if the last reading would fit. It settles before the next step."""
        if self.gain == COARSE_GAIN:
            signal_qmv = (self._last_qmv - self.zeros_qmv[COARSE_GAIN]) * (FINE_GAIN // COARSE_GAIN)
            if _FINE_TAKEN_FROM_QMV < self.zeros_qmv[FINE_GAIN] + signal_qmv < _FINE_TAKEN_TO_QMV:
                self.gain = FINE_GAIN
                self.resume()

    def rezero(self, gain: int) -> bool:
        """Measure one gain's zero, and keep it if it is plausible."""
        zero_qmv = self.settled_qmv(gain, True)
        self.resume()
        most_qmv = _FINE_ZERO_MOST_QMV if gain == FINE_GAIN else _COARSE_ZERO_MOST_QMV
        if not _ZERO_LEAST_QMV <= zero_qmv <= most_qmv:
            return False
        self.zeros_qmv[gain] = zero_qmv
        self._floor_qmv = min(_FLOOR_QMV, self.zeros_qmv[COARSE_GAIN] - _LEAST_SWING_QMV)
        return True

    def is_alive(self) -> bool:
        """Catches an IMON that is stuck at a plausible zero. Call soon after both rezero()s.

        Any movement is a sign of life: with the current, between the gains' zeros, or when the
        monitor is off. A sound chip may show none, so its absence counts only on a board that has
        shown a clear one with no current's help.
        """
        zero_qmv = self.settled_qmv(COARSE_GAIN, True)
        self.off_qmv = self.settled_qmv(None, False)
        moved_qmv = max(abs(self.off_qmv - zero_qmv), abs(self.zeros_qmv[FINE_GAIN] - zero_qmv))
        if moved_qmv > _CLEAR_MOVE_QMV and not self.learned["imon_moves"]:
            # A wire that failed just now would not come back to the zero.
            came_back = abs(self.settled_qmv(COARSE_GAIN, True) - zero_qmv) < _STILL_QMV
            self.learned["imon_moves"] = (
                came_back and abs(self.zeros_qmv[COARSE_GAIN] - zero_qmv) < _STILL_QMV
            )
        self.resume()
        if moved_qmv > _STILL_QMV or not self.learned["imon_moves"]:
            return True
        return abs(self._last_qmv - zero_qmv) > _STILL_QMV

    def settled_qmv(self, gain: int | None, zero: bool) -> int:
        """Call resume() afterwards."""
        self.chip.set_current_monitor(gain, zero)
        sleep_us(_COARSE_SETTLE_US if gain == COARSE_GAIN else _FINE_SETTLE_US)
        return self.analog.qmv(self.channel, FINE)

    def resume(self) -> None:
        self.chip.set_current_monitor(self.gain)
