"""A board as its MCU's pins see it, wired up from its board file, and the ways it can break."""

from .analog_inputs import AnalogInputs
from .attachments import Attachments
from .chips.ah8815 import AH8815Model
from .chips.bridge import Bridge
from .chips.ht7q2552 import HT7Q2552Model
from .chips.tap_chips import HT7Q1520Model, HT32F61630Model
from .clock import Clock
from .mcu.adc import Converter, Random, transfer
from .power.cell import Cell
from .power.circuit import Circuit
from .power.supply import Supply
from .serial_line import SerialLine
from .traits import with_typical

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .chips.chip import ChipModel

_MODELS: "dict[str, type[ChipModel]]" = {
    "ht7q2552": HT7Q2552Model,
    "ht7q1520": HT7Q1520Model,
    "ht32f61630": HT32F61630Model,
}
GATES = ("DN0", "DN1", "DCN")

# Each lasts until it is repaired. The value is its default.
LASTING = {
    "bus_nack": True,
    "bus_hang": True,
    "bus_garbage": True,
    "cell_thermistor_open": True,
    "cell_thermistor_short": True,
    "fet_thermistor_open": True,
    "fet_thermistor_short": True,
    "vref_stuck": 2.0,  # volts
    "vout_stuck": 1.9,
    "imon_stuck": 0.5,
    "vref_drift": 1.03,  # factor
    "vout_drift": 0.97,
    "reference_drift": 1.03,
    "stack_drift": 0.97,
    "reference_stuck": 0.0,
    "stack_stuck": 0.0,
    "open_wire": 1,
    "intb_missed": True,
    "intb_stuck": True,
    "intb_chatter": 3,  # ms between edges
    "gate_stuck_high": "DCN",
    "gate_stuck_low": "DN0",
    "fet_welded": "DCN",
    "chip_hot": 130.0,  # °C
    "uart_error": True,
}
# Each happens once.
MOMENTARY = {
    "front_end_reset": True,
    "bit_flip": (3, 6),  # register, bit
    "bus_glitch": "nack",  # or "data" or "garbage": one transfer
    "sda_held": True,  # until SCL is clocked
}

NACK, TIMEOUT = 1, 2


class Hardware:
    """`setup` is what packwarden._simulator.setup.describe() returns."""

    def __init__(self, setup: "dict[str, Any]", seed: int = 0) -> None:
        self.board = board = setup["board"]
        self.traits = traits = with_typical(setup["traits"])
        self.clock = Clock()
        self.board_pins = setup["pins"]
        self.attachments = Attachments()
        self.line = SerialLine(self.clock)
        cells = [
            Cell(setup["cell_model"], setup["capacity_ah"], 0.7) for _ in range(setup["cells"])
        ]
        self.circuit = Circuit(self.clock, cells, setup["shunt_ohm"], setup["shared_port"])
        self.circuit.precharge_ohm = setup["precharge_ohm"]
        self.circuit.heat.rate_resistor(setup["precharge_ohm"], setup["full_cell_v"] * len(cells))
        self.seed = seed
        self.circuit.charger_sense_on_port = traits["charger_sense_on_port"]
        self.circuit.charge_diode = "POWER_OFF" in board
        self.chip: ChipModel = _MODELS[board["FRONT_END"]](self.clock, self.circuit, board, traits)
        bridged = isinstance(self.chip, HT32F61630Model)
        self._bridge = Bridge(self.clock, self._update_gate_inputs) if bridged else None
        self._inputs = AnalogInputs(setup, self.chip)
        self.supply = Supply(board, self.circuit)
        self.chip.on_power = self.supply.set_vreg
        self.chip.on_intb = self._chip_intb
        self.adc = Converter(transfer("rp2040" if board["PORT"] == "rp2040" else "ideal"), seed)
        self.rail_v = 3.3
        self.broken: dict[str, Any] = {}
        self.transfers = 0
        self.before_transfer: Callable[[], None] | None = None
        self.on_input: Callable[[Any, bool], None] = lambda pin, level: None
        self._random = Random(seed + 1)

        self.levels: dict[Any, bool] = {}  # of the MCU's outputs
        self.gate_pins = dict(zip(board["DISCHARGE_GATES"], (0, 1)))
        self.gate_pins.update(zip(board["CHARGE_GATES"], (2,)))
        self._mux_pins = board.get("MUX_SELECT", ())
        self._mux_position = 0
        self._signals = {tuple(place): name for name, place in board["ANALOG"].items()}
        self._chip_intb_level = self._intb_level = True
        self._tap_pins = board.get("TAP_SELECT", ())
        self._protector_pins = board.get("PROTECTOR", ())
        self.protector = (
            AH8815Model(self.clock, self.circuit, *setup["protector"] + [traits["protector_level"]])
            if self._protector_pins
            else None
        )

    # The MCU's side

    def drive(self, pin: "Any", level: bool) -> None:
        if self.levels.get(pin, False) == level:
            return
        self.levels[pin] = level
        if pin in self._mux_pins:
            self._mux_position ^= 1 << self._mux_pins.index(pin)
        elif self._bridge and pin in self.gate_pins:
            self._bridge.set_input(self.gate_pins[pin], level)
        elif pin in self.gate_pins:
            self._update_gate_inputs()
        elif pin == self.board.get("POWER_OFF"):
            if level:
                self.supply.ask_to_cut()
        elif pin in self._tap_pins:
            self.chip.set_select(self._tap_pins.index(pin), level)
        elif self.protector and pin in self._protector_pins:
            release, lift = (self.levels.get(pin, False) for pin in self._protector_pins[:2])
            if lift and not release:
                self.chip.forbid("CTRL pulled up and down at once")
            self.protector.ctrl = "high" if lift else "floating" if release else "low"
            self.protector.evaluate()
        elif level and "sda_held" in self.broken and pin == self.board["I2C"][1]:
            self.broken["sda_held"] += 1
            if self.broken["sda_held"] > 8:
                del self.broken["sda_held"]

    def release_pins(self) -> None:
        """The MCU is in reset or has no power, so the pull-downs win."""
        for pin in sorted(
            self.levels, reverse=True
        ):  # as if at once: EN_S and CTRL's lift go first
            self.drive(pin, False)
        self.attachments.pwm.clear()

    def input_level(self, pin: "Any") -> bool:
        if pin == self.board.get("INTB"):
            return self._intb_level
        if pin == self.board.get("USB_SENSE"):
            return self.supply.usb
        if pin == self.board.get("CHARGER_SENSE"):
            return self.circuit.charger_sensed()
        if self.protector and pin in self._protector_pins[2:]:
            return self.protector.dfet if pin == self._protector_pins[2] else self.protector.cfet
        if pin in self.board.get("I2C", ())[1:]:
            return not ("bus_hang" in self.broken or "sda_held" in self.broken)
        return self.levels.get(pin, False)

    def sample(self, pin: "Any") -> None:
        """Connect the converter to an ADC pin."""
        name = self._signals.get((pin, None)) or self._signals.get(
            (pin, self._mux_position), "ground"
        )
        self.circuit.refresh()
        self.adc.apply(self._inputs.pin_v(name, self.rail_v, self.broken) / self.rail_v)

    def begin_transfer(self, address: int) -> int:
        """0 if the chip answers, or else NACK or TIMEOUT."""
        self.transfers += 1
        if self.before_transfer:
            self.before_transfer()
        failure = self._failure(address)
        # Of the bus's faults, only this one lies between the bridge and its monitor.
        if self._bridge and (not failure or "bus_nack" in self.broken):
            self._bridge.transferred(not failure)
        return failure

    def stretch_us(self, reading: bool) -> int:
        """How long SCL is held low after an address."""
        return self._bridge.stretch_us(reading) if self._bridge else 0

    def write(self, data: bytes) -> None:
        self.chip.write(data)
        if self._bridge and len(data) > 1:
            self._bridge.wrote()

    def _failure(self, address: int) -> int:
        broken = self.broken
        if broken:
            if "bus_hang" in broken or "sda_held" in broken:
                return TIMEOUT
            if "bus_nack" in broken or (
                broken.get("bus_glitch") == "nack" and broken.pop("bus_glitch")
            ):
                return NACK
        return 0 if address == self.chip.address and self.chip.awake else NACK

    def refuses_data(self) -> bool:
        """A byte after the address goes unacknowledged, which MicroPython does not raise."""
        return self.broken.get("bus_glitch") == "data" and bool(self.broken.pop("bus_glitch"))

    def read(self, count: int) -> bytes:
        data = self.chip.read(count)
        if self.broken and ("bus_garbage" in self.broken or self.broken.pop("bus_glitch", None)):
            return bytes(self._random.below(256) for _ in data)
        return data

    # The tester's side

    def inject(self, fault: str, value: "Any" = None) -> None:
        if fault not in LASTING and fault not in MOMENTARY:
            raise ValueError("no such fault: %s" % fault)
        if value is None:
            value = LASTING[fault] if fault in LASTING else MOMENTARY[fault]
        if fault == "bit_flip" and value[0] >= len(self.chip.registers):
            raise ValueError("bit_flip: this chip has no such register")
        signal = fault.split("_")[0]
        if signal in ("reference", "stack") and signal not in self.board["ANALOG"]:
            raise ValueError("%s: this board has no %s input" % (fault, signal))
        if fault == "front_end_reset":
            self.chip.power_on_reset()
        elif fault == "bit_flip":
            self.chip.flip(value[0], value[1])
        else:
            self.broken[fault] = value
        if fault == "intb_chatter":
            self._chatter()
        self._apply_faults(fault)

    def repair(self, fault: str) -> None:
        self.broken.pop(fault, None)
        self._apply_faults(fault)

    def _apply_faults(self, changed: str) -> None:
        broken = self.broken
        if changed == "open_wire":
            self.chip.taps.open_wire(broken.get("open_wire"))
        self.chip.die_c = broken.get("chip_hot", 40.0)
        self.circuit.welded = [broken.get("fet_welded") == gate for gate in GATES]
        self.circuit.solve()
        self._update_gate_inputs()
        self._update_intb()

    def _update_gate_inputs(self) -> None:
        for pin, gate in self.gate_pins.items():
            level = self._bridge.outputs[gate] if self._bridge else self.levels.get(pin, False)
            level = level and self.broken.get("gate_stuck_low") != GATES[gate]
            level = level or self.broken.get("gate_stuck_high") == GATES[gate]
            if level != self.chip.inputs[gate]:
                self.chip.set_input(gate, level)

    def _chip_intb(self, level: bool) -> None:
        self._chip_intb_level = level
        self._update_intb()

    def _update_intb(self, pulled_low: bool = False) -> None:
        level = self._chip_intb_level or "intb_missed" in self.broken
        level = level and not pulled_low and "intb_stuck" not in self.broken
        if level != self._intb_level:
            self._intb_level = level
            self.on_input(self.board.get("INTB"), level)

    def _chatter(self) -> None:
        if "intb_chatter" in self.broken:
            self.clock.after(int(self.broken["intb_chatter"] * 1000), self._chatter)
            self._update_intb(True)
            self._update_intb()
