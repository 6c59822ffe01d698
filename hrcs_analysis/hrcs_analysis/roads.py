"""The roads as the report and the live view draw them."""

from __future__ import annotations

import numpy as np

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
