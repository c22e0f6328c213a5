"""What a tester does to a pack and sees of it, whatever runs the firmware."""

from .power.attached import Charger, Load, Pulses
from .power.sun import Sun

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .hardware import Hardware

_SHORT_A = 1000.0  # the pack's own resistance sets the real figure


class ChipMisuse(AssertionError):
    """The firmware did something that the chip's datasheet forbids."""


class Bench:
    """Every action takes `ms`: how long to run afterwards. Cells are numbered from 1."""

    def __init__(self, hardware: "Hardware", full_cell_v: float) -> None:
        self._hardware = hardware
        self._circuit = hardware.circuit
        self._full_cell_v = full_cell_v

    def run(self, ms: float) -> None:
        """Let time pass."""
        if ms > 0:
            self._advance(round(ms * 1000))
        self._raise_any_misuse()

    def _raise_any_misuse(self) -> None:
        misuse = self._hardware.chip.misuse
        if misuse:
            self._hardware.chip.misuse = []
            raise ChipMisuse(misuse[0])

    def load(
        self,
        amps: float,
        ms: float = 0,
        capacitance_uf: float = 0,
        *,
        trigger: bool = True,
        output: int = 0,
        ripple_a: float = 0,
        ripple_hz: float = 100,
        on_ms: float = 0,
        off_ms: float = 0,
    ) -> None:
        """Attach a load to discharge output 0 or 1. `trigger` also raises the wake input.

        Negative amps are a braking motor. The capacitor starts empty. `ripple_a` is
        the amplitude of a sine on top of `amps`. With `on_ms` and `off_ms` it draws in pulses.
        """
        if output not in (0, 1) or min(capacitance_uf, ripple_a) < 0 or ripple_hz <= 0:
            raise ValueError("a load is on output 0 or 1, with no negative capacitance or ripple")
        circuit = self._circuit
        pulses = self._pulses(on_ms, off_ms)
        circuit.load = Load(amps, output, capacitance_uf / 1e6, ripple_a, ripple_hz)
        circuit.load.pulses = pulses
        circuit.trigger = trigger
        self._changed(ms)

    def short(self, ms: float = 0) -> None:
        self.load(_SHORT_A, ms)

    def remove_load(self, ms: float = 0) -> None:
        self._circuit.load = None
        self._circuit.trigger = False
        self._changed(ms)

    def charge(
        self,
        amps: float,
        ms: float = 0,
        *,
        volts: "float | None" = None,
        needs_v: float = 0,
        on_ms: float = 0,
        off_ms: float = 0,
        daylight_h: float = 0,
        clouds: float = 0,
    ) -> None:
        """Plug in a CC/CV charger. By default its voltage is right for the chemistry.

        With `needs_v` it gives nothing until it has seen that much on its terminals. With
        `daylight_h` it follows the sun, from midnight at time 0, and `amps` is a clear noon's.
        `clouds` is then the share of the time that is covered.
        """
        if amps < 0:
            raise ValueError("a charger gives 0 A or more")
        if not (0 <= daylight_h <= 24 and 0 <= clouds <= 1) or (clouds and not daylight_h):
            raise ValueError("daylight_h is 0 to 24, and clouds, which need it, are 0 to 1")
        volts = self._full_cell_v * len(self._circuit.cells) if volts is None else volts
        charger = Charger(amps, volts, needs_v)
        charger.pulses = self._pulses(on_ms, off_ms)
        charger.sun = Sun(daylight_h, clouds, self._hardware.seed) if daylight_h else None
        self._circuit.charger = charger
        self._changed(ms)

    def remove_charger(self, ms: float = 0) -> None:
        self._circuit.charger = None
        self._changed(ms)

    def set_cell(
        self,
        cell: int,
        capacity_mah: "float | None" = None,
        extra_mohm: "float | None" = None,
        leak_ma: "float | None" = None,
    ) -> None:
        """Make one cell differ. It keeps its state of charge, and whatever is not given."""
        if (capacity_mah is not None and capacity_mah <= 0) or min(
            extra_mohm or 0, leak_ma or 0
        ) < 0:
            raise ValueError("capacity_mah must be above 0, and extra_mohm and leak_ma 0 or more")
        (chosen,) = self._cells(cell)
        if capacity_mah is not None:
            chosen.capacity_ah = capacity_mah / 1000
        if extra_mohm is not None:
            chosen.extra_ohm = extra_mohm / 1000
        if leak_ma is not None:
            chosen.leak_a = leak_ma / 1000
        chosen.refresh()
        self._changed(0)

    def set_ageing(
        self,
        self_discharge_percent: "float | None" = None,
        fade_percent: "float | None" = None,
        *,
        cell: "int | None" = None,
    ) -> None:
        """The charge that a cell loses in a month at 25 °C, and the capacity in 100 full cycles."""
        if not all(0 <= (value or 0) <= 100 for value in (self_discharge_percent, fade_percent)):
            raise ValueError("self_discharge_percent and fade_percent must be 0 to 100")
        for chosen in self._cells(cell):
            if self_discharge_percent is not None:
                chosen.self_discharge = self_discharge_percent / 100
            if fade_percent is not None:
                chosen.fade = fade_percent / 100 / 100

    def hold_cells(self, mv: float, ms: float = 0, *, cell: "int | None" = None) -> None:
        """Replace one cell, or all, with a bench supply."""
        for chosen in self._cells(cell):
            chosen.held_v = mv / 1000
            chosen.refresh()
        self._changed(ms)

    def set_soc(self, percent: float, ms: float = 0, *, cell: "int | None" = None) -> None:
        """Make one cell, or all, a rested real cell with this state of charge."""
        if not -10 <= percent <= 110:
            raise ValueError("percent must be -10 to 110")
        for chosen in self._cells(cell):
            chosen.rest_with(percent / 100)
        self._changed(ms)

    def rest_at(self, mv: float, ms: float = 0, *, cell: "int | None" = None) -> None:
        """Make one cell, or all, a rested real cell at this voltage."""
        for chosen in self._cells(cell):
            chosen.rest_at(mv / 1000)
        self._changed(ms)

    def set_temperature(
        self, cell_c: "float | None" = None, ms: float = 0, *, fet_c: "float | None" = None
    ) -> None:
        if cell_c is not None:
            for cell in self._cells(None):
                cell.ambient_c = cell.temperature_c = cell_c
                cell.refresh()
        if fet_c is not None:
            self._circuit.solve()
            self._circuit.heat.ambient_c, self._circuit.heat.fet_rise_k = fet_c, 0.0
        self._changed(ms)

    def inject(self, fault: str, value: "Any" = None, ms: float = 0) -> None:
        """Break the hardware. docs/simulator.md lists the faults."""
        self._hardware.inject(fault, value)
        self.run(ms)

    def repair(self, fault: str, ms: float = 0) -> None:
        self._hardware.repair(fault)
        self.run(ms)

    def send(self, data: bytes, ms: float = 0, *, baud: "int | None" = None) -> None:
        """Into the pack's UART, by default at its own speed."""
        self._hardware.line.host_sends(data, baud)
        self.run(ms)

    def received(self) -> bytes:
        """What has come out of the pack's UART since the last call."""
        line = self._hardware.line
        data, line.from_mcu = bytes(line.from_mcu), bytearray()
        return data

    def attach_i2c(self, bus: "int | str", address: int, device: "Any") -> None:
        """For an application. `device` has write(data) and read(count), which gives bytes."""
        self._hardware.attachments.i2c[bus, address] = device

    def attach_spi(self, bus: "int | str", device: "Any") -> None:
        """For an application. `device` has exchange(data), which gives as many bytes back."""
        self._hardware.attachments.spi[bus] = device

    def drive(self, name: "int | str", level: "bool | float", ms: float = 0) -> None:
        """Drive an application's input high or low, or with a float, to so many volts."""
        hardware = self._hardware
        if name in hardware.board_pins:
            raise ValueError("pin %s is the board's own" % name)
        volts = level if isinstance(level, float) else hardware.rail_v * bool(level)
        is_high, levels = volts > hardware.rail_v / 2, hardware.attachments.levels
        has_changed = levels.get(name) != is_high
        levels[name], hardware.attachments.volts[name] = is_high, volts
        if has_changed:
            hardware.on_input(name, is_high)
        self.run(ms)

    def pwm(self, name: "int | str") -> "tuple[int, float] | None":
        """An application's PWM on this pin: its frequency in Hz, and its duty from 0 to 1."""
        output = self._hardware.attachments.pwm.get(name)
        return (output[0], output[1] / 65535) if output else None

    def pin(self, name: "int | str") -> bool:
        """Whether the MCU drives this pin high."""
        return self._hardware.levels.get(name, False)

    # The truth, not the firmware's opinion

    @property
    def time_ms(self) -> float:
        return self._hardware.clock.now_us / 1000

    @property
    def discharge_on(self) -> bool:
        """With a precharge resistor, whether the main FET is."""
        return self._circuit.gates[0] or (self._circuit.gates[1] and not self.precharging)

    @property
    def precharging(self) -> bool:
        circuit = self._circuit
        return circuit.precharge_ohm > 0 and circuit.gates[1] and not circuit.gates[0]

    @property
    def charge_on(self) -> bool:
        return self._circuit.gates[2]

    @property
    def current_a(self) -> float:
        """Positive in charge."""
        self._circuit.refresh()
        return self._circuit.current_a

    @property
    def drain_ma(self) -> float:
        """What the board itself took from the cells, as a mean over the last 10 s."""
        return 1000 * self._circuit.drain.mean_a()

    @property
    def cells_mv(self) -> "list[float]":
        return [1000 * self._circuit.cell_v(index) for index in range(len(self._circuit.cells))]

    @property
    def fet_temperature_c(self) -> float:
        return self._circuit.fet_temperature_c

    @property
    def resistor_temperature_c(self) -> float:
        """The precharge resistor's."""
        return self._circuit.heat.ambient_c + self._circuit.heat.resistor_rise_k

    @property
    def bleeding(self) -> "list[int]":
        """The cells whose balance switch is closed at this instant."""
        return [index + 1 for index in range(8) if self._hardware.chip.taps.switches >> index & 1]

    @property
    def asleep(self) -> bool:
        return not self._hardware.supply.from_the_cells

    def _advance(self, duration_us: int) -> None:
        raise NotImplementedError

    def _pulses(self, on_ms: float, off_ms: float) -> "Pulses | None":
        if not (on_ms or off_ms):
            return None
        if min(on_ms, off_ms) < 0.1:
            raise ValueError("pulses need both on_ms and off_ms, of 0.1 or more")
        return Pulses(self._hardware.clock.now_us, round(1000 * on_ms), round(1000 * off_ms))

    def _cells(self, cell: "int | None") -> "list[Any]":
        cells = self._circuit.cells
        self._circuit.solve()  # account for the time so far with the old state
        if cell is None:
            return cells
        if not 1 <= cell <= len(cells):
            raise ValueError("cell must be 1 to %d" % len(cells))
        return [cells[cell - 1]]

    def _changed(self, ms: float) -> None:
        self._circuit.touched_us = self._hardware.clock.now_us
        self._circuit.solve()
        self.run(ms)
