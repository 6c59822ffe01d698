"""A first plan, built the way a driver loses time: brake, roll, and speed up to arrive fast."""

from __future__ import annotations

import numpy as np

from hrcs_vehicle.planning.corridor import EARLY_TOLERANCE_S, Corridor
from hrcs_vehicle.planning.model import Profile
from hrcs_vehicle.planning.request import Array

_RELEASE_POINTS = 10
_BISECTIONS = 11


def first_guess(corridor: Corridor) -> Profile:
    """The cheapest of a few such plans, which differ in where they speed up again."""
    model = corridor.model
    free = corridor.fastest.copy()
    free[0] = corridor.slowest[0]
    flat_out = model.profile(free)
    early_s = model.not_before_s - flat_out.time_s
    if early_s.max() <= 0.5 * EARLY_TOLERANCE_S:
        return corridor.repair(free)

    # Releasing at the last node that is reached too early always works, so one row is feasible.
    last = int(np.flatnonzero(early_s > 0.0)[-1])
    release = np.unique(np.linspace(1, last, _RELEASE_POINTS).round())
    rolling = np.arange(len(free)) <= release[:, None]

    def shaped(log_squared: Array) -> tuple[Array, Array, Array]:
        cap = np.where(rolling, np.exp(log_squared)[:, None], free)
        squared = corridor.within_force(np.minimum(np.maximum(cap, corridor.slowest), free))
        squared = np.maximum(squared, corridor.slowest)
        step_s = model.step_times(np.sqrt(squared))
        return squared, step_s, model.driving_times(step_s)

    def late_enough(time_s: Array) -> Array:
        return (model.not_before_s - time_s).max(axis=1) <= 0.9 * EARLY_TOLERANCE_S

    low = np.full(len(release), np.log(corridor.slowest[1:].min()))
    width = np.log(free.max()) - low[0]
    for _ in range(_BISECTIONS):
        width *= 0.5
        low += width * late_enough(shaped(low + width)[2])
    squared, step_s, time_s = shaped(low)
    cost = model.cost(squared, step_s, time_s, model.forces(squared))
    return corridor.repair(squared[np.argmin(np.where(late_enough(time_s), cost, np.inf))])
