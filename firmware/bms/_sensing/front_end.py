"""What the loop asks of any front end, and the sensing that does not depend on the chip."""

from time import sleep_us

from bms._heap import unlocked_heap
from bms._protection.faults import DISCHARGE, Fault, Warn
from bms._sensing.analog import QUICK, Analog
from bms._sensing.readings import Readings
from bms._sensing.thermistor import Thermistor
from bms._sensing.wires import Wires
from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, Iterator

    from bms._protection.faults import RowSet
    from machine import I2C

_BUS_SUSPECTS = (Fault.bus_error, Fault.front_end_config)
_CURED_BY_A_START = (
    Fault.front_end_reset,
    Fault.front_end_config,
    Fault.bus_error,
    Fault.internal_error,
)
_BUS_HZ = const(400_000)
_BUS_TIMEOUT_US = const(3000)  # the default, 50 ms, would blind the loop for five steps
_FIRST_RESTART_MS = const(20)
_RESTART_MS = const(100)
_ANY_COLD_DC = const(-999)
# With no capacitor, the ADC's own load makes an open thermistor read about -25 °C.
_LOADED_OPEN_DC = const(-240)
_BELOW_THE_CELLS_DC = const(450)  # heated cells are seldom that much warmer than their board

UNITY = const(1 << 16)  # of a trim: the factor that calibration puts on a reading


class FrontEnd:
    """A chip's module subclasses this as `Chip`, and fills in _configure, _watch and _scans."""

    can_sleep = False
    chip: Any = None  # the driver
    current: Any = None  # has calibrate() and untrimmed_ma()
    calibrated = False
    wrong_gates: int | None = None  # DN0, DN1, DCN at the last mismatch; None with no gate status

    def __init__(
        self, board: Any, port: Any, settings: dict[str, Any], warnings: RowSet, cut: bytearray
    ) -> None:
        """`cut` is the flag that the hard IRQ sets."""
        self.board = board
        self.port = port
        self.readings = readings = Readings(settings["cells"])
        self.warnings = warnings
        self.analog = analog = Analog(board, port)
        self.wires = Wires(readings, settings["zero_volt_charge"])
        self._cell_thermistor, self._fet_thermistor = (
            Thermistor(analog, name, settings[name], readings) if name in settings else None
            for name in ("cell_thermistor", "fet_thermistor")
        )
        self._drains = [analog.channels[name] for name in board.ANALOG if name.startswith("drain")]
        self.senses_drains = bool(self._drains)
        upper, lower = getattr(board, "DRAIN_DIVIDER_KOHM", (0, 1))
        self._undivide_drain = int(256 * (upper + lower) / lower)
        self._precharges = bool(settings.get("precharge_ms"))
        self.usb = Pin(board.USB_SENSE, Pin.IN) if hasattr(board, "USB_SENSE") else None

        self.learned: dict[str, Any] = {}  # about this board; the black box keeps it
        self.running = False
        self.busy = False  # sensing took long in this step, so the chores should wait
        self.balance = 0  # the cells to bleed between scans
        self.bleeding = 0  # the balance switches that are closed now
        self.channels_qmv = [0] * settings["cells"]  # before calibration
        self.trims = [UNITY] * settings["cells"]
        self.paths_on = self._restart_in_ms = 0
        self._script: Iterator[None] = iter(())

    def calibrate(self, record: dict[str, Any] | None) -> None:
        """Takes the trims from a calibration record, if it was made for this front end and pack."""
        cells = len(self.trims)
        is_stored = record is not None
        if not record or record["fits"] != [self.board.FRONT_END, cells]:
            record = {}
        self.calibrated = "cell_trims" in record
        self.trims = record.get("cell_trims", [UNITY] * cells)
        self.current.calibrate(record.get("current_trims", [UNITY, UNITY]))
        self.warnings.put(Warn.calibration, not record and is_stored)

    def sense(self, paths_on: int, charge_is_forbidden: bool, elapsed_ms: int) -> None:
        """Bring the readings up to date. Must not allocate."""
        readings = self.readings
        readings.scanned = readings.short_confirmed = readings.short_suspected = self.busy = False
        if self.usb:
            readings.usb = self.usb.value() == 1
        if not self.running:
            return
        self.paths_on = paths_on
        readings.previous_ma = readings.current_ma
        try:
            self._watch(paths_on, charge_is_forbidden, elapsed_ms)
            if self.running:
                next(self._script)
        except OSError:
            self.stop(Fault.bus_error)
        if paths_on & DISCHARGE:
            readings.drain_mv = None
        elif self._precharges:  # which needs it in every step
            readings.drain_mv = self.read_drain_mv()

    def stop(self, fault: int | None) -> None:
        """There are no readings, and so no paths, until revive() succeeds."""
        readings = self.readings
        readings.unsettled = self.running
        self.running = False
        self.balance = 0
        if fault is not None:
            readings.hardware_faults.put(fault, True)
        readings.drivable = readings.current_ma = readings.clipped = 0
        readings.scanned = readings.charger_input = readings.trigger = self.busy = False

    def start(self) -> None:
        """With the gates off, set the chip up from nothing."""
        readings = self.readings
        readings.unsettled = False
        self._restart_in_ms = _RESTART_MS
        try:
            self._configure()
        except OSError:
            self.stop(None if readings.asleep else Fault.bus_error)
            return
        self._restart_in_ms = _FIRST_RESTART_MS
        self._script = self._scans()
        for fault in _CURED_BY_A_START:
            readings.hardware_faults.put(fault, False)
        readings.asleep = False
        self.running = True

    def revive(self, elapsed_ms: int) -> None:
        """While it is stopped, call in each step after the gates have gone off."""
        self._restart_in_ms -= elapsed_ms
        if self._restart_in_ms <= 0:
            with unlocked_heap:
                self.start()

    def sleep(self) -> None:
        """Only if `can_sleep`, and with the gates off. On VREG the MCU dies in here."""
        self.stop(None)
        self._restart_in_ms = _RESTART_MS  # a chip that still answers by then has refused
        if not self.chip:
            return  # the bus has been dead since the start
        try:
            self._sleep()
            self.readings.asleep = True
        except OSError:
            pass  # the restart finds out why

    def store(self, state: dict[str, Any]) -> None:
        state["learned"] = self.learned

    def _bus_suspect(self) -> bool:
        return self.readings.hardware_faults.count_of(_BUS_SUSPECTS) > 0

    def _open_bus(self) -> I2C:
        if self._bus_suspect():
            # A slave may be holding SDA low. Nine clocks finish its byte, and a STOP resets it.
            scl, sda = (Pin(pin, Pin.OPEN_DRAIN, value=1) for pin in self.board.I2C[1:])
            for pin, level in ((scl, 0), (scl, 1)) * 9 + ((scl, 0), (sda, 0), (scl, 1), (sda, 1)):
                pin.value(level)
                sleep_us(5)
        return self.port.open_i2c(*self.board.I2C, _BUS_HZ, _BUS_TIMEOUT_US)

    if TYPE_CHECKING:

        def _sleep(self) -> None: ...

        def _configure(self) -> None: ...

        def _watch(self, paths_on: int, charge_is_forbidden: bool, elapsed_ms: int) -> None:
            """What every step needs: the chip's health, the current and the wake inputs."""

        def _scans(self) -> Iterator[None]:
            """Scans for ever, and yields wherever the rest can wait for the next step."""

    def _read_surroundings(self, vref_stuck: bool = False) -> None:
        readings = self.readings
        self.busy = True
        analog = self.analog
        readings.hardware_faults.put(Fault.reference, not analog.rescale() or vref_stuck)
        if self._cell_thermistor:
            readings.cell_dc = self._cell_thermistor.read_dc(_ANY_COLD_DC)
        if self._fet_thermistor:
            open_below_dc = min(_LOADED_OPEN_DC, readings.cell_dc - _BELOW_THE_CELLS_DC)
            readings.fet_dc = self._fet_thermistor.read_dc(open_below_dc)
        if self._drains and not (self.paths_on & DISCHARGE or self._precharges):
            readings.drain_mv = self.read_drain_mv()

    def read_drain_mv(self) -> int:
        """The higher of the discharge FETs' drains."""
        qmv = 0
        for drain in self._drains:
            qmv = max(qmv, self.analog.qmv(drain, QUICK))
        return qmv * self._undivide_drain // 1024
