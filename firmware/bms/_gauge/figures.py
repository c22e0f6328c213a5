"""The gauge as status() has it."""

from bms._gauge import forecast
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._gauge.keeper import Gauge

_KEYS = const(
    (
        "soc_percent",
        "soc_error_percent",
        "remaining_mah",
        "capacity_mah",
        "health_percent",
        "cycles",
        "time_to_empty_s",
        "time_to_full_s",
        "cells_mohm",
        "cells_mah",
        "weak_cell",
        "poor_joint",
    )
)
_LEAST_MA = const(50)
_WEAK_PERCENT = const(85)
_LEAST_JOINT_MV = const(25)  # at 1 C, beyond the others: less could be the readings' own error


def of(gauge: Gauge) -> dict[str, Any]:
    """Each is None until there is an estimate."""
    estimator = gauge.known()
    if not estimator:
        return {key: None for key in _KEYS}
    remaining_mah, capacity_mah = estimator.remaining_mah(), estimator.capacity_mah
    ma = estimator.mean_ma
    cells_uohm, cells_mah = gauge.cells_uohm, gauge.cells_mah
    end = 0
    for halving in range(forecast.HALVINGS if ma < 0 else 0):
        end = forecast.halve(estimator, end, halving)
    weak = poor = None
    if all(cells_mah) and 100 * min(cells_mah) < _WEAK_PERCENT * _middle(cells_mah):
        weak = cells_mah.index(min(cells_mah)) + 1
    if all(cells_uohm):
        usual = _middle(cells_uohm)
        if max(cells_uohm) > usual + max(usual // 2, 1_000_000 * _LEAST_JOINT_MV // capacity_mah):
            poor = cells_uohm.index(max(cells_uohm)) + 1
    return dict(
        soc_percent=estimator.soc // 100 / 100,
        soc_error_percent=min(round(2 * estimator.soc_variance**0.5) / 10, 50.0),
        remaining_mah=remaining_mah,
        capacity_mah=capacity_mah,
        health_percent=(100 * capacity_mah + estimator.design_mah // 2) // estimator.design_mah,
        cycles=estimator.cycles,
        time_to_empty_s=forecast.seconds_to(estimator, end),
        time_to_full_s=3600 * (capacity_mah - remaining_mah) // ma if ma > _LEAST_MA else None,
        cells_mohm=[uohm // 100 / 10 for uohm in cells_uohm] if all(cells_uohm) else None,
        cells_mah=cells_mah[:] if all(cells_mah) else None,
        weak_cell=weak,
        poor_joint=None if poor == weak else poor,  # a worn cell has more resistance too
    )


def _middle(values: list[int]) -> int:
    return sorted(values)[len(values) // 2]
