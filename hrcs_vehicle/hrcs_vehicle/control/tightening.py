"""From the configured bounds to a car's margins and tightened limits.

This is the paper's (47): the nominal state stays in X - S, and the nominal input in U - K S, where
S is the tube and "-" takes a set's width off a limit. Here S is in metres and m/s, and not in the
paper's joules and seconds, whose width would depend on the speed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hrcs_core.junction import build_junction
from hrcs_core.records import Body, Margins
from hrcs_core.settings import Settings
from hrcs_core.settings.control import NoiseSettings, TubeSettings
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_core.trajectory import SAMPLE_S
from hrcs_vehicle.control.model import lag_step
from hrcs_vehicle.control.tube import Loop, error_bounds

THINNING_SHARE = 0.005  # of the car's length: how far an announced plan may be from the real one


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
class TightenedLimits:
    """What one type of vehicle may plan for."""

    body: Body
    tube: Tube
    margins: Margins
    accel_margin_mps2: float
    cruise_speed_mps: float
    speed_margin_mps: float  # taken off the top speed
    curve_margin_mps: float  # taken off lower limits, which the lag also overshoots
    max_force_n: float  # of the drive, less what the feedback may need
    comfort_brake_mps2: float
    routine_accel_mps2: float  # what is left for accelerating at cruise speed, uphill
    guard_brake_mps2: float  # the hardest that the nominal may brake
    stop_allowance_m: float  # for braking blind, after a fault, from the edge of the tube
    lead_s: float  # from a command to its effect
    stopping_distance_m: float
    comfort_distance_m: float
    commit_distance_m: float  # before the hold line, from where it tries to commit


@lru_cache(maxsize=128)
def _tube(
    car: VehicleType, noise: NoiseSettings, gains: TubeSettings, dt: float, age_s: float, top: float
) -> Tube:
    lag = car.lag_s
    to_position, to_speed, left = lag_step(lag, dt)
    # Drag is compensated at the estimated speed, and a lag late.
    drag_slope = 2 * car.drag_kg_per_m * top / car.mass_kg
    missed_mps = 2 * noise.speed_mps + (lag + dt + car.dead_time_s) * car.max_brake_mps2
    push = noise.disturbance_mps2 + drag_slope * missed_mps
    # A fix is carried forward on the model. Over its age T, the speed error n_v and the disturbance
    # w add up unseen:  n_v' = n_v + w T  and  n_s' = n_s + n_v T + w T^2 / 2.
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


def tighten(settings: Settings, car: VehicleType) -> TightenedLimits:
    """The limits of one type. Raises `UnstableError` if the gains give no tube."""
    routes = build_junction(settings).routes.values()
    top = max(route.top_speed_mps for route in routes)
    slope = GRAVITY_MPS2 * max(abs(route.grade) for route in routes)
    dt, noise = 1 / settings.control.rate_hz, settings.noise
    tube = _tube(car, noise, settings.tube, dt, settings.odometry.age_s, top)
    on = 1.0 if settings.tube.enabled else 0.0

    # Force, the paper's (47b): the feedback may need K S at any time, in either direction.
    accel_margin = on * tube.accel_mps2
    guard_brake = max(car.max_brake_mps2 - accel_margin - slope, 1e-9)
    comfort = min(settings.planner.comfort_brake_mps2, guard_brake)
    max_force_n = car.max_drive_force_n - car.mass_kg * accel_margin
    steepest = max(guard_brake, max_force_n / car.mass_kg)

    # Position: the tube, plus three ways in which an acceleration a rounds the plan's corners.
    #   a tau^2 / 2      the car drives the plan smoothed by its lag
    #   a dt^2 / 4       a command is held for a whole tick
    #   a sample^2 / 8   receivers join samples of the plan with straight lines
    # The last term is what is lost when the plan is thinned for the radio.
    rounding_m = steepest * (car.lag_s**2 / 2 + dt**2 / 4 + SAMPLE_S**2 / 8)
    tube_m = max(tube.position_m, tube.position_ahead_m)
    margins = Margins(
        position_m=on * (tube_m + rounding_m + THINNING_SHARE * car.length_m),
        speed_mps=on * (max(tube.speed_mps, tube.speed_ahead_mps) + steepest * dt / 8),
        clock_s=on * noise.clock_offset_s,
    )

    # Speed, the paper's (11) within (47a): the tube, and the same rounding by the ticks. Where the
    # plan stops braking or starts to accelerate, a lagging car is also up to a tau / e faster.
    speed_margin = on * (tube.speed_mps + comfort * dt / 8)
    overshoot = max(comfort, max_force_n / car.mass_kg) * car.lag_s / math.e
    cruise = top - speed_margin

    # Stopping: after a fault the car brakes with no feedback, from the fast edge of the tube and
    # against the disturbance. The allowance is the most by which that outruns the nominal's stop.
    blind_brake = max(car.max_brake_mps2 - noise.disturbance_mps2 - slope, 1e-9)
    speeds = np.linspace(0, top, 61)
    overrun = (speeds + margins.speed_mps) ** 2 / (2 * blind_brake) - speeds**2 / (2 * guard_brake)
    allowance = on * max(float(overrun.max()), 0.0)
    lead_s = car.lag_s + car.dead_time_s
    reach_m = cruise * (lead_s + dt) + margins.position_m + allowance  # before braking counts
    comfort_m = reach_m + cruise**2 / (2 * comfort)

    # Followers must allow for the hardest that this car can slow, with everything helping it.
    hardest = car.max_brake_mps2 + car.resistance_n(top) / car.mass_kg + slope
    return TightenedLimits(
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
        max_force_n=max_force_n,
        comfort_brake_mps2=comfort,
        routine_accel_mps2=(max_force_n - car.resistance_n(cruise)) / car.mass_kg - slope,
        guard_brake_mps2=guard_brake,
        stop_allowance_m=allowance,
        lead_s=lead_s,
        stopping_distance_m=reach_m + cruise**2 / (2 * guard_brake),
        comfort_distance_m=comfort_m,
        # Early enough that a car which may commit never has to brake for its line first.
        commit_distance_m=max(settings.protocol.commit_distance_m, 1.2 * comfort_m),
    )
