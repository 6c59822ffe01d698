"""The subscriptions by which a car on the wall clock learns where it is."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from hrcs_core.records import Fix
from hrcs_core.ros.inbox import Inbox
from hrcs_core.ros.shell import Shell
from hrcs_vehicle.ros.motion_messages import pose_in, velocity_in
from hrcs_vehicle.ros.wiring import Input, car_topic
from hrcs_vehicle.sensing.fixes import FixAssembler, Pose, Velocity
from hrcs_vehicle.sensing.frames import Transform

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

        def subscribe(prefix: str, read: Callable[[str, bytes], Any], **options: Any) -> Inbox[Any]:
            topic = car_topic(
                vehicle_id, f"odometry.{prefix}topic", getattr(odometry, f"{prefix}topic")
            )
            name = getattr(odometry, f"{prefix}message_type")
            self.inputs.append(Input(topic, name, profile, f"odometry.{prefix}message_type", True))
            package, _, message = name.split("/")
            kind = getattr(importlib.import_module(f"{package}.msg"), message)
            return Inbox(
                node, kind, topic, profile, read=partial(read, name), wakes=_WAKES, **options
            )

        def read_speed(name: str, data: bytes) -> Velocity:
            return velocity_in(name, data, node.now_s() or 0.0)

        self._poses: Inbox[Pose] = subscribe("", pose_in, on_arrival=on_pose)
        self._velocities = [subscribe("speed_", read_speed)] if odometry.speed_topic else []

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
            read = partial(_transforms_in, TFMessage, topic == "/tf_static")
            self._transforms.append(Inbox(self._node, TFMessage, topic, profile, read=read))


def _transforms_in(kind: type, static: bool, data: bytes) -> list[Transform]:
    return [
        Transform(
            math.inf if static else each.header.stamp.sec + each.header.stamp.nanosec / 1e9,
            each.header.frame_id,
            each.child_frame_id,
            _xyz(each.transform.translation),
            (*_xyz(each.transform.rotation), each.transform.rotation.w),
        )
        for each in deserialize_message(data, kind).transforms
    ]


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z
