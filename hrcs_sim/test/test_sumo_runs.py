"""libsumo is loaded only in the children that `hrcs_sim.sumo` starts."""

import sys
from importlib.util import find_spec
from itertools import combinations

import pytest

from hrcs_core.junction import build_junction
from hrcs_core.settings import load_settings
from hrcs_sim.api import Arrival, run_study
from hrcs_sim.demand.arrivals import poisson_arrivals
from hrcs_sim.sumo.baseline import PROTECTED, YIELDING, run_baseline
from hrcs_sim.sumo.child import SumoError
from hrcs_sim.sumo.driven import run_uncontrolled
from hrcs_sim.sumo.network import build_network
from hrcs_sim.sumo.signals import Signals, Timing
from hrcs_sim.sumo.ways import find_ways

pytestmark = pytest.mark.skipif(not find_spec("libsumo"), reason="needs the extra `sumo`")


def test_a_lone_car_loses_no_time_and_spends_what_the_model_says():
    settings = load_settings()
    car = settings.vehicle_types["car"]
    force_n = car.resistance_n(15.0)
    per_metre_j = car.battery_b2 * force_n**2 + car.battery_b1 * force_n + car.battery_b0
    summary = run_baseline(settings, [Arrival(3.03, "east")], "priority road")
    assert summary["mean_delay_s"] == pytest.approx(0.0, abs=0.01)
    assert summary["mean_net_energy_kj"] == pytest.approx(per_metre_j * 164.0 / 1e3, rel=0.01)
    assert "libsumo" not in sys.modules


@pytest.mark.parametrize("config", ["default", "t_junction", "skewed", "left_turn_lanes", "site"])
def test_each_route_has_its_own_way_through_the_network(config, tmp_path):
    junction = build_junction(load_settings(config))
    ways = find_ways(build_network(tmp_path, junction, "traffic_light"), junction)
    assert len(set(ways.values())) == len(junction.routes)
    assert all(abs(way.start_m) < 0.1 for way in ways.values())


def test_the_baselines_take_a_file_with_turns(tmp_path):
    file = tmp_path / "counts.csv"
    file.write_text("time_s,approach,movement\n0,north,left\n0,south,straight\n1,east,right\n")
    result = run_study("sumo", tmp_path, arrivals=file, jobs=1)
    assert result.failures == []
    rows = {row["control"]: row for row in result.rows}
    assert len(rows) == 6 and all(row["finished"] == 3 for row in rows.values())
    assert rows["all-way stop, hard braking"]["stops_per_vehicle"] >= 1.0
    assert rows["actuated signal"]["mean_delay_s"] > 0.0
    assert (tmp_path / "sumo.png").exists()


def turning(config, share):
    shares = [f"traffic.{side}_share={share}" for side in ("left", "right")]
    settings = load_settings(config, [*shares, "traffic.vehicles=60", "traffic.rate_per_hour=600"])
    return settings, poisson_arrivals(settings, 0)


@pytest.mark.parametrize("config", ["default", "t_junction", "skewed", "left_turn_lanes"])
def test_a_protected_stage_holds_no_two_routes_that_meet_and_every_lane_has_one(config):
    settings, arrivals = turning(config, 0.25)
    junction, size = build_junction(settings), (4.0, 1.8)
    used = {arrival.route_in(junction) for arrival in arrivals}
    signals = Signals(settings, arrivals)
    for stage in signals.protected():
        for a, b in combinations([route for route in used if route.entry in stage], 2):
            assert a.lane == b.lane or not junction.conflict(a.name, size, b.name, size)
    for plan in (signals.protected(), signals.permitted(), signals.both()):
        assert set().union(*plan) == {route.entry for route in used}
    assert len(signals.permitted()) == 2 < len(signals.protected())


def test_with_no_turns_a_signal_has_two_stages_and_the_busier_one_more_green():
    arrivals = [Arrival(3.0 * n, "north") for n in range(40)]
    arrivals += [Arrival(9.0 * n, side) for n in range(10) for side in ("east", "south", "west")]
    settings = load_settings()
    signals = Signals(settings, arrivals)
    assert signals.protected() == [{"east", "west"}, {"north", "south"}]
    links = {name: index for index, name in enumerate(build_junction(settings).routes)}
    phases = signals.program(signals.protected(), Timing("actuated", 1.0, 1.0, 2.0), links)[2]
    # Flow ratios of 0.144 and 0.578 give a cycle of 50.4 s, of which 6 s are yellow.
    assert [(phase["state"], phase["duration"]) for _, phase, _ in phases[:4]] == [
        ("rrrGGGrrrGGG", 9),
        ("rrryyyrrryyy", 3),
        ("GGGrrrGGGrrr", 36),
        ("yyyrrryyyrrr", 3),
    ]


def test_no_signal_wins_time_by_letting_opposing_left_turns_collide():
    settings, _ = turning("default", 0.0)
    arrivals = [
        Arrival(2.0 * n, side, ("left", "straight")[n % 2])
        for n in range(6)
        for side in ("north", "east", "south", "west")
    ]
    for control in (PROTECTED, YIELDING):
        summary = run_baseline(settings, arrivals, control)
        assert (summary["finished"], summary["collisions"]) == (24, 0)
        assert summary["design"].endswith("turns wait at the line")


def test_a_lone_turning_car_keeps_the_curves_limit_until_its_tail_is_out():
    settings = load_settings()
    summary = run_baseline(settings, [Arrival(0.0, "east", "right")], "priority road")
    # All that it loses is in braking from 15 m/s to the curve's 2.96 m/s, at 2.5 m/s2.
    assert summary["mean_delay_s"] == pytest.approx((15 - 2.96) ** 2 / (2 * 2.5 * 15), abs=0.15)


def test_each_side_of_the_study_of_turns_runs_alone_and_the_table_joins_them(tmp_path):
    small = {"quick": True, "overrides": ["traffic.vehicles=4"], "jobs": 1}
    run_study("turns", tmp_path, only=["control=priority road"], **small)
    result = run_study("turns", tmp_path, only=["side=hrcs"], **small)
    assert [outcome.reused for outcome in result.outcomes] == [False, False, True]
    delays_s = {row["control"]: row["mean_delay_s"] for row in result.rows}
    for line in result.tables["targets"].rows:
        assert line["Target, s"] == delays_s["priority road"] < 10.0
        assert (line["Met"] == "yes") == (delays_s[line["Level"]] <= line["Target, s"])
    assert "runs undone" in result.page.read_text(encoding="utf-8")


def test_capacity_is_measured_from_equal_queues_on_both_sides(tmp_path):
    only = ["control=flow", "control=all-way stop, hard braking"]
    result = run_study("turns-capacity", tmp_path, quick=True, config="default", only=only, jobs=1)
    assert [row["finished"] for row in result.rows] == [8, 8]
    assert all(1000 < row["throughput_per_hour"] < 8000 for row in result.rows)


def test_sumo_sees_uncontrolled_cars_collide_and_ours_not(tmp_path):
    result = run_study(
        "sumo-driven", tmp_path, quick=True, overrides=["traffic.vehicles=6"], jobs=1
    )
    assert result.failures == []
    rows = {(row["junction"], row["driver"]): row for row in result.rows}
    for junction in ("default", "imported"):
        ours = rows[junction, "HRCS"]
        assert (ours["seen_by_sumo"], ours["finished"], ours["collisions"]) == (6, 6, 0)
        assert ours["max_path_gap_m"] < 1.0
        assert rows[junction, "nobody yields"]["junction_collisions"] > 0


def test_a_failure_inside_sumo_is_an_error_with_its_cause():
    with pytest.raises(SumoError, match="SAXParseException|XMLSyntaxError"):
        run_uncontrolled(load_settings(), [Arrival(0.0, "east")], "not XML")
