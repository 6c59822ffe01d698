"""What one car does in each state, and when its odometry, clock or solver lets it down."""

import math
from dataclasses import replace

import pytest
from track import Track

from hrcs_core.records import Mission, Phase, Request, State
from hrcs_vehicle.faults import Severity
from hrcs_vehicle.planning import Planner

LINE_M, END_M = 150.0, 184.0


def driving(until_m, *changes):
    track = Track(*changes)
    car = track.add("a", "north_straight")
    track.until(lambda: car.position_m > until_m)
    return track, car


def states(car):
    return list(dict.fromkeys(status.state for status in car.log))


def test_a_car_takes_control_at_the_zone_hands_it_back_after_and_can_lap():
    track, car = driving(END_M + 10)
    active = [status.position_m for status in car.log if status.command.active]
    assert states(car) == [State.STANDBY, State.APPROACHING, State.COMMITTED]
    assert 0 <= active[0] < 1 and END_M - 1 < active[-1] < END_M + 1
    assert car.status.state == State.STANDBY and track.roster.entries == ()
    first = {status.crossing for status in car.log}
    car.plant.position_m = -20.0
    track.until(lambda: car.status.state == State.COMMITTED)
    assert car.status.crossing not in first


@pytest.mark.parametrize(
    ("route", "listed", "reason"),
    [
        ("north_left", ["north_left"], ""),
        ("east_left", ["north_straight"], "off route"),
        ("up", ["north_straight"], "no route 'up'"),
    ],
)
def test_a_waiting_car_stays_announced_whatever_mission_it_gets(route, listed, reason):
    track = Track()
    car = track.add("a", "north_straight", speed_mps=0.0)
    track.run(1)
    car.mission = Mission(route)
    track.run(1)
    assert [entry.announcement.registration.route for entry in track.roster.entries] == listed
    assert reason in car.status.reason


@pytest.mark.parametrize(
    ("setting", "mission", "priority"),
    [(0, Mission(), 0), (2, Mission(), 2), (0, Mission(priority=3), 3)],
)
def test_priority_from_settings_or_a_mission_lets_a_later_car_go_first(setting, mission, priority):
    track = Track()
    first = track.add("a", "north_straight")
    later = track.add("b", "east_straight", -28.0, vehicle__priority=setting)
    later.mission = mission
    track.until(lambda: max(first.position_m, later.position_m) > LINE_M)
    assert later.status.priority == later.said.priority == priority
    assert later.status.route == "east_straight"
    assert (later.position_m > first.position_m) == (priority > 0)


def test_a_disabled_car_commands_nothing_but_is_announced_in_the_zone():
    track = Track()
    car = track.add("a", "north_straight", vehicle__start_enabled=False)
    track.until(lambda: car.position_m > 50)
    assert not any(status.command.active for status in car.log)
    assert (car.said.phase, car.said.blocking) == (Phase.STOPPING, True)


def test_shadow_mode_works_out_commands_but_sends_and_announces_none():
    track = Track()
    car = track.add("a", "north_straight", speed_mps=8.0, vehicle__shadow=True)
    track.until(lambda: car.position_m > END_M + 5)
    assert car.said is None and not any(status.command.active for status in car.log)
    assert max(status.command.accel_mps2 for status in car.log) > 0.5


def test_an_emergency_stop_latches_until_it_is_reset():
    track, car = driving(30)
    for request in (Request.EMERGENCY_STOP, Request.ENABLE, Request.DISABLE):
        car.request = request
        track.run(2)
        assert car.status.state == State.EMERGENCY and car.status.command.brake_force_n > 0
    assert car.stands
    car.request = Request.RESET
    track.run(1)
    assert car.status.state == State.DISABLED
    car.request = Request.ENABLE
    track.until(lambda: car.position_m > END_M)


@pytest.mark.parametrize("at_m", [30, 140])
def test_shutting_down_ends_on_a_brake_command(at_m):
    track, car = driving(at_m)
    car.request = Request.SHUT_DOWN
    track.tick()
    assert car.status.command.active and car.status.command.accel_mps2 < -6
    assert (car.said.phase, car.said.blocking) == (Phase.STOPPING, at_m > 130)


BAD_ODOMETRY = {
    "stale": lambda fix: None,
    "NaN": lambda fix: replace(fix, x_m=math.nan),
    "impossible speed": lambda fix: replace(fix, speed_mps=math.inf),
    "jumped": lambda fix: replace(fix, y_m=fix.y_m - 5),
    "frame 'odom'": lambda fix: replace(fix, frame="odom"),
    "off route": lambda fix: replace(fix, x_m=fix.x_m + 4),
    "wrong way": lambda fix: replace(fix, heading_rad=fix.heading_rad + math.pi),
    "future": lambda fix: replace(fix, stamp_s=fix.stamp_s + 9),
}


@pytest.mark.parametrize("cause", BAD_ODOMETRY)
@pytest.mark.parametrize("at_m", [40, 110], ids=["approaching", "committed"])
def test_bad_odometry_stops_a_car_before_the_line_until_it_is_enabled(cause, at_m):
    track, car = driving(at_m)
    car.spoil_fix = BAD_ODOMETRY[cause]
    track.run(4)
    assert car.status.state == State.FAULT and cause in car.status.reason
    assert car.stands and car.position_m < LINE_M and not car.said.blocking
    assert car.said.position_m <= car.position_m + car.status.margins.position_m
    car.spoil_fix = lambda fix: fix
    track.run(2)
    assert car.stands
    car.request = Request.ENABLE
    track.until(lambda: car.position_m > END_M)


@pytest.mark.parametrize("cause", BAD_ODOMETRY)
def test_a_committed_car_too_near_to_stop_clears_the_junction_blind_and_then_stops(cause):
    track, car = driving(140)
    car.spoil_fix = BAD_ODOMETRY[cause]
    track.until(lambda: car.position_m > 165)
    assert car.status.state == State.COMMITTED and cause in car.status.reason
    assert car.controller.alert.kind.severity is Severity.ERROR  # though it drives on
    track.until(lambda: car.stands)
    assert car.status.state == State.FAULT


@pytest.mark.parametrize("cause", ["frame 'odom'", "off route", "wrong way"])
def test_a_car_that_is_not_on_its_route_is_refused_by_name(cause):
    track = Track()
    car = track.add("a", "north_straight", position_m=10.0, speed_mps=0.0)
    car.spoil_fix = BAD_ODOMETRY[cause]
    track.run(1)
    assert cause in car.status.reason and not car.status.command.active


@pytest.mark.parametrize("jump_s", [-3.0, 3.0])
def test_a_clock_jump_stops_an_uncommitted_car_and_a_committed_one_keeps_its_promise(jump_s):
    track, car = driving(40)
    car.clock_s = jump_s
    track.run(4)
    assert car.status.state == State.FAULT and "clock" in car.status.reason and car.stands
    track, car = driving(110)
    car.clock_s, promised = jump_s, car.said.plan
    track.until(lambda: car.position_m > 170, within_s=4.4)
    assert car.said.plan is promised
    assert max(status.speed_mps for status in car.log) < 15


@pytest.mark.parametrize(
    ("changes", "clock_s", "reason"),
    [
        ({}, 1.0, "clock is ahead"),
        ({}, -1.0, "clock is behind"),
        ({"rules__headway_s": 2}, 0, "site file"),
    ],
)
def test_a_car_that_disagrees_with_the_coordinator_is_told_not_to_enter(changes, clock_s, reason):
    track = Track()
    car = track.add("a", "north_straight", **changes)
    car.clock_s = clock_s
    track.run(0.5)
    assert reason in car.status.reason and car.status.entry_speed_mps < 0
    track.until(lambda: car.stands)
    assert car.status.state == State.FAULT and car.position_m < 25


def test_a_solver_that_finds_nothing_brings_the_car_to_a_stop_and_it_goes_on_after(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Planner, "solve", lambda *_: None)
        track, car = driving(10)
        track.run(10)
        assert car.stands and car.position_m < 60 and "no plan" in car.status.reason
    track.until(lambda: car.position_m > END_M)


def test_a_push_beyond_the_bound_is_reported_and_the_plan_starts_afresh():
    track, car = driving(20)
    car.plant.disturbance_mps2 = -3.0
    track.run(1.5)
    car.plant.disturbance_mps2 = 0.0
    assert car.status.tube_exits > 0 and any("tube" in status.reason for status in car.log)
    track.until(lambda: car.position_m > END_M)


def test_a_committed_car_far_off_its_plan_tells_the_others():
    track, car = driving(145)
    car.plant.disturbance_mps2 = -5.0
    track.until(lambda: car.said.blocking, within_s=1.5)
    assert car.status.state == State.COMMITTED and car.status.command.drive_force_n > 0


def test_a_new_plan_starts_from_the_nominal_so_a_steady_push_cannot_walk_the_car_off():
    """Restarted from the estimate, as in the paper, the feedback would be zero at each step."""
    track = Track("planner.horizon_steps=15", "vehicle_types.car.straight_tuning=[1,2.2,8,30,6.5]")
    car = track.add("a", "north_straight")
    car.plant.disturbance_mps2 = 0.3
    track.until(lambda: car.position_m > 85)
    assert car.status.plans > 25 and car.status.tube_exits == 0
    assert car.status.position_m - car.status.nominal_position_m == pytest.approx(0.43, abs=0.05)
