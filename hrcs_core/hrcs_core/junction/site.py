"""Settings of the site: its layout, and the rules of the road there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from hrcs_core.declare import Named, setting

MOVEMENTS = ("straight", "left", "right")
ALL_MOVEMENTS = (*MOVEMENTS, "uturn")
COMPASS_DEG = {"north": 0.0, "east": 90.0, "south": 180.0, "west": 270.0}
_FAR_M = 1e8
_LIMITS = "Distance, limit, distance, limit, ...: each limit holds from that far along {}."


@dataclass(frozen=True)
class EntryLane:
    """A surveyed lane into the junction."""

    points_m: tuple[float, ...] = setting(
        (), "x, y, x, y, ... from the control zone's start to the junction.", "m", -_FAR_M, _FAR_M
    )
    approach: str = setting("", "The side it comes from; empty is the lane's name.", is_name=True)
    movements: tuple[str, ...] = setting(
        MOVEMENTS, "Where it may lead, unless `routes` are listed.", choices=ALL_MOVEMENTS
    )
    grade: float = setting(0.0, "Rise over run, for the whole of its routes.", "", -0.3, 0.3)
    speed_limit_mps: float = setting(0.0, "A lower limit for its routes; 0 is none.", "m/s", 0, 70)
    speed_limits: tuple[float, ...] = setting((), _LIMITS.format("it"), "m, m/s", 0.0, 5000.0)
    entry_speed_mps: float = setting(
        0.0, "A limit at its start only, for a lane too short to stop in; 0 is none.", "m/s", 0, 70
    )
    shares_lane_with: str = setting(
        "", "For a turn pocket: the entry that it starts with and branches from.", is_name=True
    )
    lane_number: int = setting(
        0, "From the kerb, starting at 1; 0 counts the approach's lanes from the right.", "", 0, 32
    )
    roads: tuple[str, ...] = setting((), "The map's ids of the roads that it runs along, in order.")


@dataclass(frozen=True)
class ExitLane:
    """A surveyed lane out of the junction."""

    points_m: tuple[float, ...] = setting(
        (), "x, y, x, y, ... from the junction outwards.", "m", -_FAR_M, _FAR_M
    )
    speed_limits: tuple[float, ...] = setting((), _LIMITS.format("it"), "m, m/s", 0.0, 5000.0)
    exit_lane_m: float = setting(
        0.0, "Replaces `junction.exit_lane_m` on this lane, unless it is 0.", "m", 0.0, 1000.0
    )
    roads: tuple[str, ...] = setting((), "The map's ids of the roads that it runs along, in order.")


@dataclass(frozen=True)
class Connection:
    """A route through the junction. If none is listed, they follow from the lanes' directions."""

    entry: str = setting("", "A name under `junction.entries`.", is_name=True)
    exit: str = setting("", "A name under `junction.exits`.", is_name=True)
    movement: str = setting("auto", "`auto` goes by the angle.", choices=("auto", *ALL_MOVEMENTS))
    via_m: tuple[float, ...] = setting(
        (), "x, y, ... inside the junction; empty is the gentlest arc.", "m", -_FAR_M, _FAR_M
    )
    speed_limits: tuple[float, ...] = setting(
        (), _LIMITS.format("its way through the junction"), "m, m/s", 0.0, 5000.0
    )
    max_length_m: float = setting(0.0, "Bars longer vehicles; 0 is the site's.", "m", 0.0, 30.0)
    max_width_m: float = setting(0.0, "Bars wider vehicles; 0 is the site's.", "m", 0.0, 4.0)
    bus_lane: bool = setting(False, "Simulated cars take another route, if there is one.")
    roads: tuple[str, ...] = setting(
        (), "The map's ids of the roads inside the junction, in order."
    )
    corners_m: tuple[float, ...] = setting(
        (),
        "For a long way through, in place of `via_m`: x, y, ... of corners, each fully rounded.",
        "m",
        -_FAR_M,
        _FAR_M,
    )


@dataclass(frozen=True)
class JunctionSettings:
    """The layout: straight arms about the origin, unless lanes are surveyed or imported."""

    frame: str = setting("map", "The frame of the site's coordinates, and of odometry.")
    speed_limit_mps: float = setting(15.0, "On every route; curves lower it.", "m/s", 0.05, 70.0)
    exit_lane_m: float = setting(
        20.0, "Control ends once the tail is this far past the junction.", "m", 0.0, 1000.0
    )
    max_length_m: float = setting(12.0, "The longest vehicle admitted.", "m", 0.05, 30.0)
    max_width_m: float = setting(2.5, "The widest vehicle admitted.", "m", 0.02, 4.0)
    approach_m: float = setting(150.0, "Length of an arm or imported lane.", "m", 0.2, 2000.0)
    box_m: float = setting(10.0, "Arms end half of this from the origin.", "m", 0.05, 200.0)
    lane_width_m: float = setting(5.0, "Between the centres of an arm's lanes.", "m", 0.02, 20.0)
    arms: tuple[str, ...] = setting(tuple(COMPASS_DEG), "Names of the arms.", is_name=True)
    bearings_deg: tuple[float, ...] = setting(
        (), "Of each arm, clockwise from north; empty goes by their names.", "deg", -360.0, 360.0
    )
    grades: tuple[float, ...] = setting(
        (), "Rise over run of the routes from each arm; empty is level.", "", -0.3, 0.3
    )
    left_turn_lanes: tuple[str, ...] = setting(
        (), "Arms with a lane of their own for turning left.", is_name=True
    )
    survey_tolerance_m: float = setting(
        0.05,
        "Error of a surveyed point. Smoothing may move a line by 4 times this.",
        "m",
        1e-4,
        1.0,
    )
    sumo_net: str = setting("", "A SUMO `.net.xml` to import, relative to the settings file.")
    sumo_junction: str = setting("", "Its junction's id; empty is the one with most roads.")
    entries: Mapping[str, EntryLane] = field(default_factory=Named)
    exits: Mapping[str, ExitLane] = field(default_factory=Named)
    routes: Mapping[str, Connection] = field(default_factory=Named)


@dataclass(frozen=True)
class RuleSettings:
    """The rules that the controller keeps and the audit judges."""

    headway_s: float = setting(1.0, "Least time behind a leader.", "s", 0.05, 10.0)
    standstill_gap_m: float = setting(1.5, "Least distance behind a leader.", "m", 0.01, 20.0)
    lateral_margin_m: float = setting(
        0.3, "How far a body may stray to each side of its path.", "m", 0.0, 5.0
    )
    lateral_accel_mps2: float = setting(3.5, "Sets the speed limit in curves.", "m/s2", 0.05, 10.0)
    whole_zone: bool = setting(
        True, "The paper's rule: straight routes that cross never share the junction."
    )
