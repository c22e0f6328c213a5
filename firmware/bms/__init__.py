"""Packwarden on the board. main.py calls start(); everything else is the console.

A command is loaded when it is called, so it costs no heap and no start-up time until then.
"""

from micropython import const

from bms import _heap

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._firmware import Firmware

_running: Firmware | None = None


def start(board: Any, port: Any) -> None:
    """Protect the pack from a timer. If that is impossible, leave the gates off and say why."""
    global _running
    if _running:
        return
    failure = None
    try:
        _heap.begin_start()
        from bms import _start

        parts = _start.protect(board, port)
        del _start
        if parts:
            _heap.give_back("bms._start", "bms._protection.table", "bms._handlers")
            with _heap.file_lock:
                from bms import _extras

                extras = _extras.add(*parts)
                del _extras, parts
                _heap.give_back("bms._extras")
                from bms._firmware import Firmware

                _running = Firmware(*extras)
            _heap.give_back()
    except Exception as error:
        failure = error
    if _running:
        _heap.end_start()
    else:
        from bms import _halt

        _halt.halt(board, port, failure)


def run_app() -> None:
    """Run the application that was deployed, if there is one, until it ends or Ctrl-C."""
    with _heap.file_lock:
        from bms._storage import records

        if not _running or records.size(records.APP_CODE) < 0:
            return
        from bms._app import companion  # noqa: F401  # which stays, though the runner need not
    with _heap.Borrowed():
        from bms._app import runner
    runner.run(_running)


def status() -> dict[str, Any]:
    """The pack at one moment, as a dict."""
    if not _running:
        from bms import _halt

        return _halt.status()
    with _heap.Borrowed():
        from bms import _status
    report = _status.report(_running)
    del _status  # so that only one is borrowed at a time
    with _heap.Borrowed():
        from bms._control import advised
    advised.add(_running, report)
    del advised
    with _heap.Borrowed():
        from bms._gauge import figures
    of_the_gauge = figures.of(_running.gauge)
    del figures  # as the report has to grow
    report.update(of_the_gauge)
    return report


def help() -> None:
    with _command():
        from bms._console import usage
    usage.show()


def show() -> None:
    _show_faults(_show_overview(status()))


def faults() -> None:
    _show_faults(status())


def clear(fault: str | None = None) -> bool:
    with _command():
        from bms._console import switches
    return switches.clear(_firmware_or_raise(), fault)


def off(path: str | None = None) -> None:
    _firmware_or_raise().switch(path, False)  # at once, before the console has loaded
    with _command():
        from bms._console import switches
    switches.say_switched(path, False)


def on(path: str | None = None) -> None:
    _firmware_or_raise().switch(path, True)
    with _command():
        from bms._console import switches
    switches.say_switched(path, True)


def balance(on: bool = True) -> None:
    with _command():
        from bms._console import switches
    switches.balance(_firmware_or_raise(), on)


def set_soc(percent: float) -> None:
    with _command():
        from bms._console import switches
    switches.set_soc(_firmware_or_raise(), percent)


def settings() -> None:
    with _command():
        from bms._console import settings
    settings.show(_firmware_or_raise())


def registers() -> None:
    with _command():
        from bms._console import registers
    registers.show(_firmware_or_raise())


def selftest() -> bool:
    with _command():
        from bms._console import selftest
    failures = selftest.run(_firmware_or_raise())
    del selftest  # so that only one is borrowed at a time
    with _command():
        from bms._console import notes
    notes.show(_firmware_or_raise(), failures)
    return not failures


def log(csv: bool = False) -> None:
    with _command():
        from bms._console import log
    log.show(_running, csv)


def _export_log() -> None:
    """For `packwarden log --json`."""
    with _command():
        from bms._console import log
    log.export(_running)


def _calibration() -> Any:
    """For `packwarden calibrate`."""
    with _command():
        from bms._console import calibrate
    return calibrate.Calibration(_firmware_or_raise())


def _show_overview(moment: dict[str, Any]) -> dict[str, Any]:
    with _command():
        from bms._console import overview
    overview.show(moment)
    return overview.about_faults(moment)


def _show_faults(moment: dict[str, Any]) -> None:
    with _command():
        from bms._console import faults
    faults.show(_running, moment)


def _command() -> _heap.Borrowed:
    return _heap.Borrowed(always=True)


def _firmware_or_raise() -> Firmware:
    if not _running:
        raise RuntimeError(status()["reason"])
    return _running
