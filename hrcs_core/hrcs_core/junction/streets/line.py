"""A lane's centre line: rows of x, y, height, and the speed limit from that point on."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from hrcs_core.junction.path import wrap

Line = NDArray[np.float64]

_SAME_POINT_M = 1e-3


def line_of(points: Iterable[Sequence[float]], limit_mps: float) -> Line:
    return np.array([(*point[:3], limit_mps) for point in points], dtype=float).reshape(-1, 4)


def joined(lines: Iterable[Line]) -> Line:
    """End to end. Of two points that coincide the later stays, since its limit is what follows."""
    rows = np.concatenate(list(lines))
    return rows[np.append(np.diff(distances_m(rows)) > _SAME_POINT_M, True)]


def distances_m(line: Line) -> NDArray[np.float64]:
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(line[:, :2], axis=0).T))])


def length_m(line: Line) -> float:
    return float(distances_m(line)[-1])


def at(line: Line, along_m: Sequence[float] | NDArray[np.float64]) -> Line:
    known = distances_m(line)
    passed = np.maximum(np.searchsorted(known, along_m, side="right") - 1, 0)
    places = [np.interp(along_m, known, line[:, axis]) for axis in range(3)]
    return np.column_stack([*places, line[passed, 3]])


def between(line: Line, start_m: float, end_m: float = math.inf) -> Line:
    known = distances_m(line)
    start_m, end_m = max(start_m, 0.0), min(end_m, known[-1])
    inner = known[(known > start_m + _SAME_POINT_M) & (known < end_m - _SAME_POINT_M)]
    return at(line, [start_m, *inner, end_m])


def heading_rad(line: Line, over_m: float) -> float:
    """The direction of the chord over the first `over_m`, or over the last if that is negative."""
    whole_m = length_m(line)
    first, last = at(line, [0.0, over_m] if over_m > 0 else [whole_m + over_m, whole_m])
    return math.atan2(last[1] - first[1], last[0] - first[0])


def turn_rad(before: Line, after: Line, over_m: float = 2.0) -> float:
    return wrap(heading_rad(after, over_m) - heading_rad(before, -over_m))


def place(point: Sequence[float] | NDArray[np.float64]) -> str:
    return f"({point[0]:.1f}, {point[1]:.1f})"


def flat(points: Iterable[Sequence[float]] | NDArray[np.float64]) -> tuple[float, ...]:
    """x, y, x, y, ... to the millimetre, as settings hold them."""
    return tuple(round(float(value), 3) + 0.0 for point in points for value in point[:2])


def limits(line: Line, stretch: float = 1.0) -> tuple[float, ...]:
    """Distance and limit at each change, as settings hold them. `stretch` scales the distances."""
    signs: dict[float, float] = {}
    for along_m, limit_mps in zip(distances_m(line)[:-1], line[:-1, 3], strict=True):
        if not signs or limit_mps != list(signs.values())[-1]:
            signs[round(float(along_m * stretch), 2)] = float(limit_mps)
    return tuple(value for along_m, limit in signs.items() for value in (along_m, round(limit, 3)))
