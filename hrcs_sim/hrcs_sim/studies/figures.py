"""The few kinds of plot that studies draw. No pyplot, so no display and no global state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hrcs_sim.studies.statistics import Estimate, Rows, grouped, mean, values

PAPER_STYLE: dict[str, Any] = {"color": "black", "marker": "x", "linestyle": ":"}


def panels(*labels: tuple[str, str]) -> tuple[Figure, list[Axes]]:
    """A row of plots, one for each pair of axis labels."""
    figure = Figure(figsize=(max(6.0, 4.4 * len(labels)), 3.9), layout="constrained")
    axes = list(figure.subplots(1, len(labels), squeeze=False)[0])
    for panel, (x_label, y_label) in zip(axes, labels, strict=True):
        panel.set(xlabel=x_label, ylabel=y_label, axisbelow=True)
        panel.grid(alpha=0.3)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _bars(estimates: Sequence[Estimate]) -> list[float]:
    return [float(np.nan_to_num(each.half_width)) for each in estimates]


def curve(panel: Axes, points: Mapping[Any, Estimate], label: str | None = None) -> None:
    """Means joined by a line, with their confidence intervals."""
    estimates = list(points.values())
    means = [each.mean for each in estimates]
    panel.errorbar(list(points), means, _bars(estimates), marker="o", capsize=3, label=label)
    panel.set_xticks(list(points))


def curve_of(panel: Axes, rows: Rows, x: str, y: str, label: str | None = None) -> None:
    curve(panel, {at: mean(group, y) for (at,), group in grouped(rows, x).items()}, label)


def strips(panel: Axes, rows: Rows, label: str, y: str) -> None:
    """Every run as a dot, in one strip for each value of `label`."""
    groups = grouped(rows, label)
    for index, group in enumerate(groups.values()):
        heights = values(group, y)
        spread = np.linspace(-0.25, 0.25, len(heights) + 2)[1:-1]
        panel.scatter(index + spread, heights, s=14, alpha=0.7)
    panel.set_xticks(range(len(groups)), [str(name) for (name,) in groups])
    panel.set_xlim(-0.6, len(groups) - 0.4)
    if sum(len(str(name)) for (name,) in groups) > 36:
        panel.tick_params(axis="x", labelrotation=25)


def limit(panel: Axes, height: float, label: str) -> None:
    panel.axhline(height, color="crimson", linestyle="--", linewidth=1, label=label)
    panel.legend(fontsize="small")
