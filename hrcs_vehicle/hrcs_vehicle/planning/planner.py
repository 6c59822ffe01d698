"""Sequential quadratic programming in which every iterate is a plan that may be driven."""

from __future__ import annotations

import numpy as np

from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.planning.backends import BandedQP, backend_named
from hrcs_vehicle.planning.corridor import Corridor
from hrcs_vehicle.planning.guess import starting_point
from hrcs_vehicle.planning.model import Model, Profile
from hrcs_vehicle.planning.request import Array, PlanRequest, SpeedPlan, largest
from hrcs_vehicle.planning.subproblem import Step, Subproblem

MAX_ITERATIONS = 20
# As shares of the cost at stake: a step this small ends the search, and an iterate this much worse
# than the best is still followed, since a step along a timing rule first overshoots it.
_TOLERANCE = 1e-4
_DETOUR = 0.02
# A guess that fits is already smooth, and needs less polish than one of ours.
_WARM_TOLERANCE = 3e-4


class Planner:
    """Plans for one vehicle. The answer depends on the arguments alone, not on earlier calls."""

    def __init__(self, vehicle: VehicleType, solver: str = "osqp") -> None:
        self._vehicle = vehicle
        self._backend = backend_named(solver)
        self._programs: dict[int, BandedQP] = {}

    def solve(self, request: PlanRequest, guess_speed_mps: Array | None = None) -> SpeedPlan | None:
        """The cheapest plan found, or None if no plan keeps the rules.

        The guess, one speed for each node, need not be feasible. A malformed request raises
        ValueError.
        """
        request.validate()
        corridor = Corridor(Model(self._vehicle, request))
        if not corridor.exists:
            return None
        start, warm = starting_point(corridor, guess_speed_mps)
        tolerance = _WARM_TOLERANCE if warm else _TOLERANCE
        best, iterations, converged = self._improve(corridor, start, tolerance)
        if not corridor.admits(best):
            best, converged = corridor.model.profile(corridor.slowest), False
            if not corridor.admits(best):
                return None
        return SpeedPlan(
            best.time_s, request.position_m, best.speed_mps, best.cost_j, iterations, converged
        )

    def _improve(
        self, corridor: Corridor, best: Profile, tolerance: float
    ) -> tuple[Profile, int, bool]:
        model = corridor.model
        size = _padded(len(best.squared))
        if size not in self._programs:
            self._programs[size] = BandedQP(size)
        subproblem = Subproblem(corridor, self._programs[size], self._backend)

        at, reach, stalls = best, 1.0, 0
        for iteration in range(1, MAX_ITERATIONS + 1):
            step = subproblem.step(at, reach)
            if step is None:
                return best, iteration, False
            trial = _follow(corridor, at, step)
            if trial.cost_j < best.cost_j:
                best, reach, stalls = trial, min(1.5 * reach, 1.0), 0
            else:
                stalls += 1
                reach *= 0.5 if stalls > 1 else 1.0
            time_j = model.request.time_weight_w.dot(best.step_s)
            stake_j = time_j + np.abs(best.force_n).dot(model.step_m)
            if step.size_j <= tolerance * stake_j:
                return best, iteration, True
            at = trial if trial.cost_j < best.cost_j + _DETOUR * stake_j else best
        return best, MAX_ITERATIONS, False


def _padded(nodes: int) -> int:
    """Rounded up by 3 nodes or a sixteenth at most, so that few workspaces serve every plan."""
    multiple = max(4, 2 ** nodes.bit_length() // 32)
    return -(-nodes // multiple) * multiple


def _follow(corridor: Corridor, at: Profile, step: Step) -> Profile:
    """Take the step straight in u, which suits forces, or straight in 1 / v, which suits times."""
    wait_s = at.time_s.item(0) + step.wait_s
    straight = corridor.repair(at.squared + step.squared, wait_s)
    ratio = step.squared / np.maximum(at.squared, 1e-300)
    if largest(np.abs(ratio)) < 0.1:
        return straight
    bent = corridor.repair(at.squared / np.maximum(1.0 - 0.5 * ratio, 0.1) ** 2, wait_s)
    return bent if bent.cost_j < straight.cost_j else straight
