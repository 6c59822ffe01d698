"""A simulated car's odometry: sampled at its own rate, noisy, and late."""

from __future__ import annotations

import heapq

from hrcs_core.junction import Route
from hrcs_core.records import Fix
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import odometry_bounds
from hrcs_sim.randomness import BoundedNoise, stream
from hrcs_sim.world.plant import SAME_TIME_S


def clock_offset_s(settings: Settings, seed: int, vehicle_id: str) -> float:
    """A controller's clock less the true time. It holds for the whole run."""
    noise = settings.noise
    random = stream(seed, "clock", vehicle_id)
    return BoundedNoise(noise.mode, noise.clock_offset_s, 0.0, random).draw()


class OdometrySensor:
    """Turns true states into fixes, and hands each over once its delay has passed."""

    def __init__(
        self, settings: Settings, route: Route, seed: int, car: int, start_s: float
    ) -> None:
        self._settings = settings
        self._route = route
        self._seed = seed
        self._car = car
        self._start_s = start_s
        self._period_s = 1.0 / settings.odometry.rate_hz
        self._samples = 0
        self._in_flight: list[tuple[float, int, Fix]] = []
        self.next_sample_s = start_s
        self.restart_noise("outside")

    def restart_noise(self, stage: str) -> None:
        """Draw from fresh streams, so that how long a car waited leaves its noise unchanged."""
        noise = self._settings.noise

        def source(name: str, bound: float) -> BoundedNoise:
            random = stream(self._seed, f"{name} {stage}", self._car)
            return BoundedNoise(noise.mode, bound, self._period_s, random)

        self._position_noise = source("position", noise.position_m)
        self._speed_noise = source("speed", odometry_bounds(self._settings).speed_mps)
        self._delay_noise = source("delay", 0.5)

    def sample(self, position_m: float, speed_mps: float, clock_offset_s: float) -> None:
        """Measure the front bumper's true state at `next_sample_s`."""
        odometry = self._settings.odometry
        measured_m = position_m - odometry.bumper_offset_m + self._position_noise.draw()
        unseen = speed_mps < self._settings.plant.odometry_dead_band_mps
        speed_mps += self._speed_noise.draw()
        x_m, y_m, heading_rad = self._route.point(measured_m)
        fix = Fix(
            self.next_sample_s + clock_offset_s,
            self._settings.junction.frame,
            x_m,
            y_m,
            heading_rad,
            0.0 if unseen else speed_mps,
        )
        # A real stream is already running when a controller is enabled, so the first is not late.
        delay_s = odometry.max_delay_s * (0.5 + self._delay_noise.draw()) if self._samples else 0.0
        heapq.heappush(self._in_flight, (self.next_sample_s + delay_s, self._samples, fix))
        self._samples += 1
        self.next_sample_s = self._start_s + self._samples * self._period_s

    def deliver(self, now_s: float) -> tuple[Fix, ...]:
        """The fixes that have arrived since the last call, in order of arrival."""
        fixes = []
        while self._in_flight and self._in_flight[0][0] <= now_s + SAME_TIME_S:
            fixes.append(heapq.heappop(self._in_flight)[2])
        return tuple(fixes)
