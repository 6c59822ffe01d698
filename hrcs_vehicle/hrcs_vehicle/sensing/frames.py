"""The newest transform between each two frames, as `/tf` and `/tf_static` give them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hrcs_core.records import MAX_NAME_LENGTH, Floats

MAX_FRAMES = 4096
_MAX_DEPTH = 64  # also ends a walk round a cycle

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]  # x, y, z, w


class Transform(NamedTuple):
    """Where the child frame is in its parent."""

    stamp_s: float  # infinite for a static one
    parent: str
    child: str
    translation: Vector
    rotation: Quaternion


class NoTransformError(Exception):
    """Says why a pose cannot be put into the site's frame."""


def frame_name(frame: str) -> str:
    """ROS 1 wrote `/map` for `map`."""
    return frame.lstrip("/")


def rotation_matrix(quaternion: Quaternion) -> Floats:
    """For a quaternion of any length. One of no length, as when it was never set, gives NaN."""
    length = math.hypot(*quaternion)
    if not 1e-6 < length < math.inf:
        return np.full((3, 3), math.nan)
    x, y, z, w = (part / length for part in quaternion)
    cross = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    matrix: Floats = np.eye(3) + 2 * w * cross + 2 * cross @ cross
    return matrix


class FrameTree:
    """The transform from `map` to `odom` corrects a drift, so its newest value is the best one."""

    def __init__(self, max_age_s: float) -> None:
        self._max_age_s = max_age_s
        self._by_child: dict[str, Transform] = {}

    def add(self, transform: Transform) -> None:
        child = frame_name(transform.child)
        if child in self._by_child or len(self._by_child) < MAX_FRAMES:
            self._by_child[child] = transform._replace(
                parent=frame_name(transform.parent), child=child
            )

    def lookup(self, source: str, target: str, now_s: float) -> tuple[Floats, bool]:
        """The 4 x 4 matrix from `source` to `target` coordinates, and whether it is static."""
        up, down = list(self._to_the_root(source)), list(self._to_the_root(target))
        if (up[-1].parent if up else source) != (down[-1].parent if down else target):
            raise NoTransformError(
                f"odometry is in frame {source[:MAX_NAME_LENGTH]!r}, and /tf has no transform "
                f"from there to the site's frame {target!r}"
            )
        while up and down and up[-1] is down[-1]:
            up, down = up[:-1], down[:-1]
        matrix = np.eye(4)
        for link in up:
            matrix = self._matrix(link, now_s) @ matrix
        for link in reversed(down):
            step = self._matrix(link, now_s)
            step[:3, :3] = step[:3, :3].T.copy()
            step[:3, 3] = -step[:3, :3] @ step[:3, 3]
            matrix = step @ matrix
        return matrix, all(link.stamp_s == math.inf for link in (*up, *down))

    def _to_the_root(self, frame: str) -> Iterator[Transform]:
        for _ in range(_MAX_DEPTH):
            if frame not in self._by_child:
                return
            yield self._by_child[frame]
            frame = self._by_child[frame].parent
        raise NoTransformError(f"/tf has a loop through frame {frame[:MAX_NAME_LENGTH]!r}")

    def _matrix(self, link: Transform, now_s: float) -> Floats:
        # Localisers stamp ahead of the clock, to say how long their transform holds.
        if link.stamp_s < now_s - self._max_age_s:
            parent, child = link.parent[:MAX_NAME_LENGTH], link.child[:MAX_NAME_LENGTH]
            raise NoTransformError(
                f"the transform from {parent!r} to {child!r} is older than "
                "odometry.max_transform_age_s"
            )
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = rotation_matrix(link.rotation), link.translation
        return matrix
