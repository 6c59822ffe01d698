"""From a map's angular lines to paths that vehicles can drive."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from hrcs_core.declare import Named
from hrcs_core.junction import path
from hrcs_core.junction.layout import SiteError, inner_path, smoothed, thinned
from hrcs_core.junction.path import Path, Piece, Point
from hrcs_core.junction.site import Connection, EntryLane, ExitLane, JunctionSettings, RuleSettings
from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.account import Account, listed, scale_of
from hrcs_core.junction.streets.draft import Arm, Draft, Way
from hrcs_core.junction.streets.line import Line

LEAST_EXIT_M = 3.0
_LEAST_RADIUS_M = 2.0
_KINK_RADIUS_M = 10.0  # a corner in a lane that is sharper than this is rounded beyond tolerance
_KINK_CUT_M = 1.5
_SETBACK_M, _SETBACKS = 1.5, 3
_CORNERS_APART_M = (1.5, 2.2, 3.2, 4.5, 6.5, 9.0, 13.0)
_NEAR_M = 0.28  # under the usual lateral margin
_MAX_GRADE = 0.3


class Shaped(NamedTuple):
    site: JunctionSettings
    account: Account
    time_s: float  # to drive an average route at its limits
    off_m: float  # the furthest that a path is from the map's line
    off_at: str


class _Lane(NamedTuple):
    line: Line  # the map's, less any setback
    points: list[Point]
    pieces: list[Piece]


class _Inner(NamedTuple):
    joint: Connection
    pieces: list[Piece]
    line: Line
    off_m: float


def shape(draft: Draft, site: JunctionSettings, rules: RuleSettings, tight_turns: bool) -> Shaped:
    """The site with the draft's lanes and routes, smoothed at its `survey_tolerance_m`.

    Where lanes end too near each other for a path to join them, both are set back a little.
    """
    lost = Account()
    ways = dict(draft.ways)
    while True:
        setbacks: dict[tuple[bool, str], int] = defaultdict(int)
        for _ in range(_SETBACKS + 1):
            account = Account()
            ins = _lanes(draft.entries, True, setbacks, site, account)
            outs = _lanes(draft.exits, False, setbacks, site, account)
            inner = {
                name: _inner(draft, way, ins[way.entry], outs[way.exit], site, tight_turns)
                for name, way in ways.items()
                if way.entry in ins and way.exit in outs
            }
            failed = [name for name, found in inner.items() if found is None]
            for end in {e for n in failed for e in ((True, ways[n].entry), (False, ways[n].exit))}:
                setbacks[end] += 1
            if not failed:
                made = {name: found for name, found in inner.items() if found is not None}
                return _site(draft, ins, outs, made, site, rules, lost + account)
        for name in failed:
            way = ways.pop(name)
            middle = lines.at(way.line, [lines.length_m(way.line) / 2])[0]
            why = f"{draft.describe(name)}: no path of {_LEAST_RADIUS_M * scale_of(site):g} m "
            why += f"radius follows the map at {lines.place(middle)}"
            lost.lose(why + ("" if tight_turns else "; --tight-turns allows less"), middle)


def _lanes(
    arms: Mapping[str, Arm],
    entering: bool,
    setbacks: Mapping[tuple[bool, str], int],
    site: JunctionSettings,
    account: Account,
) -> dict[str, _Lane]:
    scale, found = scale_of(site), {}
    for name, arm in arms.items():
        whole_m = lines.length_m(arm.line)
        back_m = min(setbacks[entering, name] * _SETBACK_M * scale, whole_m / 2)
        line = lines.between(arm.line, *((0.0, whole_m - back_m) if entering else (back_m,)))
        label = f"{'entry' if entering else 'exit'} {name} ({arm.lane.id})"
        if back_m:
            account.choices.append(f"{label} is set back by {back_m:.1f} m, to make room to turn")
        points = _without_kinks(line, label, site, account)
        try:
            found[name] = _Lane(line, points, smoothed(label, points, site))
        except SiteError as error:
            account.lose(str(error), line[-1 if entering else 0])
    return found


def _without_kinks(line: Line, label: str, site: JunctionSettings, account: Account) -> list[Point]:
    """A lane's points, with sharp corners rounded and the stubs and spikes between them removed."""
    scale, cut_m = scale_of(site), 2 * site.survey_tolerance_m
    points = thinned([(x, y) for x, y in line[:, :2].tolist()], site)
    wanted_m, most_m = _KINK_RADIUS_M * scale, _KINK_CUT_M * scale
    whole = shapely.LineString(line[:, :2])
    while True:
        # A corner that cannot be rounded for lack of room goes, if that hardly moves the line.
        radii = path.corner_radii_m(points, most_m)
        options = [
            (shapely.LineString(rest).hausdorff_distance(whole), radii[i], rest)
            for i in range(1, len(points) - 1)
            if radii[i] < wanted_m
            for rest in _without_corner(points, i)
        ]
        allowed = [
            (off_m, rest)
            for off_m, radius_m, rest in options
            if off_m < (most_m if radius_m < 1.5 * _LEAST_RADIUS_M * scale else 1.5 * cut_m)
        ]
        if not allowed:
            break
        points = min(allowed)[1]
    within = path.corner_radii_m(points, cut_m)
    wider = [min(radius, wanted_m) for radius in path.corner_radii_m(points, most_m)]
    eased = [points[0]]
    for i in range(1, len(points) - 1):
        if wider[i] <= 1.2 * within[i]:
            eased.append(points[i])
            continue
        eased += _arc_corners(points[i - 1], points[i], points[i + 1], wider[i], cut_m)
        account.choices.append(
            f"a kink in {label} at {lines.place(points[i])} is rounded to {wider[i]:.1f} m radius"
        )
    rounded = lines.flat([*eased, points[-1]])
    return list(dict.fromkeys(zip(rounded[::2], rounded[1::2], strict=True)))


def _without_corner(points: list[Point], i: int) -> Iterator[list[Point]]:
    """The points without one, or with it and the next made one."""
    yield points[:i] + points[i + 1 :]
    if i + 2 < len(points):
        (x0, y0), (x1, y1) = points[i : i + 2]
        yield [*points[:i], ((x0 + x1) / 2, (y0 + y1) / 2), *points[i + 2 :]]


def _arc_corners(a: Point, b: Point, c: Point, radius_m: float, cut_m: float) -> list[Point]:
    """Corners to replace `b` with, each so slight that rounding it by `cut_m` gives the radius."""
    before, after = (math.atan2(q[1] - p[1], q[0] - p[0]) for p, q in ((a, b), (b, c)))
    turn = path.wrap(after - before)
    count = math.ceil(abs(turn) / (2 * math.acos(radius_m / (radius_m + cut_m))))
    x, y, _ = Piece(*b, before, 0.0, 0.0).pose(-radius_m * math.tan(abs(turn) / 2))
    arc = Piece(x, y, before, 0.0, math.copysign(1 / radius_m, turn))
    tangent_m = radius_m * math.tan(abs(turn) / count / 2)
    starts = (arc.pose(radius_m * abs(turn) * k / count) for k in range(count))
    return [Piece(*start, 0.0, 0.0).pose(tangent_m)[:2] for start in starts]


def _inner(
    draft: Draft, way: Way, entry: _Lane, out: _Lane, site: JunctionSettings, tight_turns: bool
) -> _Inner | None:
    """The gentlest of several paths that keep near the map's line, or None if none is drivable."""
    scale = scale_of(site)
    before, after = draft.entries[way.entry].line, draft.exits[way.exit].line
    set_back_m = lines.length_m(after) - lines.length_m(out.line)
    line = lines.joined(
        [
            lines.between(before, lines.length_m(entry.line)),
            way.line,
            lines.between(after, 0.0, set_back_m),
        ]
    )
    joints = [Connection(way.entry, way.exit, way.movement)]
    if way.shaped:
        if 2 < len(line) < 8:
            joints.append(replace(joints[0], via_m=lines.flat(line[1:-1])))
        counts = {max(2, round(lines.length_m(line) / (m * scale))) for m in _CORNERS_APART_M}
        joints += [replace(joints[0], corners_m=_corners(line, n)) for n in sorted(counts)]
    options = []
    for joint in joints:
        try:
            pieces = inner_path("", joint, entry.pieces, out.pieces, site)
        except SiteError:
            continue
        if tight_turns or path.tightest_radius_m(pieces) >= _LEAST_RADIUS_M * scale:
            off_m = _off_m(pieces, line, scale)[0] if way.shaped else 0.0
            options.append(_Inner(joint, pieces, line, off_m))
    options = [option for option in options if option.off_m < 2 * _KINK_CUT_M * scale]
    if not options:
        return None
    near_m = min(3 * site.survey_tolerance_m, _NEAR_M * scale)
    allowed_m = max(near_m, 1.25 * min(option.off_m for option in options))
    near = [option for option in options if option.off_m <= allowed_m]
    best_m = max(path.tightest_radius_m(option.pieces) for option in near)
    return next(o for o in near if path.tightest_radius_m(o.pieces) >= 0.9 * best_m)


def _corners(line: Line, count: int) -> tuple[float, ...]:
    """Evenly spaced. Rounding cuts a corner by an eighth of its second difference, so each is
    first moved out by as much."""
    points = lines.at(line, (np.arange(count) + 0.5) * lines.length_m(line) / count)[:, :2]
    points[1:-1] -= np.diff(points, 2, axis=0) / 8
    return lines.flat(points)


def _off_m(pieces: Sequence[Piece], line: Line, scale: float) -> tuple[float, Line]:
    """How far a path strays from a line's points, and from its long legs; and where."""
    known = lines.distances_m(line)
    counts = np.maximum(np.diff(known) // (3.0 * scale), 1).astype(int)
    along = [np.linspace(a, b, n + 1) for a, b, n in zip(known, known[1:], counts, strict=False)]
    marks = lines.at(line, np.concatenate([known[:1], *along]))
    whole_m = path.length_of(pieces)
    drawn = Path(pieces).points(np.linspace(0.0, whole_m, 2 + int(whole_m / (0.5 * scale))))
    gaps = shapely.distance(shapely.points(marks[:, :2]), shapely.LineString(drawn.T))
    return float(gaps.max()), marks[int(gaps.argmax())]


def _site(
    draft: Draft,
    ins: Mapping[str, _Lane],
    outs: Mapping[str, _Lane],
    inner: Mapping[str, _Inner],
    site: JunctionSettings,
    rules: RuleSettings,
    account: Account,
) -> Shaped:
    scale = scale_of(site)
    entries, exits, routes = {}, {}, {}
    times_s, strays = [], [(0.0, "")]
    for name, made in inner.items():
        way = draft.ways[name]
        stretch = path.length_of(made.pieces) / lines.length_m(made.line)
        limits = lines.limits(made.line, stretch)
        routes[name] = replace(
            made.joint, speed_limits=limits, bus_lane=way.bus_only, roads=way.roads
        )
        parts = (ins[way.entry].pieces, made.pieces, outs[way.exit].pieces)
        top_mps = min(site.speed_limit_mps, made.line[:, 3].max())
        times_s.append(_time_s([piece for part in parts for piece in part], top_mps, rules))
        if way.shaped:
            strays.append((made.off_m, lines.place(_off_m(made.pieces, made.line, scale)[1])))
    for name, lane in ins.items():
        arm = draft.entries[name]
        entries[name] = EntryLane(
            lines.flat(lane.points),
            arm.side,
            grade=_grade(name, lane.line, account),
            speed_limits=lines.limits(lane.line),
            shares_lane_with=arm.trunk,
            lane_number=arm.lane.number,
            roads=arm.roads,
        )
    for name, lane in outs.items():
        arm = draft.exits[name]
        room_m = arm.room_m - lines.length_m(arm.line) + lines.length_m(lane.line)
        room_m = round(max(room_m - site.max_length_m, LEAST_EXIT_M * scale), 1)
        own_m = room_m if room_m < site.exit_lane_m else 0.0
        exits[name] = ExitLane(lines.flat(lane.points), lines.limits(lane.line), own_m, arm.roads)
    for lane in (*ins.values(), *outs.values()):
        off_m, where = _off_m(lane.pieces, lane.line, scale)
        strays.append((off_m, lines.place(where)))
    if sloping := [
        name
        for name in inner
        for way in [draft.ways[name]]
        if abs(_slope(lines.joined([way.line, outs[way.exit].line])) - entries[way.entry].grade)
        > 0.02
    ]:
        account.left_out.append(
            f"changes of slope by over 2% on {listed(sloping)}: a route has its entry's mean "
            "slope throughout, and noise.disturbance_mps2 must cover the rest"
        )
    made_site = replace(site, entries=Named(entries), exits=Named(exits), routes=Named(routes))
    return Shaped(pruned(made_site), account, sum(times_s) / max(len(times_s), 1), *max(strays))


def pruned(site: JunctionSettings) -> JunctionSettings:
    """Without the lanes that no route uses."""
    used = {way.entry for way in site.routes.values()}
    entries = {name: lane for name, lane in site.entries.items() if name in used}
    trunks: dict[str, str] = {}
    for name, lane in sorted(entries.items(), key=lambda item: bool(item[1].shares_lane_with)):
        trunk = trunks.setdefault(lane.shares_lane_with or name, name)
        entries[name] = replace(lane, shares_lane_with="" if trunk == name else trunk)
    used = {way.exit for way in site.routes.values()}
    exits = Named(item for item in site.exits.items() if item[0] in used)
    return replace(site, entries=Named(entries), exits=exits)


def _time_s(pieces: Sequence[Piece], top_mps: float, rules: RuleSettings) -> float:
    """Roughly, at the limits that curves set and with 2 m/s2 to slow down and speed up."""
    whole = Path(pieces)
    along = np.linspace(0.0, whole.starts_m[-1], 200)
    squares = np.full(along.shape, top_mps**2)
    for start_m, piece in zip(whole.starts_m, whole.pieces, strict=True):
        if piece.curvature:
            away_m = np.maximum(np.maximum(start_m - along, along - start_m - piece.length_m), 0)
            bend = rules.lateral_accel_mps2 / abs(piece.curvature)
            squares = np.minimum(squares, bend + 4.0 * away_m)
    return float(along[-1] * np.mean(squares**-0.5))


def _slope(line: Line) -> float:
    return float(line[-1, 2] - line[0, 2]) / lines.length_m(line)


def _grade(name: str, line: Line, account: Account) -> float:
    grade = round(_slope(line), 4) + 0.0
    if abs(grade) > _MAX_GRADE:
        account.left_out.append(f"the impossible slope of {grade:.0%} on entry {name}; it is level")
        return 0.0
    return grade
