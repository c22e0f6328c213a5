"""Run the firmware on a simulated pack. With no scenario, run the demonstration."""

import signal
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import monotonic
from traceback import extract_tb
from typing import Any

from .._csv import refuse_overwrite, table_at
from .._errors import InputError, suggest
from .._firmware import ROOT
from .._plot import Plot, check_plot_path
from .._report import printable, trip_summary
from .._simulator.live import Live
from .._simulator.recorder import Recorder
from .._simulator.scenario import (
    Scenario,
    load_scenario,
    recorded_scenario,
)
from .._simulator.subject import read_subject
from .._simulator.tally import Tally
from .._simulator.timetable import DAY_S
from ..sim import ApplicationTakesPin, ApplicationTooDeep, ChipMisuse, Simulation
from . import common

_SKIPS_BEYOND_S = 1800


def configure(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "scenario", nargs="?", type=Path, help="a scenario file, or the name of an example"
    )
    source.add_argument("--load", type=Path, metavar="FILE.csv", help="a recorded current profile")
    common.add_board_and_pack(parser)
    parser.set_defaults(board=None)  # the scenario may name one
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("build/sim/trace.csv"),
        metavar="FILE",
        help="the trace (default: %(default)s)",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="the plot (default: the trace's name with .png)"
    )
    parser.add_argument("--seed", type=int, help="of the ADC's noise and the weather")
    parser.add_argument(
        "--adc", type=Path, metavar="FILE.csv", help="a measured sweep, in place of the ADC model"
    )
    parser.add_argument(
        "--corner", choices=("low", "high"), help="a front end at the limit of its tolerances"
    )
    parser.add_argument(
        "--uncalibrated", action="store_true", help="a board with taps, before calibration"
    )
    parser.add_argument(
        "--no-skip", action="store_true", help="take every step, even in a long scenario"
    )
    common.add_app(parser)
    parser.add_argument(
        "--serial",
        nargs="?",
        const="",
        metavar="LINK",
        help="run in real time until Ctrl-C, with the UART on a serial port, and a link to it",
    )
    common.add_log_options(parser)


def find_scenario(name: Path) -> Path:
    if name.suffix.lower() == ".csv":
        raise InputError(f"{name} is no scenario: for a recording, give --load")
    if name.is_file() or name.suffix:
        return name
    examples = {
        path.stem: path for path in sorted((ROOT / "examples" / "scenarios").glob("*.toml"))
    }
    if name.name not in examples:
        raise InputError(f"no file or example {name}{suggest(name.name, examples)}")
    return examples[name.name]


def run(options: Namespace) -> None:
    plot_path = options.plot or options.out.with_suffix(".png")
    if options.out.suffix.lower() in ("", ".png"):
        raise InputError(
            f"--out {options.out} must name the trace, such as trace.csv: --plot names the plot"
        )
    check_plot_path(plot_path)
    live = options.serial is not None
    default = Path("telemetry" if live else "demo")
    path = None if options.load else find_scenario(options.scenario or default)
    subject = read_subject(path, options.board, options.pack)
    pack_path = subject.pack_path
    refuse_overwrite([options.out, plot_path], [options.load, path, pack_path, options.app])
    simulation = Simulation(
        subject.board,
        pack_path,
        seed=subject.seed if options.seed is None else options.seed,
        app=options.app,
        start=False,
        adc=options.adc,
        corner=options.corner,
        calibrated=not options.uncalibrated,
        traits=subject.traits,
        **subject.pack_keys,
    )
    pack = simulation._pack
    common.show_notes(pack.origin, pack.notes)
    if not path:
        cells = pack["cells"] if "cells" in pack.given else None
        log = common.open_log(options.load, options, wanted=("temperature",), cells=cells)
        common.show_notes(log.path, log.notes)
        scenario = recorded_scenario(log)
    else:
        scenario = load_scenario(path, simulation)
    simulation._hardware.supply.usb = scenario.usb

    title = (
        f"{printable(scenario.title)} (simulated: {simulation._board.name}, {pack['cells']} "
        f"{pack['chemistry'].upper()} cells)"
    )
    simulation._hardware.attachments.on_stand_in = print
    with _watching_the_application(simulation):
        if live:
            _serve(simulation, scenario, title, options.serial)
        else:
            _record(simulation, scenario, title, options, plot_path)


@contextmanager
def _watching_the_application(simulation: Simulation) -> Iterator[None]:
    own = {str(source.path): source.shown for source in simulation._app.values()}

    def show_warning(message: object, _kind: type, file: str, line: int, *_rest: object) -> None:
        print(f"Warning: {own.get(file, file)}, line {line}: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", ApplicationTooDeep)
        warnings.simplefilter("once", ApplicationTakesPin)
        if own:
            warnings.showwarning = show_warning  # type: ignore[assignment]
        try:
            yield
        except Exception as error:  # in a callback of its own, which the firmware does not see
            frames = [each for each in extract_tb(error.__traceback__) if each.filename in own]
            if not frames:
                raise
            raise InputError(
                f"The application failed: {type(error).__name__}: {error} "
                f'(File "{own[frames[-1].filename]}", line {frames[-1].lineno})'
            ) from None


def _record(
    simulation: Simulation, scenario: Scenario, title: str, options: Namespace, plot_path: Path
) -> None:
    print(title)
    plot = Plot()
    is_long = not options.load and scenario.duration_s > _SKIPS_BEYOND_S
    tally = Tally(simulation) if is_long else None
    began_s = monotonic()
    with (
        common.stoppable(),
        table_at(options.out) as table,
        common.progress("simulating", scenario.duration_s) as advance,
    ):

        def trace(row: dict[str, Any]) -> None:
            table.add(row)
            plot.add(row)

        recorder = Recorder(simulation, scenario, print, trace, is_long and not options.no_skip)
        try:
            recorder.play(advance)
        except ChipMisuse as misuse:
            raise InputError(
                f"the firmware broke a rule of the chip's datasheet at {misuse}"
            ) from None
    speed = scenario.duration_s / (monotonic() - began_s)
    plot.save(plot_path, title)
    if recorder.left_out:
        print(f"{recorder.left_out} more lines like these are left out. The trace has each change.")
    if tally:
        print("", *tally.summary(), sep="\n")
    print(trip_summary(recorder.trips))
    print(
        f"Simulated {_lasted(scenario.duration_s)} at {speed:.0f} times real time. Wrote "
        f"{options.out} and {plot_path}."
    )
    if recorder.crash:
        raise InputError(f"The application failed: {recorder.crash}")


def _lasted(seconds: float) -> str:
    return f"{seconds / DAY_S:.4g} days" if seconds > DAY_S else f"{seconds:.10g} s"


def _serve(simulation: Simulation, scenario: Scenario, title: str, link: str) -> None:
    pack = simulation._pack
    if pack["telemetry"] == "none":
        raise InputError(f'{pack.origin}: --serial needs telemetry = "jbd" or "mavlink"')
    live = Live(simulation)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # to remove the link
        stack.callback(signal.signal, signal.SIGTERM, handler)
        if link:
            path = Path(link)
            if path.is_symlink() and str(path.readlink()).startswith(("/dev/pts/", "/dev/ttys")):
                path.unlink()  # an earlier run's
            elif path.is_symlink() or path.exists():
                raise InputError(f"{link} exists: give --serial another name")
            path.symlink_to(live.port)
            stack.callback(path.unlink, missing_ok=True)
        print(f"The pack speaks {pack['telemetry']} on {live.port}" + (link and f", or {link}"))
        print(f"{title}. Ctrl-C stops it.")
        recorder = Recorder(simulation, scenario, print, None)
        recorder.run = live.run
        recorder.play(lambda _: None)
        print("The scenario has ended, and the pack runs on.")
        while True:
            live.run(1000)
