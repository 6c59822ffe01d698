"""What nodes exchange. Each record but `Inputs` mirrors a message, field for field.

Times are seconds on the sender's clock. Positions are the front bumper's distance along the route
from the control zone's entry. The `.msg` files in `hrcs_msgs` describe each field.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hrcs_core.frozen import quick_init

Floats = NDArray[np.float64]

MAX_PLAN_KNOTS = 256
MAX_CARS = 256
MAX_NAME_LENGTH = 64

# What a simulation's clock reads at time 0 of its arrivals. Cars wake before they arrive and their
# clocks err both ways, yet ROS has no negative stamps and takes 0 for "not set".
SIMULATION_EPOCH_S = 100.0


def _no_floats() -> Floats:
    return np.empty(0)


_Value = TypeVar("_Value")


def _since(format_version: int, default: _Value) -> _Value:
    """A field that older bags lack. They are read with the default, so it comes last."""
    return field(default=default, metadata={"since": format_version})


class Phase(IntEnum):
    """What other cars may assume of a car."""

    WAITING = 0  # before the zone, under its driver
    APPROACHING = 1  # under control, and able to stop before its hold line
    COMMITTED = 2  # going through; in `flow` it keeps its plan, radio or not
    STOPPING = 3  # off its plan: braking fully, standing, or taken over by its driver
    LEFT = 4


class State(IntEnum):
    """What the controller is doing."""

    DISABLED = 0
    STANDBY = 1  # enabled, outside the zone; the driver drives
    APPROACHING = 2
    COMMITTED = 3
    FAULT = 4  # brakes until it is enabled again
    EMERGENCY = 5  # brakes until it is reset
    PAUSED = 6  # stopped by its driver or the site's operator; goes on when they let it


class Request(IntEnum):
    """What an operator, or the node, asks of the controller."""

    NONE = 0
    ENABLE = 1
    DISABLE = 2
    EMERGENCY_STOP = 3
    RESET = 4  # leaves EMERGENCY for DISABLED
    SHUT_DOWN = 5  # the node is about to exit


class Cause(IntEnum):
    """Why the bridge gives the car less than the controller asks for."""

    NONE = 0
    DRIVER = 1  # the driver stops, brakes or wants less speed
    WATCHDOG = 2  # the controller's or the driver's commands are overdue, so the bridge brakes


@dataclass(frozen=True)
class Body:
    """A vehicle's size and limits."""

    length_m: float
    width_m: float
    max_accel_mps2: float
    max_brake_mps2: float  # the hardest it can ever slow, drag and disturbance included


@dataclass(frozen=True)
class Margins:
    """How far the truth may be from what a car announces."""

    position_m: float = 0.0
    speed_mps: float = 0.0
    clock_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Plan:
    """A nominal state sequence: cubic in time between knots, at constant speed after the last."""

    time_s: Floats = field(default_factory=_no_floats)
    position_m: Floats = field(default_factory=_no_floats)
    speed_mps: Floats = field(default_factory=_no_floats)


@dataclass(frozen=True)
class Registration:
    """Who a car is, for one crossing."""

    vehicle_id: str
    boot: int  # uint64; differs each time the vehicle node starts
    crossing: int  # uint64; unique to this crossing
    site: str  # fingerprint of the junction and its rules
    route: str
    body: Body
    margins: Margins
    any_route: bool = _since(2, False)  # it may take any route from this route's lane


@quick_init
@dataclass(frozen=True)
class Place:
    """The place in the crossing order that a car holds or proposes."""

    ticket: int = 0  # uint64; new each time the car joins the order, 0 while it is out of it
    rank: float = 0.0  # lower crosses first; never changes once the ticket is accepted
    epoch: int = 0  # uint64; with `version`, the order that the proposal was based on
    version: int = 0  # uint64


@quick_init
@dataclass(frozen=True)
class Announcement:
    """A car's whole state, sent to the coordinator."""

    registration: Registration
    sequence: int  # uint64; rises within one boot
    stamp_s: float
    phase: Phase
    firm_until_s: float  # commands up to this time are already out
    position_m: float  # at `firm_until_s`
    speed_mps: float  # at `firm_until_s`
    blocking: bool  # it is, or may come to be, past its hold line with no commitment
    plan: Plan  # from a headway ago; empty unless APPROACHING or COMMITTED
    place: Place
    yields_to: tuple[int, ...]  # uint64[]; tickets that this car will not cross ahead of
    ideal_entry_s: float  # when it would reach the junction with no cross traffic
    latest_entry_s: float  # newcomers must not put it back beyond this
    # Lower bounds from its newest odometry alone. They hold whatever its brakes have done since.
    sure_position_m: float = _since(2, 0.0)
    sure_speed_mps: float = _since(2, 0.0)
    turn: int = _since(2, 0)  # uint64; its `RosterEntry.turn`, for a coordinator that lost it
    priority: int = _since(2, 0)  # uint32; 0 is ordinary, and higher goes first
    word_heard: int = _since(2, 0)  # uint64; the newest `OperatorWord.serial` that it has obeyed
    from_bridge: bool = _since(2, False)  # sent for a silent controller, by the bridge that brakes
    roster_heard_s: float = _since(2, 0.0)  # the stamp of the newest roster that it has taken in
    wavering: bool = _since(2, False)  # it means to give up its commitment, once that is safe


@quick_init
@dataclass(frozen=True)
class RosterEntry:
    """The latest that the coordinator heard of one car."""

    announcement: Announcement
    placed: bool  # its ticket is in the order
    lapsed: bool  # silent for so long that it can no longer enter the junction
    turn: int = _since(2, 0)  # uint64; in `fail_safe`, lower has the right of way; 0 is no claim

    @property
    def outline(self) -> tuple[object, ...]:
        """What every car must know of this one as it is now. The rest may be old."""
        a = self.announcement
        return a.phase, a.blocking, a.wavering, a.place.ticket, self.placed, self.lapsed, self.turn


@dataclass(frozen=True)
class CrossingOrder:
    """Who crosses first."""

    version: int = 0  # uint64; rises with each accepted proposal
    tickets: tuple[int, ...] = ()  # uint64[]


@dataclass(frozen=True)
class Refusal:
    """Why the coordinator gives a car no place."""

    vehicle_id: str
    boot: int  # uint64
    reason: str


@dataclass(frozen=True)
class Instruction:
    """The operator's request to one car, or to all. A car follows each one once."""

    serial: int  # uint64; the `OperatorWord.serial` with which it was given
    vehicle_id: str  # empty for all
    request: Request


@dataclass(frozen=True)
class OperatorWord:
    """What the site's operator has ordered. Every roster repeats it."""

    serial: int = 0  # uint64; rises with each change, across restarts of the coordinator too
    hold: bool = False  # no car may commit
    stop: bool = False  # every car under control brakes, and stands
    instructions: tuple[Instruction, ...] = ()


@quick_init
@dataclass(frozen=True)
class Roster:
    """The coordinator's whole state. Each car keeps a copy, from the updates that it is sent."""

    site: str
    epoch: int  # uint64; differs each time the coordinator starts
    sequence: int  # uint64; rises within one epoch
    revision: int  # uint64; rises when entries come or go, or change phase, ticket or flags
    stamp_s: float
    ready: bool  # false until every car that could be crossing has been heard, or is through
    order: CrossingOrder
    entries: tuple[RosterEntry, ...]
    refusals: tuple[Refusal, ...] = ()
    departed: tuple[int, ...] = ()  # uint64[]; the last few crossings that ended on each route
    word: OperatorWord = _since(2, OperatorWord())
    ready_in_s: float = _since(2, 0.0)  # what is left of the wait at start-up
    lineage: int = _since(2, 0)  # uint64; the epoch since which the coordinator's memory is whole

    @property
    def origin(self) -> int:
        """The lineage. Format 1 has none, since its coordinators had no memory."""
        return self.lineage or self.epoch

    receipts: tuple[Receipt, ...] = _since(2, ())  # the node adds the latest, for the operator


def order_of(entries: Iterable[RosterEntry]) -> tuple[int, ...]:
    """The tickets of a `CrossingOrder`."""
    places = (entry.announcement.place for entry in entries if entry.placed)
    return tuple(ticket for _, ticket in sorted((place.rank, place.ticket) for place in places))


@dataclass(frozen=True, eq=False)
class RegistrationPart:
    """Who a car is. The part's number names the car in all its other parts."""

    car: int  # uint32
    registration: Registration


@dataclass(frozen=True, eq=False)
class StandingPart:
    """The fields of an entry that change a few times in a crossing."""

    car: int  # uint32
    number: int  # uint32
    phase: Phase
    blocking: bool
    wavering: bool
    from_bridge: bool
    priority: int  # uint32
    place: Place
    announced_turn: int  # uint64
    word_heard: int  # uint64
    turn: int  # uint64
    placed: bool
    lapsed: bool
    yields_to: tuple[int, ...]  # uint64[]


@dataclass(frozen=True, eq=False)
class PlanPart:
    """A car's plan."""

    car: int  # uint32
    number: int  # uint32
    plan: Plan


@quick_init
@dataclass(frozen=True, eq=False)
class StatePart:
    """The fields that change with every announcement, and the parts that go with them."""

    car: int  # uint32
    edition: int  # uint32
    standing: int  # uint32
    plan: int  # uint32
    sequence: int  # uint64
    stamp_s: float
    firm_until_s: float
    position_m: float
    speed_mps: float
    ideal_entry_s: float
    latest_entry_s: float
    sure_position_m: float
    sure_speed_mps: float
    roster_heard_s: float


@quick_init
@dataclass(frozen=True, eq=False)
class RosterUpdate:
    """One packet for one car: the roster's header, its editions, and parts that the car lacks."""

    site: str
    vehicle_id: str
    boot: int  # uint64
    epoch: int  # uint64
    sequence: int  # uint64; `link.MAX_BURST` times the roster's, plus its index in the period
    revision: int  # uint64
    stamp_s: float
    version: int  # uint64; of the order
    lineage: int  # uint64
    word: OperatorWord  # with only the newest instruction to this car
    ready: bool
    refusal: str  # why this car gets no place; empty if there is no such reason
    departed: tuple[int, ...]  # uint64[]; of the crossings that its receipt names
    editions: tuple[int, ...]  # uint32[]; one for each entry, in the roster's order
    registrations: tuple[RegistrationPart, ...] = ()
    standings: tuple[StandingPart, ...] = ()
    plans: tuple[PlanPart, ...] = ()
    states: tuple[StatePart, ...] = ()

    @property
    def key(self) -> int:
        """What `Status.updates` calls it."""
        return (self.epoch + self.sequence) % 2**64


@quick_init
@dataclass(frozen=True)
class Receipt:
    """A car's answer: which updates it has, and which cars it needs news of."""

    vehicle_id: str
    boot: int  # uint64
    sequence: int  # uint64; rises within one boot
    stamp_s: float
    epoch: int  # uint64; of the updates below; 0 before the first
    first: int  # uint64; the update that its copy began with
    newest: int  # uint64
    received: int  # uint64; bit k is set if it has update `newest - k`
    urgent: tuple[int, ...]  # uint64[]; crossings that it needs in every period
    wanted: tuple[int, ...]  # uint64[]; crossings that it needs when their plans change
    # From the car's `Status`, which may not reach the operator. Only the node fills these in.
    state: State = State.DISABLED
    reason: str = ""
    word_heard: int = 0  # uint64


@quick_init
@dataclass(frozen=True)
class Command:
    """The longitudinal command."""

    stamp_s: float
    active: bool = False  # false: the driver drives, and nobody may act on the other fields
    accel_mps2: float = 0.0
    speed_mps: float = 0.0
    drive_force_n: float = 0.0  # at the wheels; negative regenerates
    brake_force_n: float = 0.0  # friction brakes; never negative


@quick_init
@dataclass(frozen=True)
class Override:
    """The bridge's word to the controller on who really sets the car's speed."""

    stamp_s: float = 0.0
    cause: Cause = Cause.NONE
    speed_mps: float = -1.0  # the most that the driver allows; negative if it sets no limit


@quick_init
@dataclass(frozen=True)
class Fix:
    """The part of one `nav_msgs/Odometry` that the controller reads."""

    stamp_s: float
    frame: str
    x_m: float
    y_m: float
    heading_rad: float
    speed_mps: float
    position_sigma_m: float = _since(2, 0.0)  # from its covariance; 0 if it gives none
    speed_sigma_mps: float = _since(2, 0.0)


@dataclass(frozen=True)
class Mission:
    """The next crossing's route and vehicle type. An empty name keeps the one in use."""

    route: str = ""
    vehicle_type: str = ""
    movement: str = _since(2, "")  # with no route: what to do from whichever lane the car is in
    priority: int = _since(2, 0)  # uint32; 0 keeps `vehicle.priority`


@quick_init
@dataclass(frozen=True)
class Inputs:
    """Everything that reached a car since its last tick."""

    now_s: float
    fixes: tuple[Fix, ...] = ()
    roster: Roster | None = None
    request: Request = Request.NONE
    mission: Mission = Mission()
    override: Override = Override()  # the bridge's newest word, repeated until the next
    wiring_fault: str = ""  # what the node finds wrong with its topics, such as two publishers
    updates: tuple[RosterUpdate, ...] = ()  # what a node hears in place of whole rosters


@quick_init
@dataclass(frozen=True)
class Status:
    """One control tick: what went in, what came out, and why. Enough to replay it."""

    vehicle_id: str
    boot: int  # uint64
    tick: int  # uint64; counts from 0 within one boot
    stamp_s: float
    fixes: tuple[Fix, ...]
    roster_epoch: int  # uint64; with the sequence, the roster that was handed in
    roster_sequence: int  # uint64; 0 when there was none
    request: Request
    mission: Mission
    command: Command
    state: State
    reason: str  # why it is in this state, or what holds it up; empty when all is well
    crossing: int  # uint64; 0 outside a crossing
    route: str
    vehicle_type: str
    position_m: float  # estimated
    speed_mps: float
    nominal_position_m: float  # the tube's centre at `stamp_s`
    nominal_speed_mps: float
    margins: Margins
    entry_speed_mps: float  # in STANDBY, the fastest safe entry now; negative: do not enter
    roster_age_s: float  # negative before the first roster
    supervisor_active: bool
    supervisor_interventions: int  # uint32; this and the next two count within one crossing
    tube_exits: int  # uint32
    plans: int  # uint32
    dropped_messages: int  # uint32; malformed, since the boot
    solve_ms: float = 0.0  # wall time of planning in this tick, 0 if none; the caller measures it
    override: Override = _since(2, Override())
    wiring_fault: str = _since(2, "")
    authority_m: float = _since(2, 0.0)  # how far its front may go, on what it has heard
    waits_for: str = _since(2, "")  # the car that it is losing time to, if any
    priority: int = _since(2, 0)  # uint32
    word_heard: int = _since(2, 0)  # uint64; the newest `OperatorWord.serial` that it has obeyed
    updates: tuple[int, ...] = _since(2, ())  # uint64[]; the `RosterUpdate.key` of each that came


@quick_init
@dataclass(frozen=True)
class TrueState:
    """One simulated vehicle, as it really is."""

    vehicle: str  # unique to one crossing
    vehicle_id: str  # the controller that drives it
    vehicle_type: str
    route: str
    arrival_s: float  # when it was listed to arrive
    clock_offset_s: float  # its clock less the true time
    position_m: float
    speed_mps: float
    accel_mps2: float
    force_n: float  # at the wheels, drive and brakes together
    energy_j: float  # drawn from the battery since it entered
    x_m: float  # the body's centre
    y_m: float
    heading_rad: float
    length_m: float
    width_m: float
    commanded_force_n: float = _since(2, 0.0)  # what its actuators were asked for, before limits
    priority: int = _since(2, 0)  # uint32
    fault: str = _since(2, "")  # the kind of injected fault that acts on it now, if any


@quick_init
@dataclass(frozen=True)
class Truth:
    """Every simulated vehicle in the zone at one control tick."""

    stamp_s: float
    arrived: int  # uint32; vehicles listed up to now, those that wait outside included
    vehicles: tuple[TrueState, ...]


@dataclass(frozen=True)
class RunInfo:
    """What a bag needs to stand alone. Each node publishes its own, latched."""

    format_version: int  # uint32
    software_version: str
    source: str  # "simulator", "coordinator" or a vehicle id
    settings_yaml: str  # every setting, as a ROS 2 parameter file
    seed: int  # uint64
    vehicles: int  # uint32; how many a simulation lists; 0 on a track
