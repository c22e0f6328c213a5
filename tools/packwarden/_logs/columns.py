"""Works out what a column holds, and in which unit, from its heading."""

import re
import unicodedata
from dataclasses import dataclass

_NAMES = {
    "time": r"(test|total|elapsed|rel|relative|run)?time|t|test|elapsed|seconds|timestamp|datetime",
    "date": r"date",
    "current": r"(pack|battery|batt|cell|measured)?(current|curr|cur)(measured)?|i|amps",
    "voltage": r"(cell|terminal|battery|measured)?(voltage|volts?|vol)(measured)?|u|v|ecell|ewe",
    "temperature": r"(cell|battery|batt|surface|aux|pack)?(temperature|temp)(measured|\d)?|t\d",
    "fet_temperature": r"(mos)?fet(temperature|temp)",
    "charge": r"charge|ah|capacity",
    "mode": r"state|md|mode|status|step(type|name)",
}
_CELL = re.compile(r"(?:cell|vcell|cellvoltage|v|u)0?(\d\d?)(?:voltage)?")

# Factors to seconds, amperes, volts and ampere-hours. Temperatures are converted apart.
_UNITS: dict[str, dict[str, float]] = {
    "time": {
        "s": 1,
        "sec": 1,
        "secs": 1,
        "seconds": 1,
        "ms": 1e-3,
        "min": 60,
        "minutes": 60,
        "h": 3600,
        "hours": 3600,
        "d": 86_400,
        "days": 86_400,
    },
    "current": {"a": 1, "amps": 1, "ma": 1e-3},
    "voltage": {"v": 1, "volts": 1, "mv": 1e-3},
    "temperature": {"c": 1, "degc": 1, "celsius": 1, "f": 1, "degf": 1, "k": 1},
    "charge": {"ah": 1, "mah": 1e-3},
    "date": {},
    "mode": {},
}
_UNITS["fet_temperature"] = _UNITS["temperature"]
_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|/\s*(\S+))")
_SUFFIXED = re.compile(r"(.+?)[\s_.-]+(?:in\s+)?((?:deg\s?)?[a-z]+)")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    role: str  # a key of _NAMES, or cell and a number
    unit: str  # "" if the heading gives none

    @property
    def units(self) -> dict[str, float]:
        return units_of(self.role)

    def convert(self, value: float) -> float:
        if self.unit in ("f", "degf"):
            return (value - 32) / 1.8
        if self.unit == "k":
            return value - 273.15
        return value * self.units.get(self.unit, 1)


def units_of(role: str) -> dict[str, float]:
    return _UNITS["voltage" if role.startswith("cell") else role]


def squeeze(text: str) -> str:
    """Lower-case letters and digits alone. A degree sign in any code page drops out."""
    return re.sub(
        r"[^a-z0-9]",
        "",
        unicodedata.normalize("NFKC", text.replace("º", "").replace("µ", "u")).lower(),
    )


def recognise(index: int, heading: str, role: str | None = None) -> Column | None:
    """`role` is given when the user named this column, so that only its unit is in question."""
    text = re.sub(r"(?<=[)\]])_\d$", "", heading.strip().lower())  # Arbin numbers its channels so
    if bracketed := _BRACKETED.fullmatch(text):
        name, unit = bracketed[1], squeeze(bracketed[2] or bracketed[3] or "")
        if squeeze(name) + unit == "datetime":
            return Column(index, heading, "time", "")
        if squeeze(name) == "t" and unit in _UNITS["temperature"]:
            name = "temperature"
        found = role or _role(name)
        return Column(index, heading, found, unit) if found else None
    if suffixed := _SUFFIXED.fullmatch(text):
        found, unit = role or _role(suffixed[1]), squeeze(suffixed[2])
        if found and unit in units_of(found):
            return Column(index, heading, found, unit)
    if found := role or _role(text):
        unit = squeeze(text)  # Amps, Volts and Seconds are their own units
        return Column(
            index, heading, found, unit if len(unit) > 1 and unit in units_of(found) else ""
        )
    for candidate, units in _UNITS.items():  # as in CurrentA or voltageMv
        for unit in units:
            stem = squeeze(text).removesuffix(unit)
            if len(stem) > 3 and _role(stem) == candidate:
                return Column(index, heading, candidate, unit)
    return None


def _role(name: str) -> str | None:
    name = squeeze(name)
    if cell := _CELL.fullmatch(name):
        return f"cell{cell[1]}"
    return next((role for role, pattern in _NAMES.items() if re.fullmatch(pattern, name)), None)
