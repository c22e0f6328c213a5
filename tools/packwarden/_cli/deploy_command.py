"""Build, copy to a board, verify, restart, and confirm that protection runs."""

from argparse import ArgumentParser, Namespace

from .._build.app import app_source, main_file
from .._build.image import build_images
from .._config.boards import load_board
from .._config.pack import load_pack
from .._errors import InputError
from .._firmware import advice
from .._serial import deploy, preflight
from .._serial.connection import Connection, LinkLost, find_port
from . import common


def configure(parser: ArgumentParser) -> None:
    common.add_board_and_pack(parser)
    parser.set_defaults(board=None)
    common.add_port(parser)
    common.add_app(parser)
    parser.add_argument("--no-app", action="store_true", help="remove the board's application")


def run(options: Namespace) -> None:
    if options.app and options.no_app:
        raise InputError("give --app or --no-app, not both")
    pack = load_pack(options.pack)
    if options.app:
        app_source(main_file(options.app))
    given = load_board(options.board) if options.board else None
    if given:
        build_images(given, pack)  # refuses a bad pack with no board plugged in
    with Connection(find_port(options.port)) as connection:
        found = preflight.identify(connection)
        board = given or load_board(found.board or "pico")
        contents = preflight.survey(connection)
        images = build_images(board, pack, options.app, contents.modules())
        common.show_notes(pack.origin, pack.notes)
        print(f"Found {found} at {connection.port}.")
        preflight.check_chip(found, board)
        preflight.check_pins(connection, found, board)
        plan = preflight.make_plan(found, contents, board, images, options.no_app)
        deploy.refuse_silent_defaults(
            connection, plan.image, bool(options.board), bool(options.pack)
        )
        print(
            f"Copying {board.name} for {pack['cells']} {pack['chemistry'].upper()} cells. "
            "The gates are off meanwhile."
        )
        try:
            with common.progress("copying", sum(map(len, plan.image.values()))) as advance:
                deploy.copy_image(connection, plan, print, advance)
        except (LinkLost, KeyboardInterrupt):
            raise InputError(
                f"{connection.port}: the deploy was cut short, and the gates are off: run it again"
            ) from None
        print("Verified. Restarting.")
        status = deploy.confirm(connection)
        has_app = connection.stopped_the_app

    for name in status["faults"] + status["warnings"]:
        print(advice(name))
    if status["state"] != "protecting":
        raise InputError(
            "The firmware runs, but cannot see the pack, so the gates are off: try "
            "bms.selftest() at the REPL."
        )
    gates = ", ".join(
        f"{path} {'on' if status[f'{path}_on'] else 'off'}" for path in ("discharge", "charge")
    )
    print(
        f"Protection is running: cells at {min(status['cells_mv'])} to "
        f"{max(status['cells_mv'])} mV, {gates}."
    )
    if status["app_error"]:
        raise InputError(f"The application failed: {status['app_error']}")
    if has_app:
        print("The application is running.")
