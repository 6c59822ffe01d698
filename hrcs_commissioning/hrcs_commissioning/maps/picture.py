"""A map's lanes around a junction, to draw under a site or under the reasons for refusing one."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hrcs_commissioning.site_drawing import save_figure
from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.graph import StreetMap
from hrcs_core.junction.streets.line import Line


def lines_near(streets: StreetMap, node: str, reach_m: float) -> list[Line]:
    every = [*(lane.line for lane in streets.lanes), *(link.whole for link in streets.links)]
    centre = streets.position(node)
    return [line for line in every if np.hypot(*(line[:, :2] - centre).T).min() < reach_m]


def draw_refusal(
    streets: StreetMap, node: str, places: Sequence[tuple[float, float]], file: Path
) -> None:
    """The lanes with their ids, in the map's coordinates, and each reason's number at its place."""
    centre = np.array(streets.position(node))
    reach_m = 30.0 + float(np.abs(np.array(places) - centre).max())
    figure = Figure(figsize=(10, 10), layout="constrained")
    axes = figure.add_subplot()
    for line in lines_near(streets, node, 10 * reach_m):
        axes.plot(*line[:, :2].T, color="#999999", lw=1.5)
    for lane in streets.lanes:
        marks = lines.at(lane.line, np.linspace(0.1, 0.9, 9) * lane.length_m)[:, :2]
        away_m = np.abs(marks - centre).max(axis=1)
        if away_m.min() < reach_m:
            x_m, y_m = marks[np.abs(away_m - (0.4 + 0.12 * lane.number) * reach_m).argmin()]
            axes.text(x_m, y_m, lane.id, fontsize="x-small", clip_on=True, parse_math=False)
    numbers: dict[tuple[float, float], list[str]] = {}
    for number, place in enumerate(places, 1):
        numbers.setdefault(place, []).append(str(number))
    for (x_m, y_m), labels in numbers.items():
        axes.plot(x_m, y_m, "x", color="#d55e00", markersize=12, markeredgewidth=2)
        axes.annotate(
            ", ".join(labels), (x_m, y_m), (8, 8), textcoords="offset points", color="#d55e00"
        )
    axes.set(
        xlim=(centre[0] - reach_m, centre[0] + reach_m),
        ylim=(centre[1] - reach_m, centre[1] + reach_m),
    )
    axes.set(aspect="equal", xlabel="x, m", ylabel="y, m")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.set_title(f"Junction {node} cannot be imported", parse_math=False)
    save_figure(figure, file)
