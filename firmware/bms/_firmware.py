"""The running firmware's parts, as the console and an application reach them."""

from micropython import const

from bms._protection.faults import BOTH, DISCHARGE, PRECHARGE, path_of
from bms._ticker import between_steps

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._app.companion import Companion
    from bms._gauge.keeper import Gauge
    from bms._storage.black_box import BlackBox
    from bms._ticker import Ticker


class Firmware:
    """A step can interrupt its users anywhere, so they change things in between_steps()."""

    def __init__(self, ticker: Ticker, gauge: Gauge, black_box: BlackBox, lacks: list[str]) -> None:
        self.ticker = ticker
        self.loop = loop = ticker.loop
        self.front_end = loop.front_end
        self.decisions = loop.decisions
        self.warnings = loop.warnings
        self.gauge = gauge
        self.black_box = black_box
        self.lacks = lacks
        self.companion: Companion | None = None
        self.app_error: str | None = None
        self.app_was_run = False

    def switch(self, path: str | None, on: bool) -> None:
        """Hold a path off at the console, or hand it back to protection. None is both."""
        chosen = BOTH if path is None else path_of(path)
        paths, gates = self.decisions.paths, self.loop.gates
        if on:
            paths.console.paths &= ~chosen
            paths.application.paths &= ~chosen
        else:
            paths.console.paths |= chosen
            fets = (chosen | PRECHARGE) if chosen & DISCHARGE else chosen
            between_steps(lambda: gates.drive(gates.on & ~fets))
