"""Poses moved into another frame by the transforms on `/tf` that had been heard by then."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from hrcs_commissioning.drives.messages import LOGGED, QUATERNION, SIGMAS, XYZ
from hrcs_core.records import Floats

Transforms = Mapping[str, tuple[str, Floats]]


def lineage(frame: str, transforms: Transforms) -> list[str]:
    """A frame, its parent, and so on to the root."""
    frames = [frame]
    while frames[-1] in transforms and transforms[frames[-1]][0] not in frames:
        frames.append(transforms[frames[-1]][0])
    return frames


def joined(frame: str, other: str, transforms: Transforms) -> bool:
    return lineage(frame, transforms)[-1] == lineage(other, transforms)[-1]


def sound(rows: Floats) -> Floats:
    """The poses that are numbers. An orientation of all zeros, which means none, becomes level."""
    rows = rows[(np.abs(rows[:, XYZ.start : QUATERNION.stop]) < 1e9).all(axis=1)]
    rows[np.linalg.norm(rows[:, QUATERNION], axis=1) < 1e-6, QUATERNION] = 0, 0, 0, 1
    return rows


def moved(rows: Floats, frame: str, target: str, transforms: Transforms) -> Floats:
    """The poses in `target`, less those from before the two frames were joined."""
    up, down = lineage(frame, transforms), lineage(target, transforms)
    steps = [(child, False) for child in up if child not in down]
    steps += [(child, True) for child in reversed(down) if child not in up]
    for child, inverse in steps:
        links = sound(transforms[child][1])
        latest = np.searchsorted(links[:, LOGGED], rows[:, LOGGED], side="right") - 1
        rows, links = rows[latest >= 0], links[latest[latest >= 0]]
        if not len(rows):
            break
        if np.isfinite(links[:, LOGGED]).any():
            rows[:, SIGMAS.start] = 0  # that of a drifting frame, which the transform corrects
        turn = Rotation.from_quat(links[:, QUATERNION])
        if inverse:
            turn = turn.inv()
            rows[:, XYZ] = turn.apply(rows[:, XYZ] - links[:, XYZ])
        else:
            rows[:, XYZ] = turn.apply(rows[:, XYZ]) + links[:, XYZ]
        rows[:, QUATERNION] = (turn * Rotation.from_quat(rows[:, QUATERNION])).as_quat()
    return rows
