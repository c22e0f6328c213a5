"""Where this load, at this temperature, will take the weakest cell to its limit. Pure."""

from bms._gauge.model import FAST, FULL, INSTANT, SLOW
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._gauge.estimator import Estimator

HALVINGS = const(8)
_LEAST_MA = const(20)


def halve(estimator: Estimator, end: int, halving: int) -> int:
    """One turn of the search for that charge, which starts from 0. A step has time for one."""
    model, mean_ma, peak_ma = estimator.model, estimator.mean_ma, estimator.peak_ma
    soc = min(end + (estimator.soc >> halving + 1), FULL)
    # The slow part lags, by the charge of one time constant.
    lag = min(abs(mean_ma) // 10 * (model.slow_ms // 1000) // (estimator.capacity_mah // 10), 3600)
    drop_uv = (
        model.drop_uv(INSTANT, soc, peak_ma)
        + model.drop_uv(FAST, soc, peak_ma + mean_ma >> 1)
        + model.drop_uv(SLOW, min(soc + 278 * lag, FULL), mean_ma)
    )
    return end if model.ocv_mv(soc) + drop_uv // 1000 > estimator.empty_mv else soc


def seconds_to(estimator: Estimator, end: int) -> int | None:
    if estimator.mean_ma > -_LEAST_MA:
        return None
    usable_mah = max(estimator.soc - end, 0) // 1000 * estimator.capacity_mah // 1000
    return 3600 * usable_mah // -estimator.mean_ma
