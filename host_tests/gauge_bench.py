"""The firmware's gauge alone, fed a second at a time."""

import json
from functools import cache
from itertools import pairwise

from packwarden._config.boards import load_board
from packwarden._config.cell_models import for_board
from packwarden._config.pack import load_pack
from packwarden._config.settings import make_settings
from packwarden._firmware import pure
from packwarden._logs.replay import NoBoard


@cache
def _settings(chemistry):
    return make_settings(load_pack(None, {"chemistry": chemistry}), load_board("pico"))


class GaugeBench:
    def __init__(self, model, capacity_mah, chemistry, state=None, cells=1):
        self.model, self.capacity_mah, self._chemistry = model, capacity_mah, chemistry
        settings = _settings(chemistry) | {
            "capacity_mah": capacity_mah,
            "cell_model": for_board(model, capacity_mah, chemistry),
        }
        self.readings = pure("_sensing.readings").Readings(cells)
        self.readings.drivable = 3
        self._presence = pure("_protection.presence").Presence(settings, self.readings, {}, True)
        faults = pure("_protection.faults")
        warnings = faults.RowSet(faults.Warn.names)
        self.gauge = pure("_gauge.keeper").Gauge(
            settings, self.readings, self._presence, warnings, NoBoard(), state or {}
        )

    def restarted(self):
        """Another, with what this one would store."""
        state = {}
        self.gauge.store(state)
        state = json.loads(json.dumps(state))
        cells = len(self.readings.cells_mv)
        return GaugeBench(self.model, self.capacity_mah, self._chemistry, state, cells)

    def feed(self, cells_v, amps, celsius, ms):
        readings = self.readings
        readings.current_ma, readings.cell_dc = round(1000 * amps), round(10 * celsius)
        readings.cells_mv = [round(1000 * volts) for volts in cells_v]
        readings.complete_scan()
        self._presence.update(3, ms)
        self.gauge.count(ms)
        while self.gauge.run(ms):
            pass  # an update can leave something to learn from
        assert self.gauge.estimator, "the gauge has failed"

    def play(self, time_s, volts, amps, celsius):
        """Its percentage at each row. A row's values hold until the next."""
        percents = []
        ms = [round(1000 * (b - a)) for a, b in pairwise(time_s)] + [1]
        for left_ms, *row in zip(ms, volts.tolist(), amps.tolist(), celsius.tolist(), strict=True):
            while left_ms:
                fed_ms = min(left_ms, 1000 - self.gauge._counted_ms)
                self.feed(row[:1], *row[1:], fed_ms)
                left_ms -= fed_ms
            percents.append(self.gauge.estimator.soc / 10_000)
        return percents
