"""Packwarden on the board. main.py calls start(); everything else is the console."""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._loop import Loop

_running: Loop | None = None


def start(board: Any, port: Any) -> None:
    """Protect the pack from a timer. If that is impossible, leave the gates off and say why."""
    global _running
    from micropython import alloc_emergency_exception_buf

    from . import _store

    if _running:
        return
    alloc_emergency_exception_buf(100)
    settings = _store.read("settings.rec")
    if not settings or settings["front_end"] != board.FRONT_END:
        _load("_halt").halt(board, port, None)
        return
    try:
        from ._chip import Chip
        from ._loop import Loop

        loop = Loop(board, port, settings, Chip)
        if hasattr(board, "PROTECTOR"):
            loop.protector = _load("_protector").Protector(board, loop.readings)
        if loop.lacks:
            _load("_halt").admit(loop.lacks)
        _shed_constructors()
        loop.run()
        _running = loop
    except Exception as error:
        _load("_halt").halt(board, port, error)


def status() -> dict[str, Any]:
    """The pack at this moment, as a dict."""
    return _load("_status").snapshot(_running) if _running else _load("_halt").snapshot()


def help() -> None:
    _load("_console").help()


def show() -> None:
    _load("_console").show(_running, status())


def faults() -> None:
    _load("_console").faults(_running, status())


def clear(fault: str | None = None) -> bool:
    return _load("_console").clear(_required(), fault)


def off() -> None:
    _load("_console").enable(_required(), False)


def on() -> None:
    _load("_console").enable(_required(), True)


def settings() -> None:
    _load("_console").settings(_required())


def registers() -> None:
    _load("_registers").show(_required())


def selftest() -> bool:
    return _load("_selftest").run(_required())


def log(csv: bool = False) -> None:
    _load("_log").show(_running, csv)


def _shed_constructors() -> None:
    """They have run for the last time. The build links every class into this module."""
    for kind in list(globals().values()):
        if getattr(kind, "__module__", None) == __name__ and "__init__" in kind.__dict__:
            kind.__init__ = None  # `del` would leave the function in the emptied slot


def _required() -> Loop:
    if not _running:
        raise RuntimeError(status()["reason"])
    return _running


def _load(name: str) -> Any:
    """Import part of the console. Until someone asks, it costs no heap and no start-up time."""
    if _running:
        _running.files_in_use = True
    try:
        return __import__("bms." + name, None, None, ("*",))
    finally:
        if _running:
            _running.files_in_use = False
