"""A pack, a chip and a load, drawn from a seed, and the things that a tester does to them."""

import random
from typing import Any

from packwarden._config.boards import load_board
from packwarden._config.keys import LIMITS
from packwarden._simulator.traits import TRAITS, applies
from packwarden.sim import Simulation

MODES = ("idle", "discharging", "charging", "balancing")

# Each is in units of the default pack's amperes. A level is a key, and how far past it to go.
HAZARDS: dict[str, dict[str, Any]] = {
    "overcharge": {"charge": 2, "cell": ("cell_overvoltage_mv", 100)},
    "overdischarge": {"load": 3, "cell": ("cell_undervoltage_mv", -100)},
    "dead cell": {"charge": 1, "cell": ("deep_discharge_mv", -500)},
    "overload": {"load": 15},
    "stall": {"load": 40},
    "short": {"load": 1000},
    "strong charger": {"charge": 6},
    "far too strong a charger": {"charge": 20},
    "hot charge": {"charge": 2, "cell_c": ("charge_overtemperature_c", 3)},
    "cold charge": {"charge": 2, "cell_c": ("charge_undertemperature_c", -10)},
    "hot discharge": {"load": 3, "cell_c": ("discharge_overtemperature_c", 3)},
    "cold discharge": {"load": 3, "cell_c": ("discharge_undertemperature_c", -3)},
    "hot FETs": {"load": 3, "fet_c": ("fet_overtemperature_c", 3)},
    "cold, charger and load": {
        "charge": 3.9,
        "load": 3.5,
        "cell_c": ("charge_undertemperature_c", -10),
    },
    "full, charger and load": {"charge": 2, "load": 3, "cell": ("cell_overvoltage_mv", 100)},
    "empty, charger and load": {"charge": 3.5, "load": 2, "cell": ("cell_undervoltage_mv", -100)},
    "a capacitor": {"load": 0.02, "uf": 4700},
    "braking when full": {"load": -3, "cell": ("cell_overvoltage_mv", 100)},
}

_RESTING_MV = {"nmc": 3700, "lfp": 3300}
_RIPPLES_HZ = (7, 50, 100, 100, 111.1, 120, 300, 1000)


class World:
    """With `plain`, it is the default pack on a typical chip."""

    def __init__(self, board: str, cells: int, seed: int, plain: bool = False) -> None:
        self.board = board
        self.seed = seed
        self.keys: dict[str, Any] = {"cells": cells}
        self.traits: dict[str, Any] = {}
        self.scale = 1.0  # of every current
        self.real_cells = False
        self.ripple_hz = self.capacitance_uf = 0
        if not plain:
            self._draw(random.Random(f"world {seed}"))

    def __repr__(self) -> str:
        return repr(vars(self))

    def _draw(self, chance: random.Random) -> None:
        wiring = load_board(self.board).wiring
        shunt_mohm = chance.choice((2, 5, 5, 10))
        self.scale = 5 / shunt_mohm
        self.keys |= {
            "chemistry": chance.choice(("nmc", "lfp")),
            "shared_port": chance.random() < 0.4,
            "shunt_mohm": shunt_mohm,
            "capacity_mah": round(2900 * self.scale),
            "rest_current_ma": round(100 * self.scale),
        }
        if "INTB" in wiring:
            self.keys["short_circuit_a"] = 50 * self.scale
        for limit in LIMITS:
            if limit.unit == "a":
                self.keys[limit.trip_key] = limit.trip * self.scale
            elif limit.unit == "c":
                self.keys[limit.delay_key] = chance.choice((500, 1000))

        self._draw_modes(chance, wiring)

        for name, (_, typical, ends, _) in TRAITS.items():
            if applies(name, wiring):
                self.traits[name] = chance.choice((typical, *ends))
        # The wiring page asks for these.
        self.traits["thermistor_capacitors"] = True
        if self.traits.get("switch_ohm", 200) < TRAITS["switch_ohm"][1]:
            self.traits["cell_wire_ohm"] = min(self.traits["cell_wire_ohm"], 68)

        # No trigger can be read through a charger input that is always high: the carrier's build
        # refuses it, and the HT32F61630 has one input for both.
        has_one_input = wiring["FRONT_END"] == "ht32f61630" and self.traits["charger_sense_on_port"]
        if "output" in self.keys and ("POWER_OFF" in wiring or has_one_input):
            self.keys["shared_port"] = False

        self.real_cells = chance.random() < 0.5
        kind = chance.random()
        self.ripple_hz = chance.choice(_RIPPLES_HZ) if kind < 0.3 else 0
        self.capacitance_uf = 47 if kind > 0.85 else 0

    def _draw_modes(self, chance: random.Random, wiring: dict[str, Any]) -> None:
        full_mv = 4200 if self.keys["chemistry"] == "nmc" else 3600
        for share, keys in (
            (0.2, {"load": "wired"}),
            (0.2, {"precharge_ohm": 10}),
            (0.15 * ("SLEEP" in wiring), {"output": "trigger"}),
            (0.15, {"charge_end_ma": round(100 * self.scale), "charge_stop_mv": full_mv}),
        ):
            if chance.random() < share:
                self.keys |= keys

    def is_on(self, pack: Simulation) -> bool:
        """Whether every path is on that a healthy pack would have on."""
        circuit = pack._circuit
        held_off = "output" in self.keys and (circuit.charger_sensed() or not circuit.trigger)
        return pack.charge_on and (pack.discharge_on or held_off)

    def simulation(self, make: Any = Simulation) -> Simulation:
        usb = self.seed % 2 == 0
        return make(
            self.board, seed=self.seed, usb=usb, start=False, traits=self.traits, **self.keys
        )

    def load(self, pack: Simulation, amps: float) -> None:
        ripple = {}
        if self.ripple_hz and 0 < amps <= 15:
            ripple = {"ripple_a": min(amps, 3.5) * self.scale, "ripple_hz": self.ripple_hz}
        pack.load(amps * self.scale, 0, self.capacitance_uf if amps < 50 else 0, **ripple)

    def charge(self, pack: Simulation, amps: float) -> None:
        pack.charge(amps * self.scale, volts=5 * self.keys["cells"] + 3)

    def set_mode(self, pack: Simulation, mode: str) -> None:
        cell_mv = _RESTING_MV[pack._pack["chemistry"]]
        if mode == "balancing":
            cell_mv = pack._pack["balance_above_mv"] + 30
        (pack.rest_at if self.real_cells else pack.hold_cells)(cell_mv)
        pack.set_temperature(25, fet_c=25)
        if mode == "discharging":
            if "output" in self.keys:
                pack.load(0, 250)  # a motor could not start through a precharge resistor
            self.load(pack, 6)
        elif mode == "charging":
            self.charge(pack, 2)
        elif mode == "balancing":
            pack.hold_cells(cell_mv + 100, cell=2)

    def endanger(self, pack: Simulation, hazard: str) -> None:
        def level(part: str) -> float | None:
            return pack._pack[how[part][0]] + how[part][1] if part in how else None

        how = HAZARDS[hazard]
        pack.remove_load()
        pack.remove_charger()
        pack.set_temperature(level("cell_c"), fet_c=level("fet_c"))
        if "cell" in how:
            pack.hold_cells(level("cell"), cell=2)
        if "charge" in how:
            self.charge(pack, how["charge"])
        if "uf" in how:
            pack.load(how["load"], 0, how["uf"])
        elif "load" in how:
            self.load(pack, how["load"])
