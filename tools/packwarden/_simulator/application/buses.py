"""I2C and SPI as an application uses them, with the devices that a test has attached."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..mcu import machine
from ..mcu.core import Mcu
from .claims import Claims

_EIO, _ENODEV = 5, 19
_SOFT = "soft"  # the bus of SoftI2C and SoftSPI, on any pins
# What a Pico takes for a pin that is not given, by bus
_I2C_PINS = ({"scl": 5, "sda": 4}, {"scl": 7, "sda": 6})
_SPI_PINS = ({"sck": 18, "mosi": 19, "miso": 16}, {"sck": 10, "mosi": 11, "miso": 8})


class I2C(machine.I2C):
    """The front end's address on its own bus still reaches the front end."""

    claims: Claims

    def __init__(self, bus: Any = None, **options: Any) -> None:
        self._bus = (0 if bus is None else bus) if "id" not in options else options.pop("id")
        self._is_rp2 = self.mcu.hardware.board["PLATFORM"] == "rp2"
        if self._is_rp2 and self._bus != _SOFT:
            self._check_pins(options)
            self.claims.i2c(self._bus, *_chosen(_I2C_PINS[self._bus], options))
        own_bus = self.mcu.hardware.board.get("I2C", (None,))[0]
        if self._bus == own_bus:
            super().__init__(self._bus, **options)
        else:
            self._wired, self._byte_us = False, 9_000_000 // options.get("freq", 400_000) + 1

    def _check_pins(self, options: dict[str, Any]) -> None:
        if self._bus not in (0, 1):
            raise ValueError(f"I2C({self._bus}) doesn't exist")
        for place, line in enumerate(("sda", "scl")):
            if (pin := options.get(line)) is not None:
                number = getattr(pin, "name", pin)
                options[line] = machine.Namespace(name=number)
                if number % 4 != 2 * self._bus + place:
                    raise ValueError(f"bad {line.upper()} pin")

    def _is_the_front_end(self, address: int) -> bool:
        return self._wired and address == self.mcu.hardware.chip.address

    def _device(self, address: int, byte_count: int) -> Any:
        device = self.mcu.hardware.attachments.i2c_device(self._bus, address)
        self.mcu.clock.advance(self._byte_us * (1 + byte_count * (device is not None)))
        if device is None:
            raise machine.os_error(_EIO if self._is_rp2 and self._bus != _SOFT else _ENODEV)
        return device

    def scan(self) -> list[int]:
        attached = [at for bus, at in self.mcu.hardware.attachments.i2c if bus == self._bus]
        return sorted(attached + (super().scan() if self._wired else []))

    def writeto(self, address: int, data: Any, stop: bool = True) -> int:
        if self._is_the_front_end(address):
            return super().writeto(address, data)
        data = _bytes(data)
        self._device(address, len(data)).write(data)
        return len(data)

    def writevto(self, address: int, vector: Iterable[Any], stop: bool = True) -> int:
        return self.writeto(address, b"".join(map(_bytes, vector)))

    def readfrom(self, address: int, count: int, stop: bool = True) -> bytes:
        data = bytes(self._device(address, count).read(count))
        return data[:count].ljust(count, b"\xff")  # the pull-up, once the device has no more

    def readfrom_into(self, address: int, into: Any, stop: bool = True) -> None:
        view = memoryview(into).cast("B")
        view[:] = self.readfrom(address, len(view))

    def writeto_mem(self, address: int, register: int, data: Any, *, addrsize: int = 8) -> None:
        self.writeto(address, register.to_bytes(addrsize // 8, "big") + _bytes(data))

    def readfrom_mem_into(
        self, address: int, register: int, into: Any, *, addrsize: int = 8
    ) -> None:
        if self._is_the_front_end(address):
            super().readfrom_mem_into(address, register, into)
        else:
            self.writeto_mem(address, register, b"", addrsize=addrsize)
            self.readfrom_into(address, into)

    def readfrom_mem(self, address: int, register: int, count: int, *, addrsize: int = 8) -> bytes:
        data = bytearray(count)
        self.readfrom_mem_into(address, register, data, addrsize=addrsize)
        return bytes(data)


class SoftI2C(I2C):
    def __init__(self, scl: Any, sda: Any, *, freq: int = 400_000, timeout: int = 50_000) -> None:
        self.claims.pins("SoftI2C()", scl, sda)
        super().__init__(_SOFT, freq=freq)


class SPI:
    MSB, LSB = 1, 0
    mcu: Mcu
    claims: Claims

    def __init__(self, bus: Any = 0, baudrate: int = 1_000_000, **options: Any) -> None:
        has_defaults = self.mcu.hardware.board["PLATFORM"] == "rp2" and bus in (0, 1)
        usual = _SPI_PINS[bus] if has_defaults else dict.fromkeys(_SPI_PINS[0])
        self.claims.pins(f"SPI({bus})", *_chosen(usual, options))
        self._bus = bus
        self._baudrate = baudrate

    def init(self, baudrate: int | None = None, **_options: Any) -> None:
        self._baudrate = baudrate or self._baudrate

    def deinit(self) -> None:
        pass

    def _exchange(self, sent: bytes) -> bytes:
        self.mcu.clock.advance(8_000_000 * len(sent) // self._baudrate)
        device = self.mcu.hardware.attachments.spi.get(self._bus)
        answer = bytes(device.exchange(sent) or b"") if device else b""
        return answer[: len(sent)].ljust(len(sent), b"\0")

    def write(self, data: Any) -> None:
        self._exchange(_bytes(data))

    def read(self, count: int, write: int = 0) -> bytes:
        return self._exchange(bytes([write]) * count)

    def readinto(self, into: Any, write: int = 0) -> None:
        self.write_readinto(bytes([write]) * len(_bytes(into)), into)

    def write_readinto(self, data: Any, into: Any) -> None:
        view = memoryview(into).cast("B")
        if len(_bytes(data)) != len(view):
            raise ValueError("buffers must be the same length")
        view[:] = self._exchange(_bytes(data))


class SoftSPI(SPI):
    def __init__(self, baudrate: int = 500_000, **options: Any) -> None:
        super().__init__(_SOFT, baudrate, **options)


def _chosen(usual: Mapping[str, int | None], options: dict[str, Any]) -> list[Any]:
    return [options.get(line, pin) for line, pin in usual.items()]


def _bytes(data: Any) -> bytes:
    """MicroPython takes a str as a buffer too."""
    return data.encode() if isinstance(data, str) else memoryview(data).tobytes()
