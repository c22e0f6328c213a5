"""make skipping: Simulation.skip() beside run(), on drawn packs and events.

With a number N, it plays N of them.
"""

import io
import random
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from dataclasses import dataclass, field, replace
from time import process_time

from packwarden._cli.common import progress
from packwarden._config.boards import load_board, names
from packwarden._firmware import ROOT, pure
from packwarden.sim import Simulation

from .world import World

MOST_CHARGE_APART, MOST_GAUGE_APART = 0.1, 1.5  # points
_CHARGE = pure("_protection.faults").CHARGE
_WEEK_MS = 7 * 86_400_000
_FAULTS = ("open_wire", "cell_thermistor_open", "vref_stuck")


@dataclass
class Outcome:
    trips: list[str] = field(default_factory=list)
    states: list[tuple] = field(default_factory=list)  # after each event's wait
    percent: float = 0
    gauge_percent: float | None = None
    real_share: float = 1


def _events(world: World, chance: random.Random) -> list[Callable[[Simulation], None]]:
    def fault(pack: Simulation) -> None:
        for name in _FAULTS:
            pack.repair(name)
        if is_broken:
            pack.inject(broken)

    def load(pack: Simulation) -> None:
        pack.remove_charger()
        world.load(pack, load_a)

    def charge(pack: Simulation) -> None:
        pack.remove_load()
        pack.charge(charge_a * world.scale, volts=volts)

    def rest(pack: Simulation) -> None:
        pack.remove_load()
        pack.remove_charger()

    load_a, charge_a = chance.choice((0.5, 3, 8, 8, 12)), chance.choice((0.5, 2, 3))
    volts = chance.choice((None, None, 5 * world.keys["cells"]))
    celsius = chance.choice((-5, 25, 25, 44, 58))
    is_broken, broken = chance.random() < 0.6, chance.choice(_FAULTS)
    return [load, load, charge, charge, rest, fault, lambda pack: pack.set_temperature(celsius)]


def _without_noise(pack: Simulation) -> None:
    pack._hardware.adc.silence()


def _half_a_second_later(pack: Simulation) -> None:
    pack.run(500)


# A level within the noise, or two delays that end together, can go either way under run() too.
_TIE_BREAKERS = {"without noise": _without_noise, "half a second later": _half_a_second_later}


def _state(pack: Simulation) -> tuple:
    """Under a ripple, a held FET that spares its body diode comes and goes, so it counts as off."""
    load, firmware = pack._circuit.load, pack._running
    is_sparing = firmware and load and load.ripple_a and firmware.decisions.paths.held & _CHARGE
    return pack.faults, pack.discharge_on, pack.charge_on and not is_sparing, pack.asleep


def play(seed: int, skips: bool, first: Callable[[Simulation], None] | None = None) -> Outcome:
    """Each starts near full or near empty, so that a few minutes bring a limit."""
    chance = random.Random(f"skipping {seed}")
    board = chance.choice(names())
    world = World(board, chance.choice(load_board(board).wiring.get("CELLS", (3, 5, 8))), seed)
    world.keys |= chance.choice(({}, {}, {"idle_sleep_s": 0}))
    outcome, standing = Outcome(), []

    def watch(_began_us: int) -> None:
        firmware = pack._running
        if firmware:
            now = firmware.decisions.latches.standing.names()
            outcome.trips += [name for name in now if name not in standing]
            standing[:] = now

    with redirect_stdout(io.StringIO()):
        pack = world.simulation()
        pack._on_step = watch
        pack.set_soc(chance.choice((3, 8, 97, 100)))
        pack.run(1000)
        if first:
            first(pack)
        for _ in range(4):
            chance.choice(_events(world, chance))(pack)
            (pack.skip if skips else pack.run)(chance.choice((27_000, 83_000, 143_000)))
            outcome.states.append(_state(pack))
    outcome.percent = 100 * min(cell.soc for cell in pack._circuit.cells)
    outcome.gauge_percent = None if pack.asleep else pack.bms.status()["soc_percent"]
    outcome.real_share = pack._skipper.real_us / 1000 / pack.time_ms
    return outcome


@dataclass
class Comparison:
    differences: list[str]
    apart: float  # points of true charge
    gauge_apart: float
    trips: int
    tie: str | None = None  # how run() had to be played to go the way of skip()


def compare(seed: int) -> Comparison:
    skipped = play(seed, True)
    plain = _beside(play(seed, False), skipped)
    for name, first in _TIE_BREAKERS.items() if plain.differences else ():
        again = _beside(play(seed, False, first), skipped)
        if not again.differences:
            return replace(again, tie=name)
    return plain


def _beside(ran: Outcome, skipped: Outcome) -> Comparison:
    apart = abs(ran.percent - skipped.percent)
    gauge_apart = abs((ran.gauge_percent or 0) - (skipped.gauge_percent or 0))
    differences = [
        f"{what}: {by_run} by run, and {by_skip} by skip"
        for what, by_run, by_skip, differs in (
            ("trips", ran.trips, skipped.trips, ran.trips != skipped.trips),
            ("states", ran.states, skipped.states, ran.states != skipped.states),
            ("charge", ran.percent, skipped.percent, apart > MOST_CHARGE_APART),
            ("gauge", ran.gauge_percent, skipped.gauge_percent, gauge_apart > MOST_GAUGE_APART),
        )
        if differs
    ]
    return Comparison(differences, apart, gauge_apart, len(ran.trips))


def times_real_time() -> float:
    """A solar battery's week, awake throughout and under clouds."""
    pack = Simulation(pack=ROOT / "examples/packs/solar-12v.toml")
    pack.load(0.6, trigger=False)
    pack.charge(7, volts=14.2, daylight_h=11, clouds=0.3)
    began_s = process_time()
    pack.skip(_WEEK_MS)
    return _WEEK_MS / 1000 / (process_time() - began_s)


def main(count: int = 60) -> int:
    results = []
    with ProcessPoolExecutor() as pool, progress("skipping", count) as advance:
        for seed, result in enumerate(pool.map(compare, range(count))):
            results.append(result)
            advance(seed + 1)
            for difference in result.differences:
                print(f"seed {seed}: {difference}", flush=True)
            if result.tie:
                print(f"seed {seed} is a tie: skip gives what run does {result.tie}", flush=True)
    differing = sum(bool(result.differences) for result in results)
    print(
        f"{count} simulated sequences with {sum(result.trips for result in results)} trips: "
        f"{differing} differ, and {sum(bool(result.tie) for result in results)} are ties. "
        f"The charge is within {max(result.apart for result in results):.3f} points, and the "
        f"gauge within {max(result.gauge_apart for result in results):.2f}."
    )
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
