"""Whether a type of vehicle can drive a site at all, and which setting is to blame if not."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings
from hrcs_vehicle.control.tightening import TightenedLimits, tighten
from hrcs_vehicle.control.tube import UnstableError

_LEAST_SHARE = 0.1  # of a limit that must be left once its margin is taken off


def limits_for(settings: Settings, type_name: str) -> TightenedLimits:
    """Margins and limits of one vehicle type; refuses settings that leave it no room to drive."""
    if type_name not in settings.vehicle_types:
        known = ", ".join(settings.vehicle_types)
        raise InputError(f"vehicle type {type_name!r} is not under vehicle_types ({known})")
    try:
        limits = tighten(settings, settings.vehicle_types[type_name])
    except UnstableError as error:
        raise InputError(f"tube: {error}; mend the gains or raise control.rate_hz") from None
    lack = _lack(settings, limits)
    if lack is not None:
        raise InputError(f"{_blame(settings, type_name)}: the tube of a {type_name} leaves {lack}")
    return limits


def _lack(settings: Settings, limits: TightenedLimits) -> str | None:
    """What the margins use up, if anything."""
    body = limits.body
    if limits.routine_accel_mps2 < _LEAST_SHARE * body.max_accel_mps2:
        taken = f"{limits.accel_margin_mps2:.2f} of {body.max_accel_mps2:.2f} m/s2"
        return f"too little drive force (feedback takes {taken})"
    if limits.guard_brake_mps2 < _LEAST_SHARE * body.max_brake_mps2:
        return f"too little braking (feedback takes {limits.accel_margin_mps2:.2f} m/s2)"
    for route in build_junction(settings).routes.values():
        inside = np.linspace(route.entry_m, route.exit_m + body.length_m, 20)
        limit = float(route.speed_limit(inside, body.length_m).min())
        if limit - limits.curve_margin_mps < _LEAST_SHARE * limit:
            taken = f"{limits.curve_margin_mps:.2f} of {limit:.2f} m/s"
            return f"no speed on {route.name} (its margin is {taken})"
    return None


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
    cures = [key for key, case in without.items() if _lack(case[0], tighten(*case)) is None]
    # Age works by scaling the other bounds, so it is to blame whenever its removal is enough.
    if ages := [key for key in cures if not key.startswith("noise.")]:
        return ages[0]
    if not cures:
        exact = replace(settings, tube=replace(settings.tube, enabled=False))
        if _lack(exact, tighten(exact, car)) is not None:
            return f"vehicle_types.{type_name}"
    return min(without, key=lambda key: tighten(*without[key]).accel_margin_mps2)


def check_drivable(settings: Settings, type_names: tuple[str, ...] = ()) -> None:
    """Refuse settings under which these types (by default `vehicle.type`) cannot cross."""
    junction, protocol = build_junction(settings), settings.protocol
    for name in type_names or (settings.vehicle.type,):
        limits = limits_for(settings, name)
        body = limits.body
        if body.length_m > junction.max_length_m or body.width_m > junction.max_width_m:
            raise InputError(f"vehicle_types.{name}: larger than the junction admits")
        for route in junction.routes.values():
            hold_m = junction.hold_line_m(route.name, (body.length_m, body.width_m))
            if hold_m < limits.comfort_distance_m:
                raise InputError(
                    f"junction: {route.name} has {hold_m:.1f} m before its hold line, but a {name} "
                    f"needs {limits.comfort_distance_m:.1f} m to stop; lengthen the approach or "
                    "lower junction.speed_limit_mps"
                )
            places = np.linspace(hold_m, route.end_m(body.length_m), 50)
            speeds = np.minimum(
                route.speed_limit(places, body.length_m) - limits.curve_margin_mps,
                np.sqrt(2 * limits.routine_accel_mps2 * (places - hold_m)),
            )
            takes_s = float((2 * np.diff(places) / (speeds[1:] + speeds[:-1])).sum())
            if takes_s > 0.8 * protocol.max_commitment_s:
                raise InputError(
                    f"protocol.max_commitment_s: a {name} needs {takes_s:.1f} s to drive "
                    f"{route.name} from a stop; set at least {math.ceil(takes_s / 0.8)}"
                )
