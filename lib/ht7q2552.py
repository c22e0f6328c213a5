"""Driver for the Holtek HT7Q2552, an analog front end for 3 to 8 lithium cells.

    chip = HT7Q2552(machine.I2C(0, freq=400_000))
    chip.arm_short_circuit(threshold_mv=250, debounce_us=256)
    chip.select_cell(3)  # VOUT now carries half of cell 3

Every transfer is tried twice before its OSError is raised. Only the constructor and
registers() allocate.
"""

from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from machine import I2C

ADDRESS = const(0x5D)

# Events, for status(), take_flags() and mask_interrupts().
SHORT_CIRCUIT = const(0x01)
WAKE_1 = const(0x04)
WAKE_2 = const(0x08)
OVERTEMPERATURE = const(0x10)

# Gate outputs, for status() and arm_short_circuit().
DGN0 = const(0x20)
DGN1 = const(0x40)
DGCN = const(0x80)

# What poll() found.
INTACT = const(0)
RESET = const(1)
CHANGED = const(2)

_CONTROL = const(0)
_BALANCE = const(1)
_CURRENT = const(2)
_SHORT_LEVEL = const(3)
_SHORT_DEBOUNCE = const(4)
_SHORT_LOCK = const(5)
_THERMAL = const(6)
_STATUS = const(7)
_MASK = const(8)
_FLAGS = const(9)

_SLEEP_BITS = const(0xC0)
_AWAKE = const(0x80)
_ASLEEP = const(0x40)
_EN_VREF = const(0x20)
_EN_S = const(0x10)
_EN_CP = const(0x08)
_SELECTOR = const(0x07)
_IMCE = const(0x80)
_ZERO = const(0x40)
_GAIN_50 = const(0x20)
_SHORT_ON = const(0x40)
_SHORT_OFF = const(0x80)
_EN_OTD = const(0x80)
_OTD_ACT = const(0x10)
_EVENTS = const(0x1D)
_GATES = const(0xE0)
_STATUS_RESERVED = const(0x02)
_EIO = const(5)

# REG03 to REG06 after a reset. A scan that is under way may have rewritten the others since.
_POWER_ON = b"\x81\x01\x03\x92"
# Read one at a time, every other one of these shows a reset.
_IN_TURN = b"\x03\x00\x05\x01\x06\x02\x08\x04"
_OVERTEMPERATURES_C = (85, 100, 125, 150)


def cell_mv(vout_mv: int) -> int:
    """The selected cell's voltage, from the voltage on VOUT."""
    return 2 * vout_mv


def current_ma(imon_mv: int, zero_mv: int, gain: int, shunt_uohm: int) -> int:
    """The current, positive in charge. `zero_mv` is IMON while zeroing at the same gain."""
    return (zero_mv - imon_mv) * (1_000_000 // gain) // shunt_uohm


def _after_reset(values: "bytes | bytearray") -> bool:
    for at in range(len(_POWER_ON)):
        # The datasheet has two defaults for the over-temperature level, a bit apart.
        if (
            values[_SHORT_LEVEL + at] & (0xFE if _SHORT_LEVEL + at == _THERMAL else 0xFF)
            != _POWER_ON[at]
        ):
            return False
    return True


class HT7Q2552:
    """One chip on a bus that is already open. The constructor changes nothing on the chip."""

    def __init__(self, i2c: "I2C") -> None:
        self._i2c = i2c
        self._byte = bytearray(1)
        self._message = bytearray(2)
        self._seen = bytearray(_FLAGS + 1)
        self._turn = 0
        self.reads_in_bursts = True
        """Whether a read moves on to the next register, which the datasheet does not promise."""
        values = self.registers()
        if any(self._read_one(at) != values[at] for at in (_SHORT_LEVEL, _THERMAL)):
            self.reads_in_bursts = False
            values = self.registers()
        self._written = bytearray(values + b"\0")
        self._seen[:] = self._written
        self._flags = 0
        self._wake_signalled = False
        self.polled_status = 0
        """What status() would have returned at the last poll()."""
        self.flags_lost = False
        """Set when a read of the flags went wrong, which may have cleared them. Yours to clear."""

    def select_cell(self, cell: "int | None") -> None:
        """Put half of cell 1 to 8 on VOUT, or 0 V for None. With 0.1 µF, allow it 3 ms."""
        if cell is None:
            self._control(_EN_S | _SELECTOR, 0)
        elif 1 <= cell <= 8:
            self._control(_EN_S | _SELECTOR, _EN_S | cell - 1)
        else:
            raise ValueError("cell must be 1 to 8, or None")

    def enable_reference(self, on: bool = True) -> None:
        """VREF gives 2.5 V when on, and 0 V when off."""
        self._control(_EN_VREF, _EN_VREF if on else 0)

    def enable_charge_pump(self, on: bool = True) -> None:
        """The pump needs 25 ms before DCN goes high. Without it the charge FET is off."""
        self._control(_EN_CP, _EN_CP if on else 0)

    def set_balance(self, cells: int) -> None:
        """Bleed the cells whose bits are set: bit 0 is cell 1. VOUT is wrong meanwhile.

        Leave two open between any two: a lone open input rises past its absolute maximum.
        Only 0 releases the over-temperature lock.
        """
        if not 0 <= cells <= 0xFF or cells & cells >> 1:
            raise ValueError("cells must be 0x00 to 0xFF, with no two neighbours set")
        self._write(_BALANCE, cells)

    def set_current_monitor(self, gain: "int | None", zero: bool = False) -> None:
        """Amplify the shunt's voltage onto IMON, or turn the monitor off with None.

        With `zero`, IMON shows its own offset and no current. It settles in 100 µs at a gain
        of 10 and in 500 µs at 50.
        """
        if gain is None:
            self._write(_CURRENT, 0)
        elif gain in (10, 50):
            self._write(_CURRENT, _IMCE | (_ZERO if zero else 0) | (_GAIN_50 if gain == 50 else 0))
        else:
            raise ValueError("gain must be 10 or 50, or None")

    def arm_short_circuit(self, threshold_mv: int, debounce_us: int, lock: int = _GATES) -> None:
        """Call with all gate inputs low: the chip ignores the lock bits otherwise.

        `lock` names the gates that a short shuts down, each until its input falls.
        """
        if threshold_mv not in range(50, 401, 50):
            raise ValueError("threshold_mv must be 50 to 400, in steps of 50")
        if debounce_us not in range(0, 993, 32):
            raise ValueError("debounce_us must be 0 to 992, in steps of 32")
        if lock & ~_GATES:
            raise ValueError("lock must combine DGN0, DGN1 and DGCN")
        self._write(_SHORT_DEBOUNCE, debounce_us // 32)
        self._write(_SHORT_LOCK, lock >> 5)
        self._write(_SHORT_LEVEL, _SHORT_ON | threshold_mv // 50 - 1)

    def disarm_short_circuit(self) -> None:
        self._write(_SHORT_LEVEL, _SHORT_OFF | self._written[_SHORT_LEVEL] & 0x07)

    def set_overtemperature(self, threshold_c: "int | None", lock_balance: bool = True) -> None:
        """Watch the die's temperature, or not for None. The chip looks only while it balances."""
        if threshold_c is None:
            self._write(_THERMAL, self._written[_THERMAL] & ~_EN_OTD)
        elif threshold_c in _OVERTEMPERATURES_C:
            action = _OTD_ACT if lock_balance else 0
            self._write(_THERMAL, _EN_OTD | action | _OVERTEMPERATURES_C.index(threshold_c))
        else:
            raise ValueError("threshold_c must be 85, 100, 125 or 150, or None")

    def mask_interrupts(self, events: int) -> None:
        """Keep these events off INTB. The others pulse it."""
        if events & ~_EVENTS:
            raise ValueError("events must combine SHORT_CIRCUIT, WAKE_1, WAKE_2, OVERTEMPERATURE")
        self._write(_MASK, events)

    def status(self) -> int:
        """The gate outputs that are on and the events that stand now."""
        return self._read_one(_STATUS)

    def take_flags(self) -> int:
        """The events since the last call, including those that poll() read."""
        return self._read_one(_FLAGS) | self.take_polled_flags()

    def take_polled_flags(self) -> int:
        """The events that poll() has read since the last call. Uses no bus."""
        flags = self._flags
        self._flags = 0
        return flags

    def poll(self, thorough: bool = False) -> int:
        """Read every register in one transfer: INTACT, RESET or CHANGED.

        The bus has no checksum, and a brown-out disarms the chip silently, so call this often.
        A mismatch is read again before it is believed. Garbage raises OSError.
        Without `reads_in_bursts`, a call reads the status, the flags and one other in turn, unless
        it is `thorough`.
        """
        if self._matches(thorough):
            return INTACT
        self.flags_lost = True
        if self._matches(True):
            return INTACT
        if self._garbled():
            raise OSError(_EIO)
        self._flags |= self._seen[_FLAGS]
        return RESET if _after_reset(self._seen) else CHANGED

    def registers(self) -> bytes:
        """REG00 to REG08. REG09 is left out, because reading it clears it."""
        values = bytearray(_FLAGS)
        self._read_from_start(values)
        return bytes(values)

    def at_power_on(self) -> bool:
        """Whether the chip's settings are those of a reset."""
        return _after_reset(self.registers())

    def sleep(self) -> None:
        """Turn off VREG and every output until a wake input rises. Ignored while one is high."""
        if self._wake_signalled:
            raise ValueError("call signal_wake(False) first: the chip forbids both at once")
        self._write(_CONTROL, _ASLEEP)
        self._written[_CONTROL] = _AWAKE  # where a refusal or a wake leaves the sleep bits

    def signal_wake(self, on: bool) -> None:
        """Raise wake event 1 from software. HVWK1 is deaf until it is lowered again."""
        self._write(_STATUS, WAKE_1 if on else 0)
        self._wake_signalled = on
        if not on:
            self._control(0, 0)

    def _control(self, field: int, value: int) -> None:
        # The selector shares REG00 with the charge pump and VREF, so keep the other bits.
        self._write(_CONTROL, self._written[_CONTROL] & ~(field | _SLEEP_BITS) | _AWAKE | value)

    def _matches(self, thorough: bool) -> bool:
        seen = self._seen
        written = self._written
        seen[_STATUS] = _STATUS_RESERVED  # a refused register byte leaves the buffer as it was
        if self.reads_in_bursts:
            self._read(_CONTROL, seen)
        elif thorough:
            self._read_from_start(seen)
        else:
            self._turn = (self._turn + 1) % len(_IN_TURN)
            seen[_IN_TURN[self._turn]] = self._read_one(_IN_TURN[self._turn])
            seen[_FLAGS] = self._read_one(_FLAGS)
            seen[_STATUS] = self._read_one(_STATUS)
            # No other byte vouches for this one, so a change must read the same twice.
            if self.polled_status != seen[_STATUS] != self._read_one(_STATUS):
                seen[_STATUS] = self.polled_status
        status = written[_STATUS] = seen[_STATUS]
        flags = written[_FLAGS] = seen[_FLAGS]
        if (status | flags) & OVERTEMPERATURE and not seen[_BALANCE]:
            written[_BALANCE] = 0  # the datasheet does not say whether the lock clears REG01
        if seen != written or status & _STATUS_RESERVED or flags & ~_EVENTS:
            return False
        self.polled_status = status
        self._flags |= flags
        return True

    def _garbled(self) -> bool:
        return bool(self._seen[_STATUS] & _STATUS_RESERVED or self._seen[_FLAGS] & ~_EVENTS)

    def _read_from_start(self, into: bytearray) -> None:
        if self.reads_in_bursts:
            self._read(_CONTROL, into)
        else:
            for register in range(len(into)):
                into[register] = self._read_one(register)

    def _read_one(self, register: int) -> int:
        self._byte[0] = 0xFF  # a refused register byte leaves the buffer as it was
        self._read(register, self._byte)
        return self._byte[0]

    def _read(self, register: int, into: bytearray) -> None:
        try:
            self._i2c.readfrom_mem_into(ADDRESS, register, into)
        except OSError:
            if register + len(into) > _FLAGS:
                self.flags_lost = True
            self._i2c.readfrom_mem_into(ADDRESS, register, into)

    def _write(self, register: int, value: int) -> None:
        # Not writeto_mem(), which allocates on the RP2040.
        message = self._message
        message[0] = register
        message[1] = value
        try:
            sent = self._i2c.writeto(ADDRESS, message)  # a refused data byte raises nothing
        except OSError:
            sent = 0
        if sent != 2 and self._i2c.writeto(ADDRESS, message) != 2:
            raise OSError(_EIO)
        self._written[register] = self._seen[register] = value
