"""An NTC thermistor, by a table that the build works out from the pack file."""

from array import array

from bms._protection.faults import Fault
from bms._sensing.analog import QUICK
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from bms._sensing.analog import Analog
    from bms._sensing.readings import Readings

# The table holds the divider's level at each of these temperatures.
_FIRST_DC = const(-400)
_STEP_DC = const(50)

_OPEN_LEVEL = const(64_500)
_SHORTED_LEVEL = const(650)


class Thermistor:
    def __init__(self, analog: Analog, name: str, table: list[int], readings: Readings) -> None:
        self.analog = analog
        self.channel = analog.channels[name]
        self.table = array("H", table)
        self.readings = readings
        self.fault = getattr(Fault, name)
        self.row = len(table) // 2

    def read_dc(self, open_below_dc: int) -> int:
        """The temperature, held within the table's range."""
        # The divider hangs from the ADC's own rail, so VREF plays no part.
        level = self.channel.level(QUICK) - self.analog.ground_level
        in_range = _SHORTED_LEVEL < level < _OPEN_LEVEL

        table = self.table
        level = max(min(level, table[0]), table[-1])
        row = self.row  # temperature moves slowly, so search from the last place
        while level > table[row]:
            row -= 1
        while level < table[row + 1]:
            row += 1
        self.row = row
        width = table[row] - table[row + 1]
        dc = _FIRST_DC + row * _STEP_DC + ((table[row] - level) * _STEP_DC + width // 2) // width
        self.readings.hardware_faults.put(self.fault, dc < open_below_dc or not in_range)
        return dc
