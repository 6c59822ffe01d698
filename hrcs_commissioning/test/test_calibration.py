"""Cars with hidden values, and what calibration finds of them."""

import itertools
import math
from dataclasses import replace
from functools import cache

import drive_bags as stacks
import pytest
from drive_bags import record
from outside_car import FULL_SIZE, MODEL, Car, course, drive, figure_of_eight, laps, manoeuvre

from hrcs_commissioning.calibration.calibrate import calibrate
from hrcs_commissioning.calibration.motion import Topics
from hrcs_core.errors import InputError
from hrcs_core.settings import load_settings

STRAIGHT = course((0, 0), 0.3, (1500, 0))
SLOW = replace(
    FULL_SIZE,
    lag_s=0.4,
    dead_time_s=0.5,
    rate_hz=10,
    delay_s=0.1,
    position_m=0.3,
    speed_mps=0.15,
    gust_mps2=0.3,
)
SPEED_LOOP = replace(FULL_SIZE, takes="speed", lag_s=0.5, dead_time_s=0.2)
TRACKED = replace(MODEL, ramps=False, position_m=0.002, rate_hz=50)
NO_CRAWL = ["bridge.least_speed_mps=0"]  # these cars' motors never let go


@cache
def steps(hidden):
    car = Car(hidden, STRAIGHT if hidden.scale == 1 else figure_of_eight(1.8))
    return tuple(drive(car, manoeuvre(car, 9.0 if hidden.scale == 1 else 2.0)))


def calibrated(bag, config="default", overrides=(), **topics):
    found = calibrate([bag], load_settings(config, overrides), Topics(**topics), overrides)
    return found.settings, found.settings.vehicle_types["car"], "\n".join(found.lines)


def autoware_bag(folder, hidden=FULL_SIZE, poses=stacks.map_odometry, **how):
    return record(folder / "steps", steps(hidden), poses, stacks.autoware, hidden.delay_s, **how)


@pytest.mark.parametrize(
    ("hidden", "poses", "commands", "bare"),
    [
        (FULL_SIZE, stacks.map_odometry, stacks.autoware, True),
        (SLOW, stacks.pose_and_twist, stacks.autoware, False),
        (SPEED_LOOP, stacks.map_odometry, stacks.plain_twist, False),
        (MODEL, stacks.odom_and_tf, stacks.ackermann, True),
        (TRACKED, stacks.motion_capture, stacks.stamped_twist, False),
    ],
    ids=["autoware", "slow", "speed_loop", "f1tenth", "motion_capture"],
)
def test_the_bounds_hold_the_hidden_values_and_little_more(tmp_path, hidden, poses, commands, bare):
    bag = record(tmp_path / "steps", steps(hidden), poses, commands, hidden.delay_s, bare)
    settings, car, text = calibrated(bag, "default" if hidden.scale == 1 else "model_car", NO_CRAWL)
    assert car.lag_s + car.dead_time_s == pytest.approx(hidden.lag_s + hidden.dead_time_s, rel=0.1)
    assert abs(car.lag_s - hidden.lag_s) <= car.lag_tolerance_s
    assert abs(car.dead_time_s - hidden.dead_time_s) <= car.dead_time_tolerance_s
    assert 0.75 < car.max_brake_mps2 / hidden.down_mps2 < 1
    assert car.hardest_brake_mps2 > 1.2 * hidden.down_mps2
    assert 0.75 < (car.max_drive_force_n - car.resistance_n(0)) / car.mass_kg / hidden.up_mps2 < 1
    assert 1 < settings.noise.position_m / hidden.position_m < 2.5
    assert 1 < settings.odometry.max_delay_s / hidden.delay_s < 1.5
    assert settings.odometry.rate_hz == pytest.approx(hidden.rate_hz, rel=0.01)
    assert 0.9 < settings.noise.disturbance_mps2 / hidden.gust_mps2 < 2.5
    if poses is not stacks.motion_capture:
        # The drive has three full stops, which are no noise.
        assert 1 < settings.noise.speed_mps / hidden.speed_mps < 2
    assert "Not excited" not in text


def test_a_slow_drive_and_quick_weak_brakes_become_ranges(tmp_path):
    hidden = replace(FULL_SIZE, lag_s=0.45, brake_lag_s=0.15, gain=0.85)
    _, car, text = calibrated(autoware_bag(tmp_path, hidden))
    assert car.lag_range_s[0] < 0.15
    assert car.lag_range_s[1] > 0.45
    assert car.mass_range_kg[1] > car.mass_kg / 0.85
    assert "for the brakes" in text


def test_a_jerk_limit_is_told_from_a_lag(tmp_path):
    _, car, _ = calibrated(autoware_bag(tmp_path, replace(FULL_SIZE, jerk_mps3=5.0)))
    assert 4 < car.max_brake_jerk_mps3 < 5
    assert car.lag_s == pytest.approx(FULL_SIZE.lag_s, rel=0.2)


def test_a_wheel_that_reads_fast_counts_as_speed_error(tmp_path):
    def fast(t, x, y, heading_rad, speed_mps):
        return stacks.map_odometry(t, x, y, heading_rad, 1.04 * speed_mps)

    settings, _, _ = calibrated(autoware_bag(tmp_path, poses=fast))
    assert settings.noise.speed_mps > 0.04 * 8


def test_stamps_on_a_simulators_clock_leave_the_delay_unmeasured(tmp_path):
    settings, car, text = calibrated(autoware_bag(tmp_path, clock_s=-1e9))
    assert car.lag_s + car.dead_time_s == pytest.approx(0.4, rel=0.1)
    assert "max_delay_s was NOT measured" in text


def test_of_two_command_topics_the_one_that_was_obeyed_is_taken(tmp_path):
    def both(t, speed_mps, steering_rad):
        yield from stacks.ackermann(t, speed_mps, steering_rad)
        yield "/teleop", next(stacks.ackermann(t, 1 + math.sin(t), 0))[1]

    bag = record(tmp_path / "steps", steps(MODEL), stacks.odom_and_tf, both)
    assert "/ackermann_cmd fits best" in calibrated(bag, "model_car")[2]
    with pytest.raises(InputError, match="not what the car obeys"):
        calibrated(bag, "model_car", commands="teleop")


def test_gentle_driving_says_what_it_left_out(tmp_path):
    car = Car(FULL_SIZE, STRAIGHT)
    commands = itertools.chain(*(laps(car, speed, 30) for speed in (6, 4, 6, 3, 6)))
    bag = record(tmp_path / "gentle", drive(car, commands), commands=stacks.autoware)
    _, found, text = calibrated(bag)
    assert "Not excited: the limit of the brakes" in text
    assert found.max_brake_mps2 < 2
    assert found.hardest_brake_mps2 > 9


def test_steady_driving_is_refused(tmp_path):
    car = Car(FULL_SIZE, STRAIGHT)
    events = [event for event in drive(car, laps(car, 6, 300)) if event[0] > 15]
    with pytest.raises(InputError, match="not excited.*docs/commissioning.md"):
        calibrated(record(tmp_path / "steady", events, commands=stacks.autoware))


@pytest.mark.parametrize(
    ("turn_rad", "scale", "cause"),
    [(0, -1, "-1.00 times"), (0, 0, "0.00 times"), (1.5, 1, "orientation does not point")],
)
def test_odometry_that_the_positions_belie_is_refused(tmp_path, turn_rad, scale, cause):
    def wrong(t, x, y, heading_rad, speed_mps):
        return stacks.map_odometry(t, x, y, heading_rad + turn_rad, scale * speed_mps)

    with pytest.raises(InputError, match=cause):
        calibrated(autoware_bag(tmp_path, poses=wrong))


def test_a_measured_twist_is_never_taken_for_a_command(tmp_path):
    with pytest.raises(InputError, match="no commands in it.*/wheel_twist"):
        calibrated(record(tmp_path / "steps", steps(FULL_SIZE), stacks.pose_and_twist))


def test_the_file_is_wired_to_the_topics_that_were_measured(tmp_path):
    bag = record(tmp_path / "steps", steps(MODEL), stacks.pose_and_twist, stacks.ackermann)
    settings, _, text = calibrated(bag)
    odometry, bridge = settings.odometry, settings.bridge
    assert (odometry.topic, odometry.speed_topic) == ("/amcl_pose", "/wheel_twist")
    assert odometry.message_type == "geometry_msgs/msg/PoseWithCovarianceStamped"
    assert (bridge.preset, bridge.output_topic) == ("ackermann", "/ackermann_cmd")
    assert "Remap whatever publishes that now to /car_1/driver_cmd" in text


def test_a_custom_message_is_read_by_the_bridges_fields(tmp_path):
    bag = record(tmp_path / "steps", steps(FULL_SIZE), commands=stacks.accel_stamped, bare=True)
    custom = (
        "preset=custom",
        "message_type=geometry_msgs/msg/AccelStamped",
        "accel_field=accel.linear.x",
    )
    _, car, _ = calibrated(bag, overrides=[f"bridge.{each}" for each in custom])
    assert car.lag_s + car.dead_time_s == pytest.approx(0.4, rel=0.1)


def test_a_twist_in_the_worlds_axes_is_read_as_the_settings_say(tmp_path):
    def world(t, x, y, heading_rad, speed_mps):
        for topic, message in stacks.odom_and_tf(t, x, y, heading_rad, speed_mps):
            if topic == "/odom":
                own_rad, linear = heading_rad - stacks.ODOM_TURN_RAD, message.twist.twist.linear
                linear.x, linear.y = -speed_mps * math.cos(own_rad), -speed_mps * math.sin(own_rad)
            yield topic, message

    bag = record(tmp_path / "steps", steps(MODEL), world, stacks.ackermann)
    chosen = ["odometry.twist_frame=world", "odometry.speed_scale=-1", *NO_CRAWL]
    assert calibrated(bag, "model_car", chosen)[0].noise.speed_mps < 2 * MODEL.speed_mps


@pytest.mark.parametrize("swing", [0.0, 0.5])
def test_a_covariance_counts_only_if_it_ever_changes(tmp_path, swing):
    def unsure(t, *measured):
        for topic, message in stacks.map_odometry(t, *measured):
            message.pose.covariance[0] = (0.2 * (1 + swing * math.sin(t))) ** 2
            yield topic, message

    settings, _, _ = calibrated(autoware_bag(tmp_path, poses=unsure))
    assert (settings.noise.position_m > 0.3) == (swing > 0)
    assert settings.odometry.max_sigma_ratio == (swing > 0)
