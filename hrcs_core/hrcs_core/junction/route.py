"""One way through the junction: a path with a speed limit along it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hrcs_core.junction.path import Path, Pose


@dataclass(frozen=True, eq=False)
class Route:
    """Positions run along the path from the start of the control zone.

    The junction lies between `entry_m` and `exit_m`. Routes with the same `lane` start together,
    and their vehicles keep single file at least up to `entry_m`. A turn pocket has the `lane` that
    feeds it, and an `entry` of its own. `curves` holds (start, end, speed limit) for each stretch
    that a bend or a sign makes slower than `top_speed_mps`.
    """

    name: str
    approach: str
    movement: str
    lane: str
    exit_lane: str
    entry_m: float
    exit_m: float
    exit_lane_m: float
    grade: float
    top_speed_mps: float
    curves: tuple[tuple[float, float, float], ...]
    path: Path = field(repr=False)
    entry: str = ""
    lane_number: int = 1  # from the kerb, at the junction
    max_length_m: float = math.inf
    max_width_m: float = math.inf
    bus_lane: bool = False
    # The map's ids, in driving order. A site that was not imported has none.
    entry_roads: tuple[str, ...] = ()
    inner_roads: tuple[str, ...] = ()
    exit_roads: tuple[str, ...] = ()

    def admits(self, length_m: float, width_m: float) -> bool:
        return length_m <= self.max_length_m and width_m <= self.max_width_m

    def end_m(self, length_m: float) -> float:
        """Where the front bumper is when control is handed back."""
        return self.exit_m + length_m + self.exit_lane_m

    def speed_limit(self, position_m: ArrayLike, length_m: float) -> NDArray[np.float64]:
        """The limit at front bumper positions. A lower one holds while any of the body is in it."""
        front = np.asarray(position_m, dtype=float)
        limit = np.full(front.shape, self.top_speed_mps)
        for start, end, speed in self.curves:
            limit[(front >= start) & (front <= end + length_m) & (limit > speed)] = speed
        return limit

    def point(self, position_m: float) -> Pose:
        """x, y and heading on the path, which runs straight on beyond both ends."""
        return self.path.point(position_m)

    def body_pose(self, front_m: float, length_m: float) -> Pose:
        """x, y and heading of a body's centre. It lies along the chord of the path it covers."""
        x1, y1, _ = self.path.point(front_m)
        x0, y0, _ = self.path.point(front_m - length_m)
        return 0.5 * (x0 + x1), 0.5 * (y0 + y1), math.atan2(y1 - y0, x1 - x0)

    def project(self, x_m: float, y_m: float, near_m: float | None = None) -> Pose:
        """Position, offset to the left, and the path's heading: the inverse of `point`."""
        return self.path.project(x_m, y_m, near_m)
