"""The paper's spatial model and the cost of a plan, in the squared speeds u = v^2.

Kinetic energy E = m u / 2 obeys dE/ds = F - F_r - 2 f_d E / m. Over a step ds at constant force,

    E(k+1) = A E(k) + B (F(k) - F_r),   A = exp(-2 f_d ds / m),   B = (1 - A) m / (2 f_d),

so force is linear in u. A step takes 2 ds / (v(k) + v(k+1)), which is convex in u.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_vehicle.planning.request import Array, PlanRequest, largest

# Missing the exit speed by a share x of the top kinetic energy costs this times x^2 of that energy.
EXIT_STIFFNESS = 100.0
_STANDING_MPS = 1e-6


class Profile(NamedTuple):
    """Squared speeds, and all that follows from them."""

    squared: Array
    speed_mps: Array
    step_s: Array
    time_s: Array
    force_n: Array
    cost_j: float


class Model:
    """One request for one vehicle. Methods take one profile, or several as rows."""

    def __init__(self, vehicle: VehicleType, request: PlanRequest) -> None:
        self.vehicle = vehicle
        self.request = request
        self.distance_m = request.position_m - request.position_m[0]
        self.step_m = self.distance_m[1:] - self.distance_m[:-1]
        self.two_steps_m = self.step_m + self.step_m
        self.standing = request.start_speed_mps < _STANDING_MPS
        self.not_before_s = np.maximum(request.not_before_s, 0.0)
        if not self.standing:
            self.not_before_s[0] = 0.0

        mass = vehicle.mass_kg
        # The floor keeps B = ds, to rounding, for a car without drag.
        rate = max(2.0 * vehicle.drag_kg_per_m / mass, 1e-15)
        lost = -np.expm1(-rate * self.step_m)
        self.decay = 1.0 - lost
        self.total_decay = np.exp(-rate * self.distance_m)
        self.force_gain = (0.5 * mass * rate) / lost
        slope = (vehicle.rolling_coefficient + request.grade) / math.hypot(1.0, request.grade)
        self.road_force_n = mass * GRAVITY_MPS2 * slope

        top_mps = max(largest(request.max_speed_mps), request.start_speed_mps, _STANDING_MPS)
        self.top_squared = top_mps**2
        if request.exit_speed_mps is None:
            holding_n = vehicle.resistance_n(float(request.max_speed_mps[-1]))
            self.exit_credit = (
                0.5 * mass * (vehicle.battery_b1 + 2 * vehicle.battery_b2 * holding_n)
            )
            self.exit_weight = self.exit_squared = 0.0
        else:
            self.exit_credit = 0.0
            self.exit_weight = EXIT_STIFFNESS * 0.5 * mass / self.top_squared
            self.exit_squared = request.exit_speed_mps**2

        self.soft_s = request.soft_not_before_s if request.soft_weight > 0.0 else None
        self._idling_j = vehicle.battery_b0 * float(self.distance_m[-1])
        # Past the lowest point of the battery's parabola, harder regeneration returns less.
        useful_n = vehicle.battery_b1 / max(2.0 * vehicle.battery_b2, 1e-300)
        self.regen_force_n = -min(vehicle.max_regen_force_n, useful_n)

    def step_times(self, speed_mps: Array) -> Array:
        return self.two_steps_m / (speed_mps[..., :-1] + speed_mps[..., 1:])

    def driving_times(self, step_s: Array) -> Array:
        """When each node is reached by a car that does not wait."""
        time_s = np.zeros((*step_s.shape[:-1], step_s.shape[-1] + 1))
        np.add.accumulate(step_s, axis=-1, out=time_s[..., 1:])
        return time_s

    def forces(self, squared: Array) -> Array:
        gained = squared[..., 1:] - self.decay * squared[..., :-1]
        return self.force_gain * gained + self.road_force_n

    def cost(self, squared: Array, step_s: Array, time_s: Array, force_n: Array) -> Array:
        car, weight = self.vehicle, self.request.time_weight_w
        motor_n = np.maximum(force_n, self.regen_force_n)  # friction brakes do the rest
        battery = ((car.battery_b2 * motor_n + car.battery_b1) * motor_n).dot(self.step_m)
        last = squared.T[-1]
        cost = battery + self._idling_j + step_s.dot(weight)
        if self.standing:
            cost += weight[0] * time_s.T[0]
        cost += self.exit_weight * (last - self.exit_squared) ** 2 - self.exit_credit * last
        if self.soft_s is not None:
            shortfall = np.maximum(self.soft_s - time_s, 0.0)
            cost += self.request.soft_weight * np.add.reduce(shortfall * shortfall, axis=-1)
        return cost

    def timed(self, squared: Array, wait_s: float = 0.0) -> tuple[Array, Array, Array]:
        """Speeds, step times and times. A standing car waits `wait_s`, or as the rules need."""
        speed = np.sqrt(squared)
        step_s = self.step_times(speed)
        time_s = self.driving_times(step_s)
        if self.standing:
            time_s += max(wait_s, largest(self.not_before_s - time_s))
        return speed, step_s, time_s

    def profile(self, squared: Array, timed: tuple[Array, Array, Array] | None = None) -> Profile:
        speed, step_s, time_s = timed or self.timed(squared)
        force_n = self.forces(squared)
        cost = float(self.cost(squared, step_s, time_s, force_n))
        return Profile(squared, speed, step_s, time_s, force_n, cost)
