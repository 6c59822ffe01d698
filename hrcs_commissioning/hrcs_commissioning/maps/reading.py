"""Open a map of any of the four formats, told apart by content."""

from __future__ import annotations

import io
import os
import re
import subprocess
import tempfile
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from hrcs_commissioning.maps import frames
from hrcs_commissioning.maps.frames import Origin
from hrcs_commissioning.maps.opendrive import for_netconvert
from hrcs_core.errors import InputError, shown
from hrcs_core.junction import sumo as sumo_net
from hrcs_core.junction.streets.graph import StreetMap

_CONVERT_S = 600
_OPTIONS = {
    "OpenDRIVE": (
        *("--opendrive.internal-shapes", "--opendrive.lane-shapes", "--no-turnarounds"),
        *("--opendrive.curve-resolution", "1", "--opendrive-files"),
    ),
    "OpenStreetMap": (
        *("--geometry.remove", "--junctions.join", "--osm.turn-lanes", "--tls.guess-signals"),
        *("--tls.discard-simple", "--tls.default-type", "actuated", "--osm-files"),
    ),
}
_NOT_CONVERTED = {
    "OpenDRIVE": (
        "changes of width within a lane section, banking, objects and road marks. SUMO's "
        "netconvert reads the map, and assumes a speed limit where it has none"
    ),
    "OpenStreetMap": (
        "real lane positions, which OpenStreetMap does not hold. SUMO's netconvert lays out the "
        "lanes, and assumes their widths and limits where the map has none. "
        "Survey the site before cars drive it"
    ),
}


@dataclass(frozen=True)
class OpenMap:
    file: Path
    format: str
    streets: StreetMap
    network_xml: bytes = b""  # what SUMO would run; none for Lanelet2, or left-hand OpenDRIVE


def open_map(file: Path, origin: Origin | None = None, left_hand: bool = False) -> OpenMap:
    """`left_hand` is for a map that does not say which side traffic keeps to."""
    data = sumo_net.map_bytes(file)
    kind = _format(file, data)
    if kind == "Lanelet2":
        from hrcs_commissioning.maps.lanelets import read_lanelets

        return OpenMap(file, kind, read_lanelets(file, data, origin, left_hand))
    if not find_spec("sumolib"):
        raise frames.missing("sumolib")
    if left_hand and kind == "SUMO":
        raise InputError(f"--left-hand: {file} is a SUMO network, which says that itself")
    mirrored = False
    warnings: list[str] = []
    if kind == "OpenDRIVE":
        data, mirrored = for_netconvert(file, data, left_hand)
    if kind != "SUMO":
        data, warnings = _converted(file, data, kind, left_hand and not mirrored)
    net = sumo_net.read_network(data, str(file))
    shift, words = _frame(file, data, kind, origin)
    streets = sumo_net.streets_of(net, str(file), shift, mirrored)
    if kind != "SUMO":
        other = "; for the other side, give --left-hand" * (kind == "OpenStreetMap")
        words += f". Traffic keeps {'left' if left_hand or mirrored else 'right' + other}"
        warnings.insert(0, _NOT_CONVERTED[kind])
    streets = replace(streets, frame=words, surveyed=kind == "OpenDRIVE", warnings=warnings)
    return OpenMap(file, kind, streets, b"" if mirrored else data)


def _format(file: Path, data: bytes) -> str:
    known = "a SUMO network, Lanelet2, OpenDRIVE or OpenStreetMap XML"
    if b"OSMHeader" in data[:64]:
        raise InputError(f"{file}: OpenStreetMap's binary form; `osmium cat` makes XML of it")
    try:
        _, root = next(ElementTree.iterparse(io.BytesIO(data), events=("start",)))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{file}: not {known} ({error})") from None
    tag = root.tag.rpartition("}")[2]
    if tag == "osm":
        return "Lanelet2" if re.search(rb"""\bv\s*=\s*["']lanelet["']""", data) else "OpenStreetMap"
    if tag not in ("net", "OpenDRIVE"):
        raise InputError(f"{file}: not {known}, but XML of type {shown(tag)}")
    return "SUMO" if tag == "net" else tag


def _converted(file: Path, data: bytes, kind: str, left_hand: bool) -> tuple[bytes, list[str]]:
    """The network that SUMO's netconvert makes of a map, in the map's coordinates."""
    try:
        import sumo
    except ImportError:
        raise frames.missing("SUMO's netconvert") from None
    with tempfile.TemporaryDirectory(prefix="hrcs-map-") as name:
        # Under names of our own, since netconvert splits a file's name at commas.
        Path(name, "map.xml").write_bytes(data)
        command = [
            str(Path(sumo.SUMO_HOME, "bin", "netconvert")),
            *(*_OPTIONS[kind], "map.xml", "--output-file", "net.xml", "--precision", "3"),
            *("--offset.disable-normalization", "--xml-validation", "never"),
            *(["--lefthand"] if left_hand else []),
        ]
        try:
            done = subprocess.run(
                command,
                cwd=name,
                env={**os.environ, "SUMO_HOME": sumo.SUMO_HOME},
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_CONVERT_S,
            )
        except subprocess.TimeoutExpired:
            cause = f"netconvert took over {_CONVERT_S} s; cut out the part you need"
            raise InputError(f"{file}: {cause}") from None
        said = done.stderr.replace("map.xml", file.name)
        if done.returncode != 0:
            cause = " ".join(said[max(said.find("Error"), 0) :].split())[:300]
            raise InputError(
                f"{file}: netconvert cannot read it as {kind}: {cause or 'it crashed'}"
            )
        network = re.sub(rb"<!--.*?-->", b"", Path(name, "net.xml").read_bytes(), flags=re.DOTALL)
    warnings = re.findall(r"^Warning: (.*?)\.?$", said, re.MULTILINE)
    if not warnings:
        return network, []
    first = "; ".join(warnings[:3])[:400]
    return network, [f"what netconvert warned of, {len(warnings)} times in the map, as: {first}"]


def _frame(
    file: Path, network: bytes, kind: str, origin: Origin | None
) -> tuple[tuple[float, float], str]:
    """What to add to the network's coordinates, and the frame that they are then in."""
    found = re.search(rb"<location\s[^>]*>", network)
    try:
        location = ElementTree.fromstring(found[0]).attrib if found else {}
        x_m, y_m = map(float, location.get("netOffset", "0,0").split(",")[:2])
    except (ElementTree.ParseError, ValueError):
        raise InputError(f"{file}: its <location> is damaged") from None
    definition = location.get("projParameter", "!")
    if not definition.startswith("+"):
        if origin:
            raise InputError(f"--origin: {file} does not say where on Earth it lies")
        return (0.0, 0.0), "the map's own x and y"
    # Heights play no part, and their grids are files that PROJ may not have.
    definition = re.sub(r"\+geoidgrids=\S+", "", definition)
    name = " ".join(definition.split()[:2])
    if origin:
        east_m, north_m = frames.projection(definition)(*origin)
        words = f"{name}, from the origin at {origin[0]:.9g}, {origin[1]:.9g}"
        return (-x_m - east_m, -y_m - north_m), words
    words = name if kind == "OpenStreetMap" else "the map's own x and y"
    if x_m or y_m:
        words += f", which are {name} plus ({x_m:.2f}, {y_m:.2f})"
    return (0.0, 0.0), f"{words}. If the car localises from an origin, give it with --origin"
