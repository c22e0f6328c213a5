"""The board's half of `packwarden calibrate`: it measures, judges and stores."""

from time import sleep_ms

from micropython import const

from . import _store
from ._front_end import CALIBRATION, UNITY
from ._terminal import between_steps, with_files

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._loop import Loop

_READINGS = const(10)
_SCAN_MS = const(100)
_MOST_CELL_ERROR = 0.025
_MOST_CURRENT_ERROR = 0.1


def measure_cells(loop: Loop) -> dict[str, Any]:
    front_end = loop.front_end
    totals = [0] * len(front_end.trims)
    for _ in range(_READINGS):
        sleep_ms(_SCAN_MS)
        _require_sensing(loop)
        if not loop.rested_ms:
            raise ValueError("current is flowing: remove the load and the charger")
        totals = [total + qmv for total, qmv in zip(totals, front_end.channels_qmv)]
    channels = [total / _READINGS for total in totals]
    analog = front_end.analog
    return {
        "channels": channels,
        "taps": hasattr(front_end.board, "VOUT_DIVIDER_OHM"),
        "cells_mv": list(loop.readings.cells_mv),
        "levels": [analog.ground_level + qmv * analog.span / 10_000 for qmv in channels],
    }


def cell_trims(loop: Loop, channels: list[float], true_mv: list[float]) -> list[int]:
    ideal = loop.front_end.channels_for(true_mv)
    return [
        _trim(ideal[cell], channels[cell], _MOST_CELL_ERROR, "cell %d" % (cell + 1))
        for cell in range(len(channels))
    ]


def current_trims(loop: Loop, true_ma: float) -> list[int]:
    """`true_ma` has no sign. A range that clips takes the other's trim."""
    samples = []
    for _ in range(_READINGS):
        sleep_ms(_SCAN_MS // 2)
        _require_sensing(loop)
        samples.append(between_steps(loop.front_end.current.untrimmed_ma))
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


def store(loop: Loop, changes: dict[str, list[int]] | None) -> bool:
    """None forgets the calibration. False means that current flows, so try again."""
    front_end = loop.front_end
    fits = [front_end.board.FRONT_END, len(front_end.trims)]
    record = with_files(loop, lambda: _store.read(CALIBRATION))
    if changes is None or not record or record["fits"] != fits:
        record = {"fits": fits}
    record.update(changes or {})

    def write() -> bool:
        if not loop.may_write():
            return False
        loop.write(lambda: _store.replace(CALIBRATION, record))
        stored = _store.read(CALIBRATION)
        if stored != record:
            raise OSError("the calibration did not read back")
        front_end.calibrate(stored)
        return True

    return between_steps(write)


def _require_sensing(loop: Loop) -> None:
    if not loop.readings.drivable or loop.readings.trouble:
        raise ValueError("sensing is down or the chip is asleep: try bms.selftest()")


def _trim(true: float, read: float, most_error: float, what: str) -> int:
    if not abs(true - read) <= most_error * read:
        raise ValueError(
            "%s is over %g %% from what the board reads, which no tolerance explains"
            % (what, 100 * most_error)
        )
    return round(UNITY * true / read)
