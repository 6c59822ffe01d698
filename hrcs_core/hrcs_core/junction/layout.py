"""From the layout's settings to routes. Arms, surveys and imports all become lanes first."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import shapely

from hrcs_core.errors import InputError, one_of
from hrcs_core.junction import path
from hrcs_core.junction.path import Path, Piece, Point, Pose
from hrcs_core.junction.route import Route
from hrcs_core.junction.site import (
    ALL_MOVEMENTS,
    COMPASS_DEG,
    MOVEMENTS,
    Connection,
    EntryLane,
    ExitLane,
    JunctionSettings,
    RuleSettings,
)

MAX_ROUTES = 64
MAX_LANE_M = 5000.0
_STRAIGHT_RAD = math.radians(40)
_U_TURN_RAD = math.radians(155)
_Lanes = Mapping[str, list[Piece]]
_Stretch = tuple[float, float, float]  # start, end, speed limit


class SiteError(InputError):
    """An impossible site, with the key to blame, so that the loader can add its line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(key, cause)
        self.key = key

    def __str__(self) -> str:
        return ": ".join(self.args)


def movement_of(turn_rad: float) -> str:
    """The movement that a change of heading amounts to."""
    if abs(turn_rad) <= _STRAIGHT_RAD:
        return "straight"
    if abs(turn_rad) >= _U_TURN_RAD:
        return "uturn"
    return "left" if turn_rad > 0 else "right"


def lanes_of(site: JunctionSettings) -> tuple[Mapping[str, EntryLane], Mapping[str, ExitLane]]:
    """The surveyed lanes, or else those of the arms."""
    if not (site.entries or site.exits):
        return _lanes_of_arms(site)
    for key in ("arms", "bearings_deg", "grades", "left_turn_lanes"):
        if getattr(site, key) != getattr(JunctionSettings, key):
            raise SiteError(f"junction.{key}", "has no effect beside surveyed or imported lanes")
    for key in ("entries", "exits"):
        if not getattr(site, key):
            raise SiteError(f"junction.{key}", "a surveyed site needs both entries and exits")
    return site.entries, site.exits


def _bearings_deg(site: JunctionSettings) -> Sequence[float]:
    if len(set(site.arms)) < max(2, len(site.arms)) or len(site.arms) > 8 or "" in site.arms:
        raise SiteError("junction.arms", "needs 2 to 8 different names")
    for key in ("bearings_deg", "grades"):
        if len(getattr(site, key)) not in (0, len(site.arms)):
            raise SiteError(f"junction.{key}", f"needs one value for each of {len(site.arms)} arms")
    for arm in site.left_turn_lanes:
        if arm not in site.arms:
            raise SiteError("junction.left_turn_lanes", one_of(arm, site.arms))
        if f"{arm}_left" in site.arms:
            raise SiteError("junction.arms", f"{arm}_left is already the name of a left-turn lane")
    for arm in site.arms:
        if not site.bearings_deg and arm not in COMPASS_DEG:
            raise SiteError("junction.arms", f"without bearings_deg, {one_of(arm, COMPASS_DEG)}")
    return site.bearings_deg or [COMPASS_DEG[arm] for arm in site.arms]


def _lanes_of_arms(site: JunctionSettings) -> tuple[dict[str, EntryLane], dict[str, ExitLane]]:
    near, far = site.box_m / 2, site.box_m / 2 + site.approach_m
    entries, exits = {}, {}

    def line(bearing_deg: float, right_m: float, *distances_m: float) -> tuple[float, ...]:
        """Points out along an arm, to the right of its axis as seen by arriving traffic."""
        east, north = math.sin(math.radians(bearing_deg)), math.cos(math.radians(bearing_deg))
        points = [(d * east - right_m * north, d * north + right_m * east) for d in distances_m]
        return tuple(round(value, 9) + 0.0 for point in points for value in point)

    for i, (arm, bearing) in enumerate(zip(site.arms, _bearings_deg(site), strict=True)):
        grade = site.grades[i] if site.grades else 0.0
        offset, movements = site.lane_width_m / 2, tuple(MOVEMENTS)
        if arm in site.left_turn_lanes:
            offset, movements = site.lane_width_m, ("straight", "right")
        entries[arm] = EntryLane(line(bearing, offset, far, near), arm, movements, grade)
        if arm in site.left_turn_lanes:
            entries[f"{arm}_left"] = EntryLane(line(bearing, 0, far, near), arm, ("left",), grade)
        exits[arm] = ExitLane(line(bearing, -offset, near, far))
    return entries, exits


def _points(key: str, numbers: Sequence[float]) -> list[Point]:
    if len(numbers) % 2:
        raise SiteError(key, f"has {len(numbers)} numbers; points need an x and a y each")
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def thinned(points: Sequence[Point], site: JunctionSettings) -> list[Point]:
    """Without the points that survey error explains, which would read as curvature.

    The ends of a chord err too, so it takes twice the tolerance to make a straight line one leg.
    """
    line = shapely.simplify(
        shapely.LineString(points), 2 * site.survey_tolerance_m, preserve_topology=False
    )
    return [(x, y) for x, y in line.coords]


def smoothed(key: str, points: Sequence[Point], site: JunctionSettings) -> list[Piece]:
    length_m = sum(math.dist(a, b) for a, b in pairwise(points))
    if length_m > MAX_LANE_M:
        raise SiteError(key, f"is {length_m:.0f} m long, over {MAX_LANE_M:.0f} m; check for a typo")
    if length_m < site.max_width_m / 2:
        raise SiteError(key, "needs two or more points well apart, in metres (not degrees)")
    kept = thinned(points, site)
    if len(set(kept)) < max(2, len(kept)) or not shapely.LineString(kept).is_simple:
        raise SiteError(key, "crosses or doubles back on itself; check the order of its points")
    if shapely.LineString(kept).length < 0.7 * length_m:
        raise SiteError(key, "goes back and forth; check the order of its points")
    pieces = path.rounded(kept, 2 * site.survey_tolerance_m)
    return _drivable(key, pieces, site, "add points there, or raise junction.survey_tolerance_m")


def _drivable(key: str, pieces: list[Piece], site: JunctionSettings, advice: str) -> list[Piece]:
    for piece in pieces:
        if abs(piece.curvature) * site.max_width_m / 2 > 1:
            raise SiteError(
                key,
                f"the path bends on a radius of {1 / abs(piece.curvature):.2g} m near "
                f"({piece.x_m:.2f}, {piece.y_m:.2f}), under half a vehicle's width; {advice}",
            )
    return pieces


def _turn_rad(entry: Sequence[Piece], out: Sequence[Piece]) -> float:
    return path.wrap(out[0].heading_rad - path.end_of(entry)[2])


def _check_directions(ins: _Lanes, outs: _Lanes) -> None:
    """A lane listed backwards has its far end where the junction should be."""
    ends = {f"entries.{n}": (path.end_of(p)[:2], p[0][:2]) for n, p in ins.items()}
    ends |= {f"exits.{n}": (p[0][:2], path.end_of(p)[:2]) for n, p in outs.items()}

    def remoteness(point: Point, own: str) -> float:
        others = [pair for key, pair in ends.items() if key != own]
        return sum(min(math.dist(point, end) for end in pair) for pair in others)

    for key, (inner, outer) in ends.items():
        if remoteness(inner, key) > remoteness(outer, key):
            cause = "runs the wrong way; list its points in the direction of travel"
            raise SiteError(f"junction.{key}.points_m", cause)


def _implied_connections(
    entries: Mapping[str, EntryLane], ins: _Lanes, outs: _Lanes
) -> Iterator[tuple[str, Connection]]:
    for lane, entry in entries.items():
        turns = {name: _turn_rad(ins[lane], pieces) for name, pieces in outs.items()}
        for movement in (m for m in ALL_MOVEMENTS if m in entry.movements):
            ways = [name for name, turn in turns.items() if movement_of(turn) == movement]
            if len(ways) > 1:
                raise SiteError(
                    "junction.routes",
                    f"{movement} from {lane} could lead to {' or '.join(ways)}; list the routes",
                )
            for way in ways:
                yield f"{entry.approach or lane}_{movement}", Connection(lane, way, movement)


def _connections(
    site: JunctionSettings, entries: Mapping[str, EntryLane], ins: _Lanes, outs: _Lanes
) -> dict[str, Connection]:
    found: dict[str, Connection] = {}
    for name, way in site.routes.items() or _implied_connections(entries, ins, outs):
        key = f"junction.routes.{name}"
        if name in found:
            cause = f"lanes {found[name].entry} and {way.entry} both give {name}; list the routes"
            raise SiteError("junction.routes", cause)
        if way.entry not in ins:
            raise SiteError(f"{key}.entry", one_of(way.entry, ins))
        if way.exit not in outs:
            raise SiteError(f"{key}.exit", one_of(way.exit, outs))
        for other, known in found.items():
            if (known.entry, known.exit) == (way.entry, way.exit):
                raise SiteError(key, f"joins the same two lanes as {other}")
        found[name] = way
    for lane in entries:
        if not site.routes and all(way.entry != lane for way in found.values()):
            key = f"junction.entries.{lane}" if site.entries else "junction.arms"
            raise SiteError(key, f"no exit lies where lane {lane} may go")
    if len(found) > MAX_ROUTES:
        raise SiteError("junction.routes", f"more than {MAX_ROUTES} routes")
    return found


def inner_path(
    name: str, way: Connection, entry: list[Piece], out: list[Piece], site: JunctionSettings
) -> list[Piece]:
    """The path through the junction. It meets both lanes without a kink."""
    key = f"junction.routes.{name}" if site.entries else "junction.box_m"
    start, end = path.end_of(entry), out[0][:3]
    span_m = math.dist(start[:2], end[:2])
    if not site.max_width_m / 2 <= span_m <= 100 * site.max_width_m:
        cause = f"{span_m:.3g} m from entry {way.entry} to exit {way.exit} is not a junction"
        raise SiteError(key, cause)
    bearing = math.atan2(end[1] - start[1], end[0] - start[0])
    behind = max(abs(path.wrap(bearing - pose[2])) for pose in (start, end)) > math.radians(100)
    if way.corners_m:
        return _round_corners(f"{key}.corners_m", way, start, end, site)
    if behind and not way.via_m:
        raise SiteError(key, f"exit {way.exit} starts behind the end of entry {way.entry}")
    if not way.via_m:
        return _drivable(key, path.connect(start, end), site, f"give {name} more room")
    key += ".via_m"
    clear_m = site.max_width_m / 4
    via = [
        point
        for point in _points(key, way.via_m)
        if min(math.dist(point, start[:2]), math.dist(point, end[:2])) > clear_m
    ]
    if not via or max(math.dist(point, start[:2]) for point in via) > 3 * span_m:
        raise SiteError(key, "its points must lie inside the junction, between the two lanes")
    kept = thinned([start[:2], *via, end[:2]], site)
    if len(set(kept)) < len(kept):
        raise SiteError(key, "passes the same point twice")
    return _drivable(key, path.through(start, kept[1:-1], end), site, "check the points there")


def _round_corners(
    key: str, way: Connection, start: Pose, end: Pose, site: JunctionSettings
) -> list[Piece]:
    """The first and last corners move onto the lanes' own lines, so that there is no kink."""
    corners = _points(key, way.corners_m)
    if way.via_m or len(corners) < 2:
        raise SiteError(key, "needs two or more corners, and no via_m")
    for index, pose, sign in ((0, start, 1), (-1, end, -1)):
        lane = Piece(*pose, 0.0, 0.0)
        along_m, aside_m = lane.foot(*corners[index])
        if sign * along_m <= abs(aside_m):
            raise SiteError(key, "must start ahead of the entry, and end in line with the exit")
        corners[index] = lane.pose(along_m)[:2]
    points = [start[:2], *corners, end[:2]]
    if not all(0 < math.dist(a, b) < 100 * site.max_width_m for a, b in pairwise(points)):
        raise SiteError(key, "its corners must differ, and lie inside the junction")
    return _drivable(key, path.rounded(points), site, "check the corners there")


def _shared_lane(name: str, entries: Mapping[str, EntryLane], site: JunctionSettings) -> str:
    """The entry whose queue this one's vehicles are part of."""
    trunk, key = entries[name].shares_lane_with, f"junction.entries.{name}.shares_lane_with"
    if not trunk:
        return name
    if trunk not in entries:
        raise SiteError(key, one_of(trunk, entries))
    if entries[trunk].shares_lane_with:
        raise SiteError(key, f"{trunk} is itself a branch; name the entry that all branch from")
    if math.dist(*(entries[n].points_m[:2] for n in (name, trunk))) > 2 * site.survey_tolerance_m:
        raise SiteError(key, f"{name} must start at the first point of {trunk}")
    return trunk


def _lane_numbers(entries: Mapping[str, EntryLane], ins: _Lanes) -> dict[str, int]:
    def lanes_to_the_right(name: str) -> int:
        mouth, side = Piece(*path.end_of(ins[name]), 0.0, 0.0), entries[name].approach or name
        others = (n for n, lane in entries.items() if n != name and (lane.approach or n) == side)
        return sum(mouth.foot(*path.end_of(ins[other])[:2])[1] < 0 for other in others)

    return {name: e.lane_number or 1 + lanes_to_the_right(name) for name, e in entries.items()}


def _signed(key: str, numbers: Sequence[float], start_m: float, end_m: float) -> list[_Stretch]:
    """The limits of one part of a route, end to end. Before its first sign there is none."""
    key += ".speed_limits"
    distances, limits = list(numbers[::2]), [math.inf, *numbers[1::2]]
    if len(numbers) % 2 or distances != sorted(set(distances)):
        raise SiteError(key, "needs a distance and a limit for each stretch, the nearest first")
    if not all(0.05 <= limit <= 70.0 for limit in limits[1:]):
        raise SiteError(key, "a limit must be from 0.05 to 70 m/s")
    edges = [start_m, *(min(start_m + distance, end_m) for distance in distances), end_m]
    return [(a, b, limit) for (a, b), limit in zip(pairwise(edges), limits, strict=True) if a < b]


def _curves(way: Path, top_mps: float, rules: RuleSettings) -> tuple[_Stretch, ...]:
    limits = (
        (start, start + piece.length_m, math.sqrt(rules.lateral_accel_mps2 / abs(piece.curvature)))
        for start, piece in zip(way.starts_m, way.pieces, strict=True)
        if piece.curvature
    )
    return tuple((round(a, 7), round(b, 7), speed) for a, b, speed in limits if speed < top_mps)


def build_routes(site: JunctionSettings, rules: RuleSettings) -> dict[str, Route]:
    """Every route of the site, by name."""
    entries, exits = lanes_of(site)

    def pieces(kind: str, name: str, numbers: Sequence[float]) -> list[Piece]:
        key = f"junction.{kind}.{name}.points_m" if site.entries else "junction.approach_m"
        return smoothed(key, _points(key, numbers), site)

    ins = {name: pieces("entries", name, lane.points_m) for name, lane in entries.items()}
    outs = {name: pieces("exits", name, lane.points_m) for name, lane in exits.items()}
    # A map leaves no doubt about directions, and its lanes may curl back towards the junction.
    if site.entries and not any(lane.roads for lane in entries.values()):
        _check_directions(ins, outs)
    numbers = _lane_numbers(entries, ins)
    routes = {}
    for name, way in _connections(site, entries, ins, outs).items():
        lane, before, beyond = entries[way.entry], ins[way.entry], outs[way.exit]
        inside = inner_path(name, way, before, beyond, site)
        whole = Path([*before, *inside, *beyond])
        out, entry_m, exit_m = exits[way.exit], *map(path.length_of, (before, before + inside))
        signs = [
            *_signed(f"junction.entries.{way.entry}", lane.speed_limits, 0.0, entry_m),
            *_signed(f"junction.routes.{name}", way.speed_limits, entry_m, exit_m),
            *_signed(f"junction.exits.{way.exit}", out.speed_limits, exit_m, exit_m + MAX_LANE_M),
        ]
        highest_mps = max(limit for *_, limit in signs)
        top_mps = min(site.speed_limit_mps, lane.speed_limit_mps or math.inf, highest_mps)
        signs.append((0.0, 0.0, lane.entry_speed_mps or math.inf))
        # A car whose position is in doubt may be just before the zone, under the same limit.
        slow = [(a or -site.max_length_m, b, limit) for a, b, limit in signs if limit < top_mps]
        turned = movement_of(_turn_rad(before, beyond))
        routes[name] = Route(
            name=name,
            approach=lane.approach or way.entry,
            movement=turned if way.movement == "auto" else way.movement,
            lane=_shared_lane(way.entry, entries, site),
            exit_lane=way.exit,
            entry_m=entry_m,
            exit_m=exit_m,
            exit_lane_m=out.exit_lane_m or site.exit_lane_m,
            grade=lane.grade,
            top_speed_mps=top_mps,
            curves=(*_curves(whole, top_mps, rules), *slow),
            path=whole,
            entry=way.entry,
            lane_number=numbers[way.entry],
            max_length_m=min(way.max_length_m or math.inf, site.max_length_m),
            max_width_m=min(way.max_width_m or math.inf, site.max_width_m),
            bus_lane=way.bus_lane,
            entry_roads=lane.roads,
            inner_roads=way.roads,
            exit_roads=out.roads,
        )
    return routes
