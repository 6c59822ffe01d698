"""A junction as a SUMO network."""

from __future__ import annotations

import math
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from hrcs_core.junction import Junction, Route
from hrcs_sim.sumo.child import SumoError
from hrcs_sim.sumo.ways import Way, find_ways

Element = tuple[str, Mapping[str, object], Sequence["Element"]]

CENTRE = "centre"
_SAME_ROAD_RAD = math.radians(15.0)


def write_xml(path: Path, tag: str, children: Iterable[Element]) -> Path:
    def add(parent: ElementTree.Element, elements: Iterable[Element]) -> ElementTree.Element:
        for name, attributes, inner in elements:
            texts = {key: str(value) for key, value in attributes.items()}
            add(ElementTree.SubElement(parent, name, texts), inner)
        return parent

    ElementTree.ElementTree(add(ElementTree.Element(tag), children)).write(path, "utf-8")
    return path


def netconvert(
    folder: Path,
    nodes: Iterable[Element],
    edges: Iterable[Element],
    connections: Iterable[Element] = (),
) -> Path:
    """Have SUMO build a network, in the coordinates given."""
    import sumo

    network = folder / "junction.net.xml"
    command: list[str | Path] = [
        Path(sumo.SUMO_HOME) / "bin" / "netconvert",
        *("--node-files", write_xml(folder / "nodes.xml", "nodes", nodes)),
        *("--edge-files", write_xml(folder / "edges.xml", "edges", edges)),
        *("--connection-files", write_xml(folder / "links.xml", "connections", connections)),
        *("--output-file", network, "--tls.default-type", "actuated", "--precision", "4"),
        *("--no-turnarounds", "--offset.disable-normalization", "--xml-validation", "never"),
    ]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        raise SumoError(f"netconvert: {' '.join(done.stderr.split())}")
    return network


def build_network(
    folder: Path, junction: Junction, control: str, busiest: str = "", wait_inside: bool = True
) -> Path:
    """Our lanes, paths and speed limits, under a SUMO junction of type `control`.

    The major road is that of the approach `busiest`, or else of the first approach. Unless
    `wait_inside`, a turning car that must yield waits at the line, and not in the junction.
    """
    routes = list(junction.routes.values())
    entries: dict[str, dict[str, Route]] = {}
    for route in routes:
        entries.setdefault(route.approach, {}).setdefault(route.entry, route)
    lead = next((route for route in routes if route.approach == busiest), routes[0])
    major_rad = lead.point(lead.entry_m)[2]

    x_m, y_m = junction.centre
    outline = _shape(junction.zone)
    centre = {"id": CENTRE, "x": x_m, "y": y_m, "type": control, "shape": outline}
    nodes: list[Element] = [("node", centre, ())]
    edges: list[Element] = []
    places: dict[tuple[bool, str], tuple[str, int]] = {}
    roads = [(True, list(lanes.values())) for lanes in entries.values()]
    for number, (inbound, lanes) in enumerate(roads + [(False, road) for road in _exits(routes)]):
        name = f"{'in' if inbound else 'out'}{number}"
        lanes = _from_the_right(lanes, inbound)
        node, edge = _road(name, lanes, inbound, major_rad, junction.max_length_m)
        nodes.append(node)
        edges.append(edge)
        for index, route in enumerate(lanes):
            places[inbound, route.entry if inbound else route.exit_lane] = name, index
    links = [
        _link(each, places[True, each.entry], places[False, each.exit_lane], wait_inside)
        for each in routes
    ]
    return netconvert(folder, nodes, edges, links)


def network_for(
    folder: Path,
    junction: Junction,
    network_xml: str,
    control: str,
    busiest: str = "",
    wait_inside: bool = True,
) -> tuple[Path, dict[str, Way]]:
    """The network that the site was imported from, or without that one built; and its ways."""
    if not network_xml:
        network = build_network(folder, junction, control, busiest, wait_inside)
        return network, find_ways(network, junction)
    network = folder / "imported.net.xml"
    network.write_text(network_xml, encoding="utf-8")
    return network, find_ways(network, junction, by_roads=True)


def _exits(routes: Sequence[Route]) -> list[list[Route]]:
    """One route for each exit lane, grouped into roads by direction."""
    roads: list[list[Route]] = []
    for route in {route.exit_lane: route for route in routes}.values():
        for road in roads:
            turn_rad = route.point(route.exit_m)[2] - road[0].point(road[0].exit_m)[2]
            if math.cos(turn_rad) > math.cos(_SAME_ROAD_RAD):
                road.append(route)
                break
        else:
            roads.append([route])
    return roads


def _from_the_right(lanes: Sequence[Route], inbound: bool) -> list[Route]:
    def at(route: Route) -> tuple[float, float, float]:
        return route.point(route.entry_m if inbound else route.exit_m)

    heading_rad = at(lanes[0])[2]
    left_x, left_y = -math.sin(heading_rad), math.cos(heading_rad)
    return sorted(lanes, key=lambda route: at(route)[0] * left_x + at(route)[1] * left_y)


def _road(
    name: str, lanes: Sequence[Route], inbound: bool, major_rad: float, longest_m: float
) -> tuple[Element, Element]:
    """The far node and the edge of one road into or out of the junction."""
    first = lanes[0]
    length_m = first.entry_m if inbound else first.end_m(longest_m) - first.exit_m + 4 * longest_m
    paths = []
    for route in lanes:
        start_m = route.entry_m - length_m if inbound else route.exit_m
        paths.append(_path(route, start_m, start_m + length_m, 31))
    along_m = np.linspace(0.0, length_m, 31) + (0.0 if inbound else first.exit_m)
    x_m, y_m = paths[0][0 if inbound else -1]
    heading_rad = first.point(first.entry_m if inbound else first.exit_m)[2]
    major = abs(math.cos(heading_rad - major_rad)) > math.cos(_SAME_ROAD_RAD)
    edge = {
        "id": name,
        "from": name if inbound else CENTRE,
        "to": CENTRE if inbound else name,
        "priority": 2 if major else 1,
        "numLanes": len(lanes),
        "speed": float(np.median(first.speed_limit(along_m, 0.0))),
        "length": length_m,
        "spreadType": "center",
        "shape": _shape(np.mean(paths, axis=0)),
    }
    shapes: list[Element] = [
        ("lane", {"index": index, "shape": _shape(path)}, ()) for index, path in enumerate(paths)
    ]
    return ("node", {"id": name, "x": x_m, "y": y_m}, ()), ("edge", edge, shapes)


def _link(
    route: Route, source: tuple[str, int], target: tuple[str, int], wait_inside: bool
) -> Element:
    inside_m = np.linspace(route.entry_m, route.exit_m, 25)
    link = {
        "from": source[0],
        "to": target[0],
        "fromLane": source[1],
        "toLane": target[1],
        "shape": _shape(_path(route, route.entry_m, route.exit_m, 25)),
        "speed": float(route.speed_limit(inside_m, 0.0).min()),
    }
    return "connection", link | ({} if wait_inside else {"contPos": 0}), ()


def _path(route: Route, start_m: float, end_m: float, count: int) -> list[tuple[float, float]]:
    return [route.point(float(at_m))[:2] for at_m in np.linspace(start_m, end_m, count)]


def _shape(points: Iterable[Sequence[float]]) -> str:
    return " ".join(f"{x_m:.4f},{y_m:.4f}" for x_m, y_m in points)
