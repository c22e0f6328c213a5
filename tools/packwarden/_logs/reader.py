"""Streams a recording. Whatever it has to assume goes into `notes`; what it cannot is an error."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from pathlib import Path
from string import ascii_letters
from typing import NamedTuple

from .._errors import InputError, suggest
from .._text import encoding_of, read_start
from .columns import Column, recognise, squeeze
from .values import Timestamps, decimal_mark, parse_number

_HEADING_WITHIN_LINES = 200
_LONGEST_LINE = 65_536
_SAMPLED_ROWS = 2000
_DELIMITERS = ",;\t|"
_ASSUMED = {
    "time": "seconds",
    "current": "amperes",
    "voltage": "volts",
    "temperature": "°C",
    "charge": "Ah",
}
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


@dataclass(frozen=True)
class LogOptions:
    columns: dict[str, str] = field(default_factory=dict)  # heading by role, perhaps with ":unit"
    discharge: str | None = None  # "negative" or "positive"
    decimal: str | None = None
    date_order: str | None = None


def _quantity(role: str) -> str:
    return "voltage" if role.startswith("cell") else role.removeprefix("fet_")


def _without_unit(text: str, column: Column) -> str:
    """Takes "4.1 V" in a column of volts."""
    if not text[-1:].isalpha():
        return text
    number = text.rstrip(ascii_letters + " °")
    return number if squeeze(text[len(number) :]) == column.unit else text


class Log:
    """`wanted` are the roles to read beside time and current. Those in `needed` must be there."""

    def __init__(
        self,
        path: Path,
        options: LogOptions,
        wanted: tuple[str, ...] = (),
        needed: tuple[str, ...] = (),
    ) -> None:
        self.path = path
        self.notes: list[str] = []
        self._options = options
        start = read_start(path, 1 << 16)
        if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(f"{path}: this is a workbook or an archive: save it as CSV")
        self._encoding = encoding_of(start)
        self._delimiter, self._heading_line, self._headings = self._find_headings()
        self._columns = self._choose_columns(
            {"time", "date", "current", "voltage", *wanted, *needed}
        )
        self._cells = [role for role in sorted(self._columns) if role.startswith("cell")]
        self._check_columns(needed)
        self._read_units_row()
        self._mark = options.decimal or self._find_decimal_mark()
        self._sign = 1
        self._sign = self._find_sign()

    @property
    def cell_columns(self) -> int:
        return len(self._cells)

    def __iter__(self) -> Iterator[Sample]:
        columns = self._columns
        clock = Timestamps(self._options.date_order)
        voltages = [columns[role] for role in self._cells or ["voltage"] if role in columns]
        others = [columns.get(role) for role in ("temperature", "fet_temperature", "charge")]
        last_s = None
        for line, row in self._data_rows():
            time_s = self._time_s(line, row, clock)
            if last_s is not None and time_s < last_s:
                raise self._error(line, f"time goes back from {last_s:.10g} s to {time_s:.10g} s")
            last_s = time_s
            temperature_c, fet_c, charge_ah = (
                self._value(line, row, column) if column else None for column in others
            )
            yield Sample(
                line,
                time_s,
                self._sign * self._value(line, row, columns["current"]),
                tuple(self._value(line, row, column) for column in voltages),
                temperature_c,
                fet_c,
                charge_ah and self._sign * charge_ah,
            )
        if last_s is None:
            raise InputError(
                f"{self.path}: no data below the headings on line {self._heading_line}"
            )

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")

    def _lines(self) -> Iterator[str]:
        with self.path.open(encoding=self._encoding, errors="replace") as file:
            for line, text in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
                if len(text) == _LONGEST_LINE:
                    raise self._error(line, "longer than the limit of 64 KiB: is this a CSV file?")
                yield text.replace("\0", "").replace("\x1a", "").lstrip("\ufeff")

    def _find_headings(self) -> tuple[str, int, list[str]]:
        nearest: tuple[int, int, set[str]] = (0, 1, set())
        for line, text in enumerate(islice(self._lines(), _HEADING_WITHIN_LINES), 1):
            for delimiter in _DELIMITERS:
                headings = next(
                    csv.reader([text.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), []
                )
                roles = {column.role for column in self._recognised(headings)}
                if {"time", "current"} <= roles:
                    return delimiter, line, headings
                if len(roles) > nearest[0]:
                    nearest = (len(roles), line, roles)
        count, line, roles = nearest
        if not count:
            raise InputError(
                f"{self.path}: no headings such as time_s and current_a in the first "
                f"{_HEADING_WITHIN_LINES} lines: add them, or name yours with --time and --current"
            )
        role = "time" if "time" not in roles else "current"
        named = self._options.columns.get(role)
        raise self._error(
            line, f"no column {named!r}" if named else f"no {role} column: name it with --{role}"
        )

    def _recognised(self, headings: list[str]) -> Iterator[Column]:
        named = self._options.columns
        for index, heading in enumerate(headings):
            chosen = None
            for role, option in named.items():
                name, _, unit = option.rpartition(":")
                if squeeze(heading) == squeeze(option):
                    chosen = recognise(index, heading, role)
                elif name and squeeze(heading) == squeeze(name):
                    chosen = Column(index, heading, role, squeeze(unit))
            if chosen:
                yield chosen
            elif (column := recognise(index, heading)) and column.role not in named:
                yield column

    def _choose_columns(self, roles: set[str]) -> dict[str, Column]:
        found = list(self._recognised(self._headings))
        columns = {}
        for role in {
            column.role
            for column in found
            if column.role in roles or column.role.startswith("cell")
        }:
            rivals = [column for column in found if column.role == role]
            # Elapsed time in a stated unit beats the wall clock beside it.
            rivals = [
                column for column in rivals if role == "time" and column.unit in column.units
            ] or rivals
            if len(rivals) > 1:
                options = " and ".join(repr(column.heading) for column in rivals)
                raise self._error(
                    self._heading_line, f"{options} could each be the {role}: choose with --{role}"
                )
            columns[role] = rivals[0]
        if "voltage" in self._options.columns:
            return {role: column for role, column in columns.items() if not role.startswith("cell")}
        return columns

    def _check_columns(self, needed: tuple[str, ...]) -> None:
        for role, named in self._options.columns.items():
            if not any(column.role == role for column in self._recognised(self._headings)):
                raise self._error(
                    self._heading_line, f"no column {named!r}{suggest(named, self._headings)}"
                )
        for role in needed:
            if role not in self._columns and not (role == "voltage" and self._cells):
                raise self._error(self._heading_line, f"no {role} column: name it with --{role}")
        if self._cells != [f"cell{number + 1}" for number in range(len(self._cells))]:
            raise self._error(
                self._heading_line, f"the cell columns skip a number: {', '.join(self._cells)}"
            )

    def _read_units_row(self) -> None:
        self._data_line = self._heading_line + 1
        line, row = next(self._data_rows(), (0, []))
        if row and any(
            squeeze(row[column.index]) in column.units for column in self._columns.values()
        ):
            self._data_line = line + 1
            for role, column in self._columns.items():
                self._columns[role] = replace(
                    column, unit=column.unit or squeeze(row[column.index])
                )
        row = next(self._data_rows(), (0, []))[1]
        for role, column in sorted(self._columns.items()):
            if not row or role == "date" or (role == "time" and ":" in row[column.index]):
                continue
            if not column.unit:
                self.notes.append(
                    f"{column.heading!r} has no unit: read as {_ASSUMED[_quantity(role)]}"
                )
            elif column.unit not in column.units:
                raise self._error(
                    self._heading_line,
                    f"{column.heading!r}: the unit must be one of {', '.join(column.units)}",
                )

    def _data_rows(self) -> Iterator[tuple[int, list[str]]]:
        width = max(column.index for column in self._columns.values()) + 1
        for line, text in enumerate(self._lines(), 1):
            if (
                line < self._data_line
                or text.startswith(("# ", "#\n"))  # not a spreadsheet's #DIV/0!
                or not text.strip(' \xa0\n"' + _DELIMITERS)
            ):
                continue
            if '"' in text:
                row = next(csv.reader([text], delimiter=self._delimiter, skipinitialspace=True))
            else:
                row = text.rstrip("\n").split(self._delimiter)
            if len(row) < width or any(extra.strip() for extra in row[len(self._headings) :]):
                raise self._error(
                    line, f"{len(row)} fields, but there are {len(self._headings)} headings"
                )
            if row[width - 1].strip() != self._headings[width - 1].strip():  # logs get joined
                yield line, row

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
        if ours or (agree >= 5 and agree > 4 * disagree):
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
        if "date" in self._columns and not any(mark in text for mark in "/-"):
            text = f"{row[self._columns['date'].index].strip()} {text.strip()}"
        try:
            return clock.seconds(text)
        except ValueError as problem:
            raise self._error(
                line, f"{column.heading.strip()} {text.strip()[:40]!r} {problem}"
            ) from None

    def _value(self, line: int, row: list[str], column: Column) -> float:
        text = row[column.index]
        try:
            value = column.convert(parse_number(_without_unit(text, column), self._mark))
        except ValueError as problem:
            raise self._error(
                line, f"{column.heading.strip()} {text.strip()[:40]!r} {problem}"
            ) from None
        low, high, unit = _PLAUSIBLE.get(_quantity(column.role), (value, value, ""))
        if not low <= value <= high:
            raise self._error(
                line,
                f"{column.heading.strip()} {text.strip()[:40]!r} is not within {low} to "
                f"{high} {unit}: "
                f"if its unit is another, give it as in --{_quantity(column.role)} "
                f'"{column.heading.strip()}:UNIT"',
            )
        return value
