"""Where each of a junction's routes lies in a SUMO network. The two share their coordinates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hrcs_core.junction import Junction, Route
from hrcs_core.junction.sumo import internal_lanes


@dataclass(frozen=True)
class Way:
    """A route in SUMO's terms."""

    edges: tuple[str, ...]
    entry_lane: int
    exit_lane: int
    start_m: float  # the route's position at the start of SUMO's first lane
    link: int = -1  # its place in the string of a signal's lights, if there is one


def find_ways(network: Path, junction: Junction, by_roads: bool = False) -> dict[str, Way]:
    """By geometry; with `by_roads`, along the roads that the site names, if it names any."""
    import sumolib

    net = sumolib.net.readNet(str(network), withInternal=True)
    roads = net.getEdges(withInternal=False)
    ways = {}
    for name, route in junction.routes.items():
        named = by_roads and route.entry_roads
        before, inside, after = (
            [net.getEdge(road) for road in part if named]
            for part in (route.entry_roads, route.inner_roads, route.exit_roads)
        )
        first = _nearest(before[-1:] or roads, route, route.entry_m, -1)
        last = _nearest(after[:1] or roads, route, route.exit_m, 0)
        x_m, y_m = first.getShape()[-1]
        start_m = route.project(x_m, y_m, route.entry_m)[0] - first.getLength()
        lights = [link.getTLLinkIndex() for link in first.getOutgoing() if link.getToLane() is last]
        edges = [first.getEdge(), *inside, last.getEdge()]
        for road in reversed(before[:-1]):
            links = [link for link in _leaving(road) if link.getToLane() is first]
            if not links or _may_stray(links[0].getFromLane(), edges):
                break
            gap_m = sum(lane.getLength() for lane in internal_lanes(net, links[0]))
            if start_m - gap_m < 0.0:
                break
            first = links[0].getFromLane()
            start_m -= gap_m + first.getLength()
            edges.insert(0, road)
        for road in after[1:]:
            onward = [link.getToLane() for link in last.getOutgoing() if link.getTo() is road]
            if not onward:
                break
            last = onward[0]
            edges.append(road)
        names = tuple(edge.getID() for edge in edges)
        ways[name] = Way(names, first.getIndex(), last.getIndex(), start_m, *lights[:1])
    return ways


def _leaving(road: Any) -> list[Any]:
    return [link for lane in road.getLanes() for link in lane.getOutgoing()]


def _nearest(roads: Sequence[Any], route: Route, position_m: float, end: int) -> Any:
    """The lane with that end nearest to a place on the route."""
    place = route.point(position_m)[:2]
    lanes = (lane for road in roads for lane in road.getLanes())
    return min(lanes, key=lambda lane: math.dist(lane.getShape()[end], place))


def _may_stray(lane: Any, edges: Sequence[Any]) -> bool:
    """Whether two branches of a lane both lead along these edges, so that SUMO would choose."""

    def leads_on(lane: Any, rest: Sequence[Any]) -> int:
        if not rest:
            return 1
        onward = (link.getToLane() for link in lane.getOutgoing() if link.getTo() is rest[0])
        return sum(bool(leads_on(each, rest[1:])) for each in onward)

    return leads_on(lane, edges) > 1
