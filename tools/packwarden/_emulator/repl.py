"""A bench whose MCU is emulated, and so is reached only through its REPL."""

import ast
from collections.abc import Callable
from typing import Any

from .._simulator.bench import Bench


class ReplBench(Bench):
    output: bytearray  # from the REPL

    def type(self, data: bytes) -> None:
        raise NotImplementedError

    def run_until(self, done: Callable[[], object], limit_ms: float, step_ms: float = 1) -> float:
        """Returns how many milliseconds it took."""
        began_ms = self.time_ms
        while not done():
            if self.time_ms - began_ms > limit_ms:
                raise TimeoutError(
                    f"not within {limit_ms} ms; the REPL said {bytes(self.output[-600:])!r}"
                )
            self.run(step_ms)
        return self.time_ms - began_ms

    def execute(self, source: str, limit_ms: float = 5000) -> str:
        """Run code in the raw REPL, without a soft reset. Returns what it printed."""
        self.output.clear()
        self.type(b"\r\x01" + source.encode() + b"\x04")
        self.run_until(lambda: self.output.endswith(b"\x04>"), limit_ms)
        printed, error, _ = self.output.partition(b">OK")[2].decode().split("\x04")
        self.type(b"\x02")
        self.run_until(lambda: self.output.endswith(b">>> "), limit_ms)
        if error:
            raise RuntimeError(error)
        return printed

    def evaluate(self, expression: str) -> Any:
        # In a list it is printed as repr() would, with no long string on the board's heap.
        return ast.literal_eval(self.execute(f"import bms\nprint([{expression}])"))[0]
