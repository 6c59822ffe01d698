"""A day on the track: only odometry, or only announcements."""

from dataclasses import replace

import pytest
from built_runs import DEFAULT, Drive, announcement, judge, records, steady

from hrcs_analysis.audit import Kind
from hrcs_analysis.outputs import summary_table
from hrcs_analysis.run import RunCollector
from hrcs_core.messages import run_info
from hrcs_core.records import Command, Phase, State
from hrcs_core.settings import override


def from_odometry(*drives, **how):
    return judge(*drives, truth=False, **how)


def test_noisy_odometry_gives_the_true_figures_and_says_what_it_rests_on():
    waits = Drive("b", "east_straight", [(0, 0), (12, 120), (20, 120), (28, 200)])
    drives = steady("a", "north_straight", 0.0), waits
    true, run = judge(*drives).summary, from_odometry(*drives, noise=1.0)
    assert run.safe
    assert not run.violations
    for key in ("finished", "mean_delay_s", "min_crossing_gap_s", "stops_per_vehicle"):
        assert run.summary[key] == pytest.approx(true[key], abs=0.03)
    assert "judged from odometry, taken to be good to 0.1 m" in summary_table(run)
    assert run.summary["observed"]["position_noise"]["p99"] == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize(
    ("kind", "drives"),
    [
        (Kind.HEADWAY, lambda by: [steady("b", "north_straight", 1.4 - by)]),
        (Kind.MERGING_ZONE, lambda by: [steady("b", "east_straight", 1.4 - by)]),
        (Kind.SPEED, lambda by: [steady("b", "south_straight", 0.0, 15 + 3 * by)]),
        (Kind.OVERLAP, lambda by: [steady("b", "north_straight", 0.4 - by)]),
    ],
)
def test_a_violation_that_noise_could_explain_is_told_apart(kind, drives):
    for by, certain in ((0.02, False), (0.08, True)):
        run = from_odometry(steady("a", "north_straight", 0.0), *drives(by))
        assert [found.certain for found in run.violations if found.kind is kind] == [certain]
        assert run.summary["violations_by_kind"][kind.value] == certain
        assert run.summary["possible_violations"] == (not certain)


def test_each_lap_is_a_crossing_of_its_own():
    laps = [steady(f"lap{n}", "north_straight", 25.0 * n, vehicle_id="rover") for n in range(3)]
    run = from_odometry(*laps)
    assert [car.vehicle for car in run.cars] == ["rover#1", "rover#2", "rover#3"]
    assert run.safe


def test_a_car_under_its_driver_is_judged_too():
    def by_hand(status, _):
        return replace(status, state=State.DISABLED, crossing=0, command=Command(status.stamp_s))

    drives = steady("a", "north_straight", 0.0), steady("b", "east_straight", 1.0, status=by_hand)
    run = from_odometry(*drives)
    assert run.summary["violations_by_kind"]["merging_zone"] == 1
    assert run.cars[1].energy_kj is None


def test_each_car_is_placed_by_its_own_settings():
    own = override(DEFAULT, {"odometry.bumper_offset_m": 3.5, "noise.position_m": 0.3})
    collector = RunCollector(DEFAULT, run_info(DEFAULT, "coordinator"))
    for record in records([steady("a", "north_straight", 0.0)], own, truth=False):
        collector.add(record)
    collector.add(run_info(own, "a"))
    run = collector.finish()
    assert run.traces[0].position_m[10] == pytest.approx(5.0)
    assert run.summary["uncertainty"]["position_m"] == pytest.approx(0.3, abs=0.01)


def test_a_lone_leap_is_no_motion_and_a_gap_is_noted():
    def faulty(status, time_s):
        (fix,) = status.fixes
        if 5 <= time_s < 5.01:
            return replace(status, fixes=(replace(fix, y_m=fix.y_m - 20),))
        return replace(status, fixes=(replace(fix, frame="odom"),)) if 8 <= time_s < 9 else status

    run = from_odometry(steady("a", "north_straight", 0.0, status=faulty))
    assert run.safe
    assert "odometry in the frame 'odom' was left out" in run.summary["notes"][0]
    assert "no odometry for 1.05 s" in run.summary["notes"][1]


def test_a_lasting_jump_is_believed_and_noted():
    run = from_odometry(Drive("a", "north_straight", [(0, 0), (5.01, 50), (5.02, 53), (20, 200)]))
    assert "jumps by" in run.summary["notes"][0]


def test_a_recording_that_starts_in_mid_zone_keeps_the_lanes_order():
    ahead = Drive("a", "north_straight", [(8, 100), (18, 200)])
    run = from_odometry(ahead, steady("b", "north_straight", 0.0))
    assert run.safe
    assert run.summary["min_headway_s"] == pytest.approx(1.6)
    assert [car.delay_s is None for car in run.cars] == [False, True]


def test_a_coordinators_bag_is_judged_from_announcements():
    collector = RunCollector(DEFAULT)
    for tick in range(1, 200):
        for name, route, start_m in (("a", "north_straight", 6), ("b", "east_straight", 0)):
            phase = Phase.COMMITTED if tick < 190 else Phase.LEFT
            collector.add(announcement(name, route, start_m + tick, tick / 10, phase, tick))
    run = collector.finish()
    assert (run.summary["judged_from"], run.summary["finished"]) == ("announcements", 2)
    (found,) = run.violations
    assert (found.kind, found.amount, found.certain) == (
        Kind.MERGING_ZONE,
        pytest.approx(0.8),
        True,
    )
