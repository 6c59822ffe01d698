"""The car itself, as one type of vehicle on one route."""

from __future__ import annotations

from hrcs_core.junction import Route, build_junction
from hrcs_core.settings import Settings
from hrcs_vehicle.control.feedback import Feedback
from hrcs_vehicle.control.observer import Observer
from hrcs_vehicle.control.tightening import TightenedLimits


class Ego:
    """Its limits, its landmarks along the route, and the estimate of its state."""

    def __init__(
        self, settings: Settings, route: Route, type_name: str, limits: TightenedLimits
    ) -> None:
        self.settings, self.route, self.type_name, self.limits = settings, route, type_name, limits
        self.junction = build_junction(settings)
        self.car = car = settings.vehicle_types[type_name]
        self.tick_s = 1 / settings.control.rate_hz
        self.hold_m = self.junction.hold_line_m(route.name, (car.length_m, car.width_m))
        self.stop_m = self.short_of_m(self.hold_m)
        self.clear_m = route.exit_m + car.length_m  # its tail leaves the junction
        self.end_m = route.end_m(car.length_m) + limits.tube.estimate_m  # it hands over
        self.standing_mps = 1.5 * limits.tube.estimate_mps
        self.observer = Observer(settings, car, limits.tube)
        self.feedback = Feedback(settings, car, route.grade, self.observer)

    @property
    def ahead_s(self) -> float:
        """The time on the nominal trajectory that this tick's command acts on."""
        return self.observer.time_s + self.car.lag_s

    @property
    def standing(self) -> bool:
        return self.observer.speed_mps <= self.standing_mps

    @property
    def held(self) -> bool:
        """Standing on its brakes, so that any speed that is measured is noise."""
        return self.standing and self.observer.accel_mps2 < 0

    def short_of_m(self, line_m: float) -> float:
        """Where the nominal must rest, for the true car to stay behind this line."""
        return line_m - self.limits.margins.position_m - self.limits.stop_allowance_m

    def may_pass_the_line(self) -> bool:
        """Whether the car could end up past its hold line, even if it braked fully now."""
        position_m, speed_mps = self.observer.ahead
        brake = self.car.max_brake_mps2 - self.settings.noise.disturbance_mps2
        stop_m = position_m + max(speed_mps, 0.0) ** 2 / (2 * brake)
        return stop_m + self.limits.tube.estimate_m > self.hold_m
