"""The HT7Q1520 as a front end: taps, and nothing else."""

from bms._sensing.taps import TapFrontEnd
from ht7q1520 import HT7Q1520
from machine import Pin


class Chip(TapFrontEnd):
    def _configure(self) -> None:
        b0, b1, b2, en_s = (Pin(name) for name in self.board.TAP_SELECT)
        self.chip = HT7Q1520(b0, b1, b2, en_s)
        super()._configure()
