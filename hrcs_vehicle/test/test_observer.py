"""The observer alone: it looks ahead on the commands, and believes only plausible fixes."""

import pytest
from tracking_bench import TrueCar, ego_with

from hrcs_core.records import Command
from hrcs_vehicle.sensing.odometry import Measurement

FRICTIONLESS = "car.drag_kg_per_m=0 car.rolling_coefficient=0"


def drive(ego, car, accels_mps2, age_s=None):
    """Send these accelerations. With an age, the observer also gets exact fixes that old."""
    for accel in accels_mps2:
        car.send(Command(car.time_s, True, accel, 0.0, 1200 * accel, 0.0))
        car.advance(ego.tick_s, 0.0)
        ego.observer.predict(car.time_s, ego.tick_s, accel)
        assert age_s is None or ego.observer.correct(car.measured(age_s))


def started(changes, speed_mps):
    ego = ego_with(f"{FRICTIONLESS} {changes}")
    car = TrueCar(ego, speed_mps)
    ego.observer.watch(car.measured(0.0), 0.0)
    return ego, car


@pytest.mark.parametrize("age_s", [None, 0.0, 0.135])
def test_it_says_where_the_car_will_be_when_a_command_given_now_begins_to_act(age_s):
    ego, car = started("car.lag_s=0.3 car.dead_time_s=0.25 odometry.max_delay_s=0.1", 10.0)
    drive(ego, car, [1.0] * 10 + [-4.0] * 8, age_s)
    estimate = ego.observer.position_m, ego.observer.speed_mps
    for _ in range(5):
        car.advance(0.05, 0.0)
    assert ego.observer.time_s == pytest.approx(car.time_s)
    assert estimate == pytest.approx((car.position_m, car.speed_mps), abs=0.005)


def test_the_state_ahead_answers_a_command_at_once_whatever_the_lag():
    ego, car = started("car.lag_s=0.5", 10.0)
    position_m, _ = ego.observer.ahead
    drive(ego, car, [-2.0] * 20)
    assert ego.observer.ahead == pytest.approx((position_m + 10.0 - 1.0, 8.0))
    assert ego.observer.speed_mps > 8.8


def test_the_state_ahead_also_counts_what_the_ramp_has_yet_to_send():
    ego, car = started("car.max_brake_jerk_mps3=4", 10.0)
    position_m, _ = ego.observer.ahead
    for _ in range(10):
        drive(ego, car, [ego.observer.ramp.command(-1.0)])
    assert ego.observer.ahead == pytest.approx((position_m + 5.0 - 0.125, 9.5))
    assert ego.observer.speed_mps > 9.9


def test_it_follows_full_braking_through_the_cars_own_jerk_limit():
    ego, car = started("car.max_brake_jerk_mps3=4", 12.0)
    drive(ego, car, [-6.5] * 30)
    assert ego.observer.speed_mps == pytest.approx(car.speed_mps, abs=0.2)
    assert car.speed_mps > 8.0


def test_a_wrong_start_is_forgotten():
    ego, car = started("", 10.0)
    ego.observer.start(Measurement(0.0, 0.5, 10.4), 0.0)
    drive(ego, car, [0.0] * 160, age_s=0.0)
    assert ego.observer.position_m == pytest.approx(car.position_m, abs=0.001)
    assert ego.observer.speed_mps == pytest.approx(10.0, abs=0.001)


def test_a_braked_car_is_never_thought_to_roll_back():
    ego, car = started("car.max_brake_jerk_mps3=10", 1.0)
    for _ in range(60):
        drive(ego, car, [ego.observer.ramp.command(-3.0)], age_s=0.0)
    assert ego.observer.speed_mps == 0 and ego.held
    assert ego.observer.ahead[0] == pytest.approx(car.position_m, abs=0.01)


@pytest.mark.parametrize("off", [(3.0, 0.0), (-3.0, 0.0), (0.0, 3.0), (0.0, -3.0)])
def test_a_fix_too_far_off_is_refused_and_changes_nothing(off):
    ego, car = started("", 10.0)
    drive(ego, car, [0.0])
    before = ego.observer.ahead
    assert not ego.observer.correct(car.measured(0.0, *off))
    assert ego.observer.ahead == before
