"""Geometry as data: routes, and the intervals over which they conflict."""

from hrcs_core.junction.junction import Conflict, ConflictKind, Junction, build_junction
from hrcs_core.junction.route import Route

__all__ = ["Conflict", "ConflictKind", "Junction", "Route", "build_junction"]
