"""The summary, the events and the bounds, on runs whose figures can be worked out by hand."""

import json
import math
import random
from dataclasses import replace

import pytest
from built_runs import DEFAULT, IDLE, Drive, judge, records, steady

from hrcs_analysis.outputs import summary_table, write_outputs
from hrcs_analysis.run import RunCollector
from hrcs_core.junction import build_junction
from hrcs_core.messages import run_info
from hrcs_core.records import CrossingOrder, Margins, Refusal, Roster, State

PROMISED_KEYS = {
    *("vehicles", "finished", "violations", "mean_travel_time_s", "mean_delay_s", "max_delay_s"),
    *("mean_energy_kj", "mean_net_energy_kj", "stops_per_vehicle", "min_headway_s"),
    *("min_crossing_gap_s", "supervisor_interventions", "tube_exits"),
}


def collect(items, info=None):
    collector = RunCollector(DEFAULT, info)
    for item in items:
        collector.add(item)
    return collector.finish()


def during(start_s, end_s, **changes):
    return lambda status, time_s: (
        replace(status, **changes) if start_s <= time_s < end_s else status
    )


def test_an_empty_run_has_every_key_and_is_valid_json():
    run = collect([])
    assert set(json.loads(json.dumps(run.summary, allow_nan=False))) >= PROMISED_KEYS
    assert run.summary["mean_delay_s"] is None
    assert summary_table(run).startswith("Nothing to judge")


def test_delay_counts_the_wait_outside_and_ends_when_the_tail_is_out():
    summary = judge(
        steady("a", "north_straight", 0.02, 15.0), steady("b", "east_straight", 9.03, waited_s=2.0)
    ).summary
    late_s = 2.0 + 16.4 - 164 / 15
    assert summary["mean_travel_time_s"] == pytest.approx((164 / 15 + 16.4) / 2)
    assert summary["max_delay_s"] == pytest.approx(late_s)
    assert summary["mean_delay_s"] == pytest.approx(late_s / 2)
    assert summary["mean_entry_wait_s"] == pytest.approx(1.0)


def test_a_turn_at_its_own_speed_limit_has_no_delay():
    route = build_junction(DEFAULT).routes["north_left"]
    start_m, limit = route.curves[0][0], route.curves[0][2]
    knots = [(0, 0), (start_m / 15, start_m), (start_m / 15 + 40 / limit, start_m + 40)]
    assert judge(Drive("a", route.name, knots)).cars[0].delay_s == pytest.approx(0.0, abs=0.005)


def test_net_energy_leaves_out_the_kinetic_energy_gained():
    summary = judge(Drive("a", "north_straight", [(0, 0), (10, 50), (25, 200)])).summary
    assert summary["mean_energy_kj"] == pytest.approx(0.2 * 164)
    assert summary["mean_net_energy_kj"] == pytest.approx(0.2 * 164 - 0.6 * (10**2 - 5**2))


def test_a_creep_between_two_standstills_is_one_stop():
    knots = [(0, 0), (5, 50), (6, 50), (7, 50.3), (8, 50.3), (13, 100), (14, 100), (24, 200)]
    summary = judge(Drive("a", "north_straight", knots), steady("b", "south_straight", 0)).summary
    assert (summary["stops_per_vehicle"], summary["stopped_share"]) == (1.0, 0.5)


def test_deceleration_and_jerk_come_from_the_true_acceleration():
    items = list(records([steady("a", "north_straight", 0.0)], statuses=False))
    items[100] = replace(items[100], vehicles=(replace(items[100].vehicles[0], accel_mps2=-3.0),))
    summary = collect(items).summary
    assert (summary["peak_decel_mps2"], summary["p99_decel_mps2"]) == (3.0, 0.0)
    assert summary["peak_jerk_mps3"] == pytest.approx(60.0)


def test_a_car_that_never_leaves_or_never_enters_makes_the_run_unsafe():
    stuck = judge(steady("a", "north_straight", 0.0, to_m=163.0))
    assert (stuck.safe, stuck.summary["finished"], stuck.summary["violations"]) == (False, 0, 0)
    info = run_info(DEFAULT, "simulator", seed=3, vehicles=2)
    cut_short = collect(records([steady("a", "north_straight", 0.0)]), info)
    assert not cut_short.safe
    assert summary_table(cut_short).startswith("Cut short: ")


def test_tube_exits_are_the_true_ones_whatever_the_controller_counts():
    def astray(status, time_s):
        off_m = 0.71 if 3 <= time_s < 4 else 0.69
        off_mps = 0.51 if 8 <= time_s < 9 else 0.0
        return replace(
            status,
            nominal_position_m=status.position_m + off_m,
            nominal_speed_mps=status.speed_mps - off_mps,
        )

    # Were the offset ignored, the car would seem a metre further out all the way.
    run = judge(steady("a", "north_straight", 0.0, clock_offset_s=0.1, status=astray))
    assert (run.summary["tube_exits"], run.summary["controller_tube_exits"]) == (2, 0)
    exits = [event.time_s for event in run.events if event.kind == "tube_exit"]
    assert exits == pytest.approx([3.0, 8.0])
    assert run.summary["observed"]["position_tracking_error"]["peak"] == pytest.approx(
        0.71, abs=1e-4
    )


@pytest.mark.parametrize("change", [{"margins": Margins()}, {"state": State.FAULT}])
def test_no_tube_exit_is_counted_where_no_tube_is_promised(change):
    status = during(0, 99, nominal_position_m=-50.0, **change)
    assert judge(steady("a", "north_straight", 0.0, status=status)).summary["tube_exits"] == 0


def test_counters_and_events_go_to_the_crossing_that_they_belong_to():
    def braked(status, time_s):
        acting = 4 <= time_s < 5
        return replace(
            status,
            supervisor_active=acting,
            supervisor_interventions=int(time_s >= 4),
            reason=f"{9 - time_s:.1f} m behind slot_2" if acting else "",
        )

    run = judge(
        steady("ahead", "north_straight", -2.0, to_m=90.0, vehicle_id="slot_2"),
        steady("first", "north_straight", 0.0, vehicle_id="slot", status=braked),
        steady("second", "east_straight", 30.0, vehicle_id="slot", status=braked),
        steady("third", "west_straight", 60.0, vehicle_id="slot"),
    )
    assert [car.supervisor_interventions for car in run.cars] == [0, 1, 1, 0]
    assert [
        (event.time_s, event.vehicle, event.kind, event.reason)
        for event in run.events
        if event.vehicle == "first"
    ][:2] == [
        (pytest.approx(4.0), "first", "supervisor", "5.0 m behind ahead"),
        (pytest.approx(10.05), "first", "commitment", "at 100.5 m and 10.0 m/s"),
    ]
    committed = [event.vehicle for event in run.events if event.kind == "commitment"]
    assert committed == ["first", "second", "third"]


def test_faults_restarts_and_refusals_are_events():
    fault = during(3, 5, state=State.FAULT, reason="odometry is stale")
    refusal = Refusal("other", 1, "another site file")
    roster = Roster("site", 1, 1, 1, 150.0, True, CrossingOrder(), (), (refusal,))
    drive = records([steady("a", "north_straight", 0.0, status=fault)])
    reborn = replace(IDLE, vehicle_id="a", boot=2, stamp_s=160.0)
    run = collect([*drive, roster, roster, replace(roster, epoch=2, stamp_s=155.0), reborn])
    kinds = [event.kind for event in run.events]
    assert kinds == ["fault", "enabled", "commitment", "node_died", "refused", "restart", "restart"]
    assert (run.events[0].reason, run.summary["faults"]) == (
        "odometry is stale, at 30.0 m and 10.0 m/s",
        2,
    )


def test_solve_times_stay_out_of_the_summary():
    timed = judge(steady("a", "north_straight", 0.0, status=during(1, 1.01, solve_ms=20.0)))
    assert timed.summary == judge(steady("a", "north_straight", 0.0)).summary
    assert timed.timing["max_solve_budget_share"] == pytest.approx(20 / 200)


@pytest.mark.parametrize(("scale", "beyond"), [(1.0, False), (2.0, True)])
def test_noise_is_measured_against_its_bound(scale, beyond):
    observed = judge(steady("a", "north_left", 0.0, 4.0), noise=scale).summary["observed"]
    for name in ("position_noise", "speed_noise"):
        assert observed[name]["peak"] == pytest.approx(0.1 * scale, rel=0.02)
        assert (observed[name]["beyond_bound"] > 0) == beyond


@pytest.mark.parametrize("truth", [True, False])
def test_the_disturbance_is_what_the_force_does_not_explain(truth):
    force_n = DEFAULT.vehicle_types["car"].resistance_n(10.0) + 1200 * 0.6
    run = judge(steady("a", "north_straight", 0.0, force_n=force_n), truth=truth)
    seen = run.summary["observed"]["disturbance"]
    assert seen["peak"] == pytest.approx(0.6, abs=1e-3)
    assert seen["beyond_bound"] == seen["samples"]


def test_the_order_within_a_tick_and_repeats_change_nothing():
    items = list(records([steady("a", "north_straight", 0.0)], noise=1.0))[:-1]
    swapped = [
        item
        for truth, status in zip(items[::2], items[1::2], strict=True)
        for item in (status, truth, status, truth)
    ]
    assert collect(swapped).summary == collect(items).summary


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("truth", [True, False])
def test_no_value_in_a_record_stops_the_analysis(truth, tmp_path):
    def spoil(record):
        name = dice.choice(list(vars(record)))
        value = getattr(record, name)
        if isinstance(value, tuple) and value:
            return replace(record, **{name: (spoil(value[0]), *value[1:])})
        if hasattr(value, "__dataclass_fields__"):
            return replace(record, **{name: spoil(value)})
        if isinstance(value, float):
            return replace(record, **{name: dice.choice([math.nan, math.inf, -1e300, 1e11, 0.0])})
        return replace(record, **{name: "?"}) if isinstance(value, str) else record

    drives = [steady(name, name, 0.0, 15.0) for name in ("north_straight", "east_left")]
    clean = list(records(drives, truth=truth))
    for seed in range(6):
        dice = random.Random(seed)
        items = [spoil(item) if dice.random() < (0.03, 0.9)[seed % 2] else item for item in clean]
        run = collect(items)
        write_outputs(run, tmp_path, report=seed < 2)
        assert set(json.loads((tmp_path / "summary.json").read_text())) >= PROMISED_KEYS
