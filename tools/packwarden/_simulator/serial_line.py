"""The telemetry UART's two wires. Bytes take their real time, at 8N1."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .clock import Clock

_BITS = 10
_KEPT_BYTES = 65536  # for a reader that never reads


class SerialLine:
    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self.baud = 9600  # the MCU's
        self.on_byte: Callable[[int], None] = lambda byte: None  # as it reaches the MCU
        self.has_fallen = False  # the wire to the MCU, until that forgets it
        self.from_mcu = bytearray()
        self.sending_until_us = self._hearing_until_us = 0

    def byte_us(self) -> int:
        return 1_000_000 * _BITS // self.baud

    def mcu_sends(self, data: bytes) -> None:
        now_us = self._clock.now_us
        for byte in data:
            self.sending_until_us = max(self.sending_until_us, now_us) + self.byte_us()
            self._later(self.sending_until_us, self._arrive, byte)

    def host_sends(self, data: bytes, baud: "int | None" = None) -> None:
        heard = data if baud in (None, self.baud) else self._misheard(data, baud or 0)
        for byte in heard:
            self._hearing_until_us = max(self._hearing_until_us, self._clock.now_us)
            self._hearing_until_us += self.byte_us()
            self._later(self._hearing_until_us, self._hear, byte)

    def backlog_us(self) -> int:
        """Until all that the host has sent will have arrived."""
        return max(self._hearing_until_us - self._clock.now_us, 0)

    def _later(self, at_us: int, action: "Callable[[int], None]", byte: int) -> None:
        self._clock.after(at_us - self._clock.now_us, lambda: action(byte))

    def _hear(self, byte: int) -> None:
        self.has_fallen = True
        self.on_byte(byte)

    def _arrive(self, byte: int) -> None:
        if len(self.from_mcu) < _KEPT_BYTES:
            self.from_mcu.append(byte)

    def _misheard(self, data: bytes, baud: int) -> bytes:
        """What a receiver makes of another speed: it samples each bit after a start."""
        levels = [(0x200 | byte << 1) >> bit & 1 for byte in data for bit in range(_BITS)]
        own_bit = baud / self.baud  # in the sender's bits
        heard = bytearray()
        at = 0.0
        while at < len(levels):
            if levels[int(at)]:
                at = int(at) + 1
                continue
            samples = [int(at + (bit + 1.5) * own_bit) for bit in range(8)]
            bits = [levels[sample] if sample < len(levels) else 1 for sample in samples]
            heard.append(sum(level << bit for bit, level in enumerate(bits)))
            at += 9.5 * own_bit
        return bytes(heard)
