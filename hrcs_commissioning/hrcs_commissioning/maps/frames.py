"""From latitude and longitude to the frame that a car localises in."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from hrcs_core.errors import InputError, shown
from hrcs_core.text import read_text

Origin = tuple[float, float]  # latitude and longitude, in degrees
PROJECTOR_FILE = "map_projector_info.yaml"
_MGRS_SQUARE_M = 100_000.0


class Frame(NamedTuple):
    words: str
    project: Callable[[float, float], tuple[float, float]]  # of a latitude and a longitude


def missing(library: str) -> InputError:
    return InputError(f'this map needs {library}: pip install "hrcs[maps]"')


def read_origin(text: str) -> Origin:
    try:
        latitude, longitude = map(float, text.split(","))
    except ValueError:
        latitude = longitude = math.nan
    if not (abs(latitude) <= 84 and abs(longitude) <= 180):
        raise InputError(f"--origin: {shown(text)} is not LATITUDE,LONGITUDE in degrees")
    return latitude, longitude


def projection(definition: str, shift: tuple[float, float] = (0.0, 0.0)) -> Callable[..., Any]:
    """A PROJ definition, as a function of latitude and longitude."""
    try:
        import pyproj
    except ImportError:
        raise missing("pyproj") from None
    try:
        forward = pyproj.Proj(definition)
    except pyproj.exceptions.ProjError:
        raise InputError(f"the map's projection {shown(definition)} is not one of PROJ's") from None

    def project(latitude: float, longitude: float) -> tuple[float, float]:
        x_m, y_m = forward(longitude, latitude)
        return x_m + shift[0], y_m + shift[1]

    return project


def _utm(near: Origin) -> tuple[str, str]:
    latitude, longitude = near
    zone = int((longitude + 180) // 6) % 60 + 1
    # The grid's two exceptions: south-west Norway, and Svalbard.
    if 56 <= latitude < 64 and 3 <= longitude < 6:
        zone = 32
    if latitude >= 72 and 0 <= longitude < 42:
        zone = 31 + 2 * int((longitude + 3) // 12)
    name = f"UTM zone {zone}{'S' if latitude < 0 else 'N'}"
    return name, f"+proj=utm +zone={zone} +ellps=WGS84{' +south' if latitude < 0 else ''}"


def utm(near: Origin) -> Frame:
    name, definition = _utm(near)
    words = f"{name}. If the car localises from an origin, give it with --origin"
    return Frame(words, projection(definition))


def utm_from(origin: Origin) -> Frame:
    name, definition = _utm(origin)
    x_m, y_m = projection(definition)(*origin)
    words = f"{name}, from the origin at {origin[0]:.9g}, {origin[1]:.9g}"
    return Frame(words, projection(definition, (-x_m, -y_m)))


def mgrs(near: Origin) -> Frame:
    name, definition = _utm(near)
    x_m, y_m = (value // _MGRS_SQUARE_M * _MGRS_SQUARE_M for value in utm(near).project(*near))
    words = f"MGRS: {name}, from the corner of the 100 km square at {x_m:.0f}, {y_m:.0f}"
    return Frame(words, projection(definition, (-x_m, -y_m)))


def autoware_frame(file: Path, near: Origin) -> Frame:
    """The frame that Autoware's projector file gives a map."""
    try:
        info = yaml.safe_load(read_text(file, 100_000))
        kind = str(info["projector_type"])
        if kind == "MGRS":
            return mgrs(near)
        if kind not in ("LocalCartesianUTM", "LocalCartesian", "TransverseMercator"):
            raise InputError(f"{file}: projector_type {shown(kind)} needs local_x and local_y")
        place = info["map_origin"]
        origin = read_origin(f"{place['latitude']},{place['longitude']}")
        scale = float(info.get("scale_factor", 0.9996))
    except InputError:
        raise
    except (yaml.YAMLError, KeyError, TypeError, ValueError) as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise InputError(f"{file}: not a projector file of Autoware's ({cause})") from None
    if kind == "LocalCartesianUTM":
        return utm_from(origin)
    method = "ortho" if kind == "LocalCartesian" else f"tmerc +k={scale}"
    definition = f"+proj={method} +lat_0={origin[0]} +lon_0={origin[1]} +ellps=WGS84"
    return Frame(f"{kind} about {origin[0]:.9g}, {origin[1]:.9g}", projection(definition))
