"""When the driver's word wins over the controller's, and what the controller is told of it."""

import math
from dataclasses import replace

import pytest
from test_bridge import CAR, Ackermann, Autoware, Pedals, engaged, turning

from hrcs_core.records import Cause, Command

CRUISE = Command(1.0, True, 0.5, 10.0, 800.0, 0.0)
FULL = Command(1.0, True, -CAR.max_brake_mps2, 0.0, 0.0, CAR.max_brake_force_n)


def ackermann(speed_mps, magnitude=0.0):
    message = Ackermann()
    message.drive.speed, message.drive.acceleration = speed_mps, magnitude
    return message


def autoware(speed_mps, accel_mps2=0.0):
    message = Autoware()
    message.longitudinal.velocity, message.longitudinal.acceleration = speed_mps, accel_mps2
    return message


def speed_of(message):
    if hasattr(message, "twist"):
        return message.twist.linear.x
    return message.drive.speed if hasattr(message, "drive") else message.longitudinal.velocity


ASKING = {"ackermann": ackermann, "autoware": autoware, "twist_stamped": lambda v: turning(v, 0.0)}


@pytest.mark.parametrize("preset", ASKING)
@pytest.mark.parametrize(
    ("policy", "asked_mps", "sent_mps", "cause", "limit_mps"),
    [
        ("stop", 0.0, 0.0, Cause.DRIVER, -1.0),
        ("stop", -2.0, 0.0, Cause.DRIVER, -1.0),
        ("stop", math.nan, 0.0, Cause.DRIVER, -1.0),
        ("stop", 6.0, 10.0, Cause.NONE, -1.0),
        ("slower", 0.0, 0.0, Cause.DRIVER, 0.0),
        ("slower", 6.0, 6.0, Cause.DRIVER, 6.0),
        ("slower", 12.0, 10.0, Cause.NONE, 12.0),
        ("none", 0.0, 10.0, Cause.NONE, -1.0),
    ],
)
def test_whose_speed_the_car_gets(preset, policy, asked_mps, sent_mps, cause, limit_mps):
    bridge = engaged(preset, ASKING[preset](asked_mps), CRUISE, driver_override=policy)
    assert speed_of(bridge.output(0.0, 1.0)) == sent_mps
    word = bridge.override(0.0, 1.0)
    assert (word.cause, word.speed_mps) == (cause, limit_mps)


@pytest.mark.parametrize(
    ("asked", "sent"),
    [
        ((10.0, -0.4), (10.0, 0.5)),  # it trims its speed
        ((6.0, -1.4), (10.0, 0.5)),  # it pulls back, for being driven faster than it wants
        ((10.0, -0.8), (10.0, -0.8)),
        ((12.0, -0.8), (10.0, -0.8)),
        ((6.0, -2.5), (6.0, -2.5)),
        ((0.0, -0.3), (0.0, -0.3)),
        ((0.0, 0.0), (0.0, -CAR.max_brake_mps2)),
        ((10.0, math.inf), (0.0, -CAR.max_brake_mps2)),
    ],
)
def test_a_negative_acceleration_is_braking_unless_a_follower_only_corrects(asked, sent):
    message = engaged("autoware", autoware(*asked), CRUISE).output(0.0, 1.0).longitudinal
    assert (message.velocity, message.acceleration) == sent


@pytest.mark.parametrize(("fall_mps2", "cause"), [(0.3, Cause.NONE), (1.0, Cause.DRIVER)])
def test_a_falling_speed_is_braking_for_as_long_as_it_falls(fall_mps2, cause):
    bridge, causes = engaged("ackermann", ackermann(9.0), CRUISE), []
    for tick in range(60):
        bridge.hear_driver(ackermann(9.0 - fall_mps2 * min(tick, 40) / 20), tick / 20)
        bridge.hear_command(CRUISE, tick / 20)
        causes.append(bridge.cause(tick / 20))
    assert set(causes[7:41]) == {cause}
    assert causes[-1] == Cause.NONE


def test_a_driver_that_slows_but_stays_the_faster_changes_nothing():
    bridge = engaged("ackermann", ackermann(15.0), CRUISE)
    bridge.hear_driver(ackermann(11.0), 0.1)
    assert bridge.cause(0.1) == Cause.NONE


@pytest.mark.parametrize("asked", [autoware(0.0, -0.3), autoware(8.0, -2.0)])
def test_a_controller_that_brakes_harder_is_obeyed_and_still_told_of_the_driver(asked):
    bridge = engaged("autoware", asked, CRUISE)
    assert bridge.cause(0.0) == Cause.DRIVER
    bridge.hear_command(FULL, 0.05)
    assert bridge.output(0.05, 1.0).longitudinal.acceleration == -CAR.max_brake_mps2
    assert bridge.cause(0.05) == Cause.DRIVER
    bridge.hear_driver(autoware(10.0, 1.0), 0.1)
    assert bridge.cause(0.1) == Cause.NONE


@pytest.mark.parametrize(
    ("magnitude", "hrcs_mps2", "sent"), [(0.0, 0.5, 6.5), (1.0, 0.5, 1.0), (1.0, -4.0, 4.0)]
)
def test_a_stop_is_as_hard_as_the_harder_of_the_two_asks(magnitude, hrcs_mps2, sent):
    bridge = engaged("ackermann", ackermann(0.0, magnitude), replace(CRUISE, accel_mps2=hrcs_mps2))
    assert bridge.output(0.0, 1.0).drive.acceleration == sent


def test_the_brake_pedal_of_a_car_that_takes_forces_wins():
    fields = {"drive_force_field": "throttle", "brake_force_field": "brake"}
    assert engaged("custom", Pedals(), CRUISE, **fields).output(0.0, 1.0).throttle == 800.0
    message = engaged("custom", Pedals(brake=2000.0), CRUISE, **fields).output(0.0, 1.0)
    assert (message.throttle, message.brake) == (0.0, 2000.0)


def test_the_controller_is_told_of_each_change_at_once_and_then_ten_times_a_second():
    bridge, told = engaged("ackermann", ackermann(9.0), CRUISE), []
    for tick in range(6):
        bridge.hear_driver(ackermann(9.0 if tick < 3 else 0.0), tick / 20)
        if word := bridge.override(tick / 20, float(tick)):
            told.append((word.stamp_s, word.cause))
    assert told == [(0, Cause.NONE), (2, Cause.NONE), (3, Cause.DRIVER), (5, Cause.DRIVER)]


def test_a_follower_that_pulls_back_less_than_the_controller_brakes_is_no_stop():
    slowing = replace(CRUISE, speed_mps=5.7, accel_mps2=-2.4)
    assert engaged("autoware", autoware(5.5, -1.0), slowing).cause(0.0) == Cause.NONE
