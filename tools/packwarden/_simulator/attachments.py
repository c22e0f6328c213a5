"""What a test has wired to the application's own pins and buses."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ADDRESSES = range(0x08, 0x78)


class _StandIn:
    """It takes whatever is written, and reads as zeros."""

    def write(self, data: bytes) -> None:
        pass

    def read(self, count: int) -> bytes:
        return bytes(count)


class Attachments:
    def __init__(self) -> None:
        self.i2c: dict[tuple[Any, int], Any] = {}  # by bus and address
        self.spi: dict[Any, Any] = {}
        self.levels: dict[Any, bool] = {}  # that are driven onto inputs
        self.volts: dict[Any, float] = {}  # likewise
        self.pwm: dict[Any, tuple[int, int]] = {}  # by pin: its frequency, and its duty in 65535ths
        # With this, a stand-in answers where nothing is attached, and this is told.
        self.on_stand_in: Callable[[str], None] | None = None

    def i2c_device(self, bus: "Any", address: int) -> "Any":
        if (bus, address) not in self.i2c and self.on_stand_in and address in _ADDRESSES:
            self.i2c[bus, address] = _StandIn()
            self.on_stand_in(
                "A stand-in answers at 0x%02X on I2C %s. It reads as zeros." % (address, bus)
            )
        return self.i2c.get((bus, address))
