"""make campaign: drawn chips, packs and loads, with no fault, with each, and with each pair.

With a number N, it runs every Nth case.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations, count, cycle, islice, product
from pathlib import Path
from tempfile import TemporaryDirectory

import rich
from packwarden._cli.common import progress
from packwarden._config import boards
from rich.box import MARKDOWN
from rich.table import Table

from .breakages import BREAKAGES
from .judge import Verdict
from .rows import ROWS, judge_row, release_1_sources
from .sabotage import SABOTAGES, first_failure
from .trial import Case, Trial, run_trial
from .world import MODES

_CYCLE_MS = 400  # every kind of transfer comes round in four scans
_MOMENTS = 9
_UNBROKEN = 5200
_PAIRS = 10_200


def plan() -> Iterator[Case]:
    seeds = count()
    every_board = [boards.load_board(name) for name in boards.names()]

    def case(board: boards.Board, breakages: tuple, at: int | None = None) -> Case:
        seed = next(seeds)
        counts = board.wiring.get("CELLS", (3, 4, 5, 8, 8))
        mode = MODES[seed // 3 % len(MODES)]
        return Case(board.name, counts[seed // 7 % len(counts)], mode, breakages, seed, at)

    for mode in MODES:
        trial = Trial(Case("pico", 8, mode, (), 0, plain=True))
        trial.start()
        before = trial.pack._hardware.transfers
        trial.pack.run(_CYCLE_MS)
        for breakage, at in product(BREAKAGES, range(trial.pack._hardware.transfers - before)):
            if breakage.applies_to(trial.pack._board):
                yield Case("pico", 8, mode, (breakage,), next(seeds), at)
    for board, breakage, moment in product(every_board, BREAKAGES, range(len(MODES) * _MOMENTS)):
        if breakage.applies_to(board):
            at = moment * 7 % 60 if moment % 4 == 3 and "I2C" in board.wiring else None
            yield case(board, (breakage,), at)
    for board in islice(cycle(every_board), _UNBROKEN):
        yield case(board, ())
    pairs = [
        (board, pair[::order])
        for order, pair, board in product((1, -1), combinations(BREAKAGES, 2), every_board)
        if all(breakage.applies_to(board) for breakage in pair)
    ]
    for board, pair in islice(cycle(pairs), _PAIRS):
        yield case(board, pair)


def _print_timings(results: list[tuple[Case, Verdict]]) -> None:
    titles = {name: boards.load_board(name).front_end.title for name in boards.names()}
    alone: dict[tuple[int, str], list[Verdict]] = defaultdict(list)
    for case, verdict in results:
        if len(case.breakages) == 1:
            alone[BREAKAGES.index(case.breakages[0]), titles[case.board]].append(verdict)
    headings = ("fault", "front end", "runs", "safe after", "deadline", "back after", "or, pausing")
    table = Table(*headings, box=MARKDOWN, caption="worst times, in ms")
    for (index, chip), verdicts in sorted(alone.items()):
        safe = [v.safe_after_ms for v in verdicts if v.safe_after_ms is not None]
        table.add_row(
            BREAKAGES[index].name,
            chip,
            str(len(verdicts)),
            f"{max(safe):.1f}" if safe else "-",
            str(BREAKAGES[index].deadline_ms or "-"),
            *(_latest_back_ms(verdicts, pausing) for pausing in (False, True)),
        )
    rich.print(table)
    every = [verdict for _, verdict in results]
    at_once, paused = (_latest_back_ms(every, pausing) for pausing in (False, True))
    print(f"Of all runs, back after {at_once} ms at most, or {paused} ms where it rightly pauses.")


def _latest_back_ms(verdicts: list[Verdict], pausing: bool) -> str:
    times_ms = [v.recovered_after_ms or 0 for v in verdicts if v.rightly_paused == pausing]
    return f"{max(times_ms, default=0):.0f}"


def _judge_notices(heading: str, verdicts: dict[str, Verdict | None]) -> bool:
    table = Table(heading, "the judge's finding", box=MARKDOWN)
    for name, verdict in verdicts.items():
        table.add_row(name, verdict.failures[0] if verdict and verdict.failures else "NOTHING")
    rich.print(table)
    return all(verdict and verdict.failures for verdict in verdicts.values())


def main(every: int = 1) -> int:
    cases = list(plan())[::every]
    results = []
    with ProcessPoolExecutor() as pool, progress("campaign", len(cases)) as advance:
        for case, verdict in zip(cases, pool.map(run_trial, cases, chunksize=25), strict=True):
            results.append((case, verdict))
            advance(len(results))
            if verdict.failures:
                print(f"FAILED {case}: {verdict.failures[0]}", flush=True)
        sabotaged = list(pool.map(first_failure, SABOTAGES))

    _print_timings(results)
    names = (sabotage.safeguard for sabotage in SABOTAGES)
    sharp = _judge_notices("safeguard taken out", dict(zip(names, sabotaged, strict=True)))
    with TemporaryDirectory() as folder:
        if sources := release_1_sources(Path(folder)):
            sharp &= _judge_notices("on release 1", {row: judge_row(row, sources) for row in ROWS})
    for excuse, runs in sum((verdict.excused for _, verdict in results), Counter()).most_common():
        print(f"Excused in {runs} runs: {excuse}")
    sizes = Counter(len(case.breakages) for case in cases)
    unsafe = sum(bool(verdict.unsafe) for _, verdict in results)
    unrecovered = sum(bool(verdict.unrecovered) for _, verdict in results)
    print(
        f"\n{len(cases)} simulated runs, {sizes[0]} with no fault, {sizes[1]} with one and "
        f"{sizes[2]} with two: {unsafe} unsafe, {unrecovered} failed to recover."
    )
    return int(bool(unsafe or unrecovered or not sharp))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
