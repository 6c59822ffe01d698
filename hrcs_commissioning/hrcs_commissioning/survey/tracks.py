"""The lines that a car drove forwards, smoothed, with points evenly spaced along them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.signal import savgol_filter

from hrcs_commissioning.drives.poses import Poses
from hrcs_core.records import Floats
from hrcs_core.settings import VehicleType

_CUSP_RAD = math.radians(100)  # a sharper corner is a change between forwards and reverse
_FACING_RAD = 0.3  # an orientation that is usually further from the travel is not the car's


@dataclass(frozen=True)
class Track:
    xy_m: Floats
    z_m: Floats
    heading_rad: Floats  # of the line
    facing_rad: Floats  # of the body
    speed_mps: Floats
    scatter_m: float  # standard deviation of the raw poses about their smoothed line

    def __len__(self) -> int:
        return len(self.xy_m)


def step_m(car: VehicleType) -> float:
    """From one point of a track to the next."""
    return car.width_m / 4


def wrapped(angle_rad: Floats | float) -> Floats:
    return np.asarray((angle_rad + np.pi) % (2 * np.pi) - np.pi)


def headings(xy_m: Floats) -> Floats:
    along = np.gradient(xy_m, axis=0)
    return np.asarray(np.unwrap(np.arctan2(along[:, 1], along[:, 0])))


def distances_m(xy_m: Floats) -> Floats:
    return np.concatenate(([0.0], np.cumsum(np.linalg.norm(np.diff(xy_m, axis=0), axis=1))))


def resampled(at: Floats, known: Floats, rows: Floats) -> Floats:
    return np.column_stack([np.interp(at, known, column) for column in rows.T])


def smoothed(rows: Floats, samples: float) -> Floats:
    """By local parabolas, which leave a curve's radius as it is."""
    window = min(max(int(samples), 5), len(rows) - 1) | 1
    if window < 5:
        return rows
    return np.asarray(savgol_filter(rows - rows[0], window, 2, axis=0) + rows[0])


def tracks_of(poses: Poses, car: VehicleType) -> list[Track]:
    """Standing, reversing and anything shorter than two cars are left out."""
    tracks = [track for part in poses.stretches() for track in _tracks(poses, part, car)]
    if not tracks:
        return []
    slips = [np.abs(wrapped(track.facing_rad - track.heading_rad)) for track in tracks]
    every = np.concatenate(slips)
    if np.percentile(np.minimum(every, np.pi - every), 90) > _FACING_RAD:
        return [Track(**{**vars(track), "facing_rad": track.heading_rad}) for track in tracks]
    # A marker frame may be fixed to the car backwards, so forwards is the way it mostly went.
    flip = np.pi * (np.median(every) > np.pi / 2)
    return [
        Track(**{**vars(track), "facing_rad": track.facing_rad + flip})
        for track, slip in zip(tracks, slips, strict=True)
        if abs(np.median(slip) - flip) < np.pi / 2
    ]


def _tracks(poses: Poses, part: slice, car: VehicleType) -> Iterator[Track]:
    known_s = poses.time_s[part]
    time_s, period_s = np.linspace(known_s[0], known_s[-1], len(known_s), retstep=True)
    raw = resampled(time_s, known_s, np.column_stack([poses.xyz_m[part], poses.heading_rad[part]]))
    rough = smoothed(raw, 1 / period_s)
    speed = np.linalg.norm(np.gradient(rough[:, :2], period_s, axis=0), axis=1)
    # Over a second, or less if the car then covers over twice its length.
    window_s = min(1.0, 2 * car.length_m / max(float(np.percentile(speed, 90)), 1e-9))
    rows = np.column_stack([smoothed(raw, window_s / period_s), speed])
    scatter_m = float(np.sqrt(np.mean(np.square(raw[:, :2] - rows[:, :2]))))
    rows = rows[_apart(rows[:, :2], max(step_m(car), 5 * scatter_m))]
    legs = np.diff(rows[:, :2], axis=0)
    turns = wrapped(np.diff(np.arctan2(legs[:, 1], legs[:, 0])))
    for start, end in pairwise([0, *(np.flatnonzero(np.abs(turns) > _CUSP_RAD) + 1), len(legs)]):
        piece = rows[start : end + 1]
        along_m = distances_m(piece[:, :2])
        if along_m[-1] > max(2 * car.length_m, 8 * step_m(car)):
            even = resampled(np.arange(0, along_m[-1], step_m(car)), along_m, piece)
            even = smoothed(even, max(car.length_m, 40 * scatter_m) / step_m(car))
            xy_m = even[:, :2]
            yield Track(xy_m, even[:, 2], headings(xy_m), even[:, 3], even[:, 4], scatter_m)


def _apart(xy_m: Floats, least_m: float) -> list[int]:
    """The points that lie this far from the one kept before. A standing car's jitter does not."""
    points, kept = xy_m.tolist(), [0]
    for index, point in enumerate(points):
        if math.dist(point, points[kept[-1]]) >= least_m:
            kept.append(index)
    return kept
