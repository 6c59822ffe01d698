"""The planner against the independent SOCP, and the yardsticks of the studies."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

pytest.importorskip("cvxpy", reason="needs the extra `bench`")

from hrcs_core.errors import InputError
from hrcs_core.settings import load_settings
from hrcs_core.settings.vehicles import VehicleType, standard_types
from hrcs_sim.reference import (
    Entrant,
    ReferenceSocp,
    best_joint_plan,
    best_order,
    queue_delay_s,
    solve_centralised,
)
from hrcs_vehicle.planning import Limits, Planner, PlanRequest

CAR = VehicleType()
MODEL_CAR = replace(CAR, mass_kg=3.0, drag_kg_per_m=0.01, battery_b2=0.03, battery_b0=0.1)
NODES = np.arange(83)
LINE = 75
FREE = PlanRequest(
    position_m=2.0 * NODES,
    start_speed_mps=15.0,
    max_speed_mps=np.full(83, 15.0),
    not_before_s=np.full(83, -np.inf),
    time_weight_w=np.full(82, 2e4),
    limits=Limits(CAR.max_drive_force_n, 6.5, 0.1),
)
TURN = np.where((NODES >= 70) & (NODES < 79), 5.0, 15.0)
UNHINDERED = {
    "at the limit": (CAR, {}),
    "exit speed": (CAR, {"exit_speed_mps": 10.0}),
    "slow start": (CAR, {"start_speed_mps": 2.0, "exit_speed_mps": 10.0}),
    "standing": (CAR, {"start_speed_mps": 0.0, "limits": Limits(1500.0, 2.5, 1.0)}),
    "time is cheap": (CAR, {"start_speed_mps": 9.0, "time_weight_w": np.full(82, 300.0)}),
    "turn": (CAR, {"max_speed_mps": TURN}),
    "friction brakes": (CAR, {"max_speed_mps": TURN, "time_weight_w": np.full(82, 1e6)}),
    "no regeneration": (replace(CAR, max_regen_torque_nm=0.0), {"max_speed_mps": TURN}),
    "uphill": (CAR, {"start_speed_mps": 6.0, "grade": 0.08}),
    "downhill": (CAR, {"max_speed_mps": TURN, "grade": -0.08}),
    "uneven steps": (
        CAR,
        {"start_speed_mps": 5.0, "position_m": 2.0 * NODES + np.sin(NODES**2) * 0.9},
    ),
    "slack rule": (CAR, {"start_speed_mps": 5.0, "not_before_s": 2.0 * NODES / 15.0 - 0.5}),
    "bus": (
        standard_types()["bus"],
        {
            "start_speed_mps": 7.0,
            "max_speed_mps": TURN,
            "time_weight_w": np.full(82, 2.5e5),
            "limits": Limits(14000.0, 2.5, 1.0),
        },
    ),
    "model car": (
        MODEL_CAR,
        {
            "position_m": 0.2 * NODES,
            "start_speed_mps": 0.3,
            "max_speed_mps": TURN / 10.0,
            "time_weight_w": np.full(82, 0.5),
            "limits": Limits(1.5, 0.5, 0.1),
        },
    ),
}


@pytest.mark.parametrize("case", UNHINDERED)
def test_where_no_timing_rule_binds_the_cost_is_the_socps(case):
    vehicle, changes = UNHINDERED[case]
    request = replace(FREE, **changes)
    plan, relaxed = Planner(vehicle).solve(request), ReferenceSocp(vehicle, request).solve(request)
    np.testing.assert_allclose(relaxed.time_s, relaxed.booked_time_s, atol=0.01)
    assert plan.cost_j == pytest.approx(relaxed.cost_j, rel=1e-3)


def test_the_relaxation_books_time_that_the_car_never_spends():
    free = replace(FREE, exit_speed_mps=10.0)
    socp = ReferenceSocp(CAR, free)
    for line_s in (15.0, 20.0):
        request = replace(free, not_before_s=np.where(NODES == LINE, line_s, -np.inf))
        relaxed, plan = socp.solve(request), Planner(CAR).solve(request)
        assert relaxed.booked_time_s[LINE] == pytest.approx(line_s, abs=1e-3)
        assert relaxed.time_s[LINE] < 13.0
        assert plan.time_s[LINE] == pytest.approx(line_s, abs=5e-3)
        assert plan.cost_j > relaxed.cost_j


def passing_s(plan, position_m):
    return np.interp(position_m, plan.position_m, plan.time_s)


THREE = [
    Entrant("north_straight", 0.0, 15.0),
    Entrant("east_straight", 0.2, 15.0),
    Entrant("east_straight", 1.6, 15.0),
]


def test_the_joint_plan_keeps_the_rules_in_truth_and_shares_the_yielding():
    settings = load_settings("paper")
    entrants = [replace(THREE[0], speed_mps=8.0), *THREE[1:]]
    joint = solve_centralised(settings, entrants, (0, 1, 2))
    north, east, follower = joint.plans
    for plan in joint.plans:
        driven_s = 2 * np.diff(plan.position_m) / (plan.speed_mps[:-1] + plan.speed_mps[1:])
        np.testing.assert_allclose(np.diff(plan.time_s), driven_s)
    assert passing_s(east, 150.0) - passing_s(north, 164.0) == pytest.approx(0.0, abs=2e-3)
    behind_m = np.arange(2.0, 160.0, 2.0)
    assert (passing_s(follower, behind_m) - passing_s(east, behind_m + 4.0)).min() > 1.0 - 2e-3
    alone = solve_centralised(settings, entrants[:1], (0,))
    assert north.time_s[-1] < alone.plans[0].time_s[-1] - 0.02


def test_the_best_joint_plan_is_no_dearer_than_other_orders():
    settings = load_settings("paper")
    entrants = [replace(THREE[0], time_s=0.9), *THREE[1:]]
    best = best_joint_plan(settings, entrants)
    costs = [solve_centralised(settings, entrants, o).cost_j for o in [(0, 1, 2), (1, 0, 2)]]
    assert best.cost_j <= min(costs) * (1 + 1e-9)
    assert best.order[0] == 1


def test_cars_that_enter_too_close_have_no_joint_plan():
    tailgater = replace(THREE[1], time_s=0.5)
    assert solve_centralised(load_settings("paper"), [THREE[1], tailgater], (0, 1)) is None


@pytest.mark.parametrize("order", [(0, 2, 1), (0, 1), (0, 1, 1)])
def test_an_impossible_order_is_refused(order):
    with pytest.raises(InputError, match="lane order"):
        solve_centralised(load_settings("paper"), THREE, order)


@pytest.mark.parametrize("seed", range(3))
def test_the_exact_order_is_the_best_of_all_orders(seed):
    settings, rng = load_settings("default"), np.random.default_rng(seed)
    entrants = [
        Entrant(f"{side}_{rng.choice(['straight', 'left', 'right'])}", rng.uniform(0, 1.5), 14.0)
        for side in ("north", "east", "south", "west")
    ]
    delays = [queue_delay_s(settings, entrants, order) for order in permutations(range(4))]
    assert min(delays) < max(delays)
    best = best_order(settings, entrants)
    assert queue_delay_s(settings, entrants, best) == pytest.approx(min(delays), abs=1e-5)
