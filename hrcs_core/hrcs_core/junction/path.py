"""A path of straight lines and circular arcs, measured by distance along it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Point = tuple[float, float]
Pose = tuple[float, float, float]

# Below this a corner is rounding error, even at UTM-sized coordinates.
_NO_TURN_RAD = 1e-6
_NO_LENGTH_M = 1e-7


class Piece(NamedTuple):
    """A line or an arc, from its starting pose. Curvature is positive to the left."""

    x_m: float
    y_m: float
    heading_rad: float
    length_m: float
    curvature: float

    def pose(self, along_m: float) -> Pose:
        x, y, heading, _, curvature = self
        if curvature == 0.0:
            return x + along_m * math.cos(heading), y + along_m * math.sin(heading), heading
        half = 0.5 * curvature * along_m
        chord = 2.0 * math.sin(half) / curvature
        middle = heading + half
        return x + chord * math.cos(middle), y + chord * math.sin(middle), wrap(middle + half)

    def foot(self, x_m: float, y_m: float) -> tuple[float, float]:
        """Distance along, and to the left of, the unbounded line or circle."""
        x, y, heading, length, curvature = self
        cos, sin = math.cos(heading), math.sin(heading)
        ahead, left = (x_m - x) * cos + (y_m - y) * sin, (y_m - y) * cos - (x_m - x) * sin
        if curvature == 0.0:
            return ahead, left
        u, v, half = ahead * curvature, 1.0 - left * curvature, 0.5 * curvature * length
        angle = half + wrap(math.atan2(u, v) - half)
        return angle / curvature, (1.0 - math.hypot(u, v)) / curvature


def wrap(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)


def _legs(points: Sequence[Point]) -> list[tuple[float, float]]:
    """Length and heading from each point to the next."""
    return [(math.dist(a, b), math.atan2(b[1] - a[1], b[0] - a[0])) for a, b in pairwise(points)]


def _corners(legs: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    """The turn at each point, and the length of leg that each metre of radius takes up there."""
    turns = [0.0, *(wrap(b[1] - a[1]) for a, b in pairwise(legs)), 0.0]
    turns = [turn if abs(turn) > _NO_TURN_RAD else 0.0 for turn in turns]
    return turns, [math.tan(abs(turn) / 2) for turn in turns]


def corner_radii_m(points: Sequence[Point], cut_m: float) -> list[float]:
    """At each point, the widest arc that fits and cuts the corner by at most `cut_m`."""
    legs = _legs(points)
    turns, slopes = _corners(legs)
    radii = [math.inf] * len(turns)
    for i, turn in enumerate(turns):
        if turn:
            # Two corners share the leg between them so that their radii would be equal.
            before = legs[i - 1][0] / (slopes[i - 1] + slopes[i])
            after = legs[i][0] / (slopes[i] + slopes[i + 1])
            radii[i] = min(before, after, cut_m / (slopes[i] * math.tan(abs(turn) / 4)))
    return radii


def rounded(points: Sequence[Point], cut_m: float = math.inf) -> list[Piece]:
    """A polyline with each corner made an arc of `corner_radii_m`."""
    legs = _legs(points)
    turns, slopes = _corners(legs)
    radii = [0.0 if math.isinf(radius) else radius for radius in corner_radii_m(points, cut_m)]
    pieces = []
    for i, (length, heading) in enumerate(legs):
        leg = Piece(*points[i], heading, length, 0.0)
        start, end = radii[i] * slopes[i], length - radii[i + 1] * slopes[i + 1]
        if end - start > _NO_LENGTH_M:
            pieces.append(Piece(*leg.pose(start), end - start, 0.0))
        if turn := turns[i + 1]:
            radius = radii[i + 1]
            pieces.append(
                Piece(*leg.pose(end), radius * abs(turn), math.copysign(1 / radius, turn))
            )
    return pieces


def length_of(pieces: Sequence[Piece]) -> float:
    """Rounded, so that 150 m is 150 m at any rotation."""
    return round(sum(piece.length_m for piece in pieces), 7)


def end_of(pieces: Sequence[Piece]) -> Pose:
    return pieces[-1].pose(pieces[-1].length_m)


def tightest_radius_m(pieces: Sequence[Piece]) -> float:
    return min((1 / abs(p.curvature) for p in pieces if p.curvature), default=math.inf)


def connect(start: Pose, end: Pose) -> list[Piece]:
    """The gentlest of a few simple paths between two poses: one arc, or two."""
    (x0, y0, h0), (x1, y1, h1) = start, end
    span, sine = math.hypot(x1 - x0, y1 - y0), math.sin(h1 - h0)

    def ahead(pose: Pose, by_m: float) -> Point:
        return pose[0] + by_m * math.cos(pose[2]), pose[1] + by_m * math.sin(pose[2])

    corners: list[list[Point]] = []
    if abs(sine) > _NO_TURN_RAD:
        out = ((x1 - x0) * math.sin(h1) - (y1 - y0) * math.cos(h1)) / sine
        back = ((y1 - y0) * math.cos(h0) - (x1 - x0) * math.sin(h0)) / sine
        if min(out, back) > 0.01 * span and max(out, back) < 2 * span:
            corners.append([ahead(start, out)])
    corners += [[ahead(start, span * k), ahead(end, -span * k)] for k in (0.25, 0.3, 0.35, 0.45)]
    options = [rounded([(x0, y0), *inner, (x1, y1)]) for inner in corners]
    best = max(map(tightest_radius_m, options))
    return next(option for option in options if tightest_radius_m(option) >= 0.9 * best)


def through(start: Pose, points: Sequence[Point], end: Pose) -> list[Piece]:
    """A smooth path that passes each point in the direction of the arc through its neighbours."""
    legs = _legs([start[:2], *points, end[:2]])
    poses = [
        (*point, heading + wrap(onward - heading) * before / (before + after))
        for point, ((before, heading), (after, onward)) in zip(points, pairwise(legs), strict=True)
    ]
    return [piece for a, b in pairwise([start, *poses, end]) for piece in connect(a, b)]


class Path:
    """Pieces end to end, and straight on beyond both ends."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        before, beyond = Piece(*pieces[0][:3], 0.0, 0.0), Piece(*end_of(pieces), 0.0, 0.0)
        self.pieces = [before, *pieces, beyond]
        self.starts_m = [0.0]
        for piece in self.pieces[:-1]:
            self.starts_m.append(self.starts_m[-1] + piece.length_m)
        self._joints_m = self.starts_m[1:]
        self._table = np.column_stack([self.pieces, self.starts_m])

    def point(self, position_m: float) -> Pose:
        index = bisect_right(self._joints_m, position_m)
        return self.pieces[index].pose(position_m - self.starts_m[index])

    def points(self, positions_m: NDArray[np.float64]) -> NDArray[np.float64]:
        """Rows x and y of `point`, for many positions at once."""
        index = np.searchsorted(self._table[1:, -1], positions_m, side="right")
        x, y, heading, _, curvature, start = self._table[index].T
        half = 0.5 * curvature * (positions_m - start)
        chord = (positions_m - start) * np.sinc(half / np.pi)
        return np.array([x + chord * np.cos(heading + half), y + chord * np.sin(heading + half)])

    def project(self, x_m: float, y_m: float, near_m: float | None = None) -> Pose:
        """Position, offset to the left, and heading of the nearest point of the path.

        With `near_m` the search slides from there, so it stays on the same stretch of the path.
        """
        pieces, last = self.pieces, len(self.pieces) - 1
        if near_m is None:
            index = min(range(last + 1), key=lambda i: self._distance_m(i, x_m, y_m))
        else:
            index = bisect_right(self._joints_m, near_m)
        direction = 0
        while True:
            piece = pieces[index]
            along, left = piece.foot(x_m, y_m)
            if along > piece.length_m and index < last and direction >= 0:
                direction = 1
            elif along < 0.0 and index > 0 and direction <= 0:
                direction = -1
            else:
                heading = wrap(piece.heading_rad + piece.curvature * along)
                return self.starts_m[index] + along, left, heading
            index += direction

    def _distance_m(self, index: int, x_m: float, y_m: float) -> float:
        piece = self.pieces[index]
        along, left = piece.foot(x_m, y_m)
        low = -math.inf if index == 0 else 0.0
        high = math.inf if index == len(self.pieces) - 1 else piece.length_m
        if low <= along <= high:
            return abs(left)
        return math.dist(piece.pose(min(max(along, low), high))[:2], (x_m, y_m))
