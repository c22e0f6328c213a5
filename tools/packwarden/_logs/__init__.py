"""One reader for the recordings that `sim --load`, `replay` and `fit` take."""

from .layout import LogOptions
from .reader import Log, Sample

__all__ = ["Log", "LogOptions", "Sample"]
