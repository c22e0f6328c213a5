"""Runs a step every 9 ms: with the heap locked, under the watchdog, and safe if it fails."""

import sys
from io import StringIO
from time import sleep_ms, ticks_diff, ticks_ms, ticks_us

from machine import WDT
from micropython import const, heap_lock, heap_unlock, kbd_intr, schedule
from standby import LONGEST_WATCHDOG_MS, every

from bms._heap import unlocked_heap

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Callable

    from bms._loop import Loop

# A ripple in time with the steps would be sampled at one phase. So the period is not one of the
# mains', and now and then a step comes early, by an amount that varies.
_PERIOD_MS = const(9)
_STEPS_PER_EARLY_ONE = const(11)
_EARLY_MS = const(4)  # or one more, from the end of a step
SETTLING_US = const(600)  # what the front end may count on between two steps
_MOST_LOST_MS = const(150)
_STEPS_TO_RESTART = const(20)  # by then the restart of the front end has needed the heap again
_WATCHDOG_MS = const(750)  # longer than a flash erase, and safe within a second
# The most that a step takes unless it saves, with the interrupts on top. `make bench` checks it.
_STEP_STACK_BYTES = const(4200)
_QUEUE_DEPTH = const(8)  # of MicroPython's scheduler
_WAITED = const(0)  # places in the counts of waiting_for_stack()
_PERIOD = const(1)
_NOT_ITS_OWN = const(("bms/", "bms.", "asyncio/", "archive."))
_HELD_UP = const("something at the REPL, or in the application, holds the steps up")
_NO_STACK = const("the application left protection no room on the stack")


class Ticker:
    def __init__(self, loop: Loop, port: Any) -> None:
        from bms._handlers import waiting_for_stack  # here, so that the start can unload it

        self.loop = loop
        self.port = port
        self.error: str | None = None
        self.ignores_ctrl_c = False  # in a step. Set it only while Ctrl-C is on between steps.
        self.nap_ms = 0  # set within a step: once that is over, stop the clocks for this long
        self.steps = 0
        self.overruns = 0
        self.worst_step_us = 0
        self._lost_ms = 0
        self._starving_steps = 0
        self._late_on_purpose = False
        self._until_early = _STEPS_PER_EARLY_ONE
        gates = loop.front_end.board.DISCHARGE_GATES + loop.front_end.board.CHARGE_GATES
        self.callback, self.counts = waiting_for_stack(
            self._tick, port, _STEP_STACK_BYTES, _MOST_LOST_MS, gates
        )
        self._every(_WATCHDOG_MS)  # standby's callback needs the heap, which steps lock
        self.end_stall()

    def run(self) -> None:
        self._ended_us = ticks_us()
        self._began_ms = ticks_ms()
        self._every(_PERIOD_MS)

    def begin_stall(self, is_long: bool) -> None:
        """Before a write to flash, which makes the next step late on purpose."""
        self._late_on_purpose = True
        if is_long:
            WDT(timeout=LONGEST_WATCHDOG_MS)
        self.watchdog.feed()

    def end_stall(self) -> None:
        self.watchdog = WDT(timeout=_WATCHDOG_MS)
        self.watchdog.feed()  # an STM32 takes a new timeout only then

    def _tick(self, _timer: object) -> None:
        # With the heap locked, no collection can delay protection and a full heap cannot stop it.
        # MicroPython also keeps large frames on the stack then. This one is small enough anyway,
        # but one more `try` would put it on the heap.
        heap_lock()
        try:
            self._guarded_step()
        finally:
            heap_unlock()

    def _guarded_step(self) -> None:
        ignores_ctrl_c, has_begun = self.ignores_ctrl_c, False
        try:
            if ignores_ctrl_c:
                kbd_intr(-1)
            began_us = ticks_us()
            # A Ctrl-C that was already pending is raised at this branch, if not before.
            if 0 <= ticks_diff(began_us, self._ended_us) < SETTLING_US:
                return  # callbacks queue up behind a stall, and nothing has settled between them
            has_begun = True
            self.steps = (self.steps + 1) & 0x1FFFFFFF
            if not self._until_early:
                self._until_early = _STEPS_PER_EARLY_ONE
                self._every(_PERIOD_MS)
            now_ms = ticks_ms()
            elapsed_ms = ticks_diff(now_ms, self._began_ms)
            self._began_ms = now_ms
            if elapsed_ms >= 2 * _PERIOD_MS or self._lost_ms or self.counts[_WAITED]:
                self._mind_lateness(elapsed_ms)
            self._late_on_purpose = False
            self.nap_ms = 0

            self.loop.step(elapsed_ms)

            self._until_early -= 1
            if not self._until_early:
                self._every(_EARLY_MS + (self.steps & 1))
            if self._starving_steps:
                self._starving_steps -= 1
            else:
                self.watchdog.feed()
            self._ended_us = ticks_us()
            took_us = ticks_diff(self._ended_us, began_us)
            if took_us > self.worst_step_us and not self._late_on_purpose:
                self.worst_step_us = took_us
            if self.nap_ms:
                self._nap()
        except BaseException as error:  # Ctrl-C can land here too
            if has_begun or not isinstance(error, KeyboardInterrupt):
                self.loop.fail()  # first, and by the shortest way: the stack may be full
                self._note(error)
        finally:
            if ignores_ctrl_c:
                kbd_intr(3)

    def _every(self, period_ms: int) -> None:
        self.counts[_PERIOD] = period_ms
        every(period_ms, self.callback)

    def _nap(self) -> None:
        self._late_on_purpose = True
        self._until_early = 0  # so the next step restores the period
        self._every(self.nap_ms)
        self.port.nap(self.nap_ms)

    def _note(self, error: BaseException) -> None:
        # Only a reset frees a heap that is full of live objects, so let the watchdog run out.
        if isinstance(error, MemoryError):
            self._starving_steps = _STEPS_TO_RESTART
        with unlocked_heap:
            self.error = describe(error)

    def _mind_lateness(self, elapsed_ms: int) -> None:
        """Steps that keep coming late feed the watchdog, yet stretch every delay."""
        waited_ms, self.counts[_WAITED] = self.counts[_WAITED], 0
        is_for_stack = waited_ms or (self._lost_ms and self.error == _NO_STACK)
        if elapsed_ms < 2 * _PERIOD_MS or self._late_on_purpose:
            self._lost_ms = max(self._lost_ms - _PERIOD_MS, 0)
        else:
            self.overruns += 1
            self._lost_ms += elapsed_ms - _PERIOD_MS
        if self._lost_ms > _MOST_LOST_MS or waited_ms >= _MOST_LOST_MS:
            self._lost_ms = _MOST_LOST_MS
            self.error = _NO_STACK if is_for_stack else _HELD_UP
            self.loop.fail()


def describe(error: BaseException) -> str:
    """An error and where it was raised, on one line. The application's own files come first."""
    traceback = StringIO()
    sys.print_exception(error, traceback)
    lines = [line.strip() for line in traceback.getvalue().splitlines()]
    places = [line for line in lines if line.startswith('File "')]
    places = [line for line in places if not line[6:].startswith(_NOT_ITS_OWN)] or places
    return "%s (%s)" % (lines[-1], places[-1]) if places else lines[-1]


def _need_stack(count: int) -> None:
    """Raises RuntimeError unless that many more would fit."""
    if count:
        _need_stack(count - 1)


def between_steps(action: Callable[[], Any]) -> Any:
    """A step can interrupt the REPL anywhere, but not another scheduled callback."""
    outcome: list[tuple[Any, BaseException | None]] = []
    job = [action]  # the scheduler keeps `run` for a while, which must not keep the console

    def run(_: object) -> None:
        try:
            if job:
                outcome.append((job.pop()(), None))
        except BaseException as error:
            outcome.append((None, error))

    _need_stack(2)  # a callback that cannot be called ends all callbacks
    schedule(run, None)
    for _ in range(_QUEUE_DEPTH):  # each lets one callback run
        if job:
            sleep_ms(0)
    run(None)  # if it has yet to run, the caller is a callback itself
    result, error = outcome.pop()
    if error:
        raise error
    return result
