"""When a scenario's event happens: once, daily, or at any interval. Time 0 is midnight of day 1."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

from .._errors import InputError
from .._text import flag, number

DAY_S = 86_400
LONGEST_DAYS = 3660
LONGEST_S = LONGEST_DAYS * DAY_S
KEYS = ["at_s", "at", "day", "daily", "every_s", "last_day"]
_MOST_REPEATS = 1_000_000


@dataclass(frozen=True)
class Times:
    first_s: float
    every_s: float = 0  # or 0 for once
    until_s: float = LONGEST_S

    def within(self, duration_s: float) -> Iterator[float]:
        if not self.every_s:
            return iter([self.first_s])
        end_s = min(duration_s, self.until_s)
        if (end_s - self.first_s) / self.every_s > _MOST_REPEATS:
            raise InputError(f"an event may repeat {_MOST_REPEATS:,} times at most")
        times_s = (self.first_s + turn * self.every_s for turn in count())
        return takewhile(lambda time_s: time_s < end_s or time_s == self.first_s, times_s)

    def in_words(self) -> str:
        if self.every_s == DAY_S:
            return "daily"
        return f"every {self.every_s:g} s" if self.every_s else ""


def read_times(table: dict[str, Any]) -> Times:
    if "at_s" in table and table.keys() & {"at", "day"}:
        raise InputError("give at_s, or else at and day")
    if "at_s" in table:
        first_s = number("at_s", table["at_s"], 0, LONGEST_S)
    elif table.keys() & {"at", "day"}:
        day = number("day", table.get("day", 1), 1, LONGEST_DAYS, whole=True)
        first_s = (day - 1) * DAY_S + _time_of_day_s(table.get("at", "00:00"))
    else:
        raise InputError('at_s is missing, or a time of day such as at = "07:30"')

    is_daily = flag("daily", table.get("daily", False))
    if is_daily and "every_s" in table:
        raise InputError("give daily or every_s, not both")
    every_s = number("every_s", table["every_s"], 0.1, LONGEST_S) if "every_s" in table else 0
    if "last_day" in table and not (is_daily or every_s):
        raise InputError("last_day needs daily or every_s in the same event")
    first_day = min(int(first_s // DAY_S) + 1, LONGEST_DAYS)
    last_day = table.get("last_day", LONGEST_DAYS)
    until_s = number("last_day", last_day, first_day, LONGEST_DAYS, whole=True) * DAY_S
    return Times(first_s, DAY_S if is_daily else every_s, until_s)


def _time_of_day_s(given: Any) -> float:
    """TOML reads 07:30:00 without quotes as a time."""
    if isinstance(given, datetime.time):
        return 3600 * given.hour + 60 * given.minute + given.second + given.microsecond / 1e6
    found = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", str(given).strip())
    if not found:
        raise InputError(f'at = {given!r} must be a time of day, from "00:00" to "23:59:59"')
    hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return 3600 * hours + 60 * minutes + seconds
