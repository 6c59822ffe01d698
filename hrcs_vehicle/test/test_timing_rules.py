"""The times before which a car must not reach each place."""

import numpy as np
import pytest
from scenes import NOW_S, Scene, other

from hrcs_core.records import Margins
from hrcs_vehicle.planning.block_timing import BlockTiming
from hrcs_vehicle.planning.timing import Steps, TimingRules

NODES = np.arange(100.0, 185.0)
NO_MARGINS = Margins()


def times(rule, car, margins=NO_MARGINS):
    """The rule's time at each whole metre, from now."""
    scene = Scene(100.0, 10.0, car)
    rules = TimingRules(scene.ego.settings, scene.ego.route, margins)
    earliest = getattr(rules, rule)(NODES, scene.neighbours.everyone())
    return {
        node: time_s - NOW_S for node, time_s in zip(NODES, earliest, strict=True) if time_s > 0
    }


def test_a_follower_comes_a_headway_after_the_leaders_tail():
    assert times("rear_end", other("a", "north_straight", 110.0, 15.0))[136] == pytest.approx(3.0)


def test_behind_a_crawling_leader_the_gap_asks_for_more_than_the_headway():
    rule = times("rear_end", other("a", "north_straight", 110.0, 1.0))
    assert rule[110] == pytest.approx(1 + 4 + 1.5 - 1 / 15)  # it holds up to the next node too


def test_a_leader_that_turns_off_holds_no_place_beyond_the_junction():
    rule = times("rear_end", other("a", "north_right", 110.0, 3.0))
    assert 150 <= max(rule) < 160


def test_a_car_enters_a_conflict_area_when_the_rivals_tail_has_left_it():
    rival = other("a", "east_straight", 134.0, 10.0)
    assert times("lateral", rival) == {150: pytest.approx(3.0)}
    assert times("lateral", rival, Margins(2.0, 0.0, 0.1)) == {148: pytest.approx(3.1)}


def test_a_fast_car_is_handed_over_with_room_to_slow_to_the_speed_of_its_leader():
    scene = Scene(100.0, 10.0, other("a", "north_straight", 170.0, 3.0))
    ego, cars = scene.ego, scene.neighbours.leaders
    rules = TimingRules(ego.settings, ego.route, ego.limits.margins)
    gap_m = 170 + 3 * (rules.hand_over(NODES, 14.0, ego.limits, cars)[-1] - NOW_S) - 4 - NODES[-1]
    assert 11**2 / (2 * 6.5) + 11 * 0.2 < gap_m < 17
    assert rules.hand_over(NODES, 3.0, ego.limits, cars)[-1] == -np.inf


def test_an_opposite_car_sets_only_the_order_of_exit():
    opposite = other("a", "south_straight", 130.0, 10.0)
    assert times("lateral", opposite) == times("rear_end", opposite) == {}
    assert times("exit_order", opposite) == {160: pytest.approx(3.0)}


def test_in_fail_safe_a_car_stays_its_stopping_distance_back_until_the_grant_can_come():
    scene = Scene(100.0, 14.0, other("a", "east_straight", 110.0, 14.0, turn=1), turn=2)
    ego, speeds = scene.ego, np.full(len(NODES), 14.0)
    earliest = BlockTiming(ego).earliest(NODES, speeds, scene.neighbours.claimants)
    last_chance_m = ego.stop_m - 14**2 / (2 * ego.limits.guard_brake_mps2)
    (node,) = np.flatnonzero(earliest > 0)
    assert NODES[node] == np.floor(last_chance_m)
    sure_s = (164 - 14**2 / 16 - 110) / 14
    assert earliest[node] - NOW_S == pytest.approx(sure_s + ego.latency_s, abs=0.15)


@pytest.mark.parametrize("rule", ["rear_end", "lateral"])
def test_split_steps_ask_less_of_a_slow_car_and_still_keep_the_rule_between_nodes(rule):
    route = "north_straight" if rule == "rear_end" else "east_straight"
    scene = Scene(100.0, 2.0, other("a", route, 120.0, 2.0))
    rules = TimingRules(scene.ego.settings, scene.ego.route, NO_MARGINS)
    cars, nodes = scene.neighbours.everyone(), np.arange(118.7, 160.0, 3.0)
    steps = Steps(nodes, np.ones(len(nodes), dtype=bool), np.full(len(nodes), 2.0))
    split = steps.at_nodes(getattr(rules, rule)(steps.points, cars))

    def earliest_start_s(places, times_s):
        """For a car that drives at 2 m/s."""
        return (times_s - places / 2.0).max()

    everywhere = np.arange(nodes[0], nodes[-1], 0.01)
    exact_s, whole_s = (
        earliest_start_s(places, getattr(rules, rule)(places, cars))
        for places in (everywhere, nodes)
    )
    assert exact_s - 0.005 <= earliest_start_s(nodes, split) <= exact_s + 0.25 < whole_s
