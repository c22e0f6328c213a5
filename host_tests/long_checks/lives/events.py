"""Draws what happens to a pack: a sequence of any events, or days of daily life."""

import random
from collections.abc import Iterator

from packwarden._config.boards import load_board, names
from packwarden._config.keys import LIMITS

from ..breakages import BREAKAGES
from .life import Event, Life
from .packs import accepted, draw_keys, draw_traits, log_uniform, ordinary_for

DAILY_SEEDS_FROM, DAYS_A_LIFE = 100_000, 4

_HOUR_S, _DAY_S = 3600, 86_400
_WAITS_S = (0.03, 0.3, 1.5, 6, 20, 100, 700, 700, _HOUR_S, 5 * _HOUR_S, 60 * _DAY_S)
_LONGEST_BRAKING_S = 15
# No firmware can stop what these let through. The campaign has them, with its excuses.
_UNSTOPPABLE = ("fet_welded", "gate_stuck_high", "imon_stuck")


def draw_life(seed: int) -> Life:
    author = Author(seed)
    return author.days(DAYS_A_LIFE) if seed >= DAILY_SEEDS_FROM else author.sequence()


class Author:
    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._chance = chance = random.Random(f"life {seed}")
        self._board = board = load_board(chance.choice(names()))
        self._keys = draw_keys(board, chance)
        self._pack = accepted(board, self._keys)
        self._ordinary = ordinary_for(self._pack)
        self._broken: str | None = None
        self._held: str | None = None

    def sequence(self) -> Life:
        chance = self._chance
        kinds = {
            self._load: 5, self._overload: 2, self._no_load: 2,
            self._charger: 4, self._wrong_charger: 1.5, self._no_charger: 2,
            self._weather: 2, self._fault: 2.5, self._hold: 1, self._reset: 1.5,
        }  # fmt: skip
        events = [(event, 0) for event in self._cells()] + [({}, 1)]
        for kind in chance.choices(list(kinds), list(kinds.values()), k=chance.randint(3, 8)):
            event, wait_s = kind(), round(chance.choice(_WAITS_S) * chance.uniform(0.6, 1.4), 3)
            if event.get("load_a", 0) < 0:  # a motor brakes only for so long
                events.append((event, min(wait_s, _LONGEST_BRAKING_S)))
                event = self._no_load()
            events.append((event, wait_s))
        return self._life(events, is_hurried=True)

    def days(self, count: int) -> Life:
        routine = self._chance.choice((self._solar_day, self._docked_day, self._working_day))
        events = [(event, 0) for event in self._cells()]
        events += [event for day in range(count) for event in routine(day)]
        return self._life(events, is_hurried=False)

    def _life(self, events: list[tuple[Event, float]], is_hurried: bool) -> Life:
        traits = draw_traits(self._board, self._keys, self._chance)
        usb = self._chance.random() < 0.15
        return Life(self._seed, self._board.name, self._keys, events, traits, usb, is_hurried)

    def _cells(self) -> Iterator[Event]:
        chance, pack = self._chance, self._pack
        percent = chance.choice((-1, 0, 1, 4, 10, 50, 90, 97, 100))
        yield {"soc_percent": percent} | self._mild(self._ordinary.charger_c)
        cell = chance.randint(1, pack["cells"])
        flaws = (
            {"soc_percent": round(min(max(percent + chance.uniform(-12, 12), -1), 101), 1)},
            {"capacity_mah": round(pack["capacity_mah"] * chance.uniform(0.7, 1))},
            {"extra_mohm": round(chance.uniform(0, 60) * 2900 / pack["capacity_mah"], 1)},
            {"leak_ma": round(pack["capacity_mah"] * chance.uniform(0, 1e-4), 3)},
        )
        if chance.random() < 0.5:
            yield {"cell": cell} | chance.choice(flaws)

    # Any events

    def _load(self) -> Event:
        chance = self._chance
        amps = self._ordinary.load_a * chance.choice((1, 1, 1.5, log_uniform(chance, 0.005, 1)))
        extra = chance.choice(
            (
                *[{}] * 4,
                {"ripple_a": round(amps * chance.uniform(0.2, 1), 4)},
                {"capacitance_uf": round(log_uniform(chance, 10, 20_000))},
                self._pulses(),
            )
        )
        is_wired = self._pack["load"] == "wired" and self._pack["output"] == "always"
        return {
            "load_a": round(amps, 4),
            "trigger": chance.random() > (0.8 if is_wired else 0.1),
        } | extra

    def _overload(self) -> Event:
        pack, chance = self._pack, self._chance
        loads_a = [1.3 * pack["overcurrent_1_a"], 1.3 * pack["overcurrent_2_a"], 1000]
        return {"load_a": round(chance.choice([*loads_a, -self._ordinary.charger_a]), 3)}

    def _no_load(self) -> Event:
        return {"load_a": 0}

    def _charger(self) -> Event:
        chance = self._chance
        amps = self._ordinary.charger_a * chance.choice((1, 1, log_uniform(chance, 0.02, 1)))
        extra = chance.choice(
            (
                *[{}] * 3,
                {"charger_needs_v": self._pack["cells"]},
                {"daylight_h": 24, "clouds": round(chance.uniform(0.2, 0.8), 2)},
                self._pulses(),
            )
        )
        return {"charger_a": round(amps, 4)} | extra

    def _wrong_charger(self) -> Event:
        pack = self._pack
        too_high = {"charger_a": self._ordinary.charger_a, "charger_v": 5 * pack["cells"]}
        too_strong = {"charger_a": round(min(1.4 * pack["charge_overcurrent_a"], 100), 3)}
        return self._chance.choice((too_high, too_strong))

    def _no_charger(self) -> Event:
        return {"charger_a": 0}

    def _pulses(self) -> Event:
        return {key: round(log_uniform(self._chance, 30, 120_000)) for key in ("on_ms", "off_ms")}

    def _weather(self) -> Event:
        chance = self._chance
        if chance.random() < 0.3:
            return self._mild(self._ordinary.load_c)
        limit = chance.choice([limit for limit in LIMITS if limit.unit == "c"])
        past_k = chance.uniform(-3, 6) * (1 if limit.trips.endswith("above") else -1)
        celsius = round(max(self._pack[limit.trip_key] + past_k, -38), 1)
        if limit.fault.startswith("fet"):
            return {"fet_temperature_c": celsius}
        return {"temperature_c": celsius}

    def _mild(self, celsius: float) -> Event:
        return {"temperature_c": celsius, "fet_temperature_c": self._ordinary.fet_c}

    def _fault(self) -> Event:
        """One at a time, so every second one is a repair."""
        if self._broken:
            mended, self._broken = self._broken, None
            return {"repair": mended}
        chance, board = self._chance, self._board
        breakage = chance.choice(
            [b for b in BREAKAGES if b.applies_to(board) and b.name not in _UNSTOPPABLE]
        )
        self._broken, value = breakage.name, chance.choice(breakage.values)
        if breakage.name == "open_wire":  # a tap chip's wire 0 is its ground
            value = chance.randint(int(board.front_end.taps), self._pack["cells"])
        return {"inject": breakage.name} | ({} if value is None else {"value": value})

    def _hold(self) -> Event:
        if self._held:
            path, self._held = self._held, None
            return {"hand_back": path}
        self._held = self._chance.choice(("charge", "discharge"))
        return {"hold": self._held}

    def _reset(self) -> Event:
        return {"reset": True}

    # Daily life. Each day adds up to 24 hours.

    def _solar_day(self, day: int) -> Iterator[tuple[Event, float]]:
        chance, ordinary = self._chance, self._ordinary
        if not day:
            sun = {"daylight_h": round(chance.uniform(8, 15), 1), "clouds": 0.4}
            yield {"charger_a": ordinary.charger_a} | sun, 0
        standby_a = round(ordinary.charger_a * chance.uniform(0.03, 0.2), 4)
        yield {"load_a": standby_a, "trigger": False}, 19 * _HOUR_S
        yield {"load_a": round(ordinary.load_a * chance.uniform(0.2, 1), 4)}, 2 * _HOUR_S
        yield {"load_a": standby_a, "trigger": False}, 3 * _HOUR_S

    def _docked_day(self, _day: int) -> Iterator[tuple[Event, float]]:
        ordinary = self._ordinary
        standby = {"load_a": round(ordinary.load_a / 10, 4), "on_ms": 120_000, "off_ms": 300_000}
        for _ in range(2):
            round_s = round(self._chance.uniform(600, 4000))
            yield {"charger_a": 0, "load_a": 0}, 2
            yield {"load_a": ordinary.load_a}, round_s - 2
            yield standby | {"trigger": False}, 0
            yield {"charger_a": ordinary.charger_a}, 12 * _HOUR_S - round_s

    def _working_day(self, _day: int) -> Iterator[tuple[Event, float]]:
        chance, ordinary = self._chance, self._ordinary
        yield {"charger_a": 0} | self._mild(ordinary.load_c), 8 * _HOUR_S
        for _ in range(8):
            pull_s = round(log_uniform(chance, 2, 900))
            yield {"load_a": round(ordinary.load_a * chance.uniform(0.5, 1.5), 4)}, pull_s
            yield {"load_a": 0}, _HOUR_S - pull_s
        charger = {"charger_a": ordinary.charger_a if chance.random() < 0.7 else 0}
        yield charger | self._mild(ordinary.charger_c), 8 * _HOUR_S
