"""What a scenario is played on. It is read first, as there is no bench without it."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._config import boards
from .._config.pack import load_pack
from .._errors import InputError, suggest
from .._text import number, read_toml
from .setup import checked_traits

KEYS = ["board", "pack", "traits", "seed"]


@dataclass(frozen=True)
class Subject:
    board: str
    pack_path: Path | None
    pack_keys: dict[str, Any] = field(default_factory=dict)
    traits: dict[str, Any] = field(default_factory=dict)
    seed: int = 0


def read_subject(path: Path | None, board: str | None, pack_path: Path | None) -> Subject:
    """`board` and `pack_path` are the command line's, which come before the scenario's."""
    if not path:
        return Subject(board or "pico", pack_path)
    content = read_toml(path)
    if board:
        boards.load_board(board)  # whose errors are not the scenario's
    try:
        board = board or _shipped_board(content.get("board", "pico"))
        pack, keys = content.get("pack"), {}
        if not isinstance(pack, str | dict | None):
            raise InputError(f"pack = {pack!r} must be a file's name in quotes, or a [pack] table")
        if isinstance(pack, str) and not pack_path:
            pack_path = Path(os.path.normpath(path.parent / pack))
        elif isinstance(pack, dict) and not pack_path:
            keys = _checked_keys(pack, path.parent)
        traits = content.get("traits", {})
        if not isinstance(traits, dict):
            raise InputError("traits needs a [traits] heading")
        traits = checked_traits(traits, boards.load_board(board))
        seed = int(number("seed", content.get("seed", 0), 0, 2**31, whole=True))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return Subject(board, pack_path, keys, traits, seed)


def _shipped_board(name: object) -> str:
    """A board file is a program, which opening a scenario must not run."""
    if not isinstance(name, str) or name not in boards.names():
        hint = suggest(str(name), boards.names())
        raise InputError(f"board = {name!r} is none that ships{hint}: give your own with --board")
    return name


def _checked_keys(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    model = keys.get("cell_model")
    if isinstance(model, str) and (folder / model).is_file():
        keys = keys | {"cell_model": str(folder / model)}
    load_pack(None, keys)
    return keys
