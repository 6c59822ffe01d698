"""Whether a type of vehicle can drive a site at all, and which setting is to blame if not."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from hrcs_core.errors import InputError
from hrcs_core.junction import Route, build_junction
from hrcs_core.settings import Settings, VehicleType
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.gains import LEAST_SHARE, tuning_for
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.tightening import Road, TightenedLimits, Tuning, tighten
from hrcs_vehicle.control.tube import UnstableError
from hrcs_vehicle.planning.backends import backend_named
from hrcs_vehicle.planning.optimizer import TrajectoryOptimizer
from hrcs_vehicle.planning.planner import Planner

_SURELY_IN_TIME = 0.75  # of a commitment: a quicker crossing needs no plan to prove it
_SOLVER_SCATTER = 0.02
_RANGES = ("lag_tolerance_s", "dead_time_tolerance_s", "mass_tolerance", "max_brake_jerk_mps3")


@lru_cache(maxsize=256)
def limits_for(settings: Settings, type_name: str, route_name: str = "") -> TightenedLimits:
    """Margins and limits of one type on one route; refuses settings that leave no room to drive.

    The default route is `vehicle.route`, or else the fastest of the straightest.
    """
    car = _type_named(settings, type_name)
    routes = build_junction(settings).routes
    route = routes.get(route_name or settings.vehicle.route) or max(
        routes_for(settings, type_name),
        key=lambda route: (route.movement == "straight", route.top_speed_mps),
    )
    tuning = tuning_for(settings, car, route)
    try:
        limits = _tightened(settings, car, _road(route), tuning)
    except UnstableError as error:
        raise InputError(f"tube: {error}; mend the gains or raise control.rate_hz") from None
    if lack := _lack(car, route, limits):
        blamed = _blame(settings, type_name, route, tuning)
        hint = ". Leave out the gains under tube to have them chosen" * any(settings.tube.gains)
        raise InputError(f"{blamed}: the tube of a {type_name} leaves {lack}{hint}")
    return limits


def routes_for(settings: Settings, type_name: str) -> list[Route]:
    """The routes that admit this type. There is at least one."""
    car, junction = _type_named(settings, type_name), build_junction(settings)
    routes = [each for each in junction.routes.values() if each.admits(car.length_m, car.width_m)]
    if not routes or car.length_m > junction.max_length_m or car.width_m > junction.max_width_m:
        raise InputError(f"vehicle_types.{type_name}: larger than the junction admits")
    return routes


def check_drivable(
    settings: Settings, type_names: tuple[str, ...] = (), route_names: Iterable[str] = ()
) -> None:
    """Refuse settings under which these types cannot take these routes.

    The defaults are `vehicle.type`, and every route that admits the type.
    """
    backend_named(settings.planner.solver)
    for name in type_names or (settings.vehicle.type,):
        for route_name in route_names or [route.name for route in routes_for(settings, name)]:
            if refusal := _refusal(settings, name, route_name):
                raise InputError(refusal)


def check_car(settings: Settings) -> dict[str, str]:
    """Refuse a car that cannot take a route that it is told to, or any route of some lane.

    Returns the other routes that it cannot take, each with the reason. Missions for those fail.
    """
    own, routes = settings.vehicle, routes_for(settings, settings.vehicle.type)
    backend_named(settings.planner.solver)
    refusals = {route.name: _refusal(settings, own.type, route.name) for route in routes}
    usable_lanes = {route.lane for route in routes if not refusals[route.name]}
    for route in routes:
        wanted = {route.name, route.movement} & {own.route, *own.movements}
        if refusals[route.name] and (wanted or route.lane not in usable_lanes):
            raise InputError(refusals[route.name])
    return {name: refusal for name, refusal in refusals.items() if refusal}


def check_radio(settings: Settings) -> None:
    """Refuse a simulated radio over which no car could rely on ever committing."""
    delay_s, protocol = settings.radio.delay_s, settings.protocol
    echo_s = 2 * delay_s + 2 / protocol.rate_hz
    if echo_s > protocol.lease_s + 1e-9:
        raise InputError(
            f"protocol.lease_s: a car commits only on an echo under {protocol.lease_s:g} s old, "
            f"and with radio.delay_s {delay_s:g} an echo takes up to {echo_s:g} s; allow for that"
        )


@lru_cache(maxsize=256)
def _refusal(settings: Settings, name: str, route_name: str) -> str:
    try:
        _check_route(settings, name, build_junction(settings).routes[route_name])
    except InputError as error:
        return str(error)
    return ""


def run_needed_m(settings: Settings, type_name: str, route: Route) -> float:
    """The least distance from the zone's entry to the hold line.

    From the entry on, the supervisor keeps the stop, whatever the limits after it.
    """
    limits = limits_for(settings, type_name, route.name)
    speed_mps = float(route.speed_limit(0.0, limits.body.length_m)) - limits.speed_margin_mps
    return limits.distance_to_stop_m(max(speed_mps, 0.0), limits.comfort_brake_mps2)


def _check_route(settings: Settings, name: str, route: Route) -> None:
    limits = limits_for(settings, name, route.name)
    body, most_s = limits.body, settings.protocol.max_commitment_s
    hold_m = build_junction(settings).hold_line_m(route.name, (body.length_m, body.width_m))
    needed_m = run_needed_m(settings, name, route)
    if hold_m < needed_m:
        listed = route.entry in settings.junction.entries
        key = f"entries.{route.entry}.entry_speed_mps" if listed else "speed_limit_mps"
        raise InputError(
            f"junction: {route.name} has {hold_m:.1f} m before its hold line, but a {name} "
            f"needs {needed_m:.1f} m to stop; lengthen the approach or lower junction.{key}"
        )
    ego = Ego(settings, route, name, limits)
    if _quickest_s(ego) > _SURELY_IN_TIME * most_s and (takes_s := _planned_s(ego)) > most_s:
        raise InputError(
            f"protocol.max_commitment_s: a {name} needs {takes_s:.1f} s to drive "
            f"{route.name} from a stop; set at least {math.ceil(takes_s / _SURELY_IN_TIME)}"
        )


def _quickest_s(ego: Ego) -> float:
    """From a stop at the hold line to the route's end, at the tightened limits."""
    limits, length_m, margin_m = ego.limits, ego.car.length_m, ego.limits.margins.position_m
    places = np.linspace(ego.stop_m, ego.route.end_m(length_m) + margin_m, 100)
    around = ego.route.speed_limit(places + np.array([[-margin_m], [0], [margin_m]]), length_m)
    squares = limits.speeds_within(around.min(axis=0)) ** 2
    squares[0] = 0.0
    gained = 2 * limits.routine_accel_mps2 * places
    speeds = np.sqrt(np.maximum(np.minimum.accumulate(squares - gained) + gained, 0.0))
    return float((2 * np.diff(places) / (speeds[1:] + speeds[:-1])).sum())


def _planned_s(ego: Ego) -> float:
    """The same as the planner would drive it, from the tick at which the car commits."""
    optimizer = TrajectoryOptimizer(ego, Planner(ego.car, ego.settings.planner.solver))
    plan = optimizer.plan(Motion.cruise(0.0, ego.stop_m, 0.0, 1.0), None, [], whole=True)
    takes_s = _quickest_s(ego) / _SURELY_IN_TIME if plan is None else plan.time_s[-1]
    return (1 + _SOLVER_SCATTER) * takes_s + ego.limits.lead_s + ego.tick_s


def _type_named(settings: Settings, name: str) -> VehicleType:
    if name not in settings.vehicle_types:
        known = ", ".join(settings.vehicle_types)
        raise InputError(f"vehicle type {name!r} is not under vehicle_types ({known})")
    return settings.vehicle_types[name]


def _road(route: Route) -> Road:
    return Road(route.grade, route.top_speed_mps)


_tightened = lru_cache(maxsize=64)(tighten)  # most routes of a site share their road


def _lack(car: VehicleType, route: Route, limits: TightenedLimits) -> str:
    """What the margins use up, if anything."""
    drive = car.max_drive_force_n / car.mass_kg
    if limits.routine_accel_mps2 < LEAST_SHARE * drive:
        taken = f"{limits.accel_margin_mps2:.2f} of {drive:.2f} m/s2"
        return f"too little drive force on {route.name} (feedback takes {taken})"
    if limits.guard_brake_mps2 < LEAST_SHARE * car.max_brake_mps2:
        left = f"{limits.guard_brake_mps2:.2f} of {car.max_brake_mps2:.2f} m/s2"
        return f"too little braking on {route.name} ({left} is left)"
    places = np.linspace(0.0, route.end_m(car.length_m), 400)
    limit = route.speed_limit(places, car.length_m).min(keepdims=True)
    if (speed := limits.speeds_within(limit)) < LEAST_SHARE * limit:
        taken = f"{(limit - speed)[0]:.2f} of {limit[0]:.2f} m/s"
        return f"no speed on {route.name} (its margin is {taken})"
    return ""


def _blame(settings: Settings, type_name: str, route: Route, tuning: Tuning) -> str:
    """The setting whose removal cures the lack, or else the one that shrinks the tube most."""
    car, road, own = settings.vehicle_types[type_name], _road(route), f"vehicle_types.{type_name}"

    def without(key: str) -> TightenedLimits:
        group, _, name = key.rpartition(".")
        nothing: dict[str, Any] = {name: 0.0}
        if group == own:
            return tighten(settings, replace(car, **nothing), road, tuning, rough=True)
        changed = {group: replace(getattr(settings, group), **nothing)}
        return tighten(replace(settings, **changed), car, road, tuning, rough=True)

    if route.grade and not _lack(
        car, route, tighten(settings, car, road._replace(grade=0.0), tuning)
    ):
        listed = route.entry in settings.junction.entries
        key = f"entries.{route.entry}.grade" if listed else "grades"
        return f"junction.{key} ({route.grade:g})"
    if _lack(car, route, without("tube.enabled")):
        return own
    # Ranges and ages work by scaling the other bounds, so one is to blame whenever it is enough.
    scales = [f"{own}.{name}" for name in (*_RANGES, "dead_time_s") if getattr(car, name)]
    scales += ["odometry.max_delay_s"]
    noises = ["noise.disturbance_mps2", "noise.speed_mps", "noise.position_m"]
    cases = {}
    for key in scales + noises:
        try:
            cases[key] = without(key)
        except UnstableError:
            continue
    cures = [key for key, limits in cases.items() if not _lack(car, route, limits)]
    suspects = [key for key in cures if key in scales] or cures or list(cases)
    return min(suspects, key=lambda key: cases[key].accel_margin_mps2 + cases[key].curve_margin_mps)
