"""The observer of position, speed and lagged acceleration: the paper's (36).

    predict    p  = A x^ + B u            on the model of `model.py`
    correct    x^ = p + L (y - C p)       L = diag(1 - exp(-gain dt)), for position and speed

The paper corrects with the previous step's measurement; this uses the newest.

The observer runs a dead time ahead of the clock, since that is when a command given now begins to
act. A measurement y is older than that, by its own delay and by the dead time. It is carried
forward on the commands already given, which leaves only the noise and disturbance of that span.
`tube.py` counts those among the errors.
"""

from __future__ import annotations

import math
from collections import deque

from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import odometry_bounds
from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.control.model import Ramp, lag_step
from hrcs_vehicle.control.tightening import TightenedLimits
from hrcs_vehicle.sensing.odometry import Measurement


class Observer:
    """A Luenberger observer that knows that the car does not roll backwards."""

    def __init__(self, settings: Settings, car: VehicleType, limits: TightenedLimits) -> None:
        odometry, tube = settings.odometry, limits.tube
        self.position_m = self.speed_mps = self.accel_mps2 = 0.0
        self.time_s = 0.0
        self.ramp = Ramp(limits.ramp_ticks, limits.tick_s)
        self._ramps = limits.ramp_ticks > 1
        self._car, self._gains = car, limits.tuning.gains
        self._demand_mps2 = 0.0
        self._jump_m = odometry.max_jump_m + 2 * tube.estimate_m
        self._jump_mps = odometry.max_jump_m / 1.0 + 2 * tube.estimate_mps  # that far in a second
        span_s = odometry_bounds(settings).age_s + odometry.grace_s + car.dead_time_s
        # (from, until, mean acceleration) of each recent step
        self._history: deque[tuple[float, float, float]] = deque(
            maxlen=4 + int(2 * span_s * settings.control.rate_hz)
        )
        self._step_s = 0.0

    @property
    def ahead(self) -> tuple[float, float]:
        """(s + tau v, v + tau a): the pair that answers a command as a double integrator."""
        lag_s, speed = self._car.lag_s, self.speed_mps
        position, speed = self.position_m + lag_s * speed, speed + lag_s * self.accel_mps2
        if self._ramps:
            position, speed = self.ramp.ahead(position, speed)
        return self.position_m if position < self.position_m else position, speed

    def start(self, measurement: Measurement, now_s: float) -> None:
        """Begin again from one measurement."""
        self.time_s = now_s + self._car.dead_time_s
        self._history.clear()
        self.position_m, self.speed_mps = self._carry(measurement)

    def watch(self, measurement: Measurement | None, now_s: float) -> None:
        """Follow a car that someone else drives, so that there are no commands to go by."""
        self.accel_mps2 = self._demand_mps2 = 0.0
        self.ramp.clear()
        self.predict(now_s, 0.0, 0.0)
        if measurement is not None:
            self.start(measurement, now_s)

    def predict(self, now_s: float, elapsed_s: float, command_mps2: float) -> None:
        """Step the model over the time for which this command was held."""
        self.time_s, self._step_s = now_s + self._car.dead_time_s, elapsed_s
        if elapsed_s <= 0:
            return
        if jerk := self._car.max_brake_jerk_mps3:  # only full braking is sudden enough to meet it
            command_mps2 = max(command_mps2, self._demand_mps2 - jerk * elapsed_s)
        self._demand_mps2 = command_mps2
        lag, excess = lag_step(self._car.lag_s, elapsed_s), self.accel_mps2 - command_mps2
        gain = command_mps2 * elapsed_s + excess * lag.speed
        travel = (self.speed_mps + command_mps2 * elapsed_s / 2) * elapsed_s + excess * lag.position
        self.position_m += max(travel, 0.0)
        self.speed_mps = max(self.speed_mps + gain, 0.0)
        self.accel_mps2 = command_mps2 + excess * lag.accel
        self._history.append((self.time_s - elapsed_s, self.time_s, gain / elapsed_s))

    def correct(self, measurement: Measurement) -> bool:
        """Pull towards the measurement. False, and no pull, if it is too far off to believe."""
        position, speed = self._carry(measurement)
        off_m, off_mps = position - self.position_m, speed - self.speed_mps
        if abs(off_m) > self._jump_m or abs(off_mps) > self._jump_mps:
            return False
        gains = self._gains
        self.position_m -= off_m * math.expm1(-gains.observer_position * self._step_s)
        self.speed_mps -= off_mps * math.expm1(-gains.observer_speed * self._step_s)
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
