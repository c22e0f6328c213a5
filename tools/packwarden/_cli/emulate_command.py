"""Boot real MicroPython on an emulated Pico with a simulated pack, and serve its serial port."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from .._build.image import build_image
from .._config.boards import load_board
from .._config.pack import load_pack
from .._emulator.download import find_image
from .._errors import InputError
from .._simulator.scenario import load_scenario
from .._simulator.subject import read_subject
from . import common
from .sim_command import find_scenario


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "scenario", nargs="?", type=Path, help="a scenario file, or the name of an example"
    )
    common.add_board_and_pack(parser)
    parser.set_defaults(board=None)  # the scenario may name one
    common.add_app(parser)
    parser.add_argument(
        "--image", type=Path, metavar="FILE.uf2", help="default: PICO_UF2, or a download"
    )
    parser.add_argument(
        "--empty", action="store_true", help="start with an empty file system, to try deploy"
    )


def run(options: Namespace) -> None:
    if not find_spec("rp2040py"):
        raise InputError("the emulator is an extra: pip install rp2040py")
    from .._emulator.pico import EmulatedPico
    from .._emulator.serve import Server

    path = find_scenario(options.scenario) if options.scenario else None
    subject = read_subject(path, options.board, options.pack)
    board = load_board(subject.board)
    pack = load_pack(subject.pack_path, subject.pack_keys)
    files = {} if options.empty else build_image(board, pack, options.app)
    pico = EmulatedPico(find_image(options.image), board, pack, files, traits=subject.traits)
    pico._hardware.attachments.on_stand_in = print
    scenario = load_scenario(path, pico) if path else None
    server = Server(pico, scenario, print)
    print(f"Emulated Pico on {server.port}")
    print(
        f"In another terminal: packwarden {'deploy' if options.empty else 'monitor'} --port "
        f"{server.port}"
    )
    print("Its clock runs several times slower than yours. Ctrl-C stops it.")
    with suppress(KeyboardInterrupt):
        server.serve()
