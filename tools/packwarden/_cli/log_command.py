"""Show or export a board's black box: its trips, lifetime extremes and counts."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .._errors import InputError
from .._report import printable
from .._serial.connection import Connection, find_port
from . import common


def configure(parser: ArgumentParser) -> None:
    common.add_port(parser)
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write the trips to this new file")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")


def run(options: Namespace) -> None:
    if options.csv and options.csv.exists():
        raise InputError(f"{options.csv} exists, and an export never replaces a file")
    with Connection(find_port(options.port)) as connection:
        connection.require_firmware()
        if options.json:
            connection.require_this_release()
            exported = connection.execute("import bms; bms._export_log()")
            state, *records = map(json.loads, filter(None, exported.splitlines()))
            print(json.dumps({"lifetime": state, "records": records}, indent=2))
        else:
            print(
                "\n".join(map(printable, connection.execute("import bms; bms.log()").splitlines()))
            )
        if options.csv:
            lines = connection.execute("import bms; bms.log(csv=True)").splitlines()
            options.csv.write_text("\n".join(filter(None, lines)) + "\n", encoding="utf-8")
