"""An external current amplifier with one gain, for a chip that has no current monitor."""

from bms._sensing.analog import FINE, QUICK
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._sensing.analog import Analog
    from bms._sensing.readings import Readings

_FLOOR_QMV = const(104 * 4)
_CEILING_QMV = const(3100 * 4)
_ZERO_WITHIN_QMV = const(40 * 4)


class Amplifier:
    def __init__(
        self, analog: Analog, gain: int, zero_mv: int, shunt_uohm: int, readings: Readings
    ) -> None:
        self.analog = analog
        self.channel = analog.channels["imon"]
        self.readings = readings
        self._nominal_qmv = self._zero_qmv = 4 * zero_mv
        self._untrimmed_scale = 256_000_000 // gain // shunt_uohm  # mA in 1024 quarter-millivolts

    def calibrate(self, trims: list[int]) -> None:
        self._scale = (self._untrimmed_scale * trims[0]) >> 16

    def untrimmed_ma(self) -> list[int | None]:
        qmv = self.analog.qmv(self.channel, FINE)
        current_ma = self._untrimmed_scale * (self._zero_qmv - qmv) // 1024
        return [current_ma if _FLOOR_QMV < qmv < _CEILING_QMV else None]

    def rezero(self) -> bool:
        """Its inputs cannot be shorted, so call this with the gates off."""
        qmv = self.analog.qmv(self.channel, FINE)
        if abs(qmv - self._nominal_qmv) > _ZERO_WITHIN_QMV:
            return False
        if not self.readings.charger_input:  # or a leak through a welded FET would become the zero
            self._zero_qmv = qmv
        return True

    def read(self) -> None:
        qmv = self.analog.qmv(self.channel, QUICK)
        readings = self.readings
        readings.clipped = 1 if qmv < _FLOOR_QMV else -1 if qmv > _CEILING_QMV else 0
        readings.current_ma = self._scale * (self._zero_qmv - qmv) // 1024
