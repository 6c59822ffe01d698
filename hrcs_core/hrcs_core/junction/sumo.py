"""A SUMO network as a street map, and `junction.sumo_net`. Only this module needs sumolib."""

from __future__ import annotations

import gzip
import logging
import zlib
from collections import defaultdict
from collections.abc import Iterator, Set
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hrcs_core.errors import InputError, one_of
from hrcs_core.junction.layout import SiteError
from hrcs_core.junction.site import JunctionSettings, RuleSettings
from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.account import Account, Fact
from hrcs_core.junction.streets.graph import Lane, Link, StreetMap
from hrcs_core.junction.streets.importing import (
    COMMITMENT,
    Imported,
    commitment_s,
    entry_speeds,
    import_junction,
    longer_commitment,
)

MAX_NET_BYTES = 200_000_000
_KEY = "junction.sumo_net"
_FITTED = ("junction.survey_tolerance_m", "rules.lateral_margin_m", COMMITMENT)
_MOVEMENTS = {"s": "straight", "l": "left", "r": "right", "t": "uturn"}
_MIRRORED = {"l": "r", "r": "l"}
_CARS, _BUSES = ("passenger", "private", "evehicle"), ("bus", "coach", "taxi")
_MOST_INTERNAL_LANES = 20
_FASTEST_MPS = 70.0
_ASTRAY_M = 2.0


def import_sumo(
    site: JunctionSettings, rules: RuleSettings, max_commitment_s: float, fixed: Set[str]
) -> tuple[Imported, float]:
    """The site with the imported layout, so that it needs the file no more; and its commitment."""
    try:
        status = Path(site.sumo_net).stat()
    except (OSError, ValueError):
        raise SiteError(_KEY, f"{site.sumo_net}: no such file") from None
    # A lower site-wide size would refuse the types in a car's own file; routes bar them instead.
    kept = frozenset({"junction.max_length_m", *(key for key in _FITTED if key in fixed)})
    return _imported(site, rules, max_commitment_s, kept, (status.st_mtime_ns, status.st_size))


@lru_cache(4)
def _imported(
    site: JunctionSettings, rules: RuleSettings, most_s: float, fixed: Set[str], version: object
) -> tuple[Imported, float]:
    """Cached, since a study loads its settings many times, and need hear the account only once."""
    try:
        net = read_network(map_bytes(Path(site.sumo_net)), site.sumo_net)
        streets = streets_of(net, site.sumo_net)
        node = _pick_node(streets, site.sumo_junction)
        found = import_junction(streets, node, site, rules, fixed)
    except SiteError:
        raise
    except InputError as error:
        raise SiteError(_KEY, str(error)) from None
    choices = entry_speeds(found.site)
    if COMMITMENT not in fixed and (needed_s := commitment_s(found.site, found.rules)) > most_s:
        most_s = needed_s
        choices.append(longer_commitment(needed_s))
    for line in (found.account + Account(choices)).lines():
        logging.getLogger(__name__).warning("%s: %s", Path(site.sumo_net).name, line)
    return found, most_s


def _pick_node(streets: StreetMap, wanted: str) -> str:
    key = "junction.sumo_junction"
    roads = {
        node: len({lane.road for link in onward for lane in (link.source, link.target)})
        for node, links in streets.across.items()
        if (onward := [link for link in links if link.movement != "uturn"])
    }
    if not roads:
        raise SiteError(_KEY, "the network has no junction that cars drive through")
    if wanted:
        if wanted not in roads:
            raise SiteError(key, one_of(wanted, sorted(roads, key=lambda name: -roads[name])))
        return wanted
    largest = [name for name, count in roads.items() if count == max(roads.values())]
    if not set(largest) <= (streets.roundabout_at(largest[0]) or {largest[0]}):
        names = ", ".join(largest[:8]) + (", ..." if len(largest) > 8 else "")
        raise SiteError(key, f"{len(largest)} junctions are as large; name one of {names}")
    return largest[0]


def map_bytes(file: Path) -> bytes:
    """A map's XML, unpacked if it is gzipped, and within the limits."""
    try:
        with file.open("rb") as raw:
            packed = raw.peek(2)[:2] == b"\x1f\x8b"
            data = (gzip.GzipFile(fileobj=raw) if packed else raw).read(MAX_NET_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{file}: no such file") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{file}: cannot be read: {cause}") from None
    if len(data) > MAX_NET_BYTES:
        raise InputError(f"{file}: over {MAX_NET_BYTES:,} bytes of XML; cut out the part you need")
    if any("<!ENTITY".encode(code) in data for code in ("ascii", "utf-16-le")):
        raise InputError(f"{file}: declares XML entities, which no map needs; remove its DOCTYPE")
    return data


def read_network(data: bytes, source: str) -> Any:
    from xml.sax import parseString

    try:
        import sumolib
    except ImportError:
        raise InputError("importing needs sumolib: pip install sumolib") from None
    reader = sumolib.net.NetReader(withInternal=True, withFoes=False)
    try:
        parseString(data, reader)
    except Exception as error:  # sumolib checks nothing: a bad file may raise anything.
        raise _damaged(source, error) from None
    return reader.getNet()


def _damaged(source: str, error: Exception) -> InputError:
    cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
    return InputError(f"{source}: not a SUMO network ({cause})")


def streets_of(
    net: Any, source: str, shift: tuple[float, float] = (0.0, 0.0), mirrored: bool = False
) -> StreetMap:
    """The lanes that are open to cars or buses. `mirrored` negates y; then `shift` is added."""
    try:
        return _streets(net, source, shift, mirrored)
    except InputError:
        raise
    except Exception as error:
        raise _damaged(source, error) from None


def _streets(net: Any, source: str, shift: tuple[float, float], mirrored: bool) -> StreetMap:
    def line_of(lane: Any) -> lines.Line:
        line = lines.line_of(lane.getShape3D(), min(lane.getSpeed(), _FASTEST_MPS))
        if not (len(line) and np.abs(line).max() < 1e8 and line[0, 3] >= 0.05):
            raise InputError(
                f"{source}: lane {lane.getID()} has an impossible shape or speed limit"
            )
        line[:, :2] = line[:, :2] * (1, -1 if mirrored else 1) + shift
        return line

    lanes: dict[Any, Lane] = {}
    others: dict[str, list[Fact]] = defaultdict(list)
    for edge in net.getEdges(withInternal=False):
        start, end = edge.getFromNode().getID(), edge.getToNode().getID()
        number = 0
        for lane in edge.getLanes():
            if any(map(lane.allows, _CARS + _BUSES)):
                number += 1
                bus_only = not any(map(lane.allows, _CARS))
                line = line_of(lane)
                lanes[lane] = Lane(lane.getID(), edge.getID(), number, start, end, line, bus_only)
            else:
                others[end].append((f"the {_use_of(lane)} lanes", lane.getID()))
    links = []
    for lane, own in lanes.items():
        for way in lane.getOutgoing():
            inner = list(internal_lanes(net, way))
            if way.getToLane() in lanes and all(
                any(map(part.allows, _CARS + _BUSES)) for part in inner
            ):
                line = np.concatenate([np.empty((0, 4)), *map(line_of, inner)])
                target = lanes[way.getToLane()]
                ends = np.array([own.line[-1], target.line[0]])
                if len(line) and np.hypot(*(line[[0, -1]] - ends)[:, :2].T).max() > _ASTRAY_M:
                    # netconvert can give a turn of OpenDRIVE's the shape of the one beside it.
                    words = "shapes that miss their lanes, for which plain curves stand in:"
                    others[own.end].append((words, f"{own.id} to {target.id}"))
                    line = line[:0]
                turn = way.getDirection().lower()
                movement = _MOVEMENTS.get(_MIRRORED.get(turn, turn) if mirrored else turn, "")
                links.append(Link(own, target, line, movement))
    ignored = {node.getID(): list(_ignored_at(node, others)) for node in net.getNodes()}
    rings = [frozenset(ring.getNodes()) for ring in net.getRoundabouts()]
    return StreetMap(links, list(lanes.values()), "the network's own", False, rings, ignored)


def internal_lanes(net: Any, connection: Any) -> Iterator[Any]:
    """Those of a connection. A turn that waits midway has two."""
    via = connection.getViaLaneID()
    for _ in range(_MOST_INTERNAL_LANES):
        if not via:
            return
        yield (lane := net.getLane(via))
        via = next((onward.getViaLaneID() for onward in lane.getOutgoing()), "")


def _use_of(lane: Any) -> str:
    uses = ("tram", "rail", "rail_urban", "rail_electric", "delivery", "bicycle", "pedestrian")
    return next((use for use in uses if lane.allows(use)), "closed")


def _ignored_at(node: Any, others: dict[str, list[Fact]]) -> Iterator[Fact]:
    name, kind = node.getID(), node.getType() or ""
    if kind.startswith("traffic_light"):
        yield "the signals at", name
    elif kind.startswith("rail"):
        yield "the level crossing at", name
    elif len({edge for edge in node.getIncoming() if not edge.getFunction()}) > 2:
        yield f"the right of way ({kind}) at", name
    yield from others.get(name, ())
    edges = (*node.getIncoming(), *node.getOutgoing())
    if any(edge.getFunction() == "crossing" for edge in edges):
        yield "the pedestrian crossings at", name
