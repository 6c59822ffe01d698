"""The paper's centralised problem, all cars at once, with honest times.

A rule sets one convex time against another, so the problem is not convex. The convex-concave
procedure keeps the first car's time and replaces the yielding car's by its tangent. Both err on the
safe side, so the result keeps the rules in truth. It is a local optimum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import cvxpy as cp
import numpy as np
from scipy import sparse

from hrcs_core.errors import InputError
from hrcs_core.settings import Settings
from hrcs_sim.reference.fleet import Entrant, Fleet, Rule
from hrcs_sim.reference.journey import Journey, solved, true_times
from hrcs_vehicle.planning import Planner, SpeedPlan
from hrcs_vehicle.planning.request import Array

MAX_SEARCHED_CARS = 8
_MAX_ITERATIONS = 40
_TOLERANCE = 1e-5
_EARLY_TOLERANCE_S = 1e-3


@dataclass(frozen=True)
class JointPlan:
    """The means run from a car's entry until its tail leaves the junction; the cost to the end."""

    order: tuple[int, ...]
    plans: tuple[SpeedPlan, ...]
    """One for each entrant, on the entrants' clock."""
    cost_j: float
    mean_travel_time_s: float
    mean_energy_j: float
    mean_net_energy_j: float
    iterations: int


def solve_centralised(
    settings: Settings, entrants: Sequence[Entrant], order: Sequence[int]
) -> JointPlan | None:
    """The least cost for this crossing order, or None if no way to keep the rules is found."""
    return _solve(Fleet(settings, entrants), tuple(order))


def best_joint_plan(settings: Settings, entrants: Sequence[Entrant]) -> JointPlan | None:
    """The best of `solve_centralised` over every order that differs in who yields to whom."""
    if len(entrants) > MAX_SEARCHED_CARS:
        raise InputError(f"entrants: at most {MAX_SEARCHED_CARS} for a search of every order")
    fleet = Fleet(settings, entrants)
    distinct = {
        frozenset(pair for pair in combinations(order, 2) if pair in fleet.rules): order
        for order in permutations(fleet.cars)
        if fleet.keeps_lanes(order)
    }
    plans = [plan for order in distinct.values() if (plan := _solve(fleet, order))]
    return min(plans, key=lambda plan: plan.cost_j, default=None)


def _solve(fleet: Fleet, order: tuple[int, ...]) -> JointPlan | None:
    rules = fleet.rules_for(order)
    journeys = [Journey(fleet.vehicles[car], fleet.requests[car]) for car in fleet.cars]
    unit_j = max(journey.unit_j for journey in journeys)
    cost = sum(journey.cost * (journey.unit_j / unit_j) for journey in journeys)
    # A penalised slack lets the search start from plans that break a rule.
    early_s = cp.Variable(len(order), nonneg=True)
    price = 100.0 * sum(request.time_weight_w[0] for request in fleet.requests) / unit_j + 100.0
    objective = cp.Minimize(cost + price * cp.sum(early_s))
    speeds = _one_after_another(fleet, order, rules)

    best, previous = None, np.inf
    for iteration in range(1, _MAX_ITERATIONS + 1):
        constraints = [constraint for journey in journeys for constraint in journey.constraints]
        tangent_s = []
        for car, journey in enumerate(journeys):
            time_s, definition = _tangent(journey, fleet.requests[car].position_m, speeds[car])
            tangent_s.append(time_s + early_s[car])
            constraints += definition
        for first, second, rule in rules:
            ahead_s = _sampled(fleet, first, rule.first_m, journeys[first].time_s)
            behind_s = _sampled(fleet, second, rule.second_m, tangent_s[second])
            constraints.append(behind_s >= ahead_s + rule.gap_s)
        problem = cp.Problem(objective, constraints)
        if not solved(problem, again=False):
            break
        speeds = [journey.speeds() for journey in journeys]
        if early_s.value.max() < _EARLY_TOLERANCE_S:
            best = _joint_plan(fleet, order, journeys, iteration)
        if previous - problem.value < _TOLERANCE * abs(problem.value):
            break
        previous = problem.value
    return best


def _one_after_another(
    fleet: Fleet, order: Sequence[int], rules: list[tuple[int, int, Rule]]
) -> list[Array]:
    """Speeds to start from: each car plans around those before it."""
    plans: dict[int, SpeedPlan] = {}
    for car in order:
        request, planner = fleet.requests[car], Planner(fleet.vehicles[car])
        not_before_s = request.not_before_s.copy()
        for first, second, rule in rules:
            if second == car:
                ahead_s = _sampled(fleet, first, rule.first_m, plans[first].time_s) + rule.gap_s
                nodes = np.abs(request.position_m - rule.second_m[:, None]).argmin(axis=1)
                np.maximum.at(not_before_s, nodes, ahead_s - fleet.entrants[car].time_s)
        plan = planner.solve(replace(request, not_before_s=not_before_s)) or planner.solve(request)
        if plan is None:
            raise InputError(f"entrant {car}: cannot drive {fleet.entrants[car].route!r}")
        plans[car] = plan
    return [plans[car].speed_mps for car in fleet.cars]


def _tangent(
    journey: Journey, position_m: Array, speed_mps: Array
) -> tuple[cp.Variable, list[cp.Constraint]]:
    """Times on the tangent at these speeds, and the constraints that define them."""
    step_s = np.diff(true_times(position_m, speed_mps))
    by_speed = -step_s / (speed_mps[:-1] + speed_mps[1:])
    speed_by_energy = np.concatenate([[0.0], 0.5 * journey.top_mps**2 / speed_mps[1:]])
    faster = cp.multiply(speed_by_energy, journey.energy - (speed_mps / journey.top_mps) ** 2)
    time_s = cp.Variable(len(position_m))
    return time_s, [
        time_s[0] == journey.time_s[0],
        cp.diff(time_s) == step_s + cp.multiply(by_speed, faster[:-1] + faster[1:]),
    ]


def _sampled(fleet: Fleet, car: int, at_m: Array, time_s: cp.Expression | Array) -> cp.Expression:
    """A car's times at these positions, on the entrants' clock: linear between its nodes."""
    nodes = fleet.requests[car].position_m
    place = np.interp(at_m, nodes, np.arange(len(nodes)))
    weights = np.maximum(1.0 - np.abs(place[:, None] - np.arange(len(nodes))), 0.0)
    return sparse.csr_matrix(weights) @ time_s + fleet.entrants[car].time_s


def _joint_plan(
    fleet: Fleet, order: tuple[int, ...], journeys: list[Journey], iterations: int
) -> JointPlan:
    plans, figures = [], []
    for car, journey in enumerate(journeys):
        position_m, speed_mps = fleet.requests[car].position_m, journey.speeds()
        wait_s = journey.time_s.value[0] if speed_mps[0] == 0.0 else 0.0
        time_s = wait_s + true_times(position_m, speed_mps)
        clear = int(np.abs(position_m - fleet.clear_m[car]).argmin())
        energy_j = journey.battery_steps_j()[:clear].sum()
        gained_j = 0.5 * fleet.vehicles[car].mass_kg * (speed_mps[clear] ** 2 - speed_mps[0] ** 2)
        figures.append((time_s[clear], energy_j, energy_j - gained_j))
        cost_j = float(journey.cost.value) * journey.unit_j
        time_s += fleet.entrants[car].time_s
        converged = iterations < _MAX_ITERATIONS
        plans.append(SpeedPlan(time_s, position_m, speed_mps, cost_j, iterations, converged))
    travel_s, energy_j, net_j = np.mean(figures, axis=0).tolist()
    cost_j = sum(plan.cost_j for plan in plans)
    return JointPlan(order, tuple(plans), cost_j, travel_s, energy_j, net_j, iterations)
