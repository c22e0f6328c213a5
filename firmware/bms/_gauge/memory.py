"""What the gauge stores. "gauge" is as release 1 had it, and "gauge_learned" has the rest."""

from bms._gauge.estimator import LOST
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._gauge.estimator import Estimator
    from bms._gauge.keeper import Gauge

_VERSION = const(1)
_LEARNED = const(
    ("counted", "count_doubt", "seen", "variance", "model_doubt", "misfit", "usual_scale", "steps")
)
_RELEASE_1_DOUBT = const(30_000)


def store(gauge: Gauge, estimator: Estimator, state: dict[str, Any]) -> None:
    model = estimator.model
    gauge.stored_soc = estimator.soc
    state["gauge"] = [
        estimator.design_mah,
        estimator.soc,
        estimator.capacity_mah,
        estimator.cycles,
        estimator.cycle_part,
        min(gauge.rested_socs),
        estimator.since_rest,
        estimator.fast_uv + estimator.slow_uv,
    ]
    # One flat list takes the least heap.
    state["gauge_learned"] = (
        _identity(gauge, estimator)
        + [getattr(estimator, name) for name in _LEARNED]
        + [learned - given for learned, given in zip(model.curve_mv, model.given_mv)]
        + gauge.cells_uohm
        + gauge.cells_mah
        + gauge.rested_socs
    )


def restore(gauge: Gauge, estimator: Estimator, state: dict[str, Any]) -> None:
    stored = state.get("gauge")
    if not stored or stored[0] != estimator.design_mah:
        return
    soc, estimator.capacity_mah, estimator.cycles, estimator.cycle_part = stored[1:5]
    rested_soc, estimator.since_rest, estimator.slow_uv = stored[5:]
    estimator.counted = estimator.seen = gauge.stored_soc = soc
    estimator.count_doubt = _RELEASE_1_DOUBT if soc >= 0 else LOST
    estimator.variance = 0
    gauge.rested_socs[:] = [rested_soc] * len(gauge.rested_socs)
    learned = state.get("gauge_learned", [])
    if learned[:3] == _identity(gauge, estimator):
        values = iter(learned[3:])
        for name in _LEARNED:
            setattr(estimator, name, next(values))
        for knot in range(21):
            estimator.model.curve_mv[knot] += next(values)
        for cells in (gauge.cells_uohm, gauge.cells_mah, gauge.rested_socs):
            cells[:] = [next(values) for _ in cells]


def _identity(gauge: Gauge, estimator: Estimator) -> list[int]:
    """What was learned for another model or cell count is of no use."""
    return [_VERSION, sum(estimator.model.given_mv), len(gauge.cells_mah)]
