"""Streams a recording. Whatever it has to assume goes into `notes`; what it cannot is an error."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path
from string import ascii_letters
from typing import NamedTuple

from .._errors import InputError
from .columns import Column, squeeze
from .layout import Layout, LogOptions, quantity
from .values import Timestamps, decimal_mark, parse_number

_SAMPLED_ROWS = 2000
_PLAUSIBLE = {
    "current": (-1000, 1000, "A"),
    "voltage": (-0.1, 6, "V for one cell"),
    "temperature": (-60, 200, "°C"),
}


class Sample(NamedTuple):
    line: int
    time_s: float
    current_a: float  # positive in charge
    cells_v: tuple[float, ...]  # none, one that stands for all, or one each
    temperature_c: float | None
    fet_temperature_c: float | None
    charge_ah: float | None


def _without_unit(text: str, column: Column) -> str:
    """Takes "4.1 V" in a column of volts."""
    if not text[-1:].isalpha():
        return text
    number = text.rstrip(ascii_letters + " °")
    return number if squeeze(text[len(number) :]) == column.unit else text


class Log(Layout):
    """`wanted` are the roles to read beside time and current. Those in `needed` must be there."""

    def __init__(
        self,
        path: Path,
        options: LogOptions,
        wanted: tuple[str, ...] = (),
        needed: tuple[str, ...] = (),
    ) -> None:
        super().__init__(path, options, wanted, needed)
        self._mark = options.decimal or self._find_decimal_mark()
        self._check_the_clock()
        self._drop_what_is_no_cell("voltage" in needed)
        self._sign = 1
        self._sign = self._find_sign()

    def __iter__(self) -> Iterator[Sample]:
        columns = self._columns
        clock = Timestamps(self._options.date_order)
        voltages = [columns[role] for role in self._cells or ["voltage"] if role in columns]
        others = [columns.get(role) for role in ("temperature", "fet_temperature", "charge")]
        last_s = None
        for line, row in self._data_rows():
            time_s = self._time_s(line, row, clock)
            if last_s is not None and time_s < last_s:
                raise self._error(
                    line,
                    f"time goes back from {last_s:.10g} s to {time_s:.10g} s in "
                    f"{columns['time'].heading.strip()!r}: if it restarts at each step, "
                    "choose another with --time",
                )
            last_s = time_s
            temperature_c, fet_c, charge_ah = (
                self._value(line, row, column) if column else None for column in others
            )
            yield Sample(
                line,
                time_s,
                self._current_a(line, row),
                tuple(self._value(line, row, column) for column in voltages),
                self._options.celsius if temperature_c is None else temperature_c,
                fet_c,
                charge_ah and self._sign * charge_ah,
            )
        if last_s is None:
            raise InputError(
                f"{self.path}: no data below the headings on line {self._heading_line}"
            )

    def _find_decimal_mark(self) -> str:
        fields = [
            (line, row[column.index])
            for line, row in islice(self._data_rows(), _SAMPLED_ROWS)
            for column in self._columns.values()
        ]
        if mark := decimal_mark(text for _, text in fields):
            return mark
        line, text = next((line, text) for line, text in fields if decimal_mark([text]) is None)
        if self._delimiter == "," and "." in text:
            return "."
        raise self._error(line, f"{text.strip()!r} could be a decimal or thousands: give --decimal")

    def _sampled(self, column: Column) -> list[float]:
        """The column's first values that are numbers. The others get their error in their turn."""
        values = []
        for _, row in islice(self._data_rows(), _SAMPLED_ROWS):
            with suppress(ValueError):
                values.append(column.convert(parse_number(row[column.index], self._mark)))
        return values

    def _check_the_clock(self) -> None:
        column = self._columns["time"]
        times = [] if column.unit else self._sampled(column)
        if times and (times[0] > 1e11 or ("date" in column.heading.lower() and times[0] < 1e5)):
            option = f"{column.heading.strip()}:{'ms' if times[0] > 1e11 else 'days'}"
            raise InputError(
                f"{self.path}: {times[0]:.15g} does not look like seconds: give its unit, as "
                f'in --time "{option}"'
            )

    def _drop_what_is_no_cell(self, voltage_needed: bool) -> None:
        while len(self._cells) > 1 and set(self._sampled(self._columns[self._cells[-1]])) == {0}:
            unused = self._columns.pop(self._cells.pop())
            self.notes.append(
                f"{unused.heading!r} is 0 from the start: left out as an unused channel"
            )
        column = self._columns.get("voltage")
        if column and not self._cells and 6 < next(iter(self._sampled(column)), 0) < 100:
            if voltage_needed:
                raise InputError(
                    f"{self.path}: {column.heading!r} is a whole pack's: one cell's voltage "
                    "is needed, or a column for each"
                )
            del self._columns["voltage"]

    def _current_a(self, line: int, row: list[str]) -> float:
        """Some testers log no sign, and say in another column which way it flows."""
        current_a = self._sign * self._value(line, row, self._columns["current"])
        if "mode" not in self._columns or self._options.discharge:
            return current_a
        mode = squeeze(row[self._columns["mode"].index])
        if mode == "d" or "dchg" in mode or "discharg" in mode:
            return -abs(current_a)
        return abs(current_a) if mode == "c" or "chg" in mode or "charg" in mode else current_a

    def _find_sign(self) -> int:
        if self._options.discharge:
            return 1 if self._options.discharge == "negative" else -1
        samples = list(islice(self, _SAMPLED_ROWS))
        heading = self._columns["current"].heading.strip()
        ours = heading in ("current_a", "current_ma")
        # A step towards charge lifts the voltage at once.
        steps = [
            (after.current_a - before.current_a) * (after.cells_v[0] - before.cells_v[0])
            for before, after in pairwise(samples)
            if before.cells_v and abs(after.current_a - before.current_a) > 0.2
        ]
        agree, disagree = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
        if disagree >= 5 and disagree > 4 * agree:
            if ours:
                raise InputError(
                    f"{self.path}: {heading} should be negative in discharge, but the "
                    "voltage falls "
                    "when it rises: give --discharge positive, or --discharge negative to insist"
                )
            self.notes.append(
                f"{heading!r} is read as positive in discharge, as the voltage falls when it rises"
            )
            return -1
        if (
            ours
            or ("mode" in self._columns and any(sample.current_a < 0 for sample in samples))
            or (agree >= 5 and agree > 4 * disagree)
        ):
            return 1
        moved = sum(sample.current_a for sample in samples)
        if samples[0].cells_v and moved * (
            samples[-1].cells_v[0] - samples[0].cells_v[0]
        ) < -0.05 * abs(moved):
            raise InputError(
                f"{self.path}: cannot tell the sign of {heading!r}: give --discharge "
                "positive or negative"
            )
        self.notes.append(
            f"{heading!r} is read as negative in discharge: --discharge positive reverses it"
        )
        return 1

    def _time_s(self, line: int, row: list[str], clock: Timestamps) -> float:
        column = self._columns["time"]
        text = row[column.index]
        if ":" not in text:
            return self._value(line, row, column)
        day = row[self._columns["date"].index].strip() if "date" in self._columns else ""
        if day and ":" not in day and not any(mark in text for mark in "/-"):
            text = f"{day} {text.strip()}"
        try:
            return clock.seconds(text)
        except ValueError as problem:
            raise self._bad_field(line, column, text, problem) from None

    def _value(self, line: int, row: list[str], column: Column) -> float:
        text = row[column.index]
        try:
            value = column.convert(parse_number(_without_unit(text, column), self._mark))
        except ValueError as problem:
            raise self._bad_field(line, column, text, problem) from None
        low, high, unit = _PLAUSIBLE.get(quantity(column.role), (value, value, ""))
        if not low <= value <= high:
            raise self._bad_field(
                line,
                column,
                text,
                f"is not within {low} to {high} {unit}: "
                f"if its unit is another, give it as in --{quantity(column.role)} "
                f'"{column.heading.strip()}:UNIT"',
            )
        return value

    def _bad_field(self, line: int, column: Column, text: str, problem: object) -> InputError:
        return self._error(line, f"{column.heading.strip()} {text.strip()[:40]!r} {problem}")
