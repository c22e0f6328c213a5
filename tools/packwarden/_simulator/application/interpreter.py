"""Puts the firmware's modules and an application's together, for one life of the MCU."""

from typing import TYPE_CHECKING, Any

from ..._build.built_in import CORE, modules_of
from ..._firmware import Importer
from ..mcu.core import Mcu
from .claims import Claims
from .depth import Depth
from .foreground import Foreground
from .library import complete, not_modelled

if TYPE_CHECKING:
    from ...sim import Simulation


def with_an_application(
    pack: "Simulation", modules: dict[str, Any], mcu: Mcu, open_file: Any
) -> Importer:
    shown = {str(source.path): source.shown for source in pack._app.values()}

    def stack_limits() -> tuple[int, int]:
        most = importer.module("port").STACK_BYTES
        return most - importer.module("bms._ticker")._STEP_STACK_BYTES, most

    def reset() -> None:
        pack._reset_by_software()
        foreground.end()

    def find_other(name: str) -> Any:
        if name.startswith("u") and name[1:] in CORE:
            return importer.module(name[1:])
        if name in (modules_of(pack._board) or ()):
            raise ImportError(not_modelled(name))
        raise ImportError(f"no module named {name!r} on the board")

    sources = {str(path) for path in pack._sources.values()}
    foreground = Foreground(mcu, shown, Depth(sources, shown, stack_limits))
    foreground.add_to(modules)
    complete(modules, mcu, pack._flash, reset, Claims(mcu.hardware, shown))
    importer = Importer(pack._sources, modules, open=open_file, micropython=modules["micropython"])
    importer.run_main = foreground.start
    importer.find_other = find_other
    importer.texts = {source.path: source.text for source in pack._app.values()}
    importer.module("sys").shown |= shown
    return importer
