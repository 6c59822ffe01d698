"""The planner on its own. Its comparison with the SOCP is in hrcs_sim's tests."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import qpsolvers
from plan_requests import (
    CAR,
    advanced,
    assert_keeps_the_rules,
    random_request,
    straight,
)

from hrcs_core.errors import InputError
from hrcs_vehicle.planning import Limits, Planner, backends
from hrcs_vehicle.planning.planner import MAX_ITERATIONS

LINE = 75  # the node at 150 m


def solve(request, guess=None, vehicle=CAR, solver="osqp"):
    plan = Planner(vehicle, solver).solve(request, guess)
    assert_keeps_the_rules(vehicle, request, plan)
    return plan


def accelerations(plan):
    return np.diff(plan.speed_mps**2) / (2 * np.diff(plan.position_m))


def driven_time_s(plan, node):
    """Drive the plan's accelerations in time, in small steps, with no use of its times."""
    accel, position, speed, time_s, dt = accelerations(plan), 0.0, plan.speed_mps[0], 0.0, 1e-3
    while position < plan.position_m[node]:
        now = accel[np.searchsorted(plan.position_m, position, side="right") - 1]
        position, speed, time_s = (
            position + (speed + now * dt / 2) * dt,
            speed + now * dt,
            time_s + dt,
        )
    return time_s


def test_a_free_car_holds_the_speed_limit_and_does_not_harvest_its_speed():
    plan = solve(straight())
    assert plan.converged
    np.testing.assert_allclose(plan.speed_mps, 15.0, atol=0.01)


@pytest.mark.parametrize("line_s", [10.5, 15.0, 20.0, 40.0, 70.0])
def test_a_yielding_car_arrives_on_time_and_no_earlier(line_s):
    plan = solve(straight(line_s=line_s, exit_speed_mps=10.0))
    assert plan.converged
    assert line_s - 1e-3 <= plan.time_s[LINE] <= line_s + 0.05


def test_the_papers_step_time_would_arrive_early_from_low_speed():
    plan = solve(straight(start_mps=2.0))
    papers_s = np.sum(2.0 / plan.speed_mps[:LINE])
    assert papers_s - driven_time_s(plan, LINE) > 0.35
    assert plan.time_s[LINE] == pytest.approx(driven_time_s(plan, LINE), abs=0.01)


def test_a_dear_junction_makes_a_delayed_car_lose_its_time_early():
    even = solve(straight(line_s=20.0))
    dear = solve(straight(line_s=20.0, time_weight_w=np.where(np.arange(82) < LINE, 2e4, 8e4)))
    assert dear.speed_mps[LINE] > even.speed_mps[LINE] + 2.0


def test_the_minimum_speed_is_lowered_only_when_it_must_be():
    assert solve(straight(line_s=100.0)).speed_mps.min() >= 1.0 - 1e-9
    crawl = solve(straight(line_s=200.0))
    assert 0.01 <= crawl.speed_mps.min() < 1.0
    assert crawl.time_s[LINE] < 201.0


def test_there_is_no_plan_exactly_when_full_braking_is_too_early():
    braked_s = (15.0 - np.sqrt(15.0**2 - 2 * 2.5 * 20.0)) / 2.5
    at_20_m = np.where(np.arange(83) == 10, braked_s, -np.inf)
    np.testing.assert_allclose(accelerations(solve(straight(not_before_s=at_20_m)))[:9], -2.5, 0.02)
    assert Planner(CAR).solve(straight(not_before_s=at_20_m + 0.002)) is None


def test_a_hill_too_steep_has_no_plan_without_a_run_up():
    weak = {"grade": 0.1, "limits": Limits(1000.0, 2.5, 1.0)}
    assert Planner(CAR).solve(straight(start_mps=5.0, **weak)) is None
    assert solve(straight(start_mps=15.0, line_s=14.0, **weak)).speed_mps.min() >= 1.0 - 1e-9


def test_a_standing_car_waits_and_then_takes_a_run_up():
    plan = solve(straight(start_mps=0.0, line_s=60.0))
    assert plan.time_s[0] > 20.0
    assert plan.time_s[LINE] == pytest.approx(60.0, abs=0.01)
    assert plan.speed_mps[LINE] > 10.0


def test_only_a_standing_car_obeys_a_rule_on_its_own_position():
    here = np.where(np.arange(83) == 0, 5.0, -np.inf)
    assert solve(straight(start_mps=0.0, not_before_s=here)).time_s[0] == pytest.approx(5.0)
    assert solve(straight(start_mps=3.0, not_before_s=here)).time_s[0] == 0.0


def test_a_car_above_the_limit_brakes_down_to_it():
    plan = solve(straight(start_mps=18.0))
    np.testing.assert_allclose(accelerations(plan)[:9], -2.5)
    assert plan.speed_mps[10:].max() <= 15.0 + 1e-9


def test_a_soft_gap_is_kept_as_far_as_it_is_worth():
    soft = np.where(np.arange(83) == LINE, 12.4, -np.inf)
    arrivals = [
        solve(straight(line_s=12.0, soft_not_before_s=soft, soft_weight=weight)).time_s[LINE]
        for weight in (0.0, 5e4, 5e5, 5e7)
    ]
    assert arrivals[0] == pytest.approx(12.0, abs=0.01)
    assert arrivals[0] + 0.05 < arrivals[1] < arrivals[2] - 0.05
    assert arrivals[3] == pytest.approx(12.4, abs=0.01)


def test_the_exit_speed_is_met_if_possible_and_never_costs_the_plan():
    assert solve(straight(exit_speed_mps=10.0)).speed_mps[-1] == pytest.approx(10.0, abs=0.1)
    np.testing.assert_allclose(accelerations(solve(straight(steps=5, exit_speed_mps=5.0))), -2.5)


BACKEND_CASES = {
    "free": straight(start_mps=8.0),
    "exit speed": straight(exit_speed_mps=10.0),
    "yielding": straight(line_s=15.0),
    "long wait": straight(line_s=50.0),
    "standing": straight(start_mps=0.0, line_s=30.0),
    "one step": straight(start_mps=5.0, steps=1),
}


@pytest.mark.parametrize("solver", sorted(qpsolvers.available_solvers))
@pytest.mark.parametrize("case", BACKEND_CASES)
def test_every_back_end_keeps_the_rules_and_they_agree_where_they_converge(solver, case):
    plan, ours = solve(BACKEND_CASES[case], solver=solver), solve(BACKEND_CASES[case])
    assert ours.converged
    assert plan.converged or solver not in ("clarabel", "daqp")
    assert plan.cost_j == pytest.approx(ours.cost_j, rel=2e-3 if plan.converged else 0.1)


def test_an_unknown_back_end_is_refused_with_those_there_are():
    with pytest.raises(InputError, match="planner.solver: 'simplex'.*osqp"):
        Planner(CAR, "simplex")


@pytest.mark.parametrize("poison", [np.nan, 1e300, -1.0])
def test_a_broken_solve_still_gives_a_plan_and_does_not_poison_the_next(monkeypatch, poison):
    request, planner = straight(line_s=15.0), Planner(CAR)
    expected = planner.solve(request)
    sound = backends.KeptOsqp.solve

    def broken(self, qp):
        qp.hessian[0] *= poison
        return sound(self, qp)

    with monkeypatch.context() as patch, np.errstate(all="ignore"):
        patch.setattr(backends.KeptOsqp, "solve", broken)
        damaged = planner.solve(request)
    assert_keeps_the_rules(CAR, request, damaged)
    assert damaged.cost_j > expected.cost_j
    np.testing.assert_array_equal(planner.solve(request).speed_mps, expected.speed_mps)


def test_an_untried_release_of_osqp_gives_the_same_plan_through_its_public_interface(monkeypatch):
    request, updates = straight(line_s=15.0), []
    expected, update = solve(request), backends.osqp.OSQP.update
    monkeypatch.setattr(backends.osqp, "__version__", "1.99.0")
    monkeypatch.setattr(backends.KeptOsqp, "_workspaces", {})
    monkeypatch.setattr(
        backends.osqp.OSQP, "update", lambda self, **data: updates.append(update(self, **data))
    )
    np.testing.assert_array_equal(solve(request).speed_mps, expected.speed_mps)
    assert len(updates) == expected.iterations


def test_a_plan_does_not_depend_on_earlier_calls():
    used = Planner(CAR)
    for seed in range(30):
        vehicle, request = random_request(seed)
        if vehicle is CAR:
            np.testing.assert_array_equal(used.solve(request).time_s, solve(request).time_s)


@pytest.mark.parametrize(
    "guess", [np.zeros(83), np.full(83, 99.0), np.full(83, np.nan), np.ones(3)]
)
def test_a_useless_guess_does_no_harm(guess):
    request = straight(line_s=15.0)
    assert solve(request, guess).cost_j == pytest.approx(solve(request).cost_j, rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"position_m": np.zeros(83)},
        {"position_m": np.zeros(1)},
        {"start_speed_mps": np.nan},
        {"start_speed_mps": -1.0},
        {"max_speed_mps": np.full(83, np.inf)},
        {"not_before_s": np.full(83, np.nan)},
        {"not_before_s": np.zeros(82)},
        {"soft_not_before_s": np.full(83, np.inf)},
        {"time_weight_w": np.ones(83)},
        {"grade": np.nan},
        {"limits": Limits(1500.0, 0.0, 1.0)},
    ],
)
def test_a_malformed_request_is_an_error_and_not_a_plan(changes):
    with pytest.raises(ValueError, match="must|need"):
        Planner(CAR).solve(replace(straight(), **changes))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "changes",
    [{"drag_kg_per_m": 0.0}, {"battery_b2": 0.0}, {"max_regen_torque_nm": 0.0}],
    ids=str,
)
def test_cars_at_the_edge_of_the_settings_yield_on_time(changes):
    plan = solve(straight(line_s=18.0), vehicle=replace(CAR, **changes))
    assert plan.time_s[LINE] == pytest.approx(18.0, abs=0.05)


def zigzag_mps2(plan):
    """The largest swing in any three successive changes of acceleration that alternate in sign."""
    change = np.concatenate([np.diff(accelerations(plan)), np.zeros(3)])
    a, b, c = change[:-2], change[1:-1], change[2:]
    return np.max(((a * b < 0) & (b * c < 0)) * np.abs([a, b, c]).min(axis=0))


@pytest.mark.filterwarnings("error")
def test_random_requests_get_smooth_plans_that_keep_the_rules():
    planners, converged, rough = {}, [], []
    for seed in range(400):
        vehicle, request = random_request(seed)
        planner = planners.setdefault(vehicle, Planner(vehicle))
        plan = planner.solve(request)
        assert plan is not None, seed
        assert_keeps_the_rules(vehicle, request, plan)
        assert plan.iterations <= MAX_ITERATIONS
        converged.append(plan.converged)
        rough.append(zigzag_mps2(plan) > 0.1 * request.limits.max_decel_mps2)
        if len(request.position_m) > 2:
            # The rest of a plan is a plan, and rules that open earlier leave it one.
            later = advanced(request, plan, later_s=-0.2)
            assert_keeps_the_rules(vehicle, later, planner.solve(later, plan.speed_mps[1:]))
    assert np.mean(converged) > 0.97
    assert np.mean(rough) < 0.02


INTERRUPTED = """
import os, signal, threading
from plan_requests import CAR, straight
from hrcs_vehicle.planning import Planner

seen = threading.Semaphore(0)
signal.signal(signal.SIGINT, lambda *_: seen.release())

def interrupt():
    for _ in range(100):
        os.kill(os.getpid(), signal.SIGINT)
        if not seen.acquire(timeout=30):
            os._exit(1)

planner, request = Planner(CAR), straight(steps=820, step_m=0.2, line_s=15.0)
sender = threading.Thread(target=interrupt)
sender.start()
while sender.is_alive():
    assert planner.solve(request) is not None
"""


def test_ctrl_c_during_a_solve_is_not_lost():
    # OSQP frees the interpreter only while it solves, so that is when the other thread runs.
    here = Path(__file__).parent
    assert subprocess.run([sys.executable, "-c", INTERRUPTED], cwd=here).returncode == 0
