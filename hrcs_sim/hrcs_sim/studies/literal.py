"""The paper taken literally: what HRCS departs from, put back to see what it gains and breaks.

None of this is safe, so no setting reaches it. Each part is replaced in this process alone, and
only for as long as one run lasts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from hrcs_sim.studies.cases import Case, Metrics
from hrcs_sim.studies.measures import simulation
from hrcs_vehicle.coordination.neighbour import order_key
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.crossing import Crossing
from hrcs_vehicle.deliberation import Deliberation
from hrcs_vehicle.planning import Planner, PlanRequest, SpeedPlan
from hrcs_vehicle.planning.request import Array
from hrcs_vehicle.safety.supervisor import Supervisor

_ALMOST_FREE_W = 1.0  # the planner needs some weight on time


@contextmanager
def _plans_are_trusted() -> Iterator[None]:
    """No supervisor and no commitment: a car plans again at each step, right to the end."""
    standing = Crossing.standing
    with (
        patch.object(Supervisor, "keep_clear", lambda *_: None),
        patch.object(Supervisor, "hold_at_the_line", lambda *_: None),
        patch.object(Deliberation, "try_to_commit", lambda *_: None),
        patch.object(
            Crossing, "standing", lambda *given: standing(*given)._replace(blocking=False)
        ),
    ):
        yield


def _relaxed_travel_time() -> AbstractContextManager[Any]:
    """The paper's (15) lets a car book more time for a step than it takes.

    A booked second costs the time weight, as a real one does. So a car that must wait really
    slows only while that saves energy, and books the rest. Its slowest plan is therefore the one
    with no weight on time up to the rule, and no rule is asked to be later than that plan. With one
    rule this is exactly the paper's cone program, at a fraction of its cost.
    """
    solve = Planner.solve

    def relaxed(
        self: Planner, request: PlanRequest, guess: Array | None = None
    ) -> SpeedPlan | None:
        hard, soft = request.not_before_s, request.soft_not_before_s
        fastest_s = (request.position_m - request.position_m[0]) / request.max_speed_mps.max()
        ruled = np.flatnonzero((hard if soft is None else np.maximum(hard, soft)) > fastest_s)
        if not len(ruled):
            return solve(self, request, guess)
        weight_w = request.time_weight_w.copy()
        weight_w[: ruled[-1]] = _ALMOST_FREE_W
        unhurried = replace(
            request,
            not_before_s=np.full_like(hard, -np.inf),
            soft_not_before_s=None,
            time_weight_w=weight_w,
        )
        if (thrifty := solve(self, unhurried, guess)) is None:
            return None
        soft = None if soft is None else np.minimum(soft, thrifty.time_s)
        hard = np.minimum(hard, thrifty.time_s)
        return solve(self, replace(request, not_before_s=hard, soft_not_before_s=soft), guess)

    return patch.object(Planner, "solve", relaxed)


def _one_car_only() -> AbstractContextManager[Any]:
    """Beside its leader, a car heeds only the car just before it in the order."""
    update = Neighbours.update

    def narrowed(self: Neighbours, *given: Any) -> None:
        update(self, *given)
        earlier = (*self.leaders, *self.predecessors)
        last = max(earlier, key=lambda car: order_key(car.announcement), default=None)
        self.predecessors = [car for car in self.predecessors if car is last]

    return patch.object(Neighbours, "update", narrowed)


PARTS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "trusted plans": _plans_are_trusted,
    "relaxed time": _relaxed_travel_time,
    "one car": _one_car_only,
}


def literal_simulation(case: Case) -> Metrics:
    """A simulation with the parts that the argument `literal` names."""
    with ExitStack() as stack:
        for name in case.arguments["literal"]:
            stack.enter_context(PARTS[name]())
        return simulation(case)
