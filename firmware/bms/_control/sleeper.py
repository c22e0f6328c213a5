"""Carries out the power state: it naps the MCU, puts the front end to sleep, or cuts the power."""

from time import sleep_us

from bms._control.power import AWAKE, CUT, DOZING
from bms._heap import file_lock, unlocked_heap
from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._control.power import Power
    from bms._storage.black_box import BlackBox
    from bms._ticker import Ticker

_CUT_PULSE_US = const(1000)


class Sleeper:
    def __init__(self, power: Power, ticker: Ticker, black_box: BlackBox) -> None:
        self.power = power
        self.loop = loop = ticker.loop
        self.ticker = ticker
        self.black_box = black_box
        board = loop.front_end.board
        self._led = Pin(board.LED, Pin.OUT)
        if hasattr(board, "POWER_OFF"):
            self._power_off = Pin(board.POWER_OFF, Pin.OUT, value=0)
        self._done = AWAKE  # the state that it last carried out

    def watch(self, _elapsed_ms: int) -> None:
        """Call in every step."""
        state = self.power.state
        if state == self._done == AWAKE:
            return
        front_end = self.loop.front_end
        if state == DOZING:
            self._led.off()
            if not front_end.bleeding:  # an open-wire pulse must not last a whole nap
                self.ticker.nap_ms = self.power.nap_ms
        elif state == self._done:
            if not front_end.readings.asleep:
                self.power.wake()
            return
        elif state != AWAKE:
            if self.loop.gates.on or not file_lock.is_free():
                return
            self.black_box.save_before_sleep()
            with unlocked_heap:
                front_end.sleep()  # even if it is refused, it stops the chip's own loads
            if state == CUT:
                self._power_off.on()
                sleep_us(_CUT_PULSE_US)
                self._power_off.off()
        self._done = state
