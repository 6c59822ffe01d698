"""What SUMO's netconvert would misread in OpenDRIVE.

It ignores left-hand traffic, and would send cars down the wrong side. So such a map is converted
as its mirror image, and the lanes are then mirrored back. It also fails on a spiral whose curvature
does not change, which some editors write for an arc.
"""

from __future__ import annotations

import math
from pathlib import Path
from xml.etree import ElementTree

from hrcs_core.errors import InputError

_CUBIC = ("a", "b", "c", "d")
# By tag, the attributes that are measured to the left, or are the ids of lanes.
_LATERAL = {
    "geometry": ("y", "hdg"),
    "arc": ("curvature",),
    "spiral": ("curvStart", "curvEnd"),
    "poly3": _CUBIC,
    "paramPoly3": ("aV", "bV", "cV", "dV"),
    "laneOffset": _CUBIC,
    "border": _CUBIC,
    "lane": ("id",),
    "predecessor": ("id",),
    "successor": ("id",),
    "laneLink": ("from", "to"),
    "validity": ("fromLane", "toLane"),
    "signal": ("t",),
    "signalReference": ("t",),
}


def for_netconvert(file: Path, data: bytes, left_hand: bool) -> tuple[bytes, bool]:
    """The map, mirrored if traffic keeps left; and whether it does."""
    try:
        root = ElementTree.fromstring(data)
    except ElementTree.ParseError as error:
        raise InputError(f"{file}: not well-formed XML ({error})") from None
    rules = {road.get("rule", ""): road.get("id") for road in root.iterfind("{*}road")}
    if "RHT" in rules and (left_hand or "LHT" in rules):
        other = f"road {rules['LHT']}" if "LHT" in rules else "--left-hand"
        raise InputError(f"{file}: road {rules['RHT']} keeps right, against {other}")
    mirrored = left_hand or "LHT" in rules
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        try:
            if tag == "spiral":
                start, end = (float(element.get(key, "")) for key in _LATERAL[tag])
                if math.isclose(start, end, rel_tol=1e-6):
                    tag, element.attrib = "arc" if start else "line", {"curvature": repr(start)}
            for key in _LATERAL.get(tag, ()) if mirrored else ():
                if value := float(element.get(key, "0")):
                    element.set(key, f"{-value:.17g}")
        except ValueError as error:
            raise InputError(f"{file}: a <{tag}> lacks a number: {str(error)[:100]}") from None
        element.tag = {"left": "right", "right": "left"}.get(tag, tag) if mirrored else tag
        element.attrib.pop("rule", None)
        if mirrored and tag in ("left", "right"):
            element[:] = element[::-1]  # lanes are listed from left to right
    return ElementTree.tostring(root), mirrored
