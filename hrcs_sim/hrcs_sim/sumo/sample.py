"""A network whose junction is SUMO's own work, for trying the importer."""

from __future__ import annotations

import math
import re
from pathlib import Path

from hrcs_sim.sumo.network import Element, netconvert

_ARM_M = 200.0
# Bearing in degrees, and lanes in. netconvert chooses the outline, the turns and their paths.
_ARMS = {"north": (10.0, 1), "east": (85.0, 2), "south": (195.0, 1), "west": (270.0, 2)}


def write_sample_network(folder: Path) -> Path:
    """A skewed crossroads, away from the origin. The file is the same each time."""
    centre_x, centre_y = 500.0, 300.0
    nodes: list[Element] = [
        ("node", {"id": "centre", "x": centre_x, "y": centre_y, "type": "priority"}, ())
    ]
    edges: list[Element] = []
    for name, (bearing_deg, lanes) in _ARMS.items():
        x_m = centre_x + _ARM_M * math.sin(math.radians(bearing_deg))
        y_m = centre_y + _ARM_M * math.cos(math.radians(bearing_deg))
        nodes.append(("node", {"id": name, "x": x_m, "y": y_m}, ()))
        road = {"speed": 13.9, "width": 3.75, "numLanes": lanes}
        edges.append(("edge", {"id": f"{name}_in", "from": name, "to": "centre", **road}, ()))
        edges.append(("edge", {"id": f"{name}_out", "from": "centre", "to": name, **road}, ()))
    network = netconvert(folder, nodes, edges)
    dated = network.read_text(encoding="utf-8")
    network.write_text(re.sub(r"<!--.*?-->", "", dated, flags=re.DOTALL), encoding="utf-8")
    return network
