"""Records to message objects and back. Only `ros_type` and `to_ros` need ROS."""

from __future__ import annotations

import importlib
import math
from array import array
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from hrcs_core import __version__
from hrcs_core.message_fields import FORMAT_VERSION, ODOMETRY_TYPE, Kind, fields_of, type_name
from hrcs_core.records import Fix, RunInfo

if TYPE_CHECKING:
    from hrcs_core.settings import Settings

ODOMETRY_CHILD_FRAME = "base_link"

Record = TypeVar("Record")
Make = Callable[[str, dict[str, Any]], Any]
"""Builds a message from its full type name and its fields' values."""

# rclpy aborts the process on an `int` or a NumPy scalar where it expects another type.
_SCALARS: dict[Kind, Callable[[Any], Any]] = {
    Kind.BOOL: bool,
    Kind.ENUM: int,
    Kind.UINT32: int,
    Kind.UINT64: int,
    Kind.FLOAT: float,
    Kind.STRING: str,
}


def to_message(record: Any, make: Make) -> Any:
    """The message for a record. A `Fix` on its own becomes a `nav_msgs/Odometry`."""
    return _to_odometry(record, make) if isinstance(record, Fix) else _to_mirror(record, make)


def from_message(message: Any, record_class: type[Record]) -> Record:
    """The record for a message. A `Fix` is also read from a `nav_msgs/Odometry`.

    Raises `ValueError` for a number that names no phase, state or request. Nothing else is
    checked here: that is for whoever acts on the record.
    """
    if record_class is Fix and hasattr(message, "header"):
        return cast(Record, _from_odometry(message))
    values = []
    for name, kind, inner in fields_of(cast(type, record_class)):
        value = getattr(message, name)
        if kind is Kind.RECORD:
            value = from_message(value, inner)
        elif kind is Kind.RECORDS:
            value = tuple(from_message(item, inner) for item in value)
        elif kind is Kind.FLOATS:
            value = np.array(value, dtype=np.float64)
        elif kind in (Kind.UINT32S, Kind.UINT64S):
            value = tuple(map(int, value))
        elif kind is Kind.ENUM:
            value = inner(value)
        values.append(value)
    return record_class(*values)


def ros_type(record_class: type) -> Any:
    """The generated class that carries a record on a topic: `Odometry` for `Fix`."""
    return _ros_class(ODOMETRY_TYPE if record_class is Fix else type_name(record_class))


def to_ros(record: Any) -> Any:
    """A record as a message that rclpy can publish."""
    return to_message(record, _make_ros)


def run_info(settings: Settings, source: str, seed: int = 0, vehicles: int = 0) -> RunInfo:
    """What a node says of itself, so that a bag stands alone."""
    from hrcs_core.settings import settings_to_yaml

    return RunInfo(FORMAT_VERSION, __version__, source, settings_to_yaml(settings), seed, vehicles)


def split_stamp(stamp_s: float) -> tuple[int, int]:
    """Seconds as the `sec` and `nanosec` of a ROS time. A time that it cannot hold becomes 0."""
    if not -(2**31) <= stamp_s < 2**31 - 1:
        return 0, 0
    whole = math.floor(stamp_s)
    carry, nanosec = divmod(round((stamp_s - whole) * 1e9), 1_000_000_000)
    return whole + carry, nanosec


def heading_of(x: float, y: float, z: float, w: float) -> float:
    """A quaternion's yaw, whatever its length; NaN if it has none, as when it was never set."""
    if x * x + y * y + z * z + w * w < 1e-12:
        return math.nan
    return math.atan2(2.0 * (w * z + x * y), w * w + x * x - y * y - z * z)


def quaternion_of(heading_rad: float) -> tuple[float, float]:
    """The `z` and `w` of a turn about the vertical."""
    if not math.isfinite(heading_rad):
        return math.nan, math.nan
    return math.sin(heading_rad / 2.0), math.cos(heading_rad / 2.0)


def _to_mirror(record: Any, make: Make) -> Any:
    values = {}
    for name, kind, _ in fields_of(cast(type, type(record))):
        value = getattr(record, name)
        if kind is Kind.RECORD:
            values[name] = _to_mirror(value, make)
        elif kind is Kind.RECORDS:
            values[name] = [_to_mirror(item, make) for item in value]
        elif kind is Kind.FLOATS:
            values[name] = array("d", np.asarray(value, dtype=np.float64).tobytes())
        elif kind in (Kind.UINT32S, Kind.UINT64S):
            values[name] = array("I" if kind is Kind.UINT32S else "Q", value)
        else:
            values[name] = _SCALARS[kind](value)
    return make(type_name(type(record)), values)


def _to_odometry(fix: Fix, make: Make) -> Any:
    def geometry(name: str, **values: Any) -> Any:
        return make(f"geometry_msgs/msg/{name}", values)

    sec, nanosec = split_stamp(fix.stamp_s)
    stamp = make("builtin_interfaces/msg/Time", {"sec": sec, "nanosec": nanosec})
    z, w = quaternion_of(fix.heading_rad)
    pose = geometry(
        "Pose",
        position=geometry("Point", x=float(fix.x_m), y=float(fix.y_m), z=0.0),
        orientation=geometry("Quaternion", x=0.0, y=0.0, z=z, w=w),
    )
    twist = geometry(
        "Twist",
        linear=geometry("Vector3", x=float(fix.speed_mps), y=0.0, z=0.0),
        angular=geometry("Vector3", x=0.0, y=0.0, z=0.0),
    )
    return make(
        ODOMETRY_TYPE,
        {
            "header": make("std_msgs/msg/Header", {"stamp": stamp, "frame_id": fix.frame}),
            "child_frame_id": ODOMETRY_CHILD_FRAME,
            "pose": geometry("PoseWithCovariance", pose=pose, covariance=np.zeros(36)),
            "twist": geometry("TwistWithCovariance", twist=twist, covariance=np.zeros(36)),
        },
    )


def _from_odometry(message: Any) -> Fix:
    stamp, pose = message.header.stamp, message.pose.pose
    turn = pose.orientation
    return Fix(
        stamp_s=stamp.sec + stamp.nanosec / 1e9,
        frame=message.header.frame_id,
        x_m=pose.position.x,
        y_m=pose.position.y,
        heading_rad=heading_of(turn.x, turn.y, turn.z, turn.w),
        speed_mps=message.twist.twist.linear.x,
    )


@cache
def _ros_class(name: str) -> Any:
    package, folder, message = name.split("/")
    return getattr(importlib.import_module(f"{package}.{folder}"), message)


def _make_ros(name: str, values: dict[str, Any]) -> Any:
    return _ros_class(name)(**values)
