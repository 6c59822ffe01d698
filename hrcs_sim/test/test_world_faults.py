"""Run-up, scripted faults and cars that differ, against controllers that leave the driver alone."""

from dataclasses import replace

import pytest
from test_world import NORTH, Script

from hrcs_core.errors import InputError
from hrcs_core.records import SIMULATION_EPOCH_S, Phase, State
from hrcs_core.settings import Settings, override
from hrcs_core.settings.fault_script import ScriptedFault, parse_fault
from hrcs_sim.api import replay, simulate
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.world.world import World

RUN_UP = {"traffic.run_up_m": 100.0}


def least_gap_m(run, ahead, behind):
    tails_m = {time_s: s.position_m - s.length_m for time_s, s in run.states[ahead]}
    return min(tails_m[t] - s.position_m for t, s in run.states[behind] if t in tails_m)


def test_a_driver_reaches_the_entry_at_the_listed_time_whatever_the_controller_says():
    arrivals = [Arrival(1.0, "north", speed_mps=12.0)]
    run = Script(arrivals, RUN_UP, lambda _, status: replace(status, entry_speed_mps=-1.0))
    assert run.entry()[1:] == pytest.approx((-100.0, 12.0), abs=0.6)
    assert (run.at(1.0).position_m, run.at(1.0).speed_mps) == pytest.approx((0.0, 12.0), abs=1e-3)


def test_a_run_up_that_would_start_before_the_clock_is_shortened():
    run = Script([Arrival(0.0, "north", speed_mps=3.0)], {"traffic.run_up_m": 500.0})
    assert min(inputs.now_s for _, inputs in run.inputs["car_1"]) > 0.0
    assert run.at(0.0).position_m == pytest.approx(0.0, abs=1e-3)


@pytest.mark.parametrize(("first", "second"), [("car", "bus"), ("bus", "car"), ("car", "car")])
@pytest.mark.parametrize("place_m", [-95, -30])
def test_before_the_zone_a_driver_stops_behind_a_car_that_stops_dead(first, second, place_m):
    arrivals = [Arrival(0.0, "north", type=first), Arrival(0.0, "north", type=second)]
    script = f"power_loss car 1 at {place_m}m for 100s"
    values = {"traffic.run_up_m": 150, "faults.script": script, "noise.mode": "extreme"}
    run = Script(arrivals, {**values, "traffic.stall_s": 3})
    assert run.states["v2"][-1][1].speed_mps == 0.0
    assert least_gap_m(run, "v1", "v2") > 1.0


def test_in_the_zone_a_driver_looks_after_nobody():
    arrivals = [Arrival(0.0, "north"), Arrival(4.0, "north")]
    run = Script(arrivals, {**RUN_UP, "faults.script": "driver_brake car 1 at 20m for 9s"})
    assert least_gap_m(run, "v1", "v2") < -4.0


@pytest.mark.parametrize(
    ("values", "lingers"),
    [({}, False), (RUN_UP, True), ({"protocol.assurance": "fail_safe"}, True)],
)
def test_a_car_stays_on_the_road_while_a_follower_could_reach_it(values, lingers):
    run = Script(NORTH, values)
    last, route = run.states["v1"][-1][1], run.world._trips[0].route
    reach_m = route.end_m(run.world.settings.junction.max_length_m)
    assert (last.position_m - last.length_m > reach_m) == lingers


def test_a_power_loss_brakes_at_once_and_the_car_is_then_held_until_it_is_enabled():
    def restarts_disabled(time_s, status):
        return replace(status, state=State.DISABLED) if 3.0 < time_s < 12.0 else status

    values = {**RUN_UP, "faults.script": "power_loss car 1 at 2s for 3s"}
    run = Script(NORTH, values, restarts_disabled)
    assert (run.at(1.95).fault, run.at(2.0).fault, run.at(5.0).fault) == ("", "power_loss", "")
    assert run.at(2.05).commanded_force_n == pytest.approx(-7800.0)
    assert not [time_s for time_s, _ in run.inputs["car_1"] if 1.99 < time_s < 4.99]
    assert run.world.restarts("car_1") == 1
    assert run.at(11.9).speed_mps == 0.0 < run.at(14.0).speed_mps


def test_faults_combine_and_the_radio_can_fail_one_way():
    lines = ["radio_up car 1 at 15m for 2s", "radio_down car 1 at 1s +1s for 2s"]
    world, cuts = World(override(Settings(), {**RUN_UP, "faults.script": lines}), NORTH, 0), {}
    while world.now_s < SIMULATION_EPOCH_S + 5.0:
        cuts[round(world.now_s - SIMULATION_EPOCH_S, 2)] = bool(world.cut_up), bool(world.cut_down)
        world.advance({})
    expected = [(False, False), (True, False), (True, True), (False, True), (False, False)]
    assert [cuts[time_s] for time_s in (0.5, 1.5, 2.5, 3.5, 4.5)] == expected


def test_the_coordinator_restarts_as_often_as_it_is_told_to():
    lines = ["coordinator_restart at 1s for 0s", "coordinator_restart car 1 at 30m for 1s"]
    world, epochs = World(override(Settings(), {**RUN_UP, "faults.script": lines}), NORTH, 0), []
    for tick in range(300):
        if tick == 250:
            world.inject("coordinator_restart for 0.5s")
        epochs.append(world.coordinator_epoch)
        world.advance({})
    assert len(set(epochs) - {None}) == 4
    assert epochs.count(None) == 1 + 20 + 10
    assert world.unfired == []


def test_a_dead_controllers_stop_reaches_the_coordinator_by_its_bridge():
    settings = override(Settings(), {"faults.script": "node_restart car 1 at committed +1s for 3s"})
    records = []
    result = simulate(settings, NORTH, observe=records.append)
    said = [e.announcement for r in records for e in getattr(r, "entries", ())]
    committed_s = next(a.stamp_s for a in said if a.phase == Phase.COMMITTED)
    stop = next(a for a in said if a.from_bridge)
    assert (stop.phase, stop.blocking) == (Phase.STOPPING, True)
    assert 1.2 <= stop.stamp_s - committed_s <= 1.31
    assert result.summary["finished"] == 1


def test_cars_that_differ_get_controllers_of_their_own_and_replay(tmp_path):
    lines = ["car 2 noise.position_m=0.3 odometry.rate_hz=10", "type van noise.position_m=0.2"]
    settings = override(Settings(), {"traffic.car_settings": lines, "junction.approach_m": 80})
    arrivals = [Arrival(0.0, "north"), Arrival(12.0, "east"), Arrival(12.0, "west", type="van")]
    records = []
    assert simulate(settings, arrivals, 0, tmp_path, report=False, observe=records.append).safe
    margins = {r.vehicle_id: r.margins.position_m for r in records if hasattr(r, "tube_exits")}
    assert len(set(margins.values())) == 3
    assert replay(tmp_path / "bag").matches


@pytest.mark.parametrize(
    "fault",
    [
        ScriptedFault("radio_up", 3, at_m=-40.25, duration_s=30.0),
        ScriptedFault("odometry_jump", 1, phase=Phase.WAITING, delay_s=1e-5, size=-2.0),
        ScriptedFault("coordinator_restart", at_s=0.0, duration_s=0.0),
    ],
)
def test_a_fault_is_read_back_as_it_is_written(fault):
    assert parse_fault(str(fault)) == fault


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("faults.script=power_los car 1", "power_loss"),
        ("faults.script=power_loss at 3s", "names no car"),
        ("faults.script=power_loss car 1 at 3", "not of the form"),
        ("faults.script=power_loss car 1 at comitted", "committed"),
        ("faults.script=power_loss car 1 by 3", "only a jump"),
        ("faults.script=power_loss car 2", "numbered 1 to 1"),
        ("faults.earliest=-0.2", "traffic.run_up_m"),
        ("traffic.car_settings=car 2 noise.speed_mps=0.2", "numbered 1 to 1"),
        ("traffic.car_settings=noise.speed_mps=0.2", "write `car N"),
        ("traffic.car_settings=type lorry noise.speed_mps=0.2", "lorry"),
        ("traffic.car_settings=car 1 rules.headway_s=2", "cannot differ in rules.headway_s"),
        ("traffic.car_settings=car 1 noise.speed=0.2", "noise.speed_mps"),
        ("traffic.car_settings=car 1 noise.disturbance_mps2=5", "noise.disturbance_mps2"),
    ],
)
def test_a_line_that_makes_no_sense_is_refused(setting, cause):
    with pytest.raises(InputError, match=cause):
        simulate(override(Settings(), [setting]), NORTH)
