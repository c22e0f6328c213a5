"""Builds a board's whole file system, with stock mpy-cross on the sources as they are."""

import subprocess
import tempfile
from collections.abc import Callable, Collection
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

import mpy_cross

from .._config.boards import Board, names
from .._config.pack import Pack
from .._config.settings import encode, make_settings
from .._errors import InputError
from .._firmware import APP_SOURCE
from .app import APP, APP_MODULES, left_behind, read_app
from .archiver import ARCHIVE, compressed, pack_modules
from .room import (
    FOR_A_ROOMY_HEAP,
    FOR_AN_APPLICATION,
    files_kib,
    has_room_for_records,
    loads_late,
    refuse_what_does_not_fit,
    spare_heap_kib,
    unused,
)

SETTINGS = "settings.rec"
MPY_VERSION = (6, 3)
_RUN_AS_SOURCE = ("boot.py", "main.py")
# The rest stay loose, so that boot.py turns the gates off even where the archive is missing.
_ARCHIVED = ("bms/", "lib/")
# Spare heap: to start with everything compressed, and to use a compressed console freely
_DECOMPRESSOR_KIB = 1.5
_AMPLE_KIB = 6
_APP_HELPERS_KIB = 4
# When these load, there is no heap left for a decompressor: most load beside another.
_PLAIN_ON_A_TIGHT_HEAP = (
    *("bms/_console/selftest", "bms/_console/terminal", "bms/_sensing/probes"),
    *("bms/_storage/reader", "bms/_gauge/forecast", "bms/_gauge/curve"),
    *("bms/_status", "bms/_control/advised", "bms/_gauge/figures"),
    *("bms/_console/overview", "bms/_console/faults"),
    *("bms/_telemetry/mavlink", "bms/_firmware"),
)
_ADVICE = "bms/_protection/words.mpy"
_ROOMY_KIB = 128  # with less heap, the firmware does not load FOR_A_ROOMY_HEAP


def build_image(board: Board, pack: Pack, app: Path | None = None) -> dict[str, bytes]:
    """File contents by their place, for a board that may still hold release 1's records."""
    best, *smaller = build_images(board, pack, app)
    if app or not smaller or has_room_for_records(best, board):
        return best
    # The next has a compressed console, which needs heap to spare.
    spare_kib = spare_heap_kib(board, compile_modules(board), make_settings(pack, board))
    return smaller[0] if spare_kib >= _AMPLE_KIB else best


def build_images(
    board: Board, pack: Pack, app: Path | None = None, on_board: Collection[str] = ()
) -> list[dict[str, bytes]]:
    """Those that fit an empty board, best first. Deploy takes the first that it has room for."""
    settings = make_settings(pack, board)
    modules = compile_modules(board)
    if app:
        modules |= _compile_app(app, board, on_board)
        pack.notes += [note for note in left_behind(app) if note not in pack.notes]
    spare_kib = spare_heap_kib(board, modules, settings)
    is_roomy = board.room.heap_kib >= _ROOMY_KIB or "USB_SENSE" in board.wiring
    for_an_app = () if app or is_roomy else FOR_AN_APPLICATION
    absent = unused(settings, app=True) + (() if is_roomy else FOR_A_ROOMY_HEAP)
    # One may be on the board already, so its helpers go with it wherever they could run.
    absent += for_an_app if spare_kib < _APP_HELPERS_KIB else ()
    needed = {place: code for place, code in modules.items() if not place.startswith(absent)}

    def squeezed(chosen: Callable[[str], bool], without: tuple[str, ...] = ()) -> dict[str, bytes]:
        return {
            place: compressed(code) if place.startswith(_ARCHIVED) and chosen(place) else code
            for place, code in needed.items()
            if not place.startswith(without)
        }

    # A running board has little heap to decompress in, so what it loads then comes last.
    def loads_early(place: str) -> bool:
        return not loads_late(place, bool(app))

    choices = [modules, squeezed(loads_early)]
    if spare_kib < _DECOMPRESSOR_KIB:  # then it has no heap to load the advice either
        choices.append(squeezed(loads_early, without=(_ADVICE,)))
    choices.append(squeezed(lambda place: loads_early(place) or "_console" in place))
    if spare_kib >= _AMPLE_KIB:
        choices.append(squeezed(lambda place: True, without=(_ADVICE,)))
    if spare_kib >= _DECOMPRESSOR_KIB:  # and last of all, with nothing for an application to come
        plain = () if spare_kib >= _AMPLE_KIB else _PLAIN_ON_A_TIGHT_HEAP
        choices.append(squeezed(lambda place: not place.startswith(plain), (_ADVICE, *for_an_app)))
    images = [_image(board, choice, settings) for choice in choices]
    fitting = [image for image in images if files_kib(image, board) <= board.room.files_kib]
    refuse_what_does_not_fit(board, modules, (fitting or images)[-1], settings)
    return fitting


def _image(board: Board, modules: dict[str, bytes], settings: dict[str, Any]) -> dict[str, bytes]:
    image = {place: board.files()[place].read_bytes() for place in _RUN_AS_SOURCE}
    image |= {place: code for place, code in modules.items() if not place.startswith(_ARCHIVED)}
    image[ARCHIVE] = pack_modules(
        {place.removeprefix("lib/"): code for place, code in modules.items() if place not in image}
    )
    return image | {SETTINGS: encode(settings)}


def compile_modules(board: Board) -> dict[str, bytes]:
    flags = (_arch_flag(board), *(() if board.room.line_numbers else ("-O3",)))
    return {
        place.removesuffix(".py") + ".mpy": _compile(
            path.read_bytes(), _shown(board, place, path), flags
        )
        for place, path in board.files_for_its_cpu().items()
        if place not in _RUN_AS_SOURCE
    }


def _compile_app(app: Path, board: Board, on_board: Collection[str]) -> dict[str, bytes]:
    """With line numbers on any board."""
    own = {
        place: _compile(source.text.encode(), source.shown, (_arch_flag(board),))
        for place, source in read_app(app, board, on_board).items()
    }
    files = {APP: own.pop(APP_SOURCE)}
    if own:
        files[APP_MODULES] = pack_modules(
            {place.removesuffix(".py") + ".mpy": code for place, code in own.items()}
        )
    return files


def _shown(board: Board, place: str, path: Path) -> str:
    """In a traceback. A small heap is spared a second name for each module."""
    if not board.room.line_numbers:
        return place.removesuffix(".py").replace("/", ".")
    return PurePosixPath(place).with_name(path.name).as_posix() if "/" in place else place


def _arch_flag(board: Board) -> str:
    return f"-march={board.wiring['ARCH']}"


def write_image(image: dict[str, bytes], folder: Path) -> None:
    """Replaces an earlier build in `folder`, and refuses to mix with anything else."""
    marks = (ARCHIVE, "bms/__init__.mpy")  # the second is release 1's
    if folder.is_dir() and any(folder.iterdir()) and not any((folder / m).is_file() for m in marks):
        raise InputError(f"{folder} holds other files: give an empty folder, or an earlier build")
    earlier = ("bms/*.mpy", "lib/ht*.mpy", "lib/ah*.mpy", APP, APP_MODULES)
    for pattern in (*earlier, *(f"{name}.mpy" for name in names())):
        for stale in list(folder.glob(pattern)):
            stale.unlink()
            if stale.parent != folder and not any(stale.parent.iterdir()):
                stale.parent.rmdir()
    folder.mkdir(parents=True, exist_ok=True)
    for place, content in image.items():
        (folder / place).write_bytes(content)


@cache
def _compile(source: bytes, place: str, flags: tuple[str, ...]) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        given, output = Path(scratch) / "module.py", Path(scratch) / "module.mpy"
        given.write_bytes(source)
        arguments = (*flags, "-s", place, "-o", str(output), str(given))
        process = mpy_cross.run(*arguments, stderr=subprocess.PIPE, text=True)
        _, complaint = process.communicate()
        if process.returncode:
            complaint = complaint.strip().replace(str(given), place)
            raise InputError(f"mpy-cross could not compile {place}: {complaint}")
        return output.read_bytes()
