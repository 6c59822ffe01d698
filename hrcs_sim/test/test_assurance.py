"""What each level of assurance promises, with faults aimed at the worst moments."""

from dataclasses import replace

import pytest
from track import Track

from hrcs_coordinator.relay import Relay
from hrcs_core.records import Cause, Mission, Override, Phase, Request, State
from hrcs_core.settings import load_settings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.running.simulation import simulate

LINE_M, CLEAR_M, END_M = 150.0, 164.0, 184.0
FAIL_SAFE, FLOW = "protocol.assurance=fail_safe", "protocol.assurance=flow"
both_levels = pytest.mark.parametrize("level", [FLOW, FAIL_SAFE])


def summary_of(arrivals, *changes, seed=0):
    summary = simulate(load_settings("default", changes), arrivals, seed).summary
    assert summary["finished"] == len(arrivals), summary["verdict"]
    return summary


def in_the_junction(car):
    return LINE_M < car.position_m < CLEAR_M


def finish(track, *cars):
    """Run until all are through, and fail if two crossing cars ever share the junction."""

    def done():
        assert len({car.route.approach for car in cars if in_the_junction(car)}) < 2
        return all(car.position_m > END_M for car in cars)

    track.until(done)


@both_levels
@pytest.mark.parametrize(
    ("arrivals", "changes"),
    [
        (
            [Arrival(0, "north", type="bus"), Arrival(4, "north")],
            ["faults.script=radio_up car 1 at approaching for 20s"],
        ),
        (
            [Arrival(0, "north", speed_mps=12), Arrival(4, "north", speed_mps=12)],
            ["traffic.run_up_m=150", "faults.script=radio_silence car 1 at -40m for 30s"],
        ),
        (
            [Arrival(0, "north"), Arrival(8, "north")],
            ["faults.kind=radio_silence", "faults.duration_s=40", "faults.coordinator_restart_s=5"],
        ),
    ],
    ids=["a bus last heard outside", "a car last heard far back", "a silent car and a restart"],
)
def test_a_leader_with_an_old_position_is_never_taken_for_a_follower(level, arrivals, changes):
    assert summary_of(arrivals, level, *changes, seed=1)["violations"] == 0


@pytest.mark.parametrize("kind", ["power_loss", "node_restart", "driver_brake"])
def test_in_fail_safe_cars_keep_clear_of_one_that_stops_in_the_junction(kind):
    arrivals = [Arrival(0, "north"), Arrival(0.3, "east"), Arrival(1.6, "north", "left")]
    script = f"faults.script={kind} car 1 at 140m for 4s"
    summary = summary_of(arrivals, FAIL_SAFE, "noise.mode=extreme", script)
    assert summary["collisions"] == summary["shared_conflict_areas"] == 0
    assert summary["stops_per_vehicle"] > 0.5  # the fault did stop a car, and others for it


def test_a_car_that_restarts_just_past_the_end_of_its_route_is_given_back_to_its_driver():
    script = "faults.script=power_loss car 1 at 172m for 1.5s"
    assert summary_of([Arrival(0, "north")], FAIL_SAFE, script)["outcome"] == "safe"


def test_a_car_that_loses_power_as_it_signs_off_frees_its_lane_when_it_restarts():
    script = "faults.script=power_loss car 1 at left for 2s"
    arrivals = [Arrival(0, "south"), Arrival(14, "south")]
    assert summary_of(arrivals, FAIL_SAFE, script, "traffic.stall_s=30")["outcome"] == "safe"


def test_a_car_that_is_told_its_route_on_the_exit_lane_stays_announced():
    arrivals = [Arrival(0, "east", "left"), Arrival(6, "north")]
    script = "faults.script=node_restart car 1 at 171m for 0.3s"
    assert summary_of(arrivals, FAIL_SAFE, script, "scheduler.policy=fifo")["collisions"] == 0


def test_a_car_whose_odometry_jumps_while_it_stands_aside_crosses_in_the_end():
    script = "faults.script=odometry_jump car 1 at waiting for 3s by 5"
    assert summary_of([Arrival(0, "north")], FAIL_SAFE, script)["outcome"] == "safe"


@pytest.mark.parametrize("outage", ["", "; radio_silence car 1 at 170m for 30s"])
def test_a_bus_whose_node_restarts_past_the_end_as_a_car_frees_its_lane(outage):
    arrivals = [Arrival(0, "north", type="bus"), Arrival(4, "north")]
    script = f"faults.script=node_restart car 1 at 168m for 3s{outage}"
    summary = summary_of(arrivals, FAIL_SAFE, script, "vehicle.route=north_straight")
    assert summary["outcome"] == "safe"


def test_a_car_that_entered_blind_is_not_signed_off_by_a_reset():
    script = "stale_odometry car 1 at waiting +1.97s for 8s; emergency_stop car 1 at 0m for 2s"
    settings, seen = load_settings("default", [FAIL_SAFE, f"faults.script={script}"]), []
    assert simulate(settings, [Arrival(0, "north")], observe=seen.append).safe
    left = [said for said in seen if getattr(said, "phase", None) == Phase.LEFT]
    assert min(said.position_m for said in left) > END_M


def test_a_car_that_went_blind_on_its_way_in_stays_in_the_roster_when_its_route_changes():
    track = Track(FAIL_SAFE)
    car = track.add("a", "north_straight", position_m=-30.0)
    track.until(lambda: car.position_m > -12)
    car.spoil_fix = lambda fix: None
    track.run(3)
    assert car.position_m > 0
    car.mission = Mission("north_left")
    track.run(2)
    assert len(track.roster.entries) == 1


def test_a_car_that_is_reset_just_past_its_end_stays_in_the_roster_until_it_is_disabled():
    track = Track(FAIL_SAFE)
    car = track.add("a", "north_straight")
    track.until(lambda: car.position_m > END_M + 2)
    for request, listed in (Request.EMERGENCY_STOP, 1), (Request.RESET, 1), (Request.DISABLE, 0):
        car.request = request
        track.run(4)
        assert len(track.roster.entries) == listed


def test_a_node_that_guessed_its_route_while_the_coordinator_was_down_is_put_right():
    script = "coordinator_restart car 1 at 150m for 12s; power_loss car 1 at 155m for 2s"
    arrivals = [Arrival(0, "west", "right")]
    assert summary_of(arrivals, FAIL_SAFE, f"faults.script={script}")["outcome"] == "safe"


def test_a_node_that_restarts_well_behind_its_old_entry_stands_until_that_is_released():
    track = Track(FAIL_SAFE)
    first = track.add("a", "north_straight", position_m=60.0, speed_mps=0.0)
    track.run(1)
    track.cars.remove(first)
    again = track.add("a", "north_straight", position_m=50.0, speed_mps=0.0, boot=2)
    track.run(5)
    assert (again.status.state, again.stands) == (State.FAULT, True)
    assert track.relay.release("a")[0]
    track.run(1.5)
    again.request = Request.ENABLE
    finish(track, again)


def test_a_driver_is_not_handed_a_bus_too_near_a_car_that_has_stopped_past_the_end():
    arrivals = [Arrival(0, "west", "right"), Arrival(6, "north", type="bus")]
    script = "faults.script=power_loss car 1 at 196m for 12s"
    assert summary_of(arrivals, FAIL_SAFE, script)["collisions"] == 0


def test_in_flow_a_dead_node_is_announced_by_its_bridge_but_a_dead_car_is_hit():
    arrivals = [Arrival(0, "north"), Arrival(1.6, "north")]
    for kind, collisions in [("node_restart", 0), ("power_loss", 1)]:
        summary = summary_of(arrivals, FLOW, f"faults.script={kind} car 1 at 130m for 4s")
        assert summary["collisions"] == collisions


@pytest.mark.parametrize("at_m", [135, 145, 149, 151])
def test_brakes_that_the_controller_knows_nothing_of_cannot_win_a_rival_its_grant(at_m):
    track = Track(FAIL_SAFE)
    first, second = track.add("a", "north_straight"), track.add("b", "east_straight", -25.0)
    track.until(lambda: first.position_m > at_m)
    first.brakes = True
    for _ in range(120):
        track.tick()
        assert not (in_the_junction(first) and in_the_junction(second))
    first.brakes = False
    finish(track, first, second)


def test_in_fail_safe_a_car_that_hears_no_turn_stays_before_its_line():
    track = Track(FAIL_SAFE)
    car = track.add("a", "north_straight")
    track.until(lambda: car.status.state == State.COMMITTED)
    car.hears = False
    track.run(10)
    assert car.stands and car.position_m < LINE_M and "no turn" in car.log[-40].reason
    car.hears = True
    finish(track, car)


def test_in_fail_safe_a_coordinator_that_lost_its_memory_frees_nobody():
    track = Track(FAIL_SAFE)
    dead, other = track.add("dead", "north_straight"), track.add("b", "east_straight", -25.0)
    track.until(lambda: dead.position_m > 140)
    dead.brakes, dead.heard = True, False
    track.relay = Relay(track.settings, 2)
    track.run(30)
    assert track.roster.ready and in_the_junction(dead) and other.position_m < LINE_M


@both_levels
def test_a_program_may_hand_its_controller_whole_rosters_in_place_of_updates(level):
    track = Track(level)
    cars = track.add("a", "north_straight"), track.add("b", "east_straight")
    cars[1].spoil_roster = lambda roster: roster
    finish(track, *cars)
    assert not any(status.updates for status in cars[1].log)


@both_levels
def test_a_car_that_may_not_enter_is_held_outside_whatever_its_driver_does(level):
    track = Track(level)
    track.relay = Relay(track.settings, 2)
    car = track.add("a", "north_straight", -90.0, 15.0)
    track.run(15)
    assert car.stands and -4 < car.position_m < 0 and "starting" in car.status.reason
    assert min(status.command.accel_mps2 for status in car.log) > -3.5
    assert track.relay.declare_empty()[0]
    finish(track, car)


def test_a_car_does_not_enter_ahead_of_one_that_was_admitted_without_knowing_of_it():
    track = Track()
    first, second = track.add("a", "north_straight", -60.0), track.add("b", "north_straight", -88.0)
    first.heard = False
    track.run(0.5)
    assert second.status.entry_speed_mps > 0
    first.heard, second.hears, second.driver_mps = True, False, 0.0
    track.run(10)
    assert first.stands and first.position_m < 0 and "b behind" in first.status.reason
    second.hears = True
    finish(track, first)


@pytest.mark.parametrize("follower_hears", [True, False])
def test_in_flow_a_car_stops_for_a_silent_rival_unless_a_follower_relies_on_it(follower_hears):
    track = Track()
    rival = track.add("rival", "east_straight", 125.0, 0.0, vehicle__type="bus")
    track.until(lambda: rival.status.state == State.COMMITTED)
    first = track.add("a", "north_straight", 101.0, 0.0)
    second = track.add("b", "north_straight", 92.0, 0.0)
    track.until(lambda: second.status.state == State.COMMITTED)
    rival.heard, second.hears = False, follower_hears
    track.run(15)
    assert (first.position_m < LINE_M and first.stands) == follower_hears
    assert first.position_m > second.position_m + 5.5


@both_levels
@pytest.mark.parametrize("at_m", [60, 142])
def test_the_drivers_stop_is_announced_and_the_car_goes_on_after_it(level, at_m):
    track = Track(level)
    car = track.add("a", "north_straight")
    track.until(lambda: car.position_m > at_m)
    car.brakes, car.override = True, Override(0.0, Cause.DRIVER)
    track.run(4)
    assert car.status.state == State.PAUSED and car.stands
    assert (car.said.phase, car.said.blocking) == (Phase.STOPPING, at_m > 130)
    car.brakes, car.override = False, Override()
    finish(track, car)
    assert car.log[-2].tube_exits == 0


def test_a_driver_who_wants_less_speed_is_planned_for():
    track = Track(FAIL_SAFE)
    car = track.add("a", "north_straight", speed_mps=7.0)
    car.override = Override(speed_mps=8.0)
    finish(track, car)
    assert 7 < max(status.speed_mps for status in car.log) <= 8


@both_levels
def test_the_operator_holds_stops_and_resumes_with_no_hand_over_on_the_way(level):
    track = Track(level)
    cars = [track.add("a", "north_straight"), track.add("b", "east_straight", -55.0)]
    track.until(lambda: cars[0].status.state == State.COMMITTED)
    track.relay.operator.hold(track.now_s)
    track.until(lambda: cars[0].position_m > 140)
    assert cars[1].status.state == State.APPROACHING and cars[1].position_m > 90
    track.relay.operator.stop(track.now_s)
    track.run(4)
    assert all(car.stands and car.said.word_heard == track.roster.word.serial for car in cars)
    track.relay.operator.resume(track.now_s)
    finish(track, *cars)
    assert all(s.command.active for car in cars for s in car.log if 1 < s.position_m < END_M - 1)


def test_a_slow_radio_is_blamed_on_the_lease():
    track = Track()
    car, rosters = track.add("a", "north_straight", 100.0, 0.0), []
    car.spoil_roster = lambda roster: rosters.append(roster) or rosters[max(len(rosters) - 25, 0)]
    track.run(22)
    assert car.stands and car.position_m < LINE_M and "protocol.lease_s" in car.status.reason


def test_a_car_with_priority_and_the_car_ahead_of_it_go_before_those_who_came_first():
    cross = [Arrival(1.5 * k, side) for k in range(4) for side in ("east", "west")]

    def delays(priority):
        arrivals = [*cross, Arrival(1.6, "north"), Arrival(3.1, "north", priority=priority)]
        run = simulate(load_settings("default", ["scheduler.policy=fifo", FAIL_SAFE]), arrivals).run
        assert not run.violations
        return [car.delay_s for car in run.cars if car.approach == "north"]

    assert max(delays(1)) < 1.5 and delays(0)[-1] > 3


def test_cars_that_are_held_outside_queue_behind_each_other_whatever_their_drivers_do():
    track = Track()
    track.relay = Relay(track.settings, 2)
    first, second = (
        track.add(name, "north_straight", at_m) for name, at_m in [("a", -70), ("b", -110)]
    )
    track.run(20)
    assert first.stands and second.stands and second.position_m < first.position_m - 5.5
    assert min(status.command.accel_mps2 for status in second.log) > -4
    track.until(lambda: second.position_m > END_M)


def test_a_car_that_falls_silent_outside_stays_outside_so_that_the_site_can_be_declared_empty():
    track = Track()
    car = track.add("a", "north_straight", -80.0, 8.0)
    track.run(1)
    car.heard = car.hears = False
    track.run(15)
    assert car.stands and car.position_m < 0 and "protocol.lease_s" in car.status.reason


@pytest.mark.parametrize("from_m", [-200.0, -70.0])
def test_an_enabled_car_that_loses_its_odometry_stops_before_it_could_reach_the_zone(from_m):
    track = Track()
    car = track.add("a", "north_straight", from_m)
    track.run(1)
    car.spoil_fix = lambda fix: None
    track.run(0.5)
    assert car.status.state == State.STANDBY
    track.run(18)
    assert car.stands and car.position_m < 0 and car.status.state == State.FAULT


def test_a_car_that_is_put_down_moving_at_the_entry_does_not_stop_a_committed_rival():
    track = Track()
    rival = track.add("a", "north_straight")
    track.until(lambda: rival.position_m > 135)
    late = track.add("b", "east_straight", 0.0)
    finish(track, rival, late)
    assert not any(status.state == State.FAULT for status in rival.log)


@both_levels
def test_a_crawling_driver_never_blocks_the_other_lanes_for_good(level):
    track = Track(level)
    slow = track.add("slow", "north_straight", 140.0, 0.0)
    slow.override = Override(speed_mps=1.5)
    other = track.add("b", "east_straight")
    track.until(lambda: other.position_m > END_M)
    assert slow.position_m > CLEAR_M if level == FAIL_SAFE else "too low" in slow.status.reason


def test_a_driver_at_three_times_the_limit_is_still_held_outside():
    track = Track("junction.speed_limit_mps=5")
    track.relay = Relay(track.settings, 2)
    car = track.add("a", "north_straight", -120.0, 15.0)
    track.run(15)
    assert car.stands and car.position_m < 0


def test_a_node_that_restarts_on_the_wrong_route_stands_until_a_mission_mends_that():
    track = Track(FAIL_SAFE)
    old = track.add("a", "north_left", 100.0, 0.0)
    track.run(1)
    track.cars.remove(old)
    car = track.add("a", "north_straight", old.position_m, 0.0, boot=2)
    track.run(5)
    assert car.stands and "already uses the id" in car.status.reason
    car.route, car.mission = old.route, Mission("north_left")
    track.run(3)
    car.request = Request.ENABLE
    finish(track, car)


@pytest.mark.parametrize("jump_m", [-5.0, 5.0])
def test_odometry_that_jumps_just_before_the_zone_is_not_taken_into_it(jump_m):
    track = Track(FAIL_SAFE)
    car = track.add("a", "north_straight", -80.0)
    track.run(1)
    car.spoil_fix = lambda fix: replace(fix, y_m=fix.y_m + jump_m)
    track.run(5)
    assert car.stands and car.position_m < 0 and "jumped" in car.status.reason
