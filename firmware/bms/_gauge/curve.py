"""Corrects the open-circuit curve by what the voltage did while the count was sure. Pure."""

from bms._gauge.model import KNOT
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from array import array

    from bms._gauge.estimator import Estimator

_ENOUGH_WEIGHT = const(40)
_MOST_CHANGE_MV = const(250)


def learn(estimator: Estimator) -> None:
    model, errors, weights = estimator.model, estimator.errors, estimator.weights
    curve_mv = model.curve_mv
    taught = [knot for knot in range(21) if weights[knot] >= _ENOUGH_WEIGHT]
    if not taught or model.hysteresis_mv:
        return
    seen_mv = model.ocv_mv(max(estimator.seen, 0))
    for knot in taught:
        given_mv = model.given_mv[knot]
        learned_mv = curve_mv[knot] + 3 * errors[knot] // (4 * weights[knot])
        # A collapse that comes early means less capacity, and not another curve.
        lowest_mv = min(given_mv, model.given_mv[2]) - 40
        curve_mv[knot] = min(
            max(learned_mv, lowest_mv, given_mv - _MOST_CHANGE_MV), given_mv + _MOST_CHANGE_MV
        )
        errors[knot] = weights[knot] = 0
    for knot in range(taught[-1], 20):
        curve_mv[knot + 1] = max(curve_mv[knot + 1], curve_mv[knot] + 2)
    for knot in range(taught[-1], 0, -1):
        curve_mv[knot - 1] = min(curve_mv[knot - 1], curve_mv[knot] - 2)
    estimator.seen = soc_at(curve_mv, seen_mv)
    if len(taught) > 10:
        estimator.model_doubt = 15_000 + estimator.misfit // 2
        estimator.misfit = 0


def soc_at(curve_mv: array[int], resting_mv: int) -> int:
    resting_mv = min(max(resting_mv, curve_mv[0]), curve_mv[20])
    knot = 0
    while curve_mv[knot + 1] < resting_mv:
        knot += 1
    return KNOT * knot + KNOT * (resting_mv - curve_mv[knot]) // (
        curve_mv[knot + 1] - curve_mv[knot]
    )
