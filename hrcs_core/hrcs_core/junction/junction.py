"""A site's routes, where they conflict, and where vehicles wait."""

from __future__ import annotations

import dataclasses
import enum
import hashlib
import json
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, Protocol

import shapely

from hrcs_core.errors import InputError, one_of
from hrcs_core.junction.layout import SiteError, build_routes
from hrcs_core.junction.path import Point
from hrcs_core.junction.route import Route
from hrcs_core.junction.site import JunctionSettings, RuleSettings
from hrcs_core.junction.sweep import Ground, Size, Sweep, area_of, following_overhang_m, sweep_of

# Shares of the greatest length whose sweeps stand for every admitted vehicle's.
_LENGTH_SHARES = (1.0, 0.7, 0.4, 0.1)
# Sizes come over the radio, so the caches are bounded.
_CACHED_PAIRS = 32768
_CACHED_LINES = 512
# Keys of lanes and routes that always count in the fingerprint. Others count once they are set,
# so that the sites in bags of format 1 keep theirs.
_FORMAT_1_KEYS = {
    *("points_m", "approach", "movements", "grade", "speed_limit_mps"),
    *("entry", "exit", "movement", "via_m"),
}


class ConflictKind(enum.Enum):
    CROSSING = "crossing"
    MERGING = "merging"
    DIVERGING = "diverging"
    FOLLOWING = "following"


@dataclass(frozen=True)
class Conflict:
    """Front bumper positions between which each body can touch the other's swept area.

    A merge ends where the tail leaves the junction; from there one follows the other, with the
    routes aligned at `exit_m`. Routes that share their entry lane conflict from minus infinity.
    """

    kind: ConflictKind
    start_m: float
    end_m: float
    other_start_m: float
    other_end_m: float


def admitted_sizes(route: Route) -> list[Size]:
    """Sizes whose sweeps together stand for those of all the vehicles that a route admits."""
    return [(route.max_length_m * share, route.max_width_m) for share in _LENGTH_SHARES]


class Junction:
    """Routes are built at once. Conflicts and hold lines are worked out when first asked for."""

    def __init__(self, site: JunctionSettings, rules: RuleSettings, protocol: Hashable) -> None:
        self.routes: Mapping[str, Route] = build_routes(site, rules)
        self.max_length_m, self.max_width_m = site.max_length_m, site.max_width_m
        self._site, self._rules, self._protocol = site, rules, protocol
        self._step_m = max(site.max_width_m / 10, site.max_length_m / 100)
        self._grounds = {
            name: Ground(route, self._step_m, site.max_length_m)
            for name, route in self.routes.items()
        }
        self._touching = lru_cache(_CACHED_PAIRS)(self._new_touching)
        self._conflict = lru_cache(_CACHED_PAIRS)(self._new_conflict)
        self._extra_gap_m = lru_cache(_CACHED_PAIRS)(self._new_extra_gap_m)
        self._hold_line_m = lru_cache(_CACHED_LINES)(self._new_hold_line_m)

    @cached_property
    def fingerprint(self) -> str:
        return _fingerprint(self._site, self._rules, self._protocol)

    def route_for(self, approach: str, movement: str) -> Route:
        """The first route that makes a movement from an approach."""
        own = [route for route in self.routes.values() if route.approach == approach]
        for route in own:
            if route.movement == movement:
                return route
        if own:
            allowed = ", ".join(dict.fromkeys(route.movement for route in own))
            raise InputError(f"no route goes {movement} from {approach}, only {allowed}")
        approaches = dict.fromkeys(route.approach for route in self.routes.values())
        raise InputError(f"approach {one_of(approach, approaches)}")

    def conflict(self, a: str, a_size: Size, b: str, b_size: Size) -> Conflict | None:
        """Where a vehicle of (length, width) on route `a` conflicts with one on `b`, if at all."""
        return self._conflict(a, a_size, b, b_size)

    def extra_gap_m(self, follower: str, size: Size, leader: str, leader_size: Size) -> float:
        """What a follower adds to its gap because of curves, where rigid bodies need more path.

        The bodies are clear while the follower's front is this far behind the leader's front
        less its length. It is 0 on straight routes, and for routes that share no lane.
        """
        return self._extra_gap_m(follower, size, leader, leader_size)

    def hold_line_m(self, route: str, size: Size) -> float:
        """A front bumper before this is clear of every admitted vehicle from the other lanes."""
        return self._hold_line_m(route, size)

    def prepare(self, sizes: Iterable[Size], own: Size | None = None) -> None:
        """Work out now what driving will ask for, and refuse an impossible site.

        With `own`, only the pairs that a vehicle of that size is part of.
        """
        others = list(dict.fromkeys([*sizes, *([own] if own else [])]))
        for route, size in product(self.routes, others):
            if self.routes[route].admits(*size):
                self.hold_line_m(route, size)
        for a, size, b, other in product(
            self.routes, [own] if own else others, self.routes, others
        ):
            admitted = self.routes[a].admits(*size) and self.routes[b].admits(*other)
            if admitted and self.conflict(a, size, b, other):
                self.conflict(b, other, a, size)
                self.extra_gap_m(a, size, b, other)

    @cached_property
    def zone(self) -> tuple[Point, ...]:
        """The merging zone: the hull of the lanes' mouths, anticlockwise."""
        half_m = self.max_width_m / 2 + self._rules.lateral_margin_m
        if not self._site.entries:
            half_m = self._site.lane_width_m / 2
        corners = [
            (round(x - side * math.sin(heading), 6), round(y + side * math.cos(heading), 6))
            for route in self.routes.values()
            for x, y, heading in (route.point(route.entry_m), route.point(route.exit_m))
            for side in (-half_m, half_m)
        ]
        hull = shapely.MultiPoint(corners).convex_hull.normalize().reverse()
        return tuple((x, y) for x, y in shapely.get_coordinates(hull)[:-1].tolist())

    @cached_property
    def centre(self) -> Point:
        """The origin for arms; the middle of the zone for a surveyed site."""
        if not self._site.entries:
            return 0.0, 0.0
        middle = shapely.Polygon(self.zone).centroid
        return round(middle.x, 6) + 0.0, round(middle.y, 6) + 0.0

    def swept_area(self, route: str, size: Size) -> shapely.Geometry:
        """The ground that a vehicle may cover on a route, its lateral margin included."""
        return self._sweep(route, size).area

    def contacts(self, route: str, size: Size, other: str) -> list[tuple[float, float]]:
        """The stretches of a route on which a body can touch any vehicle that `other` admits."""
        sizes = tuple(map(self._widened, admitted_sizes(self.routes[other])))
        return self._sweep(route, size).stretches(area_of(self._grounds[other], sizes))

    def _widened(self, size: Size) -> Size:
        return size[0], size[1] + 2 * self._rules.lateral_margin_m

    def _sweep(self, route: str, size: Size) -> Sweep:
        return sweep_of(self._grounds[route], self._widened(size))

    def _new_touching(
        self, a: str, a_size: Size, b: str, b_size: Size
    ) -> tuple[float, float] | None:
        return self._sweep(a, a_size).touching(self.swept_area(b, b_size))

    def _new_conflict(self, a: str, a_size: Size, b: str, b_size: Size) -> Conflict | None:
        if a == b:
            return Conflict(ConflictKind.FOLLOWING, -math.inf, math.inf, -math.inf, math.inf)
        own, other = self._touching(a, a_size, b, b_size), self._touching(b, b_size, a, a_size)
        if own is None or other is None:
            return None
        first, second = self.routes[a], self.routes[b]
        kind = ConflictKind.CROSSING
        if first.lane == second.lane:
            kind = ConflictKind.DIVERGING
        elif first.exit_lane == second.exit_lane:
            kind = ConflictKind.MERGING
        whole = self._rules.whole_zone and first.movement == second.movement == "straight"

        def interval(
            route: Route, length_m: float, start: float, end: float
        ) -> tuple[float, float]:
            clear_m = route.exit_m + length_m
            if kind is ConflictKind.DIVERGING:
                # Side by side in a turn pocket, vehicles still keep their order.
                return -math.inf, max(end, first.entry_m + length_m, second.entry_m + length_m)
            if whole:
                start, end = min(start, route.entry_m), max(end, clear_m)
            return start, clear_m if kind is ConflictKind.MERGING else end

        return Conflict(
            kind, *interval(first, a_size[0], *own), *interval(second, b_size[0], *other)
        )

    def _new_extra_gap_m(self, follower: str, size: Size, leader: str, leader_size: Size) -> float:
        behind, ahead = self.routes[follower], self.routes[leader]
        if behind.lane != ahead.lane and behind.exit_lane != ahead.exit_lane:
            return 0.0
        sizes = self._widened(size), self._widened(leader_size)
        return following_overhang_m(behind, sizes[0], ahead, sizes[1], self._step_m)

    def _new_hold_line_m(self, name: str, size: Size) -> float:
        route = self.routes[name]
        largest = route.max_length_m, route.max_width_m
        if size != largest:
            line_m = self._hold_line_m(name, largest)  # A site must hold all that it admits.
            if not route.admits(*size):
                return line_m
        line_m = route.entry_m
        for other in self.routes.values():
            if not (spans := self.contacts(name, size, other.name)):
                continue
            start_m, end_m = spans[0][0], spans[-1][1]
            if other.lane != route.lane:
                line_m = min(line_m, start_m)
                if start_m <= 0.0:
                    raise self._too_close(route, other, "before", "entries", route.entry)
            if other.exit_lane != route.exit_lane:
                if math.isinf(end_m):
                    raise self._too_close(route, other, "after", "exits", route.exit_lane)
                if end_m > route.end_m(size[0]) + 1e-6:
                    own = self._site.exits.get(route.exit_lane)
                    lane = f"exits.{route.exit_lane}." if own and own.exit_lane_m else ""
                    raise SiteError(
                        f"junction.{lane}exit_lane_m",
                        f"{route.name} would end before it is clear of {other.name}; "
                        f"set more than {end_m - route.exit_m - size[0]:.3g}",
                    )
        return line_m

    def _too_close(self, route: Route, other: Route, when: str, kind: str, lane: str) -> SiteError:
        return SiteError(
            f"junction.{kind}.{lane}" if self._site.entries else "junction.lane_width_m",
            f"vehicles on {route.name} and {other.name} could touch long {when} the junction; "
            "part the lanes, or lower junction.max_width_m or rules.lateral_margin_m"
            + (f", or junction.routes.{route.name}.max_width_m" if self._site.routes else ""),
        )


def _fingerprint(site: JunctionSettings, rules: RuleSettings, protocol: Hashable) -> str:
    """A digest of what all on a site must agree on. It is made from the settings, not from
    computed geometry, whose last digits differ between processors."""

    def counted(group: Any) -> dict[str, object]:
        values = {key: getattr(group, key.name) for key in dataclasses.fields(group)}
        return {k.name: v for k, v in values.items() if k.name in _FORMAT_1_KEYS or v != k.default}

    def listed(groups: Mapping[str, object]) -> dict[str, object]:
        return {name: counted(group) for name, group in groups.items()}

    # Sites in `flow` keep the fingerprint that bags of format 1 hold, so that those still replay.
    terms = {key: value for key, value in vars(protocol).items() if value != "flow"}
    agreed = {"rules": vars(rules), "protocol": terms, **vars(site)}
    agreed |= {key: listed(agreed[key]) for key in ("entries", "exits", "routes")}
    text = json.dumps(json.loads(json.dumps(agreed), parse_int=float), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


_cached = lru_cache(16)(Junction)


class SiteSettings(Protocol):
    """The sections of the settings that everyone on a site must agree on."""

    @property
    def junction(self) -> JunctionSettings: ...
    @property
    def rules(self) -> RuleSettings: ...
    @property
    def protocol(self) -> Hashable: ...


def build_junction(settings: SiteSettings) -> Junction:
    """The junction of these settings. Equal sites share one, and so its computed conflicts."""
    return _cached(settings.junction, settings.rules, settings.protocol)
