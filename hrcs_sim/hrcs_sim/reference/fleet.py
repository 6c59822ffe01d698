"""A few cars on one junction: each one's own problem, and the paper's rules between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np

from hrcs_core.errors import InputError
from hrcs_core.junction import Conflict, ConflictKind, build_junction
from hrcs_core.settings import Settings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.planning import Limits, Planner, PlanRequest
from hrcs_vehicle.planning.request import Array

_WEIGHT_MASS_KG = 1200.0  # `planner.time_weight_w` is given for this mass


@dataclass(frozen=True)
class Entrant:
    """A car at position 0."""

    route: str
    time_s: float
    speed_mps: float
    type: str = "car"


@dataclass(frozen=True, eq=False)
class Rule:
    """The second car reaches `second_m` at least `gap_s` after the first reaches `first_m`."""

    first_m: Array
    second_m: Array
    gap_s: Array


class Fleet:
    """Cars are indices into `entrants`. There is no tube: these are the true limits and rules."""

    def __init__(self, settings: Settings, entrants: Sequence[Entrant]) -> None:
        self._settings, self.entrants = settings, entrants
        self._junction = junction = build_junction(settings)
        if not entrants:
            raise InputError("entrants: there are none")
        for index, entrant in enumerate(entrants):
            if entrant.route not in junction.routes or entrant.type not in settings.vehicle_types:
                raise InputError(f"entrant {index}: no {entrant.type!r} on {entrant.route!r}")
        self.cars = range(len(entrants))
        self.routes = [junction.routes[entrant.route] for entrant in entrants]
        self.vehicles = [settings.vehicle_types[entrant.type] for entrant in entrants]
        self.clear_m = [self.routes[c].exit_m + self.vehicles[c].length_m for c in self.cars]
        self.requests = [self._request(car) for car in self.cars]
        self.rules = {
            pair: rule for pair in permutations(self.cars, 2) if (rule := self._rule(*pair))
        }
        self.first_come = tuple(sorted(self.cars, key=lambda car: entrants[car].time_s))
        self.lane_pairs = [
            (a, b)
            for a, b in combinations(self.first_come, 2)
            if self.routes[a].lane == self.routes[b].lane
        ]

    def keeps_lanes(self, order: Sequence[int]) -> bool:
        return all(order.index(a) < order.index(b) for a, b in self.lane_pairs)

    def check(self, order: Sequence[int]) -> None:
        if sorted(order) != list(self.cars) or not self.keeps_lanes(order):
            raise InputError(f"order {tuple(order)}: must name each car once, and keep lane order")

    def rules_for(self, order: Sequence[int]) -> list[tuple[int, int, Rule]]:
        """(first, second, rule) for each rule that can bind."""
        self.check(order)
        rules = []
        for place, second in enumerate(order):
            # Yielding to the latest of several like cars is yielding to them all.
            latest = {(self.entrants[c].route, self.entrants[c].type): c for c in order[:place]}
            pairs = [(first, second) for first in latest.values()]
            rules += [(*pair, self.rules[pair]) for pair in pairs if pair in self.rules]
        return rules

    def free_times_s(self, car: int) -> Array:
        """When this car would pass its nodes, alone on the junction."""
        plan = Planner(self.vehicles[car]).solve(self.requests[car])
        if plan is None:
            raise InputError(f"entrant {car}: cannot drive {self.entrants[car].route!r}")
        return self.entrants[car].time_s + plan.time_s

    def _conflict(self, a: int, b: int) -> Conflict | None:
        def size(vehicle: VehicleType) -> tuple[float, float]:
            return vehicle.length_m, vehicle.width_m

        return self._junction.conflict(
            self.routes[a].name, size(self.vehicles[a]), self.routes[b].name, size(self.vehicles[b])
        )

    def _request(self, car: int) -> PlanRequest:
        planner, route, vehicle = self._settings.planner, self.routes[car], self.vehicles[car]
        end_m = route.end_m(vehicle.length_m)
        # A node at each end of each conflict makes those rules exact.
        marks = [0.0, route.exit_m, self.clear_m[car], end_m]
        for other in self.cars:
            if conflict := self._conflict(car, other):
                marks += [m for m in (conflict.start_m, conflict.end_m) if 0.0 < m < end_m]
        nodes: list[float] = []
        for candidate in (*marks, *np.arange(0.0, end_m, planner.step_m)):
            if all(abs(candidate - node) > 0.05 * planner.step_m for node in nodes):
                nodes.append(candidate)
        position_m = np.sort(nodes)
        weight_w = planner.time_weight_w * vehicle.mass_kg / _WEIGHT_MASS_KG
        return PlanRequest(
            position_m=position_m,
            start_speed_mps=self.entrants[car].speed_mps,
            max_speed_mps=route.speed_limit(position_m, vehicle.length_m),
            not_before_s=np.full(len(nodes), -np.inf),
            time_weight_w=np.full(len(nodes) - 1, weight_w),
            exit_speed_mps=planner.exit_speed_mps or None,
            grade=route.grade,
            limits=Limits(vehicle.max_drive_force_n, vehicle.max_brake_mps2, planner.min_speed_mps),
        )

    def _rule(self, first: int, second: int) -> Rule | None:
        ahead, behind = self.routes[first], self.routes[second]
        conflict = self._conflict(first, second)
        points = []
        if conflict is None:
            if not self._settings.planner.keep_exit_order:
                return None
            points.append((ahead.exit_m, behind.exit_m, 0.0))
        else:
            if conflict.kind in (ConflictKind.CROSSING, ConflictKind.MERGING):
                points.append((conflict.end_m, conflict.other_start_m, 0.0))
            if conflict.kind is not ConflictKind.CROSSING:
                merging = conflict.kind is ConflictKind.MERGING
                offset_m = self.vehicles[first].length_m + merging * (ahead.exit_m - behind.exit_m)
                until_m = self.requests[first].position_m[-1]
                if conflict.kind is ConflictKind.DIVERGING:
                    until_m = min(until_m, conflict.end_m)
                points += [
                    (node + offset_m, node, self._settings.rules.headway_s)
                    for node in self.requests[second].position_m[1:]
                    if node + offset_m <= until_m and (node >= behind.exit_m or not merging)
                ]
        return Rule(*np.array(points).T) if points else None
