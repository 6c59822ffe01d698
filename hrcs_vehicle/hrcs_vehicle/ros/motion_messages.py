"""Poses and speeds from the bytes of ROS's standard messages. This needs no ROS.

rclpy takes longer to build an `Odometry` than the controller takes to answer it. After its header,
each of these messages is one run of floats, of which a few are read.
"""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

import numpy as np

from hrcs_core.records import Floats
from hrcs_vehicle.sensing.fixes import Pose, Velocity

_POSE, _TWIST, _COVARIANCE = 7, 6, 36  # floats
_BYTE_ORDERS = {b"\x00\x00": ">", b"\x00\x01": "<"}


class _Layout(NamedTuple):
    frames: int  # the names after its stamp; with none, it has no stamp either
    pose: bool
    twist: bool
    covariance: bool

    @property
    def twist_at(self) -> int:
        return self.pose * (_POSE + self.covariance * _COVARIANCE)

    @property
    def floats(self) -> int:
        return self.twist_at + self.twist * (_TWIST + self.covariance * _COVARIANCE)


_LAYOUTS = {
    "nav_msgs/msg/Odometry": _Layout(2, pose=True, twist=True, covariance=True),
    "geometry_msgs/msg/PoseStamped": _Layout(1, pose=True, twist=False, covariance=False),
    "geometry_msgs/msg/PoseWithCovarianceStamped": _Layout(1, True, False, covariance=True),
    "geometry_msgs/msg/Twist": _Layout(0, pose=False, twist=True, covariance=False),
    "geometry_msgs/msg/TwistStamped": _Layout(1, pose=False, twist=True, covariance=False),
    "geometry_msgs/msg/TwistWithCovarianceStamped": _Layout(1, False, True, covariance=True),
}


def pose_in(message_type: str, data: bytes) -> Pose:
    """From `Odometry`, `PoseStamped` or `PoseWithCovarianceStamped`."""
    layout = _LAYOUTS[message_type]
    stamp_s, frame, floats = _unpack(layout, data, math.nan)
    sigma_m = 0.0
    if layout.covariance:
        xx, xy, yy = floats[_POSE], floats[_POSE + 1], floats[_POSE + 7]
        # The greater eigenvalue: the variance in the worst direction on the ground.
        sigma_m = _sigma((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
    velocity = _velocity(layout, stamp_s, floats) if layout.twist else None
    forward = _forward(*floats[3:_POSE])
    return Pose(stamp_s, frame, np.array(floats[:3]), forward, sigma_m, velocity)


def velocity_in(message_type: str, data: bytes, now_s: float) -> Velocity:
    """From `Odometry` or any of the twists. A plain `Twist` is stamped as it arrives."""
    layout = _LAYOUTS[message_type]
    stamp_s, _, floats = _unpack(layout, data, now_s)
    return _velocity(layout, stamp_s, floats)


def _forward(x: float, y: float, z: float, w: float) -> Floats:
    """The x axis, turned by a quaternion of any length. One that was never set gives NaN."""
    square = x * x + y * y + z * z + w * w
    scale = 2 / square if 1e-12 < square < math.inf else math.nan
    return np.array((1 - scale * (y * y + z * z), scale * (x * y + w * z), scale * (x * z - w * y)))


def _velocity(layout: _Layout, stamp_s: float, floats: tuple[float, ...]) -> Velocity:
    at = layout.twist_at
    sigma_mps = _sigma(floats[at + _TWIST]) if layout.covariance else 0.0
    return Velocity(stamp_s, np.array(floats[at : at + 3]), sigma_mps)


def _unpack(layout: _Layout, data: bytes, stamp_s: float) -> tuple[float, str, tuple[float, ...]]:
    """The stamp, the first frame and the floats. Alignment counts from the end of CDR's header."""
    order, body, at, frames = _BYTE_ORDERS[data[:2]], data[4:], 0, []
    if layout.frames:
        seconds, nanoseconds = struct.unpack_from(f"{order}iI", body)
        stamp_s, at = seconds + nanoseconds / 1e9, 8
    for _ in range(layout.frames):
        at += -at % 4
        end = at + 4 + struct.unpack_from(f"{order}I", body, at)[0]
        frames.append(body[at + 4 : end].partition(b"\0")[0])
        at = end
    floats = struct.unpack_from(f"{order}{layout.floats}d", body, at + -at % 8)
    return stamp_s, frames[0].decode() if frames else "", floats


def _sigma(variance: float) -> float:
    """By convention a negative variance is "not known". NaN is a filter that has diverged."""
    return math.inf if math.isnan(variance) else math.sqrt(max(variance, 0.0))
