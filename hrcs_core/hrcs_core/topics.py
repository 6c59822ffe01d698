"""Topic names. All are relative, so that a whole site can run under a namespace."""

ANNOUNCEMENTS = "hrcs/announcements"
RECEIPTS = "hrcs/receipts"
ROSTER = "hrcs/roster"
TRUTH = "hrcs/truth"
RUN_INFO = "hrcs/run_info"
MARKERS = "hrcs/markers"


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
