"""An emulated Pyboard on a serial port, for the host's commands."""

import threading
from contextlib import contextmanager

from packwarden._build.image import build_images
from packwarden._emulator.serve import Server


def with_the_rigs_repl(files):
    from .stm32f405 import UART_REPL  # not at the top, as it needs the `pyboard` extra

    return files | {"boot.py": files["boot.py"].replace(b"\n", b"\n" + UART_REPL, 1)}


@contextmanager
def serial_port(pyboard, monkeypatch):
    """The board runs meanwhile, and what is deployed keeps its REPL on that port."""
    monkeypatch.setattr(
        "packwarden._cli.deploy_command.build_images",
        lambda *arguments: list(map(with_the_rigs_repl, build_images(*arguments))),
    )
    server, done = Server(pyboard, None, lambda _: None), threading.Event()
    server.terminal.paced = False

    def serve():
        while not done.is_set():
            server._run(5)

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield server.port
    finally:
        done.set()
        thread.join()
    server._run(50)  # for what a command typed as it left
