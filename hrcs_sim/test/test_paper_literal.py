"""The parts of the paper that a study puts back, and the pairing of its runs."""

from dataclasses import astuple

import numpy as np
import pytest

from hrcs_core.settings import load_settings, override
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.running.simulation import simulate
from hrcs_sim.studies.cases import make_case
from hrcs_sim.studies.literal import PARTS, literal_simulation
from hrcs_sim.world.world import World
from hrcs_vehicle.planning import Limits, Planner, PlanRequest

PLAIN = ["scheduler.policy=fifo", "planner.horizon_steps=0", "planner.keep_exit_order=false"]


def test_yielding_to_one_car_hides_a_crossing_one_but_only_while_the_run_lasts():
    settings = load_settings("paper", PLAIN)
    sides = ("north", "east", "west")
    arrivals = [astuple(Arrival(0.3 * n, side, speed_mps=14.0)) for n, side in enumerate(sides)]

    def verdict(*parts):
        case = make_case(literal_simulation, settings, 0, {}, arrivals=arrivals, literal=parts)
        return literal_simulation(case)["unsafe"]

    assert "merging_zone" in verdict("trusted plans", "one car")
    assert verdict("trusted plans") == ""


@pytest.mark.parametrize(("not_before_s", "early"), [(4.5, False), (14.0, True)])
def test_the_relaxed_planner_drives_as_the_papers_cone_program_does(not_before_s, early):
    pytest.importorskip("cvxpy")
    from hrcs_sim.reference.socp import ReferenceSocp

    car = load_settings().vehicle_types["car"]
    rule_s = np.where(np.arange(41) == 30, not_before_s, -np.inf)
    request = PlanRequest(
        position_m=np.linspace(0.0, 80.0, 41),
        start_speed_mps=14.0,
        max_speed_mps=np.full(41, 15.0),
        not_before_s=rule_s,
        time_weight_w=np.full(40, 2e4),
        limits=Limits(2500.0, 2.5, 0.1),
        exit_speed_mps=10.0,
    )
    cone = ReferenceSocp(car, request).solve(request)
    with PARTS["relaxed time"]():
        ours = Planner(car).solve(request)
    assert ours.time_s[30] == pytest.approx(cone.time_s[30], rel=0.002)
    assert (ours.time_s[30] < not_before_s - 0.01) == early
    assert Planner(car).solve(request).time_s[30] > not_before_s - 0.01


def test_in_a_paired_world_each_car_has_the_same_clock_whoever_left_before_it():
    settings = load_settings("paper", [*PLAIN, "junction.approach_m=70"])
    arrivals = [Arrival(0.0, "north"), Arrival(0.1, "east"), Arrival(30.0, "west")]

    def clocks(first_priority):
        listed = [arrivals[0], Arrival(0.1, "east", priority=first_priority), arrivals[2]]
        fast = override(settings, {"traffic.entry_speed": "fastest"})
        run = simulate(fast, listed, world=World(fast, listed, 0, paired=True)).run
        first = min(run.cars, key=lambda car: car.junction_exit_s).approach
        return first, {t.route.approach: float(t.clock_offset_s[0]) for t in run.traces}

    (first, plain), (other, swapped) = clocks(0), clocks(1)
    assert (first, other) == ("north", "east")
    assert plain == swapped and len(set(plain.values())) == 3
