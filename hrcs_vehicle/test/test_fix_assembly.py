"""Poses, twists and transforms, put together as fixes in the site's frame."""

import math
from random import Random

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hrcs_core.settings import load_settings
from hrcs_core.settings.odometry_bounds import odometry_bounds
from hrcs_vehicle.sensing.fixes import FixAssembler, Pose, Velocity
from hrcs_vehicle.sensing.frames import FrameTree, NoTransformError, Transform

POSES = "odometry.message_type=geometry_msgs/msg/PoseStamped"
NO_TURN = (0.0, 0.0, 0.0, 1.0)
QUARTER_TURN = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))


def pose(stamp_s, x_m=0.0, frame="map", heading_rad=0.0, twist=None, sigma_m=0.0):
    forward = np.array([math.cos(heading_rad), math.sin(heading_rad), 0.0])
    velocity = twist and Velocity(stamp_s, np.array([*twist, 0.0]))
    return Pose(stamp_s, frame, np.array([x_m, 0.0, 0.0]), forward, sigma_m, velocity)


def assembler(*changes):
    return FixAssembler(load_settings("default", changes))


def one_fix(made, given):
    made.add_pose(given)
    [fix] = made.take(given.stamp_s)
    return fix


def test_a_lookup_agrees_with_scipy_up_and_down_the_tree():
    random, tree, in_root = np.random.default_rng(0), FrameTree(1.0), {"earth": np.eye(4)}
    for parent, child in (("earth", "map"), ("map", "odom"), ("earth", "rig"), ("rig", "mocap")):
        turn, step = Rotation.from_quat(random.normal(size=4)), np.eye(4)
        step[:3, :3], step[:3, 3] = turn.as_matrix(), random.normal(size=3)
        in_root[child] = in_root[parent] @ step
        tree.add(Transform(5.0, f"/{parent}", child, tuple(step[:3, 3]), tuple(2 * turn.as_quat())))
    for source in in_root:
        for target in in_root:
            wanted = np.linalg.inv(in_root[target]) @ in_root[source]
            assert tree.lookup(source, target, 5.0)[0] == pytest.approx(wanted)
    tree.add(Transform(5.0, "mocap", "earth", (0, 0, 0), NO_TURN))
    with pytest.raises(NoTransformError, match="a loop"):
        tree.lookup("odom", "map", 5.0)


def test_odometry_in_another_frame_needs_a_fresh_transform():
    made = assembler()
    assert one_fix(made, pose(1.0, 2.0, "/map", twist=(3.0, 0.0))).x_m == 2.0
    assert not made.needs_transforms
    assert one_fix(made, pose(1.0, 2.0, "odom", twist=(3.0, 0.0))).frame == "odom"
    assert made.needs_transforms and "no transform from there to the site's" in made.fault
    made.frames.add(Transform(1.5, "map", "odom", (10.0, 20.0, 0.0), QUARTER_TURN))
    fix = one_fix(made, pose(1.1, 2.0, "odom", twist=(3.0, 0.0), sigma_m=50.0))
    assert (fix.frame, made.fault, fix.position_sigma_m) == ("map", "", 0.0)
    assert (fix.x_m, fix.y_m, fix.heading_rad, fix.speed_mps) == pytest.approx(
        (10, 22, math.pi / 2, 3)
    )
    assert one_fix(made, pose(2.6, 2.0, "odom", twist=(3.0, 0.0))).frame == "odom"
    assert "from 'map' to 'odom' is older" in made.fault
    made.frames.add(Transform(math.inf, "map", "odom", (0.0, 0.0, 0.0), NO_TURN))
    assert (
        one_fix(made, pose(99.0, 2.0, "odom", twist=(3.0, 0.0), sigma_m=5.0)).position_sigma_m == 5
    )


def test_a_twist_in_the_worlds_frame_is_named_for_good_or_read_as_set():
    made, told = assembler(), assembler("odometry.twist_frame=world")
    for step in range(12):
        north = pose(step / 20, heading_rad=math.pi / 2, twist=(0.0, 5.0))
        one_fix(made, north)
        assert one_fix(told, north).speed_mps == pytest.approx(5.0) and not told.fault
    one_fix(made, pose(1.0, twist=(5.0, 0.0)))  # heading east, it would pass for a car's own twist
    assert "set odometry.twist_frame to world" in made.fault
    assert one_fix(assembler("odometry.speed_scale=-1"), pose(0, twist=(-2.0, 0.0))).speed_mps == 2


def test_a_pose_waits_for_the_speeds_on_both_sides_of_it():
    made = assembler(POSES, "odometry.speed_topic=twist")
    made.add_velocity(Velocity(1.00, np.array([2.0, 0.0, 0.0])))
    made.add_pose(pose(1.01))
    assert made.take(1.02) == ()
    made.add_velocity(Velocity(1.05, np.array([3.0, 0.0, 0.0])))
    assert [(fix.stamp_s, fix.speed_mps) for fix in made.take(1.05)] == [(1.01, pytest.approx(2.2))]
    made.add_pose(pose(1.1))
    assert made.take(1.5) == () and "no speed with a recent stamp on 'twist'" in made.fault
    made.add_pose(pose(1.6))
    made.add_velocity(Velocity(1.62, np.array([9.0, 0.0, 0.0])))
    assert made.take(1.62) == ()  # no line is drawn across the gap
    made.add_velocity(Velocity(1.65, np.array([9.0, 0.0, 0.0])))
    assert one_fix(made, pose(1.65)).speed_mps == 9.0 and not made.fault


def test_a_correction_on_tf_is_not_read_as_speed():
    made, speeds_mps = assembler(POSES), []
    for step in range(40):
        made.frames.add(Transform(step / 20, "map", "odom", (0.5 * (step > 20), 0.0, 0.0), NO_TURN))
        made.add_pose(pose(step / 20, 4.0 * step / 20, "odom"))
        speeds_mps += [fix.speed_mps for fix in made.take(step / 20)]
    assert len(speeds_mps) > 25 and speeds_mps == pytest.approx([4.0] * len(speeds_mps))


def test_poses_that_all_have_one_stamp_are_named():
    made = assembler(POSES)
    for step in range(12):
        made.add_pose(pose(0.0, step))
    assert made.take(5.0) == () and "stamps do not advance" in made.fault


@pytest.mark.parametrize(
    "changes",
    [
        (POSES, "noise.position_m=0.005", "odometry.rate_hz=100", "noise.speed_mps=0"),
        (POSES, "noise.position_m=0.02", "odometry.rate_hz=10"),
        (POSES, "noise.position_m=0", "noise.speed_mps=0"),
        ("odometry.speed_from_poses=true",),
        (POSES, "odometry.speed_topic=twist", "odometry.speed_rate_hz=8"),
    ],
    ids=lambda changes: changes[-1],
)
def test_the_errors_keep_to_the_bounds_that_the_tube_is_given_and_come_near_them(changes):
    settings, random = load_settings("default", changes), Random(1)
    made, bounds, odometry = FixAssembler(settings), odometry_bounds(settings), settings.odometry
    accels_mps2 = np.repeat([random.choice([-6.8, 2.8]) for _ in range(200)], 130)
    times_s = np.arange(len(accels_mps2)) / 1000
    speeds_mps = 60.0 + np.cumsum(accels_mps2) / 1000
    positions_m = np.cumsum(speeds_mps - accels_mps2 / 2000) / 1000
    worst, newest_s, due_ms = np.zeros(3), None, 0
    for step, time_s in enumerate(times_s):
        if step == due_ms:  # never later than the lowest rate allows, and sometimes sooner
            due_ms += round(1000 / odometry.rate_hz * random.choice([1, 1, 1, 0.7]))
            noise_m = random.choice([-1, 1]) * settings.noise.position_m
            made.add_pose(pose(time_s, positions_m[step] + noise_m))
        if odometry.speed_topic and step % 125 == 60:
            speed_mps = speeds_mps[step] + random.choice([-1, 1]) * settings.noise.speed_mps
            made.add_velocity(Velocity(time_s, np.array([speed_mps, 0.0, 0.0])))
        for fix in made.take(time_s):
            newest_s = fix.stamp_s
            worst[0] = max(worst[0], abs(fix.x_m - np.interp(newest_s, times_s, positions_m)))
            worst[1] = max(worst[1], abs(fix.speed_mps - np.interp(newest_s, times_s, speeds_mps)))
        worst[2] = max(worst[2], time_s - (newest_s or time_s))
    assert all(worst <= np.array(bounds[:3]) + 1e-6)
    assert all(worst >= 0.5 * np.array(bounds[:3]))
