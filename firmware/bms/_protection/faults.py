"""The terms that all parts share: the paths, a fault's row in the table, and a set of rows."""

from bms._protection.table import FAULTS, WARNINGS
from micropython import const

# Paths, as bits
DISCHARGE = const(1)
CHARGE = const(2)
BOTH = const(3)
PRECHARGE = const(4)  # discharge through the precharge resistor alone

TYPE_CHECKING = const(False)


class _Rows:
    """A table's rows by name, so that Fault.cell_overvoltage is 0."""

    names: list[str]

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> int: ...


def _numbered(names: list[str]) -> _Rows:
    rows = _Rows()
    for row, name in enumerate(names):
        setattr(rows, name, row)
    # Slicing finds the one copy of each name that MicroPython now keeps.
    rows.names = [name[:] for name in names]
    return rows


Fault = _numbered([str(row["name"]) for row in FAULTS])
Warn = _numbered(list(WARNINGS))
del FAULTS, WARNINGS, _numbered  # only the start needs these


def path_of(name: str) -> int:
    if name not in ("discharge", "charge"):
        raise ValueError('a path is "discharge" or "charge"')
    return DISCHARGE if name == "discharge" else CHARGE


class Hold:
    """One reason to keep paths off. It holds none while `paths` is 0."""

    def __init__(self, reason: str) -> None:
        self.reason = reason
        self.paths = 0


class RowSet:
    """Some of the faults, or some of the warnings. Unlike a set, it never allocates."""

    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.has = bytearray(len(names))
        self.count = 0
        self.changes = 0  # differs after each change

    def put(self, row: int, present: bool) -> None:
        if self.has[row] != present:
            self.has[row] = present
            self.count += 1 if present else -1
            self.changes = (self.changes + 1) & 0xFFFFFF

    def count_of(self, rows: tuple[int, ...]) -> int:
        found = 0
        if self.count:
            for row in rows:
                found += self.has[row]
        return found

    def names(self) -> list[str]:
        if not self.count:
            return []
        return [name for name, present in zip(self._names, self.has) if present]
