"""Topic names. All are relative, so that a whole site can run under a namespace."""

import re

ANNOUNCEMENTS = "hrcs/announcements"
RECEIPTS = "hrcs/receipts"
REFUSALS = "hrcs/refusals"
ROSTER = "hrcs/roster"
TRUTH = "hrcs/truth"
RUN_INFO = "hrcs/run_info"
SITE_INFO = "hrcs/site_info"
MARKERS = "hrcs/markers"


def is_vehicle_id(text: str) -> bool:
    """Whether it can be the first part of a topic's name."""
    return len(text) <= 48 and re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", text) is not None


def odometry(vehicle_id: str) -> str:
    """Where a car's `nav_msgs/Odometry` comes in."""
    return f"{vehicle_id}/odom"


def command(vehicle_id: str) -> str:
    """Where a car's `LongitudinalCommand` goes out."""
    return f"{vehicle_id}/command"


def status(vehicle_id: str) -> str:
    """Where a car reports each control tick."""
    return f"{vehicle_id}/status"


def mission(vehicle_id: str) -> str:
    """Where a car is told its next route."""
    return f"{vehicle_id}/mission"


def override(vehicle_id: str) -> str:
    """Where a car's bridge tells its controller who really sets the speed."""
    return f"{vehicle_id}/override"


def last_word(vehicle_id: str) -> str:
    """Where a controller leaves each announcement with its bridge, in case it falls silent."""
    return f"{vehicle_id}/last_word"


def link(vehicle_id: str) -> str:
    """Where the coordinator sends a car its `RosterUpdate`s."""
    return f"{vehicle_id}/link"
