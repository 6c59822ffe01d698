"""Solve times on the paper's route, with all Python included.

Every timed request differs from the one that gave its guess, and its timing rule binds. The rivals
take turns on the same request, so that a busy machine slows them alike. Times are processor
time: on the wall clock, other processes interrupt the slower rival more often.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import qpsolvers

from hrcs_core.settings.vehicles import VehicleType
from hrcs_sim.reference import ReferenceSocp
from hrcs_vehicle.planning import Limits, Planner, PlanRequest

_CAR = VehicleType()
_LINE_M, _END_M, _TOP_MPS = 150.0, 164.0, 15.0
_SHORT_WAITS_S, _LONG_WAITS_S = (0.5, 5.0), (15.0, 60.0)

_Answer = TypeVar("_Answer")


class _Stopwatch:
    def __init__(self) -> None:
        self._ms: dict[str, list[float]] = defaultdict(list)

    def time(self, name: str, solve: Callable[..., _Answer | None], *arguments: Any) -> _Answer:
        started_s = time.process_time()
        answer = solve(*arguments)
        self._ms[name].append(1e3 * (time.process_time() - started_s))
        if answer is None:
            raise RuntimeError(f"{name}: no plan for a request that has one")
        return answer

    def ms(self, name: str, percentile: float = 50.0) -> float:
        return float(np.percentile(self._ms[name], percentile))


def planner_figures(repeats: int, step_m: float = 2.0) -> dict[str, float]:
    """Warm, cold and long-wait plans, and the SOCP on the warm plans' requests."""
    planner, watch, iterations = Planner(_CAR), _Stopwatch(), []
    first = _request(step_m, _TOP_MPS, 1.0)
    socp = ReferenceSocp(_CAR, first)
    # Neither CVXPY's compilation nor OSQP's set-up is timed.
    socp.solve(first)
    planner.solve(first)
    short, long = (_changes(step_m, waits, repeats) for waits in (_SHORT_WAITS_S, _LONG_WAITS_S))
    for (before, after), (long_before, long_after) in zip(short, long, strict=True):
        guess = watch.time("cold", planner.solve, before).speed_mps
        iterations.append(watch.time("replan", planner.solve, after, guess).iterations)
        watch.time("reference_socp", socp.solve, after)
        guess = watch.time("long_wait", planner.solve, long_before).speed_mps
        watch.time("long_wait_replan", planner.solve, long_after, guess)

    figures = {"step_m": step_m, "steps": len(first.time_weight_w)}
    for name in ("replan", "cold", "long_wait", "long_wait_replan", "reference_socp"):
        figures[f"{name}_ms"] = watch.ms(name)
        figures[f"{name}_p99_ms"] = watch.ms(name, 99.0)
    figures["replan_iterations"] = float(np.mean(iterations))
    figures["speedup"] = figures["reference_socp_ms"] / figures["replan_ms"]
    # The paper's budget: a plan must be ready before the car has driven one step.
    figures["budget_ms"] = 1e3 * step_m / _TOP_MPS
    figures["budget_share"] = figures["replan_ms"] / figures["budget_ms"]
    return figures


def solve_time_by_step(
    steps_m: Sequence[float] = (0.5, 1.0, 2.0, 4.0), repeats: int = 20
) -> list[dict[str, float]]:
    """`planner_figures` for each step length."""
    return [planner_figures(repeats, step_m) for step_m in steps_m]


def solve_time_by_backend(repeats: int) -> dict[str, dict[str, float]]:
    """The same warm re-plans through every installed back end of qpsolvers."""
    planners = {name: Planner(_CAR, name) for name in sorted(qpsolvers.available_solvers)}
    watch, guesser = _Stopwatch(), Planner(_CAR)
    converged, excess = defaultdict(list), defaultdict(list)
    for planner in planners.values():
        planner.solve(_request(2.0, _TOP_MPS, 1.0))
    for before, after in _changes(2.0, _SHORT_WAITS_S, repeats):
        guess = watch.time("guess", guesser.solve, before).speed_mps
        plans = {name: watch.time(name, planners[name].solve, after, guess) for name in planners}
        least_j = min(plan.cost_j for plan in plans.values())
        for name, plan in plans.items():
            converged[name].append(plan.converged)
            excess[name].append(plan.cost_j / least_j - 1.0)
    return {
        name: {
            "replan_ms": watch.ms(name),
            "converged_share": float(np.mean(converged[name])),
            "worst_excess_cost": max(excess[name]),
        }
        for name in planners
    }


def _changes(
    step_m: float, waits_s: tuple[float, float], repeats: int
) -> Iterator[tuple[PlanRequest, PlanRequest]]:
    """Pairs of requests. In the second, the line opens up to 0.3 s earlier or later."""
    random = np.random.default_rng(0)
    for _ in range(repeats):
        before = _request(step_m, random.uniform(10.0, _TOP_MPS), random.uniform(*waits_s))
        moved_s = random.choice([-1.0, 1.0]) * random.uniform(0.05, 0.3)
        yield before, replace(before, not_before_s=before.not_before_s + moved_s)


def _request(step_m: float, start_mps: float, wait_s: float) -> PlanRequest:
    position_m = np.linspace(0.0, _END_M, round(_END_M / step_m) + 1)
    line = np.searchsorted(position_m, _LINE_M, side="right") - 1
    not_before_s = np.full(len(position_m), -np.inf)
    not_before_s[line] = 2.0 * position_m[line] / (start_mps + _TOP_MPS) + wait_s
    return PlanRequest(
        position_m=position_m,
        start_speed_mps=start_mps,
        max_speed_mps=np.full(len(position_m), _TOP_MPS),
        not_before_s=not_before_s,
        time_weight_w=np.where(position_m[:-1] < _LINE_M, 2e4, 8e4),
        limits=Limits(max_force_n=1500.0, max_decel_mps2=2.5, min_speed_mps=1.0),
    )
