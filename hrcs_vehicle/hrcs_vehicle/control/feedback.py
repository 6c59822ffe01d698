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
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.observer import Observer


class Feedback:
    """Makes commands from the observer's estimate."""

    def __init__(
        self, settings: Settings, car: VehicleType, grade: float, observer: Observer
    ) -> None:
        self._car, self._gains, self._observer = car, settings.tube, observer
        self._tick_s = 1 / settings.control.rate_hz
        self._slope_n = car.mass_kg * GRAVITY_MPS2 * grade
        hold_mps2 = settings.control.hold_mps2 + settings.noise.disturbance_mps2
        self._hold_n = min(car.mass_kg * hold_mps2 + abs(self._slope_n), car.max_brake_force_n)

    def follow(self, motion: Motion, now_s: float) -> Command:
        """The motion's own acceleration, fed in a lag early, plus feedback on the error ahead."""
        gains = self._gains
        ahead_s = self._observer.time_s + self._car.lag_s
        position, speed = motion.state(ahead_s)
        next_speed = motion.state(ahead_s + self._tick_s)[1]
        seen_position, seen_speed = self._observer.ahead
        # The position error as extra speed, so that a car which takes only a speed closes it too.
        closing = gains.position_gain / gains.speed_gain * (position - seen_position)
        accel = (next_speed - speed) / self._tick_s
        accel += gains.speed_gain * (speed + closing - seen_speed)
        force_n = self._car.mass_kg * accel + self._resistance_n()
        if speed == 0 and next_speed == 0:
            return self._command(now_s, min(force_n, -self._hold_n), 0.0, regenerate=False)
        return self._command(now_s, force_n, max(next_speed + closing, 0.0), regenerate=True)

    def brake(self, now_s: float) -> Command:
        """Full braking. It needs no estimate, so it is what every fault falls back on."""
        return self._command(now_s, -self._car.max_brake_force_n, 0.0, regenerate=True)

    def _resistance_n(self) -> float:
        return self._car.resistance_n(self._observer.speed_mps) + self._slope_n

    def _command(self, now_s: float, force_n: float, speed: float, regenerate: bool) -> Command:
        car = self._car
        force_n = min(max(force_n, -car.max_brake_force_n), car.max_drive_force_n)
        # A motor cannot hold a car still, so a standing one uses the friction brakes first.
        beyond_friction_n = min(force_n + car.max_brake_force_n - car.max_regen_force_n, 0.0)
        drive_n = max(force_n, -car.max_regen_force_n) if regenerate else beyond_friction_n
        accel = (force_n - self._resistance_n()) / car.mass_kg
        return Command(now_s, True, accel, speed, drive_n, max(drive_n - force_n, 0.0))
