"""One reader for the recordings that `sim --load`, `replay` and `fit` take."""

from .reader import Log, LogOptions, Sample

__all__ = ["Log", "LogOptions", "Sample"]
