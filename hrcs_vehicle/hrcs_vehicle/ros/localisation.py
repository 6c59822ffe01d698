"""The subscriptions by which a car on the wall clock learns where it is."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from hrcs_core.records import Fix
from hrcs_core.ros.inbox import Inbox
from hrcs_core.ros.shell import Shell
from hrcs_vehicle.ros.wiring import Input, car_topic
from hrcs_vehicle.sensing.fixes import FixAssembler, Pose, Velocity
from hrcs_vehicle.sensing.frames import Transform, rotation_matrix

_WAKES = 32  # in one period; 100 Hz odometry at the lowest control rate needs 20
_TF_DEPTH = 100  # as in tf2_ros
_TF_TOPICS = {
    "/tf": QoSProfile(depth=_TF_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT),
    "/tf_static": QoSProfile(depth=_TF_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL),
}


class Localisation:
    """Poses, speeds and transforms in; fixes out. `on_pose` is called as each pose arrives."""

    def __init__(self, node: Shell, on_pose: Callable[[], None]) -> None:
        odometry, vehicle_id = node.settings.odometry, node.settings.vehicle.id
        profile = QoSProfile(
            depth=odometry.queue_depth,
            reliability=ReliabilityPolicy[odometry.reliability.upper()],
            durability=DurabilityPolicy[odometry.durability.upper()],
        )
        self._node, self._assembler = node, FixAssembler(node.settings)
        self.inputs: list[Input] = []
        self._transforms: list[Inbox[list[Transform]]] = []
        self._no_tf = ""

        def subscribe(prefix: str, read: Callable[[Any], Any], **options: Any) -> Inbox[Any]:
            topic = car_topic(
                vehicle_id, f"odometry.{prefix}topic", getattr(odometry, f"{prefix}topic")
            )
            name = getattr(odometry, f"{prefix}message_type")
            self.inputs.append(Input(topic, name, profile, f"odometry.{prefix}message_type", True))
            package, _, message = name.split("/")
            kind = getattr(importlib.import_module(f"{package}.msg"), message)
            reader = partial(_read_message, kind=kind, read=read)
            return Inbox(node, kind, topic, profile, read=reader, wakes=_WAKES, **options)

        self._poses: Inbox[Pose] = subscribe("", pose_of, on_arrival=on_pose)
        self._velocities: list[Inbox[Velocity]] = []
        if odometry.speed_topic:
            self._velocities.append(
                subscribe("speed_", lambda m: velocity_of(m, node.now_s() or 0.0))
            )

    @property
    def inboxes(self) -> list[Inbox[Any]]:
        return [self._poses, *self._velocities, *self._transforms]

    def take(self) -> tuple[Fix, ...]:
        """The fixes since the last call."""
        assembler = self._assembler
        for pose in self._poses.take():
            assembler.add_pose(pose)
        for velocities in self._velocities:
            for velocity in velocities.take():
                assembler.add_velocity(velocity)
        for transforms in self._transforms:
            for message in transforms.take():
                for transform in message:
                    assembler.frames.add(transform)
        if assembler.needs_transforms and not (self._transforms or self._no_tf):
            self._listen_to_tf()
        return assembler.take(self._node.now_s() or 0.0)

    def fault(self) -> str:
        """What is wrong with what comes on these topics."""
        no_tf = self._no_tf if self._assembler.fault.startswith("odometry is in frame") else ""
        return no_tf or self._assembler.fault

    def _listen_to_tf(self) -> None:
        """Only when it is needed, since a whole car's `/tf` costs time in every tick."""
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            frame = self._node.settings.junction.frame
            self._no_tf = f"odometry is not in the site's frame {frame!r}, and /tf needs tf2_msgs"
            return
        for topic, profile in _TF_TOPICS.items():
            read = partial(transforms_of, static=topic == "/tf_static")
            reader = partial(_read_message, kind=TFMessage, read=read)
            self._transforms.append(Inbox(self._node, TFMessage, topic, profile, read=reader))


def _read_message(data: bytes, kind: type, read: Callable[[Any], Any]) -> Any:
    return read(deserialize_message(data, kind))


def pose_of(message: Any) -> Pose:
    """From `Odometry`, `PoseStamped` or `PoseWithCovarianceStamped`."""
    stamp_s, pose, sigma_m = _stamp_s(message), message.pose, 0.0
    if hasattr(pose, "covariance"):
        xx, xy, yy = (float(pose.covariance[index]) for index in (0, 1, 7))
        # The greater eigenvalue: the variance in the worst direction on the ground.
        pose, sigma_m = pose.pose, _sigma((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy))
    turn = pose.orientation
    forward = rotation_matrix((turn.x, turn.y, turn.z, turn.w))[:, 0]
    velocity = velocity_of(message, stamp_s) if hasattr(message, "twist") else None
    position_m = np.array(_xyz(pose.position))
    return Pose(stamp_s, message.header.frame_id, position_m, forward, sigma_m, velocity)


def velocity_of(message: Any, now_s: float) -> Velocity:
    """From `Odometry` or any of the twists. A plain `Twist` is stamped as it arrives."""
    stamp_s, sigma_mps = _stamp_s(message) if hasattr(message, "header") else now_s, 0.0
    while hasattr(message, "twist"):
        if hasattr(message, "covariance"):
            sigma_mps = _sigma(float(message.covariance[0]))
        message = message.twist
    return Velocity(stamp_s, np.array(_xyz(message.linear)), sigma_mps)


def transforms_of(message: Any, static: bool) -> list[Transform]:
    """From a `TFMessage`."""
    return [
        Transform(
            math.inf if static else _stamp_s(each),
            each.header.frame_id,
            each.child_frame_id,
            _xyz(each.transform.translation),
            (*_xyz(each.transform.rotation), each.transform.rotation.w),
        )
        for each in message.transforms
    ]


def _stamp_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def _sigma(variance: float) -> float:
    """By convention a negative variance is "not known". NaN is a filter that has diverged."""
    return math.inf if math.isnan(variance) else math.sqrt(max(variance, 0.0))
