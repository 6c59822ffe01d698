"""Ordinary bags of a drive, written by `rosbags` as various stacks would record them."""

import math
import random
import sqlite3
from contextlib import closing

import numpy as np
from outside_car import placed
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

EPOCH_S = 1_700_000_000.0
ODOM_ORIGIN, ODOM_TURN_RAD = (3.0, -1.5), 0.7  # of the frame `odom`, in `map`
STORE = get_typestore(Stores.ROS2_JAZZY)
_TIMES = "builtin_interfaces/Time stamp\nbuiltin_interfaces/Time control_time\n"
for _name, _text in {
    "ackermann_msgs/msg/AckermannDrive": "float32 steering_angle\nfloat32 steering_angle_velocity\n"
    "float32 speed\nfloat32 acceleration\nfloat32 jerk",
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
    "autoware_control_msgs/msg/Lateral": _TIMES + "float32 steering_tire_angle\n"
    "float32 steering_tire_rotation_rate\nbool is_defined_steering_tire_rotation_rate",
    "autoware_control_msgs/msg/Longitudinal": _TIMES + "float32 velocity\nfloat32 acceleration\n"
    "float32 jerk\nbool is_defined_acceleration\nbool is_defined_jerk",
    "autoware_control_msgs/msg/Control": _TIMES + "Lateral lateral\nLongitudinal longitudinal",
}.items():
    STORE.register(get_types_from_msg(_text, _name))


def new(name, *fields):
    return STORE.types[name.replace("/", "/msg/")](*fields)


def stamp(time_s):
    return new("builtin_interfaces/Time", int(time_s), int(time_s % 1 * 1e9))


def header(time_s, frame):
    return new("std_msgs/Header", stamp(time_s), frame)


def turned(heading_rad):
    return new(
        "geometry_msgs/Quaternion", 0, 0, math.sin(heading_rad / 2), math.cos(heading_rad / 2)
    )


def pose(x, y, heading_rad, z=0.0):
    return new("geometry_msgs/Pose", new("geometry_msgs/Point", x, y, z), turned(heading_rad))


def twist(speed_mps):
    vectors = (new("geometry_msgs/Vector3", x, 0, 0) for x in (speed_mps, 0))
    return new("geometry_msgs/Twist", *vectors)


def odometry(time_s, frame, x, y, heading_rad, speed_mps, z=0.0):
    return new(
        "nav_msgs/Odometry",
        header(time_s, frame),
        "base_link",
        new("geometry_msgs/PoseWithCovariance", pose(x, y, heading_rad, z), np.zeros(36)),
        new("geometry_msgs/TwistWithCovariance", twist(speed_mps), np.zeros(36)),
    )


def transform(time_s, parent, child, origin, turn_rad):
    move = new(
        "geometry_msgs/Transform", new("geometry_msgs/Vector3", *origin, 0), turned(turn_rad)
    )
    link = new("geometry_msgs/TransformStamped", header(time_s, parent), child, move)
    return new("tf2_msgs/TFMessage", [link])


def in_odom(x, y, heading_rad):
    east, north = placed(np.subtract((x, y), ODOM_ORIGIN), -ODOM_TURN_RAD).tolist()
    return east, north, heading_rad - ODOM_TURN_RAD


def map_odometry(t, *measured):
    yield "/localization/kinematic_state", odometry(t, "map", *measured)


def odom_and_tf(t, x, y, heading_rad, speed_mps):
    yield "/tf", transform(t, "/map", "odom", ODOM_ORIGIN, ODOM_TURN_RAD)
    yield "/odom", odometry(t, "odom", *in_odom(x, y, heading_rad), speed_mps)


def motion_capture(t, x, y, heading_rad, _):
    yield (
        "/mocap/car/pose",
        new("geometry_msgs/PoseStamped", header(t, "world"), pose(x, y, heading_rad)),
    )


def pose_and_twist(t, x, y, heading_rad, speed_mps):
    sure = new("geometry_msgs/PoseWithCovariance", pose(x, y, heading_rad), np.zeros(36))
    yield "/amcl_pose", new("geometry_msgs/PoseWithCovarianceStamped", header(t, "/map"), sure)
    yield (
        "/wheel_twist",
        new("geometry_msgs/TwistStamped", header(t, "base_link"), twist(speed_mps)),
    )


def autoware(t, accel_mps2, steering_rad):
    times = stamp(t), stamp(0)
    lateral = new("autoware_control_msgs/Lateral", *times, steering_rad, 0, False)
    along = new("autoware_control_msgs/Longitudinal", *times, 5.0, accel_mps2, 0, False, False)
    yield (
        "/control/command/control_cmd",
        new("autoware_control_msgs/Control", *times, lateral, along),
    )


def ackermann(t, speed_mps, steering_rad):
    drive = new("ackermann_msgs/AckermannDrive", steering_rad, 0, speed_mps, 0, 0)
    yield "/ackermann_cmd", new("ackermann_msgs/AckermannDriveStamped", header(t, ""), drive)


def accel_stamped(t, accel_mps2, steering_rad):
    """A lab's own convention, for which the bridge has no preset."""
    vectors = (new("geometry_msgs/Vector3", *v) for v in ((accel_mps2, 0, 0), (0, 0, steering_rad)))
    yield (
        "/drive",
        new("geometry_msgs/AccelStamped", header(t, ""), new("geometry_msgs/Accel", *vectors)),
    )


def plain_twist(t, speed_mps, _):
    yield "/cmd_vel", twist(speed_mps)


def stamped_twist(t, speed_mps, _):
    yield "/cmd_vel", new("geometry_msgs/TwistStamped", header(t, ""), twist(speed_mps))


def nothing(*_):
    return ()


def record(
    folder, events, poses=map_odometry, commands=nothing, delay_s=0.0, bare=False, clock_s=0.0
):
    """A `bare` bag is sqlite3 with no definitions, as Humble records. `clock_s` shifts stamps."""
    draw, messages = random.Random(0).uniform, []
    for time_s, kind, values in events:
        late_s = 0.0005 if kind == "command" else draw(delay_s / 3, delay_s)
        for topic, message in (commands if kind == "command" else poses)(
            EPOCH_S + clock_s + time_s, *values
        ):
            messages.append((EPOCH_S + time_s + late_s, topic, message))
    storage, links = StoragePlugin.SQLITE3 if bare else StoragePlugin.MCAP, {}
    with Writer(folder, version=8, storage_plugin=storage) as bag:
        for logged_s, topic, message in sorted(messages, key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if topic not in links:
                links[topic] = bag.add_connection(topic, kind, typestore=STORE)
            bag.write(links[topic], round(logged_s * 1e9), STORE.serialize_cdr(message, kind))
    if bare:
        with closing(sqlite3.connect(next(folder.glob("*.db3")))) as database:
            database.executescript("DROP TABLE message_definitions")
    return folder
