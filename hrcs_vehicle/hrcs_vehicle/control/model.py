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
"""

from __future__ import annotations

import math
from typing import NamedTuple


class LagStep(NamedTuple):
    """What one unit of a - u, dying away with the lag, adds to (s, v, a) over a step."""

    position: float
    speed: float
    accel: float


def lag_step(lag_s: float, step_s: float) -> LagStep:
    """The exact solution over a step in which u is held."""
    if lag_s <= 0:
        return LagStep(0.0, 0.0, 0.0)
    left = math.exp(-step_s / lag_s)
    speed = lag_s * (1 - left)
    return LagStep(lag_s * (step_s - speed), speed, left)


def braking_travel_m(speed_mps: float, brake_mps2: float, duration_s: float = math.inf) -> float:
    """How far a car goes at a constant deceleration, in this time or until it rests."""
    duration_s = min(duration_s, speed_mps / brake_mps2)
    return (speed_mps - brake_mps2 * duration_s / 2) * duration_s


def least_time_s(distance_m: float, speed_mps: float, accel_mps2: float, top_mps: float) -> float:
    """How soon a car can cover a distance, accelerating at this rate up to a top speed."""
    distance_m = max(distance_m, 0.0)
    end_mps = min(math.sqrt(speed_mps**2 + 2 * accel_mps2 * distance_m), top_mps)
    run_up_m = (end_mps**2 - speed_mps**2) / (2 * accel_mps2)
    cruise_s = (distance_m - run_up_m) / top_mps if end_mps == top_mps else 0.0
    return (end_mps - speed_mps) / accel_mps2 + cruise_s
