"""The simulated vehicle: forces in continuous time. It shares no model with the controller."""

from __future__ import annotations

import math
from collections import deque

from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType

MAX_SUBSTEP_S = 0.01
SAME_TIME_S = 1e-7  # above the rounding error of a clock that has run for weeks
_DRIVER_GAIN_PER_S = 1.0


class Plant:
    """One vehicle's motion along its route. It starts in steady cruise and never rolls back."""

    def __init__(
        self, vehicle: VehicleType, grade: float, time_s: float, position_m: float, speed_mps: float
    ) -> None:
        slope = math.atan(grade)
        weight_n = vehicle.mass_kg * GRAVITY_MPS2
        self._vehicle = vehicle
        self._road_n = weight_n * (math.sin(slope) + vehicle.rolling_coefficient * math.cos(slope))
        self._max_drive_n = vehicle.max_drive_force_n
        self._max_regen_n = vehicle.max_regen_force_n
        self._max_brake_n = vehicle.max_brake_force_n
        self._pending: deque[tuple[float, tuple[float, float]]] = deque()
        self.time_s = time_s
        self.position_m = position_m
        self.speed_mps = speed_mps
        self.accel_mps2 = 0.0
        self.disturbance_mps2 = 0.0
        self.energy_j = 0.0
        self._demand = self._split(self._resistance_n())
        self.drive_n, self.brake_n = self._demand
        self.commanded_force_n = self.force_n  # the last that was asked for, before any limit

    @property
    def force_n(self) -> float:
        """At the wheels, drive and brakes together."""
        return self.drive_n - self.brake_n

    def command(self, drive_n: float, brake_n: float) -> None:
        """Ask for these forces. They follow after the dead time and the lag, within the limits."""
        if math.isfinite(drive_n) and math.isfinite(brake_n):
            self.commanded_force_n = drive_n - brake_n
            due_s = self.time_s + self._vehicle.dead_time_s
            self._pending.append((due_s, self._limited(drive_n, brake_n)))
        else:
            self.brake_fully()

    def brake_fully(self) -> None:
        self.command(*self._split(-self._max_brake_n))

    def hold_speed(self, speed_mps: float) -> None:
        """Drive as a driver who wants this speed. One who wants none stands on the brake."""
        if speed_mps <= 0.0:
            self.brake_fully()
            return
        self.command(*self.forces_for(_DRIVER_GAIN_PER_S * (speed_mps - self.speed_mps)))

    def forces_for(self, accel_mps2: float) -> tuple[float, float]:
        """The drive and brake force that come nearest to this acceleration."""
        return self._split(self._resistance_n() + self._vehicle.mass_kg * accel_mps2)

    def advance(self, until_s: float) -> None:
        """Integrate up to this time, changing demand at the very instants that commands arrive."""
        pending = self._pending
        while pending and pending[0][0] < until_s - SAME_TIME_S:
            due_s, demand = pending.popleft()
            self._integrate(due_s)
            self._demand = demand
        self._integrate(until_s)

    def _resistance_n(self) -> float:
        return self._road_n + self._vehicle.drag_kg_per_m * self.speed_mps**2

    def _limited(self, drive_n: float, brake_n: float) -> tuple[float, float]:
        drive_n = min(max(drive_n, -self._max_regen_n), self._max_drive_n)
        return drive_n, min(max(brake_n, 0.0), self._max_brake_n + min(drive_n, 0.0))

    def _split(self, force_n: float) -> tuple[float, float]:
        """Regenerate as much as the motor can, and leave the rest to friction."""
        return self._limited(force_n, -force_n - self._max_regen_n)

    def _integrate(self, until_s: float) -> None:
        span_s = until_s - self.time_s
        if span_s < SAME_TIME_S:
            return
        vehicle = self._vehicle
        steps = math.ceil(span_s / MAX_SUBSTEP_S - 1e-6) or 1
        step_s = span_s / steps
        # The lag is solved exactly: what is left of a force's gap after a step, and on average.
        left = math.exp(-step_s / vehicle.lag_s) if vehicle.lag_s > 0.0 else 0.0
        mean_left = (1.0 - left) * vehicle.lag_s / step_s
        drive_demand, brake_demand = self._demand
        drive_gap, brake_gap = self.drive_n - drive_demand, self.brake_n - brake_demand
        mass, drag = vehicle.mass_kg, vehicle.drag_kg_per_m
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
