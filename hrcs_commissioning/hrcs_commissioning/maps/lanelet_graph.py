"""From lanelets to roads and junctions, which a Lanelet2 map does not name.

Lanelets that overlap, and so lead from or to more than one road, are a junction.
"""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from hrcs_core.junction.path import wrap
from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.account import Fact
from hrcs_core.junction.streets.graph import Lane, Link, StreetMap
from hrcs_core.junction.streets.line import Line

_Pairs = Iterable[tuple[int, int]]
_BACK = "-back"  # ends the id of a two-way lanelet's second direction
_HEADROOM_M = 2.5
_PARALLEL_RAD = math.radians(20)
_RING_M = 300.0
_ROUND = 0.9  # 4 pi area / perimeter^2, which is 1 for a circle and 0.79 for a square


@dataclass(frozen=True, eq=False)
class Lanelet:
    id: str
    left: Line
    right: Line
    centre: Line | None
    start: tuple[int, int]  # the ids of the bounds' first points
    end: tuple[int, int]
    two_way: bool
    bus_only: bool
    tags: Mapping[str, str]
    rules: tuple[str, ...]  # the kinds of its regulatory elements
    signed: bool  # the map gives its speed limit
    across: tuple[float, float] = (0.5, 0.5)  # at each end, where vehicles drive: 0 left, 1 right

    def reversed(self) -> Lanelet:
        return replace(
            self,
            id=self.id + _BACK,
            left=self.right[::-1],
            right=self.left[::-1],
            start=(self.end[1], self.end[0]),
            end=(self.start[1], self.start[0]),
        )

    @cached_property
    def _sides(self) -> tuple[Line, Line]:
        lengths_m = [lines.length_m(bound) for bound in (self.left, self.right)]
        shares = np.linspace(0.0, 1.0, min(max(int(max(lengths_m)), 12), 2000))
        return lines.at(self.left, shares * lengths_m[0]), lines.at(
            self.right, shares * lengths_m[1]
        )

    @cached_property
    def line(self) -> Line:
        if self.centre is not None and not self.two_way:
            return self.centre
        left, right = self._sides
        return left + np.linspace(*self.across, len(left))[:, None] * (right - left)

    @cached_property
    def width_m(self) -> float:
        return float(np.median(np.hypot(*(self._sides[0] - self._sides[1])[:, :2].T)))

    @cached_property
    def ground(self) -> shapely.Geometry:
        return shapely.Polygon(np.concatenate([self.left, self.right[::-1]])[:, :2]).buffer(0)

    def height_m(self, point: shapely.Point) -> float:
        along_m = shapely.LineString(self.line[:, :2]).project(point)
        return float(lines.at(self.line, [along_m])[0, 2])


def street_map(
    usable: Sequence[Lanelet],
    others: Sequence[Lanelet],
    frame: str,
    left_hand: bool,
    warnings: Sequence[str],
) -> StreetMap:
    left_hand = left_hand or _keeps_left([each for each in usable if not each.two_way])
    lanelets = [each for each in usable if not each.two_way]
    side = 0.25 if left_hand else 0.75
    halves = [replace(each, across=(side, side)) for each in usable if each.two_way]
    halves += [each.reversed() for each in halves]
    # A one-way lanelet that meets a two-way one is as wide there, and keeps to the same side.
    starts, ends = {each.start for each in halves}, {each.end for each in halves}
    lanelets = halves + [
        replace(e, across=(side if e.start in ends else 0.5, side if e.end in starts else 0.5))
        for e in lanelets
    ]
    starting = defaultdict(list)
    for index, each in enumerate(lanelets):
        starting[each.start].append(index)
    following = [
        [j for j in starting[each.end] if not _twins(each, lanelets[j])] for each in lanelets
    ]
    steps = [(i, j) for i, onward in enumerate(following) for j in onward]
    near = _near(lanelets)
    abreast = [
        [(i, j) for i, j in near if _abreast(lanelets[i], lanelets[j], end)] for end in (0, -1)
    ]
    road = _groups(len(lanelets), abreast[0] + abreast[1])
    inner, joins = _inner(lanelets, near, steps, road, set(abreast[0]) & set(abreast[1]))
    road = _groups(len(lanelets), [p for p in abreast[0] + abreast[1] if inner.isdisjoint(p)])
    # A lanelet's start is 2i, and its end 2i + 1.
    node = _groups(
        2 * len(lanelets),
        [(2 * i + 1, 2 * j) for i, j in steps]
        + [(2 * i, 2 * i + 1) for i in inner]
        + [(2 * i, 2 * j) for i, j in joins]
        + [(2 * i + 1, 2 * j + 1) for i, j in abreast[1] if not inner & {i, j}],
    )
    names = _node_names(lanelets, node, inner)
    lanes = _lanes(lanelets, inner, road, [names[label] for label in node], left_hand)
    links = [link for i in lanes for link in _links(i, lanelets, following, lanes)]
    ignored = _ignored(lanelets, others, inner, [names[label] for label in node], steps)
    frame += f". Traffic keeps {'left' if left_hand else 'right'}"
    streets = StreetMap(links, list(lanes.values()), frame, True, (), ignored, warnings)
    aliases: dict[str, list[str]] = defaultdict(list)
    for i in inner:
        aliases[names[node[2 * i]]] += [
            lanelets[i].id,
            lanelets[i].tags.get("intersection_area", ""),
        ]
    return replace(streets, roundabouts=_roundabouts(streets), aliases=aliases)


def _twins(a: Lanelet, b: Lanelet) -> bool:
    return a.id.removesuffix(_BACK) == b.id.removesuffix(_BACK)


def _groups(count: int, pairs: _Pairs) -> list[int]:
    """A label for each of `count` things, the same for those that pairs connect."""
    rows, columns = np.array(list(pairs), dtype=int).reshape(-1, 2).T
    graph = coo_matrix((np.ones(len(rows)), (rows, columns)), shape=(count, count))
    return list(connected_components(graph, directed=False)[1]) if count else []


def _near(lanelets: Sequence[Lanelet], widths: float = 0.3) -> list[tuple[int, int]]:
    if not lanelets:
        return []
    tree = shapely.STRtree([each.ground for each in lanelets])
    found = tree.query(
        [each.ground.buffer(widths * each.width_m, 2) for each in lanelets], "intersects"
    )
    return [(i, j) for i, j in found.T.tolist() if i != j]


def _offset(a: Lanelet, b: Lanelet, end: int) -> tuple[float, float, float]:
    """Of one end of `b` from that of `a`: metres ahead, metres to the left, and the turn."""
    first, second = (lines.heading_rad(e.line, e.width_m * (-1 if end else 1)) for e in (a, b))
    dx, dy = b.line[end, :2] - a.line[end, :2]
    cos, sin = math.cos(first), math.sin(first)
    return dx * cos + dy * sin, dy * cos - dx * sin, wrap(second - first)


def _abreast(a: Lanelet, b: Lanelet, end: int) -> bool:
    ahead_m, left_m, turn = _offset(a, b, end)
    width_m = (a.width_m + b.width_m) / 2
    level = abs(a.line[end, 2] - b.line[end, 2]) < _HEADROOM_M
    skew_m = min(1.5 * width_m, *(lines.length_m(each.line) / 2 for each in (a, b)))
    beside = abs(ahead_m) < max(skew_m, width_m / 4) and 0.6 * width_m < abs(left_m) < 1.5 * width_m
    return level and beside and abs(turn) < _PARALLEL_RAD


def _keeps_left(lanelets: Sequence[Lanelet]) -> bool:
    """Whether oncoming traffic is mostly on the right."""
    votes = 0.0
    for i, j in _near(lanelets, 1.5):
        own, other = lanelets[i].line, lanelets[j].line
        row = len(own) // 2
        nearest = max(int(np.hypot(*(other[:, :2] - own[row, :2]).T).argmin()), 1)
        (ax, ay), (bx, by) = (
            own[row, :2] - own[row - 1, :2],
            (other[nearest] - other[nearest - 1])[:2],
        )
        dx, dy = other[nearest, :2] - own[row, :2]
        aside = ax * dy - ay * dx
        opposed = ax * bx + ay * by < -0.95 * math.hypot(ax, ay) * math.hypot(bx, by)
        if opposed and abs(aside) > abs(ax * dx + ay * dy):
            votes -= math.copysign(lines.length_m(own), aside)
    return votes > 0


def _inner(
    lanelets: Sequence[Lanelet],
    near: Sequence[tuple[int, int]],
    steps: Sequence[tuple[int, int]],
    road: Sequence[int],
    beside: set[tuple[int, int]],
) -> tuple[set[int], list[tuple[int, int]]]:
    """The lanelets inside junctions, and pairs of them that are in the same one."""

    def overlap(a: Lanelet, b: Lanelet) -> bool:
        common = a.ground & b.ground
        if _twins(a, b) or common.buffer(-0.1 * min(a.width_m, b.width_m)).is_empty:
            return False
        return abs(a.height_m(common.centroid) - b.height_m(common.centroid)) < _HEADROOM_M

    in_line = {*steps, *((j, i) for i, j in steps)}
    pairs = [
        (i, j) for i, j in near if i < j and (i, j) not in in_line
        and overlap(lanelets[i], lanelets[j])
    ]  # fmt: skip
    group = _groups(len(lanelets), pairs)
    roads: dict[tuple[int, bool], set[int]] = defaultdict(set)
    for i, j in steps:
        if group[i] != group[j]:
            roads[group[j], True].add(road[i])
            roads[group[i], False].add(road[j])
    entered = {j for _, j in steps}
    for i, each in enumerate(lanelets):
        if i not in entered and "turn_direction" in each.tags:  # the map begins in the junction
            roads[group[i], True].add(road[i])
    pairs = [p for p in pairs if max(len(roads[group[p[0]], side]) for side in (True, False)) > 1]
    inner = {index for pair in pairs for index in pair}
    # A lane may pass through a junction without touching another.
    for _ in range(3):
        pairs += [
            (i, j)
            for i, j in near
            if i in inner
            and ((i, j) in beside or all("turn_direction" in lanelets[k].tags for k in (i, j)))
        ]
        inner = {index for pair in pairs for index in pair}
    return inner, pairs


def _node_names(
    lanelets: Sequence[Lanelet], node: Sequence[int], inner: set[int]
) -> dict[int, str]:
    """A junction has the least id of its lanelets."""
    names = {node[2 * i]: f"before {each.id}" for i, each in enumerate(lanelets)}
    names |= {node[2 * i + 1]: f"after {each.id}" for i, each in enumerate(lanelets)}
    inside = sorted(inner, key=lambda i: (len(lanelets[i].id), lanelets[i].id), reverse=True)
    return names | {node[2 * i]: lanelets[i].id for i in inside}


def _lanes(
    lanelets: Sequence[Lanelet],
    inner: set[int],
    road: Sequence[int],
    nodes: Sequence[str],
    left_hand: bool,
) -> dict[int, Lane]:
    """A road has the id of its lanelet at the kerb."""
    members = defaultdict(list)
    for i in range(len(lanelets)):
        if i not in inner:
            members[road[i]].append(i)
    lanes = {}
    for first, *rest in members.values():
        order = sorted(
            [first, *rest],
            key=lambda i: _offset(lanelets[first], lanelets[i], -1)[1],
            reverse=left_hand,
        )
        for i in order:
            each, ends = lanelets[i], nodes[2 * i : 2 * i + 2]
            number = 1 + sum(nodes[2 * j + 1] == ends[1] for j in order[: order.index(i)])
            name = lanelets[order[0]].id
            lanes[i] = Lane(each.id, name, number, ends[0], ends[1], each.line, each.bus_only)
    return lanes


def _links(
    source: int,
    lanelets: Sequence[Lanelet],
    following: Sequence[Sequence[int]],
    lanes: Mapping[int, Lane],
) -> Iterator[Link]:
    """The shortest way from a lane to each that follows it, across a junction or directly."""
    queue: list[tuple[float, int, tuple[int, ...]]] = [(0.0, j, ()) for j in following[source]]
    seen = set()
    while queue:
        so_far_m, index, passed = heapq.heappop(queue)
        if index in seen:
            continue
        seen.add(index)
        if index in lanes:
            line = np.concatenate([np.empty((0, 4)), *(lanelets[i].line for i in passed)])
            turns = {lanelets[i].tags.get("turn_direction", "") for i in passed}
            link = Link(lanes[source], lanes[index], line)
            said = len(turns) == 1 and turns <= {"straight", "left", "right"}
            yield replace(link, movement=turns.pop()) if said and not link.turns_back else link
            continue
        so_far_m += lines.length_m(lanelets[index].line)
        for onward in following[index]:
            heapq.heappush(queue, (so_far_m, onward, (*passed, index)))


def _ignored(
    lanelets: Sequence[Lanelet],
    others: Sequence[Lanelet],
    inner: set[int],
    nodes: Sequence[str],
    steps: Sequence[tuple[int, int]],
) -> dict[str, list[Fact]]:
    """By node, what the map says of the lanelets that lead to it or lie in it."""
    facts: dict[str, list[Fact]] = defaultdict(list)
    tree = shapely.STRtree([each.ground for each in others])
    entered, left = {j for _, j in steps}, {i for i, _ in steps}
    for i, each in enumerate(lanelets):
        here = facts[nodes[2 * i + 1]]
        here += [(f"the {kind} rules of lanelets", each.id) for kind in each.rules]
        if not each.signed:
            usual = f"Lanelet2's usual {each.line[0, 3] * 3.6:.0f} km/h"
            here.append((f"no speed limit is mapped, so {usual} holds on lanelets", each.id))
        if i in inner and not (i in entered and i in left):
            here.append(("ways with no lane before or after them: lanelets", each.id))
        for j in tree.query(each.ground.buffer(-0.1 * each.width_m), "intersects"):
            kind = others[j].tags.get("subtype", "road")
            here.append((f"the {kind} lanelets that are closed to vehicles:", others[j].id))
    return facts


def _roundabouts(streets: StreetMap) -> list[frozenset[str]]:
    """The nodes of each short, round loop."""
    rings: list[frozenset[str]] = []
    for first in streets.lanes:
        if not streets.is_junction(first.start) or any(first.start in ring for ring in rings):
            continue
        queue: list[tuple[float, int, tuple[Link, ...]]] = [(first.length_m, 0, ())]
        seen: set[Lane] = set()
        while queue and first not in seen:
            so_far_m, _, path = heapq.heappop(queue)
            for link in streets.out_of.get(path[-1].target if path else first, ()):
                if link.target in seen or so_far_m > _RING_M:
                    continue
                seen.add(link.target)
                if link.target is first and _is_round((*path, link)):
                    rings.append(frozenset(each.source.end for each in (*path, link)))
                more_m = lines.length_m(link.whole) + link.target.length_m
                heapq.heappush(queue, (so_far_m + more_m, len(seen), (*path, link)))
    return rings


def _is_round(loop: Sequence[Link]) -> bool:
    ring = shapely.Polygon(
        np.concatenate([p for k in loop for p in (k.source.line, k.whole)])[:, :2]
    )
    return bool(4 * math.pi * ring.area > _ROUND * ring.length**2)
