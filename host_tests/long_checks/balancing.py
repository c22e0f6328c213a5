"""make balancing: what 20 cycles leave of an uneven pack's capacity, with and without balancing.

The firmware's own balancer works on the simulator's cells, in steps of seconds. The rest of the
firmware would make that weeks of simulated time, so a plain CC/CV charge and its limits stand in.
"""

import copy
import random
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import rich
from packwarden._config.boards import load_board
from packwarden._config.cell_models import for_simulator
from packwarden._config.pack import load_pack
from packwarden._config.settings import make_settings
from packwarden._firmware import pure
from packwarden._simulator.power.cell import Cell
from rich.box import MARKDOWN
from rich.table import Table

_CELLS = 4
_STEP_S = 5
_CHARGE_A, _LOAD_A = 1.45, 1.45
_ON_THE_CHARGER_S = 5 * 3600
_SHELF_S = 2 * 86_400
_BLEED_OHM = 365 / 0.6  # a switch is closed for 60 % of the time
_NOISE_MV = 2
RESOLUTION_MAH = 2 * _CHARGE_A * _STEP_S / 3.6  # a step of each charge

# How far the cells differ at most: capacity as a share, extra milliohms, and leakage in mA
PACKS = {
    "matched": (0, 0, 0),
    "capacity, resistance and leakage": (0.05, 15, 0.2),
    "another such": (0.05, 15, 0.2),
    "a third such": (0.1, 30, 0.1),
    "capacity alone": (0.1, 0, 0),
    "resistance alone": (0, 40, 0),
    "leakage alone": (0, 0, 0.3),
}


class Cycle(NamedTuple):
    usable_mah: float
    overcharge_mah: float  # how much of that the cell that emptied had held above its full voltage
    top_mv: float  # the highest cell, as the charger left it


def _held_above_ah(cell: Cell, full_mv: int) -> float:
    probe = copy.deepcopy(cell)
    while probe.emf_v > full_mv / 1000:
        probe.soc -= 1e-5
        probe.refresh()
    return (cell.soc - probe.soc) * cell.capacity_ah


class _Pack:
    def __init__(self, chemistry: str, number: int, balance: bool) -> None:
        self._keys = keys = load_pack(None, {"cells": _CELLS, "chemistry": chemistry})
        self._chance = chance = random.Random(number)
        share, mohm, leak_ma = list(PACKS.values())[number]
        self._cells = [Cell(for_simulator(keys.cell_model), 2.9, 0.5) for _ in range(_CELLS)]
        for cell in self._cells:
            cell.capacity_ah *= 1 - chance.uniform(0, share)
            cell.extra_ohm = chance.uniform(0, mohm) / 1000
            cell.leak_a = chance.uniform(0, leak_ma) / 1000
            cell.refresh()
        self._readings = readings = pure("_sensing.readings").Readings(_CELLS)
        readings.drivable = 3
        settings = make_settings(keys, load_board("pico"))
        decisions = pure("_decisions").Decisions(settings, readings, {})
        self._presence = decisions.presence
        faults = pure("_protection.faults")
        self._balancer = balance and pure("_control.balancer").Balancer(
            settings, decisions, faults.RowSet(faults.Warn.names), [0] * _CELLS
        )
        self._bled = 0

    def _cells_mv(self, amps: float) -> list[float]:
        return [1000 * (cell.emf_v + amps * cell.ohm) for cell in self._cells]

    def _flow(self, amps: float, seconds: float, charger: bool = False) -> None:
        readings = self._readings
        readings.charger_input = charger
        readings.current_ma = round(1000 * amps)
        self._presence.update(3, round(1000 * seconds))
        for _ in range(2 if self._balancer else 0):  # it believes only two scans that agree
            noisy_mv = (mv + self._chance.gauss(0, _NOISE_MV / 2) for mv in self._cells_mv(amps))
            readings.cells_mv = [round(mv) for mv in noisy_mv]
            readings.complete_scan()
            self._bled = self._balancer.choose(100)
        for index, cell in enumerate(self._cells):
            cell.bleed_ohm = _BLEED_OHM * (self._bled >> index & 1) * charger
            cell.flow(amps, seconds)

    def cycle(self) -> Cycle:
        """Charge, discharge and lie asleep."""
        keys = self._keys
        tripped = False
        self._flow(0, 1)
        for _ in range(_ON_THE_CHARGER_S // _STEP_S):
            headroom_v = _CELLS * keys.chemistry.full_mv / 1000 - sum(self._cells_mv(0)) / 1000
            amps = max(min(_CHARGE_A, headroom_v / sum(cell.ohm for cell in self._cells)), 0)
            tripped = tripped and max(self._cells_mv(0)) > keys["cell_overvoltage_release_mv"]
            tripped = tripped or max(self._cells_mv(amps)) > keys["cell_overvoltage_mv"]
            self._flow(0 if tripped else amps, _STEP_S, charger=True)
        top_mv = max(self._cells_mv(0))
        full_mv = keys.chemistry.full_mv
        past_full_ah = [_held_above_ah(cell, full_mv) for cell in self._cells]
        self._balancer, balancer = None, self._balancer
        seconds = 0
        while min(self._cells_mv(-_LOAD_A)) > keys["cell_undervoltage_mv"]:
            self._flow(-_LOAD_A, 1)
            seconds += 1
        emptied = min(range(_CELLS), key=self._cells_mv(-_LOAD_A).__getitem__)
        for _ in range(_SHELF_S // 200):
            self._flow(0, 200)
        self._balancer = balancer
        return Cycle(_LOAD_A * seconds / 3.6, 1000 * past_full_ah[emptied], top_mv)


def cycled(chemistry: str, number: int, balance: bool, cycles: int = 20) -> list[Cycle]:
    pack = _Pack(chemistry, number, balance)
    return [pack.cycle() for _ in range(cycles)]


def gain_mah(with_it: Cycle, without: Cycle) -> float:
    """What balancing added, leaving out what a cell gave by having been overcharged."""
    return with_it.usable_mah - without.usable_mah - with_it.overcharge_mah + without.overcharge_mah


def main() -> int:
    packs = list(product(("nmc", "lfp"), range(len(PACKS))))
    with ProcessPoolExecutor() as pool:
        jobs = [[pool.submit(cycled, *pack, on) for on in (False, True)] for pack in packs]
        results = [[job.result() for job in pair] for pair in jobs]
    table = Table(
        *("cells", "that differ in", "mAh without", "with", "top mV without", "with"),
        "worst cycle",
        box=MARKDOWN,
        caption="at cycle 20, and the least mAh that balancing added in any cycle",
    )
    worse = False
    for (chemistry, number), (without, with_it) in zip(packs, results, strict=True):
        worst_mah = min(a.usable_mah - b.usable_mah for a, b in zip(with_it, without, strict=True))
        worse |= gain_mah(with_it[-1], without[-1]) < -RESOLUTION_MAH
        ends = without[-1], with_it[-1]
        table.add_row(
            chemistry.upper(),
            list(PACKS)[number],
            *(f"{cycle.usable_mah:.0f}" for cycle in ends),
            *(f"{cycle.top_mv:.0f}" for cycle in ends),
            f"{worst_mah:+.0f}",
        )
    rich.print(table)
    return int(worse)


if __name__ == "__main__":
    sys.exit(main())
