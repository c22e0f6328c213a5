"""The board's half of `packwarden calibrate`: it measures, judges and stores."""

from time import sleep_ms

from bms._heap import file_lock
from bms._sensing import probes
from bms._sensing.front_end import UNITY
from bms._storage import reader, records
from bms._ticker import between_steps
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._firmware import Firmware

_READINGS = const(10)
_SCAN_MS = const(100)
_MOST_CELL_ERROR = 0.025
_MOST_CURRENT_ERROR = 0.1


class Calibration:
    def __init__(self, firmware: Firmware) -> None:
        self.firmware = firmware
        self.front_end = firmware.front_end

    def measure_cells(self) -> dict[str, Any]:
        scans = []
        for _ in range(_READINGS):
            sleep_ms(_SCAN_MS)
            survey = self._survey()
            if self.firmware.decisions.presence.flow:
                raise ValueError("current is flowing: remove the load and the charger")
            scans.append(survey["channels_qmv"])
        return {
            "channels": [sum(channel) / _READINGS for channel in zip(*scans)],
            "taps": hasattr(self.front_end.board, "VOUT_DIVIDER_OHM"),
            "cells_mv": survey["cells_mv"],
            "levels": survey["levels"],
        }

    def cell_trims(self, channels: list[float], true_mv: list[float]) -> list[int]:
        ideal = _ideal_qmv(self.front_end, true_mv)
        return [
            _trim(ideal[cell], channels[cell], _MOST_CELL_ERROR, "cell %d" % (cell + 1))
            for cell in range(len(channels))
        ]

    def current_trims(self, true_ma: float) -> list[int]:
        """`true_ma` has no sign. A range that clips takes the other's trim."""
        samples = []
        for _ in range(_READINGS):
            sleep_ms(_SCAN_MS // 2)
            self._survey()
            samples.append(between_steps(self.front_end.current.untrimmed_ma))
        ranges = [currents for currents in zip(*samples) if None not in currents]
        if not ranges:
            raise ValueError("the current is beyond what the board can measure")
        if abs(ranges[0][0]) < true_ma / 2:
            raise ValueError("the board reads only %d mA: is the load on?" % abs(ranges[0][0]))
        if max(ranges[0]) - min(ranges[0]) > 0.05 * true_ma:
            raise ValueError("the current is not steady: use a resistor or an electronic load")
        trims = [
            _trim(true_ma, abs(sum(currents)) / _READINGS, _MOST_CURRENT_ERROR, "the current")
            for currents in ranges
        ]
        return [trims[0], trims[-1]]

    def store(self, changes: dict[str, list[int]] | None) -> bool:
        """None forgets the calibration. False means that current flows, so try again."""
        fits = [self.front_end.board.FRONT_END, len(self.front_end.trims)]
        with file_lock:
            record = reader.read(records.CALIBRATION, self.firmware.black_box.journal)
        if changes is None or not record or record["fits"] != fits:
            record = {"fits": fits}
        record.update(changes or {})
        return between_steps(lambda: self._store_and_use(record))

    def _store_and_use(self, record: dict[str, Any]) -> bool:
        black_box = self.firmware.black_box
        if not black_box.flash.may_write():
            return False
        with black_box.flash:
            black_box.store.replace(records.CALIBRATION, record)
        if reader.read(records.CALIBRATION, black_box.journal) != record:
            raise OSError("the calibration did not read back")
        self.front_end.calibrate(record)
        return True

    def _survey(self) -> dict[str, Any]:
        survey = between_steps(lambda: probes.survey(self.front_end))
        if not self.front_end.readings.is_sound():
            raise ValueError("sensing is down or the chip is asleep: try bms.selftest()")
        return survey


def _ideal_qmv(front_end: Any, cells_mv: list[float]) -> list[float]:
    """What the channels would read for these cells on a perfect board."""
    if not hasattr(front_end.board, "VOUT_DIVIDER_OHM"):
        return [2 * cell_mv for cell_mv in cells_mv]
    means_mv = (sum(cells_mv[: tap + 1]) / (tap + 1) for tap in range(len(cells_mv)))
    return [4 * mean_mv * 4096 / front_end.undivide for mean_mv in means_mv]


def _trim(true: float, read: float, most_error: float, what: str) -> int:
    if not abs(true - read) <= most_error * read:
        raise ValueError(
            "%s is over %g %% from what the board reads, which no tolerance explains"
            % (what, 100 * most_error)
        )
    return round(UNITY * true / read)
