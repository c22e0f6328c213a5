"""Decides when the pack goes to sleep. Pure."""

from micropython import const

from ._faults import bits

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._readings import Readings

_UNDERVOLTAGE = bits("cell_undervoltage")
_OVERVOLTAGE = bits("cell_overvoltage")
_RUNAWAY_GATE = bits("gate_mismatch", "discharge_fet_stuck")


class Power:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._undervoltage_limit_ms = settings["undervoltage_sleep_ms"]
        self._idle_limit_ms = settings["idle_sleep_ms"]
        self._undervoltage_ms = 0
        self._idle_ms = 0

    def reason_to_sleep(self, readings: Readings, faults: int, elapsed_ms: int) -> str | None:
        low = faults & (_UNDERVOLTAGE | _OVERVOLTAGE) == _UNDERVOLTAGE and not readings.charger
        self._undervoltage_ms = (
            min(self._undervoltage_ms + elapsed_ms, self._undervoltage_limit_ms) if low else 0
        )
        # The chip refuses to sleep while a wake input is high, so do not drop the gates to ask.
        if readings.charger or readings.trigger:
            self._idle_ms = 0
            return None
        # A pack that a trouble holds off is idle too: awake, its own MCU would drain it.
        self._idle_ms = min(self._idle_ms + elapsed_ms, self._idle_limit_ms)
        if faults & _RUNAWAY_GATE == _RUNAWAY_GATE:
            return "a stuck gate input"  # sleep is the one other thing that pulls the gate low
        if low and self._undervoltage_ms >= self._undervoltage_limit_ms:
            return "undervoltage"
        if self._idle_limit_ms and self._idle_ms >= self._idle_limit_ms:
            return "idle"
        return None

    def note_current(self) -> None:
        self._idle_ms = 0

    def restart(self) -> None:
        self._undervoltage_ms = self._idle_ms = 0
