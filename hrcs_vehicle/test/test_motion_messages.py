"""Poses and twists are read from bytes as `rosbags` writes them, for every type that is offered."""

import math
import struct

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from hrcs_core.settings import Settings, declarations
from hrcs_vehicle.ros.motion_messages import pose_in, velocity_in
from hrcs_vehicle.sensing.frames import rotation_matrix

STORE = get_typestore(Stores.ROS2_JAZZY)
DECLARED = declarations(Settings())
FRAMES = pytest.mark.parametrize("frame", ["", "map", "odom", "car_1/ödom", "a_longer_frame_id"])
ORDERS = pytest.mark.parametrize("little", [True, False])
VALUES = {
    "Time": {"sec": 1_800_000_000, "nanosec": 250_000_000},
    "Point": {"x": 512_000.5, "y": -2.0, "z": 3.0},
    "Quaternion": {"x": 0.0, "y": 0.0, "z": math.sin(0.25), "w": math.cos(0.25)},
}


def message(name, frame, field=""):
    """Poses have a variance of 4 m^2 across y, and twists one of 0.25 m^2/s^2 along x."""
    short = name.rpartition("/")[2]
    values = dict(VALUES.get(short, {}))
    if short == "Vector3":
        values = dict(zip("xyz", (4.0, 5.0, 6.0) if field == "linear" else (9.0,) * 3, strict=True))
    for key, (_, inner) in STORE.fielddefs[name][1]:
        if key == "covariance":
            values[key] = np.full(36, 0.01)
            values[key][[0, 1, 7]] = (1.0, 0.0, 4.0) if "Pose" in short else (0.25, 0.0, 9.0)
        elif key.endswith("frame_id"):
            values[key] = frame if key == "frame_id" else frame[::2]
        elif key not in values:
            values[key] = message(inner, frame, key)
    return STORE.types[name](**values)


def sent(name, frame="map", little=True):
    return bytes(STORE.serialize_cdr(message(name, frame), name, little_endian=little))


@ORDERS
@FRAMES
@pytest.mark.parametrize("name", DECLARED["odometry.message_type"].choices)
def test_a_pose(name, frame, little):
    pose = pose_in(name, sent(name, frame, little))
    assert (pose.stamp_s, pose.frame) == (1_800_000_000.25, frame)
    assert list(pose.position_m) == [512_000.5, -2.0, 3.0]
    assert pose.forward == pytest.approx([math.cos(0.5), math.sin(0.5), 0.0])
    assert pose.sigma_m == (0.0 if name.endswith("PoseStamped") else 2.0)
    assert (pose.velocity is not None) == name.endswith("Odometry")


@ORDERS
@FRAMES
@pytest.mark.parametrize("name", DECLARED["odometry.speed_message_type"].choices)
def test_a_speed(name, frame, little):
    velocity = velocity_in(name, sent(name, frame, little), 7.0)
    assert velocity.stamp_s == (7.0 if name.endswith("/Twist") else 1_800_000_000.25)
    assert list(velocity.linear_mps) == [4.0, 5.0, 6.0]
    assert velocity.sigma_mps == (0.0 if name.endswith(("Twist", "TwistStamped")) else 0.5)


def test_a_message_that_is_cut_short_is_an_error():
    name = "nav_msgs/msg/Odometry"
    for length in range(2, len(data := sent(name)), 7):
        with pytest.raises(struct.error):
            pose_in(name, data[:length])


@pytest.mark.parametrize("turn", [(0.3, -0.2, 0.5, 2.0), (0.0,) * 4, (math.nan, 0.0, 0.0, 1.0)])
def test_any_orientation_is_read_as_transforms_are(monkeypatch, turn):
    monkeypatch.setitem(VALUES, "Quaternion", dict(zip("xyzw", turn, strict=True)))
    name = "geometry_msgs/msg/PoseStamped"
    forward = pose_in(name, sent(name)).forward
    assert forward == pytest.approx(rotation_matrix(turn)[:, 0], nan_ok=True)
