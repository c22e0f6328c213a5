"""Draws a trace: cells, current, state of charge, gates and faults against time."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any

from ._errors import InputError

_MOST_ROWS = 12_000
_GOOD, _BAD, _OTHER = "#2a9d57", "#d1342f", "#3b78c3"
_UNITS = (("days", 86_400), ("h", 3600))
_FORMATS = (".png", ".svg", ".pdf")


def check_plot_path(path: Path | None) -> None:
    if path and path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_FORMATS)}")


def new_figure(height_ratios: list[float], title: str) -> tuple[Any, list[Any]]:
    from matplotlib.figure import Figure  # slow to import, and most commands draw nothing

    figure = Figure(figsize=(11, 0.6 + sum(height_ratios)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = list(
        figure.subplots(
            len(height_ratios), sharex=True, height_ratios=height_ratios, squeeze=False
        )[:, 0]
    )
    for axis in axes:
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save_figure(figure: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


class Plot:
    """Takes a trace's rows. A long one is thinned as it comes, keeping the current's peaks."""

    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._pending: list[dict[str, Any]] = []
        self._seen = 0
        self._stride = 2
        self._spans: dict[str, list[list[float]]] = defaultdict(list)
        self._open: set[str] = set()

    def add(self, row: dict[str, Any]) -> None:
        time_s = row["time_s"]
        lanes = {
            name for name in ("discharge_on", "charge_on", "balancing") if row.get(name)
        } | set(row["faults"])
        for lane in sorted(lanes - self._open):
            self._spans[lane].append([time_s, time_s])
        for lane in lanes | self._open:
            self._spans[lane][-1][1] = time_s
        self._open = lanes

        self._pending = _peaks([*self._pending, row])
        self._seen += 1
        if self._seen >= self._stride:
            self._rows += self._pending
            self._pending, self._seen = [], 0
        if len(self._rows) > _MOST_ROWS:
            self._rows = [
                row
                for start in range(0, len(self._rows), 4)
                for row in _peaks(self._rows[start : start + 4])
            ]
            self._stride *= 2

    def save(self, path: Path, title: str) -> None:
        rows = self._rows + self._pending
        span_s = rows[-1]["time_s"] - rows[0]["time_s"]
        unit, unit_s = next((unit for unit in _UNITS if span_s > 2 * unit[1]), ("s", 1))
        times = [row["time_s"] / unit_s for row in rows]
        lanes = [
            "discharge_on",
            "charge_on",
            *(lane for lane in self._spans if not lane.endswith("_on")),
        ]
        gauges = [name for name in ("soc_percent", "true_soc_percent") if name in rows[0]]
        figure, axes = new_figure(
            [2.4, 1.9, *([1.2] if gauges else []), 0.3 + 0.27 * len(lanes)], title
        )

        for name in (name for name in rows[0] if name.startswith("cell")):
            label = name.removesuffix("_v").replace("cell", "cell ")
            axes[0].step(times, [row[name] for row in rows], where="post", linewidth=1, label=label)
        axes[0].set_ylabel("cells (V)")
        axes[1].step(
            times, [row["current_a"] for row in rows], where="post", linewidth=1, color="#333333"
        )
        axes[1].set_ylabel("current (A)\ncharge is positive")
        _scale_to_lasting(axes[:2], rows)
        for name in gauges:
            label, style = ("gauge", "-") if name == "soc_percent" else ("true", "--")
            axes[2].plot(times, [row[name] for row in rows], style, label=label)
            axes[2].set_ylabel("state of\ncharge (%)")
        for axis in (axes[0], *axes[2:-1]):
            axis.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")

        for place, lane in enumerate(lanes):
            colour = _GOOD if lane.endswith("_on") else _OTHER if lane == "balancing" else _BAD
            bars = [(start / unit_s, (end - start) / unit_s) for start, end in self._spans[lane]]
            # An edge shows the briefest trip, but over days it makes a blip look like hours on.
            edge = 0 if lane.endswith("_on") and unit_s > 1 else 0.5
            axes[-1].broken_barh(bars, (place - 0.35, 0.7), color=colour, linewidth=edge)
        axes[-1].set_yticks(range(len(lanes)), [lane.replace("_on", " on") for lane in lanes])
        axes[-1].set_ylim(len(lanes) - 0.5, -0.5)
        axes[-1].set_xlabel(f"time ({unit})")
        save_figure(figure, path)


def _scale_to_lasting(axes: list[Any], rows: list[dict[str, Any]]) -> None:
    """Lets a short's spike run off the plot, where it would flatten everything else."""
    lasting = [row for row, after in pairwise(rows) if after["time_s"] - row["time_s"] > 0.002]
    for axis, prefix, margin in zip(axes, ("cell", "current_a"), (0.05, 2), strict=True):
        values = [
            value for row in lasting for name, value in row.items() if name.startswith(prefix)
        ]
        if values:
            axis.set_ylim(min(values) - margin, max(values) + margin)


def _peaks(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The rows with the least and the most current, in order of time."""
    order = sorted(range(len(rows)), key=lambda index: rows[index]["current_a"])
    return [rows[index] for index in sorted({order[0], order[-1]})]
