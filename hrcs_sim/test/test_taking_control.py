"""When a car takes control, in which lane, and what the others do when it cannot."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
from track import START_S, Track

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.records import Mission, Phase, Request, State
from hrcs_core.settings import override
from hrcs_vehicle.safety.drivability import limits_for
from hrcs_vehicle.sensing.fixes import FixAssembler, Pose

WRONG_TWISTS = {
    "zero": lambda fix: replace(fix, speed_mps=0.0),
    "negated": lambda fix: replace(fix, speed_mps=-fix.speed_mps),
    "in the world's frame": lambda fix: replace(
        fix, speed_mps=fix.speed_mps * math.cos(fix.heading_rad)
    ),
}


def lap(track, car, route, speed_mps=12.0):
    """Bring the car round to this route, and drive until it is through or has been stopped."""
    car.route = build_junction(track.settings).routes[route]
    car.plant.position_m, car.plant.speed_mps, car.driver_mps = -30.0, speed_mps, speed_mps
    car.log.clear()
    track.until(lambda: car.position_m > car.route.end_m(4.0) + 5 or car.stands)
    return {status.route for status in car.log if status.state == State.COMMITTED}


def lapping(*changes, config="default", **own):
    track = Track("junction.approach_m=80", *changes, config=config)
    return track, track.add("a", "north_straight", **{"vehicle__route": "", **own})


@pytest.mark.parametrize("twist", WRONG_TWISTS)
@pytest.mark.parametrize("start_m", [-10.0, 20.0])
def test_a_car_with_a_wrong_twist_is_not_taken_over_and_says_why(twist, start_m):
    track = Track()
    car = track.add("a", "north_straight", position_m=start_m, speed_mps=5.0)
    car.spoil_fix = WRONG_TWISTS[twist]
    track.until(lambda: car.position_m > 30)
    assert not any(status.command.active or status.entry_speed_mps >= 0 for status in car.log)
    assert car.status.reason.startswith("in the zone and not under control: speed disagrees")
    assert (car.said.phase, car.said.blocking) == (Phase.STOPPING, True)
    assert car.said.speed_mps == pytest.approx(5.0, abs=0.1)


def test_a_wrong_twist_that_shows_only_on_pulling_away_stops_the_car_by_name():
    track = Track()
    car = track.add("a", "north_straight", position_m=20.0, speed_mps=0.0)
    car.spoil_fix = WRONG_TWISTS["zero"]
    track.until(lambda: car.status.state == State.FAULT and car.stands)
    assert "speed disagrees with position" in car.status.reason and car.position_m < 23
    car.request = Request.ENABLE
    track.run(1)
    assert car.status.state == State.FAULT


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda fix: replace(fix, frame="odom"), "frame 'odom'"),
        (lambda fix: replace(fix, position_sigma_m=0.5), "covariance"),
        (WRONG_TWISTS["zero"], "speed disagrees"),
        (lambda fix: replace(fix, x_m=fix.x_m + 50), ""),
    ],
)
def test_enable_is_refused_for_any_cause_but_being_far_from_a_lane(spoil, reason):
    track = Track()
    car = track.add("a", "north_straight", -50.0, 5.0, vehicle__start_enabled=False)
    car.spoil_fix = spoil
    track.run(1)
    car.request = Request.ENABLE
    track.tick()
    assert car.status.state == (State.DISABLED if reason else State.STANDBY)
    assert reason in car.status.reason


def test_a_car_enabled_before_its_first_fix_commands_nothing_until_one_comes():
    track = Track()
    car = track.add("a", "north_straight", 5.0, 0.0, vehicle__start_enabled=False)
    car.spoil_fix, car.request = lambda fix: None, Request.ENABLE
    track.run(1)
    assert "no odometry" in car.status.reason and not car.status.command.active
    car.spoil_fix = lambda fix: fix
    track.until(lambda: car.status.command.active, within_s=1)


def test_a_list_of_movements_repeats_in_whichever_lane_the_car_comes():
    track, car = lapping(vehicle__movements=["straight", "left"])
    for route in ("north_straight", "east_left", "east_straight", "east_left"):
        assert lap(track, car, route) == {route}


def test_a_missions_movement_holds_for_one_crossing_and_keeps_the_list_in_step():
    track, car = lapping(vehicle__movements=["straight", "west_left"])
    car.mission = Mission(movement="right")
    for route in ("south_right", "west_left", "south_straight"):
        assert lap(track, car, route) == {route}


def test_a_lane_with_one_route_needs_no_movement():
    track, car = lapping(config="left_turn_lanes", vehicle__route="north_straight")
    for route in ("north_straight", "east_left", "north_straight"):
        assert lap(track, car, route) == {route}


@pytest.mark.parametrize(
    ("mission", "reason"),
    [
        (Mission(), "no route from lane east; send a mission"),
        (Mission("north_left"), "it is to go north_left, but lane east has only"),
        (Mission(movement="lfet"), "did you mean left?"),
    ],
)
def test_a_second_lap_with_no_movement_is_stopped_until_a_mission_comes(mission, reason):
    track, car = lapping(vehicle__route="north_straight")
    lap(track, car, "north_straight")
    car.mission = mission
    assert lap(track, car, "east_right") == set()
    assert car.status.state == State.FAULT and reason in car.status.reason and car.position_m < 0
    car.request = Request.ENABLE
    track.run(0.5)
    assert car.status.state == State.FAULT
    car.mission = Mission(movement="right")
    for _ in range(20):  # the others never lose sight of it
        track.tick()
        assert car.said.phase != Phase.LEFT and len(track.roster.entries) == 1
    car.request, car.driver_mps = Request.ENABLE, 3.0
    track.until(lambda: car.position_m > car.route.exit_m)
    assert (car.status.state, car.status.route) == (State.COMMITTED, "east_right")


def test_a_mission_that_is_repeated_does_not_restart_the_crossing():
    track, car = lapping()
    for _ in range(60):
        car.mission = Mission("north_straight")
        track.tick()
    assert len({status.crossing for status in car.log}) == 1 and car.status.command.active


def test_an_unknown_movement_in_the_list_is_refused_at_start_up():
    with pytest.raises(InputError, match="vehicle.movements: 'strait'.*did you mean straight"):
        lapping(vehicle__movements=["left", "strait"])


def test_a_driver_who_takes_another_route_is_announced_on_it_with_no_gap():
    track, car = lapping(vehicle__route="north_straight", vehicle__start_enabled=False)
    car.route, car.driver_mps = build_junction(track.settings).routes["north_left"], 5.0
    track.until(lambda: car.position_m > 1)
    while car.position_m < car.route.exit_m:
        track.tick()
        assert car.said.phase == Phase.STOPPING and car.said.blocking
        assert car.status.reason.startswith("in the zone and not under control")
    assert car.said.registration.route == "north_left"


@pytest.mark.parametrize("assurance", ["flow", "fail_safe"])
def test_others_keep_clear_of_every_route_of_a_car_with_no_movement(assurance):
    """The stranger is first taken to go straight, which the oncoming car would pass freely."""
    track = Track("junction.approach_m=80", f"protocol.assurance={assurance}")
    stranger = track.add(
        "a", "north_left", 20.0, 4.5, vehicle__route="", vehicle__start_enabled=False
    )
    track.until(lambda: stranger.position_m > 45)
    assert stranger.said.registration.route == "north_straight"
    oncoming = track.add("b", "south_straight", -20.0, 13.0)
    while stranger.position_m < stranger.route.exit_m:
        track.tick()
        assert oncoming.position_m < oncoming.route.entry_m
    track.until(lambda: oncoming.position_m > oncoming.route.exit_m)


def test_a_restarted_node_with_no_movement_leaves_its_old_entry_standing():
    track, car = lapping(vehicle__route="north_left")
    car.route = build_junction(track.settings).routes["north_left"]
    track.until(lambda: car.position_m > 30)
    track.cars.clear()
    again = track.add("a", "north_left", car.position_m, 0.0, boot=2, vehicle__route="")
    track.run(3)
    assert again.said is None and "no route from lane north" in again.status.reason
    assert [entry.announcement.registration.route for entry in track.roster.entries] == [
        "north_left"
    ]


def test_a_car_that_loses_its_localisation_on_the_way_to_the_zone_is_stopped():
    track = Track()
    car = track.add("a", "north_straight", -60.0, 12.0)
    track.run(1)
    car.spoil_fix = lambda fix: replace(fix, position_sigma_m=0.8)
    track.until(lambda: car.stands)
    assert car.status.state == State.FAULT and "covariance" in car.status.reason
    assert car.position_m < 0


@pytest.mark.parametrize(
    ("config", "position_m", "start_m", "speed_mps"),
    [("default", 0.02, -30.0, 12.0), ("model_car", 0.003, -2.0, 1.0)],
)
def test_a_car_with_only_poses_stops_turns_and_stays_in_its_wider_tube(
    config, position_m, start_m, speed_mps
):
    track = Track(f"noise.position_m={position_m}", "odometry.speed_from_poses=true", config=config)
    car = track.add("a", "north_left", start_m, speed_mps)
    assembler, random, errors_m = FixAssembler(car.settings), Random(0), []

    def from_poses(fix):
        forward = np.array([math.cos(fix.heading_rad), math.sin(fix.heading_rad), 0.0])
        at_m = np.array([fix.x_m, fix.y_m, 0.0]) + random.choice([-1, 1]) * position_m * forward
        assembler.add_pose(Pose(fix.stamp_s, fix.frame, at_m, forward))
        return next(iter(assembler.take(fix.stamp_s)), None)

    def is_through():
        if car.status.command.active:
            errors_m.append(abs(car.plant.position_m - car.status.nominal_position_m))
        car.heard = not 0.1 * car.route.entry_m < car.position_m or track.now_s > START_S + 25
        if random.random() < 0.03:
            car.plant.disturbance_mps2 = (
                random.choice([-1, 1]) * car.settings.noise.disturbance_mps2
            )
        return car.position_m > car.route.exit_m

    car.spoil_fix = from_poses
    track.until(is_through)
    plain = limits_for(override(car.settings, {"odometry.speed_from_poses": False}), "car")
    assert car.status.margins.speed_mps > plain.margins.speed_mps
    assert min(status.speed_mps for status in car.log[40:]) < 0.05
    assert car.status.state == State.COMMITTED and car.status.tube_exits == 0
    assert max(errors_m) < car.status.margins.position_m + speed_mps / 20
