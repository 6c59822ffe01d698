"""One type of vehicle on one route: the parts of the controller that depend on both."""

from __future__ import annotations

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings
from hrcs_vehicle.control.feedback import Tracker
from hrcs_vehicle.control.observer import Estimator
from hrcs_vehicle.control.tightening import envelope_for
from hrcs_vehicle.safety.supervisor import Supervisor


class Assignment:
    def __init__(self, settings: Settings, route_name: str, type_name: str) -> None:
        self.settings, self.type_name = settings, type_name
        self.junction = build_junction(settings)
        if route_name not in self.junction.routes:
            known = ", ".join(self.junction.routes)
            raise InputError(f"vehicle.route: the site has no route {route_name!r} ({known})")
        self.route = self.junction.routes[route_name]
        self.envelope = envelope_for(settings, type_name)
        self.car = settings.vehicle_types[type_name]
        if not self.route.admits(self.car.length_m, self.car.width_m):
            most = f"{self.route.max_length_m:g} x {self.route.max_width_m:g} m"
            raise InputError(f"vehicle.route: {route_name} admits up to {most}, not a {type_name}")
        self.tick_s = 1 / settings.control.rate_hz
        self.hold_m = self.junction.hold_line_m(route_name, (self.car.length_m, self.car.width_m))
        self.clear_m = self.route.exit_m + self.car.length_m
        self.end_m = self.route.end_m(self.car.length_m) + self.envelope.tube.estimate_m
        self.standing_mps = 1.5 * self.envelope.tube.estimate_mps
        self.estimator = Estimator(settings, self.car, self.envelope.tube)
        self.tracker = Tracker(settings, self.car, self.route.grade, self.estimator)
        self.supervisor = Supervisor(settings, self.envelope, self.route, self.hold_m)

    @property
    def ahead_s(self) -> float:
        """The time on the nominal motion that this tick's command acts on."""
        return self.estimator.time_s + self.car.lag_s

    @property
    def standing(self) -> bool:
        return self.estimator.speed_mps <= self.standing_mps

    @property
    def held(self) -> bool:
        """Standing on its brakes, so that any speed that is measured is noise."""
        return self.standing and self.estimator.accel_mps2 < 0

    def may_pass_the_line(self) -> bool:
        """Whether the car could end up past its hold line, even if it braked fully now."""
        position_m, speed_mps = self.estimator.ahead
        brake = self.car.max_brake_mps2 - self.settings.noise.disturbance_mps2
        stop_m = position_m + max(speed_mps, 0.0) ** 2 / (2 * brake)
        return stop_m + self.envelope.tube.estimate_m > self.hold_m
