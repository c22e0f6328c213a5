"""Walks a user with a multimeter through calibration."""

import re
import time
from collections.abc import Callable, Sequence
from typing import Any

from .._errors import InputError
from .connection import BoardError, Connection

Call = Callable[..., Any]
"""Calls a function of the board's calibrate module, by name."""

_USABLE_MV = (2500, 4400)
_SUM_WITHIN_MV = 40
_MOST_DRIFT = 0.0015
_MOST_DISAGREEMENT = 0.022  # between channels, which share the reference and the ADC
_LEAST_CURRENT_A = 1
_RP2040_WIDE_LEVELS = (8260, 24_798, 41_300, 57_832)  # the middle of each wide code, as corrected
_WIDE_CODE_LEVELS = 80
_STORE_WITHIN_S = 60


def remote(connection: Connection) -> Call:
    def call(function: str, *arguments: Any) -> Any:
        listed = ", ".join(map(repr, arguments))
        try:
            return connection.evaluate(f"bms._calibration().{function}({listed})", "import bms")
        except BoardError as error:
            raise InputError(
                "Nothing was changed: " + str(error).rpartition("Error: ")[2]
            ) from None

    return call


def parse_reading(text: str, unit: str) -> float:
    """Volts or amperes, as typed: with a decimal comma, a sign or a unit."""
    found = re.fullmatch(rf"[-+]?(\d+(?:[.,]\d*)?)\s*(?:(m?){unit})?", text.strip(), re.IGNORECASE)
    if not found:
        raise InputError(f"{text.strip()!r} is not a reading in {unit}, such as 3.712")
    return float(found[1].replace(",", ".")) / (1000 if found[2] else 1)


def calibrate_cells(
    call: Call,
    rp2040: bool,
    readings_v: Callable[[list[int]], Sequence[float]],
    total_v: Callable[[], float] | None = None,
) -> list[int]:
    """`readings_v` gets the board's readings, and returns the multimeter's. `total_v` is the
    whole pack's, which only a board with taps asks for."""
    before = call("measure_cells")
    for cell, level in enumerate(before["levels"], 1):
        if rp2040 and any(abs(level - wide) < _WIDE_CODE_LEVELS for wide in _RP2040_WIDE_LEVELS):
            raise InputError(
                f"cell {cell} sits on one of the RP2040's wide codes, where the ADC is coarse: "
                "charge or discharge the pack by 50 mV a cell, and try again"
            )
    true_mv = [1000 * volts for volts in readings_v(before["cells_mv"])]
    if len(true_mv) != len(before["cells_mv"]):
        raise InputError(
            f"the pack has {len(before['cells_mv'])} cells, but {len(true_mv)} readings were given"
        )
    for cell, mv in enumerate(true_mv, 1):
        if not _USABLE_MV[0] <= mv <= _USABLE_MV[1]:
            raise InputError(
                f"cell {cell}: {mv / 1000:g} V is not within 2.5 to 4.4 V, which calibration needs"
            )

    if before["taps"]:
        # A slip in cell n moves its tap by only an nth, which the board would take for tolerance.
        if total_v is None:
            raise InputError("a board with taps also needs the whole pack's voltage: give --total")
        if abs(1000 * total_v() - sum(true_mv)) > _SUM_WITHIN_MV:
            raise InputError(
                f"the cells add up to {sum(true_mv) / 1000:.3f} V, unlike the whole pack: "
                "measure again"
            )

    after = call("measure_cells")
    pairs = list(zip(before["channels"], after["channels"], strict=True))
    if any(abs(first - second) > _MOST_DRIFT * first for first, second in pairs):
        raise InputError("the cells moved while you measured: let the pack rest, and try again")
    trims: list[int] = call(
        "cell_trims", [(first + second) / 2 for first, second in pairs], true_mv
    )
    if max(trims) / min(trims) - 1 > _MOST_DISAGREEMENT:
        raise InputError(
            "the readings disagree with one another more than any tolerance explains: "
            "check their order"
        )
    return trims


def calibrate_current(call: Call, amps: float) -> list[int]:
    if amps < _LEAST_CURRENT_A:
        raise InputError(
            f"{amps:g} A is too little to calibrate on: draw {_LEAST_CURRENT_A} A or more"
        )
    trims: list[int] = call("current_trims", 1000 * amps)
    return trims


def store(call: Call, changes: dict[str, list[int]] | None, say: Callable[[str], None]) -> None:
    if call("store", changes):
        return
    say("Remove the load: flash is written only while no current flows.")
    deadline = time.monotonic() + _STORE_WITHIN_S
    while not call("store", changes):
        if time.monotonic() > deadline:
            raise InputError("current kept flowing, so this was not stored")
        time.sleep(0.5)
