"""Answers as a JBD (Jiabaida) BMS does, but refuses every write.

A request is DD, A5 to read or 5A to write, a register, a length, the data, a checksum and 77.
A reply is DD, the register, a status, and the rest alike. Numbers are big-endian.
"""

from struct import pack_into

from bms._protection.faults import CHARGE, DISCHARGE
from bms._telemetry.line import Line
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._gauge.keeper import Gauge
    from bms._loop import Loop

_READ = const(0xDDA5)
_WRITE = const(0xDD5A)
_END = const(0x77)
_REFUSED = const(0x80)
_BASICS = const(3)
_CELLS = const(4)
_NAME = const(5)
_IS_A_WRITE = const(0x100)  # added to a register
_IS_ASKED = const(0x200)
_HEARD_A_STEP = const(12)  # a third more than can arrive
_VERSION = const(0x10)
_FREEZING_DK = const(2731)


class Jbd(Line):
    def __init__(self, options: dict[str, Any], loop: Loop, gauge: Gauge) -> None:
        super().__init__(options, loop)
        self.gauge = gauge
        self._name = options["name"].encode()
        self._constants = dict(options["registers"])
        channels = loop.front_end.board.ANALOG
        self._has_fet, self._has_cell = "fet_thermistor" in channels, "cell_thermistor" in channels
        self._heard = bytearray(_HEARD_A_STEP)
        self._last_three = self._left = self._sum = self._request = 0
        self._asked = 0  # the last three requests that await a reply, in 10 bits each

    def _listen(self, _elapsed_ms: int) -> None:
        waiting = self.uart.any()
        if waiting:
            # Asked for more than has come, it would wait.
            for at in range(self.uart.readinto(self._heard, min(waiting, _HEARD_A_STEP)) or 0):  # type: ignore[call-arg]
                self._hear(self._heard[at])

    def _hear(self, byte: int) -> None:
        """The latest header wins, so no noise or broken frame can swallow the next request."""
        before = self._last_three
        self._last_three = (before & 0xFFFF) << 8 | byte
        if before >> 8 == _READ or before >> 8 == _WRITE:
            self._request = (
                _IS_ASKED | (_IS_A_WRITE if before >> 8 == _WRITE else 0) | before & 0xFF
            )
            self._sum = (before & 0xFF) + byte
            self._left = byte + 3
        elif self._left:
            self._left -= 1
            if self._left > 2:
                self._sum += byte
            elif not self._left and byte == _END and not (self._sum + before) & 0xFFFF:
                self._asked = (self._asked & 0xFFFFF) << 10 | self._request

    def _compose(self) -> int:
        asked = self._asked
        if not asked:
            return 0
        oldest = 20 if asked >> 20 else 10 if asked >> 10 else 0
        self._asked = asked & (1 << oldest) - 1
        register = asked >> oldest & _IS_ASKED - 1
        frame = self._frame
        length = self._put_data(register)
        pack_into("BBBB", frame, 0, 0xDD, register & 0xFF, 0 if length else _REFUSED, length)
        total = 0
        for at in range(2, 4 + length):
            total += frame[at]
        pack_into(">HB", frame, 4 + length, -total & 0xFFFF, _END)
        return length + 7

    def _put_data(self, register: int) -> int:
        """Returns its length, which is 0 for a write or for a register that there is not."""
        frame = self._frame
        if register == _BASICS:
            return self._put_basics()
        if register == _CELLS:
            cells_mv = self.readings.cells_mv
            for cell in range(len(cells_mv)):
                pack_into(">H", frame, 4 + 2 * cell, max(cells_mv[cell], 0))
            return 2 * len(cells_mv)
        if register == _NAME:
            pack_into("32s", frame, 4, self._name)
            return len(self._name)
        if register in self._constants:
            pack_into(">H", frame, 4, self._constants[register])
            return 2
        return 0

    def _put_basics(self) -> int:
        readings, frame, gauge = self.readings, self._frame, self.gauge
        on = self.loop.gates.on
        pack_cv = max(sum(readings.cells_mv) + 5, 0) // 10
        current_ca = min(max((readings.current_ma + 5) // 10, -32767), 32767)
        remaining = full = cycles = 0
        if charge := gauge.known():
            remaining, full = charge.remaining_mah() // 10, charge.capacity_mah // 10
            cycles = charge.cycles & 0xFFFF
        fets = (1 if on & CHARGE else 0) | (2 if on & DISCHARGE else 0)
        sensors = self._has_fet + self._has_cell
        pack_into(
            ">HhHHHHHHHBBBBB", frame, 4,
            pack_cv, current_ca, remaining, full, cycles, 0,
            self.loop.front_end.balance, 0, self._fault_mask(),
            _VERSION, max(gauge.percent(), 0), fets, len(readings.cells_mv), sensors,
        )  # fmt: skip
        # Of two temperatures, clients take the first as the FETs'.
        pack_into(">H", frame, 27, readings.fet_dc + _FREEZING_DK)
        pack_into(">H", frame, 27 + 2 * self._has_fet, readings.cell_dc + _FREEZING_DK)
        return 23 + 2 * sensors
