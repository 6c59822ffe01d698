"""Everything that can go wrong on a car: its severity, what the car does, and what it says."""

from __future__ import annotations

from enum import Enum, auto

_LONGEST_TEXT = 200  # some details come from the radio


class Severity(Enum):
    WARNING = auto()  # the car deals with it by itself
    ERROR = auto()  # an operator has to look


class Action(Enum):
    """What a driving car does. To stop is to brake fully, into the state FAULT.

    Other cars rely on a commitment and may not hear that it is off, so in `flow` few faults end
    one. In `fail_safe` nobody relies on it, and every error stops the car at once.
    """

    DRIVE_ON = auto()
    STOP_UNLESS_COMMITTED = auto()
    STOP_IF_ABLE = auto()  # too near to stop before its hold line, it clears the junction first
    STOP = auto()


_BLIND = Severity.ERROR, Action.STOP_IF_ABLE
_UNTRUSTED = Severity.ERROR, Action.STOP_UNLESS_COMMITTED
_ENDANGERED = Severity.ERROR, Action.STOP
_HANDLED = Severity.WARNING, Action.DRIVE_ON


class Kind(Enum):
    """The table of faults. Each text takes the fault's details in its braces."""

    # The car does not know where it is.
    NO_ODOMETRY = *_BLIND, "no odometry yet"
    STALE_ODOMETRY = *_BLIND, "odometry is stale"
    IMPOSSIBLE_POSE = *_BLIND, "odometry holds NaN or an impossible pose"
    IMPOSSIBLE_SPEED = *_BLIND, "odometry holds NaN or an impossible speed"
    WRONG_FRAME = *_BLIND, "odometry is in frame {!r}, but the site is in {!r}"
    FUTURE_ODOMETRY = *_BLIND, "odometry is stamped in the future"
    ODOMETRY_JUMP = *_BLIND, "odometry jumped"
    OFF_ROUTE = *_BLIND, "off route {}"
    WRONG_WAY = *_BLIND, "facing the wrong way on route {}"
    LOCALISATION_LOST = *_BLIND, "localisation is lost: its covariance gives a sigma of {:.0f} m"
    # It knows about where it is, but not well enough to be controlled.
    WIRING = *_BLIND, "{}"
    SPEED_MISMATCH = *_BLIND, "speed disagrees with position: {:.1f} m/s reported, {:.1f} m/s moved"
    POSITION_COVARIANCE = *_BLIND, "the pose's covariance gives {:.2g} m, beyond noise.position_m"
    SPEED_COVARIANCE = *_BLIND, "the twist's covariance gives {:.2g} m/s, beyond noise.speed_mps"
    SPEED_UNCHECKED = *_HANDLED, "checking speed against position"
    # It knows its lane, but not its route.
    MISSION_REFUSED = *_UNTRUSTED, "mission refused: {}"
    NO_MOVEMENT = *_UNTRUSTED, "no route from lane {}; send a mission or set vehicle.movements: {}"
    WRONG_LANE = *_UNTRUSTED, "off route: it is to go {}, but lane {} has only {}"
    # It cannot agree with the others on times or places.
    CLOCK_JUMP = *_UNTRUSTED, "the clock jumped, or the control loop stalled"
    CLOCK_BEHIND = *_UNTRUSTED, "the clock is behind the coordinator's"
    OTHER_SITE = *_UNTRUSTED, "the site file differs from the coordinator's"
    REFUSED = *_UNTRUSTED, "refused by the coordinator: {}"
    # It is committed, and another car is not where that car's plan said.
    CAR_IN_THE_WAY = *_ENDANGERED, "{} is in the way"
    LEADER_STOPPING = *_ENDANGERED, "{} is stopping ahead"
    # The supervisor or the planner has dealt with it.
    TOO_LATE_TO_TAKE_CONTROL = *_HANDLED, "too fast and too near the junction to take control"
    UNCONTROLLED = Severity.ERROR, Action.DRIVE_ON, "in the zone and not under control: {}"
    NOT_IN_ROSTER = *_HANDLED, "not in the coordinator's roster"
    TUBE_EXIT = *_HANDLED, "left the tube; planning afresh"
    TUBE_EXIT_COMMITTED = *_HANDLED, "left the tube; clearing the junction"
    COMMITMENT_WITHDRAWN = *_HANDLED, "gave up its commitment for {}"
    HARD_BRAKING = *_HANDLED, "braking hard for the hold line"
    NO_TURN = *_HANDLED, "supervisor: braking for the hold line, since no turn has come"
    TOO_CLOSE = *_HANDLED, "supervisor: keeping clear of {}"
    NO_PLAN = *_HANDLED, "no plan found; stopping"

    def __init__(self, severity: Severity, action: Action, text: str) -> None:
        self.severity, self.action, self.text = severity, action, text


LOST_SIGNAL = (
    Kind.STALE_ODOMETRY,
    Kind.IMPOSSIBLE_POSE,
    Kind.IMPOSSIBLE_SPEED,
    Kind.FUTURE_ODOMETRY,
    Kind.WRONG_FRAME,  # its transform has stopped
    Kind.LOCALISATION_LOST,
    Kind.WIRING,
    Kind.POSITION_COVARIANCE,
    Kind.SPEED_COVARIANCE,
)
"""Faults that hide a car which was last seen heading for the zone, so that it must be stopped."""
NO_BAR_TO_ENABLE = (Kind.OFF_ROUTE, Kind.WRONG_WAY, Kind.SPEED_UNCHECKED, Kind.REFUSED)
"""A car may be enabled far from any lane. The other two end only once it runs, or announces."""


class Fault:
    """One occurrence of a fault."""

    def __init__(self, kind: Kind, *details: object) -> None:
        self.kind = kind
        self.text = kind.text.format(*details)[:_LONGEST_TEXT]
