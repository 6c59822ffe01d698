"""Lanes followed away from a junction, across the nodes at which a map merely splits a road."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.account import Account
from hrcs_core.junction.streets.graph import Lane, Link, StreetMap
from hrcs_core.junction.streets.line import Line

_MOST_LANES = 200
_PARALLEL_RAD = math.radians(25)
_WIDEST_LANE_M = 6.0
_TAPER = 10.0  # metres along for each metre sideways


@dataclass(frozen=True)
class Chain:
    """Lanes in driving order, and the links between them."""

    lanes: tuple[Lane, ...]
    links: tuple[Link, ...] = ()
    ends_at: str = field(default="", compare=False)  # why it goes no further, if something stops it

    @property
    def length_m(self) -> float:
        lengths_m = [lines.length_m(link.whole) for link in self.links]
        return sum(lengths_m) + sum(lane.length_m for lane in self.lanes)

    def after(self, index: int, ends_at: str = "") -> Chain:
        return Chain(self.lanes[index:], self.links[index:], ends_at or self.ends_at)

    def with_link(self, link: Link, upstream: bool) -> Chain:
        if upstream:
            return Chain((link.source, *self.lanes), (link, *self.links))
        return Chain((*self.lanes, link.target), (*self.links, link))


def follow(
    streets: StreetMap,
    lane: Lane,
    upstream: bool,
    own: frozenset[str],
    least_m: float,
    wanted_m: float,
) -> Chain:
    """Up to the next junction or merge; past it only if the lane would be under `least_m`."""
    chain = Chain((lane,))
    while (so_far_m := chain.length_m) < wanted_m and len(chain.lanes) < _MOST_LANES:
        last = chain.lanes[0 if upstream else -1]
        node = last.start if upstream else last.end
        links = streets.onward(last, upstream)
        if upstream and not links and not streets.is_junction(node):
            links = _from_beside(streets, last)
        if not links:
            return replace(chain, ends_at=f"lane {last.id} {'begins' if upstream else 'ends'}")
        if node in own or (links[0].source if upstream else links[0].target) in chain.lanes:
            return replace(chain, ends_at="it meets this junction again")
        if so_far_m >= least_m:
            if streets.is_junction(node):
                return replace(chain, ends_at=f"junction {node} lies")
            if streets.merges(links[0]):
                return replace(chain, ends_at=f"lanes merge into {links[0].target.id}")
        chain = chain.with_link(links[0], upstream)
    return chain


def _from_beside(streets: StreetMap, lane: Lane) -> list[Link]:
    """A lane that the map adds with no link into it is reached from its nearest neighbour's."""
    for other in sorted(streets.roads[lane.road], key=lambda o: abs(o.number - lane.number)):
        apart = max(abs(other.number - lane.number), 1)
        abreast = math.dist(other.line[0, :2], lane.line[0, :2]) < _WIDEST_LANE_M * apart
        if abreast and (links := streets.onward(other, upstream=True)):
            return [Link(links[0].source, lane, np.empty((0, 4)))]
    return []


def shared(chains: Sequence[Chain], own_m: float) -> list[list[Chain]]:
    """Approaches in groups that branch from one lane, each group cut back to its common start.

    A branch that is `own_m` long is a lane in its own right, and starts after the fork.
    """

    def without_far_forks(chain: Chain) -> Chain:
        for index in reversed(range(1, len(chain.lanes))):
            rivals = [c for c in chains if c is not chain and chain.lanes[index - 1] in c.lanes]
            forks = any(chain.lanes[index] not in rival.lanes for rival in rivals)
            if forks and chain.after(index).length_m >= own_m:
                return chain.after(index, f"it branches from {chain.lanes[index - 1].id}")
        return chain

    groups: list[list[Chain]] = []
    for chain in map(without_far_forks, chains):
        related = [g for g in groups if any(set(c.lanes) & set(chain.lanes) for c in g)]
        groups = [g for g in groups if g not in related]
        groups.append([*(member for group in related for member in group), chain])
    return [part for group in groups for part in _from_common_start(group)]


def _from_common_start(group: list[Chain]) -> list[list[Chain]]:
    common = [lane for lane in group[0].lanes if all(lane in chain.lanes for chain in group)]
    if not common:
        return [[chain] for chain in group]
    return [[chain.after(chain.lanes.index(common[0])) for chain in group]]


def line_along(chain: Chain, scale: float, account: Account) -> Line:
    """The chain as one line. A link has the limit of the lane before it."""
    rest = chain.lanes[-1].line
    for link in reversed(chain.links):
        across = link.whole[:-1].copy()
        across[:, 3] = link.source.line[-1, 3]
        tapered = _tapered(link, rest, scale, account)
        rest = lines.joined([link.source.line, *([across, rest] if tapered is None else [tapered])])
    return lines.joined([rest])


def _tapered(link: Link, rest: Line, scale: float, account: Account) -> Line | None:
    """The way on from a link that steps sideways, with the step spread over the road after it."""
    heading = lines.heading_rad(link.source.line, -2.0)
    left = np.array([-math.sin(heading), math.cos(heading)])
    start = link.source.line[-1:].copy()
    aside_m = float((rest[0, :2] - start[0, :2]) @ left)
    if abs(link.turn_rad) > _PARALLEL_RAD:
        return None
    # Of an arc's chord, half the turn points sideways without any step.
    gap_m = math.dist(start[0, :2], rest[0, :2])
    aside_m -= gap_m * math.sin(link.turn_rad / 2)
    start[0, :2] += aside_m * left
    level = lines.joined([start, rest])
    over_m = min(_TAPER * abs(aside_m), lines.length_m(level) - 3.0 * scale)
    if abs(aside_m) < 0.3 * scale or over_m < gap_m + scale:
        return None
    level = lines.joined([lines.between(level, 0.0, over_m), lines.between(level, over_m)])
    level[:, :2] -= np.outer(np.maximum(1 - lines.distances_m(level) / over_m, 0.0), aside_m * left)
    account.choices.append(
        f"lane {link.target.id} starts {abs(aside_m):.1f} m to the side of {link.source.id} at "
        f"{lines.place(rest[0])}; vehicles move over in {over_m:.0f} m"
    )
    return level


def roads_of(lanes: Iterable[Lane]) -> tuple[str, ...]:
    return tuple(lane.road for lane in lanes)
