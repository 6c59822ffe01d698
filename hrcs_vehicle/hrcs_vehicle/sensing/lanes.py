"""Which of the site's routes a car is on."""

from __future__ import annotations

import math
from collections.abc import Iterable

from hrcs_core.junction import Route
from hrcs_core.records import Fix
from hrcs_core.settings.vehicles import OdometrySettings


def routes_at(fix: Fix, routes: Iterable[Route], limits: OdometrySettings) -> list[Route]:
    """The routes of the nearest entry lane that the car can still take, the nearest first.

    A lane runs straight on backwards from the zone, so it is found before the car gets there. A car
    that has left the junction, or is in no lane, gets none.
    """
    near = []
    for route in routes:
        along_m, aside_m, heading_rad = route.project(fix.x_m, fix.y_m)
        turned_rad = abs(math.remainder(fix.heading_rad - heading_rad, math.tau))
        on_it = (
            abs(aside_m) <= limits.max_off_route_m and turned_rad <= limits.max_heading_error_rad
        )
        if on_it and along_m + limits.bumper_offset_m < route.exit_m:
            near.append((abs(aside_m) / limits.max_off_route_m + turned_rad, route))
    near.sort(key=lambda each: round(each[0], 6))
    return [route for _, route in near if route.lane == near[0][1].lane]
