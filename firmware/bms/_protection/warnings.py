"""The warnings that follow from the readings alone."""

from bms._protection.faults import CHARGE, Warn
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._gauge.keeper import Gauge
    from bms._loop import Loop


_IDLE_MS = const(15_000)
_FULL_WITHIN_MV = const(150)  # of the overvoltage release
_HOT_WITHIN_DC = const(50)
_NO_LIMIT = const((9999,))


class Warnings:
    def __init__(self, settings: dict[str, Any], loop: Loop, gauge: Gauge) -> None:
        self.readings = loop.front_end.readings
        self.presence = loop.decisions.presence
        self.gates = loop.gates
        self.warnings = loop.warnings
        self.full_mv = settings["limits"]["cell_overvoltage"][2] - _FULL_WITHIN_MV
        self._trickle_ma = settings["rest_current_ma"] // 2
        self._idle_ms = 0
        self._imbalance_mv = settings["imbalance_warning_mv"]
        self.gauge = gauge
        self._low_percent = settings.get("low_charge_percent", 0)
        self._hot_in_charge_dc, self._hot_dc, self._hot_fet_dc = (
            settings["limits"].get(part + "_overtemperature", _NO_LIMIT)[0] - _HOT_WITHIN_DC
            for part in ("charge", "discharge", "fet")
        )

    def run(self, elapsed_ms: int) -> None:
        """Each ends a little beyond where it starts, so that noise does not toggle it."""
        readings, presence, warnings = self.readings, self.presence, self.warnings
        low_percent = self._low_percent + (3 if warnings.has[Warn.low_charge] else 0)
        warnings.put(Warn.low_charge, 0 <= self.gauge.percent() < low_percent)

        if readings.is_sound():
            hot_dc = self._hot_in_charge_dc if presence.charger else self._hot_dc
            over_dc = max(readings.cell_dc - hot_dc, readings.fet_dc - self._hot_fet_dc)
            warnings.put(Warn.hot, over_dc > (-20 if warnings.has[Warn.hot] else 0))

        spread_mv = presence.spread_mv()
        if spread_mv is not None:
            margin_mv = self._imbalance_mv // 10 if warnings.has[Warn.cell_imbalance] else 0
            warnings.put(Warn.cell_imbalance, spread_mv > self._imbalance_mv - margin_mv)

        is_wanted = presence.charger and readings.highest_mv < self.full_mv
        if not is_wanted or readings.current_ma > self._trickle_ma:
            self._idle_ms = 0
        elif self.gates.on & CHARGE and not presence.flow:
            self._idle_ms = min(self._idle_ms + elapsed_ms, _IDLE_MS)
        warnings.put(Warn.charger_idle, self._idle_ms == _IDLE_MS)
