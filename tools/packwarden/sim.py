"""The simulator, for your own tests.

from packwarden.sim import Simulation

def test_motor_inrush_does_not_trip():
    pack = Simulation(cells=8)
    pack.load(amps=40, ms=60)
    pack.load(amps=8, ms=2000)
    assert pack.discharge_on
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from ._build.app import APP, Source, left_behind, read_app
from ._config.boards import load_board
from ._config.pack import load_pack
from ._errors import InputError
from ._firmware import Importer, shim
from ._simulator.application.claims import ApplicationTakesPin
from ._simulator.application.depth import ApplicationTooDeep
from ._simulator.bench import ChipMisuse
from ._simulator.mcu.adc import Converter
from ._simulator.mcu.core import Mcu
from ._simulator.mcu.flash import FlashModel
from ._simulator.mcu.machine import Namespace, chip_of, fake_modules
from ._simulator.mcu.rp2040 import Registers
from ._simulator.rig import Rig
from ._simulator.setup import describe
from ._simulator.skipping.skipper import Skipper
from ._simulator.sweep import read_sweep

__all__ = ["ApplicationTakesPin", "ApplicationTooDeep", "ChipMisuse", "InputError", "Simulation"]

_STARTED_MS = 400
_OBEYED_US = 1_000_000


class Simulation(Rig):
    """The unchanged firmware on a fake `machine`, wired to a chip model and a pack.

    `board` is a name or a board file. `pack` is a pack file, and `keys` override its keys.
    With `usb` the MCU lives on while the chip sleeps. With `start=False` no time passes in the
    constructor, so that you can set the scene before the firmware boots. `adc` is a measured
    sweep to use for the converter. `corner` puts the front end at the limit of its tolerances.
    A board with taps starts out calibrated, unless `calibrated` is false or it is at a corner.
    `traits` sets what the datasheets leave open: docs/traits.md lists them.
    `app` is your application, a file or a folder, which starts at each boot.
    """

    def __init__(
        self,
        board: str | Path = "pico",
        pack: str | Path | None = None,
        *,
        usb: bool = False,
        seed: int = 0,
        start: bool = True,
        adc: str | Path | None = None,
        corner: Literal["low", "high"] | None = None,
        calibrated: bool = True,
        traits: Mapping[str, Any] | None = None,
        app: str | Path | None = None,
        **keys: Any,
    ) -> None:
        if corner not in (None, "low", "high"):
            raise InputError(f'corner must be "low" or "high", not {corner!r}')
        self._board = load_board(board)
        self._pack = load_pack(pack, keys)
        self._sources = self._board.files()
        setup = describe(self._board, self._pack, calibrated and not corner, traits)
        self._limits: tuple[float, float, float] | None = None
        self._app: dict[str, Source] = read_app(Path(app).absolute(), self._board) if app else {}
        if app:
            self._pack.notes += left_behind(Path(app))
            self._sources |= {place: source.path for place, source in self._app.items()}
            setup["files"][APP] = ""
        super().__init__(setup, self._interpret, usb, seed)
        self._skipper = Skipper(self)
        if adc:
            self._hardware.adc = Converter(read_sweep(Path(adc)), seed)
        if corner:
            self._hardware.chip.set_corner({"low": -1, "high": 1}[corner])
        if start:
            self.run(_STARTED_MS)

    def run(self, ms: float) -> None:
        self._skipper.disturb()
        super().run(ms)

    def skip(self, ms: float) -> None:
        """As run(), for hours and weeks: real steps are taken only around what happens."""
        if not 0 <= ms < math.inf:
            raise ValueError("ms must be 0 or more")
        self._skipper.skip(round(ms * 1000))
        self._raise_any_misuse()

    def inject(self, fault: str, value: Any = None, ms: float = 0) -> None:
        self._skipper.expect_a_fault()
        super().inject(fault, value, ms)

    def repair(self, fault: str, ms: float = 0) -> None:
        self._skipper.expect_a_fault()
        super().repair(fault, ms)

    def obey_limits(self) -> None:
        """From now on the load and the charger read status() once a second, and keep within it."""
        if self._limits is None:
            self._limits = (0, 0, 0)
            self._ask_for_limits()

    def _ask_for_limits(self) -> None:
        self._hardware.clock.after(_OBEYED_US, self._ask_for_limits, waits=False)
        if self._mcu:  # between steps
            self._mcu.schedule(self._read_limits, None)

    def _read_limits(self, _argument: object) -> None:
        status = self._bms.status() if self._bms else {}
        keys = ("discharge_limit_ma", "charge_limit_ma", "charge_limit_mv")
        out, in_, volts = (status.get(key, 0) / 1000 for key in keys)
        self._limits = out, in_, volts
        self._circuit.solve()
        self._changed(0)

    def _changed(self, ms: float) -> None:
        if self._limits:
            out_a, in_a, volts = self._limits
            if load := self._circuit.load:
                load.amps = min(max(load.wanted_a, -in_a), out_a)
            if charger := self._circuit.charger:
                charger.most_a = min(charger.wanted_a, in_a)
                charger.volts = min(charger.wanted_v, volts)
        super()._changed(ms)

    def _interpret(self, mcu: Mcu, flash: FlashModel) -> Importer:
        modules = fake_modules(mcu, Registers(mcu), flash)
        open_file, modules["os"] = flash.builtins(mcu)
        modules["micropython"] = Namespace(
            **vars(shim()) | {"schedule": mcu.schedule, "stack_use": lambda: mcu.stack_bytes}
        )
        modules["gc"] = Namespace(
            threshold=lambda amount=-1: -1,
            collect=lambda: None,
            mem_free=lambda: 1024 * self._board.room.heap_kib,
        )
        modules["vfs"] = Namespace(mount=list)  # it imports the sources, and mounts nothing
        if self._app:
            # Here, as it loads Pillow
            from ._simulator.application.interpreter import with_an_application

            importer = with_an_application(self, modules, mcu, open_file)
        else:
            importer = Importer(self._sources, modules, open=open_file)
        importer.module("sys").platform = self._board.wiring["PLATFORM"]
        importer.module("sys").implementation = Namespace(
            name="micropython", version=(1, 25, 0, ""), _machine=chip_of(self._board.wiring)
        )
        return importer
