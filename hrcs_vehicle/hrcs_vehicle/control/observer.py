"""The observer of position, speed and lagged acceleration.

It runs a dead time ahead of the clock, where a command given now begins to act. A measurement is
carried forward to that moment on the commands already given, so rate, delay and dead time are all
one thing: an age, which `envelope` turns into wider noise.
"""

from __future__ import annotations

import math
from collections import deque

from hrcs_core.settings import Settings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.control.tightening import Tube, fix_age_s, lagged_model
from hrcs_vehicle.sensing.odometry import Measurement


class Estimator:
    """A Luenberger observer that knows that the car does not roll backwards."""

    def __init__(self, settings: Settings, car: VehicleType, tube: Tube) -> None:
        self.position_m = self.speed_mps = self.accel_mps2 = 0.0
        self.time_s = 0.0
        self.command_mps2 = 0.0  # the last one given
        self._car, self._gains = car, settings.tube
        self._jump_m = settings.odometry.max_jump_m + 2 * tube.estimate_m
        self._jump_mps = settings.odometry.max_jump_m / 1.0 + 2 * tube.estimate_mps  # in a second
        span_s = fix_age_s(settings) + settings.odometry.grace_s + car.dead_time_s
        self._history: deque[tuple[float, float, float]] = deque(
            maxlen=4 + int(2 * span_s * settings.control.rate_hz)
        )
        self._step_s = 0.0

    @property
    def ahead(self) -> tuple[float, float]:
        """Position and speed a lag later. These two answer a command as a double integrator."""
        lag_s = self._car.lag_s
        return self.position_m + lag_s * self.speed_mps, self.speed_mps + lag_s * self.accel_mps2

    def start(self, measurement: Measurement, now_s: float) -> None:
        """Begin again from one measurement."""
        self.time_s = now_s + self._car.dead_time_s
        self._history.clear()
        self.position_m, self.speed_mps = self._carry(measurement)

    def predict(self, now_s: float, elapsed_s: float) -> None:
        self.time_s, self._step_s = now_s + self._car.dead_time_s, elapsed_s
        if elapsed_s <= 0:
            return
        to_position, to_speed, left = lagged_model(self._car.lag_s, elapsed_s)
        command, excess = self.command_mps2, self.accel_mps2 - self.command_mps2
        gain = command * elapsed_s + excess * to_speed
        travel = (self.speed_mps + command * elapsed_s / 2) * elapsed_s + excess * to_position
        self.position_m += max(travel, 0.0)
        self.speed_mps = max(self.speed_mps + gain, 0.0)
        self.accel_mps2 = command + excess * left
        self._history.append((self.time_s - elapsed_s, self.time_s, gain / elapsed_s))

    def correct(self, measurement: Measurement) -> bool:
        """Pull towards the measurement. False, and no pull, if it is too far off to believe."""
        position, speed = self._carry(measurement)
        off_m, off_mps = position - self.position_m, speed - self.speed_mps
        if abs(off_m) > self._jump_m or abs(off_mps) > self._jump_mps:
            return False
        gains = self._gains
        self.position_m -= off_m * math.expm1(-gains.observer_position_gain * self._step_s)
        self.speed_mps -= off_mps * math.expm1(-gains.observer_speed_gain * self._step_s)
        return True

    def _carry(self, measurement: Measurement) -> tuple[float, float]:
        time_s, position, speed = measurement
        speed = max(speed, 0.0)
        for start_s, end_s, accel in self._history:
            if end_s > time_s:
                later = max(speed + accel * (end_s - max(start_s, time_s)), 0.0)
                position += (speed + later) / 2 * (end_s - time_s)
                time_s, speed = end_s, later
        return position + speed * (self.time_s - time_s), speed
