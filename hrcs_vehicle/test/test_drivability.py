"""Real cars are let drive, and a refusal names the setting to mend."""

import pytest

from hrcs_core.errors import InputError
from hrcs_core.records import Mission
from hrcs_core.settings import load_settings
from hrcs_vehicle.missions import Missions
from hrcs_vehicle.safety.drivability import check_car, check_drivable, check_radio, limits_for
from hrcs_vehicle.sensing.odometry import OdometryReader

RELEASED_GAINS = "tube.position_gain=1 tube.speed_gain=2.2 tube.observer_speed_gain=30"
SLOW_CAR = "car.dead_time_s=0.3 car.lag_s=0.3 odometry.rate_hz=10 odometry.max_delay_s=0.1"


def settings_with(changes):
    texts = [f"vehicle_types.{t}" if t.startswith("car.") else t for t in changes.split()]
    return load_settings("default", texts)


@pytest.mark.parametrize(
    "changes",
    [
        SLOW_CAR,
        "junction.grades=[-0.1,-0.1,-0.1,-0.1]",
        "junction.grades=[0.1,0.1,0.1,0.1]",
        "car.lag_s=0.3 car.lag_tolerance_s=0.2 car.dead_time_s=0.15 car.dead_time_tolerance_s=0.15",
        f"{SLOW_CAR} car.mass_tolerance=0.1 car.max_brake_jerk_mps3=10",
    ],
)
def test_a_real_car_on_a_real_road_may_drive(changes):
    settings = settings_with(changes)
    assert all(route.endswith("_right") for route in check_car(settings))
    assert limits_for(settings, "car").routine_accel_mps2 >= 0.25


@pytest.mark.parametrize(
    ("changes", "blamed"),
    [
        ("noise.disturbance_mps2=2", "noise.disturbance_mps2"),
        ("noise.speed_mps=2", "noise.speed_mps"),
        (f"noise.position_m=3 {RELEASED_GAINS}", "noise.position_m.*Leave out the gains"),
        (
            f"odometry.max_delay_s=1 noise.disturbance_mps2=0.45 {RELEASED_GAINS}",
            "odometry.max_delay_s",
        ),
        ("car.max_torque_nm=20", "vehicle_types.car: "),
        ("car.max_brake_jerk_mps3=0.3", "vehicle_types.car.max_brake_jerk_mps3"),
        ("junction.grades=[0,0.22,0,0]", r"junction.grades \(0.22\).*east_straight"),
        ("tube.speed_gain=50", "tube: "),
        ("junction.approach_m=40", "lengthen the approach"),
        ("protocol.max_commitment_s=5", "protocol.max_commitment_s"),
        ("planner.solver=osqpp", "planner.solver: 'osqpp' is not installed"),
    ],
)
def test_settings_that_leave_no_room_to_drive_are_refused_by_name(changes, blamed):
    with pytest.raises(InputError, match=blamed):
        check_drivable(settings_with(changes))


def test_each_route_is_judged_by_its_own_slope_and_its_sign():
    settings = settings_with(f"junction.grades=[0.05,0,-0.05,0] {RELEASED_GAINS}")
    up, level, down = (
        limits_for(settings, "car", f"{arm}_straight") for arm in ("north", "east", "south")
    )
    assert down.routine_accel_mps2 - level.routine_accel_mps2 == pytest.approx(0.49, abs=0.1)
    assert up.guard_brake_mps2 - level.guard_brake_mps2 == pytest.approx(0.49, abs=0.1)
    assert up.routine_accel_mps2 < level.routine_accel_mps2 - 0.45
    assert down.guard_brake_mps2 < level.guard_brake_mps2 - 0.45


def test_a_radio_too_slow_for_the_lease_is_refused():
    check_radio(settings_with("radio.delay_s=1 protocol.lease_s=2.5"))
    with pytest.raises(InputError, match=r"protocol\.lease_s: .* up to 2\.2 s"):
        check_radio(settings_with("radio.delay_s=1"))


SLUGGISH = f"{SLOW_CAR} car.dead_time_s=0.5 noise.position_m=0.3 noise.disturbance_mps2=0.5"


def test_a_turn_too_tight_for_a_car_bars_only_that_turn():
    refusals = check_car(settings_with(SLUGGISH))
    assert sorted(refusals) == [f"{arm}_right" for arm in ("east", "north", "south", "west")]
    assert "protocol.max_commitment_s" in refusals["east_right"]
    check_drivable(settings_with(SLUGGISH), route_names=["east_left"])


@pytest.mark.parametrize(
    "told", ["vehicle.route=east_right", "vehicle.movements=[straight,right]", "car.lag_s=2"]
)
def test_a_car_is_refused_if_it_cannot_go_where_it_is_told_or_cannot_leave_a_lane(told):
    with pytest.raises(InputError):
        check_car(settings_with(f"{SLUGGISH} {told}"))


def test_a_mission_for_a_route_that_the_car_cannot_take_is_refused():
    settings = settings_with(SLUGGISH)
    missions = Missions(settings)
    missions.receive(Mission("east_right"))
    missions.update(OdometryReader(settings), may_change=True)
    assert missions.refused == 1 and "max_commitment_s" in missions.fault.text
