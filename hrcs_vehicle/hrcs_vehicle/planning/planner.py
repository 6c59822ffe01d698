"""Sequential quadratic programming in which every iterate is a plan that may be driven."""

from __future__ import annotations

import numpy as np

from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.planning.backends import BandedQP, backend_named
from hrcs_vehicle.planning.corridor import Corridor
from hrcs_vehicle.planning.guess import first_guess
from hrcs_vehicle.planning.model import Model
from hrcs_vehicle.planning.request import Array, PlanRequest, SpeedPlan
from hrcs_vehicle.planning.subproblem import Subproblem

MAX_ITERATIONS = 20
_TOLERANCE = 1e-4
_BUCKET = 16


class Planner:
    """Plans for one vehicle."""

    def __init__(self, vehicle: VehicleType, solver: str = "osqp") -> None:
        self._vehicle = vehicle
        self._backend = backend_named(solver)
        self._programs: dict[int, BandedQP] = {}

    def solve(self, request: PlanRequest, guess_speed_mps: Array | None = None) -> SpeedPlan | None:
        """The cheapest plan found, or None if no plan keeps the rules."""
        model = Model(self._vehicle, request)
        corridor = Corridor(model)
        if not corridor.exists:
            return None
        best = first_guess(corridor)
        if guess_speed_mps is not None:
            warm = corridor.repair(guess_speed_mps**2)
            if warm.cost_j < best.cost_j:
                best = warm
        size = -(-len(request.position_m) // _BUCKET) * _BUCKET
        if size not in self._programs:
            self._programs[size] = BandedQP(size)
        subproblem = Subproblem(corridor, self._programs[size], self._backend)
        converged, iterations = False, 0
        while not converged and iterations < MAX_ITERATIONS:
            iterations += 1
            step = subproblem.step(best)
            if step is None:
                break
            scale = best.step_s.dot(request.time_weight_w) + np.abs(best.force_n).dot(model.step_m)
            converged = step.gain_j < _TOLERANCE * scale
            for share in (1.0, 0.3):
                trial = corridor.repair(
                    best.squared + share * step.squared, best.time_s[0] + share * step.wait_s
                )
                if trial.cost_j < best.cost_j:
                    best = trial
                    break
        return SpeedPlan(
            best.time_s, request.position_m, best.speed_mps, best.cost_j, iterations, converged
        )
