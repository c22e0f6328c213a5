"""State of charge of the weakest cell, from two witnesses. Pure, and it never allocates.

`counted` is the charge since the last anchor, and its doubt grows with time. `seen` follows the
voltage through a Kalman filter, and is as good as the model. Each counts for what it has earned.
Charge and doubts, which are standard deviations, are in millionths.
"""

from array import array

from bms._gauge.model import AS_MODELLED, FAST, FULL, INSTANT, KNOT, SLOW, Model
from micropython import const

LOST = const(300_000)  # the doubt of a count that says nothing
SURE = const(3000)
UNKNOWN = const(900_000_000)  # a variance, in millionths of a squared percentage point
_DRIFT_PER_S = const(10)

_NOISE_MV = const(30)
_LEAST_SLOPE = const(24)  # mV in 6 points
_TEACHES_BELOW = const(90_000)  # the doubt of a count that the curve may learn from
_MILD = const(280)  # 9 °C
_MOST_SAMPLES = const(30_000)
_MOST_STEPS = const(40)
_PROVEN = const(10_000)  # the doubt of the best model
_UNPROVEN = const(80_000)
_TYPICAL_ABOVE = const(350_000)  # below it, even one kind of cell varies


class Estimator:
    def __init__(self, model: Model, design_mah: int, offset_ma: int) -> None:
        """`offset_ma` is the most that the current's zero may be off by."""
        self.model = model
        self.design_mah = self.capacity_mah = design_mah
        self.offset_ma = offset_ma
        self.soc = self.counted = self.seen = -1
        self.count_doubt = LOST
        self.soc_variance = 0  # of the two together, in squared tenths of a point
        self.variance = UNKNOWN
        self.model_doubt = 0  # as earned over cycles, or 0
        self.misfit = 0  # the most that the voltage has been wrong by since then
        self.usual_scale = AS_MODELLED
        self.steps = 0  # in the current, that the resistance has been learned from
        self.cycles = self.cycle_part = self.since_rest = 0
        self.fast_uv = self.slow_uv = self.unseen_uv = 0
        self.mean_ma = self.peak_ma = self.empty_mv = self.resting_mv = self.awake_s = 0
        # For each point of the curve: how far the voltage lay from it, times a weight, and that
        self.errors = array("i", bytes(4 * 21))
        self.weights = array("H", bytes(2 * 21))
        self._uncounted = self._undoubted = self._last_mv = self._last_ma = 0

    def remaining_mah(self) -> int:
        return self.soc // 1000 * self.capacity_mah // 1000

    def anchor(self, soc: int) -> None:
        self.soc = self.counted = self.seen = soc
        self.count_doubt = SURE
        self.soc_variance = (SURE // 1000) ** 2
        self.variance = 100_000

    def update(self, cell_mv: int, current_ma: int, ma_ms: int, elapsed_ms: int) -> None:
        """`current_ma` flowed as `cell_mv` was read, and `ma_ms` in all since the last call."""
        model = self.model
        mean_ma, seconds = ma_ms // elapsed_ms, elapsed_ms // 1000 or 1
        self._count(ma_ms, elapsed_ms)
        if abs(self.mean_ma) < 2 * self.offset_ma:
            self.mean_ma = mean_ma
        self.mean_ma += ((mean_ma - self.mean_ma) * min(seconds, 16) + 8) >> 4
        # It is the peaks that trip, and those of the last few minutes will come again.
        self.peak_ma = min(mean_ma, self.peak_ma - (self.peak_ma >> 8) * seconds)
        self.awake_s = min(self.awake_s + seconds, 10_000)

        soc = self.seen
        instant_uv = model.drop_uv(INSTANT, soc, current_ma)
        self.fast_uv += (model.drop_uv(FAST, soc, mean_ma) - self.fast_uv) // (
            max(model.fast_ms + elapsed_ms // 2, elapsed_ms) >> 6
        ) * elapsed_ms >> 6
        slow = max(model.slow_ms, elapsed_ms) >> 10
        self.slow_uv += (
            model.drop_uv(SLOW, soc, mean_ma) - self.slow_uv
        ) // slow * elapsed_ms >> 10
        self.unseen_uv -= self.unseen_uv // slow * elapsed_ms >> 10
        relaxed_mv = cell_mv - (self.fast_uv + self.slow_uv) // 1000
        self._learn_resistance(relaxed_mv, current_ma)
        self.resting_mv = relaxed_mv - instant_uv // 1000
        load_mv = (abs(instant_uv) + abs(self.fast_uv) + abs(self.slow_uv)) // 1000
        self._follow_the_voltage(load_mv, seconds)
        self._weigh(load_mv, seconds)

    def _count(self, ma_ms: int, elapsed_ms: int) -> None:
        per_millionth = self.capacity_mah * 18 // 5
        self._uncounted += ma_ms
        moved = self._uncounted // per_millionth
        self._uncounted -= moved * per_millionth
        self.counted = min(max(self.counted + moved, 0), FULL)
        self.seen = min(max(self.seen + moved, 0), FULL)
        self.since_rest = min(max(self.since_rest + moved, -2 * FULL), 2 * FULL)
        self.cycle_part -= min(moved, 0)
        if self.cycle_part >= FULL:
            self.cycle_part -= FULL
            self.cycles += 1
        self._undoubted += self.offset_ma * elapsed_ms + (abs(ma_ms) >> 6)
        self.count_doubt = min(self.count_doubt + self._undoubted // per_millionth, LOST)
        self._undoubted %= per_millionth

    def _learn_resistance(self, relaxed_mv: int, current_ma: int) -> None:
        model = self.model
        step_ma = current_ma - self._last_ma
        if self.awake_s > 1 and abs(step_ma) > self.design_mah >> 2:
            expected_mv = model.drop_uv(INSTANT, self.seen, step_ma) // 1000
            if abs(expected_mv) > 8:
                # Limited, as a step that came in mid-scan looks like any resistance at all.
                surplus = 256 * (relaxed_mv - self._last_mv - expected_mv) // expected_mv
                change = model.scale * min(max(surplus, -128), 128) // (self.steps + 3) + 128 >> 8
                self.steps = min(self.steps + 1, _MOST_STEPS)
                model.scale = min(max(model.scale + change, AS_MODELLED >> 2), 5 * AS_MODELLED)
        # Against the last few seconds, so that a voltage read a moment early matters little
        weight = 2 if self.awake_s > 1 else 0
        self._last_mv += relaxed_mv - self._last_mv + weight >> weight
        self._last_ma += step_ma + weight >> weight

    def _follow_the_voltage(self, load_mv: int, seconds: int) -> None:
        model = self.model
        self.variance = min(self.variance + _DRIFT_PER_S * seconds, UNKNOWN)
        error_mv = self.resting_mv - model.ocv_mv(self.seen)
        if model.hysteresis_mv:
            # On a flat curve an error within the hysteresis says nothing, so counting stands.
            band_mv = model.hysteresis_mv + load_mv // 2 + self.unseen_uv // 1000
            error_mv -= min(max(error_mv, -band_mv), band_mv)
            if not error_mv:
                return
        low = min(max(self.seen - 30_000, 0), FULL - 60_000)
        slope = max(model.ocv_mv(low + 60_000) - model.ocv_mv(low), _LEAST_SLOPE)
        # Each doubt about the voltage, as hundredths of a point
        noise = _NOISE_MV * 600 // slope
        load = min(4 * load_mv * load_mv // slope, 20_000)
        unseen = self.unseen_uv * 3 // (5 * slope)
        # The Kalman gain is one part in `parts`.
        noise = (noise * noise + load * load + unseen * unseen) // seconds
        parts = 2 + noise // (self.variance // 100 + 1)
        error = min(max(error_mv, -1000), 1000) * 60_000 // slope
        self.seen = min(max(self.seen + (error + parts // 2) // parts, 0), FULL)
        self.variance -= self.variance // parts

    def _weigh(self, load_mv: int, seconds: int) -> None:
        model = self.model
        # Until it has a record, a model is trusted as far as its resistance is this cell's.
        if self.seen > _TYPICAL_ABOVE:
            self.usual_scale = model.scale
        stranger = min(max(abs(self.usual_scale - AS_MODELLED) - 120, 0) * 300, _UNPROVEN)
        doubt = max(self.model_doubt or _PROVEN + stranger, 2 * self.misfit)
        apart = abs(self.seen - self.counted) - 3 * self.count_doubt // 2
        if self.awake_s < 600 and apart > 2 * doubt + 30_000:
            self.count_doubt = LOST  # something happened while it was off
        elif self.count_doubt < _TEACHES_BELOW and self.slow_uv <= 0:
            self.misfit = max(self.misfit, apart if self.awake_s >= 600 else 0)
            knot = (self.counted + KNOT // 2) // KNOT
            weight = (400 // (load_mv + self.unseen_uv // 1000 + 100) + 1) * seconds
            if self.weights[knot] < _MOST_SAMPLES and self.mean_ma < 0 and model.warmth > _MILD:
                error_mv = self.resting_mv - model.ocv_mv(self.counted)
                self.errors[knot] += weight * min(max(error_mv, -300), 300)
                self.weights[knot] += weight
        if self.count_doubt == LOST:
            self.counted = self.seen
        # Every cell collapses as it runs out, so there the voltage has the last word.
        if self.seen < self.counted:
            doubt = min(doubt, _PROVEN + self.seen)

        # In squared tenths of a point
        of_count = (self.count_doubt // 1000) ** 2
        of_voltage = (doubt // 1000) ** 2 + self.variance // 10_000
        share = 1024 * of_count // (of_count + of_voltage)
        self.soc = max(self.counted + ((self.seen - self.counted >> 2) * share >> 8), 0)
        self.soc_variance = of_voltage * (share + 1) >> 10
