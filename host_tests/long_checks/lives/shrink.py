"""Cuts a life that fails down to the least that still fails in the same way."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from time import process_time

from packwarden._errors import InputError

from .life import Life
from .tester import Outcome, live


def shrink(
    life: Life, play: Callable[[Life], Outcome] = live, most_s: float = 300
) -> tuple[Life, Outcome]:
    outcome = play(life)
    rule, until_s = outcome.finding.rule, process_time() + most_s

    def still_fails(smaller: Life) -> bool:
        nonlocal life, outcome
        if process_time() > until_s:
            return False
        try:
            tried = play(smaller)
        except InputError:  # what is left of the pack file is refused, or lacks an event's cell
            return False
        if fails := bool(tried.finding and tried.finding.rule == rule):
            life, outcome = smaller, tried
        return fails

    for part in ("traits", "keys", "events", "keys", "events"):
        for gone in _runs(len(getattr(life, part))):
            still_fails(_without(life, part, gone))
    still_fails(replace(life, usb=False))
    for place in range(len(life.events)):
        event, wait_s = life.events[place]
        for shorter_s in (1, 10, 100, 3600):
            events = [*life.events[:place], (event, shorter_s), *life.events[place + 1 :]]
            if shorter_s >= wait_s or still_fails(replace(life, events=events)):
                break
    return life, outcome


def _runs(count: int) -> Iterator[slice]:
    """All, then quarters, and so on. Each size starts from the end, so a cut moves no other."""
    size = count
    while size:
        for start in reversed(range(0, count, size)):
            yield slice(start, start + size)
        size = max(size // 4, 1) if size > 1 else 0


def _without(life: Life, part: str, gone: slice) -> Life:
    whole = getattr(life, part)
    items = list(whole.items() if isinstance(whole, dict) else whole)
    del items[gone]
    return replace(life, **{part: type(whole)(items)})
