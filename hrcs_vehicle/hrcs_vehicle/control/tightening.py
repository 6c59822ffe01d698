"""From the configured bounds to a car's margins and tightened limits."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.records import Body, Margins
from hrcs_core.settings import Settings
from hrcs_core.settings.control import NoiseSettings, TubeSettings
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_core.trajectory import SAMPLE_S
from hrcs_vehicle.control.tube import Loop, UnstableError, error_bounds
from hrcs_vehicle.planning import Limits

THINNING_SHARE = 0.005  # of the car's length: how far an announced plan may be from the real one
_LEAST_SHARE = 0.1  # of a limit that must be left once its margin is taken off


class Tube(NamedTuple):
    """Bounds on the errors. The `ahead` ones are of where the lag will take the car."""

    position_m: float
    speed_mps: float
    accel_mps2: float  # of the feedback
    position_ahead_m: float
    speed_ahead_mps: float
    seen_position_m: float  # of the estimate ahead against the nominal: beyond it, the tube is left
    seen_speed_mps: float
    estimate_m: float  # of the estimate against the truth
    estimate_mps: float


@dataclass(frozen=True)
class Envelope:
    """What one type of vehicle may plan for."""

    body: Body
    tube: Tube
    margins: Margins
    accel_margin_mps2: float
    cruise_speed_mps: float
    speed_margin_mps: float  # taken off the top speed
    curve_margin_mps: float  # taken off lower limits, which the lag also overshoots
    limits: Limits
    routine_accel_mps2: float  # what is left for accelerating at cruise speed, uphill
    guard_brake_mps2: float  # the hardest that the nominal may brake
    stop_allowance_m: float  # for braking blind, after a fault, from the edge of the tube
    lead_s: float  # from a command to its effect
    stopping_distance_m: float
    comfort_distance_m: float


def fix_age_s(settings: Settings) -> float:
    """The oldest that the newest odometry is at a tick, when all is well."""
    odometry = settings.odometry
    return odometry.max_delay_s + 1 / odometry.rate_hz


def lagged_model(lag_s: float, step_s: float) -> tuple[float, float, float]:
    """What a unit of excess acceleration, dying away with the lag, adds to (s, v, a) in a step."""
    if lag_s <= 0:
        return 0.0, 0.0, 0.0
    left = math.exp(-step_s / lag_s)
    speed = lag_s * (1 - left)
    return lag_s * (step_s - speed), speed, left


@lru_cache(maxsize=128)
def _tube(
    car: VehicleType, noise: NoiseSettings, gains: TubeSettings, dt: float, age_s: float, top: float
) -> Tube:
    lag = car.lag_s
    to_position, to_speed, left = lagged_model(lag, dt)
    # Drag is compensated at the estimated speed, and a lag late.
    drag_slope = 2 * car.drag_kg_per_m * top / car.mass_kg
    missed_mps = 2 * noise.speed_mps + (lag + dt + car.dead_time_s) * car.max_brake_mps2
    push = noise.disturbance_mps2 + drag_slope * missed_mps
    # A fix is carried forward on the model, so its age only widens the noise.
    age_s += car.dead_time_s
    speed_noise = noise.speed_mps + push * age_s
    position_noise = noise.position_m + noise.speed_mps * age_s + push * age_s**2 / 2
    ahead = np.array([[1.0, lag, 0.0], [0.0, 1.0, lag]])
    feedback = -np.array([[gains.position_gain, gains.speed_gain]]) @ ahead
    pulls = 1 - np.exp(-dt * np.array([gains.observer_position_gain, gains.observer_speed_gain]))
    loop = Loop(
        A=np.array([[1, dt, to_position], [0, 1, to_speed], [0, 0, left]]),
        B=np.array([[dt * dt / 2 - to_position], [dt - to_speed], [1 - left]]),
        C=np.eye(2, 3),
        L=np.eye(3, 2) * pulls,
        K=feedback,
        W=push * np.array([[dt * dt / 2], [dt], [0.0]]),
        V=np.diag([position_noise, speed_noise]),
    )
    state, none = np.eye(2, 3), np.zeros((2, 3))
    outputs = np.block(
        [[state, none], [feedback, -feedback], [ahead, none], [ahead, -ahead], [none, state]]
    )
    first_fix = np.eye(3, 2) @ loop.V  # both the estimate and the nominal start from it
    return Tube(*error_bounds(loop, outputs, np.vstack([first_fix, first_fix])).tolist())


def envelope_for(settings: Settings, type_name: str) -> Envelope:
    """Margins and limits of one vehicle type; refuses settings that leave it no room to drive."""
    if type_name not in settings.vehicle_types:
        known = ", ".join(settings.vehicle_types)
        raise InputError(f"vehicle type {type_name!r} is not under vehicle_types ({known})")
    try:
        envelope = _envelope(settings, settings.vehicle_types[type_name])
    except UnstableError as error:
        raise InputError(f"tube: {error}; mend the gains or raise control.rate_hz") from None
    lack = _lack(settings, envelope)
    if lack:
        raise InputError(f"{_blame(settings, type_name)}: the tube of a {type_name} leaves {lack}")
    return envelope


def _envelope(settings: Settings, car: VehicleType) -> Envelope:
    routes = build_junction(settings).routes.values()
    top = max(route.top_speed_mps for route in routes)
    slope = GRAVITY_MPS2 * max(abs(route.grade) for route in routes)
    dt, noise = 1 / settings.control.rate_hz, settings.noise
    tube = _tube(car, noise, settings.tube, dt, fix_age_s(settings), top)
    on = 1.0 if settings.tube.enabled else 0.0
    accel_margin = on * tube.accel_mps2
    guard_brake = max(car.max_brake_mps2 - accel_margin - slope, 1e-9)
    comfort = min(settings.planner.comfort_brake_mps2, guard_brake)
    max_force_n = car.max_drive_force_n - car.mass_kg * accel_margin
    steepest = max(guard_brake, max_force_n / car.mass_kg)
    # The lag rounds the plan's corners, and so do the ticks and the receivers' samples.
    rounding_m = steepest * (car.lag_s**2 / 2 + dt**2 / 4 + SAMPLE_S**2 / 8)
    margins = Margins(
        on * (max(tube[0], tube.position_ahead_m) + rounding_m + THINNING_SHARE * car.length_m),
        on * (max(tube.speed_mps, tube.speed_ahead_mps) + steepest * dt / 8),
        on * noise.clock_offset_s,
    )
    speed_margin = on * (tube.speed_mps + comfort * dt / 8)
    overshoot = max(comfort, max_force_n / car.mass_kg) * car.lag_s / math.e
    cruise = top - speed_margin
    blind_brake = max(car.max_brake_mps2 - noise.disturbance_mps2 - slope, 1e-9)
    speeds = np.linspace(0, top, 61)
    overrun = (speeds + margins.speed_mps) ** 2 / (2 * blind_brake) - speeds**2 / (2 * guard_brake)
    allowance = on * max(float(overrun.max()), 0.0)
    lead_s = car.lag_s + car.dead_time_s
    reach_m = cruise * (lead_s + dt) + margins.position_m + allowance
    hardest = car.max_brake_mps2 + car.resistance_n(top) / car.mass_kg + slope
    return Envelope(
        body=Body(
            car.length_m,
            car.width_m,
            car.max_drive_force_n / car.mass_kg,
            hardest + noise.disturbance_mps2,
        ),
        tube=tube,
        margins=margins,
        accel_margin_mps2=accel_margin,
        cruise_speed_mps=cruise,
        speed_margin_mps=speed_margin,
        curve_margin_mps=speed_margin + on * overshoot,
        limits=Limits(max_force_n, comfort, settings.planner.min_speed_mps),
        routine_accel_mps2=(max_force_n - car.resistance_n(cruise)) / car.mass_kg - slope,
        guard_brake_mps2=guard_brake,
        stop_allowance_m=allowance,
        lead_s=lead_s,
        stopping_distance_m=reach_m + cruise**2 / (2 * guard_brake),
        comfort_distance_m=reach_m + cruise**2 / (2 * comfort),
    )


def _lack(settings: Settings, envelope: Envelope) -> str:
    """What the margins use up, or nothing."""
    body = envelope.body
    if envelope.routine_accel_mps2 < _LEAST_SHARE * body.max_accel_mps2:
        taken = f"{envelope.accel_margin_mps2:.2f} of {body.max_accel_mps2:.2f} m/s2"
        return f"too little drive force (feedback takes {taken})"
    if envelope.guard_brake_mps2 < _LEAST_SHARE * body.max_brake_mps2:
        return f"too little braking (feedback takes {envelope.accel_margin_mps2:.2f} m/s2)"
    for route in build_junction(settings).routes.values():
        inside = np.linspace(route.entry_m, route.exit_m + body.length_m, 20)
        limit = float(route.speed_limit(inside, body.length_m).min())
        if limit - envelope.curve_margin_mps < _LEAST_SHARE * limit:
            taken = f"{envelope.curve_margin_mps:.2f} of {limit:.2f} m/s"
            return f"no speed on {route.name} (its margin is {taken})"
    return ""


def _blame(settings: Settings, type_name: str) -> str:
    """The bound whose removal shrinks the tube most."""
    car, noise, odometry = settings.vehicle_types[type_name], settings.noise, settings.odometry
    without = {
        "noise.disturbance_mps2": (
            replace(settings, noise=replace(noise, disturbance_mps2=0)),
            car,
        ),
        "noise.speed_mps": (replace(settings, noise=replace(noise, speed_mps=0)), car),
        "noise.position_m": (replace(settings, noise=replace(noise, position_m=0)), car),
        "odometry.max_delay_s": (replace(settings, odometry=replace(odometry, max_delay_s=0)), car),
        f"vehicle_types.{type_name}.dead_time_s": (settings, replace(car, dead_time_s=0)),
    }
    cures = [key for key, case in without.items() if not _lack(case[0], _envelope(*case))]
    # Age works by scaling the other bounds, so it is to blame whenever its removal is enough.
    if ages := [key for key in cures if not key.startswith("noise.")]:
        return ages[0]
    if not cures:
        exact = replace(settings, tube=replace(settings.tube, enabled=False))
        if _lack(exact, _envelope(exact, car)):
            return f"vehicle_types.{type_name}"
    return min(without, key=lambda key: _envelope(*without[key]).accel_margin_mps2)


def check_drivable(settings: Settings, type_names: tuple[str, ...] = ()) -> None:
    """Refuse settings under which these types (by default `vehicle.type`) cannot cross."""
    junction, protocol = build_junction(settings), settings.protocol
    for name in type_names or (settings.vehicle.type,):
        envelope = envelope_for(settings, name)
        body = envelope.body
        if body.length_m > junction.max_length_m or body.width_m > junction.max_width_m:
            raise InputError(f"vehicle_types.{name}: larger than the junction admits")
        for route in junction.routes.values():
            hold_m = junction.hold_line_m(route.name, (body.length_m, body.width_m))
            if hold_m < envelope.comfort_distance_m:
                raise InputError(
                    f"junction: {route.name} has {hold_m:.1f} m before its hold line, but a {name} "
                    f"needs {envelope.comfort_distance_m:.1f} m to stop; lengthen the approach or "
                    "lower junction.speed_limit_mps"
                )
            places = np.linspace(hold_m, route.end_m(body.length_m), 50)
            speeds = np.minimum(
                route.speed_limit(places, body.length_m) - envelope.curve_margin_mps,
                np.sqrt(2 * envelope.routine_accel_mps2 * (places - hold_m)),
            )
            takes_s = float((2 * np.diff(places) / (speeds[1:] + speeds[:-1])).sum())
            if takes_s > 0.8 * protocol.max_commitment_s:
                raise InputError(
                    f"protocol.max_commitment_s: a {name} needs {takes_s:.1f} s to drive "
                    f"{route.name} from a stop; set at least {math.ceil(takes_s / 0.8)}"
                )
