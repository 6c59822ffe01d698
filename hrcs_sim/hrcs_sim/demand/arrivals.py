"""What an arrival is, and Poisson traffic."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from hrcs_core.errors import InputError
from hrcs_core.junction import Junction, Route, build_junction
from hrcs_core.settings import Settings
from hrcs_sim.randomness import exponential, stream

MAX_ARRIVALS = 1_000_000
TOO_MANY = f"more than the limit of {MAX_ARRIVALS:,} cars"
MAX_PRIORITY = 1000
MAX_TIME_S = 1e7  # 115 days; the simulator's clock still resolves nanoseconds there


@dataclass(frozen=True)
class Arrival:
    """One car that comes to the control zone."""

    time_s: float
    approach: str  # the side that it comes from
    movement: str = "straight"
    speed_mps: float | None = None  # None leaves it to `traffic.entry_speed`
    type: str = ""  # empty for `vehicle.type`
    route: str = ""  # picks the lane, where several serve this approach and movement
    priority: int = 0  # 0 is ordinary, and higher goes first

    def route_in(self, junction: Junction) -> Route:
        if not self.route:
            return junction.route_for(self.approach, self.movement)
        if self.route not in junction.routes:
            raise InputError(f"no route {self.route!r}; there are {', '.join(junction.routes)}")
        return junction.routes[self.route]


def check_time(time_s: float) -> None:
    if not 0.0 <= time_s <= MAX_TIME_S:
        raise InputError(f"time_s is {time_s:g}; it must be from 0 to {MAX_TIME_S:,.0f}")


def check_arrival(arrival: Arrival, settings: Settings, junction: Junction) -> None:
    """Refuse a car that cannot be simulated. The caller adds where it was listed."""
    check_time(arrival.time_s)
    if arrival.priority not in range(MAX_PRIORITY + 1):
        raise InputError(f"priority is {arrival.priority}; it must be from 0 to {MAX_PRIORITY}")
    if arrival.speed_mps is not None and not 0.0 <= arrival.speed_mps < math.inf:
        raise InputError(f"speed_mps is {arrival.speed_mps:g}; it must be finite and not negative")
    route = arrival.route_in(junction)
    name = arrival.type or settings.vehicle.type
    vehicle = settings.vehicle_types.get(name)
    if vehicle is None:
        raise InputError(f"no vehicle type {name!r}; there are {', '.join(settings.vehicle_types)}")
    if vehicle.length_m > junction.max_length_m or vehicle.width_m > junction.max_width_m:
        raise InputError(
            f"a {name} is {vehicle.length_m:g} m by {vehicle.width_m:g} m, but the junction admits "
            f"at most {junction.max_length_m:g} m by {junction.max_width_m:g} m"
        )
    if not route.admits(vehicle.length_m, vehicle.width_m):
        raise InputError(f"a {name} is too large for the route {route.name}")


def poisson_arrivals(settings: Settings, seed: int = 0) -> list[Arrival]:
    """Arrivals as `settings.traffic` describes them, in time order."""
    traffic = settings.traffic
    for first, second in (("left_share", "right_share"), ("van_share", "bus_share")):
        if getattr(traffic, first) + getattr(traffic, second) > 1.0 + 1e-9:
            raise InputError(f"traffic.{first} and traffic.{second} add up to more than 1")
    lanes: dict[str, list[Route]] = {}
    for route in build_junction(settings).routes.values():
        lanes.setdefault(route.lane, []).append(route)
    merged = heapq.merge(
        *(_lane_arrivals(settings, seed, routes) for routes in lanes.values()),
        key=lambda arrival: arrival.time_s,
    )
    if traffic.duration_s == 0.0:
        return list(islice(merged, traffic.vehicles))
    expected = len(lanes) * traffic.rate_per_hour * traffic.duration_s / 3600.0
    if expected > MAX_ARRIVALS:
        raise InputError(
            f"traffic.duration_s and traffic.rate_per_hour give about {expected:,.0f} cars; "
            f"the limit is {MAX_ARRIVALS:,}"
        )
    return list(takewhile(lambda arrival: arrival.time_s < traffic.duration_s, merged))


def _lane_arrivals(settings: Settings, seed: int, routes: Sequence[Route]) -> Iterator[Arrival]:
    traffic = settings.traffic
    type_shares = {
        "": max(0.0, 1.0 - traffic.van_share - traffic.bus_share),
        "van": traffic.van_share,
        "bus": traffic.bus_share,
    }
    by_name = {route.name: route for route in routes}
    for name in ("van", "bus"):
        if type_shares[name] and name not in settings.vehicle_types:
            raise InputError(f"traffic.{name}_share: the site does not admit a {name}")
    types = [name for name, share in type_shares.items() if share or not name]
    route_shares = {name: _route_shares(settings, routes, name) for name in types}
    if not route_shares[""]:
        return
    random = stream(seed, "arrivals", routes[0].lane)
    time_s = 0.0
    while True:
        time_s += exponential(random, 3600.0 / traffic.rate_per_hour)
        route_draw, type_name = random.random(), _pick(type_shares, random.random())
        type_name = type_name if route_shares[type_name] else ""  # the lane bars that type
        route = by_name[_pick(route_shares[type_name], route_draw)]
        yield Arrival(time_s, route.approach, route.movement, type=type_name, route=route.name)


def _route_shares(settings: Settings, routes: Sequence[Route], type_name: str) -> dict[str, float]:
    """The share of each route that admits the type. Routes of one movement split its share."""
    traffic, types = settings.traffic, settings.vehicle_types
    # A type that the whole site bars is refused by `check_arrival`, if one is ever drawn.
    car = types.get(type_name) or types[settings.vehicle.type]
    of_movement = {
        "straight": max(0.0, 1.0 - traffic.left_share - traffic.right_share),
        "left": traffic.left_share,
        "right": traffic.right_share,
    }
    routes = [route for route in routes if route.admits(car.length_m, car.width_m)]
    alike = Counter(route.movement for route in routes)
    shares = {r.name: of_movement.get(r.movement, 0.0) / alike[r.movement] for r in routes}
    if any(shares.values()):
        return shares
    # A turning lane, or the stem of a T.
    return {route.name: 1.0 for route in [r for r in routes if r.movement != "uturn"] or routes}


def _pick(shares: Mapping[str, float], draw: float) -> str:
    possible = [name for name, share in shares.items() if share > 0.0]
    draw *= sum(shares.values())
    for name in possible[:-1]:
        draw -= shares[name]
        if draw < 0.0:
            return name
    return possible[-1]
