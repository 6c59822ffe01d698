"""From a car's poses, speeds and transforms to fixes in the site's frame.

This runs before the controller, and each tick's `Status` holds the fixes that came out. So a bag
replays exactly without `/tf` or the car's own topics. `odometry_bounds` has what it adds to errors.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import deque
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from hrcs_core.records import Fix, Floats
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import odometry_bounds
from hrcs_vehicle.sensing.frames import FrameTree, NoTransformError, frame_name

_KEPT = 1024  # samples: a second of the fastest motion capture
_CLOCK_STEP_S = 1.0  # a stamp further back than this is a new clock, and not a late message
_SAME_STAMPS = 10
_SIDEWAYS_SAMPLES = 10
_ALONG_THE_HEADING = 0.95  # the cosine of 18 degrees
_STAMP = attrgetter("stamp_s")


@dataclass(frozen=True)
class Velocity:
    stamp_s: float
    linear_mps: Floats
    sigma_mps: float = 0.0


@dataclass(frozen=True)
class Pose:
    stamp_s: float
    frame: str
    position_m: Floats
    forward: Floats  # the unit vector along the car's x axis
    sigma_m: float = 0.0
    velocity: Velocity | None = None


class FixAssembler:
    """`fault` names what keeps it from making sound fixes, in words for the car's owner."""

    def __init__(self, settings: Settings) -> None:
        self.frames = FrameTree(settings.odometry.max_transform_age_s)
        self.needs_transforms = False  # a pose has come in another frame than the site's
        self._odometry, self._bounds = settings.odometry, odometry_bounds(settings)
        self._frame = frame_name(settings.junction.frame)
        self._clearly_mps = 3 * self._bounds.speed_mps + 0.02 * settings.junction.speed_limit_mps
        self._poses: deque[Pose] = deque(maxlen=_KEPT)  # to difference, or waiting for a speed
        self._velocities: deque[Velocity] = deque(maxlen=_KEPT)
        self._ready: deque[tuple[Pose, float, float]] = deque(maxlen=_KEPT)  # with speed and sigma
        self._sideways = self._same_stamps = 0
        self._no_transform = self._no_speed = ""

    @property
    def fault(self) -> str:
        if self._sideways >= _SIDEWAYS_SAMPLES:
            return (
                "speed disagrees with position: the twist is in the world's frame, not the car's; "
                "set odometry.twist_frame to world"
            )
        if self._same_stamps >= _SAME_STAMPS:
            return "the poses' stamps do not advance, so they give no speed"
        return self._no_transform or self._no_speed

    def add_pose(self, pose: Pose) -> None:
        self.needs_transforms |= frame_name(pose.frame) != self._frame
        if self._odometry.speed_topic:
            self._poses.append(pose)
        elif self._odometry.differences_poses:
            self._difference(pose)
        elif pose.velocity is not None:
            self._join(pose, pose.velocity)

    def add_velocity(self, velocity: Velocity) -> None:
        known = self._velocities
        if known and velocity.stamp_s < known[-1].stamp_s - _CLOCK_STEP_S:
            known.clear()
        if not known or velocity.stamp_s > known[-1].stamp_s:
            known.append(velocity)

    def take(self, now_s: float) -> tuple[Fix, ...]:
        """The fixes that have become whole since the last call."""
        if self._odometry.speed_topic:
            self._match_velocities(now_s)
        fixes = tuple(self._in_site_frame(*ready, now_s) for ready in self._ready)
        self._ready.clear()
        return fixes

    def _join(self, pose: Pose, velocity: Velocity) -> None:
        linear_mps, scale = velocity.linear_mps, self._odometry.speed_scale
        along_heading_mps = float(linear_mps @ pose.forward)
        if self._odometry.twist_frame == "world":
            self._ready.append((pose, scale * along_heading_mps, abs(scale) * velocity.sigma_mps))
            return
        self._ready.append((pose, scale * float(linear_mps[0]), abs(scale) * velocity.sigma_mps))
        # A twist in the world's frame is right while the car heads along x, and fails in the turn.
        # So once it has been seen to follow the heading sideways, that is never forgotten.
        if self._sideways < _SIDEWAYS_SAMPLES:
            sideways = abs(linear_mps[1]) > max(abs(linear_mps[0]), self._clearly_mps)
            follows = along_heading_mps > _ALONG_THE_HEADING * math.hypot(*linear_mps)
            self._sideways = self._sideways + 1 if sideways and follows else 0

    def _match_velocities(self, now_s: float) -> None:
        """Give each waiting pose the velocity on the line between the two around it."""
        odometry, known = self._odometry, self._velocities
        longest_gap_s = 1 / (odometry.speed_rate_hz or odometry.rate_hz) + odometry.grace_s
        while self._poses:
            pose = self._poses[0]
            index = bisect_left(known, pose.stamp_s, key=_STAMP)
            if index == len(known):
                if abs(now_s - pose.stamp_s) <= self._bounds.age_s + odometry.grace_s:
                    return
                self._no_speed = f"no speed with a recent stamp on {odometry.speed_topic!r}"
            else:
                after = known[index]
                before = after if after.stamp_s == pose.stamp_s else known[index - 1]
                if (
                    before.stamp_s <= pose.stamp_s
                    and after.stamp_s - before.stamp_s <= longest_gap_s
                ):
                    share = _share(before.stamp_s, pose.stamp_s, after.stamp_s)
                    linear_mps = (1 - share) * before.linear_mps + share * after.linear_mps
                    self._join(pose, replace(after, linear_mps=linear_mps))
                    self._no_speed = ""
            self._poses.popleft()

    def _difference(self, end: Pose) -> None:
        """The pose and speed at the middle of the window that ends with this pose.

        They are taken in the poses' own frame, so that a correction on `/tf` is not read as speed.
        """
        poses, odometry = self._poses, self._odometry
        if poses:
            step_s = end.stamp_s - poses[-1].stamp_s
            self._same_stamps = self._same_stamps + 1 if step_s == 0.0 else 0
            gap = step_s > 1 / odometry.rate_hz + odometry.grace_s
            if gap or step_s < -_CLOCK_STEP_S or end.frame != poses[-1].frame:
                poses.clear()
            elif step_s <= 0.0:
                return
        first = bisect_right(poses, end.stamp_s - self._bounds.window_s, key=_STAMP) - 1
        if first < 0:
            poses.append(end)
            return
        start = poses[first]
        poses.append(end)
        middle_s = (start.stamp_s + end.stamp_s) / 2
        index = max(bisect_left(poses, middle_s, key=_STAMP), 1)
        before, after = poses[index - 1], poses[index]
        share = _share(before.stamp_s, middle_s, after.stamp_s)
        forward = (1 - share) * before.forward + share * after.forward
        forward /= max(math.hypot(*forward), 1e-9)
        position_m = (1 - share) * before.position_m + share * after.position_m
        speed_mps = float((end.position_m - start.position_m) @ forward) / (
            end.stamp_s - start.stamp_s
        )
        self._ready.append(
            (Pose(middle_s, end.frame, position_m, forward, end.sigma_m), speed_mps, 0.0)
        )

    def _in_site_frame(self, pose: Pose, speed_mps: float, sigma_mps: float, now_s: float) -> Fix:
        frame, position_m, forward, sigma_m = (
            pose.frame,
            pose.position_m,
            pose.forward,
            pose.sigma_m,
        )
        self._no_transform = ""
        if frame_name(frame) != self._frame:
            try:
                matrix, static = self.frames.lookup(frame_name(frame), self._frame, now_s)
            except NoTransformError as error:
                self._no_transform = str(error)  # and the controller refuses the fix by its frame
            else:
                frame, forward = self._frame, matrix[:3, :3] @ forward
                position_m = matrix[:3, :3] @ position_m + matrix[:3, 3]
                # The covariance of a drifting frame grows without bound, and /tf undoes that drift.
                sigma_m = sigma_m if static else 0.0
        x_m, y_m, heading_rad = (
            float(position_m[0]),
            float(position_m[1]),
            float(np.arctan2(forward[1], forward[0])),
        )
        return Fix(pose.stamp_s, frame, x_m, y_m, heading_rad, speed_mps, sigma_m, sigma_mps)


def _share(before_s: float, time_s: float, after_s: float) -> float:
    return (time_s - before_s) / (after_s - before_s) if after_s > before_s else 0.0
