"""Which route the car takes next, and as which type of vehicle."""

from __future__ import annotations

from hrcs_core.errors import InputError, one_of
from hrcs_core.junction import Route, build_junction
from hrcs_core.junction.site import ALL_MOVEMENTS
from hrcs_core.records import Fix, Mission, Registration
from hrcs_core.settings import Settings
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.faults import Fault, Kind
from hrcs_vehicle.safety.drivability import check_drivable, limits_for
from hrcs_vehicle.sensing.lanes import routes_at
from hrcs_vehicle.sensing.odometry import Measurement, OdometryReader

_EMPTY = Mission()  # what the message holds when no mission has come


def ego_for(settings: Settings, route_name: str, type_name: str) -> Ego:
    """Raises `InputError` for a route or a type that the settings lack."""
    routes = build_junction(settings).routes
    if route_name not in routes:
        known = ", ".join(routes)
        raise InputError(f"vehicle.route: the site has no route {route_name!r} ({known})")
    route, limits = routes[route_name], limits_for(settings, type_name, route_name)
    if not route.admits(limits.body.length_m, limits.body.width_m):
        most = f"{route.max_length_m:g} x {route.max_width_m:g} m"
        raise InputError(f"vehicle.route: {route_name} admits up to {most}, not a {type_name}")
    return Ego(settings, route, type_name, limits)


class Missions:
    """Finds the car's entry lane, and picks its route from there.

    The first of these that there is decides: the newest mission, the next of `vehicle.movements`,
    the standing route if the car is on it, or the lane's only route. If none does, `ego` is on the
    nearest route all the same, so that the car can be announced and braked.
    """

    def __init__(self, settings: Settings) -> None:
        own = settings.vehicle
        self._settings, self._routes = settings, build_junction(settings).routes
        known = dict.fromkeys([*(route.movement for route in self._routes.values()), *self._routes])
        for wish in own.movements:
            if wish not in known:
                raise InputError(f"vehicle.movements: {one_of(wish, known)}")
        # With no lane yet, any route will do for the one thing that the car can be asked: to brake.
        self.ego = ego_for(settings, own.route or _first_route(settings, own.type), own.type)
        self.priority = own.priority
        self.refused = 0
        self._pending: Mission | None = None
        self._standing_route, self._type_name = own.route, own.type
        self._wish = ""  # a mission's route or movement, for one crossing
        self._passes = 0
        self._entered = self._settled = False
        self._refusal: Fault | None = None
        self._no_movement: Fault | None = None

    @property
    def fault(self) -> Fault | None:
        return self._refusal or self._no_movement

    @property
    def any_route(self) -> bool:
        """Whether the car is in a lane, and may take any of its routes."""
        return self._no_movement is not None

    def agree_with(self, who: Registration) -> bool:
        """Whether the route and the vehicle's size are those of this registration."""
        car, body = self.ego.car, who.body
        same_size = (car.length_m, car.width_m) == (body.length_m, body.width_m)
        return same_size and who.route == self.ego.route.name

    def receive(self, mission: Mission) -> None:
        """Keep the newest mission until the route may change."""
        if mission != _EMPTY:
            self._pending = mission

    def update(self, odometry: OdometryReader, may_change: bool, listed: str = "") -> bool:
        """Follow the car. True if it must register anew, which ends a crossing.

        `listed` is the route that the roster has it on from before its node restarted. Far along
        the exit lane nothing else tells it which route to sign off from.
        """
        self._count_passes(odometry.measurement)
        before, route = (self.ego, self.priority, self.any_route), self.ego.route
        if not may_change or (self._pending is None and self._settled and not odometry.off_route):
            return False
        if self._pending is not None:
            route = self._adopt(self._pending) or route
            self._pending = None
        if odometry.fix is not None:
            route = self._route_at(odometry.fix) or self._routes.get(listed, route)
        if (route.name, self._type_name) != (self.ego.route.name, self.ego.type_name):
            try:
                if self._settled:
                    check_drivable(self._settings, (self._type_name,), [route.name])
                self.ego = ego_for(self._settings, route.name, self._type_name)
            except InputError as error:
                self._refusal, self._type_name = (
                    Fault(Kind.MISSION_REFUSED, error),
                    self.ego.type_name,
                )
            odometry.change_route(self.ego.route)
        return (self.ego, self.priority, self.any_route) != before

    def _count_passes(self, measurement: Measurement | None) -> None:
        """A pass uses up its movement whoever drove, which keeps the list in step with the laps."""
        if measurement is None:
            return
        route = self.ego.route
        if measurement.position_m < route.entry_m:
            self._entered = measurement.position_m >= 0
        elif self._entered and measurement.position_m >= route.exit_m:
            self._passes += 1
            self._entered = self._settled = False
            self._wish = ""

    def _adopt(self, mission: Mission) -> Route | None:
        """Take up a mission or refuse it. Returns the route that it names."""
        type_name = mission.vehicle_type or self._type_name
        try:
            route_name = mission.route or _first_route(self._settings, type_name)
            route = ego_for(self._settings, route_name, type_name).route
            if mission.route:
                check_drivable(self._settings, (type_name,), [route_name])
            movements = [route.movement] if mission.route else ALL_MOVEMENTS
            if mission.movement and mission.movement not in movements:
                raise InputError(f"movement {one_of(mission.movement, movements)}")
        except InputError as error:
            self._refusal = Fault(Kind.MISSION_REFUSED, error)
            self.refused += 1
            return None
        self._refusal, self._type_name, self._settled = None, type_name, False
        self._wish = mission.route or mission.movement or self._wish
        self._standing_route = mission.route or ("" if mission.movement else self._standing_route)
        self.priority = mission.priority or self._settings.vehicle.priority
        return route if mission.route else None

    def _route_at(self, fix: Fix) -> Route | None:
        """The route to take from where the car is; None if it is in no entry lane."""
        limits, listed = self._settings.odometry, self._settings.vehicle.movements
        wish = self._wish or (listed[self._passes % len(listed)] if listed else "")
        named = self._routes.get(wish or self._standing_route)
        possible = routes_at(fix, [named], limits) if named else []
        if not possible:
            possible = routes_at(fix, _admitting(self._settings, self._type_name), limits)
        fitting = [route for route in possible if wish in ("", route.movement, route.name)]
        self._settled, self._no_movement = len(fitting) == 1, None
        if self._settled or not possible:
            return next(iter(fitting), None)
        lane, names = possible[0].lane, ", ".join(sorted(route.name for route in possible))
        if wish and not fitting:
            self._no_movement = Fault(Kind.WRONG_LANE, wish, lane, names)
        else:
            self._no_movement = Fault(Kind.NO_MOVEMENT, lane, names)
        return self.ego.route if self.ego.route in possible else possible[0]


def _admitting(settings: Settings, type_name: str) -> list[Route]:
    car = settings.vehicle_types.get(type_name)
    routes = build_junction(settings).routes.values()
    return [route for route in routes if car is None or route.admits(car.length_m, car.width_m)]


def _first_route(settings: Settings, type_name: str) -> str:
    """An easy one that admits the type. If none does, `ego_for` says so of the site's first."""
    admitting = sorted(_admitting(settings, type_name), key=lambda r: r.movement != "straight")
    return [*admitting, *build_junction(settings).routes.values()][0].name
