"""How to ask a car that takes a speed to stop. For two kinds of car, a plain zero will not do."""

from __future__ import annotations

import math

from hrcs_core.settings.bridge import BridgeSettings
from hrcs_core.settings.vehicles import VehicleType

_SETTLING_LAGS = 2.0


class Slowing:
    """Reckons how fast the car may still be going, from the speeds that it was sent."""

    def __init__(self, settings: BridgeSettings, vehicle: VehicleType) -> None:
        self._least_mps = settings.least_speed_mps
        self._brake_mps2 = vehicle.max_brake_mps2
        self._settling_s = vehicle.dead_time_s + _SETTLING_LAGS * vehicle.lag_s
        self._speed_mps = 0.0
        self._sent_s = self._settled_s = -math.inf

    def ramp_mps(self, steady_s: float) -> float:
        """The speed that full braking has come down to by now."""
        return self._speed_mps - self._brake_mps2 * (steady_s - self._sent_s)

    def start_from(self, speed_mps: float, steady_s: float) -> None:
        self._speed_mps, self._sent_s = speed_mps, steady_s

    def send(self, speed_mps: float, steady_s: float) -> float:
        """The speed to send in place of this one.

        Below its least speed a motor is released, and the car would coast on from whatever speed
        it had. So it is first asked for that least speed, and brakes until it has reached it.
        """
        self.start_from(max(speed_mps, self.ramp_mps(steady_s)), steady_s)
        if not self._least_mps:
            return speed_mps
        if self._speed_mps > self._least_mps:
            self._settled_s = steady_s + self._settling_s
        return max(speed_mps, self._least_mps) if steady_s < self._settled_s else speed_mps
