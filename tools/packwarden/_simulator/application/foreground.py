"""Runs main.py, and with it the user's application, beside the test that drives the simulation.

It has a thread of its own, but only one side ever runs, so a simulation stays repeatable.
"""

import asyncio
import selectors
import sys
from collections.abc import Callable, Collection, Coroutine
from threading import Semaphore, Thread, current_thread
from types import FrameType
from typing import Any

from ..mcu.core import Mcu
from ..mcu.machine import Namespace
from .depth import Depth

# The application's own code takes time, as on a Pico, or an endless loop would stop the clock.
_OPCODES_A_TURN = 1000
_OPCODE_US = 2
_LOOK_S = 0.05


class Foreground:
    """After a reset its thread is never resumed, as no `finally` outlives a real one either."""

    def __init__(self, mcu: Mcu, own: Collection[str], depth: Depth) -> None:
        """`own` are the paths of the application's files."""
        self._mcu = mcu
        self._own = own
        self._depth = depth
        self._its_turn, self._our_turn = Semaphore(0), Semaphore(0)
        self._thread: Thread | None = None
        self._error: BaseException | None = None
        self._opcodes = 0

    def start(self, main: Callable[[], None]) -> None:
        """Returns once `main` has ended, or first waits."""

        def run() -> None:
            self._its_turn.acquire()
            sys.settrace(self._trace)
            try:
                main()
            except BaseException as error:
                self._error = error
            self._our_turn.release()

        self._thread = Thread(target=run, daemon=True)
        self._thread.start()
        self._resume(None)

    def add_to(self, modules: dict[str, Any]) -> None:
        """Make every way to wait give the turn back."""
        time, spin = modules["time"], modules["time"].sleep_us
        time.sleep_ms = lambda ms: self._sleep_us(1000 * ms)
        time.sleep = lambda seconds: self._sleep_us(round(1e6 * seconds))
        time.sleep_us = lambda us: (
            self._sleep_us(us) if sys._getframe(1).f_code.co_filename in self._own else spin(us)
        )
        modules["asyncio"] = self._asyncio()

    def end(self) -> None:
        """After a reset that it asked for itself."""
        if current_thread() is self._thread:
            self._sleep_us(0)

    def _resume(self, _argument: object) -> None:
        self._its_turn.release()
        self._our_turn.acquire()
        if error := self._error:
            self._error = None
            raise error

    def _sleep_us(self, duration_us: int) -> None:
        mcu = self._mcu
        if current_thread() is not self._thread:
            mcu.idle(duration_us)
            return
        self._depth.note_a_wait(sys._getframe(), duration_us)
        mcu.clock.after(
            max(duration_us, 1), lambda: mcu.queue.append((self._resume, None)), waits=False
        )
        self._our_turn.release()
        self._its_turn.acquire()

    def _trace(self, frame: FrameType, event: str, _argument: object) -> Any:
        if frame.f_code.co_filename not in self._own:
            return None
        if event == "call":
            self._depth.note_a_call(frame)
        frame.f_trace_opcodes = True  # a loop on one line has no other events
        self._opcodes += 1
        if self._opcodes >= _OPCODES_A_TURN:
            self._opcodes = 0
            self._sleep_us(_OPCODES_A_TURN * _OPCODE_US)
        return self._trace

    def _asyncio(self) -> Namespace:
        """CPython's, on virtual time and with MicroPython's additions."""
        sleep_us, clock = self._sleep_us, self._mcu.clock

        loops: list[Any] = []  # MicroPython has one at a time

        class Selector(selectors.SelectSelector):
            def select(self, timeout: float | None = None) -> list[Any]:
                # It looks again soon, as a timer or a pin may wake a task meanwhile.
                sleep_us(round(1e6 * min(_LOOK_S if timeout is None else timeout, _LOOK_S)))
                return []

        class Loop(asyncio.SelectorEventLoop):
            def __init__(self) -> None:
                super().__init__(Selector())
                loops[:] = [self]

            def __del__(self) -> None:
                self.close()  # MicroPython's needs no closing, so no application does it

            def time(self) -> float:
                return clock.now_us / 1e6

            def call_exception_handler(self, context: dict[str, Any]) -> None:
                # CPython also reports a task that is collected unfinished. MicroPython does not.
                if "exception" in context:
                    super().call_exception_handler(context)

        class ThreadSafeFlag(asyncio.Event):
            async def wait(self) -> Any:
                await super().wait()
                self.clear()

        def get_event_loop() -> Loop:
            return loops[-1] if loops else Loop()

        def run(main: Coroutine[Any, Any, Any]) -> Any:
            return get_event_loop().run_until_complete(main)

        return Namespace(
            **{name: getattr(asyncio, name) for name in asyncio.__all__}
            | {
                "new_event_loop": Loop,
                "run": run,
                "get_event_loop": get_event_loop,
                "create_task": lambda job: get_event_loop().create_task(job),
                "ThreadSafeFlag": ThreadSafeFlag,
                "sleep_ms": lambda ms: asyncio.sleep(ms / 1000),
                "wait_for_ms": lambda awaitable, ms: asyncio.wait_for(awaitable, ms / 1000),
            }
        )
