"""The UART, with no call that waits for the other end, and no failure that reaches the loop."""

from bms._protection.faults import Warn
from machine import UART, Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._loop import Loop

_FRAME_BYTES = const(66)
_BAUD_PER_BYTE = const(4800)  # so that a step waits 2.1 ms at most


class Line:
    """A protocol subclasses this, and fills in _listen and _compose."""

    def __init__(self, options: dict[str, Any], loop: Loop) -> None:
        self.loop = loop
        self.readings = loop.front_end.readings
        self.faults = loop.decisions.latches.standing
        self.warnings = loop.warnings
        self.bits = bytes(options["bits"])
        self._frame = bytearray(_FRAME_BYTES)
        self._sent = self._length = 0
        baud, (bus, tx, rx) = options["baud"], loop.front_end.board.UART
        if isinstance(tx, int):
            self.uart = UART(bus, baud, tx=Pin(tx), rx=Pin(rx), rxbuf=32, txbuf=_FRAME_BYTES)  # type: ignore[call-overload]
            self._piece = _FRAME_BYTES
        else:
            # The STM32 port has fixed pins, and its write() waits until the last byte has left.
            self.uart = UART(bus, baud, rxbuf=48)  # type: ignore[call-overload]
            self._piece = baud // _BAUD_PER_BYTE

    def run(self, elapsed_ms: int, quiet: bool) -> None:
        """Call in every step. A `quiet` one has the time to compose a frame."""
        try:
            self._listen(elapsed_ms)
            if quiet and self._sent == self._length and self.uart.txdone():
                self._sent = self._length = 0
                self._length = self._compose()
            if self._sent < self._length:
                count = min(self._piece, self._length - self._sent)
                self._sent += self.uart.write(self._frame, self._sent, count) or 0  # type: ignore[call-arg]
                self.warnings.put(Warn.telemetry, False)
        except Exception:
            self._sent = self._length = 0
            self.warnings.put(Warn.telemetry, True)

    def _fault_mask(self) -> int:
        """The last bit is for any row that is newer than the settings."""
        mask = 0
        if self.faults.count:
            for row in range(len(self.faults.has)):
                if self.faults.has[row]:
                    mask |= 1 << self.bits[min(row, len(self.bits) - 1)]
        return mask

    def _listen(self, elapsed_ms: int) -> None:
        raise NotImplementedError

    def _compose(self) -> int:
        """Put the next frame in `_frame`, and return its length, or 0 if none is due."""
        raise NotImplementedError
