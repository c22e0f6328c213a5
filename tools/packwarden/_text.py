"""Reads text files as editors and spreadsheets save them."""

import codecs
import math
import re
import tomllib
from pathlib import Path
from typing import Any

from ._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """Which legacy code page hardly matters: every key, name and number that counts is ASCII."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1::2].count(0) > len(start) // 4:
        return "utf-16-le"
    if start[0::2].count(0) > len(start) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def read_start(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_small(path: Path, most_mib: int = 1) -> str:
    data = read_start(path, (most_mib << 20) + 1)
    if len(data) > most_mib << 20:
        raise InputError(f"{path}: larger than the limit of {most_mib} MiB")
    text = data.decode(encoding_of(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_small(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ""
        if found := re.search(r"at line (\d+)", str(error)):
            hint = f", in {text.split(chr(10))[int(found[1]) - 1].strip()[:60]!r}"
        if "Invalid value" in str(error):
            hint += ": text needs quotes, and true and false are lower case"
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def number(name: str, value: object, low: float, high: float, whole: bool = False) -> float:
    """Check one value from a TOML file. The caller adds the file's name to the error."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{name} = {value!r} must be a number, without quotes or a unit")
    if not low <= value <= high or not math.isfinite(value):
        raise InputError(f"{name} = {value} must be from {low:.10g} to {high:.10g}")
    if whole and value != int(value):
        raise InputError(f"{name} = {value} must be a whole number")
    return int(value) if whole else value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} = {value!r} must be true or false")
    return value
