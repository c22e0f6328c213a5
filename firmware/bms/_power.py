"""Decides when the pack goes to sleep. Pure."""

from micropython import const

from ._faults import bits

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._readings import Readings

_UNDERVOLTAGE = bits("cell_undervoltage")
_OVERVOLTAGE = bits("cell_overvoltage")


class Power:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._undervoltage_limit_ms = settings["undervoltage_sleep_ms"]
        self._idle_limit_ms = settings["idle_sleep_ms"]
        self._undervoltage_ms = 0
        self._idle_ms = 0

    def reason_to_sleep(
        self, readings: Readings, faults: int, rested_ms: int, elapsed_ms: int
    ) -> str | None:
        low = faults & (_UNDERVOLTAGE | _OVERVOLTAGE) == _UNDERVOLTAGE and not readings.charger
        self._undervoltage_ms = (
            min(self._undervoltage_ms + elapsed_ms, self._undervoltage_limit_ms) if low else 0
        )
        # The chip refuses to sleep while a wake input is high, so do not drop the gates to ask.
        if readings.charger or readings.trigger or not readings.drivable:
            self._idle_ms = 0
            return None
        self._idle_ms = min(self._idle_ms + elapsed_ms, rested_ms)
        if low and self._undervoltage_ms >= self._undervoltage_limit_ms:
            return "undervoltage"
        if self._idle_limit_ms and self._idle_ms >= self._idle_limit_ms:
            return "idle"
        return None

    def restart(self) -> None:
        self._undervoltage_ms = self._idle_ms = 0
