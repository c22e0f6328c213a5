"""The light on a solar panel. Time 0 is midnight, and the same seed gives the same weather."""

from math import pi, sin

_DAY_S = 86_400
_CLOUD_S = 600  # each spell this long is clear or covered
_CLOUD_EDGE_S = 120
_THROUGH_A_CLOUD = 0.15


class Sun:
    """`clouds` is the share of the time that is covered. Some days have none, and some twice it."""

    def __init__(self, daylight_h: float, clouds: float, seed: int) -> None:
        self._daylight_s = 3600 * daylight_h
        self._clouds = clouds
        self._seed = seed

    def share(self, now_us: int) -> float:
        """Of a clear noon."""
        now_s = now_us / 1e6
        risen = (now_s % _DAY_S - (_DAY_S - self._daylight_s) / 2) / self._daylight_s
        if not 0 < risen < 1:
            return 0.0
        spell = int(now_s // _CLOUD_S)
        passed = min(now_s % _CLOUD_S / _CLOUD_EDGE_S, 1)
        before = self._light(spell - 1)
        return sin(pi * risen) * (before + (self._light(spell) - before) * passed)

    def _light(self, spell: int) -> float:
        day = spell * _CLOUD_S // _DAY_S
        spread = min(self._clouds, 1 - self._clouds)
        covered = self._clouds + spread * (2 * self._chance(-1 - day) - 1)
        return _THROUGH_A_CLOUD if self._chance(spell) < covered else 1.0

    def _chance(self, number: int) -> float:
        """From 0 to 1, and always the same for a number, in whatever order they are asked for."""
        mixed = (number * 0x9E3779B1 + self._seed * 0x85EBCA6B + 1) & 0xFFFFFFFF
        for _ in range(2):
            mixed = ((mixed ^ (mixed >> 16)) * 0x45D9F3B) & 0xFFFFFFFF
        return (mixed ^ (mixed >> 16)) / (1 << 32)
