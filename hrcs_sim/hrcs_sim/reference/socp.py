"""The paper's cone relaxation for one car, as a parametrised CVXPY problem."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from hrcs_core.settings.vehicles import VehicleType
from hrcs_sim.reference.journey import Journey, solved, true_times
from hrcs_vehicle.planning import PlanRequest
from hrcs_vehicle.planning.request import Array


@dataclass(frozen=True, eq=False)
class RelaxedPlan:
    speed_mps: Array
    cost_j: float
    """A lower bound on any honest plan's cost, and the least cost if no timing rule binds."""
    booked_time_s: Array
    """What the solver claims."""
    time_s: Array
    """When a car with these speeds arrives."""


class ReferenceSocp:
    """Compiled once. Later requests may differ in start speed, speed limits and hard rules."""

    def __init__(self, vehicle: VehicleType, request: PlanRequest) -> None:
        self._journey = journey = Journey(vehicle, request)
        self._not_before_s = cp.Parameter(len(request.position_m))
        self._problem = cp.Problem(
            cp.Minimize(journey.cost), [*journey.constraints, journey.time_s >= self._not_before_s]
        )

    def solve(self, request: PlanRequest) -> RelaxedPlan | None:
        journey = self._journey
        journey.restart(request)
        not_before_s = np.maximum(request.not_before_s, -1.0)
        if request.start_speed_mps > 0.0:
            not_before_s[0] = -1.0
        self._not_before_s.value = not_before_s
        if not solved(self._problem):
            return None
        speed_mps, booked_s = journey.speeds(), journey.time_s.value
        time_s = booked_s[0] + true_times(request.position_m, speed_mps)
        return RelaxedPlan(speed_mps, self._problem.value * journey.unit_j, booked_s, time_s)
