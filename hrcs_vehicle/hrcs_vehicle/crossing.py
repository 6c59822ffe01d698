"""One trip through the junction: its mode, and what is supervised and announced in each."""

from __future__ import annotations

from enum import Enum, auto

from hrcs_core.records import Phase, Registration, Roster
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.coordination.admission import Admission
from hrcs_vehicle.coordination.announcements import Standing
from hrcs_vehicle.coordination.claim import Claim
from hrcs_vehicle.coordination.commit_rule import Wait
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.coordination.schedulers import Scheduler
from hrcs_vehicle.coordination.wavering import Wavering
from hrcs_vehicle.deliberation import Deliberation
from hrcs_vehicle.faults import Fault, Kind
from hrcs_vehicle.planning import Planner
from hrcs_vehicle.safety.clearance import stops_by
from hrcs_vehicle.safety.gate import Gate
from hrcs_vehicle.safety.supervisor import EPISODE_S, Supervisor

_OFF_PLAN_RATIO = 2.0  # of the tube, beyond which others must not rely on a commitment


class Mode(Enum):
    """How far a crossing has got. From AT_THE_ENTRY to OFF_PLAN it has a nominal trajectory."""

    WAITING = auto()  # before the zone, under its driver
    UNCONTROLLED = auto()  # under its driver or braking fully, and it could stop before its line
    STRANDED = auto()  # the same, but it lost control too late to stop before its line
    AT_THE_ENTRY = auto()  # held outside the zone
    APPROACHING = auto()
    AT_THE_LINE = auto()  # braking for its hold line, or standing there
    COMMITTED = auto()
    OFF_PLAN = auto()  # committed in `flow`, but too far off its plan for others to rely on it
    HANDED_OVER = auto()  # through in `fail_safe`, but it could still stop in a follower's way
    LEFT = auto()  # over, and kept only to be signed off


_COMMITTED = (Mode.COMMITTED, Mode.OFF_PLAN)
_PHASES = {
    Mode.WAITING: Phase.WAITING,
    Mode.UNCONTROLLED: Phase.STOPPING,
    Mode.STRANDED: Phase.STOPPING,
    Mode.AT_THE_ENTRY: Phase.APPROACHING,
    Mode.APPROACHING: Phase.APPROACHING,
    Mode.AT_THE_LINE: Phase.APPROACHING,
    Mode.COMMITTED: Phase.COMMITTED,
    Mode.OFF_PLAN: Phase.STOPPING,
    Mode.HANDED_OVER: Phase.COMMITTED,
    Mode.LEFT: Phase.LEFT,
}


class Crossing:
    def __init__(
        self,
        ego: Ego,
        registration: Registration,
        planner: Planner,
        scheduler: Scheduler,
        priority: int = 0,
    ) -> None:
        self.mode = Mode.WAITING
        self.registration = registration
        self.nominal: NominalTrajectory | None = None
        self.neighbours = others = Neighbours(
            ego.junction, registration, ego.settings.rules.headway_s
        )
        self.deliberation = Deliberation(ego, registration, others, planner, scheduler, priority)
        self.claim = Claim(others)
        self.supervisor = Supervisor(ego, others, self.claim)
        self._admission = Admission(others, ego.settings.protocol.lease_s)
        self.gate = Gate(ego, others, self._admission, self.deliberation.optimizer)
        self._wavering = Wavering(ego.settings.protocol, others)
        self._ego, self._shadow = ego, ego.settings.vehicle.shadow
        self._commitment: Motion | None = None  # in `flow`: as announced, whatever the clock does
        self._held_outside: Wait | None = None
        self._news: Roster | None = None  # heard, and not yet deliberated on

    @property
    def committed(self) -> bool:
        return self.mode in _COMMITTED

    @property
    def wait(self) -> Wait | None:
        return self._held_outside if self.mode is Mode.AT_THE_ENTRY else self.deliberation.wait

    @property
    def authority_m(self) -> float:
        """How far the front bumper may go."""
        ego = self._ego
        if self.mode in (Mode.WAITING, Mode.AT_THE_ENTRY):
            return 0.0
        return min(self.supervisor.authority.line_m, ego.end_m if self.committed else ego.hold_m)

    def reason(self, now_s: float) -> str:
        """What has just happened to the car, or else whom it is losing time to."""
        cause = self.supervisor.alert(now_s) or self.wait
        return "" if cause is None else cause.text

    def hear(self, roster: Roster) -> None:
        observer, neighbours = self._ego.observer, self.neighbours
        place, outside = self.deliberation.ticket.key, not self._ego.is_inside
        neighbours.update(roster, place, observer.time_s, observer.position_m, outside)
        self._admission.review(outside)
        self.claim.review()
        self._news = roster

    def take_control(self, now_s: float) -> None:
        """Start the nominal from the estimate."""
        ego, deliberation = self._ego, self.deliberation
        claims = self.mode in (Mode.STRANDED, Mode.COMMITTED) or ego.may_pass_the_line()
        self.mode = Mode.APPROACHING
        if ego.fail_safe and claims:
            # Its turn says when it may go on. Cars that wait for it would never give it a place.
            self.mode = Mode.COMMITTED
            deliberation.ticket.seize()
        self.nominal = NominalTrajectory(ego, now_s, deliberation.optimizer.crossing_speed_mps)
        deliberation.replanning.request()
        if ego.held:
            # The brakes, which may be fully on, first ease to the holding force.
            deliberation.replanning.rest_until(now_s + ego.limits.release_s)

    def give_up_control(self) -> None:
        if self.nominal is None:
            return
        stranded = self.committed and not self.can_still_stop()
        self._withdraw()
        self.supervisor.stand_down()
        self.mode, self.nominal = Mode.STRANDED if stranded else Mode.UNCONTROLLED, None

    def hand_over(self) -> None:
        self.mode, self.nominal = Mode.HANDED_OVER if self._ego.fail_safe else Mode.LEFT, None
        self.supervisor.stand_down()
        self.deliberation.ticket.seize()

    def leave(self) -> None:
        self.mode = Mode.LEFT

    def can_still_stop(self) -> bool:
        return self.supervisor.can_still_stop(self.nominal)

    def may_coast(self) -> bool:
        """For a car that its driver is slowing: whether it is safe to hold its speed for a tick."""
        ego, supervisor = self._ego, self.supervisor
        position_m, speed_mps = ego.observer.ahead
        supervisor.renew_authority(position_m, max(speed_mps, 0.0))
        state = position_m + 2 * ego.tick_s * speed_mps, speed_mps
        if ego.standing or (ego.is_inside and not self._admission.registered):
            return False
        guard = ego.limits.guard_brake_mps2
        if not ego.is_inside:
            return stops_by(ego.short_of_m(0.0), *state, guard) or not self.gate.objection(*state)
        past_the_line = ego.fail_safe and self.mode is Mode.STRANDED
        in_time = past_the_line or stops_by(ego.stop_m, *state, guard)
        return in_time and supervisor.objection(*state) is None

    def follow_the_clock(self, jump_s: float) -> None:
        """After a jump or a stall, carry on from the point of the plan where the car really is."""
        ego, nominal = self._ego, self.nominal
        if nominal is None or self._commitment is None:
            return  # nobody relies on its plan, so it stops
        position_m, speed_mps = ego.observer.ahead
        shift_s = ego.ahead_s - nominal.motion.time_at(position_m)
        late_m = min(abs(shift_s), abs(shift_s - jump_s)) * speed_mps
        if late_m > ego.limits.margins.position_m:
            self.mode = Mode.OFF_PLAN
        nominal.shift(shift_s)

    def supervise(self, now_s: float) -> Fault | None:
        """Make this tick's nominal safe. Returns a fault if only full braking is left."""
        assert self.nominal is not None
        ratio = self.supervisor.watch_the_tube(self.nominal)
        if ratio > 1:
            self._leave_the_tube(now_s, ratio)
        if self.committed and (danger := self._reconsider(now_s, self.nominal)):
            return danger
        if self._hold_outside(self.nominal):
            self.supervisor.keep_clear(now_s, self.nominal)
        elif self._commitment is None:
            self._guard(now_s, self.nominal)
        self.nominal.advance(now_s)
        return None

    def deliberate(self, now_s: float) -> None:
        """Take a place, commit or plan."""
        roster, self._news = self._news, None
        nominal, deliberation = self.nominal, self.deliberation
        if nominal is None or self._commitment is not None or self.mode is Mode.AT_THE_ENTRY:
            return
        if roster is not None and (own := self.neighbours.own) is not None:
            deliberation.optimizer.note_echo(now_s - own.announcement.stamp_s)
        if not self._admission.registered and not self._shadow:
            return
        if roster is not None and not self.committed and not self._shadow and self._ego.is_inside:
            self._seek_commitment(now_s, nominal, roster)
        if self.mode is Mode.AT_THE_LINE:
            deliberation.review_the_wait(nominal)
        elif self._commitment is None and not self._is_boxed_in(now_s, nominal):
            cars = self.neighbours.predecessors
            if self.committed:
                cars = [car for car in self.neighbours.claimants if self.claim.comes_after(car)]
            cars = self.neighbours.leaders + cars
            if not deliberation.plan(now_s, nominal, cars, self.supervisor.active):
                self.supervisor.report(now_s, Fault(Kind.NO_PLAN))

    def note_position(self) -> None:
        """Once a tick, unless the car is blind."""
        ego = self._ego
        self.neighbours.lane_order.note(ego.ahead_s, *ego.observer.ahead)
        entered = self.mode is Mode.WAITING and ego.is_inside
        stood_in_time = self.mode is Mode.STRANDED and ego.standing and not ego.may_pass_the_line()
        if entered or stood_in_time:
            self.mode = Mode.UNCONTROLLED

    def standing(self, driver_has_it: bool) -> Standing:
        """What the others may assume of the car."""
        ego, mode, nominal = self._ego, self.mode, self.nominal
        blocking = mode in (Mode.STRANDED, Mode.OFF_PLAN)
        if mode in (Mode.UNCONTROLLED, Mode.APPROACHING, Mode.AT_THE_LINE):
            # Tracking a nominal that can stop, the car can too, whatever the noise makes it seem.
            may_pass = ego.may_pass_the_line() and (nominal is None or not self.can_still_stop())
            blocking = may_pass or (driver_has_it and not ego.standing)
        motion = None if nominal is None or mode is Mode.OFF_PLAN else nominal.motion
        plan = None if motion is None else self._commitment or motion
        if mode is Mode.HANDED_OVER:
            plan = ego.coasting()
        abides = not driver_has_it or mode is Mode.HANDED_OVER
        return Standing(
            phase=_PHASES[mode],
            blocking=blocking,
            wavering=self._wavering.cause is not None,
            turn=self.claim.turn if abides else None,
            nominal=motion,
            plan=plan,
            roster_heard_s=self.neighbours.roster.stamp_s if self.neighbours.roster else 0.0,
        )

    def _withdraw(self) -> None:
        if self.committed:
            self.mode = Mode.APPROACHING
        self._commitment = None
        self._wavering.stop()
        self.deliberation.replanning.request()
        self.deliberation.ticket.withdraw()

    def _leave_the_tube(self, now_s: float, ratio: float) -> None:
        if self.committed and self.can_still_stop():
            self._withdraw()
        if self._commitment is not None:
            self.supervisor.report(now_s, Fault(Kind.TUBE_EXIT_COMMITTED))
            if ratio > _OFF_PLAN_RATIO:
                self.mode = Mode.OFF_PLAN
            return
        self.supervisor.report(now_s, Fault(Kind.TUBE_EXIT))
        self.take_control(now_s)
        self.supervisor.note_fresh_nominal()

    def _reconsider(self, now_s: float, nominal: NominalTrajectory) -> Fault | None:
        """A committed car that hears of trouble ahead stops before its line if it still can."""
        ego, supervisor = self._ego, self.supervisor
        cars = supervisor.off_their_plans()
        if not self.can_still_stop():
            self._wavering.stop()
            at_risk = cars and not ego.fail_safe
            return supervisor.danger(nominal, self.deliberation.ticket.key) if at_risk else None
        if not cars and not ego.fail_safe and self._wavering.review(now_s):
            state = nominal.motion.state(ego.ahead_s + ego.tick_s)
            if self._wavering.cause is not None and supervisor.objection(*state) is None:
                cars = [self._wavering.cause]
        if cars:
            supervisor.report(now_s, Fault(Kind.COMMITMENT_WITHDRAWN, cars[0].name))
            self._withdraw()
        return None

    def _hold_outside(self, nominal: NominalTrajectory) -> bool:
        holding = self.mode is Mode.AT_THE_ENTRY
        self._held_outside = None
        if not self._shadow and not self.committed:
            self._held_outside = self.gate.hold(nominal, holding)
        if self._held_outside is not None:
            self.mode = Mode.AT_THE_ENTRY
        elif holding:
            self.mode = Mode.APPROACHING
            self.deliberation.replanning.request()
        return self._held_outside is not None

    def _guard(self, now_s: float, nominal: NominalTrajectory) -> None:
        supervisor, deliberation = self.supervisor, self.deliberation
        if not self._shadow:
            if not self.committed and supervisor.hold_at_the_line(
                now_s, nominal, deliberation.release_s
            ):
                self.mode = Mode.AT_THE_LINE
            if not self._admission.registered:
                supervisor.stop_unregistered(now_s, nominal)
        if supervisor.keep_clear(now_s, nominal):
            deliberation.replanning.request()
            if self.mode is Mode.AT_THE_LINE:
                self.mode = Mode.APPROACHING

    def _seek_commitment(self, now_s: float, nominal: NominalTrajectory, roster: Roster) -> None:
        deliberation, before = self.deliberation, self.deliberation.ticket.key
        deliberation.join_the_order(nominal)
        if deliberation.ticket.key != before:
            self.hear(roster)
        earlier = deliberation.try_to_commit(now_s, nominal, self.mode is Mode.AT_THE_LINE)
        if earlier is not None:
            self.mode = Mode.COMMITTED
            self._commitment = None if self._ego.fail_safe else nominal.motion
            self._wavering.note_commitment(earlier)

    def _is_boxed_in(self, now_s: float, nominal: NominalTrajectory) -> bool:
        """Whether it has just planned, and stands where the supervisor would stop any plan."""
        ego = self._ego
        position_m, speed_mps = nominal.motion.state(ego.ahead_s)
        if speed_mps > 0 or now_s > self.deliberation.replanning.planned_s + EPISODE_S / 2:
            return False
        return self.supervisor.objection(position_m + 0.01 * ego.car.length_m, 0.0) is not None
