"""The car itself, as one type of vehicle on one route."""

from __future__ import annotations

from hrcs_core.junction import Route, build_junction
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import odometry_bounds
from hrcs_vehicle.control.feedback import Feedback
from hrcs_vehicle.control.model import braking_travel_m
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.observer import Observer
from hrcs_vehicle.control.tightening import TightenedLimits
from hrcs_vehicle.sensing.odometry import Measurement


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
        self.fail_safe = settings.protocol.fail_safe and not settings.vehicle.shadow
        if self.fail_safe:
            self.hold_m = min(self.hold_m, self._first_line_of_the_lane_m() + car.length_m)
        self.stop_m = self.short_of_m(self.hold_m)
        self.clear_m = route.exit_m + car.length_m  # its tail leaves the junction
        self.end_m = route.end_m(car.length_m) + limits.tube.estimate_m  # it hands over
        self.standing_mps = 1.5 * limits.tube.standing_mps
        self.observer = Observer(settings, car, limits)
        self.feedback = Feedback(settings, car, route.grade, limits, self.observer)
        self._odometry_bounds = odometry_bounds(settings)
        # From a fix on another car to the effect of a command on this one, on an instant radio:
        # the fix's age, the waits for an announcement and for a roster, and this car's own lead.
        self.latency_s = self._odometry_bounds.age_s + 2 / settings.protocol.rate_hz
        self.latency_s += limits.lead_s + self.tick_s
        # Lower bounds on its state, from the newest fix alone.
        self.sure_at_s = self.sure_position_m = self.sure_speed_mps = 0.0

    def note_fix(self, measurement: Measurement) -> None:
        noise = self._odometry_bounds
        self.sure_at_s = measurement.stamp_s
        self.sure_position_m = measurement.position_m - noise.position_m
        self.sure_speed_mps = max(measurement.speed_mps - noise.speed_mps, 0.0)

    def coasting(self) -> Motion:
        """The estimate, carried on at its speed."""
        position_m, speed_mps = self.observer.ahead
        since_s = self.settings.rules.headway_s + self.limits.lead_s
        return Motion.cruise(self.ahead_s, position_m, max(speed_mps, 0.0), since_s)

    @property
    def is_inside(self) -> bool:
        return self.observer.position_m >= 0

    @property
    def is_out_of_reach(self) -> bool:
        """Whether, even braking fully, it leaves any follower's driver the room to stop."""
        body, gap_m = self.limits.body, self.settings.rules.standstill_gap_m
        rest_m = self.sure_position_m + braking_travel_m(self.sure_speed_mps, body.max_brake_mps2)
        return rest_m - body.length_m - gap_m >= self.last_reach_m(self.route)

    @property
    def now_s(self) -> float:
        return self.observer.time_s - self.car.dead_time_s

    @property
    def ahead_s(self) -> float:
        """The time on the nominal trajectory that this tick's command acts on."""
        return self.observer.time_s + self.limits.smoothing_s

    @property
    def standing(self) -> bool:
        return self.observer.speed_mps <= self.standing_mps

    @property
    def held(self) -> bool:
        """Standing on its brakes, so that any speed that is measured is noise."""
        return self.standing and self.observer.accel_mps2 < 0

    def last_reach_m(self, route: Route) -> float:
        """Where the longest vehicle rests, if its driver brakes comfortably from the hand-over."""
        return route.end_m(self.junction.max_length_m) + self.limits.comfort_distance_m

    def short_of_m(self, line_m: float) -> float:
        """Where the nominal must rest, for the true car to stay behind this line."""
        return line_m - self.limits.margins.position_m - self.limits.stop_allowance_m

    def may_pass_the_line(self) -> bool:
        """Whether the car could end up past its hold line, even if it braked fully now."""
        position_m, speed_mps = self.observer.ahead
        limits, tube = self.limits, self.limits.tube
        if self.held:  # no speed error is left for the lag to carry on
            return position_m + tube.estimate_m > self.hold_m
        position_m += tube.estimate_m + tube.estimate_mps * limits.smoothing_s
        speed_mps = max(speed_mps + tube.estimate_mps, 0.0)
        braking_m = speed_mps * limits.late_s + speed_mps**2 / (2 * limits.sure_brake_mps2)
        return position_m + braking_m > self.hold_m

    def _first_line_of_the_lane_m(self) -> float:
        """A car that drops its claim must leave its follower room to stop, and drop its own."""
        return min(
            self.junction.hold_line_m(route.name, (route.max_length_m, route.max_width_m))
            for route in self.junction.routes.values()
            if route.lane == self.route.lane
        )
