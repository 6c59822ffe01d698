"""Fit a site to its street: which vehicles each route admits, and how fast a short lane is entered.

Lanes that come close near the junction are simply in conflict there. Further away a conflict would
hold up both lanes for too long, so the mends are, in this order: bar the larger vehicles, accept a
longer conflict, shorten the lane, and leave the route out.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from hrcs_core.declare import Named
from hrcs_core.junction.junction import Junction, admitted_sizes
from hrcs_core.junction.route import Route
from hrcs_core.junction.site import EntryLane, ExitLane, JunctionSettings, RuleSettings
from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.account import Account, listed, scale_of
from hrcs_core.junction.streets.shaping import pruned
from hrcs_core.junction.sweep import Size

CAR: Size = (4.0, 1.8)
_VAN: Size = (5.5, 2.0)
_NEAR_M, _FAR_M = 15.0, 40.0  # how far from the junction a conflict reaches: by choice, at most
_LEAST_RUN_M = 7.0  # before the hold line
_LEAST_CHORD = 0.7  # of a body's length; less, and it would have to bend in a U-turn
_MOST_ROUNDS = 40


class _Clash(NamedTuple):
    """Two routes that touch too far before or after the first one's way through the junction."""

    route: Route
    other: Route
    before: bool
    start_m: float
    end_m: float


def fit(
    site: JunctionSettings,
    rules: RuleSettings,
    smallest: Size,
    account: Account,
    narrow: bool = True,
) -> JunctionSettings:
    """The site with its clashes mended. No route bars a vehicle of the `smallest` size.

    With `narrow`, the site as a whole admits nothing that all of its routes bar.
    """
    largest = site.max_length_m, site.max_width_m
    sizes = [
        (min(max(length_m, smallest[0]), largest[0]), min(max(width_m, smallest[1]), largest[1]))
        for length_m, width_m in (largest, _VAN, smallest)
    ]
    sizes, given = list(dict.fromkeys(sizes)), site
    why: dict[str, str] = {}
    for _ in range(_MOST_ROUNDS):
        if not site.routes:
            return site
        junction = Junction(site, rules, ())
        smaller = _too_long(junction, sizes)
        clashes = [] if smaller else list(_clashes(junction, sizes[-1], scale_of(site), site))
        smaller = smaller or _to_bar(clashes, sizes)
        if smaller:
            for name, (size, reason) in smaller.items():
                site = _with(site, "routes", name, max_length_m=size[0], max_width_m=size[1])
                why[name] = reason
        elif clashes:
            site = _mended(site, clashes, rules, account)
        elif narrow and (narrowed := _narrowed(site, junction)) != site:
            site = narrowed
        else:
            site = _with_clear_exits(site, junction)
            break
    _tell(given, site, Junction(site, rules, ()), why, account)
    return site


def _with(site: JunctionSettings, kind: str, name: str, **changes: Any) -> JunctionSettings:
    groups = getattr(site, kind)
    changed: dict[str, Any] = {kind: Named({**groups, name: replace(groups[name], **changes)})}
    return replace(site, **changed)


def _size(route: Route) -> Size:
    return route.max_length_m, route.max_width_m


def _next_size(route: Route, sizes: Sequence[Size]) -> Size | None:
    return next((size for size in sizes if size < _size(route)), None)


def _too_long(junction: Junction, sizes: Sequence[Size]) -> dict[str, tuple[Size, str]]:
    found = {}
    for name, route in junction.routes.items():
        fronts = np.linspace(0.0, route.end_m(route.max_length_m), 400)
        ends = route.path.points(fronts) - route.path.points(fronts - route.max_length_m)
        chords = np.hypot(*ends)
        if chords.min() < _LEAST_CHORD * route.max_length_m and (size := _next_size(route, sizes)):
            where = lines.place(route.point(float(fronts[chords.argmin()])))
            found[name] = size, f"the turn at {where} is too tight"
    return found


def _touches(junction: Junction, route: Route, other: Route) -> list[tuple[float, float]]:
    return [
        span
        for size in admitted_sizes(route)
        for span in junction.contacts(route.name, size, other.name)
    ]


def _clashes(
    junction: Junction, smallest: Size, scale: float, site: JunctionSettings
) -> Iterator[_Clash]:
    for route in junction.routes.values():
        for other in junction.routes.values():
            reach_m = scale * (_FAR_M if _size(route) == _size(other) == smallest else _NEAR_M)
            first_m = max(route.entry_m - reach_m, min(_LEAST_RUN_M * scale, route.entry_m / 2))
            last_m = route.exit_m + route.max_length_m + max(reach_m, site.exit_lane_m)
            for start_m, end_m in _touches(junction, route, other) if other is not route else ():
                if other.lane != route.lane and start_m < first_m:
                    yield _Clash(route, other, True, start_m, end_m)
                if other.exit_lane != route.exit_lane and end_m > last_m:
                    yield _Clash(route, other, False, start_m, end_m)


def _where(clash: _Clash) -> tuple[float, float]:
    route = clash.route
    along_m = max(clash.start_m, 0.0)
    if not clash.before:
        along_m = min(clash.end_m, route.end_m(route.max_length_m))
    return route.point(along_m)[:2]


def _to_bar(clashes: Sequence[_Clash], sizes: Sequence[Size]) -> dict[str, tuple[Size, str]]:
    """Of two routes that clash, the one with larger vehicles; else the less likely to see buses."""

    def expendable(route: Route) -> tuple[object, ...]:
        return _size(route), not route.bus_lane, route.movement != "straight", route.entry

    found: dict[str, tuple[Size, str]] = {}
    for clash in clashes:
        kept, barred = sorted((clash.route, clash.other), key=expendable)
        size = _next_size(barred, sizes)
        if size and not (kept.name in found and _size(kept) == _size(barred)):
            reason = f"a larger one could touch another lane's near {lines.place(_where(clash))}"
            found.setdefault(barred.name, (size, reason))
    return found


def _mended(
    site: JunctionSettings,
    clashes: Sequence[_Clash],
    rules: RuleSettings,
    account: Account,
) -> JunctionSettings:
    """With one lane shortened or one route left out, where even the smallest vehicles clash."""
    scale = scale_of(site)
    for clash in sorted(clashes, key=lambda clash: not clash.before):
        route, length_m = clash.route, clash.route.max_length_m
        near = f"it comes too near {clash.other.name} at {lines.place(_where(clash))}"
        if clash.before and clash.end_m + length_m < route.entry_m - 2 * _LEAST_RUN_M * scale:
            cut_m = clash.end_m + length_m
            account.choices.append(f"entry {route.lane} loses its first {cut_m:.0f} m: {near}")
            return _cut_entries(site, route.lane, cut_m)
        # A sweep runs on for a vehicle's length beyond the end of control.
        room_m = clash.start_m - route.exit_m - length_m - site.max_length_m - 3.0 * scale
        if not clash.before and scale <= room_m < route.exit_lane_m:
            account.choices.append(f"control ends early on exit {route.exit_lane}: {near}")
            return _with(site, "exits", route.exit_lane, exit_lane_m=round(room_m, 1))
    counts: dict[Route, int] = defaultdict(int)
    for pair in {frozenset(clash[:2]) for clash in clashes}:
        for route in pair:
            counts[route] += 1
    alike = Counter(
        (site.entries[way.entry].approach, way.movement) for way in site.routes.values()
    )

    def expendable(route: Route) -> tuple[object, ...]:
        has_a_twin = alike[route.approach, route.movement] > 1
        return has_a_twin, counts[route], route.movement != "straight", route.name

    route = max(counts, key=expendable)
    clash = next(clash for clash in clashes if route in clash[:2])
    account.lose(_too_close(route, clash, rules), _where(clash))
    routes = Named(item for item in site.routes.items() if item[0] != route.name)
    return pruned(replace(site, routes=routes))


def _too_close(route: Route, clash: _Clash, rules: RuleSettings) -> str:
    own, other = clash.route, clash.other
    start_m, end_m = (0.0, own.entry_m / 2) if clash.before else (own.end_m(0.0), own.end_m(15.0))
    part = shapely.LineString(own.path.points(np.linspace(start_m, end_m, 50)).T)
    whole = shapely.LineString(other.path.points(np.linspace(-5.0, other.end_m(20.0), 400)).T)
    apart_m = part.distance(whole)
    width_m = math.floor((apart_m - 2 * rules.lateral_margin_m) * 0.95 * 100) / 100
    mend = "Part the lanes in the map, or make one of them one-way"
    if 0.2 * own.max_width_m < width_m < own.max_width_m:
        mend = f"Vehicles up to {width_m:g} m wide would pass; set their width_m so"

    def named(each: Route) -> str:
        ends = (*each.entry_roads[-1:], *each.exit_roads[:1])
        return f"{each.name} (road {' to '.join(ends)})" if ends else each.name

    return (
        f"{named(route)} runs {apart_m:.1f} m from {named(other if route is own else own)} near "
        f"{lines.place(_where(clash))}, too far from the junction to take turns. {mend}"
    )


def _cut_entries(site: JunctionSettings, trunk: str, by_m: float) -> JunctionSettings:
    """Without the start of a lane and its branches. Those that have parted by then are lanes."""
    starts: list[tuple[str, Sequence[float]]] = []
    members = [n for n, lane in site.entries.items() if trunk in (n, lane.shares_lane_with)]
    for name in sorted(members, key=lambda name: name != trunk):
        lane = _cut(site.entries[name], by_m)
        near = (item for item in starts if math.dist(item[1], lane.points_m[:2]) < 0.5)
        root, start = next(near, ("", lane.points_m[:2]))
        starts += [] if root else [(name, start)]
        points_m = (*start, *lane.points_m[2:])
        site = _with(
            site,
            "entries",
            name,
            points_m=points_m,
            speed_limits=lane.speed_limits,
            shares_lane_with=root,
        )
    return site


def _cut(lane: EntryLane, by_m: float) -> EntryLane:
    points = np.reshape(lane.points_m, (-1, 2))
    line = lines.between(np.column_stack([points, np.zeros((len(points), 2))]), by_m)
    pairs = zip(lane.speed_limits[::2], lane.speed_limits[1::2], strict=True)
    signs = {round(max(along_m - by_m, 0.0), 2): limit for along_m, limit in pairs}
    limits = tuple(value for sign in signs.items() for value in sign)
    return replace(lane, points_m=lines.flat(line), speed_limits=limits)


def _narrowed(site: JunctionSettings, junction: Junction) -> JunctionSettings:
    """With the site's largest vehicle the largest that some route admits."""
    length_m, width_m = max(map(_size, junction.routes.values()))
    for name, route in junction.routes.items():
        if _size(route) == (length_m, width_m):
            site = _with(site, "routes", name, max_length_m=0.0, max_width_m=0.0)
    return replace(site, max_length_m=length_m, max_width_m=width_m)


def _with_clear_exits(site: JunctionSettings, junction: Junction) -> JunctionSettings:
    """With control lasting until each vehicle is clear of the other exits' routes."""
    for route in junction.routes.values():
        for other in junction.routes.values():
            for size in admitted_sizes(route) if other.exit_lane != route.exit_lane else ():
                for _, end_m in junction.contacts(route.name, size, other.name):
                    # With room to spare for the sizes between those tried.
                    needed_m = end_m - route.exit_m - size[0] + 0.15 * route.max_length_m
                    lane: ExitLane = site.exits[route.exit_lane]
                    if needed_m > (lane.exit_lane_m or site.exit_lane_m):
                        needed_m = math.ceil(needed_m * 10) / 10
                        site = _with(site, "exits", route.exit_lane, exit_lane_m=needed_m)
    return site


def _tell(
    given: JunctionSettings,
    site: JunctionSettings,
    junction: Junction,
    why: dict[str, str],
    account: Account,
) -> None:
    if (site.max_length_m, site.max_width_m) != (given.max_length_m, given.max_width_m):
        account.choices.append(
            f"junction.max_length_m is {site.max_length_m:g} and junction.max_width_m is "
            f"{site.max_width_m:g}: no route has room for larger vehicles"
        )
    barred: dict[tuple[Size, str], list[str]] = defaultdict(list)
    for name, route in junction.routes.items():
        if name in why:
            barred[_size(route), why[name]].append(name)
    for ((length_m, width_m), reason), names in barred.items():
        account.choices.append(
            f"vehicles up to {length_m:g} x {width_m:g} m only on {listed(names)}: {reason}"
        )
    for name, lane in site.exits.items():
        if lane.exit_lane_m:
            shorter = lane.exit_lane_m < site.exit_lane_m
            reason = "the road is short" if shorter else "it runs beside another lane"
            account.choices.append(
                f"control ends {lane.exit_lane_m:g} m along exit {name}, since {reason}"
            )
