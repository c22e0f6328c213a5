"""What the gauge makes of a start, of the end of a charge, and of a rest. Pure."""

from bms._gauge import curve
from bms._gauge.estimator import LOST, UNKNOWN
from bms._gauge.model import AS_MODELLED, FAST, FULL, INSTANT, KNOT, SLOW
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._gauge.estimator import Estimator
    from bms._gauge.keeper import Gauge

_AFTER_SLEEP = const(9_000_000)  # a variance
_UNSEEN_AT_START_UV = const(400_000)
_UNSEEN_AFTER_SLEEP_UV = const(60_000)
_SAG_MV = const(12)  # less than this may be the reading's own error
_LONGEST_UNSEEN_S = const(20_000)

_LEARN_ABOVE_DC = const(150)
_LEARN_SPAN = const(400_000)
_LEARN_SLOPE_MV = const(30)  # between two points of the curve
_NEARLY_EMPTY = const(150_000)


def wake(gauge: Gauge, estimator: Estimator) -> None:
    """Time has passed unseen. The stored charge stands, unless the voltage rules it out."""
    model, readings, board = estimator.model, gauge.readings, gauge.board
    curve.learn(estimator)
    current_ma = readings.scan_ma
    relaxing_mv = (estimator.fast_uv + estimator.slow_uv) // 1000
    estimator.fast_uv = estimator.slow_uv = 0
    estimator.unseen_uv = min(_UNSEEN_AFTER_SLEEP_UV + 1000 * abs(relaxing_mv), _UNSEEN_AT_START_UV)
    estimator.variance = min(estimator.variance + _AFTER_SLEEP, UNKNOWN)
    estimator.count_doubt = min(estimator.count_doubt + 1000, LOST)
    model.scale = estimator.usual_scale
    soc = max(estimator.seen, FULL // 2)  # the resistance of an empty cell would explain anything
    load_mv = model.drop_uv(INSTANT, soc, current_ma) // 1000
    resting_mv = readings.lowest_mv - load_mv
    band_mv = estimator.unseen_uv // 1000 + abs(load_mv) // 3
    caught_up = bool(model.hysteresis_mv)
    if board.unloaded_mv:
        resting_mv, band_mv = board.unloaded_mv, estimator.unseen_uv // 1000
        board.unloaded_mv = 0
        if board.kept >= 0:  # a restart, and the count is whole
            caught_up = True
            _move_to(estimator, board.kept)
            band_mv = _UNSEEN_AT_START_UV // 1000
            _assume_relaxing(estimator, resting_mv, current_ma)
        elif _catch_up(estimator, resting_mv - relaxing_mv, current_ma):
            caught_up = True
            band_mv = _UNSEEN_AT_START_UV // 1000

    if resting_mv >= gauge.full_mv and current_ma < gauge.tail_ma:
        if estimator.counted < FULL - 30_000 or estimator.count_doubt == LOST:
            filled(gauge, estimator)
    elif estimator.seen < 0 or abs(resting_mv - model.ocv_mv(estimator.seen)) > band_mv:
        estimator.counted = estimator.seen = curve.soc_at(model.curve_mv, resting_mv)
        estimator.count_doubt, estimator.variance = LOST, UNKNOWN
        estimator.unseen_uv = _UNSEEN_AT_START_UV
        gauge.rested_socs[:] = [-1] * len(gauge.rested_socs)
    elif not caught_up:
        apart = abs(curve.soc_at(model.curve_mv, resting_mv) - estimator.seen) // 10
        estimator.variance = min(estimator.variance + apart * min(apart, 9000), UNKNOWN)
    estimator.awake_s = 0
    estimator.update(readings.lowest_mv, current_ma, current_ma, 1)
    if estimator.counted > FULL - 1000:
        estimator.awake_s = 600


def filled(gauge: Gauge, estimator: Estimator) -> None:
    curve.learn(estimator)
    estimator.anchor(FULL)
    estimator.since_rest = 0
    # The others may be fuller than the weakest, but not by much on this steep part.
    gauge.rested_socs[:] = [FULL] * len(gauge.rested_socs)


def rested(gauge: Gauge, estimator: Estimator) -> None:
    """Capacity is learned between two rests that are far enough apart."""
    model, readings = estimator.model, gauge.readings
    curve.learn(estimator)
    relaxing_mv = readings.lowest_mv - estimator.resting_mv
    socs = [curve.soc_at(model.given_mv, cell_mv - relaxing_mv) for cell_mv in readings.cells_mv]
    soc, before = min(socs), min(gauge.rested_socs)
    knot = min(soc // KNOT, 19)
    steep = model.given_mv[knot + 1] - model.given_mv[knot] >= _LEARN_SLOPE_MV
    if readings.cell_dc < _LEARN_ABOVE_DC or not (steep or not model.hysteresis_mv):
        return
    if before >= 0:
        if abs(soc - before) < _LEARN_SPAN:
            return
        moved_mah = abs(estimator.since_rest) // 1000 * estimator.capacity_mah // 1000
        for cell, (now, then) in enumerate(zip(socs, gauge.rested_socs)):
            if abs(now - then) > _LEARN_SPAN // 2:
                gauge.cells_mah[cell] = 1000 * moved_mah // (abs(now - then) // 1000)
        _learn_capacity(estimator, moved_mah, before, soc)
        gauge.stored_soc = -FULL  # so that it asks to be stored
    gauge.rested_socs[:] = socs
    estimator.since_rest = 0


def _learn_capacity(estimator: Estimator, moved_mah: int, before: int, soc: int) -> None:
    """It moves only as far as the doubt about the curve cannot explain."""
    model = estimator.model
    doubt = 0 if abs(estimator.usual_scale - AS_MODELLED) < 150 else 160_000
    span = abs(soc - before)
    # Cells differ least at the ends: near empty, another kind may hold less than this, not more.
    least = span - (0 if min(soc, before) < _NEARLY_EMPTY else doubt)
    most = min(span + doubt, FULL)
    old_mah = estimator.capacity_mah
    measured_mah = min(
        max(old_mah, 1000 * moved_mah // (most // 1000)), 1000 * moved_mah // (least // 1000)
    )
    if not estimator.design_mah // 2 <= measured_mah <= estimator.design_mah * 5 // 4:
        return
    # The longer the span, the more it is believed.
    estimator.capacity_mah += (measured_mah - old_mah) * (span // 1000) // 1000
    if abs(measured_mah - old_mah) > old_mah // 25:
        # The count was at fault, and so is the curve that it taught.
        model.curve_mv[:] = model.given_mv
        estimator.model_doubt = estimator.misfit = 0
        estimator.anchor(soc)
        estimator.count_doubt = 20_000


def _catch_up(estimator: Estimator, resting_mv: int, current_ma: int) -> bool:
    """After a restart under load: run the model at this current until it has sagged as far."""
    model, soc = estimator.model, estimator.seen
    if soc < 0 or abs(current_ma) < estimator.capacity_mah >> 4:
        return False
    sign = 1 if current_ma > 0 else -1
    fast_uv, slow_uv = (model.drop_uv(part, soc, current_ma) for part in (FAST, SLOW))
    band_mv = (
        _SAG_MV
        if sign * (resting_mv - model.ocv_mv(soc)) < 2 * _SAG_MV
        else model.hysteresis_mv // 6
    )
    seconds = 0
    while seconds < _LONGEST_UNSEEN_S:
        moved = seconds * (current_ma * 278 // estimator.capacity_mah)
        if not 0 <= soc + moved <= FULL:
            break
        relaxed_uv = (
            _settled(fast_uv, seconds, model.fast_ms),
            _settled(slow_uv, seconds, model.slow_ms),
        )
        if sign * (resting_mv - model.ocv_mv(soc + moved) - sum(relaxed_uv) // 1000) <= band_mv:
            _move_to(estimator, estimator.counted + moved)
            estimator.count_doubt = min(estimator.count_doubt + abs(moved) // 2, LOST)
            estimator.fast_uv, estimator.slow_uv = relaxed_uv
            return True
        seconds += 10 + seconds // 12
    return False


def _settled(final_uv: int, seconds: int, tau_ms: int) -> int:
    """1 - exp(-x) is taken as 1 - 1 / (1 + x + x²/2 + x³/6), with x in 64ths."""
    x = min(64_000 * seconds // tau_ms, 640)
    return final_uv - final_uv // (64 + x + x * x // 128 + x * x * x // 24_576) * 64


def _assume_relaxing(estimator: Estimator, resting_mv: int, current_ma: int) -> None:
    model, soc = estimator.model, estimator.seen
    sag_uv = 1000 * (resting_mv - model.ocv_mv(soc))
    fast_uv = model.drop_uv(FAST, soc, current_ma)
    estimator.fast_uv = min(fast_uv, sag_uv, key=abs)
    estimator.slow_uv = sag_uv - estimator.fast_uv


def _move_to(estimator: Estimator, soc: int) -> None:
    moved = soc - estimator.counted if estimator.seen >= 0 else 0
    estimator.seen = min(max(estimator.seen + moved, 0), FULL) if estimator.seen >= 0 else soc
    estimator.counted = min(max(soc, 0), FULL)
    estimator.since_rest += moved
