"""From the configured bounds to a car's margins and tightened limits on one route.

This is the paper's (47): the nominal state stays in X - S, and the nominal input in U - K S, where
S is the tube and "-" takes a set's width off a limit. Here S is in metres and m/s, and not in the
paper's joules and seconds, whose width would depend on the speed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from hrcs_core.records import Body, Floats, Margins
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import odometry_bounds
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_core.trajectory import SAMPLE_S
from hrcs_vehicle.control.model import ramp_ticks, road_mps2
from hrcs_vehicle.control.tube import Gains, Loop, Output, Support, TrueCar

THINNING_SHARE = 0.005  # of the car's length: how far an announced plan may be from the real one
_RELEASE_LAGS = 4  # a car that has braked fully stands this long, for its brakes to ease
_NOTHING = 1e-9


class Road(NamedTuple):
    """What the tube needs to know of a route."""

    grade: float
    top_speed_mps: float


class Tuning(NamedTuple):
    """What is chosen for a car."""

    gains: Gains
    # The hardest that it brakes without a fault. Less narrows the tube of an uncertain car.
    brake_mps2: float


class Tube(NamedTuple):
    """Bounds on the errors. The `ahead` ones are of where the lag will take the car."""

    position_m: float
    speed_mps: float
    accel_mps2: float  # of the drive, which the feedback may need
    position_ahead_m: float
    speed_ahead_mps: float
    seen_position_m: float  # of the estimate ahead against the nominal: beyond it, the tube is left
    seen_speed_mps: float
    estimate_m: float  # of the estimate against the truth
    estimate_mps: float
    standing_mps: float  # the most that a standing car's estimate reads
    stands_within_m: float  # seen further behind a standing nominal, the car closes up


@dataclass(frozen=True)
class TightenedLimits:
    """What one type of vehicle may plan for on one route."""

    body: Body
    tuning: Tuning
    tube: Tube
    margins: Margins
    accel_margin_mps2: float
    cruise_speed_mps: float
    speed_margin_mps: float  # taken off the top speed
    curve_margin_mps: float  # taken off lower limits, which the lag also overshoots
    max_force_n: float  # of the drive, less what the feedback may need
    hold_force_n: float  # of the brakes, while the car stands
    comfort_brake_mps2: float
    routine_accel_mps2: float  # what is left for accelerating at cruise speed
    guard_brake_mps2: float  # the hardest that the nominal may brake
    sure_brake_mps2: float  # the least that full braking gives
    stop_allowance_m: float  # for braking blind, after a fault, from the edge of the tube
    smoothing_s: float  # the mean delay of the lag and the ramp
    lead_s: float  # from a command to its effect, in the model
    early_s: float  # how much sooner than that full braking can take effect
    late_s: float  # and how much later
    release_s: float  # for full braking to ease to the holding force
    tick_s: float
    ramp_ticks: int
    least_commit_distance_m: float

    def speeds_within(self, limits_mps: Floats) -> Floats:
        """The nominal speeds at which the true car keeps these speed limits."""
        slowed = limits_mps < self.cruise_speed_mps + self.speed_margin_mps - 1e-9
        return np.where(slowed, limits_mps - self.curve_margin_mps, self.cruise_speed_mps)

    def distance_to_stop_m(self, speed_mps: float, brake_mps2: float) -> float:
        """From where the car is now to the line that it surely stays behind."""
        reach_m = speed_mps * (self.lead_s + self.tick_s)  # before braking counts
        spare_m = self.margins.position_m + self.stop_allowance_m
        return reach_m + speed_mps**2 / (2 * brake_mps2) + spare_m

    @property
    def stopping_distance_m(self) -> float:
        return self.distance_to_stop_m(self.cruise_speed_mps, self.guard_brake_mps2)

    @property
    def comfort_distance_m(self) -> float:
        return self.distance_to_stop_m(self.cruise_speed_mps, self.comfort_brake_mps2)

    @property
    def commit_distance_m(self) -> float:
        """Before the hold line: so early that a car which may commit never brakes for it first."""
        return max(self.least_commit_distance_m, 1.2 * self.comfort_distance_m)


def tighten(
    settings: Settings, car: VehicleType, road: Road, tuning: Tuning, rough: bool = False
) -> TightenedLimits:
    """Raises `UnstableError` if the gains give no tube. `rough` serves only to compare gains."""
    loop, gains = loop_of(settings, car, tuning, rough), tuning.gains
    dt, noise, top = loop.tick_s, settings.noise, road.top_speed_mps
    support = _support(loop, gains, Output.POSITION_AHEAD if rough else len(Output))
    on = 1.0 if settings.tube.enabled else 0.0
    lags, dead_times, strengths, _ = np.array(loop.cars).T
    ramp_s = loop.smoothing_s - car.lag_s
    lead_s, road_accel = loop.smoothing_s + car.dead_time_s, road_mps2(car, road.grade)
    drive = car.max_drive_force_n / car.mass_kg - road_accel
    brake = tuning.brake_mps2 + road_accel
    hold_n = _hold_force_n(settings, car, road)
    sizes = _input_sizes(settings, car, road, loop, gains)
    above, below = support.of_noise(sizes.disturbance_mps2, sizes.noise, sizes.launch)

    # Force, the paper's (47b): the feedback may need K S at any time, in either direction.
    accel, guard = _nominal_range(support, drive - above, brake - below)
    noise_only, noise_mps = np.maximum(above, below).max(axis=0), above[:, Output.SPEED]
    above = above + support.along * max(accel, 0.0) + support.against * guard
    below = below + support.along * guard + support.against * max(accel, 0.0)
    if rough:  # each of the other errors is much like that of position, or that of speed
        like = [Output.COMMAND, *[Output.POSITION, Output.SPEED] * 5]
        above, below, noise_only = above[:, like], below[:, like], noise_only[like]
    widths = np.maximum(above, below).max(axis=0).tolist()
    tube = Tube(
        position_m=widths[Output.POSITION],
        speed_mps=widths[Output.SPEED],
        accel_mps2=drive - accel,
        position_ahead_m=widths[Output.POSITION_AHEAD],
        speed_ahead_mps=widths[Output.SPEED_AHEAD],
        seen_position_m=widths[Output.SEEN_POSITION],
        seen_speed_mps=widths[Output.SEEN_SPEED],
        estimate_m=widths[Output.ESTIMATE_POSITION],
        estimate_mps=widths[Output.ESTIMATE_SPEED],
        standing_mps=float(noise_only[Output.ESTIMATE_SPEED]),
        stands_within_m=sizes.stands_within_m,
    )
    if not on:
        accel, guard = drive, max(brake, _NOTHING)
    comfort, steepest = min(settings.planner.comfort_brake_mps2, guard), max(guard, accel)

    # Position: the tube, plus two ways in which an acceleration a rounds the plan's corners.
    #   a dt^2 / 4       a command is held for a whole tick
    #   a sample^2 / 8   receivers join samples of the plan with straight lines
    # The last term is what is lost when the plan is thinned for the radio.
    tick_m, tick_mps = steepest * dt**2 / 4, steepest * dt / 8
    announced_m = steepest * SAMPLE_S**2 / 8 + THINNING_SHARE * car.length_m
    margins = Margins(
        position_m=on * (max(tube.position_m, tube.position_ahead_m) + tick_m + announced_m),
        speed_mps=on * (max(tube.speed_mps, tube.speed_ahead_mps) + tick_mps),
        clock_s=on * noise.clock_offset_s,
    )

    # Speed, the paper's (11) within (47a): the tube's fast side, and the same rounding by ticks.
    # Where the plan stops braking or starts to accelerate, a lagging car is about a tau / e faster.
    fast_mps, rise = noise_mps + comfort * dt / 8, max(accel, 0.0)
    speed_margin = on * float((fast_mps + support.overshoot(rise)).max())
    curve_margin = float((fast_mps + support.overshoot(rise, comfort, car.length_m / top)).max())
    cruise = top - speed_margin

    # Stopping: after a fault the car brakes with no feedback, from the fast edge of the tube and
    # against the disturbance. The allowance is the most by which that outruns the nominal's stop.
    full = tuning.brake_mps2 if car.max_brake_jerk_mps3 else car.max_brake_mps2  # in a ramp's time
    sure = np.maximum(strengths * full + road_accel - noise.disturbance_mps2, _NOTHING)
    late = lags + dead_times + ramp_s - lead_s
    faster = above[:, Output.SPEED_DUE] + tick_mps + noise.disturbance_mps2 * (lags + ramp_s)
    speeds = np.linspace(0, top, 61)[:, None]
    rest = above[:, Output.POSITION_DUE] + speeds * late + (speeds + faster) ** 2 / (2 * sure)
    overrun = float((rest + tick_m - speeds**2 / (2 * guard)).max()) - margins.position_m

    # Others must allow for the most that this car can do, with everything helping it.
    strongest, uphill = float(strengths.max()), max(road_accel, road_mps2(car, 0.0))
    drag, hardest = car.drag_kg_per_m / car.mass_kg, car.hardest_brake_force_n / car.mass_kg
    return TightenedLimits(
        body=Body(
            car.length_m,
            car.width_m,
            strongest * (drive + road_accel) + max(-road_accel, 0.0) + noise.disturbance_mps2,
            strongest * (hardest + drag * top**2) + uphill + noise.disturbance_mps2,
        ),
        tuning=tuning,
        tube=tube,
        margins=margins,
        accel_margin_mps2=drive - accel,
        cruise_speed_mps=cruise,
        speed_margin_mps=speed_margin,
        curve_margin_mps=on * curve_margin,
        max_force_n=car.mass_kg * (accel + road_accel),
        hold_force_n=hold_n,
        comfort_brake_mps2=comfort,
        routine_accel_mps2=accel - drag * max(cruise, 0.0) ** 2,
        guard_brake_mps2=guard,
        sure_brake_mps2=float(sure.min()),
        stop_allowance_m=on * max(overrun, 0.0),
        smoothing_s=loop.smoothing_s,
        lead_s=lead_s,
        early_s=max(lead_s - float((lags + dead_times).min()), 0.0),
        late_s=max(float(late.max()), 0.0),
        release_s=_RELEASE_LAGS * car.lag_range_s[1] + 2 * ramp_s,
        tick_s=dt,
        ramp_ticks=loop.ramp_ticks,
        least_commit_distance_m=settings.protocol.commit_distance_m,
    )


def loop_of(settings: Settings, car: VehicleType, tuning: Tuning, rough: bool = False) -> Loop:
    """The loop at the corners of the car's ranges. `rough` keeps the slowest and the quickest."""
    dt, age_s = 1 / settings.control.rate_hz, odometry_bounds(settings).age_s
    if rough:
        dt = max(dt, 0.05)
    shortest_s, longest_s = car.dead_time_range_s
    if car.max_brake_jerk_mps3:
        longest_s += dt / 2  # the limit spreads each step of the ramp over its tick
    corners = list(product(car.lag_range_s, (shortest_s, longest_s), (0.0, age_s)))
    strengths = [car.mass_kg / mass_kg for mass_kg in car.mass_range_kg]
    cars = {
        TrueCar(lag_s, dead_time_s, strength, fix_age_s)
        for lag_s, dead_time_s, fix_age_s in ([corners[1], corners[-1]] if rough else corners)
        for strength in strengths
    }
    if len({each[:3] for each in cars}) == 1:
        cars = {min(cars)}  # it is the model, so there is no difference to see at any age
    ramp = ramp_ticks(car, tuning.brake_mps2, dt)
    return Loop(dt, car.lag_s, car.dead_time_s, ramp, age_s / 2, tuple(sorted(cars)))


_support = lru_cache(maxsize=2)(Support)  # routes of one tuning share it


def _hold_force_n(settings: Settings, car: VehicleType, road: Road) -> float:
    """Brakes that hold the heaviest car against the disturbance, up the slope or down it."""
    hold_mps2 = settings.control.hold_mps2 + settings.noise.disturbance_mps2
    hold_mps2 += GRAVITY_MPS2 * abs(road.grade)
    return min(car.mass_range_kg[1] * hold_mps2, car.max_brake_force_n)


class _InputSizes(NamedTuple):
    disturbance_mps2: float
    noise: tuple[float, float]
    launch: tuple[float, float]
    stands_within_m: float


def _input_sizes(
    settings: Settings, car: VehicleType, road: Road, loop: Loop, gains: Gains
) -> _InputSizes:
    noise, road_accel = odometry_bounds(settings), road_mps2(car, road.grade)
    strongest = max(each.strength for each in loop.cars)
    slowest_s = loop.smoothing_s + car.lag_range_s[1] - car.lag_s

    # Drag is made up for at the estimated speed, and late; the road, for the model's mass.
    drag_slope = 2 * strongest * car.drag_kg_per_m * road.top_speed_mps / car.mass_kg
    late_s = slowest_s + loop.tick_s + car.dead_time_range_s[1]
    push = settings.noise.disturbance_mps2 + (strongest - 1) * abs(road_accel)
    push += drag_slope * (2 * noise.speed_mps + late_s * car.max_brake_mps2)

    # The loop is worked out for a fix of middle age. A fix may be T younger or older, and over T
    # the speed error n_v and the disturbance w add up unseen:
    #     n_v' = n_v + w T      n_s' = n_s + n_v T + w T^2 / 2
    speed_noise = noise.speed_mps + push * loop.age_s
    position_noise = noise.position_m + noise.speed_mps * loop.age_s + push * loop.age_s**2 / 2

    # A held car's actuators pull back with H. Under a command u they take tau ln(1 + H / u) to let
    # go, and the nominal has by then gained up to u times that in speed, and H tau^2 / 3 in way.
    held = _hold_force_n(settings, car, road) / car.mass_kg + road_accel
    held = max(held, 0.0) + math.exp(-_RELEASE_LAGS) * car.max_brake_mps2
    drive = max(car.max_drive_force_n / car.mass_kg - road_accel, _NOTHING)
    slow_mps = drive * slowest_s * math.log1p(held / drive)
    # Any nearer, the feedback might not move the car against the disturbance.
    within_m = push / gains.position + position_noise
    launch = (within_m + held * slowest_s**2 / 3, slow_mps)
    return _InputSizes(push, (position_noise, speed_noise), launch, within_m)


def _nominal_range(support: Support, drive: Floats, brake: Floats) -> tuple[float, float]:
    """The nominal's greatest acceleration a and braking b, within what the noise leaves.

    For every true car,  along a + against b <= drive  and  along b + against a <= brake.
    """
    along, against = support.along[:, Output.COMMAND], support.against[:, Output.COMMAND]
    drive, brake = drive[:, Output.COMMAND], brake[:, Output.COMMAND]
    most = max(float((drive / along).min()), 0.0)
    guard = max(float(((brake - against * most) / along).min()), _NOTHING)
    return float(((drive - against * guard) / along).min()), guard
