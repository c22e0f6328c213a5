"""Cell models: those that ship, and the files that `packwarden fit` writes."""

import json
from functools import cache
from pathlib import Path
from typing import Any


@cache
def built_in(chemistry: str) -> dict[str, Any]:
    model: dict[str, Any] = json.loads(
        (Path(__file__).parent / "cells" / f"{chemistry}.json").read_text()
    )
    return model
