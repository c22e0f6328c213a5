"""Finds the board's code, and imports it on CPython."""

import __future__

import builtins
import importlib
import io
import json
import sys
import traceback
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any

from ._text import encoding_of

_BUNDLED = Path(__file__).parent / "_bundled"
ROOT = _BUNDLED if _BUNDLED.is_dir() else Path(__file__).parents[2]
"""Holds firmware/, lib/, boards/ and examples/: inside an installed package, or a checkout."""

APP_SOURCE = "packwarden_app.py"
_SHARED_WITH_MICROPYTHON = {
    *("array", "binascii", "collections", "errno", "gc", "io", "math", "os", "random"),
    *("re", "struct"),
}


def _dump_json(value: Any, stream: Any, **options: Any) -> None:
    text = json.dumps(value, **options)
    stream.write(text.encode() if isinstance(stream, io.BytesIO) else text)


# MicroPython's takes bytes as well as text.
_JSON = SimpleNamespace(
    dump=_dump_json,
    dumps=json.dumps,
    load=json.load,
    loads=lambda text: json.loads(text if isinstance(text, str) else bytes(text)),
)


def _source(path: Path) -> str:
    data = path.read_bytes()
    return data.decode(encoding_of(data), errors="replace")


@cache
def _compiled(path: Path, modified_ns: int, text: str | None) -> CodeType:
    # MicroPython never evaluates annotations, so neither may CPython.
    flags = __future__.annotations.compiler_flag
    code: CodeType = compile(text or _source(path), str(path), "exec", flags, dont_inherit=True)
    return code


def execute(path: Path, namespace: dict[str, Any], text: str | None = None) -> None:
    """With `text` in place of what the file holds."""
    exec(_compiled(path, path.stat().st_mtime_ns, text), namespace)


@cache
def shim() -> ModuleType:
    module = ModuleType("micropython")
    execute(ROOT / "lib" / "micropython_shim.py", vars(module))
    return module


def application_files() -> dict[str, Path]:
    """The sources in firmware/, by their place on the board."""
    folder = ROOT / "firmware"
    return {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*.py"))}


class _Sys:
    """MicroPython's `sys`, for one set of modules."""

    def __init__(self, modules: dict[str, Any], files: Mapping[str, Path]) -> None:
        self.modules = modules
        self.platform = "linux"
        self.path: list[str] = []
        self.shown = {str(path): place for place, path in files.items()}  # in a traceback
        self.exit = sys.exit
        self.maxsize = (1 << 31) - 1
        self.byteorder = "little"

    @property
    def stdout(self) -> Any:
        return sys.stdout

    def print_exception(self, error: BaseException, file: Any = None) -> None:
        for frame, line in traceback.walk_tb(error.__traceback__):
            if place := self.shown.get(frame.f_code.co_filename):
                print(f'  File "{place}", line {line}, in {frame.f_code.co_name}', file=file)
        print(f"{type(error).__name__}: {error}", file=file)


class _Builtins:
    def __init__(self, names: dict[str, Any]) -> None:
        self.__dict__ = names


class Importer:
    """A private set of the board's modules. It leaves `sys.modules` alone."""

    def __init__(
        self, files: Mapping[str, Path], modules: Mapping[str, Any], **overrides: Any
    ) -> None:
        self._files = files
        self._modules: dict[str, Any] = {}
        self._built_in = {"micropython": shim(), "json": _JSON, **modules}
        self._built_in["sys"] = _Sys(self._modules, files)
        self._builtins = {
            **vars(builtins),
            "__import__": self._import,
            "const": shim().const,  # which MicroPython's compiler knows without an import
            "ptr8": shim().ptr8,
            "ptr32": shim().ptr32,
            **overrides,
        }
        self._built_in["builtins"] = _Builtins(self._builtins)
        self.texts: dict[Path, str] = {}  # that stand in for their files
        self.find_other: Callable[[str], Any] = _missing
        self._main = {"__name__": "__main__", "__builtins__": self._builtins}
        self.run_main: Callable[[Callable[[], None]], None] = lambda main: main()

    def run(self, name: str) -> None:
        run = partial(execute, self._files[name], self._main)
        if name == "main.py":
            self.run_main(run)
        else:
            run()

    def module(self, name: str) -> Any:
        if name in self._modules:
            return self._modules[name]
        if name in self._built_in:
            return self._built_in[name]
        if name in _SHARED_WITH_MICROPYTHON:
            return importlib.import_module(name)
        stem = name.replace(".", "/")
        places = (f"{stem}/__init__.py", f"{stem}.py", f"lib/{stem}.py")
        path = next((self._files[place] for place in places if place in self._files), None)
        is_folder = any(place.startswith(f"{stem}/") for place in self._files)
        if not (path or is_folder):
            return self.find_other(name)

        package, _, child = name.rpartition(".")
        parent = self.module(package) if package else None
        self._modules[name] = module = ModuleType(name)
        vars(module)["__builtins__"] = self._builtins
        module.__package__ = name if is_folder else package
        try:
            if path:
                execute(path, vars(module), self.texts.get(path))
        except BaseException:
            del self._modules[name]
            raise
        if parent:
            setattr(parent, child, module)
        return module

    def _import(
        self, name: str, scope: Any = None, _locals: Any = None, members: Any = (), level: int = 0
    ) -> Any:
        if level:
            package = scope["__package__"].split(".")
            name = ".".join(filter(None, (*package[: len(package) + 1 - level], name)))
        module = self.module(name)
        for member in members or ():
            stem = f"{name.replace('.', '/')}/{member}"
            if member in getattr(module, "__dict__", ()):
                continue
            if any(place.startswith((f"{stem}.py", f"{stem}/")) for place in self._files):
                self.module(f"{name}.{member}")
            elif member != "*":
                _require(module, member)
        return module if members else self.module(name.partition(".")[0])


def _missing(name: str) -> Any:
    raise ImportError(f"no module named {name!r} on the board")


def _require(module: Any, member: str) -> None:
    """CPython would put its own words in place of the module's."""
    try:
        getattr(module, member)
    except AttributeError as error:
        raise ImportError(str(error)) from None


@cache
def _pure_modules() -> Importer:
    # The gauge asks after the heap, which on the host is as good as endless.
    heap = SimpleNamespace(mem_free=lambda: sys.maxsize)
    clock = SimpleNamespace(sleep_ms=None)
    return Importer(application_files(), {"gc": heap, "time": clock})


def pure(name: str) -> Any:
    """A module of the `bms` package that needs no hardware, such as "_protection.faults"."""
    return _pure_modules().module(f"bms.{name}")


def advice(name: str) -> str:
    """What a fault or a warning means, and what to do."""
    line: str = pure("_protection.words").advice(name)
    return line


@cache
def table_row(name: str) -> dict[str, Any]:
    """A fault's row, or a warning's, with its `means` and its `remedy`."""
    rows = {row["name"]: row for row in pure("_protection.table").FAULTS}
    words = {name: rest for name, *rest in pure("_protection.words").WORDS}
    means, remedy = words[name]
    return {"name": name, **rows.get(name, {}), "means": means, "remedy": remedy}
