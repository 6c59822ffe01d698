"""Cars that vanish, nodes that die, and runs that stall or are cut short."""

from dataclasses import replace
from pathlib import Path

import pytest
from built_runs import DEFAULT, Drive, announcement, judge, records, roster_of, steady

from hrcs_analysis.analyze import analyze
from hrcs_analysis.outputs import summary_table
from hrcs_analysis.run import RunCollector
from hrcs_core.records import (
    SIMULATION_EPOCH_S,
    Cause,
    Command,
    Instruction,
    OperatorWord,
    Override,
    Request,
    State,
)

KILLED = Path(__file__).parents[3] / "shared/cases/killed_in_junction"


def from_bags(*drives):
    return judge(*drives, truth=False)


def collect(*listed):
    collector = RunCollector(DEFAULT)
    for record in listed:
        collector.add(record)
    return collector.finish()


def dies_at(position_m, **more):
    return steady("a", "north_straight", 0.0, to_m=position_m, **more)


@pytest.mark.skipif(not KILLED.exists(), reason="needs ../shared/cases")
def test_the_recorded_car_that_was_killed_in_the_junction_leads_the_verdict():
    summary = analyze(KILLED).summary
    assert "car_2#1 vanished in the junction, and car_1#1 passed" in summary["verdict"]
    assert (summary["faults"], summary["min_crossing_gap_s"]) == (1, None)


def test_the_verdict_names_who_passed_where_a_vanished_car_may_have_stood():
    others = (
        steady("east_straight", "east_straight", 8.0),
        steady("oncoming", "south_straight", 3.0),
    )
    run = from_bags(dies_at(145.0), *others, steady("follower", "north_straight", 12.0))
    (gone,) = run.summary["vanished"]
    assert gone["passed_by"] == ["east_straight#1", "follower#1"]
    assert gone["nearest_m"] < 145 + 10**2 / (2 * 6.5) < gone["furthest_m"]
    assert not run.safe
    assert summary_table(run).startswith("Possible collision: a#1 vanished before the junction")
    assert {"node_died", "vanished"} <= {e.kind for e in run.events if e.vehicle == "a#1"}


def test_a_car_that_must_have_stopped_far_from_the_junction_endangers_only_its_lane():
    run = from_bags(dies_at(40.0), steady("b", "east_straight", 8.0))
    assert run.summary["verdict"].startswith("Not shown to be safe: a#1 vanished")
    assert (run.safe, run.summary["vanished"][0]["passed_by"]) == (False, [])


def test_a_car_that_vanishes_under_its_driver_may_have_stopped_anywhere():
    def by_hand(status, _):
        return replace(status, state=State.DISABLED, crossing=0, command=Command(status.stamp_s))

    run = from_bags(dies_at(40.0, status=by_hand), steady("b", "east_straight", 8.0))
    assert run.summary["vanished"][0]["passed_by"] == ["b#1"]


def test_a_car_that_vanishes_on_its_exit_lane_has_finished_but_is_not_safe():
    run = from_bags(dies_at(166.0), steady("b", "north_straight", 8.0))
    assert (run.safe, run.summary["finished"]) == (False, 2)
    assert "vanished after the junction, and b#1 passed" in run.summary["verdict"]


@pytest.mark.parametrize(("start_s", "vanished"), [(2.0, 1), (12.0, 0)])
def test_a_car_that_is_seen_again_was_anywhere_in_between(start_s, vanished):
    def unseen(status, time_s):
        return replace(status, fixes=()) if 14 < time_s < 22 else status

    knots = [(0, 0), (14, 140), (22, 168), (26, 200)]
    other = steady("b", "east_straight", start_s)
    run = from_bags(Drive("a", "north_straight", knots, status=unseen), other)
    assert len(run.summary["vanished"]) == vanished


def test_a_car_whose_recorder_failed_is_followed_by_its_announcements():
    own = records([dies_at(100.0), steady("b", "east_straight", 8.0)], truth=False)
    said = [
        announcement("a", "north_straight", tick, SIMULATION_EPOCH_S + tick / 10, sequence=tick)
        for tick in range(1, 190)
    ]
    run = collect(*own, *said)
    assert [car.vehicle for car in run.cars] == ["a#1", "b#1", "a#2"]
    assert not run.summary["vanished"] and not run.violations


def test_a_car_that_announces_on_after_its_hand_over_is_not_a_second_car():
    own = records([steady("a", "north_straight", 0.0, to_m=260.0)], truth=False)
    said = [
        announcement("a", "north_straight", tick, SIMULATION_EPOCH_S + tick / 10, sequence=tick)
        for tick in range(1, 260)
    ]
    run = collect(*own, *said)
    assert [car.vehicle for car in run.cars] == ["a#1"] and run.safe


@pytest.mark.parametrize("truth", [True, False])
def test_a_run_that_is_stopped_reads_as_cut_short(truth):
    run = judge(dies_at(155.0), steady("b", "east_straight", 5.0, to_m=110.0), truth=truth)
    assert run.summary["verdict"].startswith("Cut short: ")
    assert (run.safe, run.summary["outcome"], run.summary["faults"]) == (False, "cut_short", 0)


@pytest.mark.parametrize(
    ("last", "outcome"), [(Request.SHUT_DOWN, "cut_short"), (Request.NONE, "vanished")]
)
def test_a_coordinator_may_outlive_a_car_that_was_shut_down(last, outcome):
    *statuses, final = records([dies_at(155.0)], truth=False)
    later = replace(roster_of(), stamp_s=final.stamp_s + 10)
    assert collect(*statuses, replace(final, request=last), later).summary["outcome"] == outcome


@pytest.mark.parametrize("position_m", [-1.0, 140.0, 170.0])
def test_traffic_that_stands_to_the_end_has_stalled(position_m):
    knots = [(0, -10), (18, position_m), (18 + DEFAULT.traffic.stall_s, position_m)]
    *standing, _ = records([Drive("a", "north_straight", knots)], statuses=False)
    run = collect(*standing)
    assert (run.safe, run.summary["outcome"]) == (False, "stalled")


def test_nothing_to_judge_is_not_safe():
    run = collect(roster_of())
    assert (run.safe, run.summary["outcome"]) == (False, "nothing")
    assert summary_table(run).splitlines()[0] == run.summary["verdict"]


def test_samples_beyond_a_bound_reach_the_console():
    drive = steady("a", "north_straight", 0.0)
    assert "Beyond its bound: position_noise" not in summary_table(judge(drive, noise=1.0))
    run = judge(drive, noise=2.0)
    count = run.summary["observed"]["position_noise"]["beyond_bound"]
    assert f"Beyond its bound: position_noise in {count} of 401 samples" in summary_table(run)


def test_the_bridge_the_driver_and_the_operator_leave_events():
    def overridden(status, time_s):
        if 2 <= time_s < 3:
            return replace(status, state=State.PAUSED, override=Override(0.0, Cause.DRIVER, 0.0))
        return replace(status, override=Override(0.0, Cause.WATCHDOG)) if time_s > 4 else status

    braking = roster_of(replace(announcement("a", "north_straight", 50, 0.0), from_bridge=True))
    words = (
        OperatorWord(1, stop=True),
        OperatorWord(2, instructions=(Instruction(2, "a", Request.ENABLE),)),
    )
    rosters = [replace(braking, stamp_s=105.0 + word.serial, word=word) for word in words]
    run = collect(*records([dies_at(90.0, status=overridden)]), *rosters)
    assert [event.kind for event in run.events if event.vehicle == "a"] == [
        *("paused", "driver_override", "resumed", "bridge_braking", "bridge_braking", "operator")
    ]
    assert [e.reason for e in run.events if e.vehicle == "coordinator"] == ["stop", "resume"]
