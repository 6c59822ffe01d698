"""What the bridge tells a car. The messages here are plain classes shaped like the presets'."""

import math
from dataclasses import field, make_dataclass, replace

import pytest

from hrcs_core.errors import InputError
from hrcs_core.records import Command
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.bridge.arbiter import Bridge

CAR = VehicleType()
SLOW_DOWN = Command(1.0, True, -1.5, 4.0, -900.0, 600.0)


def shape(**defaults):
    def default(value):
        return field(default_factory=value) if isinstance(value, type) else field(default=value)

    return make_dataclass("Message", [(k, object, default(v)) for k, v in defaults.items()])


Time = shape(sec=0, nanosec=0)
Header = shape(stamp=Time, frame_id="")
Vector = shape(x=0.0, y=0.0, z=0.0)
Twist = shape(header=Header, twist=shape(linear=Vector, angular=Vector))
Ackermann = shape(
    header=Header, drive=shape(steering_angle=0.0, speed=0.0, acceleration=0.0, jerk=0.0)
)
Autoware = shape(
    stamp=Time,
    lateral=shape(steering_tire_angle=0.0),
    longitudinal=shape(
        stamp=Time,
        control_time=Time,
        velocity=0.0,
        acceleration=0.0,
        jerk=0.0,
        is_defined_acceleration=False,
        is_defined_jerk=False,
    ),
)
Pedals = shape(throttle=0.0, brake=0.0, gear=1, enable=False)


def steering(angle=0.2):
    message = Ackermann()
    message.drive.steering_angle, message.drive.speed, message.drive.jerk = angle, 9.0, 0.5
    return message


def engaged(preset="ackermann", driver=None, command=SLOW_DOWN, **settings):
    driver = driver or steering()
    bridge = Bridge(BridgeSettings(preset=preset, **settings), CAR, type(driver)())
    bridge.hear_driver(driver, 0.0)
    bridge.hear_command(command, 0.0)
    return bridge


def turning(speed_mps, yaw_rate):
    message = Twist()
    message.twist.linear.x, message.twist.angular.z = speed_mps, yaw_rate
    return message


def test_the_driver_passes_through_untouched_while_the_controller_is_inactive():
    bridge = engaged(command=replace(SLOW_DOWN, active=False))
    assert bridge.output(0.0, 5.0) == steering()
    assert bridge.trouble(99.0) == ""


def test_ackermann_keeps_the_steering_and_gets_a_magnitude():
    driver = steering()
    message = engaged(driver=driver).output(0.0, 7.25)
    assert vars(message.drive) == {
        "steering_angle": 0.2,
        "speed": 4.0,
        "acceleration": 1.5,
        "jerk": 0.0,
    }
    assert message.header.stamp == Time(7, 250_000_000)
    assert driver == steering()


def test_cruising_is_not_sent_as_accelerate_as_fast_as_possible():
    message = engaged(command=replace(SLOW_DOWN, accel_mps2=0.0)).output(0.0, 1.0)
    assert 0.0 < message.drive.acceleration < 0.1


def test_a_negative_speed_never_reverses_the_car():
    assert engaged(command=replace(SLOW_DOWN, speed_mps=-0.2)).output(0.0, 1.0).drive.speed == 0.0


def test_autoware_gets_a_signed_acceleration_that_is_marked_as_defined():
    driver = Autoware()
    driver.lateral.steering_tire_angle, driver.longitudinal.velocity = -0.1, 9.0
    driver.longitudinal.jerk, driver.longitudinal.is_defined_jerk = 2.0, True
    driver.longitudinal.control_time.sec = 3
    message = engaged("autoware", driver).output(0.0, 7.0)
    assert message.lateral.steering_tire_angle == -0.1
    assert message.stamp == Time(7, 0)
    assert message.longitudinal == type(driver.longitudinal)(
        stamp=Time(7, 0), velocity=4.0, acceleration=-1.5, is_defined_acceleration=True
    )


def test_a_twist_keeps_the_curvature_and_not_the_yaw_rate():
    bridge = engaged("twist_stamped", turning(8.0, 0.4), driver_override="none")
    assert bridge.output(0.0, 1.0).twist.angular.z == pytest.approx(0.2)
    bridge.hear_driver(turning(0.0, 0.0), 0.1)  # which tells nothing of the curvature
    assert bridge.output(0.1, 1.0).twist.angular.z == pytest.approx(0.2)


def test_a_twist_brakes_at_the_limit_and_along_its_curve():
    bridge = engaged("twist_stamped", turning(8.0, 0.4))
    bridge.output(0.2, 1.0)
    twist = bridge.output(0.3, 1.1).twist
    assert twist.linear.x == pytest.approx(4.0 - 0.1 * CAR.max_brake_mps2)
    assert twist.angular.z == pytest.approx(0.05 * twist.linear.x)
    assert bridge.output(2.0, 3.0).twist.linear.x == 0.0


def test_a_motor_that_is_released_at_low_speed_is_first_braked_down_to_that_speed():
    bridge, sent_mps = engaged(least_speed_mps=0.2), []
    for tick in range(30):
        bridge.hear_driver(steering(), tick / 20)  # the controller is silent from tick 6 on
        sent_mps.append(bridge.output(tick / 20, 1.0).drive.speed)
    braking_s = (4.0 - 0.2) / CAR.max_brake_mps2 + 2 * CAR.lag_s
    assert sent_mps == sorted(sent_mps, reverse=True) and set(sent_mps) == {4.0, 0.2, 0.0}
    assert sent_mps.count(0.2) / 20 == pytest.approx(braking_s, abs=0.1)


def assert_brakes(bridge, steady_s, cause):
    drive = bridge.output(steady_s, 1.0).drive
    assert (drive.speed, drive.acceleration, drive.steering_angle) == (0.0, CAR.max_brake_mps2, 0.2)
    assert cause in bridge.trouble(steady_s)


def test_it_brakes_for_as_long_as_an_active_controller_is_silent():
    bridge = engaged()
    for steady_s in (0.3, 500.0):
        bridge.hear_driver(steering(), steady_s)
        assert_brakes(bridge, steady_s, "controller is silent")


def test_it_brakes_when_the_steering_stops():
    bridge = engaged()
    bridge.hear_command(SLOW_DOWN, 0.6)
    assert_brakes(bridge, 0.6, "steering")


@pytest.mark.parametrize("name", ["accel_mps2", "speed_mps", "drive_force_n", "brake_force_n"])
@pytest.mark.parametrize("value", [math.nan, math.inf, -1e300])
def test_it_brakes_on_a_command_that_is_no_number(name, value):
    assert_brakes(engaged(command=replace(SLOW_DOWN, **{name: value})), 0.0, "not a usable number")


def test_it_hands_the_car_back_only_to_a_driver_who_is_there():
    bridge = engaged()
    bridge.hear_command(Command(2.0), 2.0)
    assert_brakes(bridge, 2.0, "steering")
    bridge.hear_driver(steering(), 2.1)
    assert bridge.output(2.1, 3.0) == steering()


def test_a_bridge_that_ends_brakes_the_car_whose_driver_it_carried():
    drive = engaged(command=Command(0.0)).last_output(0.0, 1.0).drive
    assert (drive.speed, drive.steering_angle) == (0.0, 0.2)


def test_it_never_makes_up_a_steering_angle():
    bridge = Bridge(BridgeSettings(preset="ackermann"), CAR, Ackermann())
    bridge.hear_command(SLOW_DOWN, 0.0)
    assert bridge.output(0.0, 1.0) is None
    assert "no steering" in bridge.trouble(0.0)


def test_a_custom_message_that_does_not_steer_needs_no_driver():
    settings = BridgeSettings(
        preset="custom",
        input_topic="",
        drive_force_field="throttle",
        drive_force_scale=1e-3,
        brake_force_field="brake",
        brake_force_scale=1e-4,
        true_field="enable",
    )
    bridge = Bridge(settings, CAR, Pedals())
    assert bridge.output(0.0, 1.0) is None
    bridge.hear_command(SLOW_DOWN, 0.0)
    assert bridge.output(0.0, 1.0) == Pedals(pytest.approx(-0.9), pytest.approx(0.06), 1, True)
    assert bridge.output(1.0, 2.0) == Pedals(0.0, pytest.approx(0.78), 1, True)
    bridge.hear_command(Command(3.0), 2.0)
    assert bridge.output(2.0, 3.0) is None
    assert bridge.last_output(2.0, 3.0) is None  # whoever drives by hand is left alone


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"brake_force_field": "break"}, "break of .* does not exist; did you mean brake"),
        ({"brake_force_field": "brake.real"}, "does not exist"),
        ({"brake_force_field": "gear"}, "not a float32 or float64"),
        ({"brake_force_field": "brake", "stamp_field": "gear"}, "not a time"),
        ({"brake_force_field": "brake", "true_field": "gear"}, "not a bool"),
        ({"brake_force_field": "brake", "brake_force_scale": 0.0}, "never brake"),
        ({"brake_force_field": "brake", "yaw_rate_field": "throttle"}, "without a speed_field"),
        ({"drive_force_field": "throttle"}, "could not be told to brake"),
    ],
)
def test_fields_that_do_not_fit_the_message_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        Bridge(BridgeSettings(preset="custom", **changes), CAR, Pedals())
