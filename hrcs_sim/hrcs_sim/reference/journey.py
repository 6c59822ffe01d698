"""One car's convex model, written from the paper's equations and not from the planner's code."""

from __future__ import annotations

import warnings

import cvxpy as cp
import numpy as np

from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_vehicle.planning import PlanRequest
from hrcs_vehicle.planning.model import EXIT_STIFFNESS
from hrcs_vehicle.planning.request import Array


def true_times(position_m: Array, speed_mps: Array) -> Array:
    """When the nodes are reached, at constant acceleration between them."""
    step_s = 2.0 * np.diff(position_m) / (speed_mps[:-1] + speed_mps[1:])
    return np.concatenate([[0.0], np.cumsum(step_s)])


def solved(problem: cp.Problem, again: bool = True) -> bool:
    """Compiling the parameters in pays only for a problem that is solved `again`."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        try:
            problem.solve(solver=cp.CLARABEL, ignore_dpp=not again)
        except cp.SolverError:
            return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


class Journey:
    """Variables, constraints and cost, without the timing rules.

    `energy` is kinetic energy over `unit_j`, and `cost` is in the same unit. `time_s` is the
    relaxed time: no less than the true time, and equal to it only where being late does not pay.
    """

    def __init__(self, vehicle: VehicleType, request: PlanRequest) -> None:
        self._vehicle, self._request = vehicle, request
        mass, drag, limits = vehicle.mass_kg, vehicle.drag_kg_per_m, request.limits
        step = np.diff(request.position_m)
        self.top_mps = top = max(float(request.max_speed_mps.max()), request.start_speed_mps)
        self.unit_j = unit_j = 0.5 * mass * top**2
        self._unit_n = unit_n = mass * limits.max_decel_mps2

        self.energy = energy = cp.Variable(len(step) + 1)
        self.time_s = cp.Variable(len(step) + 1)
        self._force = force = cp.Variable(len(step))
        speed = cp.Variable(len(step))
        self._start_speed = cp.Parameter(1, nonneg=True)
        self._start_energy = cp.Parameter(nonneg=True)
        self._least, self._most = cp.Parameter(len(step)), cp.Parameter(len(step))
        self.restart(request)

        a = np.exp(-2.0 * drag * step / mass)
        b = mass / (2.0 * drag) * (1.0 - a) if drag > 0.0 else step
        angle = np.arctan(request.grade)
        road_n = mass * GRAVITY_MPS2 * (vehicle.rolling_coefficient * np.cos(angle) + np.sin(angle))
        pushed = cp.multiply(b / unit_j, unit_n * force - road_n)
        before = cp.hstack([self._start_speed, speed[:-1]]) if len(step) > 1 else self._start_speed
        step_s = cp.diff(self.time_s)
        self.constraints = [
            energy[0] == self._start_energy,
            energy[1:] == cp.multiply(a, energy[:-1]) + pushed,
            energy[1:] >= self._least,
            energy[1:] <= self._most,
            force <= limits.max_force_n / unit_n,
            cp.diff(energy) >= -unit_n * step / unit_j,
            speed <= cp.sqrt(energy[1:]),
            step_s >= cp.multiply(2.0 * step / top, cp.inv_pos(before + speed)),
            self.time_s[0] == 0.0 if request.start_speed_mps > 0.0 else self.time_s[0] >= 0.0,
        ]

        motor = force
        if road_n - unit_n < -vehicle.max_regen_force_n:
            motor = cp.Variable(len(step))
            self.constraints += [motor >= force, motor >= -vehicle.max_regen_force_n / unit_n]
        squares = cp.sum_squares(cp.multiply(np.sqrt(step), motor))
        cost_j = vehicle.battery_b2 * unit_n**2 * squares + vehicle.battery_b0 * step.sum()
        cost_j += vehicle.battery_b1 * unit_n * (step @ motor)
        cost_j += request.time_weight_w @ step_s + request.time_weight_w[0] * self.time_s[0]
        self.cost = cost_j / unit_j + self._soft_terms()

    def restart(self, request: PlanRequest) -> None:
        """Take the start speed and the speed limits of another request on the same nodes."""
        start, limits = request.start_speed_mps, request.limits
        distance = (request.position_m - request.position_m[0])[1:]
        most = np.maximum(
            request.max_speed_mps[1:] ** 2, start**2 - 2.0 * limits.max_decel_mps2 * distance
        )
        self._start_speed.value = np.array([start / self.top_mps])
        self._start_energy.value = (start / self.top_mps) ** 2
        self._most.value = most / self.top_mps**2
        # A car that starts slower than the minimum speed cannot have it at once.
        least = min(limits.min_speed_mps, start) ** 2
        self._least.value = np.minimum(least, most) / self.top_mps**2

    def _soft_terms(self) -> cp.Expression:
        vehicle, request, last = self._vehicle, self._request, self.energy[-1]
        if request.exit_speed_mps is None:
            holding_n = vehicle.resistance_n(request.max_speed_mps[-1])
            cost = -(vehicle.battery_b1 + 2.0 * vehicle.battery_b2 * holding_n) * last
        else:
            cost = EXIT_STIFFNESS * cp.square(last - (request.exit_speed_mps / self.top_mps) ** 2)
        if (soft_s := request.soft_not_before_s) is not None and np.isfinite(soft_s).any():
            nodes = np.flatnonzero(np.isfinite(soft_s))
            shortfall = cp.pos(soft_s[nodes] - self.time_s[nodes])
            cost += request.soft_weight / self.unit_j * cp.sum_squares(shortfall)
        return cost

    def speeds(self) -> Array:
        """Of the last solution."""
        speed_mps = self.top_mps * np.sqrt(np.maximum(self.energy.value, 0.0))
        speed_mps[0] = self.top_mps * self._start_speed.value[0]
        return speed_mps

    def battery_steps_j(self) -> Array:
        """The battery energy of each step of the last solution."""
        car = self._vehicle
        motor_n = np.maximum(self._unit_n * self._force.value, -car.max_regen_force_n)
        per_metre = car.battery_b2 * motor_n**2 + car.battery_b1 * motor_n + car.battery_b0
        return per_metre * np.diff(self._request.position_m)
