"""With a number N, it plays N sequences and a tenth as many days. With `seed S`, only that life."""

import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import rich
from packwarden._cli.common import progress
from rich.box import MARKDOWN
from rich.table import Table

from .events import DAILY_SEEDS_FROM, DAYS_A_LIFE, draw_life
from .life import RULES, scenario_text
from .put_back import OLD_FAULTS, findings, is_caught
from .shrink import shrink
from .tester import Outcome, live

_FOLDER = Path("build/lives")
_MOST_SHRUNK = 4


def _play(seed: int) -> Outcome:
    return live(draw_life(seed))


def _write_shrunk(seed: int) -> Path:
    life, outcome = shrink(draw_life(seed))
    _FOLDER.mkdir(parents=True, exist_ok=True)
    path = _FOLDER / f"{seed}.toml"
    path.write_text(scenario_text(life, outcome.played, outcome.lived_s, outcome.finding), "utf-8")
    return path


def _judge_catches_old_faults(pool: ProcessPoolExecutor) -> bool:
    table, caught = Table("put back", "the judge's finding", box=MARKDOWN), []
    for old, (without, with_it) in zip(OLD_FAULTS, pool.map(findings, OLD_FAULTS), strict=True):
        caught.append(is_caught(old, without, with_it))
        table.add_row(old.name, with_it.what if caught[-1] else f"MISSED: {without}, {with_it}")
    rich.print(table)
    return all(caught)


def _print_summary(outcomes: dict[int, Outcome]) -> None:
    every = outcomes.values()
    for excuse, lives in sum((outcome.excused for outcome in every), Counter()).most_common():
        print(f"Excused in {lives} lives: {excuse}")
    reasons = Counter(", ".join(sorted(o.kept_off_by)) for o in every if o.kept_off_by)
    for reason, lives in reasons.most_common():
        print(f"Rightly off at the end of {lives} lives: {reason}")
    daily = sum(seed >= DAILY_SEEDS_FROM for seed in outcomes)
    broken = Counter(outcome.finding.rule for outcome in every if outcome.finding)
    print(
        f"\n{len(outcomes) - daily} sequences and {daily * DAYS_A_LIFE} days of daily life: "
        f"{sum(o.lived_s for o in every) / 86_400:.0f} simulated days with "
        f"{sum(o.trips for o in every)} trips, and {sum(o.has_dozed for o in every)} lives that "
        f"dozed. {', '.join(f'{broken[rule]} {rule}' for rule in RULES)}."
    )


def main(seeds: list[int]) -> int:
    outcomes = {}
    with ProcessPoolExecutor() as pool:
        with progress("lives", len(seeds)) as advance:
            for seed, outcome in zip(seeds, pool.map(_play, seeds), strict=True):
                outcomes[seed] = outcome
                advance(len(outcomes))
                if finding := outcome.finding:
                    print(f"FAILED seed {seed}, {finding.rule}: {finding.what}", flush=True)
        failed = [seed for seed in seeds if outcomes[seed].finding]
        for path in pool.map(_write_shrunk, failed[:_MOST_SHRUNK]):
            print(f"Replay it: packwarden sim {path}")
        is_sharp = len(seeds) == 1 or _judge_catches_old_faults(pool)
    _print_summary(outcomes)
    return int(bool(failed) or not is_sharp)


def _seeds(arguments: list[str]) -> list[int]:
    if arguments[:1] == ["seed"]:
        return [int(arguments[1])]
    count = int(arguments[0]) if arguments else 1000
    daily = range(DAILY_SEEDS_FROM, DAILY_SEEDS_FROM + count // 10 // DAYS_A_LIFE)
    return [*daily, *range(count)]


if __name__ == "__main__":
    sys.exit(main(_seeds(sys.argv[1:])))
