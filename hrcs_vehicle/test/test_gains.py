"""Gains that a file leaves out are chosen, the same way every time, and can be recorded."""

import subprocess
import sys

import pytest
from tracking_bench import ego_with

from hrcs_core.errors import InputError
from hrcs_core.settings import load_settings, settings_from_yaml, settings_to_yaml
from hrcs_vehicle.control import gains
from hrcs_vehicle.safety.drivability import limits_for

UNCERTAIN = ["vehicle_types.car.dead_time_s=0.3", "vehicle_types.car.mass_tolerance=0.1"]


def test_given_gains_are_kept_and_only_the_others_chosen():
    chosen = ego_with("tube.speed_gain=1.234 tube.observer_position_gain=8").limits.tuning.gains
    assert (chosen.speed, chosen.observer_position) == (1.234, 8.0)
    assert chosen.position > 0 and chosen.observer_speed > 0


def test_a_gain_under_tube_goes_before_the_types_own():
    tuning = ego_with("car.straight_tuning=[1,2,3,20,5] tube.speed_gain=2.5").limits.tuning
    assert tuning == ((1.0, 2.5, 3.0, 20.0), 5.0)


def test_a_tuning_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match=r"turning_tuning.*five numbers"):
        ego_with("car.turning_tuning=[1,2,3,20]")


def test_a_weak_motor_gets_softer_gains_and_a_turn_keeps_force_to_pull_out_of_it():
    usual, turning = ego_with().limits, ego_with(route="south_right").limits
    assert ego_with("car.max_torque_nm=130").limits.tuning.gains.speed < usual.tuning.gains.speed
    assert turning.curve_margin_mps < 0.82 and turning.routine_accel_mps2 > 0.85
    assert turning.margins.position_m < usual.margins.position_m


def test_another_process_chooses_the_same():
    code = (
        "from hrcs_core.settings import load_settings\n"
        "from hrcs_vehicle.safety.drivability import limits_for\n"
        f"print(limits_for(load_settings('default', {UNCERTAIN}), 'car', 'south_left'))"
    )
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    here = limits_for(load_settings("default", UNCERTAIN), "car", "south_left")
    assert child.stdout.strip() == str(here)


def test_recorded_tunings_give_the_same_limits_with_no_search(monkeypatch):
    settings, routes = load_settings("default", UNCERTAIN), ("south_straight", "south_left")
    expected = [limits_for(settings, "car", route) for route in routes]
    recorded = settings_from_yaml(settings_to_yaml(gains.with_tunings(settings, ["car"])))
    monkeypatch.delattr(gains, "_search")
    assert [limits_for(recorded, "car", route) for route in routes] == expected


def test_followers_are_told_the_hardest_that_a_car_can_slow():
    body = ego_with("car.hardest_brake_mps2=9 car.mass_tolerance=0.1").limits.body
    assert body.max_brake_mps2 > 9 / 0.9 + 0.3
