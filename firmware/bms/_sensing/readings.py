"""What was measured. Only sensing writes it."""

from bms._protection.faults import Fault, RowSet


class Readings:
    """Made once and updated in place. Temperatures ending in `_dc` are in tenths of a degree C."""

    def __init__(self, cells: int) -> None:
        # Every step
        self.current_ma = 0  # positive in charge
        self.previous_ma = 0
        self.clipped = 0  # 1 or -1 when the current is at least current_ma in that direction
        self.short_confirmed = False  # in this step
        self.short_suspected = False  # INTB fell, but the chip recorded no short
        self.charger_input = False  # on a shared port it may be always high: ask Presence
        self.trigger = False
        self.usb = False  # the MCU is known to be on USB power
        self.drivable = 0  # the paths that the front end is ready to drive; none before a scan
        self.unsettled = False  # a restart is due, or a pump that a stuck DCN would let through
        self.asleep = False  # the chip is, and the MCU has outlived it on USB

        # Every scan
        self.scanned = False  # true in the step that completed one
        self.cells_mv = [0] * cells
        self.highest_mv = 0
        self.lowest_mv = 0
        self.scan_ma = 0  # the current when the cells were read
        self.possible_mv = 0  # the most that a cell could be, on taps that lack calibration
        self.cell_dc = 250  # stays so on a board with no thermistor
        self.fet_dc = 250
        # Across the discharge FETs. None while the main one is on, or if the board cannot tell.
        self.drain_mv: int | None = None

        self.hardware_faults = RowSet(Fault.names)  # as found, before any delay

    def complete_scan(self) -> None:
        self.highest_mv = max(self.cells_mv)
        self.lowest_mv = min(self.cells_mv)
        self.scan_ma = self.current_ma
        self.scanned = True

    def is_sound(self) -> bool:
        """Whether all of it can be believed."""
        return self.drivable != 0 and not self.hardware_faults.count
