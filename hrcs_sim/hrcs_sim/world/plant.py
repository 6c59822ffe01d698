"""The simulated vehicle: forces in continuous time. It shares no model with the controller."""

from __future__ import annotations

import math
from collections import deque
from random import Random
from typing import Any, NamedTuple

from hrcs_core.junction import Route
from hrcs_core.records import TrueState
from hrcs_core.settings.simulation import PlantSettings
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType

MAX_SUBSTEP_S = 0.01
SAME_TIME_S = 1e-7  # above the rounding error of a clock that has run for weeks
_DRIVER_GAIN_PER_S = 1.0
_HOLDING_MPS = 0.2  # a speed loop that is asked for 0 puts the brakes on below this


class Response(NamedTuple):
    """What is true of a car, where its type gives a range."""

    mass_kg: float
    lag_s: float
    dead_time_s: float


class _Forces(NamedTuple):
    drive_n: float
    brake_n: float


class _Speed(NamedTuple):
    speed_mps: float
    ramp_mps2: float


def _within(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def true_response(vehicle: VehicleType, settings: PlantSettings, random: Random) -> Response:
    if settings.mismatch == "none":
        return Response(vehicle.mass_kg, vehicle.lag_s, vehicle.dead_time_s)
    ranges = vehicle.mass_range_kg, vehicle.lag_range_s, vehicle.dead_time_range_s
    return Response(*(ends[random.random() < 0.5] for ends in ranges))


class Plant:
    """One vehicle's motion along its route. It starts in steady cruise and never rolls back.

    A command passes the dead time, the speed loop if it is a speed, the limits on force and jerk,
    and the lag. A speed loop takes the place of the lag: v' = (set point - v) / lag.
    """

    def __init__(
        self,
        vehicle: VehicleType,
        grade: float,
        time_s: float,
        position_m: float,
        speed_mps: float,
        response: Response | None = None,
        settings: PlantSettings | None = None,
    ) -> None:
        self._vehicle = vehicle
        self._settings = settings or PlantSettings()
        self._mass_kg, self._lag_s, self._dead_time_s = response or Response(
            vehicle.mass_kg, vehicle.lag_s, vehicle.dead_time_s
        )
        slope = math.atan(grade)
        weight_n = self._mass_kg * GRAVITY_MPS2
        self._road_n = weight_n * (math.sin(slope) + vehicle.rolling_coefficient * math.cos(slope))
        self._max_drive_n = vehicle.max_drive_force_n
        self._max_regen_n = vehicle.max_regen_force_n
        self._max_brake_n = vehicle.max_brake_force_n
        self._max_fall_n_per_s = vehicle.mass_kg * vehicle.max_brake_jerk_mps3 or math.inf
        self._pending: deque[tuple[float, _Forces | _Speed]] = deque()
        self.time_s = time_s
        self.position_m = position_m
        self.speed_mps = self._set_point_mps = speed_mps
        self.accel_mps2 = 0.0
        self.disturbance_mps2 = 0.0
        self.energy_j = 0.0
        self.drive_n, self.brake_n = cruise = self._split(self._resistance_n())
        self._demand: _Forces | _Speed = cruise
        self._demanded_n = self.force_n  # after the limit on jerk
        self.commanded_force_n = self.force_n  # the last that was asked for, before any limit

    @property
    def force_n(self) -> float:
        """At the wheels, drive and brakes together."""
        return self.drive_n - self.brake_n

    def true_state(self, route: Route, **identity: Any) -> TrueState:
        """Its state on this route. `identity` is the record's other fields, such as its names."""
        vehicle = self._vehicle
        x_m, y_m, heading_rad = route.body_pose(self.position_m, vehicle.length_m)
        return TrueState(
            route=route.name,
            position_m=self.position_m,
            speed_mps=self.speed_mps,
            accel_mps2=self.accel_mps2,
            force_n=self.force_n,
            commanded_force_n=self.commanded_force_n,
            energy_j=self.energy_j,
            x_m=x_m,
            y_m=y_m,
            heading_rad=heading_rad,
            length_m=vehicle.length_m,
            width_m=vehicle.width_m,
            **identity,
        )

    def command(self, drive_n: float, brake_n: float) -> None:
        """Ask for these forces. They follow after the dead time and the lag, within the limits."""
        if math.isfinite(drive_n) and math.isfinite(brake_n):
            self.commanded_force_n = drive_n - brake_n
            self._pending.append((self.time_s + self._dead_time_s, self._limited(drive_n, brake_n)))
        else:
            self.brake_fully()

    def command_speed(self, speed_mps: float, ramp_mps2: float = 0.0) -> None:
        """Ask the speed loop for this speed. Its set point ramps no faster; 0 is no limit."""
        ramp_mps2 = min(ramp_mps2 or math.inf, self._settings.speed_ramp_mps2 or math.inf)
        self._pending.append((self.time_s + self._dead_time_s, _Speed(speed_mps, ramp_mps2)))

    def brake_fully(self) -> None:
        self.command(*self._split(-self._max_brake_n))

    def brake_hardest(self) -> None:
        """A spring brake or a driver's foot, which may give more than a command can."""
        self.brake_fully()
        due_s, (drive_n, brake_n) = self._pending.pop()
        more_n = self._vehicle.hardest_brake_force_n - self._max_brake_n
        self._pending.append((due_s, _Forces(drive_n, brake_n + more_n)))

    def hold_speed(self, speed_mps: float) -> None:
        """Drive as a driver who wants this speed. One who wants none stands on the brake."""
        if speed_mps <= 0.0:
            self.brake_fully()
            return
        self.command(*self.forces_for(_DRIVER_GAIN_PER_S * (speed_mps - self.speed_mps)))

    def forces_for(self, accel_mps2: float) -> _Forces:
        """The drive and brake force that come nearest to this acceleration."""
        return self._split(self._resistance_n() + self._mass_kg * accel_mps2)

    def advance(self, until_s: float) -> None:
        """Integrate up to this time, changing demand at the very instants that commands arrive."""
        pending = self._pending
        while pending and pending[0][0] < until_s - SAME_TIME_S:
            due_s, demand = pending.popleft()
            self._follow_demand(due_s)
            self._demand = demand
        self._follow_demand(until_s)

    def _resistance_n(self) -> float:
        return self._road_n + self._vehicle.drag_kg_per_m * self.speed_mps**2

    def _limited(self, drive_n: float, brake_n: float) -> _Forces:
        drive_n = _within(drive_n, -self._max_regen_n, self._max_drive_n)
        friction_n = self._max_brake_n + drive_n if drive_n < 0.0 else self._max_brake_n
        return _Forces(drive_n, _within(brake_n, 0.0, friction_n))

    def _split(self, force_n: float) -> _Forces:
        """Regenerate as much as the motor can, and leave the rest to friction."""
        return self._limited(force_n, -force_n - self._max_regen_n)

    def _follow_demand(self, until_s: float) -> None:
        demand = self._demand
        if isinstance(demand, _Forces) and self._max_fall_n_per_s == math.inf:
            self._integrate(until_s, demand, self._lag_s)
            self._set_point_mps = self.speed_mps
            return
        while (step_s := min(until_s - self.time_s, MAX_SUBSTEP_S)) >= SAME_TIME_S:
            if isinstance(demand, _Speed):
                forces, lag_s = self._speed_loop(demand, step_s), 0.0
            else:
                forces, lag_s, self._set_point_mps = demand, self._lag_s, self.speed_mps
            self._integrate(self.time_s + step_s, self._jerk_limited(forces, step_s), lag_s)

    def _speed_loop(self, demand: _Speed, step_s: float) -> _Forces:
        most_mps = demand.ramp_mps2 * step_s
        self._set_point_mps += _within(demand.speed_mps - self._set_point_mps, -most_mps, most_mps)
        if self._set_point_mps < self._settings.dead_band_mps:
            forces = _Forces(0.0, 0.0)
        elif self._set_point_mps == 0.0 and self.speed_mps < _HOLDING_MPS:
            forces = self._split(-self._max_brake_n)
        else:
            closed = -math.expm1(-step_s / self._lag_s) if self._lag_s > 0.0 else 1.0
            forces = self.forces_for(closed * (self._set_point_mps - self.speed_mps) / step_s)
        self.commanded_force_n = forces.drive_n - forces.brake_n
        return forces

    def _jerk_limited(self, forces: _Forces, step_s: float) -> _Forces:
        before_n, wanted_n = self._demanded_n, forces.drive_n - forces.brake_n
        self._demanded_n = max(wanted_n, before_n - self._max_fall_n_per_s * step_s)
        if self._demanded_n == wanted_n:
            return forces
        return self._split(0.5 * (before_n + self._demanded_n))

    def _integrate(self, until_s: float, demand: _Forces, lag_s: float) -> None:
        span_s = until_s - self.time_s
        if span_s < SAME_TIME_S:
            return
        vehicle = self._vehicle
        steps = math.ceil(span_s / MAX_SUBSTEP_S - 1e-6) or 1
        step_s = span_s / steps
        # The lag is solved exactly: what is left of a force's gap after a step, and on average.
        left = math.exp(-step_s / lag_s) if lag_s > 0.0 else 0.0
        mean_left = (1.0 - left) * lag_s / step_s
        drive_demand, brake_demand = demand
        drive_gap, brake_gap = self.drive_n - drive_demand, self.brake_n - brake_demand
        mass, drag = self._mass_kg, vehicle.drag_kg_per_m
        b2, b1, b0 = vehicle.battery_b2, vehicle.battery_b1, vehicle.battery_b0
        steady_n = mass * self.disturbance_mps2 - self._road_n - brake_demand
        position, speed, accel = self.position_m, self.speed_mps, self.accel_mps2
        energy = self.energy_j
        for _ in range(steps):
            drive = drive_demand + drive_gap * mean_left
            middle_speed = speed + 0.5 * step_s * accel
            accel = (drive + steady_n - brake_gap * mean_left - drag * middle_speed**2) / mass
            next_speed = speed + step_s * accel
            if next_speed > 0.0:
                distance = 0.5 * (speed + next_speed) * step_s
            else:
                distance = -0.5 * speed * speed / accel if accel < 0.0 else 0.0
                next_speed = accel = 0.0
            position += distance
            speed = next_speed
            energy += ((b2 * drive + b1) * drive + b0) * distance
            drive_gap *= left
            brake_gap *= left
        self.drive_n, self.brake_n = drive_demand + drive_gap, brake_demand + brake_gap
        self.position_m, self.speed_mps, self.accel_mps2 = position, speed, accel
        self.energy_j, self.time_s = energy, until_s
