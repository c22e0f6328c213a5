"""Options and output that several commands share."""

import os
import re
import signal
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import current_thread, main_thread
from time import monotonic
from typing import Any

from rich.console import Console
from rich.progress import Progress

from .._config import boards
from .._logs import Log, LogOptions
from .._logs.options import FLAGS

_COLUMN_HELP = {
    "cells": "a column for each cell: 12-15:mV, 12-:mV or a,b,c",
    "temperature": "the temperature column, or a constant in °C if it is a bare number",
    "fet_temperature": "the FETs' temperature column",
    "mode": "a column that says charge or discharge",
    "date": "the date column, where the time is the time of day",
}
_PLAIN_PROGRESS_S = 10
EARLY_PROGRESS_S = 3


def add_pack(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--pack", type=Path, metavar="FILE", help="a pack file (default: 5 NMC cells of 2900 mAh)"
    )


def add_board_and_pack(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--board",
        default="pico",
        help=f"{', '.join(boards.names())}, or a board file (default: pico, or what deploy finds)",
    )
    add_pack(parser)


def add_app(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--app",
        type=Path,
        metavar="FILE.py|FOLDER",
        help="your application, to run beside protection",
    )


def add_port(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--port",
        default=os.environ.get("PACKWARDEN_PORT"),
        help="the serial port (default: PACKWARDEN_PORT, or the one MicroPython board)",
    )


def add_log_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading a recording",
        "Needed only where the file leaves it open. A COLUMN is a heading or a number from 1, "
        "perhaps with a unit and a scale: Strom, Strom:mA or 6:10mA.",
    )
    for role, flag in FLAGS.items():
        group.add_argument(
            flag,
            dest=f"{role}_column",
            metavar="COLUMNS" if role == "cells" else "COLUMN",
            help=_COLUMN_HELP.get(role, f"the {role} column"),
        )
    group.add_argument("--sheet", help="a workbook's sheet, by name or by number")
    group.add_argument(
        "--discharge", choices=("negative", "positive"), help="the current's sign in discharge"
    )
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--date-order", choices=("dmy", "mdy"), help="how to read 01/02/2026")


def log_options(options: Namespace) -> LogOptions:
    columns = {role: given for role in FLAGS if (given := getattr(options, f"{role}_column"))}
    celsius = None
    if re.fullmatch(r"-?\d\d?(\.\d+)?", columns.get("temperature", "")):
        celsius = float(columns.pop("temperature"))
    return LogOptions(
        columns, options.discharge, options.decimal, options.date_order, celsius, options.sheet
    )


def open_log(path: Path, options: Namespace, **terms: Any) -> Log:
    """`terms` are Log's own."""
    with progress("reading", 1, EARLY_PROGRESS_S) as advance:
        return Log(path, log_options(options), advance=advance, **terms)


@contextmanager
def stoppable() -> Iterator[None]:
    """Makes SIGTERM unwind as Ctrl-C does, so that partial files are removed."""
    if current_thread() is not main_thread():
        yield
        return
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)


def show_notes(origin: object, notes: Iterable[str]) -> None:
    for note in notes:
        print(f"{origin}: note: {note}", file=sys.stderr)


@contextmanager
def progress(
    label: str, total: float, first_s: float = _PLAIN_PROGRESS_S
) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and elsewhere a line every ten seconds."""
    if sys.stderr.isatty():
        with Progress(
            console=Console(stderr=True, soft_wrap=True),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        ) as bar:
            task = bar.add_task(label, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    due_s = monotonic() + first_s

    def report(done: float) -> None:
        nonlocal due_s
        if monotonic() >= due_s:
            due_s = monotonic() + _PLAIN_PROGRESS_S
            print(f"{label}: {done / total:.0%}", file=sys.stderr)

    yield report
