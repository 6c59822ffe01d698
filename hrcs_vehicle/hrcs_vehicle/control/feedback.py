"""The ancillary feedback, the paper's (41), and the forces that give an acceleration.

    u = u_nominal + k_s (s_nominal - s_ahead) + k_v (v_nominal - v_ahead)
    F = m u + rolling resistance + drag + slope                the paper's (3), solved for F_w

The errors are those of the estimate ahead (see `model.py`), so the car drives its nominal
trajectory smoothed by the lag. The paper writes them as e = x^ - x_nominal, with a negative gain K.
F is held within the paper's (6), and split between motor and friction brakes by (4) and (5).
"""

from __future__ import annotations

from hrcs_core.records import Command
from hrcs_core.settings import Settings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_vehicle.control.model import road_mps2
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.observer import Observer
from hrcs_vehicle.control.tightening import TightenedLimits

_CAUGHT_UP = 0.75  # of the distance at which a car starts to close up, so that it does not hunt


class Feedback:
    """Makes commands from the observer's estimate."""

    def __init__(
        self,
        settings: Settings,
        car: VehicleType,
        grade: float,
        limits: TightenedLimits,
        observer: Observer,
    ) -> None:
        self._car, self._limits, self._observer = car, limits, observer
        self._tick_s = 1 / settings.control.rate_hz
        self._road_n = car.mass_kg * road_mps2(car, grade)
        self._closing_up = False
        self._least_n = -car.mass_kg * limits.tuning.brake_mps2
        self._most_n, self._regen_n = car.max_drive_force_n, car.max_regen_force_n

    def follow(self, motion: Motion, now_s: float) -> Command:
        """The motion's own acceleration, fed in a lag early, plus feedback on the error ahead."""
        car, limits, gains = self._car, self._limits, self._limits.tuning.gains
        ahead_s = self._observer.time_s + limits.smoothing_s
        position, speed = motion.state(ahead_s)
        next_speed = motion.state(ahead_s + self._tick_s)[1]
        seen_position, seen_speed = self._observer.ahead
        # The position error as extra speed, so that a car which takes only a speed closes it too.
        closing = gains.position / gains.speed * (position - seen_position)
        accel = (next_speed - speed) / self._tick_s + gains.speed * (speed + closing - seen_speed)
        force_n = car.mass_kg * accel + self._resistance_n()
        # A nominal that inches forward would leave behind a car whose brakes never get to let go.
        short_m = limits.tube.stands_within_m * (_CAUGHT_UP if self._closing_up else 1.0)
        stands = speed == 0 and next_speed == 0
        self._closing_up = stands and position - seen_position > short_m
        if stands and not self._closing_up:
            held_n = self._ramped_n(min(force_n, -limits.hold_force_n))
            return self._command(now_s, held_n, 0.0, regenerate=False)
        wanted_mps = max(next_speed + closing, 0.0)
        return self._command(now_s, self._ramped_n(force_n), wanted_mps, regenerate=True)

    def brake(self, now_s: float) -> Command:
        """Full braking. It needs no estimate, so it is what every fault falls back on.

        It goes out whole: the car's own jerk limit lets it build at least as fast as the ramp.
        """
        force_n = -self._car.max_brake_force_n
        self._ramped_n(force_n)
        return self._command(now_s, force_n, 0.0, regenerate=True)

    def _resistance_n(self) -> float:
        return self._road_n + self._car.drag_kg_per_m * self._observer.speed_mps**2

    def _ramped_n(self, force_n: float) -> float:
        car, resistance_n = self._car, self._resistance_n()
        accel = (self._limited_n(force_n) - resistance_n) / car.mass_kg
        return self._limited_n(car.mass_kg * self._observer.ramp.command(accel) + resistance_n)

    def _limited_n(self, force_n: float) -> float:
        if force_n < self._least_n:
            return self._least_n
        return self._most_n if force_n > self._most_n else force_n

    def _command(self, now_s: float, force_n: float, speed: float, regenerate: bool) -> Command:
        car = self._car
        least_n = -self._regen_n
        if not regenerate:
            # A motor cannot hold a car still, so a standing one uses the friction brakes first.
            least_n = min(force_n + car.max_brake_force_n - self._regen_n, 0.0)
        drive_n = max(force_n, least_n)
        accel = (force_n - self._resistance_n()) / car.mass_kg
        return Command(now_s, True, accel, speed, drive_n, max(drive_n - force_n, 0.0))
