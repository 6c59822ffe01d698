"""Each rule is broken by a trace built for it, and kept by one that only just keeps it."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from built_runs import DEFAULT, Drive, judge, records, steady
from shapely import affinity

from hrcs_analysis.audit import Kind, audit
from hrcs_analysis.audit.outlines import distance_m, penetration_m
from hrcs_analysis.run import RunCollector
from hrcs_core.junction import Junction, build_junction
from hrcs_core.settings import override

ROUTES = build_junction(DEFAULT).routes
CAR = DEFAULT.vehicle_types["car"]


def broken(*drives, **how):
    return {found.kind: found for found in judge(*drives, statuses=False, **how).violations}


def passing(name, route, position_m, time_s, speed_mps, **more):
    """A steady drive that has its front bumper at a position at a time."""
    return steady(name, route, time_s - position_m / speed_mps, speed_mps, **more)


def polygon(x, y, heading, length, width):
    box = shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    return affinity.translate(affinity.rotate(box, heading, (0, 0), use_radians=True), x, y)


@pytest.mark.parametrize(("leader", "length_m"), [("car", 4.0), ("bus", 12.0)])
def test_headway_counts_from_the_leaders_tail(leader, length_m):
    ahead = steady("a", "north_straight", 0.0, type=leader)
    assert not broken(ahead, steady("b", "north_straight", length_m / 10 + 1.003))
    found = broken(ahead, steady("b", "north_straight", length_m / 10 + 0.99))
    assert set(found) == {Kind.HEADWAY}
    assert found[Kind.HEADWAY].vehicles == ("a", "b")
    assert found[Kind.HEADWAY].amount == pytest.approx(0.01)
    assert found[Kind.HEADWAY].certain


def test_headway_counts_from_when_a_standing_leader_moves_off():
    ahead = Drive("a", "north_straight", [(0, 0), (10, 100), (20, 100), (30, 200)])
    behind = Drive("b", "north_straight", [(3, 0), (12, 90), (20, 90), (20.6, 96), (50, 200)])
    found = broken(ahead, behind)[Kind.HEADWAY]
    assert (found.time_s, found.amount) == pytest.approx((20.6, 0.4), abs=0.01)


def test_routes_that_part_keep_their_headway_only_up_to_the_junction():
    turner = steady("a", "north_right", 0.0, speed_mps=2.0)
    assert not broken(turner, passing("b", "north_straight", 150, 78.01, 15.0))
    assert Kind.HEADWAY in broken(turner, passing("b", "north_straight", 150, 77.9, 15.0))


def test_headway_holds_past_a_car_that_turned_off_in_between():
    first = Drive("a", "north_straight", [(0, 0), (17, 170), (47, 200)])
    turner = Drive("b", "north_right", [(2, 0), (16, 140), (36, 180)])
    last = Drive("c", "north_straight", [(12, 0), (27, 150), (29.9, 178.5)])
    assert broken(first, turner, last)[Kind.HEADWAY].vehicles == ("a", "c")


def test_headway_holds_past_a_car_that_was_taken_off_the_road():
    first = steady("a", "north_straight", 0.0, speed_mps=4.0)
    towed = steady("b", "north_straight", 3.0, speed_mps=4.0, to_m=10.0)
    last = Drive("c", "north_straight", [(20, 0), (30, 113), (60, 200)])
    assert broken(first, towed, last)[Kind.HEADWAY].vehicles == ("a", "c")


@pytest.mark.parametrize(("headway_s", "kinds"), [(1.01, set()), (0.95, {Kind.HEADWAY})])
def test_cars_that_merge_keep_their_headway_on_the_exit_lane(headway_s, kinds):
    ahead, behind = ROUTES["north_straight"], ROUTES["east_left"]
    assert ahead.exit_lane == behind.exit_lane
    leader = passing("a", ahead.name, ahead.exit_m + 4, 100.0, 3.0)
    # It crosses well after the leader, and catches up on the exit lane.
    caught_up = (105.0 + headway_s, behind.exit_m + 15)
    knots = [(0, 0), (104.0, behind.exit_m), caught_up, (caught_up[0] + 5, caught_up[1] + 15)]
    assert set(broken(leader, Drive("b", behind.name, knots))) - {Kind.SPEED} == kinds


def test_cars_that_merge_may_not_share_the_ground_before_their_exit_lane():
    ahead, behind = ROUTES["north_straight"], ROUTES["east_left"]
    leader = passing("a", ahead.name, ahead.exit_m + 4, 100.0, 3.0)
    run = judge(leader, passing("b", behind.name, behind.exit_m, 101.01, 3.0))
    assert [found.kind for found in run.violations] == [Kind.CROSSING_GAP]
    assert (run.summary["shared_conflict_areas"], run.summary["collisions"]) == (1, 0)
    assert not broken(leader, passing("b", behind.name, behind.entry_m, 100.0, 3.0))


@pytest.mark.parametrize(("gap_m", "kinds"), [(1.51, set()), (1.4, {Kind.STANDSTILL_GAP})])
def test_a_standing_queue_keeps_its_gap(gap_m, kinds):
    stop_m = 100 - 4 - gap_m
    ahead = Drive("a", "west_straight", [(0, 0), (10, 100), (20, 100), (30, 200)])
    behind = Drive("b", "west_straight", [(3, 0), (15, stop_m), (23, stop_m), (35, 200)])
    found = broken(ahead, behind)
    assert set(found) == kinds
    assert [item.amount for item in found.values()] == pytest.approx([0.1] * len(kinds))


@pytest.mark.parametrize(("gap_s", "kinds"), [(0.005, set()), (-0.02, {Kind.MERGING_ZONE})])
def test_one_axis_is_in_the_merging_zone_at_a_time(gap_s, kinds):
    drives = passing("a", "north_straight", 164, 20, 10), steady("b", "east_straight", 5 + gap_s)
    run = judge(*drives)
    assert {found.kind for found in run.violations} == kinds
    assert run.summary["min_crossing_gap_s"] == pytest.approx(gap_s)
    assert not broken(*drives, settings=override(DEFAULT, {"rules.whole_zone": False}))


def test_a_car_that_stands_in_the_zone_is_met_by_each_that_crosses():
    stuck = Drive("a", "north_straight", [(0, 0), (15.1, 151), (40, 151)])
    others = [steady(f"b{n}", "west_straight", 3.0 + 3 * n) for n in range(3)]
    run = judge(stuck, *others)
    assert [found.vehicles for found in run.violations] == [("a", "b0"), ("a", "b1"), ("a", "b2")]


def test_opposite_routes_cross_together():
    run = judge(steady("a", "north_straight", 0.0), steady("b", "south_straight", 0.0))
    assert run.safe
    assert run.summary["min_crossing_gap_s"] is None


def test_a_turn_is_judged_on_the_ground_that_both_bodies_sweep():
    def stretch(route, other):
        fronts = np.arange(145.0, 172.0, 0.02)
        swept = shapely.union_all([polygon(*other.body_pose(s, 4), 4, 1.8) for s in fronts[::4]])
        hits = [s for s in fronts if polygon(*route.body_pose(s, 4), 4, 1.8).intersects(swept)]
        return hits[0], hits[-1]

    left, straight = ROUTES["north_left"], ROUTES["south_straight"]
    turner = passing("a", left.name, stretch(left, straight)[1], 60.0, 3.0)
    start_m = stretch(straight, left)[0]
    for gap_s, kinds in ((0.05, set()), (-0.05, {Kind.CROSSING_GAP})):
        run = judge(turner, passing("b", straight.name, start_m, 60 + gap_s, 10.0), statuses=False)
        assert {found.kind for found in run.violations} - {Kind.OVERLAP} == kinds
        assert run.summary["min_crossing_gap_s"] == pytest.approx(gap_s, abs=0.025)


def test_bodies_that_meet_overlap():
    a = passing("a", "north_straight", 154.5, 20.0, 10.0)
    found = broken(a, passing("b", "east_straight", 159.5, 20.0, 10.0))
    assert set(found) == {Kind.OVERLAP, Kind.MERGING_ZONE}
    assert found[Kind.OVERLAP].time_s == pytest.approx(20.0)
    assert found[Kind.OVERLAP].amount == pytest.approx(2.9)


@pytest.mark.parametrize(("gap_m", "overlaps"), [(0.01, False), (-0.01, True)])
def test_overlap_begins_where_the_bumpers_touch(gap_m, overlaps):
    # Late in a run and far from the first car, so that batches of ticks are crossed.
    drives = [steady("first", "east_straight", 0.0), steady("a", "south_straight", 45.0)]
    found = broken(*drives, steady("b", "south_straight", 45 + (4 + gap_m) / 10))
    assert (Kind.OVERLAP in found) == overlaps


def test_penetration_agrees_with_shapely():
    random = np.random.default_rng(1)
    low, high = (-4, -4, -math.pi, 1, 0.5), (4, 4, math.pi, 12, 2.5)
    first, second = random.uniform(low, high, (2, 400, 5))
    expected = [polygon(*a).intersects(polygon(*b)) for a, b in zip(first, second, strict=True)]
    assert (penetration_m(first, second) > 0).tolist() == expected
    assert 50 < sum(expected) < 350
    apart = ~np.array(expected)
    distances = [polygon(*a).distance(polygon(*b)) for a, b in zip(first, second, strict=True)]
    assert distance_m(first, second)[apart] == pytest.approx(np.array(distances)[apart])


def test_the_speed_limit_holds_on_the_straight():
    assert not broken(steady("a", "north_straight", 0.0, 15.0))
    found = broken(steady("a", "north_straight", 0.0, 15.01))
    assert found[Kind.SPEED].amount == pytest.approx(0.01)


def test_a_curves_limit_holds_until_the_tail_is_out():
    _, end_m, limit = ROUTES["north_left"].curves[-1]

    def speeds_up_at(position_m):
        time_s = position_m / limit
        return Drive(
            "a", "north_left", [(0, 0), (time_s, position_m), (time_s + 3, position_m + 30)]
        )

    assert not broken(speeds_up_at(end_m + 4.1))
    assert broken(speeds_up_at(end_m + 3))[Kind.SPEED].amount == pytest.approx(10 - limit)


@pytest.mark.parametrize("limit_n", [CAR.max_drive_force_n, -CAR.max_brake_force_n])
def test_force_limits_hold_both_ways(limit_n):
    assert not broken(steady("a", "north_straight", 0.0, force_n=limit_n))
    found = broken(steady("a", "north_straight", 0.0, force_n=limit_n + math.copysign(1, limit_n)))
    assert found[Kind.FORCE].amount == pytest.approx(1.0)


@pytest.mark.parametrize("truth", [True, False])
def test_a_command_beyond_the_limits_counts_though_the_plant_clamps_it(truth):
    def greedy(status, time_s):
        if abs(time_s - 5.05) > 0.01:
            return status
        command = replace(status.command, drive_force_n=CAR.max_drive_force_n + 50)
        return replace(status, command=command, fixes=())  # a tick between two fixes

    (found,) = judge(steady("a", "north_straight", 0.0, status=greedy), truth=truth).violations
    assert (found.kind, found.amount) == (Kind.FORCE, pytest.approx(50, abs=0.01))


def test_the_force_that_the_truth_says_was_commanded_counts():
    collector = RunCollector(DEFAULT)
    for truth in records([steady("a", "north_straight", 0.0)], statuses=False):
        cars = [replace(c, commanded_force_n=-CAR.max_brake_force_n - 9) for c in truth.vehicles]
        collector.add(replace(truth, vehicles=tuple(cars)))
    (found,) = collector.finish().violations
    assert (found.kind, found.amount) == (Kind.FORCE, pytest.approx(9))


def test_a_limit_that_changes_along_the_route_is_judged_where_it_holds():
    route = replace(ROUTES["north_straight"], curves=((-50, 40, 8.0), (165, 900, 5.56)))

    def excess(*knots):
        (trace,) = judge(Drive("a", route.name, list(knots)), statuses=False).traces
        return [v.amount for v in audit([replace(trace, route=route)], DEFAULT).violations]

    assert excess((0, 0), (6, 48), (16, 164), (24, 200)) == []
    assert excess((0, 0), (5, 45), (16, 164), (24, 200)) == [pytest.approx(1.0)]
    assert excess((0, 0), (6, 48), (16, 164), (22, 200)) == [pytest.approx(0.44)]


def test_before_the_zone_only_touching_counts():
    def queue(gap_m):
        ahead = Drive("a", "north_straight", [(0, -80), (4, -10), (9, -10), (30, 200)])
        stop_m = -14 - gap_m
        behind = Drive(
            "b", "north_straight", [(1, -80), (5, stop_m), (12, stop_m), (34, 206 - gap_m)]
        )
        return judge(ahead, behind)

    close = queue(0.5)
    assert close.safe
    assert close.summary["min_clearance_m"] == pytest.approx(0.5)
    assert close.summary["stops_per_vehicle"] == 0
    car = close.cars[0]
    assert (car.entry_s, car.travel_time_s, car.energy_kj) == pytest.approx((10, 16.4, 32.8))
    assert close.traces[0].position_m[0] == -80
    hit = queue(-0.2).summary
    assert (hit["violations"], hit["collisions"]) == (1, 1)
    assert hit["min_clearance_m"] == pytest.approx(-0.2)


def test_a_car_that_is_held_outside_the_zone_has_not_entered_it():
    (car,) = judge(Drive("a", "north_straight", [(0, -30), (3, -1), (9, -1)])).cars
    assert (car.entry_s, car.finished, car.stops) == (None, False, 0)


def test_a_car_may_stand_but_not_roll_back():
    assert not broken(Drive("a", "north_straight", [(0, 0), (5, 50), (8, 50), (23, 200)]))
    found = broken(Drive("a", "north_straight", [(0, 0), (5, 50), (8, 49.95), (23, 200)]))
    assert set(found) == {Kind.REVERSING}
    assert (found[Kind.REVERSING].time_s, found[Kind.REVERSING].amount) == pytest.approx((8, 0.05))


def test_the_audit_never_asks_the_controllers_conflict_table(monkeypatch):
    for name in ("conflict", "hold_line_m", "swept_area", "extra_gap_m"):
        monkeypatch.setattr(Junction, name, None)
    drives = [
        steady(name, name, 0.0, 3.0) for name in ("north_left", "south_straight", "east_left")
    ]
    assert Kind.CROSSING_GAP in broken(*drives)
