"""A map as lanes and the links between them, and which of its nodes make one junction."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
import shapely

from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.account import Fact
from hrcs_core.junction.streets.line import Line

_TURNS_BACK_RAD = math.radians(135)
_MOST_JOINED = 8
_MERGE_GAPS = 2.5
_INNER_GAPS = 4.0  # a road of up to this many least gaps may lie inside a junction


@dataclass(frozen=True, eq=False)
class Lane:
    """One lane of a one-way road between two nodes, open to cars or to buses."""

    id: str
    road: str
    number: int  # from the kerb, starting at 1
    start: str
    end: str
    line: Line
    bus_only: bool = False

    @cached_property
    def length_m(self) -> float:
        return lines.length_m(self.line)


@dataclass(frozen=True, eq=False)
class Link:
    """A way across a node. Its line has no rows if the map gives it no shape."""

    source: Lane
    target: Lane
    line: Line
    movement: str = ""  # as the map calls it, if it does

    @cached_property
    def turn_rad(self) -> float:
        return lines.turn_rad(self.source.line, self.target.line)

    @property
    def turns_back(self) -> bool:
        return self.movement == "uturn" or abs(self.turn_rad) > _TURNS_BACK_RAD

    @cached_property
    def whole(self) -> Line:
        """From the end of one lane to the start of the other."""
        return lines.joined([self.source.line[-1:], self.line, self.target.line[:1]])


@dataclass
class StreetMap:
    links: Sequence[Link]
    lanes: Sequence[Lane]
    frame: str  # in words, what its coordinates are
    surveyed: bool = False  # its lines are where cars drive, and not a diagram of the street
    roundabouts: Sequence[frozenset[str]] = ()  # the nodes of each
    ignored: Mapping[str, Sequence[Fact]] = field(default_factory=dict)  # by node
    warnings: Sequence[str] = ()  # about the whole map
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)  # other ids of a node

    def __post_init__(self) -> None:
        self.across: dict[str, list[Link]] = defaultdict(list)
        self.into: dict[Lane, list[Link]] = defaultdict(list)
        self.out_of: dict[Lane, list[Link]] = defaultdict(list)
        self.roads: dict[str, list[Lane]] = defaultdict(list)
        for link in self.links:
            self.across[link.source.end].append(link)
            self.into[link.target].append(link)
            self.out_of[link.source].append(link)
        for lane in self.lanes:
            self.roads[lane.road].append(lane)
        self._is_junction: dict[str, bool] = {}

    def is_junction(self, node: str) -> bool:
        """Whether roads fork, join or cross here. At other nodes a map merely splits a road."""
        if node not in self._is_junction:
            links = [link for link in self.across.get(node, ()) if not link.turns_back]
            turns = {(link.source.road, link.target.road): link for link in links}
            one_to_one = all(len({turn[side] for turn in turns}) == len(turns) for side in (0, 1))
            chords = [
                shapely.LineString([link.source.line[-1, :2], link.target.line[0, :2]])
                for link in turns.values()
            ]
            crossed = any(a.crosses(b) for a, b in combinations(chords, 2))
            self._is_junction[node] = crossed or not one_to_one or len(turns) > 2
        return self._is_junction[node]

    def entering(self, node: str) -> set[str]:
        """The roads by which vehicles reach a node."""
        return {link.source.road for link in self.across.get(node, ())}

    def junctions(self) -> list[str]:
        """The nodes at which traffic from two or more roads meets, the busiest first."""

        def size(node: str) -> tuple[int, int, int]:
            links = [link for link in self.across[node] if not link.turns_back]
            return len(self.entering(node)), len({link.source for link in links}), len(links)

        found = [n for n in self.across if len(self.entering(n)) > 1 and self.is_junction(n)]
        return sorted(sorted(found), key=size, reverse=True)

    def position(self, node: str) -> tuple[float, float]:
        ends = [row for link in self.across[node] for row in link.whole[[0, -1], :2]]
        x_m, y_m = np.mean(ends, axis=0)
        return float(x_m), float(y_m)

    def roundabout_at(self, node: str) -> frozenset[str]:
        return next((ring for ring in self.roundabouts if node in ring), frozenset())

    def extents(self, node: str, least_gap_m: float) -> list[frozenset[str]]:
        """The sets of nodes that could be this junction, the most complete first.

        A junction takes in each neighbour that is too near for a vehicle to wait between them.
        Where that makes it too large to import, it takes in fewer.
        """
        own = self.roundabout_at(node) or frozenset([node])
        found = [
            self._grown(own, least_gap_m, sides, rounds)
            for sides, rounds in (((True, False), _MOST_JOINED), ((True,), _MOST_JOINED))
        ]
        found += [self._grown(own, least_gap_m, (True,), 1), own]
        return [
            nodes | self._between(nodes, _INNER_GAPS * least_gap_m)
            for nodes in dict.fromkeys(found)
            if sum(map(self.is_junction, nodes - own)) <= _MOST_JOINED
        ]

    def _between(self, nodes: frozenset[str], gap_m: float) -> set[str]:
        """The nodes on short roads that leave these nodes and come back to them."""
        lanes = {link.target for node in nodes for link in self.across.get(node, ())}
        ways = [self._short_way(lane, False, gap_m) for lane in lanes]
        return {node for way in ways if way and way[-1] in nodes for node in way}

    def _grown(
        self, nodes: frozenset[str], gap_m: float, sides: Iterable[bool], rounds: int
    ) -> frozenset[str]:
        for _ in range(rounds):
            ends = {
                (link.source if upstream else link.target, upstream)
                for node in nodes
                for link in self.across.get(node, ())
                for upstream in sides
            }
            near = {node for lane, up in ends for node in self._short_way(lane, up, gap_m)}
            rings = {member for node in near for member in self.roundabout_at(node)}
            if near <= nodes:
                break
            nodes |= near | rings
        return nodes

    def _short_way(self, lane: Lane, upstream: bool, gap_m: float) -> list[str]:
        """The nodes up to and including the next junction or merge, if that is within `gap_m`.

        Lanes that merge downstream close in on each other first, so a merge counts from further.
        """
        passed: list[str] = []
        reach_m = gap_m if upstream else _MERGE_GAPS * gap_m
        so_far_m = lane.length_m
        while so_far_m < reach_m and len(passed) < 20:
            passed.append(lane.start if upstream else lane.end)
            if self.is_junction(passed[-1]):
                return passed if so_far_m < gap_m else []
            if not (links := self.onward(lane, upstream)):
                break
            if self.merges(links[0]):
                return passed
            lane = links[0].source if upstream else links[0].target
            so_far_m += lines.length_m(links[0].whole) + lane.length_m
        return []

    def merges(self, link: Link) -> bool:
        return len(self.onward(link.target, upstream=True)) > 1

    def onward(self, lane: Lane, upstream: bool) -> list[Link]:
        """The links that carry a lane on, without U-turns. The straightest is first."""

        def bend(link: Link) -> float:
            chord = link.whole[-1, :2] - link.whole[0, :2]
            heading = lines.heading_rad(link.source.line, -2.0)
            aside_m = chord[1] * math.cos(heading) - chord[0] * math.sin(heading)
            return abs(link.turn_rad) + abs(aside_m) / 20

        links = (self.into if upstream else self.out_of).get(lane, ())
        return sorted((link for link in links if not link.turns_back), key=bend)
