"""Telemetry on a board that can doze. A nap stops the UART, so this keeps the two apart."""

from bms._control.power import DOZING
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._control.doze import Doze
    from bms._control.power import Power
    from bms._telemetry.line import Line
    from bms._ticker import Ticker

_SLOWER = const(3)  # dozing, as each frame that is sent unasked keeps the clocks running


class Doorbell:
    """It stands in for the line. A request during a nap is lost, but its first edge is kept."""

    def __init__(
        self, line: Line, line_reads: bool, power: Power, doze: Doze, ticker: Ticker
    ) -> None:
        self.line = line
        self._line_reads = line_reads
        self.power = power
        self.doze = doze
        self.ticker = ticker
        self._rx_pin = ticker.loop.front_end.board.UART[2]
        self._was_dozing = False
        self._dropped = bytearray(32)

    def run(self, elapsed_ms: int, quiet: bool) -> None:
        """As Line.run()."""
        line, ticker = self.line, self.ticker
        is_dozing = self.power.state == DOZING
        try:
            # Always asked, as an edge from before the doze is no news
            has_rung = ticker.port.has_fallen(self._rx_pin) and self._was_dozing
            self._was_dozing = is_dozing
            is_heard = self._has_bytes() or has_rung
            if is_heard and self.doze.hear_a_client():
                ticker.nap_ms = 0
            line.run(elapsed_ms // _SLOWER if is_dozing else elapsed_ms, quiet or is_dozing)
            if is_dozing and not line.uart.txdone():
                ticker.nap_ms = 0
        except OSError:
            line.run(elapsed_ms, quiet)  # which warns of it

    def _has_bytes(self) -> bool:
        uart = self.line.uart
        if not (waiting := uart.any()):
            return False
        if not self._line_reads:
            uart.readinto(self._dropped, min(waiting, len(self._dropped)))  # type: ignore[call-arg]
        return True
