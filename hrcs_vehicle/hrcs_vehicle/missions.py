"""Which route the car takes next, and as which type of vehicle."""

from __future__ import annotations

from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.records import Mission
from hrcs_core.settings import Settings
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.faults import Fault, Kind
from hrcs_vehicle.safety.drivability import limits_for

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
    """Keeps the newest mission until the car is between crossings."""

    def __init__(self, settings: Settings) -> None:
        own = settings.vehicle
        # With no route yet, any will do for the one thing that the car can be asked: to brake.
        route_name = own.route or next(iter(build_junction(settings).routes))
        self.ego = ego_for(settings, route_name, own.type)
        self.fault = None if own.route else Fault(Kind.NO_ROUTE)
        self.pending: Mission | None = None
        self.refused = 0

    def receive(self, mission: Mission) -> None:
        if mission != _EMPTY:
            self.pending = mission

    def start_next(self) -> bool:
        """Take up the pending mission. False if it is refused."""
        assert self.pending is not None
        mission, ego, self.pending = self.pending, self.ego, None
        try:
            route_name = mission.route or ego.route.name
            self.ego = ego_for(ego.settings, route_name, mission.vehicle_type or ego.type_name)
        except InputError as error:
            self.fault = Fault(Kind.MISSION_REFUSED, error)
            self.refused += 1
            return False
        if mission.route:
            self.fault = None
        return True
