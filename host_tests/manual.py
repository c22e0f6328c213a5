"""make docs: rewrites the tables and pages that come from the code. A stale one fails a test."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

from packwarden._config.keys import CHEMISTRIES, LIMITS, SECTIONS
from packwarden._firmware import ROOT, pure, table_row
from packwarden._report import opened_by
from packwarden._simulator.traits import TRAITS

_GENERATED = re.compile(r"(<!-- generated: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_UNTIL = {
    "load_removal": "load removed",
    "charger_removal": "charger removed",
    "new_charger": "a charger plugged in, or `bms.clear()`",
    "console": "`bms.clear()`",
    "repair": "1 s after the cause ends",
    "deploy": "a deploy",
}
_UNITS = {"mv": "mV", "a": "A", "c": "°C"}


def _table(*rows: tuple[object, ...]) -> Iterator[str]:
    for position, row in enumerate(rows):
        yield "| " + " | ".join(map(str, row)) + " |"
        if position == 0:
            yield "|" + "---|" * len(row)


def _toml(value: object) -> str:
    return (
        str(value).lower()
        if isinstance(value, bool)
        else f'`"{value}"`'
        if isinstance(value, str)
        else f"{value:g}"
    )


def _keys() -> Iterator[str]:
    for section, keys in SECTIONS.items():
        rows = []
        for key in keys:
            defaults = [
                f"{name}: {c.defaults[key.name]}"
                for name, c in CHEMISTRIES.items()
                if key.name in c.defaults
            ]
            default = _toml(key.default) + "".join(f" ({other})" for other in defaults)
            allowed = ", ".join(key.choices) or (f"{key.low:g} to {key.high:g}" if key.high else "")
            rows.append((f"`{key.name}`", default, allowed, key.help))
        yield f"\n### {section}\n"
        yield from _table(("key", "default", "range", "meaning"), *rows)
    yield ""


def _faults() -> Iterator[str]:
    limits = {limit.fault: limit for limit in LIMITS}
    rows = []
    for code, row in enumerate(pure("_protection.table").FAULTS, 1):
        name, words = row["name"], table_row(row["name"])
        meaning = words["means"]
        releases = [_UNTIL[row["until"]]] if row["until"] in _UNTIL else []
        if limit := limits.get(name):
            unit = _UNITS[limit.unit]
            meaning += f": {limit.trips} {limit.trip:g} {unit} for {limit.delay_ms / 1000:g} s"
            if limit.release is not None:
                releases.insert(0, f"back at {limit.release:g} {unit}")
        rule = f"`{row['until']}`" + (f", wired `{row['wired']}`" if "wired" in row else "")
        released = ", and ".join(releases) or "lower cells, or calibration"
        rows.append((code, f"`{name}`", meaning, opened_by(name), released, rule, words["remedy"]))
    yield from _table(
        ("code", "fault", "meaning", "opens", "releases on", "rule", "what to do"), *rows
    )


def _warnings() -> Iterator[str]:
    words = map(table_row, pure("_protection.table").WARNINGS)
    rows = ((f"`{row['name']}`", row["means"], row["remedy"]) for row in words)
    yield from _table(("warning", "meaning", "what to do"), *rows)


def _traits() -> Iterator[str]:
    parts = {"": "any board", "I2C": "HT7Q2552, HT32F61630", "PROTECTOR": "AH8815"}
    parts["BUFFERED"] = "the carrier"
    rows = (
        (
            f"`{name}`",
            parts.get(where, where.upper().replace("TAPS", "chips with taps")),
            _toml(typical),
            ", ".join(map(_toml, ends)),
            meaning,
        )
        for name, (where, typical, ends, meaning) in TRAITS.items()
    )
    yield from _table(("trait", "of", "default", "ends", "meaning"), *rows)


def regenerated(page: Path) -> str:
    makers = {"keys": _keys, "faults": _faults, "warnings": _warnings, "traits": _traits}
    return _GENERATED.sub(
        lambda found: found[1] + "\n".join(makers[found[2]]()) + "\n" + found[3],
        page.read_text(encoding="utf-8"),
    )


if __name__ == "__main__":
    sys.path.append(str(ROOT / "boards"))
    from carrier import bill, circuit, pages

    bill.write_bill(ROOT / "docs" / "carrier" / "bill.csv")
    pages.draw_pages(circuit.Carrier(5), ROOT / "docs" / "carrier")
    for path in (ROOT / "docs").glob("*.md"):
        path.write_text(regenerated(path), encoding="utf-8")
