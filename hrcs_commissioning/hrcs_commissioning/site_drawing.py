"""A picture of a site: its lanes, its routes' swept areas, and which routes conflict."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from hrcs_core.errors import InputError
from hrcs_core.junction import ConflictKind, Junction, Route

FORMATS = (".svg", ".png", ".pdf")
_KIND_COLOURS = {
    ConflictKind.CROSSING: "#d55e00",
    ConflictKind.MERGING: "#0072b2",
    ConflictKind.DIVERGING: "#009e73",
    ConflictKind.FOLLOWING: "#bbbbbb",
}
_Size = tuple[float, float]


def draw_site(
    junction: Junction, size: _Size, title: str, file: Path, streets: Sequence[np.ndarray] = ()
) -> None:
    """Write the picture, for vehicles of one (length, width), over the lines of a map's lanes."""
    if file.suffix.lower() not in FORMATS:
        raise InputError(f"{file}: a drawing's name must end in {', '.join(FORMATS)}")
    figure = Figure(figsize=(16, 6.2), layout="constrained")
    whole, close, table = (figure.add_subplot(1, 3, column) for column in (1, 2, 3))
    figure.suptitle(title, parse_math=False)
    _draw_lanes(whole, junction, size)
    _draw_junction(close, junction, size)
    _draw_table(table, junction, size)
    for axes in (whole, close):
        under = [line[:, :2] - junction.centre for line in streets]
        axes.add_collection(
            LineCollection(under, colors="#b0b0b0", lw=0.7, zorder=1.5), autolim=False
        )
    save_figure(figure, file)


def save_figure(figure: Figure, file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(file, dpi=100, bbox_inches="tight")
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}") from None


def _line(junction: Junction, route: Route, start_m: float, end_m: float) -> np.ndarray:
    """Rows x and y, from the junction's centre so that UTM coordinates stay legible."""
    return np.transpose(route.path.points(np.linspace(start_m, end_m, 200)).T - junction.centre)


def _fill(axes: Axes, junction: Junction, area: shapely.Geometry, colour: str) -> None:
    for part in shapely.get_parts(area):
        if isinstance(part, shapely.Polygon) and not part.is_empty:
            x, y = (shapely.get_coordinates(part.exterior) - junction.centre).T
            axes.fill(x, y, color=colour, linewidth=0)


def _draw_ground(axes: Axes, junction: Junction, size: _Size, title: str) -> None:
    for name in junction.routes:
        _fill(axes, junction, junction.swept_area(name, size), "#e6e6e6")
    x, y = (np.array(junction.zone) - junction.centre).T
    axes.fill(x, y, fill=False, linestyle="--", linewidth=0.8, edgecolor="#555555", zorder=3)
    axes.set_title(title)
    axes.set_xlabel(f"m east of x = {junction.centre[0]:.2f}")
    axes.set_ylabel(f"m north of y = {junction.centre[1]:.2f}")


def _colour(junction: Junction, route: Route) -> tuple[float, float, float, float]:
    lanes = list(dict.fromkeys(other.lane for other in junction.routes.values()))
    return colormaps["tab10"](lanes.index(route.lane) % 10)


def _draw_lanes(axes: Axes, junction: Junction, size: _Size) -> None:
    _draw_ground(axes, junction, size, "Control zone, by entry lane")
    labelled = set()
    for route in junction.routes.values():
        x, y = _line(junction, route, 0.0, route.end_m(size[0]))
        label = None if route.lane in labelled else f"{route.lane}, {route.entry_m:.4g} m"
        labelled.add(route.lane)
        axes.plot(x, y, "o-", markevery=[0], color=_colour(junction, route), lw=1, label=label)
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(fontsize="small")


def _hold_lines(junction: Junction, size: _Size) -> list[tuple[float, float, float]]:
    """None on an impossible site, which is drawn all the same, to show what is wrong."""
    try:
        routes = (route for route in junction.routes.values() if route.admits(*size))
        return [route.point(junction.hold_line_m(route.name, size)) for route in routes]
    except InputError:
        return []


def _draw_junction(axes: Axes, junction: Junction, size: _Size) -> None:
    _draw_ground(axes, junction, size, f"Swept areas of a {size[0]:g} x {size[1]:g} m vehicle")
    for a, b in combinations(junction.routes, 2):
        conflict = junction.conflict(a, size, b, size)
        if conflict and conflict.kind is ConflictKind.CROSSING:
            shared = junction.swept_area(a, size) & junction.swept_area(b, size)
            _fill(axes, junction, shared, "#f3c9a8")
    reach_m = float(np.abs(np.array(junction.zone) - junction.centre).max())
    for route in junction.routes.values():
        x, y = _line(junction, route, 0.0, route.entry_m)
        colour = _colour(junction, route)
        axes.plot(x, y, color=colour)
        x, y = _line(junction, route, route.entry_m, route.exit_m)
        axes.plot(x, y, color=colour)
        arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (x[-1], y[-1]), (x[-3], y[-3]), arrowprops=arrow)
    for east, north, heading in _hold_lines(junction, size):
        middle = np.array([east, north]) - junction.centre
        across = 0.6 * size[1] * np.array([-np.sin(heading), np.cos(heading)])
        axes.plot(*np.transpose([middle - across, middle + across]), color="black", lw=3, zorder=4)
        reach_m = max(reach_m, float(np.abs(middle).max()))
    reach_m = 1.3 * reach_m + size[0] / 2
    axes.set(xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m), aspect="equal")
    keys = [
        Line2D([], [], color="black", lw=3, label="hold line"),
        Patch(color="#f3c9a8", label="crossing"),
    ]
    axes.legend(handles=keys, fontsize="small", loc="upper right")


def _draw_table(axes: Axes, junction: Junction, size: _Size) -> None:
    names = list(junction.routes)
    for row, a in enumerate(names):
        for column, b in enumerate(names):
            if conflict := junction.conflict(a, size, b, size):
                colour = _KIND_COLOURS[conflict.kind]
                axes.add_patch(Rectangle((column - 0.45, row - 0.45), 0.9, 0.9, color=colour))
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize="small")
    axes.set_yticks(range(len(names)), names, fontsize="small")
    axes.set(xlim=(-0.5, len(names) - 0.5), ylim=(len(names) - 0.5, -0.5), aspect="equal")
    axes.set_title("Conflicts; blank pairs go together", pad=26)
    keys = [Patch(color=colour, label=kind.value) for kind, colour in _KIND_COLOURS.items()]
    axes.legend(
        handles=keys,
        ncol=len(keys),
        fontsize="small",
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        frameon=False,
    )
