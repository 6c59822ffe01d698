"""Cars among each other, when plans turn out not to be promises."""

import math
from dataclasses import replace

import pytest
from track import Track

from hrcs_coordinator.relay import Relay
from hrcs_core.records import Phase, Plan, Request, State
from hrcs_core.trajectory import course_of
from hrcs_vehicle.coordination.neighbour import order_key
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.safety import interventions

LINE_M, CLEAR_M, END_M = 150.0, 164.0, 184.0
SIDES = ("north", "east", "south", "west")


def through(*cars):
    return lambda: all(car.position_m > END_M for car in cars)


def cross(track, *cars):
    """Run until all are through. Returns the ticks for which crossing cars shared the junction."""
    together = []

    def done():
        inside = [car for car in cars if LINE_M < car.position_m < CLEAR_M]
        together.append(len({SIDES.index(car.route.approach) % 2 for car in inside}) > 1)
        return through(*cars)()

    track.until(done, within_s=90)
    return sum(together)


def test_four_cars_that_arrive_together_all_cross():
    track = Track()
    assert cross(track, *(track.add(side, f"{side}_straight") for side in SIDES)) == 0


def test_a_car_yields_to_a_crossing_car_that_is_not_its_direct_predecessor(monkeypatch):
    """The order is bus, opposite car, car. Heeding only the one before it, the car hits the bus."""

    def overlap():
        track = Track("scheduler.policy=fifo")
        bus = track.add("bus", "east_straight", 5.0, 0.0, vehicle__type="bus")
        track.run(3)
        track.run(course_of(bus.said.plan).time_past(LINE_M) - track.now_s - 11.0)
        track.add("opposite", "south_straight", -10.0)
        track.run(0.3)
        return cross(track, bus, track.add("car", "north_straight", -10.0))

    assert overlap() == 0
    update = Neighbours.update

    def as_in_the_paper(neighbours, *given):
        """Heed only the car just before this one in the order."""
        update(neighbours, *given)
        neighbours.predecessors.sort(key=lambda car: order_key(car.announcement))
        del neighbours.predecessors[:-1]

    monkeypatch.setattr(Neighbours, "update", as_in_the_paper)
    monkeypatch.setattr(Neighbours, "everyone", lambda neighbours: neighbours.predecessors)
    assert overlap() > 0


def least_gap_behind_an_emergency_stop():
    track = Track()
    leader, follower = track.add("a", "north_straight"), track.add("b", "north_straight", -44.0)
    track.until(lambda: leader.position_m > 60)
    leader.request, leader.heard = Request.EMERGENCY_STOP, False
    track.run(6)
    return leader.position_m - 4 - follower.position_m, follower


def test_a_follower_stops_in_time_for_a_leader_that_brakes_fully_and_unheard(monkeypatch):
    gap_m, follower = least_gap_behind_an_emergency_stop()
    assert gap_m >= 1.5 and follower.stands and follower.status.supervisor_interventions == 1
    monkeypatch.setattr(interventions, "cut_acceleration", lambda *_: None)
    assert least_gap_behind_an_emergency_stop()[0] < 0  # on plans alone, it drives into it


@pytest.mark.parametrize("grade", [0.0, 0.05, -0.05])
def test_a_car_that_hears_nothing_holds_at_the_line_and_pulls_away_after(grade):
    track = Track(f"junction.grades=[{grade}, 0, 0, 0]")
    car = track.add("a", "north_straight", speed_mps=12.0)
    car.plant.disturbance_mps2 = 0.3
    track.until(lambda: car.position_m > 20)
    car.hears = False
    track.run(40)
    assert car.stands and LINE_M - 3 < car.position_m < LINE_M
    assert min(status.command.accel_mps2 for status in car.log) > -3.5
    assert car.status.command.brake_force_n > 1200 * 9.81 * abs(grade)
    car.hears = True
    track.until(through(car), within_s=12)
    assert car.status.tube_exits == 0 and car.status.supervisor_interventions == 0


def test_a_committed_car_needs_no_radio():
    track = Track()
    car = track.add("a", "north_straight")
    track.until(lambda: car.status.state == State.COMMITTED)
    car.hears = car.heard = False
    track.until(through(car), within_s=7)


def test_a_silent_car_blocks_only_its_own_lane_after_the_time_out_until_it_is_released():
    track = Track()
    dead, behind = track.add("dead", "north_straight"), track.add("b", "north_straight", -50.0)
    crossing = track.add("c", "east_straight", -60.0)
    track.until(lambda: dead.position_m > 70)
    dead.request, dead.heard, silent_s = Request.EMERGENCY_STOP, False, track.now_s
    track.until(lambda: crossing.status.state == State.COMMITTED)
    assert track.now_s - silent_s == pytest.approx(track.settings.protocol.silence_s, abs=1)
    track.until(through(crossing))
    assert behind.stands and behind.position_m < dead.position_m - 5.5
    track.cars.remove(dead)
    assert track.relay.release("dead")[0]
    track.until(through(behind))


def test_cars_that_register_out_of_lane_order_still_cross_in_it():
    track = Track()
    follower = track.add("follower", "north_straight", 5.0, 0.0)
    crossing = track.add("crossing", "east_straight", 5.0, 0.0)
    track.run(1.5)
    leader = track.add("leader", "north_straight", 60.0, 0.0)
    track.until(lambda: leader.position_m > CLEAR_M)
    assert follower.position_m < LINE_M
    assert cross(track, follower, crossing) == 0


def test_a_restarted_coordinator_does_not_make_a_car_forget_its_silent_leader():
    track = Track()
    dead, behind = track.add("dead", "north_straight"), track.add("b", "north_straight", -50.0)
    track.until(lambda: dead.position_m > 50)
    dead.request, dead.heard = Request.EMERGENCY_STOP, False
    track.relay = Relay(track.settings, 2)
    track.run(40)
    assert track.roster.ready and behind.position_m < dead.position_m - 5.5


def test_a_leader_that_commits_and_leaves_while_the_coordinator_is_down_is_not_waited_for():
    track = Track()
    leader, behind = track.add("a", "north_straight"), track.add("b", "north_straight", -50.0)
    track.until(lambda: leader.status.state == State.COMMITTED)
    leader.heard = leader.hears = behind.hears = False
    track.relay = Relay(track.settings, 2)
    track.until(through(leader))
    leader.hears = behind.hears = True  # the first that it says to the new coordinator is lost
    track.run(2)
    leader.heard = True
    track.until(through(behind))
    assert leader.status.crossing == 0


def test_a_car_that_stops_inside_the_junction_is_waited_for_and_goes_first():
    track = Track()
    stuck, other = track.add("a", "north_straight"), track.add("b", "east_straight", -60.0)
    track.until(lambda: stuck.position_m > 138)
    assert other.position_m > 90
    stuck.request = Request.EMERGENCY_STOP
    track.run(15)
    assert LINE_M < stuck.position_m < CLEAR_M and other.position_m < LINE_M and other.stands
    for stuck.request in (Request.RESET, Request.ENABLE):
        track.tick()
    assert cross(track, stuck, other) == 0


def test_of_two_cars_stopped_in_one_exit_lane_the_one_ahead_leaves_first():
    track = Track()
    behind = track.add("behind", "east_left", 170.0, 0.0)
    ahead = track.add("ahead", "north_straight", 178.0, 0.0)
    assert ahead.route.exit_lane == behind.route.exit_lane
    track.until(lambda: ahead.position_m > END_M)
    assert behind.position_m - behind.route.exit_m < ahead.position_m - ahead.route.exit_m - 5.5
    track.until(through(behind))


def test_a_blind_car_that_is_announced_too_far_back_does_not_hide_its_follower():
    track = Track()
    blind, second, third = (track.add(str(n), "north_straight", -20.0 - 24 * n) for n in range(3))
    track.until(lambda: blind.position_m > 70)
    blind.spoil_fix = lambda fix: None
    track.run(12)
    assert blind.said.position_m < second.position_m < blind.position_m - 5.5
    assert third.position_m < second.position_m - 5.5


def test_a_car_that_pulls_away_beside_a_stopped_one_announces_a_plan_that_the_relay_takes():
    track = Track()
    track.add("stopped", "east_straight", 155.0, 0.0)
    car = track.add("a", "north_straight", 100.0, 0.0)
    track.until(through(car), within_s=25)
    assert not track.relay.dropped


def test_a_node_restarted_past_the_junction_frees_its_lane():
    track = Track()
    old = track.add("a", "north_straight")
    track.until(lambda: old.position_m > 175)
    track.cars.remove(old)
    track.add("a", "north_straight", 195.0, 0.0, boot=2)
    track.until(through(track.add("b", "north_straight")))
    assert not any(entry.lapsed for entry in track.roster.entries)


def test_the_second_car_with_an_id_is_refused_and_the_first_crosses():
    track = Track()
    first = track.add("a", "north_straight")
    twin = track.add("a", "east_straight", -25.0, boot=2)
    track.until(through(first), within_s=16)
    assert twin.status.state == State.FAULT and "already uses the id" in twin.status.reason


def spoil_others(**changes):
    def spoil(roster):
        entries = tuple(
            entry
            if entry.announcement.registration.vehicle_id == "b"
            else replace(entry, announcement=replace(entry.announcement, **changes))
            for entry in roster.entries
        )
        return replace(roster, entries=entries)

    return spoil


@pytest.mark.parametrize(
    "spoil",
    [
        spoil_others(position_m=math.nan),
        spoil_others(firm_until_s=math.inf),
        spoil_others(phase=Phase.COMMITTED, plan=Plan()),
        lambda roster: replace(roster, stamp_s=math.nan),
        lambda roster: replace(roster, entries=roster.entries * 300),
    ],
)
def test_a_malformed_roster_is_counted_and_is_no_permission(spoil):
    track = Track()
    first, second = track.add("a", "north_straight"), track.add("b", "east_straight", -25.0)
    track.until(lambda: second.position_m > 30)
    first.request, second.spoil_roster = Request.EMERGENCY_STOP, spoil
    track.run(15)
    assert second.stands and second.position_m < LINE_M and second.status.dropped_messages > 100
    second.spoil_roster = lambda roster: roster
    track.until(through(second))
