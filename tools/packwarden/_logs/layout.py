"""Finds a recording's table: its encoding, its headings, the columns to read, and its rows."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from .._errors import InputError, suggest
from .._text import encoding_of, read_start
from .columns import Column, recognise, squeeze

_HEADING_WITHIN_LINES = 200
_LONGEST_LINE = 65_536
_DELIMITERS = ",;\t|"
_ASSUMED = {
    "time": "seconds",
    "current": "amperes",
    "voltage": "volts",
    "temperature": "°C",
    "charge": "Ah",
}


@dataclass(frozen=True)
class LogOptions:
    columns: dict[str, str] = field(default_factory=dict)  # heading by role, perhaps with ":unit"
    discharge: str | None = None  # "negative" or "positive"
    decimal: str | None = None
    date_order: str | None = None
    celsius: float | None = None  # in place of a temperature column


def quantity(role: str) -> str:
    return "voltage" if role.startswith("cell") else role.removeprefix("fet_")


class Layout:
    def __init__(
        self, path: Path, options: LogOptions, wanted: tuple[str, ...], needed: tuple[str, ...]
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
            {"time", "date", "mode", "current", "voltage", *wanted, *needed}
        )
        if options.celsius is not None:
            self._columns.pop("temperature", None)
        self._cells = [role for role in self._columns if role.startswith("cell")]
        self._cells.sort(key=lambda role: int(role[4:]))
        self._check_columns(needed)
        self._read_units_row()

    @property
    def cell_columns(self) -> int:
        return len(self._cells)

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
            if len(rivals) > 1 and role == "mode":
                continue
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
            if role == "temperature" and self._options.celsius is not None:
                continue
            if role not in self._columns and not (role == "voltage" and self._cells):
                instead = (
                    ", or give a constant as in --temperature 25" if role == "temperature" else ""
                )
                raise self._error(
                    self._heading_line, f"no {role} column: name it with --{role}{instead}"
                )
        first = 0 if "cell0" in self._cells else 1
        if self._cells != [f"cell{first + number}" for number in range(len(self._cells))]:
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
            if not row or role in ("date", "mode") or (role == "time" and ":" in row[column.index]):
                continue
            if not column.unit:
                self.notes.append(
                    f"{column.heading!r} has no unit: read as {_ASSUMED[quantity(role)]}"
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
