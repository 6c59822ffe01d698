"""One junction of a SUMO network, as surveyed lanes. Only this module needs sumolib."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.ops import substring

from hrcs_core.declare import Named
from hrcs_core.errors import one_of
from hrcs_core.junction.layout import SiteError
from hrcs_core.junction.path import wrap
from hrcs_core.junction.site import Connection, EntryLane, ExitLane, JunctionSettings

MAX_NET_BYTES = 200_000_000
_KEY = "junction.sumo_net"
_MOVEMENTS = {"s": "straight", "l": "left", "L": "left", "r": "right", "R": "right"}
_POINTS = ("north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest")
_MAX_JOINED_LANES = 100
_MAX_GRADE = 0.3


class _Link(NamedTuple):
    """A SUMO connection, with our names for it and its lanes."""

    route: str
    approach: str
    movement: str
    entry: str
    exit: str
    connection: Any


def import_sumo(site: JunctionSettings) -> JunctionSettings:
    """The site with its layout replaced by the imported one, so that it needs the file no more."""
    with _opened(site.sumo_net) as net:
        return _imported(net, site)


def _imported(net: Any, site: JunctionSettings) -> JunctionSettings:
    entries, exits, routes = {}, {}, {}
    for link in _links(_pick_node(net, site.sumo_junction)):
        source, target = link.connection.getFromLane(), link.connection.getToLane()
        if link.entry not in entries:
            entries[link.entry] = _entry_lane(source, link.approach, site)
        if link.exit not in exits:
            line = shapely.LineString(_joined_shape(target, site.approach_m, upstream=False))
            exits[link.exit] = ExitLane(_flat(substring(line, 0, site.approach_m).coords))
        via = _flat(_inner_shape(net, link.connection)[1:-1])
        routes[link.route] = Connection(link.entry, link.exit, link.movement, via)
    return dataclasses.replace(
        site,
        arms=JunctionSettings.arms,
        bearings_deg=(),
        grades=(),
        left_turn_lanes=(),
        sumo_net="",
        sumo_junction="",
        entries=Named(entries),
        exits=Named(exits),
        routes=Named(routes),
    )


@contextmanager
def _opened(file: str) -> Iterator[Any]:
    try:
        import sumolib
    except ImportError:
        raise SiteError(_KEY, "importing needs sumolib: pip install sumolib") from None
    try:
        size = Path(file).stat().st_size if Path(file).is_file() else None
    except OSError:
        size = None
    if size is None:
        raise SiteError(_KEY, f"{file}: no such file")
    if size > MAX_NET_BYTES:
        raise SiteError(_KEY, f"{file}: over {MAX_NET_BYTES:,} bytes; cut it with netconvert")
    try:
        yield sumolib.net.readNet(str(Path(file).resolve()), withInternal=True, lxml=False)
    except SiteError:
        raise
    except Exception as error:  # sumolib checks nothing: a bad file may raise anything, at any use.
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise SiteError(_KEY, f"{file}: not a SUMO network ({cause})") from None


def _for_cars(connections: Iterable[Any]) -> list[Any]:
    """Without U-turns, footways and cycle lanes."""
    return [
        connection
        for connection in connections
        if connection.getDirection() in _MOVEMENTS
        and all(
            lane.allows("passenger") and not lane.getEdge().getFunction()
            for lane in (connection.getFromLane(), connection.getToLane())
        )
    ]


def _through(node: Any) -> list[Any]:
    lanes = [lane for edge in node.getIncoming() for lane in edge.getLanes()]
    return _for_cars(connection for lane in lanes for connection in lane.getOutgoing())


def _pick_node(net: Any, wanted: str) -> Any:
    key = "junction.sumo_junction"
    roads = {
        node.getID(): len({edge for c in connections for edge in (c.getFrom(), c.getTo())})
        for node in net.getNodes()
        if (connections := _through(node))
    }
    if not roads:
        raise SiteError(_KEY, "the network has no junction that cars drive through")
    if wanted:
        if wanted not in roads:
            raise SiteError(key, one_of(wanted, sorted(roads, key=lambda name: -roads[name])))
        return net.getNode(wanted)
    most = max(roads.values())
    largest = [name for name, count in roads.items() if count == most]
    if len(largest) > 1:
        listed = ", ".join(largest[:8]) + (", ..." if len(largest) > 8 else "")
        raise SiteError(key, f"{len(largest)} junctions are as large; name one of {listed}")
    return net.getNode(largest[0])


def _sides(node: Any, edges: Iterable[Any]) -> dict[Any, str]:
    """A different compass point for each road, the nearest on the whole."""

    def bearing(edge: Any) -> float:
        shape = edge.getLanes()[0].getShape()
        inner, outer = shape[-2:][::-1] if edge.getToNode() is node else shape[:2]
        return math.atan2(outer[0] - inner[0], outer[1] - inner[1])

    bearings = {edge: bearing(edge) for edge in edges}
    if len(bearings) > len(_POINTS):
        raise SiteError(_KEY, f"junction {node.getID()} has more than {len(_POINTS)} arms")

    def error(points: Sequence[int]) -> float:
        pairs = zip(points, bearings.values(), strict=True)
        return sum(wrap(point * math.pi / 4 - angle) ** 2 for point, angle in pairs)

    choices = range(0, len(_POINTS), 2 if len(bearings) <= 4 else 1)
    best = min(permutations(choices, len(bearings)), key=error)
    return {edge: _POINTS[point] for edge, point in zip(bearings, best, strict=True)}


def _lane_names(node: Any, lanes: Iterable[Any]) -> dict[Any, str]:
    """`north` for a road's first lane from the kerb, then `north_2`, and so on."""
    ordered = sorted(set(lanes), key=lambda lane: (lane.getEdge().getID(), lane.getIndex()))
    sides = _sides(node, dict.fromkeys(lane.getEdge() for lane in ordered))
    return dict(zip(ordered, _numbered(sides[lane.getEdge()] for lane in ordered), strict=True))


def _numbered(names: Iterable[str]) -> Iterator[str]:
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        yield name if seen[name] == 1 else f"{name}_{seen[name]}"


def _links(node: Any) -> list[_Link]:
    connections = _through(node)
    ins = _lane_names(node, (c.getFromLane() for c in connections))
    outs = _lane_names(node, (c.getToLane() for c in connections))
    connections.sort(key=lambda c: (ins[c.getFromLane()], outs[c.getToLane()]))
    ways = [
        (ins[c.getFromLane()].partition("_")[0], _MOVEMENTS[c.getDirection()]) for c in connections
    ]
    names = _numbered("_".join(way) for way in ways)
    return [
        _Link(name, *way, ins[c.getFromLane()], outs[c.getToLane()], c)
        for name, way, c in zip(names, ways, connections, strict=True)
    ]


def _next_lane(lane: Any, upstream: bool) -> Any:
    """The lane that carries this one on, where nothing else joins, leaves or crosses."""
    node = lane.getEdge().getFromNode() if upstream else lane.getEdge().getToNode()
    if len({c.getFrom() for c in _through(node)}) > 2:
        return None
    pairs = [(c.getFromLane(), c.getToLane()) for c in _through(node)]
    pairs = [pair[::-1] for pair in pairs] if upstream else pairs
    onward = [far for near, far in pairs if near is lane]
    if len(onward) == 1 and sum(far is onward[0] for _, far in pairs) == 1:
        return onward[0]
    return None


def _joined_shape(lane: Any, wanted_m: float, upstream: bool) -> list[tuple[float, ...]]:
    """A lane's points, carried on through the nodes at which a map merely splits a road."""
    chain = [lane]
    while sum(part.getLength() for part in chain) < wanted_m and len(chain) < _MAX_JOINED_LANES:
        following = _next_lane(chain[-1], upstream)
        if following is None or following in chain:
            break
        chain.append(following)
    points = [p for part in (chain[::-1] if upstream else chain) for p in part.getShape3D()]
    if len(set(points)) < 2 or not all(abs(value) < 1e8 for p in points for value in p):
        raise SiteError(_KEY, f"lane {lane.getID()} has no usable shape")
    return points


def _entry_lane(lane: Any, approach: str, site: JunctionSettings) -> EntryLane:
    line = shapely.LineString(_joined_shape(lane, site.approach_m, upstream=True))
    points = substring(line, max(0.0, line.length - site.approach_m), line.length).coords
    grade = round((points[-1][2] - points[0][2]) / min(line.length, site.approach_m), 4) + 0.0
    if abs(grade) > _MAX_GRADE or not lane.getSpeed() > 0:
        raise SiteError(_KEY, f"lane {lane.getID()} has an impossible slope or speed limit")
    limit_mps = lane.getSpeed() if lane.getSpeed() < site.speed_limit_mps else 0.0
    return EntryLane(_flat(points), approach, grade=grade, speed_limit_mps=limit_mps)


def _inner_shape(net: Any, connection: Any) -> list[tuple[float, ...]]:
    """The points of a connection's internal lanes. A turn that waits midway has two."""
    points: list[tuple[float, ...]] = []
    via = connection.getViaLaneID()
    for _ in range(_MAX_JOINED_LANES):
        if not via:
            break
        lane = net.getLane(via)
        points += [point for point in lane.getShape() if point not in points]
        via = next((onward.getViaLaneID() for onward in lane.getOutgoing()), "")
    return points


def _flat(points: Iterable[Sequence[float]]) -> tuple[float, ...]:
    return tuple(round(float(value), 3) + 0.0 for point in points for value in point[:2])
