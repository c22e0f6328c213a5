"""Every good reason for a path to be off, from the true pack and from what was done to it.

Each errs towards the firmware by a margin, so that what is left has no excuse.
"""

from collections.abc import Iterator

from packwarden.sim import Simulation

from ..breakages import BREAKAGES, Expect
from ..judge import CHARGE, DISCHARGE, LEVELS

_MARGIN_MV, _MARGIN_ON_TAPS_MV, _MARGIN_K = 40, 100, 2.5
_CURRENT_SHARE = 0.8  # of a limit, for the gain's error
_ZERO_ERROR_MV = 0.5  # across the shunt
_BROWN_OUT_V = 8
_UPSET_MS = 4000  # after a reset, a repair or a fault that is over at once
_USED_SHARE = 0.08  # of the capacity, after which a charge must start again
_HARMLESS = [b.name for b in BREAKAGES if b.expect in (Expect.ON, Expect.BACKED_UP)]
_OVER_AT_ONCE = [b.name for b in BREAKAGES if b.expect in (Expect.OFF_ONCE, Expect.RESTORED)]


class Reasons:
    def __init__(self, pack: Simulation) -> None:
        self._pack = pack
        self._circuit = pack._circuit
        self._keys = keys = pack._pack
        self._margin_mv = _MARGIN_ON_TAPS_MV if pack._board.front_end.taps else _MARGIN_MV
        self._zero_error_a = _ZERO_ERROR_MV / keys["shunt_mohm"]
        self.broken: set[str] = set()
        self._upset_until_ms = _UPSET_MS
        self._held_in_boot: dict[int, int] = {}  # by direction
        self.used_ah = 0.0  # since it last took a charge

    def note(self, event: dict) -> None:
        """Call just before the event."""
        fault = event.get("inject") or event.get("repair")
        if "reset" in event or (fault and fault not in _HARMLESS):
            self._upset_until_ms = self._pack.time_ms + _UPSET_MS
            self.used_ah = 0  # the firmware's own count may not have been stored
        if "inject" in event and fault not in _HARMLESS + _OVER_AT_ONCE:
            self.broken.add(fault)
        self.broken.discard(event.get("repair"))
        for key, boot in (("hold", self._pack._boots), ("hand_back", -1)):
            if key in event:
                self._held_in_boot[CHARGE if event[key] == "charge" else DISCHARGE] = boot

    def against(self, direction: int, is_on: bool) -> set[str]:
        """A path that is on is held to the trip levels, and one that is off to the releases."""
        of_current = self._against_a_load if direction == DISCHARGE else self._against_a_charger
        return {
            *self._of_the_board(direction),
            *self._of_levels(direction, is_on),
            *of_current(is_on),
        }

    def _of_the_board(self, direction: int) -> Iterator[str]:
        if self.broken or self._pack.time_ms < self._upset_until_ms:
            yield "broken"
        if self._held_in_boot.get(direction) == self._pack._boots:
            yield "held"
        if self._circuit.pack_v() < _BROWN_OUT_V:
            yield "brown-out"
        if self._circuit.series_blocks_charge or self._circuit.series_blocks_discharge:
            yield "the second protector"
        writes = self._pack._flash.writes
        if (
            self._pack._hardware._bridge
            and writes
            and self._pack.time_ms < writes[-1][0] / 1000 + 300
        ):
            yield "the bridge, which a write after a nap keeps waiting"
        if self._is_like_a_short():
            yield "short"

    def _of_levels(self, direction: int, is_on: bool) -> Iterator[str]:
        circuit, keys = self._circuit, self._keys
        ripple_a = 2 * circuit.load.ripple_a if circuit.load else 0
        cells, amps = circuit.cells, circuit.current_a
        values = {
            "highest_mv": 1000 * max(cell.emf_v + (amps + ripple_a) * cell.ohm for cell in cells),
            "lowest_mv": 1000 * min(cell.emf_v + (amps - ripple_a) * cell.ohm for cell in cells),
            "cell_c": cells[0].temperature_c,
            "fet_c": circuit.fet_temperature_c,
        }
        for name, watches, side, forbids in LEVELS:
            unit = watches.rpartition("_")[2]
            level = keys[f"{name}{'' if is_on else '_release'}_{unit}"]
            margin = self._margin_mv if unit == "mv" else _MARGIN_K
            if name == "deep_discharge" and keys["zero_volt_charge"]:
                forbids = (DISCHARGE,)
            if direction in forbids and side * (values[watches] - level) > -margin:
                yield name

    def _is_like_a_short(self) -> bool:
        """So is a capacitor that is plugged in, unless a precharge can fill it."""
        load, keys = self._circuit.load, self._keys
        if not load:
            return False
        ohm = keys["precharge_ohm"]
        is_new = self._pack.time_ms - self._circuit.touched_us / 1000 < _UPSET_MS
        fills = 0 < 8000 * ohm * load.farad < min(keys["precharge_ms"], 4000)
        if load.farad and (is_new or not fills or load.amps * ohm > 0.4):
            return True
        short_a = keys["short_circuit_a"] if "INTB" in self._pack._board.wiring else 0
        return load.amps + load.ripple_a > _CURRENT_SHARE * (short_a or 230 / keys["shunt_mohm"])

    def _against_a_load(self, is_on: bool) -> Iterator[str]:
        circuit, keys = self._circuit, self._keys
        load = circuit.load
        peak_a = load.amps + load.ripple_a if load else 0
        if peak_a + self._zero_error_a > _CURRENT_SHARE * keys["overcurrent_1_a"]:
            yield "overload"
        if not is_on and peak_a * keys["precharge_ohm"] > 2 * circuit.pack_v() ** 2:
            yield "overload"  # as it takes under 0.5 V through the resistor
        if keys["output"] == "trigger":
            on_charger = circuit.charger_live() or circuit.current_a > 0
            if on_charger or not circuit.trigger:
                yield "trigger"
        rest_a = keys["rest_current_ma"] / 1000 / _CURRENT_SHARE + self._zero_error_a
        is_woken = circuit.trigger or circuit.charger_sensed()
        if keys["idle_sleep_s"] and abs(circuit.current_a) < rest_a and not is_woken:
            yield "idle"

    def _against_a_charger(self, is_on: bool) -> Iterator[str]:
        circuit, keys = self._circuit, self._keys
        charger = circuit.charger
        braking_a = max(-circuit.load.amps, 0) if circuit.load else 0
        amps = braking_a + (charger.most_a if charger else 0)
        if amps + self._zero_error_a > _CURRENT_SHARE * self._most_charge_a():
            yield "strong charger"
        if charger and braking_a and not circuit.shared_port:
            yield "braking"
        if (keys["charge_end_ma"] or keys["charge_stop_mv"]) and self._is_full(is_on):
            yield "full"

    def _most_charge_a(self) -> float:
        """Where IMON bottoms out, the current counts as too much."""
        traits, keys = self._pack._hardware.traits, self._keys
        seen_mv = 100 * (traits["imon_zero_10_v"] - 0.1)
        return min(keys["charge_overcurrent_a"], seen_mv / keys["shunt_mohm"])

    def _is_full(self, is_on: bool) -> bool:
        circuit, keys = self._circuit, self._keys
        highest_mv = max(self._pack.cells_mv) + self._margin_mv
        if not is_on:
            has_fallen = (
                1000 * max(c.emf_v for c in circuit.cells) + self._margin_mv < keys.restart_mv
            )
            is_used = self.used_ah > _USED_SHARE * keys["capacity_mah"] / 1000
            return not (is_used or (has_fallen and circuit.current_a >= 0))
        if 0 < keys["charge_stop_mv"] <= highest_mv:
            return True
        if circuit.current_a > keys["charge_end_ma"] / 1000 / _CURRENT_SHARE + self._zero_error_a:
            return bool(circuit.load and circuit.load.ripple_a)
        top_mv = keys["charge_stop_mv"] or keys["cell_overvoltage_mv"] - 50
        charger, fullest = circuit.charger, max(cell.soc for cell in circuit.cells)
        holds_its_voltage = bool(charger) and circuit.pack_v() > charger.volts - 1
        return fullest > (0.5 if holds_its_voltage else 0.95) or highest_mv >= top_mv - 10
