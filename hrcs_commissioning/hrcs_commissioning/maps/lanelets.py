"""A Lanelet2 map's lanelets that vehicles may use, in the frame that a car localises in."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hrcs_commissioning.maps import frames
from hrcs_commissioning.maps.frames import Origin
from hrcs_commissioning.maps.lanelet_graph import Lanelet, street_map
from hrcs_core.errors import InputError, shown
from hrcs_core.junction.streets import line as lines
from hrcs_core.junction.streets.graph import StreetMap

_DEGREE_M = 111_320.0
_Places = Mapping[int, tuple[float, float, float]]


def read_lanelets(file: Path, data: bytes, origin: Origin | None, left_hand: bool) -> StreetMap:
    try:
        import lanelet2
    except ImportError:
        raise frames.missing("lanelet2, which PyPI has for Linux on x86-64 only") from None
    try:
        root = ElementTree.fromstring(data)
    except ElementTree.ParseError as error:
        raise InputError(f"{file}: not well-formed XML ({error})") from None
    places, frame = _places(file, root, origin)
    loaded, errors = _loaded(lanelet2, file, root, places)
    traffic = lanelet2.traffic_rules
    # The library has rules for Germany alone. They matter only where a lanelet has no tags.
    cars, buses = (
        traffic.create(traffic.Locations.Germany, who)
        for who in (traffic.Participants.VehicleCar, traffic.Participants.VehicleBus)
    )
    usable: list[Lanelet] = []
    others: list[Lanelet] = []
    warnings = []
    for each in sorted(loaded.laneletLayer, key=lambda each: each.id):
        if min(len(each.leftBound), len(each.rightBound)) < 2:
            warnings.append(f"lanelet {each.id}, which lacks a bound")
            continue
        rules = cars if cars.canPass(each) else buses
        made = _lanelet(file, each, places, rules, bus_only=rules is buses)
        (usable if buses.canPass(each) or rules is cars else others).append(made)
    if errors := [error.strip(" \t-") for error in errors[1:] if "egulatory" not in error]:
        warnings.append(f"{len(errors)} faults in the map, as: {'; '.join(errors[:3])[:400]}")
    return street_map(usable, others, frame, left_hand, warnings)


def _tags(element: ElementTree.Element) -> dict[str, str]:
    return {tag.get("k", ""): tag.get("v", "") for tag in element.iter("tag")}


def _places(file: Path, root: ElementTree.Element, origin: Origin | None) -> tuple[_Places, str]:
    """Each node's x, y and height. The library would ignore Autoware's `local_x` and `local_y`."""
    nodes = [{**_tags(n), **n.attrib} for n in root.iter("node") if n.get("action") != "delete"]

    def numbers(node: Mapping[str, str], limits: Mapping[str, float]) -> Iterator[float]:
        for key, most in limits.items():
            text = node.get(key, "0" if key == "ele" else "")
            try:
                value = float(text)
            except ValueError:
                value = math.nan
            if not abs(value) <= most:
                cause = f"{key} is {shown(text)}, not a number from {-most:g} to {most:g}"
                raise InputError(f"{file}: node {shown(node.get('id'))}: {cause}")
            yield value

    def id_of(node: Mapping[str, str]) -> int:
        next(numbers(node, {"id": 2.0**63}))
        if not node["id"].strip().lstrip("-").isdecimal():
            raise InputError(f"{file}: node {shown(node['id'])}: an id is a whole number")
        return int(node["id"])

    if not nodes:
        raise InputError(f"{file}: a Lanelet2 map with no nodes")
    if origin is None and any("local_x" in node for node in nodes):
        words = "the map's local_x and local_y"
        flat = [tuple(numbers(node, {"local_x": 1e8, "local_y": 1e8})) for node in nodes]
    else:
        degrees = [tuple(numbers(node, {"lat": 84.0, "lon": 180.0})) for node in nodes]
        latitude, longitude = np.median(degrees, axis=0).tolist()
        projector = file.with_name(frames.PROJECTOR_FILE)
        if origin:
            frame = frames.utm_from(origin)
        elif projector.is_file():
            frame = frames.autoware_frame(projector, (latitude, longitude))
            frame = frame._replace(words=f"{frame.words}, as {projector.name} says")
        else:
            by_square = any("mgrs_code" in node for node in nodes)
            frame = (frames.mgrs if by_square else frames.utm)((latitude, longitude))
        words, flat = frame.words, [frame.project(*each) for each in degrees]
    if not np.isfinite(flat).all():
        raise InputError(f"{file}: lies too far from the origin of its frame, {words}")
    heights = (next(numbers(node, {"ele": 1e5})) for node in nodes)
    return {id_of(n): (x, y, z) for n, (x, y), z in zip(nodes, flat, heights, strict=True)}, words


def _loaded(lanelet2: Any, file: Path, root: ElementTree.Element, places: _Places) -> Any:
    """The library tells each bound's direction from latitudes and longitudes, which a map in local
    coordinates may leave empty. So it is given a copy that lies about the equator."""
    x0, y0, _ = next(iter(places.values()))
    for node in root.iter("node"):
        if node.get("action") != "delete":
            x, y, _ = places[int(node.get("id", ""))]
            node.set("lat", f"{(y - y0) / _DEGREE_M:.12f}")
            node.set("lon", f"{(x - x0) / _DEGREE_M:.12f}")
    with tempfile.TemporaryDirectory(prefix="hrcs-map-") as name:
        copy = str(Path(name, "map.osm"))
        ElementTree.ElementTree(root).write(copy, "utf-8")
        try:
            projector = lanelet2.projection.MercatorProjector(lanelet2.io.Origin(0.0, 0.0))
            return lanelet2.io.loadRobust(copy, projector)
        except (RuntimeError, ValueError) as error:
            cause = " ".join(str(error).replace(copy, file.name).split())[:300]
            raise InputError(f"{file}: not a Lanelet2 map ({cause})") from None


def _lanelet(file: Path, each: Any, places: _Places, rules: Any, bus_only: bool) -> Lanelet:
    tags = dict(each.attributes.items())
    try:
        limit_mps = rules.speedLimit(each).speedLimit / 3.6 if rules.canPass(each) else 1.0
    except RuntimeError as error:
        raise InputError(f"{file}: lanelet {each.id}: {error}") from None
    if not limit_mps >= 0.05:
        text = shown(tags.get("speed_limit"))
        raise InputError(f"{file}: lanelet {each.id}: speed_limit {text} is not a speed in km/h")

    def line_of(points: Any) -> lines.Line:
        return lines.line_of((places[point.id] for point in points), min(limit_mps, 70.0))

    left, right = list(each.leftBound), list(each.rightBound)
    # The library numbers only a centre line that the map itself draws.
    drawn = each.centerline.id != 0 and len(each.centerline) > 1
    kinds = [dict(rule.attributes.items()).get("subtype", "") for rule in each.regulatoryElements]
    return Lanelet(
        id=str(each.id),
        left=line_of(left),
        right=line_of(right),
        centre=line_of(each.centerline) if drawn else None,
        start=(left[0].id, right[0].id),
        end=(left[-1].id, right[-1].id),
        two_way=not rules.isOneWay(each),
        bus_only=bus_only,
        tags=tags,
        rules=tuple(kind or "unreadable" for kind in kinds if kind != "speed_limit"),
        signed="speed_limit" in (*tags, *kinds),
    )
