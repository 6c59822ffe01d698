"""The topics of a bag that tell of a drive, each as a table of numbers. `rosbags` decodes them."""

from __future__ import annotations

import math
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from hrcs_analysis.bags.bag import Bag, open_bags
from hrcs_analysis.bags.compression import ZSTD_MAGIC, expanded
from hrcs_analysis.bags.storage import Topic, printable
from hrcs_core.recording.definitions import schema_of
from hrcs_core.records import Command, Floats

ODOMETRY = "nav_msgs/msg/Odometry"
OWN_COMMAND, _OWN_DEFINITION = schema_of(Command)
_TF = "tf2_msgs/msg/TFMessage"
_MAX_MESSAGE_BYTES = 2**20
_NAN = math.nan
_TIMES = "builtin_interfaces/Time stamp\nbuiltin_interfaces/Time control_time\n"
# For bags that store no definitions, as sqlite3 ones did until Iron.
_DEFINITIONS = {
    "ackermann_msgs/msg/AckermannDrive": "float32 steering_angle\nfloat32 steering_angle_velocity\n"
    "float32 speed\nfloat32 acceleration\nfloat32 jerk",
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
    "autoware_control_msgs/msg/Lateral": f"{_TIMES}float32 steering_tire_angle\n"
    "float32 steering_tire_rotation_rate\nbool is_defined_steering_tire_rotation_rate",
    "autoware_control_msgs/msg/Longitudinal": f"{_TIMES}float32 velocity\nfloat32 acceleration\n"
    "float32 jerk\nbool is_defined_acceleration\nbool is_defined_jerk",
    "autoware_control_msgs/msg/Control": f"{_TIMES}Lateral lateral\nLongitudinal longitudinal",
    OWN_COMMAND: _OWN_DEFINITION,
}

# Every table starts with the recorder's time and the message's stamp, which is 0 if it has none.
LOGGED, STAMP = 0, 1
# A pose or a transform goes on with x, y, z and a quaternion.
XYZ, QUATERNION, SIGMAS, POSE_VELOCITY = slice(2, 5), slice(5, 9), slice(9, 11), slice(11, 13)
# A twist or a command goes on with these, which are NaN where it has none.
SPEED, ACCEL, FORCE, VELOCITY = 2, 3, 4, [2, 5]  # the last is a twist's x and y

_Row = tuple[float, ...]
Readers = dict[str, Callable[[Any], _Row]]  # by message type


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def _placed(header: Any, point: Any, turn: Any) -> _Row:
    return seconds(header.stamp), point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w


def _sigma(*variances: float) -> float:
    return math.sqrt(max(0.0, *variances))


def _covariant_pose(message: Any, twist: Any = None) -> _Row:
    pose, covariance = message.pose.pose, message.pose.covariance
    place = *_placed(message.header, pose.position, pose.orientation), _sigma(*covariance[[0, 7]])
    if twist is None:
        return *place, 0.0, _NAN, _NAN
    return *place, _sigma(twist.covariance[0]), twist.twist.linear.x, twist.twist.linear.y


def _own_command(message: Any) -> _Row:
    if not message.active:
        return message.stamp_s, _NAN, _NAN, _NAN
    force_n = message.drive_force_n - message.brake_force_n
    return message.stamp_s, message.speed_mps, message.accel_mps2, force_n


def _speed(stamp_s: float, speed_mps: float, accel_mps2: float = _NAN) -> _Row:
    return stamp_s, speed_mps, accel_mps2, _NAN


def _twist(stamp_s: float, twist: Any) -> _Row:
    return *_speed(stamp_s, twist.linear.x), twist.linear.y


POSES: Readers = {
    ODOMETRY: lambda m: _covariant_pose(m, m.twist),
    "geometry_msgs/msg/PoseWithCovarianceStamped": _covariant_pose,
    "geometry_msgs/msg/PoseStamped": lambda m: (
        *_placed(m.header, m.pose.position, m.pose.orientation),
        *(0.0, 0.0, _NAN, _NAN),
    ),
}
TWISTS: Readers = {
    "geometry_msgs/msg/Twist": lambda m: _twist(0.0, m),
    "geometry_msgs/msg/TwistStamped": lambda m: _twist(seconds(m.header.stamp), m.twist),
    "geometry_msgs/msg/TwistWithCovarianceStamped": lambda m: _twist(
        seconds(m.header.stamp), m.twist.twist
    ),
}
COMMANDS: Readers = {
    "ackermann_msgs/msg/AckermannDrive": lambda m: _speed(0.0, m.speed),
    "ackermann_msgs/msg/AckermannDriveStamped": lambda m: _speed(
        seconds(m.header.stamp), m.drive.speed
    ),
    # Autoware's own controllers fill in the acceleration and leave `is_defined_acceleration` false.
    "autoware_control_msgs/msg/Control": lambda m: _speed(
        seconds(m.stamp), m.longitudinal.velocity, m.longitudinal.acceleration
    ),
    OWN_COMMAND: _own_command,
}


class Table(NamedTuple):
    topic: str
    type: str
    frames: list[str]  # of each pose
    rows: Floats


@dataclass
class Contents:
    """What one bag holds of a drive."""

    label: str
    tables: dict[str, Table] = field(default_factory=dict)
    transforms: dict[str, tuple[str, Floats]] = field(
        default_factory=dict
    )  # by child: parent, rows
    topics: dict[str, str] = field(default_factory=dict)  # all of them, with their types
    problems: list[str] = field(default_factory=list)


def read_bags(paths: Sequence[Path], custom: Readers | None = None) -> Iterator[Contents]:
    """Each bag at these paths, read as far as it goes."""
    readers = POSES | TWISTS | COMMANDS | (custom or {})
    with tempfile.TemporaryDirectory(prefix="hrcs-bag-") as scratch:
        for path in dict.fromkeys(paths):
            for bag in open_bags(path.expanduser(), Path(scratch)):
                yield _read(bag, readers)


def _read(bag: Bag, readers: Readers) -> Contents:
    rows: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    frames: dict[tuple[str, str], list[str]] = defaultdict(list)
    links: dict[tuple[str, str], list[_Row]] = defaultdict(list)
    skipped: Counter[str] = Counter()
    contents = Contents(bag.label)
    for file in bag.files:
        for time_ns, topic, data in file.messages(lambda t: t.type in readers or t.type == _TF):
            try:
                message = _decode(topic, data)
                if topic.type == _TF:
                    since_s = -math.inf if topic.name.endswith("_static") else time_ns * 1e-9
                    for link in message.transforms:
                        move = link.transform
                        links[_frame(link.child_frame_id), _frame(link.header.frame_id)].append(
                            (since_s, *_placed(link.header, move.translation, move.rotation))
                        )
                    continue
                rows[topic[:2]].append((time_ns * 1e-9, *readers[topic.type](message)))
                if topic.type in POSES:
                    frames[topic[:2]].append(_frame(message.header.frame_id))
            except Exception:  # `rosbags` raises whatever the damaged bytes happen to cause.
                skipped[topic.name] += 1
        contents.topics |= file.topics
    for key, found in rows.items():
        contents.tables[key[0]] = Table(*key, frames[key], np.array(found, dtype=float))
    # A frame has one parent. Where two are published, the one heard more often is taken.
    for (child, parent), found in sorted(links.items(), key=lambda item: len(item[1])):
        if child in contents.transforms:
            contents.problems.append(f"{bag.label}: /tf gives {child} more than one parent")
        contents.transforms[child] = parent, np.array(sorted(found))
    contents.problems += bag.problems()
    for name, count in skipped.items():
        contents.problems.append(
            f"{bag.label}: {count} messages on {printable(name)} are unreadable"
        )
    return contents


def _frame(name: str) -> str:
    return printable(name.lstrip("/"))


def _decode(topic: Topic, data: bytes) -> Any:
    if data.startswith(ZSTD_MAGIC):
        data = expanded("zstd", data, _MAX_MESSAGE_BYTES)
    stored = "" if topic.type in _standard() else topic.definition
    return _types(stored and topic.type, stored).deserialize_cdr(data, topic.type)


@cache
def _standard() -> frozenset[str]:
    return frozenset(get_typestore(Stores.ROS2_HUMBLE).types)


@cache
def _types(type_name: str, stored: str) -> Any:
    """ROS 2's own types, which are the same in every distribution, and those of car makers."""
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, text in ({type_name: stored} if stored else _DEFINITIONS).items():
        found = get_types_from_msg(text, name)
        store.register({key: value for key, value in found.items() if key not in store.types})
    return store
