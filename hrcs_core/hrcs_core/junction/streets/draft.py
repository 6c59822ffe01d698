"""A junction cut out of its map: named lanes in and out, and the ways between them."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, permutations

import numpy as np

from hrcs_core.junction.layout import MAX_ROUTES, movement_of
from hrcs_core.junction.path import wrap
from hrcs_core.junction.site import JunctionSettings
from hrcs_core.junction.streets import chains
from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.account import Account, UnfitJunctionError, listed, scale_of
from hrcs_core.junction.streets.chains import Chain
from hrcs_core.junction.streets.graph import Lane, Link, StreetMap
from hrcs_core.junction.streets.line import Line

LEAST_LANE_M = 15.0  # room for a bus to stand, or for a car to enter slowly and stop
U_TURN_M = 6.0  # between the two lanes of the tightest U-turn that a small car can make
_OWN_LANE_M = 100.0
_EXIT_M = 100.0
_INNER_ROAD_M = 60.0
_BEARING_OVER_M = 25.0
_POINTS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")


@dataclass(frozen=True)
class Arm:
    """An entry or an exit."""

    lane: Lane  # the one that touches the junction
    line: Line
    roads: tuple[str, ...]
    side: str
    trunk: str = ""  # of an entry: the one that it branches from
    room_m: float = math.inf  # of an exit: up to where the road stops being its alone


@dataclass(frozen=True)
class Way:
    entry: str
    exit: str
    movement: str
    line: Line  # from the end of the entry to the start of the exit
    shaped: bool  # the map says where it runs
    roads: tuple[str, ...]
    bus_only: bool


@dataclass(frozen=True)
class Draft:
    entries: Mapping[str, Arm]
    exits: Mapping[str, Arm]
    ways: Mapping[str, Way]
    account: Account

    def describe(self, way: str) -> str:
        entry, out = self.entries[self.ways[way].entry], self.exits[self.ways[way].exit]
        return f"{way} ({entry.lane.id} to {out.lane.id})"


def cut_out(
    streets: StreetMap, nodes: frozenset[str], site: JunctionSettings, tight_turns: bool
) -> Draft:
    scale, account = scale_of(site), Account()
    for node in sorted(nodes):
        account.facts += streets.ignored.get(node, ())
    paths = _paths(streets, nodes, 0.0 if tight_turns else U_TURN_M * scale, scale, account)
    entering = _ordered(path[0].source for path in paths)
    leaving = _ordered(path[-1].target for path in paths)
    where = streets.position(min(node for node in nodes if streets.across.get(node)))
    if not paths:
        raise UnfitJunctionError([*account.losses, ("no lane leads through it", where)])
    if max(len({lane.road for lane in lanes}) for lanes in (entering, leaving)) > len(_POINTS):
        why = f"it has more than {len(_POINTS)} arms; remove some in the map's own editor"
        raise UnfitJunctionError([(why, where)])
    entries = _entries(streets, nodes, entering, site, account)
    exits = _exits(streets, nodes, leaving, site, account)
    ways = _ways(paths, entries, exits, scale, account)
    if len(ways) > MAX_ROUTES:
        why = f"it has {len(ways)} routes, and a site may have {MAX_ROUTES}; remove some lanes"
        raise UnfitJunctionError([(why, where)])
    return Draft(entries, exits, ways, account)


def _ordered(lanes: Iterable[Lane]) -> list[Lane]:
    return sorted(set(lanes), key=lambda lane: (lane.road, lane.number, lane.id))


def _paths(
    streets: StreetMap, nodes: frozenset[str], u_turn_m: float, scale: float, account: Account
) -> list[tuple[Link, ...]]:
    """The shortest way from each lane that enters to each that leaves, without changing lane."""

    def inside(lane: Lane) -> bool:
        round_the_ring = lane.end in streets.roundabout_at(lane.start)
        short = lane.length_m < _INNER_ROAD_M * scale
        return lane.start in nodes and lane.end in nodes and (short or round_the_ring)

    def too_tight(link: Link) -> bool:
        back = link.movement == "uturn" or movement_of(link.turn_rad) == "uturn"
        return back and math.dist(link.whole[0, :2], link.whole[-1, :2]) < u_turn_m

    links = [link for node in sorted(nodes) for link in streets.across.get(node, ())]
    if tight := [f"{k.source.id} to {k.target.id}" for k in links if too_tight(k)]:
        account.left_out.append(
            f"U-turns between lanes under {u_turn_m:g} m apart, which no car can make in one go: "
            f"{listed(tight)}. `hrcs import --tight-turns` keeps them"
        )
    found: list[tuple[Link, ...]] = []
    for lane in _ordered(link.source for link in links if not inside(link.source)):
        reached = list(_shortest(streets, lane, inside, too_tight))
        # Across several nodes, one lane of each road out is enough.
        nearest = {path[-1].target.road: path for path in reversed(reached)}
        found += [p for p in reached if len(p) == 1 or nearest[p[-1].target.road] is p]
    _tell_of_the_rest(streets, [k for k in links if not too_tight(k)], found, inside, account)
    return found


def _tell_of_the_rest(
    streets: StreetMap,
    links: Sequence[Link],
    paths: Sequence[tuple[Link, ...]],
    inside: Callable[[Lane], bool],
    account: Account,
) -> None:
    """The movements that need a change of lane, and the lanes that no path uses."""
    made = {(path[0].source.road, path[-1].target.road) for path in paths}
    for start in sorted({link.source.road for link in links if not inside(link.source)}):
        reached: set[Lane] = set()
        roads = {start}
        while onward := {k.target for k in links if k.source.road in roads} - reached:
            reached |= onward
            roads = {lane.road for lane in onward if inside(lane)}
        for end in sorted({lane.road for lane in reached if not inside(lane)}):
            if (start, end) not in made:
                account.facts.append(("the ways that need a change of lane:", f"{start} to {end}"))
    used = {link.source for path in paths for link in path}
    for road in sorted({link.source.road for link in links}):
        unused = (lane for lane in streets.roads[road] if lane not in used)
        account.facts += [("the lanes that no route uses:", lane.id) for lane in unused]


def _shortest(
    streets: StreetMap,
    start: Lane,
    inside: Callable[[Lane], bool],
    barred: Callable[[Link], bool],
) -> Iterator[tuple[Link, ...]]:
    ties = count()
    queue: list[tuple[float, int, tuple[Link, ...]]] = [(0.0, next(ties), ())]
    seen: set[Lane] = set()
    while queue:
        so_far_m, _, path = heapq.heappop(queue)
        lane = path[-1].target if path else start
        if path:
            if lane in seen:
                continue
            seen.add(lane)
            if not inside(lane):
                yield path
                continue
        for link in streets.out_of.get(lane, ()):
            if not barred(link):
                # Cars keep out of bus lanes where they can.
                more_m = lines.length_m(link.whole) + 1000.0 * link.target.bus_only
                more_m += link.target.length_m if inside(link.target) else 0.0
                heapq.heappush(queue, (so_far_m + more_m, next(ties), (*path, link)))


def _entries(
    streets: StreetMap,
    nodes: frozenset[str],
    lanes: Sequence[Lane],
    site: JunctionSettings,
    account: Account,
) -> dict[str, Arm]:
    scale = scale_of(site)
    least_m = min(LEAST_LANE_M * scale, site.approach_m)
    followed = [
        chains.follow(streets, lane, True, nodes, least_m, 2 * site.approach_m) for lane in lanes
    ]
    groups = chains.shared(followed, min(_OWN_LANE_M * scale, site.approach_m))
    drawn: dict[Lane, tuple[Chain, Line]] = {}
    for group in groups:
        while all(c.links and c.after(1).length_m >= site.approach_m for c in group):
            group[:] = [Chain(chain.lanes[1:], chain.links[1:]) for chain in group]
        whole = [chains.line_along(chain, scale, account) for chain in group]
        spare_m = min(map(lines.length_m, whole)) - site.approach_m
        for chain, line in zip(group, whole, strict=True):
            drawn[chain.lanes[-1]] = chain, lines.between(line, spare_m)
        shortest_m = spare_m + site.approach_m
        if shortest_m < least_m:
            for chain, line in zip(group, whole, strict=True):
                drawn[chain.lanes[-1]] = chain, _lengthened(line, least_m - shortest_m)
            account.choices.append(
                f"the map has only {shortest_m:.1f} m of lane {group[0].lanes[-1].id}, so it is "
                f"drawn straight back to {least_m:g} m. Check that there is road there"
            )
    bearings = {
        lane.road: lines.heading_rad(drawn[lane][1], -_BEARING_OVER_M * scale) + math.pi
        for lane in reversed(lanes)
    }
    sides = _sides(bearings)
    names = dict(zip(lanes, _numbered(sides[lane.road] for lane in lanes), strict=True))
    arms = {}
    for group in groups:
        members = _ordered(chain.lanes[-1] for chain in group)
        for lane in members:
            chain, line = drawn[lane]
            trunk = "" if lane is members[0] else names[members[0]]
            arms[names[lane]] = Arm(
                lane, line, chains.roads_of(chain.lanes), sides[lane.road], trunk
            )
            _tell_of(streets, chain, f"entry {names[lane]}", account)
            if chain.ends_at and lines.length_m(line) < site.approach_m - scale:
                account.choices.append(
                    f"entry {names[lane]} is {lines.length_m(line):.0f} m long, "
                    f"since {chain.ends_at} there"
                )
        if members[1:]:
            account.choices.append(
                f"entries {listed(names[lane] for lane in members)} branch from one lane, "
                "so their vehicles keep their order up to the junction"
            )
    return dict(sorted(arms.items()))


def _lengthened(line: Line, by_m: float) -> Line:
    heading, start = lines.heading_rad(line, 5.0), line[:1].copy()
    start[0, :2] -= by_m * np.array([math.cos(heading), math.sin(heading)])
    return lines.joined([start, line])


def _exits(
    streets: StreetMap,
    nodes: frozenset[str],
    lanes: Sequence[Lane],
    site: JunctionSettings,
    account: Account,
) -> dict[str, Arm]:
    scale = scale_of(site)
    wanted_m = max(_EXIT_M * scale, site.exit_lane_m + 2 * site.max_length_m)
    followed = {
        lane: chains.follow(streets, lane, False, nodes, site.max_width_m, wanted_m)
        for lane in lanes
    }
    drawn = {}
    for lane, chain in followed.items():
        line = lines.between(chains.line_along(chain, scale, account), 0.0, wanted_m)
        short_m = 2 * site.max_width_m - lines.length_m(line)
        drawn[lane] = _lengthened(line[::-1], short_m)[::-1] if short_m > 0 else line
    over_m = _BEARING_OVER_M * scale
    sides = _sides({lane.road: lines.heading_rad(drawn[lane], over_m) for lane in reversed(lanes)})
    arms = {}
    for name, lane in zip(_numbered(sides[lane.road] for lane in lanes), lanes, strict=True):
        chain = followed[lane]
        _tell_of(streets, chain, f"exit {name}", account)
        room_m = chain.length_m if chain.ends_at else math.inf
        roads = chains.roads_of(chain.lanes)
        arms[name] = Arm(lane, drawn[lane], roads, sides[lane.road], room_m=room_m)
    return dict(sorted(arms.items()))


def _tell_of(streets: StreetMap, chain: Chain, name: str, account: Account) -> None:
    for link in chain.links:
        node = link.source.end
        if streets.is_junction(node):
            account.left_out.append(
                f"the other traffic at junction {node}, which {name} runs through. Keep it out"
            )
        elif streets.merges(link):
            account.left_out.append(f"the other lanes that merge into {link.target.id}, on {name}")
        account.facts += streets.ignored.get(node, ())


def _sides(headings: Mapping[str, float]) -> dict[str, str]:
    """A different compass point for each road, the nearest on the whole. Headings point outwards.

    Only north, east, south and west are used, as on a count sheet, unless one would mislead.
    """

    def errors(points: Sequence[int]) -> list[float]:
        pairs = zip(points, headings.values(), strict=True)
        return [abs(wrap(math.pi / 2 - point * math.pi / 4 - angle)) for point, angle in pairs]

    for step in (2, 1):
        options = permutations(range(0, len(_POINTS), step), len(headings))
        best = min(options, key=lambda points: math.hypot(*errors(points)), default=())
        if best and max(errors(best)) < math.radians(75):
            break
    return {road: _POINTS[point] for road, point in zip(headings, best, strict=True)}


def _numbered(names: Iterable[str]) -> Iterator[str]:
    """`north`, then `north_2`, and so on."""
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name}_{seen[name]}"


def _ways(
    paths: Sequence[tuple[Link, ...]],
    entries: Mapping[str, Arm],
    exits: Mapping[str, Arm],
    scale: float,
    account: Account,
) -> dict[str, Way]:
    ins, outs = ({arm.lane: name for name, arm in arms.items()} for arms in (entries, exits))
    ways = []
    for path in paths:
        entry, out = ins[path[0].source], outs[path[-1].target]
        parts = [part for link in path for part in (link.whole, link.target.line)][:-1]
        turn = lines.turn_rad(entries[entry].line, exits[out].line, _BEARING_OVER_M * scale)
        movement = (path[0].movement if len(path) == 1 else "") or movement_of(turn)
        lanes = [path[0].source, *(link.target for link in path)]
        way = Way(
            entry,
            out,
            movement,
            lines.joined(parts),
            shaped=len(path) > 1 or len(path[0].line) > 0,
            roads=chains.roads_of(lanes[1:-1]),
            bus_only=any(lane.bus_only for lane in lanes),
        )
        ways.append(way)
    kept: dict[tuple[str, str], Way] = {}
    for way in sorted(ways, key=lambda way: (way.bus_only, way.entry, way.exit)):
        first = kept.setdefault((entries[way.entry].trunk or way.entry, way.exit), way)
        if first is not way:
            account.left_out.append(
                f"the way from {entries[way.entry].lane.id} to {exits[way.exit].lane.id}: "
                f"its vehicles come from the same lane as those of {entries[first.entry].lane.id}, "
                "and go that way instead"
            )
    names = _numbered(f"{entries[way.entry].side}_{way.movement}" for way in kept.values())
    return dict(zip(names, kept.values(), strict=True))
