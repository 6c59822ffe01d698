"""The best crossing order for point queues, by mixed-integer programming.

A car of a point queue loses all its time before the junction, and then drives as if alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import cvxpy as cp
import numpy as np

from hrcs_core.settings import Settings
from hrcs_sim.reference.fleet import Entrant, Fleet


def queue_delay_s(settings: Settings, entrants: Sequence[Entrant], order: Sequence[int]) -> float:
    """The mean delay of point queues in this order."""
    fleet = Fleet(settings, entrants)
    return _total_delay_s(fleet, _separations_s(fleet), order) / len(entrants)


def best_order(settings: Settings, entrants: Sequence[Entrant]) -> tuple[int, ...]:
    """An order with the least `queue_delay_s`. The work grows quickly beyond 20 cars."""
    fleet = Fleet(settings, entrants)
    separation_s = _separations_s(fleet)
    count = len(entrants)
    # No car of the best order waits longer than all of them together do in some other order.
    longest_s = _total_delay_s(fleet, separation_s, fleet.first_come)
    delay_s, rank = cp.Variable(count, nonneg=True), cp.Variable(count, nonneg=True)
    constraints = [delay_s <= longest_s, rank <= count - 1]
    constraints += [rank[b] >= rank[a] + 1 for a, b in fleet.lane_pairs]
    for a, b in sorted({(min(pair), max(pair)) for pair in separation_s}):
        if (a, b) in fleet.lane_pairs or (b, a) in fleet.lane_pairs:
            swapped = int((b, a) in fleet.lane_pairs)
        else:
            swapped = cp.Variable(boolean=True)
        for first, second, waived in ((a, b, swapped), (b, a, 1 - swapped)):
            # Ranks forbid a ring of cars that each yield to the next, which no order describes.
            constraints.append(rank[second] >= rank[first] + 1 - count * waived)
            if (needed_s := separation_s.get((first, second))) is not None:
                relief_s = max(longest_s + needed_s, 0.0) * waived
                constraints.append(delay_s[second] >= delay_s[first] + needed_s - relief_s)
    cp.Problem(cp.Minimize(cp.sum(delay_s)), constraints).solve(solver=cp.HIGHS, mip_rel_gap=0.0)
    return tuple(sorted(fleet.first_come, key=lambda car: round(rank.value[car], 3)))


def _separations_s(fleet: Fleet) -> dict[tuple[int, int], float]:
    """By how much the second car's delay must exceed the first's."""
    free_s = [fleet.free_times_s(car) for car in fleet.cars]
    separation_s = {}
    for (first, second), rule in fleet.rules.items():
        first_s = np.interp(rule.first_m, fleet.requests[first].position_m, free_s[first])
        second_s = np.interp(rule.second_m, fleet.requests[second].position_m, free_s[second])
        near = rule.second_m >= min(fleet.routes[second].entry_m, rule.second_m.max())
        separation_s[first, second] = float((first_s + rule.gap_s - second_s)[near].max())
    return separation_s


def _total_delay_s(
    fleet: Fleet, separation_s: dict[tuple[int, int], float], order: Sequence[int]
) -> float:
    delay_s = [0.0] * len(order)
    fleet.check(order)
    for first, second in combinations(order, 2):
        needed_s = separation_s.get((first, second), -np.inf)
        delay_s[second] = max(delay_s[second], delay_s[first] + needed_s)
    return sum(delay_s)
