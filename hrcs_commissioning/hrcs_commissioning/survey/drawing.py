"""A picture of a survey: the poses as they were recorded, under the routes made from them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hrcs_commissioning.drives.poses import Poses
from hrcs_commissioning.survey.site import Site
from hrcs_core.junction import build_junction


def draw_survey(poses: Sequence[Poses], site: Site | None) -> Figure:
    """With no site, the drive alone, which shows why there is none."""
    figure = Figure(figsize=(14 if site else 8, 7), layout="constrained")
    panels = figure.subplots(1, 2 if site else 1, squeeze=False)[0]
    for axes in panels:
        for each in poses:
            for part in each.stretches():
                axes.plot(*each.xyz_m[part, :2].T, color="#777777", linewidth=0.5)
        axes.set_xlabel(f"x in {poses[0].frame}, m", parse_math=False)
        axes.set_ylabel("y, m")
        axes.ticklabel_format(useOffset=False, style="plain")
        if site:
            _draw_routes(axes, site)
    panels[0].set_aspect("equal", adjustable="datalim")
    panels[0].set_title("As driven, in grey" + (". Control starts at each dot" if site else ""))
    if site:
        junction = build_junction(site.settings)
        (x, y), zone = junction.centre, np.array(junction.zone)
        reach_m = np.abs(zone - junction.centre).max() + 2 * junction.max_length_m
        panels[1].set(xlim=(x - reach_m, x + reach_m), ylim=(y - reach_m, y + reach_m))
        panels[1].set(aspect="equal", title="The junction, with the ground that a car may cover")
        panels[0].legend(fontsize="small")
    return figure


def _draw_routes(axes: Axes, site: Site) -> None:
    junction = build_junction(site.settings)
    size = junction.max_length_m, junction.max_width_m
    for name, route in junction.routes.items():
        x, y = route.path.points(np.linspace(0, route.end_m(size[0]), 400))
        (line,) = axes.plot(x, y, "o-", markevery=[0], linewidth=1.2, label=name)
        for part in shapely.get_parts(junction.swept_area(name, size)):
            outline = shapely.get_coordinates(part.exterior).T
            axes.fill(*outline, color=line.get_color(), alpha=0.12, linewidth=0)
    worst = max(site.strays.values(), key=lambda stray: stray.size_m)
    axes.plot(*worst.place_m, "kx", label=f"strayed most: {worst.size_m:.2g} m")
    axes.fill(*np.transpose(junction.zone), fill=False, linestyle="--", linewidth=0.8)
