"""make accuracy: what the firmware reads against the truth, on measured RP2040 converters."""

import io
import sys
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rich
from packwarden._serial.calibration import calibrate_cells
from packwarden._simulator.mcu.adc import Converter, transfer
from packwarden._simulator.sweep import read_rows
from packwarden.sim import Simulation
from rich.box import MARKDOWN
from rich.table import Table

RAILS_V = (3.2, 3.25, 3.3, 3.35, 3.4)
_CELLS = 8
_SETTLE_MS = 450


def fit(sweeps: Iterable[Path]) -> tuple[float, list[float], list[int]]:
    """The simulator's gain and block offsets, and the firmware's correction table."""
    codes = np.concatenate([np.array(read_rows(path)) for path in sweeps])
    inputs = np.broadcast_to((np.arange(len(codes)) % 32_768 / 8)[:, None], codes.shape)
    narrow = codes % 512 != 511
    code, level = codes[narrow], inputs[narrow]
    solution = np.linalg.lstsq(np.c_[np.eye(8)[code >> 9], level], code - level, rcond=None)[0]
    table = [round(4 * (solution[0] - offset)) for offset in solution[:8]]
    return 1 + solution[8], list(solution[:8]), [*table, table[-1]]


def bench(
    board: str,
    sweep: Path | None,
    table: list[int] | None,
    rail_v: float,
    prepare: Callable[[Any], None] | None = None,
) -> Simulation:
    # Limits and balancing stay out of the way, so that only measurement is left.
    wide: dict[str, Any] = {"overcurrent_1_a": 33, "overcurrent_2_a": 34, "balance": False}
    pack = Simulation(
        board,
        cells=_CELLS,
        adc=sweep,
        start=False,
        calibrated=False,
        **(wide if board in ("pico", "pico_carrier") else {}),
    )
    pack._hardware.rail_v = rail_v
    if prepare:
        prepare(pack._hardware.chip)
    with redirect_stdout(io.StringIO()):  # a board says what it lacks as it starts
        pack.load(0, 200)
    if table:
        pack._interpreter.module("port")._BLOCK_OFFSETS = bytes(table)
    pack.hold_cells(3850, 1000)
    return pack


def calibrate(pack: Simulation) -> None:
    def call(function: str, *arguments: Any) -> Any:
        return getattr(pack.bms._calibration(), function)(*arguments)

    trims = calibrate_cells(
        call, True, lambda _: [mv / 1000 for mv in pack.cells_mv], lambda: sum(pack.cells_mv) / 1000
    )
    call("store", {"cell_trims": trims})


def worst_cell_error_mv(pack: Simulation, from_mv: int = 2500, step_mv: int = 2) -> float:
    worst = 0.0
    for lowest_mv in range(from_mv, 4351 - (_CELLS - 1) * step_mv, _CELLS * step_mv):
        for cell in range(_CELLS):
            pack.hold_cells(lowest_mv + cell * step_mv, cell=cell + 1)
        pack.run(_SETTLE_MS)
        read_mv = pack.bms.status()["cells_mv"]
        worst = max(
            worst, *(abs(read - true) for read, true in zip(read_mv, pack.cells_mv, strict=True))
        )
    return worst


def current_errors(pack: Simulation) -> list[float]:
    """Each error as a share of what the target allows at that current."""
    shares = []
    for milliamps in [*range(-3000, 9000, 25), *range(9000, 30_001, 70)]:
        pack.charge(max(-milliamps, 0) / 1000, volts=48)
        pack.load(max(milliamps, 0) / 1000, 130)
        shares.append(
            abs(pack.bms.status()["current_ma"] + milliamps) / (50 + abs(milliamps) / 100)
        )
    return shares


def _corner(sign: int, over_temperature: bool, chip: Any) -> None:
    chip.set_corner(sign, over_temperature)


def _carrier_corner(sign: int, chip: Any) -> None:
    """VOUT's figure is for -40 to 85 °C: the datasheet has none for a narrower range."""
    chip.set_corner(sign, True)
    chip.traits["reference_error"] = -sign * 0.0007


def _zero(volts: float, chip: Any) -> None:
    chip.imon_zero_v = {10: volts, 50: volts}


def main(data: Path) -> int:
    sweeps = sorted((data / "rp2040-adc").glob("*.csv"))
    if len(sweeps) < 2:
        sys.exit(f"{data}/rp2040-adc needs two or more sweeps: set DATA")
    gain, offsets, table = fit(sweeps)
    print(f"Fit to all: gain {gain:.4f}, offsets {np.round(offsets, 2).tolist()}, table {table}")
    held_out = [(sweep, fit(other for other in sweeps if other != sweep)[2]) for sweep in sweeps]

    def cells(board: str, corners: list[Any], calibrated: bool, from_mv: int = 2500) -> str:
        errors = []
        for sweep, table in held_out:
            for prepare in corners:
                for rail_v in RAILS_V:
                    pack = bench(board, sweep, table, 3.3, prepare)
                    if calibrated:
                        calibrate(pack)
                    pack._hardware.rail_v = rail_v
                    pack.run(1000)  # on taps, a jump in the rail looks like a load step
                    errors.append(worst_cell_error_mv(pack, from_mv))
        return f"±{max(errors):.1f} mV"

    def current(zeros_v: Iterable[float]) -> str:
        shares = np.concatenate(
            [
                current_errors(bench("pico", sweep, table, rail_v, partial(_zero, zero_v)))
                for sweep, table in held_out
                for zero_v in zeros_v
                for rail_v in (3.2, 3.3, 3.4)
            ]
        )
        return f"{shares.max():.0%} of it; {np.mean(shares > 1):.2%} of points outside"

    room, full = ([partial(_corner, sign, hot) for sign in (-1, 1)] for hot in (False, True))
    results = Table("figure, on a converter left out of the fit", "worst", "target", box=MARKDOWN)
    results.add_row("cell, ideal front end", cells("pico", [None], False), "±10 mV")
    results.add_row("cell, corners at 25 °C", cells("pico", room, False), "±35 mV")
    results.add_row("cell, corners from -40 to 85 °C", cells("pico", full, False), "±35 mV")
    results.add_row("cell, those corners, calibrated", cells("pico", full, True), "±12 mV")
    warm = [partial(_carrier_corner, sign) for sign in (-1, 1)]
    results.add_row(
        "carrier, corners from 0 to 45 °C", cells("pico_carrier", warm, False), "±25 mV"
    )
    results.add_row("current, zero at 0.5 V", current([0.5]), "±(50 mA + 1 %)")
    results.add_row(
        "current, zero from 0.3 to 0.7 V", current([0.3, 0.4, 0.6, 0.7]), "±(50 mA + 1 %)"
    )
    results.add_row("taps, corners at 25 °C", cells("pico_ht7q1520", room, False), "")
    results.add_row("taps, calibrated", cells("pico_ht7q1520", room, True), "±25 mV")
    results.add_row(
        "taps, calibrated, from 2.9 V", cells("pico_ht7q1520", room, True, 2900), "±25 mV"
    )
    linear = bench("pico_ht7q1520", None, [0] * 9, 3.3, room[0])
    linear._hardware.adc = Converter(transfer("ideal"), 0)
    calibrate(linear)
    results.add_row(
        "taps, calibrated, on a linear 12-bit ADC",
        f"±{worst_cell_error_mv(linear):.1f} mV",
        "±25 mV",
    )
    rich.print(results)
    return 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
