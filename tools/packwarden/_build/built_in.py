"""The modules that stock MicroPython has, as help("modules") lists them on 1.25 and 1.28."""

from .._config.boards import RADIO_PINS, Board

# These also answer to their name with a "u" before it.
CORE = frozenset((
    "array", "asyncio", "binascii", "collections", "errno", "hashlib", "heapq", "io", "json",
    "machine", "os", "platform", "random", "re", "select", "struct", "sys", "time",
))  # fmt: skip
_FIXED = ("builtins", "cmath", "deflate", "framebuf", "gc", "math", "micropython", "uctypes", "vfs")
_DRIVERS = ("dht", "onewire", "_onewire")
_BY_PLATFORM = {
    "rp2": ("_thread", "cryptolib", "ucryptolib", "ds18x20", "neopixel", "rp2"),
    "pyboard": ("lcd160cr", "network", "pyb", "socket", "usocket", "stm"),
}
_WITH_A_RADIO = (
    *("aioble", "bluetooth", "ubluetooth", "lwip", "mip", "network", "ntptime", "requests"),
    *("urequests", "socket", "usocket", "ssl", "tls", "webrepl", "websocket"),
)
NOT_REPLACEABLE = CORE | set(_FIXED)


def modules_of(board: Board) -> frozenset[str] | None:
    """None for a platform that is not known."""
    platform = board.wiring["PLATFORM"]
    if platform not in _BY_PLATFORM:
        return None
    may_have_a_radio = platform == "rp2" and not RADIO_PINS.intersection(board.pins)
    return NOT_REPLACEABLE.union(
        (f"u{name}" for name in CORE),
        _DRIVERS,
        _BY_PLATFORM[platform],
        _WITH_A_RADIO if may_have_a_radio else (),
    )
