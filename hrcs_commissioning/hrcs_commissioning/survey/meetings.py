"""The places where tracks cross, merge or part. One of them is the junction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import cKDTree

from hrcs_commissioning.survey.tracks import Track, step_m, wrapped
from hrcs_core.records import Floats
from hrcs_core.settings import VehicleType

# Laps of one lane differ by less than the first, and oncoming lanes by more than the second.
_ALIKE_RAD, _ONCOMING_RAD = math.radians(18), math.radians(160)
_CROSSING_RAD = math.radians(30)


@dataclass(frozen=True)
class Meeting:
    """A disc that holds the place, with room for its tracks to have settled into lanes."""

    centre_m: Floats
    radius_m: float
    core: shapely.Geometry  # where bodies would touch
    crossing: bool
    driven: int  # points of tracks in the disc

    def __str__(self) -> str:
        return f"({self.centre_m[0]:.1f}, {self.centre_m[1]:.1f})"


def meetings(tracks: Sequence[Track], car: VehicleType) -> list[Meeting]:
    """Crossings first, and the most driven first."""
    step = step_m(car)
    every = np.concatenate([track.xy_m for track in tracks])
    heading = wrapped(np.concatenate([track.heading_rad for track in tracks]))
    # Another lap over the same ground adds nothing here, and the pairs grow with its square.
    cells = np.column_stack([every / step, heading / 0.15]).round()
    first = np.unique(cells, axis=0, return_index=True)[1]
    xy_m, heading = every[first], heading[first]
    a, b = cKDTree(xy_m).query_pairs(car.width_m, output_type="ndarray").T
    apart = xy_m[b] - xy_m[a]
    angle = np.abs(wrapped(heading[b] - heading[a]))
    # Only points side by side count. One ahead of the other may just be further round a bend.
    ahead_m = [np.abs(apart[:, 0] * np.cos(h) + apart[:, 1] * np.sin(h)) for h in heading[[a, b]]]
    meet = (np.minimum(*ahead_m) < step) & (angle > _ALIKE_RAD) & (angle < _ONCOMING_RAD)
    cross = meet & (angle > _CROSSING_RAD) & (np.linalg.norm(apart, axis=1) < step)
    points = shapely.points(xy_m[np.union1d(a[meet], b[meet])])
    found = []
    for place in shapely.get_parts(shapely.union_all(shapely.buffer(points, 1.25 * car.length_m))):
        if place.is_empty:
            continue
        core = shapely.multipoints(points[shapely.contains(place, points)]).convex_hull
        centre_m = np.array(shapely.minimum_bounding_circle(core).centroid.coords[0])
        radius_m = float(shapely.minimum_bounding_radius(core)) + 0.75 * car.length_m
        crossing = bool(shapely.contains_xy(place, *xy_m[a[cross]].T).any())
        driven = int((np.linalg.norm(every - centre_m, axis=1) < radius_m).sum())
        found.append(Meeting(centre_m, radius_m, core, crossing, driven))
    return sorted(found, key=lambda meeting: (not meeting.crossing, -meeting.driven))
