"""Choosing the gains that a settings file does not give, for the least loss of time.

Stiff feedback narrows the tube, but takes force from driving. The best compromise depends on the
car, and on the route: in a turn the speed margin is a large share of the limit. So each type has
one tuning for its straight routes and one for its turns.

The search walks a fixed lattice and compares rounded losses, so every process finds the same
tuning. `with_tunings` also writes it into the settings that a bag records.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from hrcs_core.declare import Named
from hrcs_core.junction import Route, build_junction
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import with_plain_odometry
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_vehicle.control.model import least_time_s
from hrcs_vehicle.control.tightening import Road, TightenedLimits, Tuning, tighten
from hrcs_vehicle.control.tube import Gains, UnstableError

LEAST_SHARE = 0.1  # of a limit, which must be left once its margin is taken off

# A point of the lattice is in quarters of an octave from these: the four gains, and the share of
# full braking. The greatest gains are modest, so that a small error in the model does no harm.
_ORIGIN = (1.0, 2.0, 2.0, 16.0, 1.0)
_LOWEST = (-20, -10, -6, -12, -9)
_HIGHEST = (8, 4, 8, 8, 0)
_MOVES = ((2, 1, 0, 0, 0), (1, 0, 0, 0, 0), (0, 1, 0, 0, 0), (0, 0, 0, 2, 0), (0, 0, 2, 0, 0))
_BRAKING_MOVE = (0, 0, 0, 0, 1)
# What a second counts for, against one on the approach.
_IN_THE_JUNCTION = 4.0  # it holds up the cross traffic too
_ON_THE_WAY_OUT = 1.0  # a car that is slow out of a turn holds up the next in its exit lane
_PULLING_AWAY = 0.02  # few cars stop, since a delayed one loses its time early
_STOPPING = 0.7  # a long stop makes for long gaps behind a leader
_REFUSED = 100.0  # for each whole share by which a limit is missed

_Point = tuple[int, ...]


class _Course(NamedTuple):
    """A route, as far as the loss of time goes."""

    road: Road
    entry_mps: float
    slowest_mps: float
    approach_m: float
    crossing_m: float  # until the tail is out
    exit_lane_m: float


def tuning_for(settings: Settings, car: VehicleType, route: Route) -> Tuning:
    """`tube.*` where given, else the type's own tuning, else the best that is found."""
    return _tuning(settings, car, route.movement != "straight")


def with_tunings(settings: Settings, type_names: Iterable[str]) -> Settings:
    """The settings with these types' tunings written in. They drive just as they did."""
    types = dict(settings.vehicle_types)
    for name in type_names:
        car = types[name]
        straight, turning = (_tuning(settings, car, turns) for turns in (False, True))
        types[name] = replace(
            car,
            straight_tuning=(*straight.gains, straight.brake_mps2),
            turning_tuning=(*turning.gains, turning.brake_mps2),
        )
    return replace(settings, vehicle_types=Named(types))


def _tuning(settings: Settings, car: VehicleType, turns: bool) -> Tuning:
    if own := car.turning_tuning if turns else car.straight_tuning:
        gains = (given or gain for given, gain in zip(settings.tube.gains, own[:4], strict=True))
        return Tuning(Gains(*gains), min(own[4], car.max_brake_mps2))
    # Runs that differ only in their traffic or their radio share one search.
    settings = with_plain_odometry(settings)
    groups = ("odometry", "control", "tube", "planner", "protocol")
    bare = Settings(**{group: getattr(settings, group) for group in groups})
    bare = replace(bare, noise=replace(settings.noise, mode="none"))
    return _search(bare, car, _courses(settings, car, turns))


def _courses(settings: Settings, car: VehicleType, turns: bool) -> tuple[_Course, ...]:
    """The routes of this kind that the car may take. Those that are much alike count once."""
    routes = list(build_junction(settings).routes.values())
    routes = [route for route in routes if route.admits(car.length_m, car.width_m)] or routes
    routes = [route for route in routes if (route.movement != "straight") == turns] or routes
    courses = {}
    for route in sorted(routes, key=lambda route: -route.entry_m):
        inside = np.linspace(route.entry_m, route.exit_m + car.length_m, 20)
        course = _Course(
            Road(route.grade, route.top_speed_mps),
            float(route.speed_limit(0.0, car.length_m)),
            float(route.speed_limit(inside, car.length_m).min()),
            route.entry_m,
            route.exit_m - route.entry_m + car.length_m,
            route.exit_lane_m,
        )
        speeds = (route.top_speed_mps, course.entry_mps, course.slowest_mps)
        courses[(round(route.grade, 2), *(round(4 * math.log2(v)) for v in speeds))] = course
    return tuple(sorted(courses.values()))


@lru_cache(maxsize=512)
def _search(settings: Settings, car: VehicleType, courses: tuple[_Course, ...]) -> Tuning:
    given = settings.tube.gains
    settings = replace(settings, tube=replace(settings.tube, enabled=True))
    delay_s = car.lag_range_s[1] + car.dead_time_range_s[1] + settings.odometry.age_s
    steepest = GRAVITY_MPS2 * max(abs(course.road.grade) for course in courses)
    holding = settings.control.hold_mps2 + settings.noise.disturbance_mps2 + steepest
    least_brake = min(holding * (1 + car.mass_tolerance), car.max_brake_mps2)

    def tuning_at(point: _Point) -> Tuning:
        values = [float(f"{x * 2 ** (i / 4):.3g}") for x, i in zip(_ORIGIN, point, strict=True)]
        gains = (own or value for own, value in zip(given, values[:4], strict=True))
        return Tuning(Gains(*gains), max(values[4] * car.max_brake_mps2, least_brake))

    @cache
    def loss_of(tuning: Tuning) -> float:
        try:
            roads = dict.fromkeys(course.road for course in courses)
            limits = {road: tighten(settings, car, road, tuning, rough=True) for road in roads}
        except UnstableError:
            return 1e9 * (1 + tuning.gains.speed + tuning.gains.position)  # softer is nearer
        return round(sum(_loss_s(settings, car, each, limits[each.road]) for each in courses), 3)

    def loss_at(point: _Point) -> float:
        tuning = tuning_at(point)
        inside = all(
            low <= i <= high for low, i, high in zip(_LOWEST, point, _HIGHEST, strict=True)
        )
        stiff = not given[1] and tuning.gains.speed * delay_s > 1.5 and point[1] > _LOWEST[1]
        return loss_of(tuning) if inside and not stiff else math.inf

    uncertain = car.lag_tolerance_s or car.dead_time_tolerance_s or car.mass_tolerance
    moves = (*_MOVES, _BRAKING_MOVE) if uncertain or car.max_brake_jerk_mps3 else _MOVES
    softer = min(max(round(4 * math.log2(delay_s / 0.3)), 0), -_LOWEST[1])
    return tuning_at(_descend(loss_at, (-2 * softer, -softer, 0, 0, 0), moves))


def _descend(loss: Callable[[_Point], float], point: _Point, moves: Iterable[_Point]) -> _Point:
    """Go on along each move while it helps; in double steps first."""
    for stride in (2, 1):
        before = None
        while point != before:
            before = point
            for step in (sign * stride * np.array(move) for move in moves for sign in (1, -1)):
                while loss(further := tuple((point + step).tolist())) < loss(point):
                    point = further
    return point


def _loss_s(
    settings: Settings, car: VehicleType, course: _Course, limits: TightenedLimits
) -> float:
    """The weighted time that one crossing takes, and a steep price for what would be refused."""
    top, drive = course.road.top_speed_mps, car.max_drive_force_n / car.mass_kg
    margin = limits.curve_margin_mps if course.slowest_mps < top else limits.speed_margin_mps
    shares_left = (
        limits.cruise_speed_mps / top,
        1 - margin / course.slowest_mps,
        limits.routine_accel_mps2 / drive,
        limits.guard_brake_mps2 / car.max_brake_mps2,
    )
    cruise, slowest, accel, guard = (
        max(share, LEAST_SHARE) * whole
        for share, whole in zip(
            shares_left, (top, course.slowest_mps, drive, car.max_brake_mps2), strict=True
        )
    )
    comfort = min(settings.planner.comfort_brake_mps2, guard)
    crossing_m = course.crossing_m + 2 * limits.margins.position_m
    from_stop_m = crossing_m + limits.stop_allowance_m
    slowing_s = max(cruise - slowest, 0.0) ** 2 / (2 * comfort * cruise)
    loss_s = course.approach_m / cruise + slowing_s + _IN_THE_JUNCTION * crossing_m / slowest
    loss_s += _PULLING_AWAY * (_from_rest_s(from_stop_m, accel, slowest) + cruise / (2 * accel))
    loss_s += _ON_THE_WAY_OUT * least_time_s(course.exit_lane_m, slowest, accel, cruise)
    loss_s += _STOPPING * (cruise / (2 * guard) + limits.lead_s)

    # The checks of `drivability.py`, with a little to spare.
    out = min(slowest, math.sqrt(2 * accel * from_stop_m))
    leaving_s = (math.sqrt(out**2 + 2 * accel * course.exit_lane_m) - out) / accel
    takes_s = _from_rest_s(from_stop_m, accel, slowest) + leaving_s + limits.lead_s
    shares_used = (
        takes_s / (0.95 * settings.protocol.max_commitment_s),
        limits.distance_to_stop_m(min(cruise, course.entry_mps), comfort) / course.approach_m,
    )
    missed = sum(max(1.2 * LEAST_SHARE - share, 0.0) for share in shares_left) / LEAST_SHARE
    return loss_s + _REFUSED * (missed + sum(max(share - 0.97, 0.0) for share in shares_used))


def _from_rest_s(distance_m: float, accel_mps2: float, speed_mps: float) -> float:
    reached = min(speed_mps, math.sqrt(2 * accel_mps2 * distance_m))
    return distance_m / reached + reached / (2 * accel_mps2)
