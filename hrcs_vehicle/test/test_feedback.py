"""The feedback alone: which forces a nominal and an estimate give."""

import math

import pytest
from tracking_bench import Bench, TrueCar, ego_with

from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.sensing.odometry import Measurement

GAINS = "tube.position_gain=1 tube.speed_gain=2"


def command_for(changes, speed_mps, behind_m=0.0, slower_mps=0.0, accel_mps2=0.0):
    ego = ego_with(f"{GAINS} {changes}")
    ego.observer.watch(Measurement(0.0, 50.0, speed_mps), 0.0)
    position_m = ego.observer.ahead[0] + behind_m
    motion = Motion.cruise(ego.ahead_s, position_m, speed_mps + slower_mps, 1.0)
    return ego.feedback.follow(motion.then_accelerate(accel_mps2, 1.0), 0.0)


@pytest.mark.parametrize("grade", [0.0, 0.05, -0.05])
def test_on_its_nominal_a_car_makes_up_for_just_the_road_and_the_air(grade):
    command, angle = command_for(f"junction.grades=[0,0,{grade},0]", 10.0), math.atan(grade)
    road_n = 1200 * 9.81 * (math.sin(angle) + 0.01 * math.cos(angle))
    assert command.drive_force_n == pytest.approx(road_n + 0.47 * 100)
    assert (command.accel_mps2, command.speed_mps) == pytest.approx((0.0, 10.0))


def test_errors_add_to_the_nominal_acceleration_by_their_gains():
    command = command_for("", 10.0, behind_m=0.3, slower_mps=-0.1, accel_mps2=0.5)
    assert command.accel_mps2 == pytest.approx(0.5 + 0.3 - 0.2)


def test_a_car_that_takes_only_a_speed_is_asked_to_close_the_gap_too():
    assert command_for("", 10.0, behind_m=0.4).speed_mps == pytest.approx(10.2)


def test_the_motor_brakes_first_and_no_force_exceeds_its_limit():
    motor_n = 257 * 3.5 / 0.3
    gentle, hard = (command_for("", 10.0, accel_mps2=accel) for accel in (-1.0, -20.0))
    assert gentle.drive_force_n < 0 == gentle.brake_force_n
    assert (hard.drive_force_n, hard.brake_force_n) == pytest.approx((-motor_n, 7800 - motor_n))
    assert command_for("", 10.0, accel_mps2=20.0).drive_force_n == pytest.approx(motor_n)


@pytest.mark.parametrize("grade", [0.0, 0.08, -0.08])
def test_friction_holds_the_heaviest_standing_car_against_slope_and_disturbance(grade):
    command = command_for(f"junction.grades=[0,0,{grade},0] car.mass_tolerance=0.05", 0.0)
    assert (command.drive_force_n, command.speed_mps) == (0.0, 0.0)
    assert command.brake_force_n == pytest.approx(1260 * (0.3 + 0.3 + 9.81 * abs(grade)))


def test_a_car_that_stands_well_short_closes_up_and_then_holds():
    ego = ego_with()
    bench = Bench(ego, TrueCar(ego, 0.0))
    bench.nominal.follow(Motion.cruise(ego.ahead_s, 0.8, 0.0, 1.0))
    for _ in range(100):
        bench.sense()
        bench.follow(0.0)
    assert 0.8 - ego.limits.tube.stands_within_m < bench.car.position_m < 0.8
    assert bench.car.speed_mps == 0 and bench.command.brake_force_n > 700


def test_full_braking_skips_the_ramp_and_the_cap_on_routine_braking():
    ego = ego_with("car.max_brake_jerk_mps3=3")
    command = ego.feedback.brake(0.0)
    assert ego.limits.tuning.brake_mps2 < 6.5
    assert command.brake_force_n - command.drive_force_n == pytest.approx(7800)
