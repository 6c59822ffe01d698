"""The lanes and routes of a junction, as the mean of the passes that used each."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage

from hrcs_commissioning.survey.meetings import Meeting
from hrcs_commissioning.survey.tracks import Track, headings, resampled, smoothed, step_m
from hrcs_core.records import Floats
from hrcs_core.settings import VehicleType

Indices = NDArray[np.int_]


@dataclass(frozen=True)
class Pass:
    """Once through the junction. Indices are the track's: inside from `enters` to `leaves`."""

    track: Track
    enters: int
    leaves: int
    since: int  # where it last left the junction, or the track's start
    until: int  # where it next enters, or the track's end

    def outwards(self, entry: bool) -> Indices:
        """Indices from the junction back along its entry lane, or on along its exit lane."""
        if entry:
            return np.arange(self.enters, self.since - 1, -1)
        return np.arange(self.leaves, self.until + 1)


@dataclass
class Lane:
    """Its points run outwards from the junction, a step apart."""

    xy_m: Floats
    z_m: Floats
    passes: dict[int, int]  # each pass that used it, and for how many points it kept to it
    error_m: float  # what the poses' noise leaves in a point


@dataclass
class Layout:
    passes: list[Pass]
    entries: list[Lane]
    exits: list[Lane]
    routes: dict[tuple[int, int], list[int]]  # by entry and exit, the passes

    def inside(self, route: tuple[int, int]) -> Floats:
        """A route's mean line through the junction."""
        lines = [
            each.track.xy_m[each.enters : each.leaves + 1]
            for each in (self.passes[index] for index in self.routes[route])
        ]
        shares = np.linspace(0, 1, len(lines[0]))
        even = [resampled(shares, np.linspace(0, 1, len(line)), line) for line in lines]
        return np.asarray(np.mean(even, axis=0))


def layout_at(junction: Meeting, tracks: Sequence[Track], car: VehicleType) -> Layout:
    passes = [found for track in tracks for found in _passes(track, junction, car)]
    entries, exits = _lanes(passes, True, car), _lanes(passes, False, car)
    routes = defaultdict(list)
    for index in range(len(passes)):
        entry, out = (
            next(number for number, lane in enumerate(lanes) if index in lane.passes)
            for lanes in (entries, exits)
        )
        routes[entry, out].append(index)
    return Layout(passes, entries, exits, dict(routes))


def _passes(track: Track, junction: Meeting, car: VehicleType) -> list[Pass]:
    """Those that came and went by a car's length or more, and did not merely skirt the place."""
    inside = np.linalg.norm(track.xy_m - junction.centre_m, axis=1) < junction.radius_m
    edges = np.flatnonzero(np.diff(np.concatenate(([0], inside, [0]))))
    spans = [
        (int(start) - 1, int(end))
        for start, end in zip(edges[::2], edges[1::2], strict=True)
        if shapely.multipoints(track.xy_m[start:end]).distance(junction.core) < car.width_m
    ]
    since = [0, *(end for _, end in spans)]
    until = [*(start for start, _ in spans[1:]), len(track) - 1]
    least = car.length_m / step_m(car)
    return [
        Pass(track, enters, leaves, before, after)
        for (enters, leaves), before, after in zip(spans, since, until, strict=False)
        if min(enters - before, after - leaves) >= least
    ]


def _lanes(passes: Sequence[Pass], entry: bool, car: VehicleType) -> list[Lane]:
    """Passes that meet the junction within a car's width of each other share a lane."""
    mouths = []
    for each in passes:
        at = each.outwards(entry)[0]
        heading = each.track.heading_rad[at]
        # Scaled so that a difference of 45 degrees counts as much as a width.
        direction = 1.3 * car.width_m * np.array([math.cos(heading), math.sin(heading)])
        mouths.append([*each.track.xy_m[at], *direction])
    groups = np.ones(len(passes))
    if len(passes) > 1:
        groups = fcluster(linkage(np.array(mouths), "average"), car.width_m, "distance")
    return [
        _lane({i: each for i, each in enumerate(passes) if groups[i] == group}, entry, car)
        for group in dict.fromkeys(groups.tolist())
    ]


def _lane(passes: dict[int, Pass], entry: bool, car: VehicleType) -> Lane:
    """It goes on for as long as some of its passes keep together."""
    lengths = np.array([len(each.outwards(entry)) for each in passes.values()])
    points = np.full((len(passes), lengths.max(), 3), np.nan)
    for row, each in enumerate(passes.values()):
        at = each.outwards(entry)
        points[row, : len(at)] = np.column_stack([each.track.xy_m[at], each.track.z_m[at]])
    # A pass that leaves the others came from elsewhere, such as a parking place.
    while True:
        points = points[:, : lengths.max()]
        aside_m = np.nan_to_num(np.abs(_aside_m(points, np.nanmedian(points, axis=0))))
        apart = aside_m > 0.6 * car.width_m
        apart[:, : math.ceil(car.length_m / step_m(car))] = False
        if not apart.any():
            break
        first = int(apart.any(axis=0).argmax())
        for row in np.flatnonzero(aside_m[:, first] > 0.99 * aside_m[:, first].max()).tolist():
            # It began to leave where it was last as near as it usually is.
            own_m = aside_m[row, :first]
            began = np.flatnonzero(own_m <= 2 * np.median(own_m) + 1e-9)[-1] + 1
            lengths[row] = max(began, math.ceil(car.length_m / step_m(car)))
            points[row, lengths[row] :] = np.nan
    # Steps are averaged, not points, so that the line has no kink where a pass drops out.
    steps = np.cumsum(np.nanmean(np.diff(points, axis=1), axis=0), axis=0)
    line = points[:, 0].mean(axis=0) + np.vstack([np.zeros(3), steps])
    line = smoothed(line, car.length_m / step_m(car))
    # Each track's smoothing has taken the mean of four poses or more.
    error_m = max(each.track.scatter_m for each in passes.values()) / math.sqrt(4 * len(passes))
    kept = dict(zip(passes, lengths.tolist(), strict=True))
    return Lane(line[:, :2], line[:, 2], kept, error_m)


def _aside_m(points: Floats, line: Floats) -> Floats:
    heading, off = headings(line[:, :2]), points - line
    return np.asarray(off[..., 1] * np.cos(heading) - off[..., 0] * np.sin(heading))
