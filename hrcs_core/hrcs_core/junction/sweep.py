"""The ground that a body covers along a route."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from hrcs_core.junction.route import Route

Array = NDArray[np.float64]
Size = tuple[float, float]

_CORNERS = np.array([(1.0, 1.0), (1.0, -1.0), (-1.0, -1.0), (-1.0, 1.0)]) / 2
_STRAIGHT_RAD = 1e-6
_COARSE_STEPS = 200
_CACHED_SWEEPS = 768  # sizes come over the radio, so the cache is bounded
_TURNED_BACK_RAD = math.radians(135)


def body_poses(route: Route, fronts_m: Array, length_m: float) -> Array:
    """`Route.body_pose` for many positions, one row each."""
    front, rear = route.path.points(fronts_m), route.path.points(fronts_m - length_m)
    along_x, along_y = front - rear
    return np.column_stack([*(front + rear) / 2, np.arctan2(along_y, along_x)])


def outlines(poses: Array, length_m: float | Array, width_m: float | Array) -> Array:
    """The four corners of a body at each pose."""
    along = np.reshape(length_m, (-1, 1)) * _CORNERS[:, 0]
    across = np.reshape(width_m, (-1, 1)) * _CORNERS[:, 1]
    cos, sin = np.cos(poses[:, 2:]), np.sin(poses[:, 2:])
    x, y = poses[:, :1] + along * cos - across * sin, poses[:, 1:2] + along * sin + across * cos
    return np.stack([x, y], axis=-1)


def _hulls(first: Array, second: Array) -> NDArray[np.object_]:
    hulls: NDArray[np.object_]
    hulls = shapely.convex_hull(shapely.linestrings(np.concatenate([first, second], axis=1)))
    return hulls


def _knots(route: Route, length_m: float, step_m: float, reach_m: float) -> Array:
    """Front positions: `step_m` apart within `reach_m` of the junction, and wider beyond."""
    last_m = route.end_m(length_m) + reach_m
    low = -math.floor(min(reach_m, route.entry_m) / step_m)
    high = math.ceil((route.exit_m - route.entry_m + length_m + reach_m / 2) / step_m)
    near = route.entry_m + step_m * np.arange(low, high + 1)
    coarse_m = max(8 * step_m, last_m / _COARSE_STEPS)
    before = np.arange(0.0, near[0] - step_m / 2, coarse_m)
    beyond = np.arange(near[-1] + coarse_m, last_m + coarse_m, coarse_m)
    return np.unique(np.concatenate([before, near, beyond, [route.exit_m + length_m]]).round(7))


class Sweep:
    """A body's swept area, and the same in cells that each span a short stretch of the route.

    A cell is the hull of the body at both ends of its stretch, grown by twice the most that a
    corner strays from its chord halfway. So intervals err on the long side, by up to one step.
    """

    def __init__(self, route: Route, size: Size, step_m: float, reach_m: float) -> None:
        length_m, width_m = size
        self.fronts_m = fronts = _knots(route, length_m, step_m, reach_m)
        poses = body_poses(route, fronts, length_m)
        corners = outlines(poses, length_m, width_m)
        halfway = body_poses(route, (fronts[:-1] + fronts[1:]) / 2, length_m)
        stray = outlines(halfway, length_m, width_m) - (corners[:-1] + corners[1:]) / 2
        pad_m = (2 * np.linalg.norm(stray, axis=-1).max(axis=1)).round(6)
        first = outlines(poses[:-1], length_m + 2 * pad_m, width_m + 2 * pad_m)
        second = outlines(poses[1:], length_m + 2 * pad_m, width_m + 2 * pad_m)
        self._cells = shapely.STRtree(_hulls(first, second))
        # Cells along one straight line make one rectangle, which spares most of the union.
        bends = (np.abs(np.diff(np.unwrap(poses[:, 2]))) > _STRAIGHT_RAD) | (pad_m > 0)
        cuts = [0, *(np.flatnonzero(bends[:-1] | bends[1:]) + 1), len(bends)]
        starts, stops = np.array(list(pairwise(cuts))).T
        self.area = shapely.union_all(_hulls(first[starts], second[stops - 1]))
        shapely.prepare(self.area)

    def stretches(self, area: shapely.Geometry) -> list[tuple[float, float]]:
        """Each stretch of front positions on which the body touches an area, in order."""
        hits = np.sort(self._cells.query(area, predicate="intersects"))
        runs = np.split(hits, np.flatnonzero(np.diff(hits) > 1) + 1) if len(hits) else []
        edges = [-math.inf, *self.fronts_m[1:-1].tolist(), math.inf]
        return [(edges[run[0]], edges[run[-1] + 1]) for run in runs]

    def touching(self, area: shapely.Geometry) -> tuple[float, float] | None:
        """Front positions outside which the body is clear of an area; infinite if it never is."""
        found = self.stretches(area)
        return (found[0][0], found[-1][1]) if found else None


@dataclass(frozen=True)
class Ground:
    """A route as far as its sweeps depend on it.

    Fitting a site to its street makes many sites that differ in a route or two. Equal grounds
    share their sweeps, so the other routes cost nothing.
    """

    route: Route = field(compare=False)
    step_m: float
    reach_m: float
    _shape: str = field(init=False)

    def __post_init__(self) -> None:
        route = self.route
        shape = route.path.pieces, route.entry_m, route.exit_m, route.exit_lane_m
        object.__setattr__(self, "_shape", repr(shape))


@lru_cache(_CACHED_SWEEPS)
def sweep_of(ground: Ground, size: Size) -> Sweep:
    return Sweep(ground.route, size, ground.step_m, ground.reach_m)


@lru_cache(_CACHED_SWEEPS // 4)
def area_of(ground: Ground, sizes: tuple[Size, ...]) -> shapely.Geometry:
    """The ground that bodies of these sizes cover between them."""
    area = shapely.union_all([sweep_of(ground, size).area for size in sizes])
    shapely.prepare(area)
    return area


def overlapping(a: Array, a_size: Size, b: Array, b_size: Size) -> NDArray[np.bool_]:
    """Whether rectangles at poses `a` and `b` overlap, by separating axes."""
    dx, dy = b[..., 0] - a[..., 0], b[..., 1] - a[..., 1]
    a_cos, a_sin = np.cos(a[..., 2]), np.sin(a[..., 2])
    b_cos, b_sin = np.cos(b[..., 2]), np.sin(b[..., 2])
    cos, sin = np.abs(a_cos * b_cos + a_sin * b_sin), np.abs(a_cos * b_sin - a_sin * b_cos)
    (a_long, a_wide), (b_long, b_wide) = a_size, b_size
    return (
        (2 * np.abs(dx * a_cos + dy * a_sin) < a_long + b_long * cos + b_wide * sin)
        & (2 * np.abs(dy * a_cos - dx * a_sin) < a_wide + b_long * sin + b_wide * cos)
        & (2 * np.abs(dx * b_cos + dy * b_sin) < b_long + a_long * cos + a_wide * sin)
        & (2 * np.abs(dy * b_cos - dx * b_sin) < b_wide + a_long * sin + a_wide * cos)
    )


def following_overhang_m(
    behind: Route, size: Size, ahead: Route, ahead_size: Size, step_m: float
) -> float:
    """The gap along the path, from a leader's tail to a follower's front, that keeps them apart.

    Routes from one lane are aligned at its start. Routes that merge are aligned at their exits,
    and count only once the leader's tail is out of the junction.
    """
    merging = behind.lane != ahead.lane
    tails = np.arange(ahead.exit_m if merging else 0.0, ahead.end_m(ahead_size[0]), step_m)
    leaders = body_poses(ahead, tails + ahead_size[0], ahead_size[0])
    # The first gap tried is just above none, at which straight bodies already touch.
    most = math.ceil((sum(size) + sum(ahead_size)) / step_m)
    first_m = (behind.exit_m if merging else 0.0) - step_m / 100
    followers = body_poses(behind, first_m + step_m * np.arange(-most, len(tails)), size[0])

    def touch(steps: int) -> bool:
        shifted = followers[most - steps :][: len(tails)]
        return bool(overlapping(leaders, ahead_size, shifted, size).any())

    steps = next((steps for steps in range(most) if not touch(steps)), most - 1)
    if behind.entry != ahead.entry and not merging or _turns_back(behind) or _turns_back(ahead):
        steps = max(steps, _furthest_touch(behind, size, first_m, leaders, ahead_size, step_m))
    # One step more covers the positions between those tried.
    return (steps + 1) * step_m if steps else 0.0


def _turns_back(route: Route) -> bool:
    headings = np.unwrap([piece.heading_rad for piece in route.path.pieces])
    return bool(np.ptp(headings) > _TURNED_BACK_RAD)


def _furthest_touch(
    behind: Route, size: Size, first_m: float, leaders: Array, ahead_size: Size, step_m: float
) -> int:
    """The steps of gap beyond which a follower touches no leader.

    Bodies that are clear at one gap can touch at a larger one, where a path doubles back, or
    where two paths part and meet again.
    """
    start = -math.floor(first_m / step_m + 0.5)
    followers = body_poses(behind, first_m + step_m * np.arange(start, len(leaders)), size[0])
    reach_m = (math.hypot(*size) + math.hypot(*ahead_size)) / 2
    dx, dy = (leaders[:, None, axis] - followers[None, :, axis] for axis in (0, 1))
    near = np.tril(dx * dx + dy * dy < reach_m**2, -start)  # and the follower is not ahead
    i, j = np.nonzero(near)
    touching = overlapping(leaders[i], ahead_size, followers[j], size)
    return int((i - j - start)[touching].max(initial=-1)) + 1
