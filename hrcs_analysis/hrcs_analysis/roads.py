"""The roads as the report, the console and the live view draw them."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import shapely

from hrcs_core.junction import Junction, Route
from hrcs_core.records import Floats


def centre_line(route: Route, junction: Junction) -> Floats:
    """Rows of x and y, from the zone's entry to where the longest vehicle is handed back."""
    positions_m = np.concatenate(
        (
            np.linspace(0.0, route.entry_m, 40, endpoint=False),
            np.linspace(route.entry_m, route.exit_m, 24, endpoint=False),
            np.linspace(route.exit_m, route.end_m(junction.max_length_m), 12),
        )
    )
    return np.array([route.point(position_m)[:2] for position_m in positions_m.tolist()])


def lane_width_m(junction: Junction) -> float:
    """A width that looks right at any scale. Surveyed lanes have none of their own."""
    return 1.4 * junction.max_width_m


def site_outline(junction: Junction, used: Collection[Route] = ()) -> dict[str, Any]:
    """The site for `drawing.js`, from its centre. The merging zone spans the `used` routes."""
    routes = junction.routes.values()
    used = used or routes
    lines = [centre_line(route, junction) - junction.centre for route in routes]
    zone = np.array(junction.zone) - junction.centre
    half_m = lane_width_m(junction) / 2
    lanes = [shapely.LineString(line).buffer(half_m, cap_style="flat") for line in lines]
    return {
        "roads": [np.array(lane.exterior.coords).T.round(3).tolist() for lane in lanes],
        "zone": zone.T.tolist(),
        "zoneRadius": float(np.hypot(*zone.T).max()),
        "radius": max(float(np.hypot(*line.T).max()) for line in lines),
        "entry": min(route.entry_m for route in used),
        "exit": max(route.exit_m for route in used),
        "approaches": list(dict.fromkeys(route.approach for route in routes)),
    }
