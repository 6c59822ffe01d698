"""From a junction's lanes to settings, with what was measured on the way."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from hrcs_commissioning.figures import rounded_up
from hrcs_commissioning.survey.lanes import Indices, Lane, Layout
from hrcs_commissioning.survey.tracks import headings, step_m, wrapped
from hrcs_core.errors import InputError
from hrcs_core.junction import Route, build_junction
from hrcs_core.junction.layout import movement_of
from hrcs_core.records import Floats
from hrcs_core.settings import Settings, VehicleType, override
from hrcs_vehicle.safety.drivability import check_drivable

MARGIN_ALLOWANCE = 0.25
_COMPASS = ("east", "northeast", "north", "northwest", "west", "southwest", "south", "southeast")
_LEVEL = 0.005  # a lesser grade is left to the disturbance's bound
_Values = dict[str, object]


@dataclass(frozen=True)
class Stray:
    """The furthest that the body was from a route, over all its passes."""

    passes: int
    size_m: float
    place_m: Floats


@dataclass(frozen=True)
class Site:
    settings: Settings
    strays: dict[str, Stray]  # by route
    driven_mps: float  # the highest speed on any route


def site_of(layout: Layout, base: Settings, chosen: Sequence[str]) -> Site:
    """`chosen` holds the user's own `KEY=VALUE` texts, which stand over all that is measured."""
    car = base.vehicle_types[base.vehicle.type]
    exit_lane_m = _trim(layout, base, car)
    error_m = max(lane.error_m for lane in layout.entries + layout.exits)
    # Below a hundredth of a width, the wobble of steering would read as curves.
    tolerance_m = min(rounded_up(max(error_m, car.width_m / 100)), 1.0)
    values, names = _geometry(layout, car, tolerance_m)
    values |= {"junction.survey_tolerance_m": tolerance_m, "junction.exit_lane_m": exit_lane_m}
    routes = build_junction(override(override(base, values), chosen)).routes
    strays = {
        name: _stray(layout, key, routes[name], car, base.odometry.bumper_offset_m)
        for key, name in names.items()
    }
    worst_m = max(stray.size_m for stray in strays.values())
    values["rules.lateral_margin_m"] = rounded_up(worst_m * (1 + MARGIN_ALLOWANCE))
    driven_mps = max(
        float(np.percentile(layout.passes[index].track.speed_mps[at], 95))
        for key in layout.routes
        for index, at in _on_route(layout, key)
    )
    return Site(_drivable(override(base, values), driven_mps, chosen), strays, driven_mps)


def _cut(lane: Lane, length_m: float, car: VehicleType) -> None:
    count = int(max(length_m, car.length_m) / step_m(car)) + 1
    lane.xy_m, lane.z_m = lane.xy_m[:count], lane.z_m[:count]


def _trim(layout: Layout, base: Settings, car: VehicleType) -> float:
    """Cut the lanes to length, and give the length of road on which control ends."""
    step, passes = step_m(car), layout.passes
    # On a closed track, one pass's exit lane leads round to the next one's entry lane.
    loops_m = {
        index: (after.enters - before.leaves) * step
        for index, (before, after) in enumerate(zip(passes, passes[1:], strict=False), start=1)
        if before.track is after.track
    }
    driven_m = min(len(lane.xy_m) for lane in layout.exits) * step - car.length_m
    room_m = min(base.junction.exit_lane_m, driven_m, *(m / 8 for m in loops_m.values()))
    exit_lane_m = float(f"{max(room_m, car.length_m / 2):.2g}")
    for lane in layout.exits:
        _cut(lane, exit_lane_m + 2 * car.length_m, car)
    for lane in layout.entries:
        loop_m = min(loops_m.get(index, math.inf) for index in lane.passes)
        # A car is handed back, and has a few lengths to find its next lane, before control starts.
        free_m = exit_lane_m + 4.5 * base.junction.max_length_m
        _cut(lane, min(base.junction.approach_m, loop_m - free_m), car)
    lines = [(lane, shapely.LineString(lane.xy_m)) for lane in layout.entries + layout.exits]
    for lane in layout.entries:
        others = shapely.MultiLineString([line for other, line in lines if other is not lane])
        clear = shapely.distance(others, shapely.points(lane.xy_m)) > 1.25 * car.width_m
        # It starts after any other lane that it meets on its way, as a turning lane does.
        if len(met := np.flatnonzero(clear[:-1] & ~clear[1:])):
            _cut(lane, met[0] * step - 2 * car.length_m, car)
    return exit_lane_m


def _names(lanes: Sequence[Lane]) -> list[tuple[str, str]]:
    """For each lane, the side of the junction that it lies on, and a name of its own."""
    bearings = np.array([headings(lane.xy_m)[0] for lane in lanes])
    same_road = np.abs(wrapped(bearings[:, None] - bearings)) < math.radians(20)
    bearings = bearings[same_road.argmax(axis=1)]
    for points in (_COMPASS[::2], _COMPASS):
        sides = [points[round(b / math.tau * len(points)) % len(points)] for b in bearings]
        if len(set(sides)) == len(set(bearings.tolist())):
            break
    return list(zip(sides, _numbered(sides), strict=True))


def _numbered(names: Sequence[str]) -> list[str]:
    counts = [names[:index].count(name) for index, name in enumerate(names)]
    return [f"{name}_{n + 1}" if n else name for name, n in zip(names, counts, strict=True)]


def _flat(xy_m: Floats, tolerance_m: float) -> tuple[float, ...]:
    digits = math.ceil(-math.log10(tolerance_m / 10))
    return tuple(np.round(xy_m, digits).ravel().tolist())


def _thinned(xy_m: Floats, tolerance_m: float) -> tuple[float, ...]:
    line = shapely.simplify(shapely.LineString(xy_m), tolerance_m / 2)
    return _flat(shapely.get_coordinates(line), tolerance_m)


def _geometry(
    layout: Layout, car: VehicleType, tolerance_m: float
) -> tuple[_Values, dict[tuple[int, int], str]]:
    """The settings of lanes and routes, and each route's name."""
    entries, exits = _names(layout.entries), _names(layout.exits)
    values: _Values = {}
    for (side, name), lane in zip(entries, layout.entries, strict=True):
        key = f"junction.entries.{name}"
        values[f"{key}.points_m"] = _thinned(lane.xy_m[::-1], tolerance_m)
        if side != name:
            values[f"{key}.approach"] = side
        grade = -np.polyfit(np.arange(len(lane.z_m)) * step_m(car), lane.z_m, 1)[0]
        if abs(grade) > _LEVEL:
            values[f"{key}.grade"] = round(float(grade), 3)
    for (_, name), lane in zip(exits, layout.exits, strict=True):
        values[f"junction.exits.{name}.points_m"] = _thinned(lane.xy_m, tolerance_m)
    insides = {key: layout.inside(key) for key in layout.routes}
    turns = [float(np.diff(headings(line)[[0, -1]])[0]) for line in insides.values()]
    names = _numbered(
        [f"{entries[key[0]][0]}_{movement_of(t)}" for key, t in zip(insides, turns, strict=True)]
    )
    for name, turn, ((entry, out), line) in zip(names, turns, insides.items(), strict=True):
        key = f"junction.routes.{name}"
        values |= {f"{key}.entry": entries[entry][1], f"{key}.exit": exits[out][1]}
        values[f"{key}.movement"] = movement_of(turn)
        if shapely.LineString(line[[0, -1]]).hausdorff_distance(shapely.LineString(line)) > (
            4 * tolerance_m
        ):
            count = max(2, round(len(line) * step_m(car) / car.length_m))
            at = np.linspace(0, len(line) - 1, count + 1).round().astype(int)[1:-1]
            values[f"{key}.via_m"] = _flat(line[at], tolerance_m)
    return values, dict(zip(insides, names, strict=True))


def _on_route(layout: Layout, key: tuple[int, int]) -> Iterator[tuple[int, Indices]]:
    """Each pass of a route, and the indices at which its track is in the control zone."""
    entry, out = layout.entries[key[0]], layout.exits[key[1]]
    for index in layout.routes[key]:
        each = layout.passes[index]
        before = min(entry.passes[index], len(entry.xy_m))
        beyond = min(out.passes[index], len(out.xy_m))
        yield index, np.arange(each.enters - before + 1, each.leaves + beyond)


def _stray(
    layout: Layout, key: tuple[int, int], route: Route, car: VehicleType, bumper_offset_m: float
) -> Stray:
    """Of both bumpers, since HRCS takes both to be on the path, and real ones swing off it."""
    end_m = route.exit_m + (len(layout.exits[key[1]].xy_m) - 1) * step_m(car)
    line = shapely.LineString(route.path.points(np.arange(0, end_m, step_m(car))).T)
    bumpers = []
    for index, at in _on_route(layout, key):
        track = layout.passes[index].track
        facing = np.column_stack([np.cos(track.facing_rad[at]), np.sin(track.facing_rad[at])])
        for ahead_m in (bumper_offset_m, bumper_offset_m - car.length_m):
            bumpers.append(track.xy_m[at] + ahead_m * facing)
    places_m = np.concatenate(bumpers)
    points = shapely.points(places_m)
    along = shapely.line_locate_point(line, points, normalized=True)
    aside_m = shapely.distance(line, points) * ((along > 0) & (along < 1))
    return Stray(len(layout.routes[key]), float(aside_m.max()), places_m[aside_m.argmax()])


def _drivable(settings: Settings, driven_mps: float, chosen: Sequence[str]) -> Settings:
    """With the highest limit, up to the speed driven, at which the car can stop in time."""
    car = settings.vehicle_types[settings.vehicle.type]
    top_mps = min(settings.junction.speed_limit_mps, driven_mps)
    # A drive at a crawl may leave the tube no speed, and only then is the limit higher.
    limits = [top_mps * 0.85**k for k in range(8)] + [top_mps * k for k in (2, 4)]
    refusals = []
    for limit_mps in (float(f"{limit:.2g}") for limit in limits):
        values: _Values = {
            "junction.speed_limit_mps": limit_mps,
            "planner.min_speed_mps": min(settings.planner.min_speed_mps, limit_mps / 4),
        }
        routes = build_junction(settings).routes.values()
        longest_m = max(route.end_m(car.length_m) - route.entry_m for route in routes)
        slowest_mps = min(limit_mps, *(c[2] for route in routes for c in route.curves), math.inf)
        values["protocol.max_commitment_s"] = max(
            settings.protocol.max_commitment_s, min(math.ceil(3 * longest_m / slowest_mps), 600)
        )
        try:
            tried = override(override(settings, values), chosen)
            build_junction(tried).prepare([(car.length_m, car.width_m)])
            check_drivable(tried)
        except InputError as error:
            refusals.append(error)
            # A fault of the lanes themselves is the same at any speed.
            build_junction(override(settings, chosen)).prepare([(car.length_m, car.width_m)])
        else:
            return tried
    raise refusals[0]
