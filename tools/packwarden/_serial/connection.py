"""Finds a board and runs code in its raw REPL, on mpremote's transport."""

import errno
import io
import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial.tools.list_ports import comports

from .._errors import InputError

_MICROPYTHON_VENDORS = (0x2E8A, 0xF055)  # Raspberry Pi, and the MicroPython project
_GREETING_S = 15  # an emulated Pico that is still booting takes this long
_REPLY_S = 60
_CHUNK_BYTES = 2048
_APP_STOPPED = b"stopped the application"

if sys.platform == "win32":
    _TermiosError = OSError
else:
    from termios import error as _TermiosError


class LinkLost(InputError):
    """The cable was pulled, or the board stopped answering."""


class BoardError(InputError):
    """Code raised an exception on the board."""


def find_port(given: str | None) -> str:
    if given:
        return given
    usb = sorted(
        (port for port in comports() if port.vid is not None), key=lambda port: port.device
    )
    boards = [port.device for port in usb if port.vid in _MICROPYTHON_VENDORS]
    if len(boards) > 1:
        raise InputError(f"several boards found ({', '.join(boards)}): choose one with --port")
    if not boards:
        others = f" (other serial ports: {', '.join(port.device for port in usb)})" if usb else ""
        raise InputError(f"no MicroPython board found{others}: plug one in, or give --port")
    return boards[0]


class Connection:
    """Opening one does not reset the board, so a running load is not disturbed.

    It does stop the user's application, and starts it again on closing.
    """

    def __init__(self, port: str) -> None:
        self.port = port
        self.stopped_the_app = False
        self._open()

    def _open(self) -> None:
        port = self.port
        try:
            self._transport = SerialTransport(port, timeout=1)
        except (TransportError, ValueError, _TermiosError):
            raise InputError(f"{port}: {_why_unopened(port)}") from None
        try:
            self._enter_raw_repl(soft_reset=False)
        except LinkLost:
            self._transport.serial.close()
            raise LinkLost(f"{port}: no MicroPython prompt answers there") from None

    def __enter__(self) -> "Connection":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with suppress(OSError, _TermiosError):
            self._transport.exit_raw_repl()
            if self.stopped_the_app:
                self._transport.serial.write(b"__import__('bms').run_app()\r")
                self._transport.serial.flush()
        with suppress(OSError, _TermiosError):
            self._transport.serial.close()

    def execute(self, source: str) -> str:
        with self._guarded():
            output, error = self._transport.exec_raw(source, timeout=_REPLY_S)
        if error:
            last_line = error.decode(errors="replace").strip().splitlines()[-1]
            raise BoardError(f"{self.port}: the board says {last_line}")
        return str(output.decode(errors="replace"))

    def evaluate(self, expression: str, preamble: str = "") -> Any:
        # Not dumps(): a small heap may have no room for the whole text.
        output = self.execute(f"import json, sys\n{preamble}\njson.dump({expression}, sys.stdout)")
        try:
            return json.loads(output.splitlines()[-1])
        except (ValueError, IndexError):
            raise LinkLost(f"{self.port}: the board's answer was garbled") from None

    def require_firmware(self) -> None:
        try:
            self.execute("from bms import status")
        except BoardError:
            raise InputError(
                f"{self.port}: the board does not have Packwarden: run packwarden deploy"
            ) from None

    def require_this_release(self) -> None:
        """For what goes beyond the board's public functions."""
        self.require_firmware()
        if not self.evaluate("hasattr(bms, '_export_log')", "import bms"):
            raise InputError(f"{self.port}: the board has an older release: run packwarden deploy")

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = self.evaluate("bms.status()", "import bms")
        return status

    def write_file(self, place: str, content: bytes, on_progress: Any) -> None:
        with self._guarded():
            self._transport.fs_writefile(place, content, _CHUNK_BYTES, on_progress)

    def soft_reset(self) -> None:
        """boot.py runs, and main.py does not."""
        self._enter_raw_repl(soft_reset=True)

    def hard_reset(self) -> None:
        """The port goes away, so wait for it to come back."""
        with self._guarded():
            self._transport.exec_raw_no_follow(
                "import time, machine; time.sleep_ms(100); machine.reset()"
            )
        with suppress(OSError, _TermiosError):
            self._transport.serial.close()
        deadline = time.monotonic() + _GREETING_S
        while True:
            time.sleep(1)
            try:
                return self._open()
            except InputError:
                if time.monotonic() > deadline:
                    raise LinkLost(
                        f"{self.port}: the deploy is complete, but the board did not come back on "
                        "this port after its reset: check it with packwarden monitor"
                    ) from None

    def restart(self, wait_s: float | None = None) -> str:
        """A soft reset that runs main.py too. Returns what the board printed."""
        transport = self._transport
        with self._guarded():
            transport.exit_raw_repl()
            transport.read_until(1, b">>> ", timeout=_REPLY_S)
            transport.serial.write(b"\x04")
            printed = transport.read_until(
                1, b">>> ", timeout=wait_s or _REPLY_S, timeout_overall=wait_s
            )
        self._enter_raw_repl(soft_reset=False)
        return str(printed.decode(errors="replace"))

    def _enter_raw_repl(self, soft_reset: bool) -> None:
        transport = self._transport
        with self._guarded():
            transport.serial.timeout = 1
            if soft_reset:
                self.stopped_the_app = False
            else:
                self._interrupt()
            transport.enter_raw_repl(soft_reset, _REPLY_S if soft_reset else _GREETING_S)
            transport.serial.timeout = _REPLY_S

    def _interrupt(self) -> None:
        """The firmware ignores a Ctrl-C that comes while it starts, or in a step."""
        deadline = time.monotonic() + _GREETING_S
        said = b""
        while b">" not in said[-2:] and time.monotonic() < deadline:
            self._transport.serial.write(b"\x03\x02")
            said += self._transport.read_until(1, b">>> ", timeout=1, timeout_overall=1)
        if b">" not in said:
            raise TransportError
        self.stopped_the_app |= _APP_STOPPED in said

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
                yield
        except TransportExecError as error:
            raise BoardError(
                f"{self.port}: the board says {error.error_output.splitlines()[-1]}"
            ) from None
        except (TransportError, OSError, _TermiosError) as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                raise BoardError(f"{self.port}: the board's flash is full") from None
            raise LinkLost(f"{self.port}: the connection was lost") from None


def _why_unopened(port: str) -> str:
    """mpremote gives one error for every cause."""
    if os.name != "posix":
        return "no such port, or another program has it open"
    try:
        descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    except FileNotFoundError:
        return "no such port: is the board plugged in?"
    except PermissionError:
        return "permission denied: on Linux, join the port's group (often dialout) and log in again"
    except OSError as error:
        if error.errno != errno.EBUSY:
            return str(error.strerror)
    else:
        is_serial = os.isatty(descriptor)
        os.close(descriptor)
        if not is_serial:
            return "not a serial port"
    return "busy: close the other program that has it open"
