"""A lab's car, on CommonRoad's single-track model. It steers by itself, and knows no HRCS."""

import math
import random
from collections import deque
from dataclasses import dataclass, replace

import numpy as np
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks

STEP_S = 0.005


@dataclass(frozen=True)
class Hidden:
    """What calibration has to find. The poses are of the rear axle."""

    scale: float = 1.0
    takes: str = "accel"
    lag_s: float = 0.25
    dead_time_s: float = 0.15
    brake_lag_s: float | None = None
    gain: float = 1.0
    up_mps2: float = 2.5
    down_mps2: float = 5.0
    jerk_mps3: float = math.inf
    ramps: bool = False
    gust_mps2: float = 0.1
    rate_hz: float = 20.0
    delay_s: float = 0.03
    position_m: float = 0.05
    speed_mps: float = 0.04


FULL_SIZE = Hidden()
MODEL = Hidden(
    scale=0.1,
    takes="speed",
    lag_s=0.12,
    dead_time_s=0.06,
    up_mps2=2.0,
    down_mps2=2.5,
    ramps=True,
    gust_mps2=0.03,
    rate_hz=40.0,
    delay_s=0.01,
    position_m=0.01,
    speed_mps=0.02,
)


def placed(points, turn_rad=0.0, origin=(0.0, 0.0)):
    cos, sin = math.cos(turn_rad), math.sin(turn_rad)
    return np.asarray(points) @ np.array([[cos, sin], [-sin, cos]]) + origin


def course(start, heading_rad, *pieces, step_m=0.25):
    """Points along (length, curvature) pieces."""
    bends = np.concatenate([np.full(round(length / step_m), bend) for length, bend in pieces])
    headings = heading_rad + (np.cumsum(bends) - bends / 2) * step_m
    return start + np.cumsum(np.column_stack([np.cos(headings), np.sin(headings)]), axis=0) * step_m


def figure_of_eight(radius_m):
    """It crosses itself squarely at the origin, and starts at the far end of a loop."""
    r, arc_m = radius_m, 0.75 * math.pi * radius_m
    pieces = (arc_m, 1 / r), (2 * r, 0), (2 * arc_m, -1 / r), (2 * r, 0), (arc_m, 1 / r)
    start = np.full(2, r + r / math.sqrt(2))
    return course(start, 0.75 * math.pi, *pieces, step_m=r / 400)


class Car:
    def __init__(self, hidden, line, seed=0, start=0):
        self.hidden, self.line, self.at = hidden, line, start
        self.random = random.Random(seed)
        p = parameters_vehicle2()
        quick = replace(p.steering, v_min=-0.4 / hidden.scale, v_max=0.4 / hidden.scale)
        self.model = replace(p, a=p.a * hidden.scale, b=p.b * hidden.scale, steering=quick)
        self.wheelbase_m = self.model.a + self.model.b
        east, north = line[start + 1] - line[start]
        self.state = [*line[start].tolist(), 0.0, 0.0, math.atan2(north, east)]
        self.time_s = self.driven_m = self.accel_mps2 = 0.0
        self._points = line.tolist()
        self._queue = deque()
        self._demand = self._shaped = self.steering_rad = self._gust = 0.0

    @property
    def speed_mps(self):
        return self.state[3]

    @property
    def pose(self):
        return self.state[0], self.state[1], self.state[4]

    def command(self, value, steering_rad):
        self._queue.append((self.time_s + self.hidden.dead_time_s, value))
        self.steering_rad = steering_rad

    def pursuit_rad(self):
        """Pure pursuit of its line, by a driver whose hand is not quite steady."""
        x, y, heading = self.pose
        points, count = self._points, len(self._points)
        while (
            math.dist(points[self.at % count], (x, y))
            < 3.5 * self.hidden.scale + 0.15 * self.speed_mps
        ):
            self.at += 1
        east, north = points[self.at % count][0] - x, points[self.at % count][1] - y
        aside = north * math.cos(heading) - east * math.sin(heading)
        curvature = 2 * aside / (east**2 + north**2)
        return math.atan(self.wheelbase_m * curvature) + 0.01 * math.sin(0.7 * self.time_s)

    def measured(self):
        """x, y, heading and speed, with noise."""
        hidden, draw = self.hidden, self.random.uniform
        x, y, heading = self.pose
        size_m = hidden.position_m
        speed_mps = self.speed_mps + draw(-hidden.speed_mps, hidden.speed_mps)
        return (
            x + draw(-size_m, size_m),
            y + draw(-size_m, size_m),
            heading + draw(-0.003, 0.003),
            speed_mps,
        )

    def advance(self, until_s):
        while self.time_s < until_s - STEP_S / 2:
            while self._queue and self._queue[0][0] < self.time_s + STEP_S / 2:
                self._demand = self._queue.popleft()[1] * self.hidden.gain
            if self.random.random() < STEP_S / 3:
                self._gust = self.random.uniform(-1, 1) * self.hidden.gust_mps2
            accel = max(self._actuate() + self._gust, -self.speed_mps / STEP_S)
            steering_rate = (self.steering_rad - self.state[2]) / 0.05
            rates = vehicle_dynamics_ks(self.state, [steering_rate, accel], self.model)
            self.state = [
                value + rate * STEP_S for value, rate in zip(self.state, rates, strict=True)
            ]
            self.driven_m += self.speed_mps * STEP_S
            self.time_s += STEP_S

    def _actuate(self):
        hidden = self.hidden
        if hidden.takes == "speed":
            change = self._demand - self._shaped
            self._shaped += self._clipped(change / STEP_S) * STEP_S if hidden.ramps else change
            if self._shaped <= 0 and self.speed_mps < 0.02:
                return -hidden.down_mps2
            return self._clipped((self._shaped - self.speed_mps) / hidden.lag_s)
        most = hidden.jerk_mps3 * STEP_S
        self._shaped += min(max(self._clipped(self._demand) - self._shaped, -most), most)
        braking = min(self._shaped, self.accel_mps2) < 0
        lag_s = hidden.brake_lag_s if braking and hidden.brake_lag_s else hidden.lag_s
        self.accel_mps2 += (self._shaped - self.accel_mps2) * -math.expm1(-STEP_S / lag_s)
        return self.accel_mps2

    def _clipped(self, accel_mps2):
        return min(max(accel_mps2, -self.hidden.down_mps2), self.hidden.up_mps2)


def toward(car, speed_mps):
    """The command of a driver who wants this speed."""
    if car.hidden.takes == "speed":
        return speed_mps
    return min(max(0.8 * (speed_mps - car.speed_mps), -2.0), 1.5) if speed_mps else -2.0


def manoeuvre(car, top_mps):
    """The commands that docs/commissioning.md asks for, one for each call, three times over."""

    def hold(value, seconds=math.inf, until=lambda: False):
        end_s = car.time_s + min(seconds, 20)
        while car.time_s < end_s and not until():
            yield value

    for _ in range(3):
        if car.hidden.takes == "speed":
            for share in (0.5, 0.7, 0.5, 0.8, 0.3, 1.0, 0.0):
                yield from hold(share * top_mps, 3)
        else:
            yield from hold(1.0, until=lambda: car.speed_mps > 0.5 * top_mps)
            for value in (0.0, -1.0, 0.0):
                yield from hold(value, 2 - abs(value))
            yield from hold(4.0, until=lambda: car.speed_mps > 0.8 * top_mps)
            yield from hold(0.0, 2)
            yield from hold(-8.0, 4)


def laps(car, speed_mps, length_m):
    end_m = car.driven_m + length_m
    while car.driven_m < end_m:
        yield toward(car, speed_mps)


def drive(car, commands, period_s=0.05):
    """Yields (time, "command", (value, steering)) and (time, "odometry", measured)."""
    sample_s = car.time_s + 0.015
    for value in commands:
        steering_rad, next_s = car.pursuit_rad(), car.time_s + period_s
        car.command(value, steering_rad)
        yield car.time_s, "command", (value, steering_rad)
        while sample_s < next_s:
            car.advance(sample_s)
            yield car.time_s, "odometry", car.measured()
            sample_s += 1 / car.hidden.rate_hz
        car.advance(next_s)
