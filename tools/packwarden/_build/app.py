"""The user's application: its main file, and the modules of its own that it imports."""

import ast
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from .._config.boards import Board
from .._errors import InputError
from .._firmware import APP_SOURCE, pure
from .._text import read_small
from .built_in import NOT_REPLACEABLE, modules_of

APP: str = pure("_storage.records").APP_CODE
APP_MODULES: str = pure("_storage.records").APP_MODULES
_LARGEST_BYTES = 64 * 1024
_MOST_MODULES = 100
_DATA = (".json", ".csv", ".cfg", ".ini", ".dat", ".bin", ".pbm", ".bmp", ".html")
_CALLS_MAIN = re.compile(r"main\(\)|u?asyncio\.run\(main\(\)\)")
_CATCHES = {"ImportError", "Exception", "BaseException"}


@dataclass(frozen=True)
class Source:
    path: Path
    shown: str  # in a traceback
    text: str


def read_app(given: Path, board: Board, on_board: Collection[str] = ()) -> dict[str, Source]:
    """By their place, with the main file as APP_SOURCE. `on_board` are modules that it has too."""
    main = main_file(given)
    folder = main.parent
    firmware = {place.removeprefix("lib/").split("/")[0].split(".")[0] for place in board.files()}
    built_in = modules_of(board)
    sources = {APP_SOURCE: Source(main, main.name, _run_once(app_source(main), given.is_dir()))}
    waiting = [APP_SOURCE]
    while waiting:
        importer = waiting.pop()
        for name, line, is_needed in _imports(ast.parse(sources[importer].text), importer):
            where, top = f"{sources[importer].path}, line {line}", name.partition(".")[0]
            found = _find(folder, name)
            if top in ("main", "boot") or main in found.values():
                raise InputError(f"{where}: {top} cannot be imported: move what it shares")
            if top in firmware or top in NOT_REPLACEABLE:
                if given.is_dir() and any(found.values()):
                    raise InputError(f"{where}: the board has a {top} of its own, so rename yours")
                continue
            is_known = built_in is None or top in built_in or top in on_board
            if is_needed and not (found or is_known):
                raise InputError(
                    f"{where}: {board.name} will have no module {name}: put {name}.py beside "
                    f"{main.name}, or catch the ImportError"
                )
            for place, path in found.items():
                if path and place not in sources:
                    sources[place] = Source(
                        path, path.relative_to(folder).as_posix(), app_source(path)
                    )
                    waiting.append(place)
        if len(sources) > _MOST_MODULES:
            raise InputError(f"{given}: an application may have {_MOST_MODULES} modules at most")
    return sources


def main_file(given: Path) -> Path:
    if given.is_dir() and not (given / "main.py").is_file():
        raise InputError(f"{given}: an application's folder needs a main.py")
    return given / "main.py" if given.is_dir() else given


def left_behind(given: Path) -> list[str]:
    """A note on a folder's data files, which its code may expect to open."""
    files = sorted(given.iterdir()) if given.is_dir() else []
    names = [file.name for file in files if file.suffix.lower() in _DATA]
    return [f"{', '.join(names)} will not go with the application: only Python does"] * bool(names)


def app_source(path: Path) -> str:
    """Without a byte order mark, which an editor may add and MicroPython would choke on."""
    source = read_small(path)
    if len(source.encode()) > _LARGEST_BYTES:
        raise InputError(f"{path}: an application may have {_LARGEST_BYTES // 1024} KiB at most")
    try:
        ast.parse(source)
    except SyntaxError as error:
        where = f", line {error.lineno}" if error.lineno else ""
        raise InputError(f"{path}{where}: not Python: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not Python: {error}") from None
    return source


def _find(folder: Path, name: str) -> dict[str, Path | None]:
    """The module and each package above it, by their place. A package may have no file."""
    parts = name.split(".")
    for root in (folder, folder / "lib"):
        found: dict[str, Path | None] = {}
        for depth in range(1, len(parts) + 1):
            stem = "/".join(parts[:depth])
            place = f"{stem}/__init__.py"
            if (root / f"{stem}.py").is_file() and not (root / place).is_file():
                place = f"{stem}.py"
            if (root / place).is_file():
                found[place] = root / place
            elif (root / stem).is_dir():
                found[place] = None
        if len(found) == len(parts):
            return found
    return {}


def _imports(node: ast.AST, place: str, is_needed: bool = True) -> Iterator[tuple[str, int, bool]]:
    """Each module's whole name, its line, and whether the code fails without it."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, node.lineno, is_needed) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        above = place.split("/")[: -node.level] if node.level else []
        name = ".".join([*above, *filter(None, [node.module])])
        if not name:
            return
        yield name, node.lineno, is_needed
        yield from ((f"{name}.{alias.name}", node.lineno, False) for alias in node.names)
    elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "__import__":
        names = [each.value for each in node.args[:1] if isinstance(each, ast.Constant)]
        yield from ((str(name), node.lineno, is_needed) for name in names)
    # An import that is tried, or one under a condition, may be meant for another board.
    is_optional = isinstance(node, ast.If) or (isinstance(node, ast.Try) and _catches(node))
    for child in ast.iter_child_nodes(node):
        is_sure = not is_optional or _is_the_main_guard(node)
        yield from _imports(child, place, is_needed and is_sure)


def _catches(attempt: ast.Try) -> bool:
    return any(
        not handler.type or any(getattr(n, "id", "") in _CATCHES for n in ast.walk(handler.type))
        for handler in attempt.handlers
    )


def _is_the_main_guard(node: ast.AST) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'"


def _run_once(text: str, is_a_script: bool) -> str:
    """The board imports the file and then calls its main(), so its own last call of that goes.

    A script's guard is made to hold, unless it has another way to start a main().
    """
    body, lines = ast.parse(text).body, text.split("\n")
    guards = [node for node in body if is_a_script and _is_the_main_guard(node)]
    last = body[-1] if body else None
    if isinstance(last, ast.If) and last in guards:
        last = last.body[-1]
    calls_main = last is not None and _CALLS_MAIN.fullmatch(ast.unparse(last)) is not None
    if last and calls_main and last.lineno == last.end_lineno:
        line = lines[last.lineno - 1].encode()  # which the offsets count in
        lines[last.lineno - 1] = (line[: last.col_offset] + b"pass").decode()
    if calls_main or all(getattr(node, "name", "") != "main" for node in body):
        for guard in guards:
            lines[guard.lineno - 1] = lines[guard.lineno - 1].replace("__name__", '"__main__"', 1)
    return "\n".join(lines)
