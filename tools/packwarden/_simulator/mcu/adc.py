"""A 12-bit converter: a transfer table, and seeded noise."""

from array import array

_STEPS = 8  # table rows per code
_ROWS = 4096 * _STEPS
_MARGIN = 512 * _STEPS  # rows past either end, so that noise needs no range check
_NOISE_SAMPLES = 8191

# Least-squares fit to three RP2040s measured by kitanokitsune/rp2040adc_correction:
# code = input * gain + the offset of the block of 512 codes that it lands in. Where the offset
# drops, the block's last code is that much wider (erratum RP2040-E11).
RP2040_GAIN = 1.0021
RP2040_OFFSETS = (13.46, 3.03, 2.86, -5.90, -4.31, -13.35, -13.21, -22.85)
RP2040_NOISE_CODES = 0.55


class Random:
    """xorshift32, so that a seed gives the same run on CPython and on MicroPython."""

    def __init__(self, seed: int) -> None:
        self._state = (seed * 2654435761 + 0x9E3779B9) & 0xFFFFFFFF or 1

    def fraction(self) -> float:
        state = self._state
        state ^= state << 13 & 0xFFFFFFFF
        state ^= state >> 17
        state ^= state << 5 & 0xFFFFFFFF
        self._state = state
        return state / 0x100000000

    def below(self, limit: int) -> int:
        return int(self.fraction() * limit)

    def normal(self) -> float:
        return sum(self.fraction() for _ in range(12)) - 6


class Transfer:
    """`rows` holds, for each 8th of a code of input, one or more conversions of it."""

    def __init__(self, rows: "list[list[int]]", noise_codes: float) -> None:
        self.width = len(rows[0])
        self.noise_codes = noise_codes
        padded = [rows[0]] * _MARGIN + rows + [rows[-1]] * _MARGIN
        self.codes = array("H", [code for row in padded for code in row])
        self._noises: dict[tuple[float, float], list[int]] = {}

    def noise(self, extra_codes: float, spike_rate: float) -> "list[int]":
        """Offsets into `codes`, one for each conversion."""
        key = (extra_codes, spike_rate)
        if key not in self._noises:
            random = Random(1)
            rows = (self.noise_codes**2 + extra_codes**2) ** 0.5 * _STEPS
            offsets = []
            for _ in range(_NOISE_SAMPLES):
                offset = round(random.normal() * rows)
                if random.fraction() < spike_rate:
                    offset = random.below(2 * _MARGIN) - _MARGIN
                offsets.append(offset * self.width + random.below(self.width))
            self._noises[key] = offsets
        return self._noises[key]


def _rp2040_code(level: float) -> int:
    for block in range(7, 0, -1):
        code = round(level * RP2040_GAIN + RP2040_OFFSETS[block])
        if code >= 512 * block:
            return min(code, 512 * block + 511)
    return min(round(level * RP2040_GAIN + RP2040_OFFSETS[0]), 511)


_transfers: "dict[str, Transfer]" = {}


def transfer(kind: str) -> Transfer:
    """ "rp2040", or "ideal" for a converter with noise alone."""
    if kind not in _transfers:
        code = _rp2040_code if kind == "rp2040" else lambda level: min(round(level), 4095)
        rows = [[code(row / _STEPS)] for row in range(_ROWS)]
        _transfers[kind] = Transfer(rows, RP2040_NOISE_CODES)
    return _transfers[kind]


class Converter:
    def __init__(self, table: Transfer, seed: int) -> None:
        self._table = table
        self._codes = table.codes
        self._row = 0
        self._next = Random(seed).below(_NOISE_SAMPLES)
        self.set_noise(0.0, 0.0)

    def set_noise(self, extra_codes: float, spike_rate: float) -> None:
        """Noise on top of the converter's own, and the share of conversions that are wild."""
        self._noise = self._table.noise(extra_codes, spike_rate)

    def silence(self) -> None:
        self._noise = [0] * _NOISE_SAMPLES

    def apply(self, fraction: float) -> None:
        """Set the input, as a fraction of the rail."""
        row = int(fraction * _ROWS + 0.5)
        row = 0 if row < 0 else _ROWS - 1 if row >= _ROWS else row
        self._row = (row + _MARGIN) * self._table.width

    def convert(self) -> int:
        self._next = index = (self._next + 1) % _NOISE_SAMPLES
        return self._codes[self._row + self._noise[index]]
