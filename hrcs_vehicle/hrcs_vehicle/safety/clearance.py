"""The checks that safety rests on: can the car still stop from here, whatever its leader does?

They judge the nominal state, a lag ahead, so the tube holds while the supervisor brakes.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.model import braking_travel_m
from hrcs_vehicle.coordination.neighbour import Neighbour

_SAMPLE_S = 0.2


def stops_by(stop_m: float, position_m: float, speed_mps: float, brake_mps2: float) -> bool:
    """s + v^2 / 2b <= stop"""
    return position_m + speed_mps * speed_mps / (2 * brake_mps2) <= stop_m + 1e-6


def reach_m(ego: Ego, car: Neighbour, span_s: float = math.inf) -> float:
    """How far another car is sure to get within this time of its last fix, even braking fully."""
    # Taken to brake no softer than this car, a leader is nearest to it when both have stopped.
    brake_mps2, heard = max(car.body.max_brake_mps2, ego.limits.guard_brake_mps2), car.announcement
    return heard.sure_position_m + braking_travel_m(heard.sure_speed_mps, brake_mps2, span_s)


def behind_m(ego: Ego, car: Neighbour) -> float:
    """The line on this car's route that leaves the gap to a leader, wherever that comes to rest."""
    gap_m = ego.settings.rules.standstill_gap_m + car.extra_gap_m
    return reach_m(ego, car) - car.shift_m - car.body.length_m - gap_m


def too_close_to(
    ego: Ego, cars: Sequence[Neighbour], time_s: float, position_m: float, speed_mps: float
) -> Neighbour | None:
    """A car to which headway or gap could be lost, if it braked fully from when last heard."""
    for car in cars:
        if not _clear_of(ego, car, time_s, position_m, speed_mps):
            return car
    return None


def _clear_of(ego: Ego, car: Neighbour, time_s: float, position: float, speed: float) -> bool:
    """With both cars braking, s(t) + gap <= s_h(t) and s(t) <= s_h(t - headway) from now on.

    `position` is first moved into the leader's coordinates, and on by its length and both margins.
    """
    limits, rules, heard = ego.limits, ego.settings.rules, car.announcement
    theirs, brake = heard.registration, limits.guard_brake_mps2
    position += theirs.body.length_m + limits.margins.position_m + theirs.margins.position_m
    position += car.shift_m
    time_s -= limits.margins.clock_s + theirs.margins.clock_s
    # Taken to brake no softer than this car, the leader's lead is least at an end of braking.
    their_brake = max(theirs.body.max_brake_mps2, brake)
    their_speed = max(heard.speed_mps - theirs.margins.speed_mps, 0.0)

    def leader_at(when_s: float) -> float:
        since_s = when_s - heard.firm_until_s
        if since_s >= 0:
            return heard.position_m + braking_travel_m(their_speed, their_brake, since_s)
        if car.course is not None:
            return car.course.position_at(when_s)
        faster = heard.speed_mps + theirs.margins.speed_mps - their_brake * since_s / 2
        return heard.position_m + faster * since_s

    rest_m = position + braking_travel_m(speed, brake) + limits.stop_allowance_m
    gap_m = rules.standstill_gap_m + car.extra_gap_m
    if rest_m + gap_m > leader_at(math.inf):
        return False
    then_s = time_s - rules.headway_s
    was_m = leader_at(then_s)
    if position + gap_m > leader_at(time_s) or position > was_m:
        return False
    if rest_m <= was_m:
        return True
    # For a headway yet, the rule looks at where the leader has already been.
    known_s = min(heard.firm_until_s - then_s, speed / brake)
    samples = math.ceil(known_s / _SAMPLE_S)
    sag_m = (brake + theirs.body.max_accel_mps2) * _SAMPLE_S**2 / 8
    return all(
        position + braking_travel_m(speed, brake, later_s) + sag_m <= leader_at(then_s + later_s)
        for later_s in (known_s * k / samples for k in range(1, samples + 1))
    )
