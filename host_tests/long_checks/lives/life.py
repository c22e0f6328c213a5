"""A life as plain data, which can be shrunk and written as a scenario file."""

from dataclasses import dataclass, field
from typing import Any

import tomli_w

LIMITS, WAY_BACK, SELF_HARM, NEEDLESS_CUT, TRUTH = RULES = (
    "unsafe",
    "stranded",
    "self-drained or overloaded",
    "cut for nothing",
    "untrue",
)

Event = dict[str, Any]  # the keys of a scenario's [[event]]


@dataclass(frozen=True)
class Life:
    seed: int
    board: str
    keys: dict[str, Any]
    events: list[tuple[Event, float]]  # each with the seconds to wait after it
    traits: dict[str, Any] = field(default_factory=dict)
    usb: bool = False
    is_hurried: bool = True  # a wait that is costly to simulate may be cut short


@dataclass(frozen=True)
class Finding:
    rule: str
    what: str


def scenario_text(life: Life, played: list[Event], duration_s: float, finding: Finding) -> str:
    """`played` are its events with their times, and those of the way back."""
    head = {
        "title": f"Life {life.seed}, {finding.rule}: {finding.what}",
        "board": life.board,
        "seed": life.seed,
        "usb": life.usb,
        "duration_s": round(duration_s + 3, 3),
    }
    tables = {"event": played, "pack": life.keys, "traits": life.traits}
    return tomli_w.dumps(head | {name: table for name, table in tables.items() if table})
