"""The check that safety rests on: can the car still stop from here, whatever its leader does?

It judges the nominal state, a lag ahead, so the tube holds while it overrides the planner.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from hrcs_core.junction import ConflictKind, Route
from hrcs_core.settings import Settings
from hrcs_vehicle.control.tightening import Envelope
from hrcs_vehicle.coordination.neighbours import Neighbour

_SAMPLE_S = 0.2
_BISECTIONS = 7


def largest(allowed: Callable[[float], bool], low: float, high: float) -> float:
    """The largest value up to `high` that is allowed; `low` if none is found."""
    if allowed(high):
        return high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if allowed(middle) else (low, middle)
    return low


class Supervisor:
    def __init__(self, settings: Settings, envelope: Envelope, route: Route, hold_m: float) -> None:
        self._rules, self._envelope, self._route = settings.rules, envelope, route
        self.stop_m = hold_m - envelope.margins.position_m - envelope.stop_allowance_m

    def stops_in_time(self, position_m: float, speed_mps: float, brake_mps2: float) -> bool:
        """Whether braking at this rate keeps the whole tube before the hold line."""
        return position_m + speed_mps * speed_mps / (2 * brake_mps2) <= self.stop_m + 1e-6

    def too_close_to(
        self, cars: Sequence[Neighbour], time_s: float, position_m: float, speed_mps: float
    ) -> Neighbour | None:
        """A car to which headway or gap could be lost, if it braked fully from when last heard."""
        for car in cars:
            if not self._clear_of(car, time_s, position_m, speed_mps):
                return car
        return None

    def _clear_of(self, car: Neighbour, time_s: float, position: float, speed: float) -> bool:
        envelope, rules, said = self._envelope, self._rules, car.said
        theirs, brake = said.registration, envelope.guard_brake_mps2
        position += theirs.body.length_m + envelope.margins.position_m + theirs.margins.position_m
        if car.conflict is not None and car.conflict.kind == ConflictKind.MERGING:
            position += car.route.exit_m - self._route.exit_m
        time_s -= envelope.margins.clock_s + theirs.margins.clock_s
        # Taken to brake no softer than this car, the leader's lead is least at an end of braking.
        their_brake = max(theirs.body.max_brake_mps2, brake)
        their_speed = max(said.speed_mps - theirs.margins.speed_mps, 0.0)

        def leader_at(when_s: float) -> float:
            since_s = when_s - said.firm_until_s
            if since_s >= 0:
                return said.position_m + _travel_m(their_speed, their_brake, since_s)
            if car.course is not None:
                return car.course.position_at(when_s)
            faster = said.speed_mps + theirs.margins.speed_mps - their_brake * since_s / 2
            return said.position_m + faster * since_s

        rest_m = position + _travel_m(speed, brake, math.inf) + envelope.stop_allowance_m
        gap_m = rules.standstill_gap_m + car.extra_gap_m
        if rest_m + gap_m > leader_at(math.inf):
            return False
        then_s = time_s - rules.headway_s
        behind_m = leader_at(then_s)
        if position + gap_m > leader_at(time_s) or position > behind_m:
            return False
        if rest_m <= behind_m:
            return True
        # For a headway yet, the rule looks at where the leader has already been.
        known_s = min(said.firm_until_s - then_s, speed / brake)
        samples = math.ceil(known_s / _SAMPLE_S)
        sag_m = (brake + theirs.body.max_accel_mps2) * _SAMPLE_S**2 / 8
        return all(
            position + _travel_m(speed, brake, later_s) + sag_m <= leader_at(then_s + later_s)
            for later_s in (known_s * k / samples for k in range(1, samples + 1))
        )


def _travel_m(speed_mps: float, brake_mps2: float, duration_s: float) -> float:
    duration_s = min(duration_s, speed_mps / brake_mps2)
    return (speed_mps - brake_mps2 * duration_s / 2) * duration_s
