"""The extras that only a roomy heap takes on. A small one is spared even their names."""

from micropython import const

try:
    from bms import _pico_heap
except ImportError:
    _pico_heap = None  # type: ignore[assignment]

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from bms._control.doze import Doze
    from bms._telemetry.line import Line
    from bms._ticker import Ticker


def begin(ticker: Ticker, settings: dict[str, Any]) -> Doze | None:
    """Call before the other extras. Returns what says when to doze, on a board that can."""
    if _pico_heap:
        _pico_heap.open_the_gap()
    board = ticker.loop.front_end.board
    if not (hasattr(board, "USB_SENSE") and hasattr(ticker.port, "nap")):
        return None
    from bms._control.doze import Doze

    return Doze(settings, can_cut=hasattr(board, "POWER_OFF"))


def finish(ticker: Ticker, line: Line | None, telemetry: Any) -> None:
    """Call after the other extras. `telemetry` has the settings of the line."""
    loop, power = ticker.loop, ticker.loop.decisions.power
    assert power
    if line and power.doze:
        from bms._telemetry.doorbell import Doorbell

        loop.telemetry = Doorbell(line, telemetry["protocol"] == "jbd", power, power.doze, ticker)
    # Now, as an import from deep within an application would leave a step no stack
    from bms import _status  # noqa: F401
    from bms._app import own_files  # noqa: F401
    from bms._control import advised  # noqa: F401
    from bms._gauge import figures, learning, memory  # noqa: F401
    from bms._steady import Steady

    loop.decide = Steady(loop.decisions, power).step
    if _pico_heap:
        _pico_heap.finish()
