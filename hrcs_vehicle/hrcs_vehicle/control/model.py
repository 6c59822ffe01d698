"""The model that the observer, the feedback and the tube share.

The state is x = (s, v, a): position along the route, speed, and the acceleration that the actuators
deliver. The input u is the commanded acceleration, net of the resistance and slope that the
feedback makes up for. With the actuators' lag tau and a disturbance w,

    ds/dt = v,    dv/dt = a + w,    da/dt = (u - a) / tau.

This takes the place of the paper's (31). Its state is (E, t) over distance, its input is
(F_w - F_r, zeta), and it has no lag. HRCS plans in the paper's variables, but tracks in time, since
a loop that acts every 2 m is open for seconds at walking pace.

The pair (s + tau v, v + tau a) obeys a double integrator driven by u. The code calls it the state
"ahead": it is about where the car will be a lag later.

A car that limits its jerk would be no linear system. So its commands are averaged over enough
ticks that they never meet the limit. That average, the "ramp", is part of the model, like the lag.
"""

from __future__ import annotations

import math
from collections import deque
from functools import lru_cache
from typing import NamedTuple

from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType


class LagStep(NamedTuple):
    """What one unit of a - u, dying away with the lag, adds to (s, v, a) over a step."""

    position: float
    speed: float
    accel: float


@lru_cache(maxsize=64)
def lag_step(lag_s: float, step_s: float) -> LagStep:
    """The exact solution over a step in which u is held."""
    if lag_s <= 0:
        return LagStep(0.0, 0.0, 0.0)
    left = math.exp(-step_s / lag_s)
    speed = lag_s * (1 - left)
    return LagStep(lag_s * (step_s - speed), speed, left)


def ramp_ticks(car: VehicleType, brake_mps2: float, tick_s: float) -> int:
    """The ticks that the jerk limit needs to go from full drive to this braking."""
    if not car.max_brake_jerk_mps3:
        return 1
    swing_mps2 = car.max_drive_force_n / car.mass_kg + brake_mps2
    return math.ceil(swing_mps2 / (car.max_brake_jerk_mps3 * tick_s) - 1e-9)


class Ramp:
    """The mean of the last n wanted accelerations, which changes within the jerk limit."""

    def __init__(self, ticks: int, tick_s: float) -> None:
        self._ticks, self._tick_s = ticks, tick_s
        self._recent: deque[float] = deque(maxlen=self._ticks - 1)  # the newest first

    def clear(self) -> None:
        self._recent.clear()

    def command(self, wanted_mps2: float) -> float:
        """Take this tick's wanted acceleration, and return the one to send."""
        mean = (wanted_mps2 + sum(self._recent)) / self._ticks
        self._recent.appendleft(wanted_mps2)
        return mean

    def ahead(self, position_m: float, speed_mps: float) -> tuple[float, float]:
        """The state of a double integrator that took each wanted acceleration whole, at once."""
        count, dt = self._ticks, self._tick_s
        for age, wanted in enumerate(self._recent, 1):
            unsent_s = (count - age) * dt
            speed_mps += wanted * unsent_s / count
            position_m -= wanted * unsent_s**2 / (2 * count)
        return position_m + speed_mps * (count - 1) * dt / 2, speed_mps


def road_mps2(car: VehicleType, grade: float) -> float:
    """How hard the slope and rolling resistance slow a car; negative down a steep hill."""
    angle = math.atan(grade)
    return GRAVITY_MPS2 * (math.sin(angle) + car.rolling_coefficient * math.cos(angle))


def braking_travel_m(speed_mps: float, brake_mps2: float, duration_s: float = math.inf) -> float:
    """How far a car goes at a constant deceleration, in this time or until it rests."""
    if (stop_s := speed_mps / brake_mps2) < duration_s:
        duration_s = stop_s
    return (speed_mps - brake_mps2 * duration_s / 2) * duration_s


def least_time_s(distance_m: float, speed_mps: float, accel_mps2: float, top_mps: float) -> float:
    """How soon a car can cover a distance, accelerating at this rate up to a top speed."""
    distance_m = max(distance_m, 0.0)
    end_mps = min(math.sqrt(speed_mps**2 + 2 * accel_mps2 * distance_m), top_mps)
    run_up_m = (end_mps**2 - speed_mps**2) / (2 * accel_mps2)
    cruise_s = (distance_m - run_up_m) / top_mps if end_mps == top_mps else 0.0
    return (end_mps - speed_mps) / accel_mps2 + cruise_s
