"""One trip through the junction: joining the order, planning, committing, and being supervised."""

from __future__ import annotations

from enum import Enum, auto

from hrcs_core.records import Announcement, Phase, Registration, Roster
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.coordination.announcements import Announcer
from hrcs_vehicle.coordination.commit_rule import Wait, permission
from hrcs_vehicle.coordination.forecast import Forecast
from hrcs_vehicle.coordination.neighbours import Neighbour, Neighbours
from hrcs_vehicle.coordination.order import Ticket
from hrcs_vehicle.coordination.schedulers import Scheduler
from hrcs_vehicle.faults import Fault, Kind
from hrcs_vehicle.planning import Planner
from hrcs_vehicle.planning.optimizer import TrajectoryOptimizer
from hrcs_vehicle.planning.replanning import Replanning
from hrcs_vehicle.safety.interventions import limit_entry
from hrcs_vehicle.safety.supervisor import EPISODE_S, Intervention, Supervisor

_OFF_PLAN_RATIO = 2.0  # of the tube, beyond which others must not rely on a commitment


class Mode(Enum):
    """How far a crossing has got. From APPROACHING to OFF_PLAN it has a nominal trajectory."""

    WAITING = auto()  # before the zone, under its driver
    UNCONTROLLED = auto()  # in the zone, under its driver or braking fully
    APPROACHING = auto()
    AT_THE_LINE = auto()  # braking for its hold line, or standing there
    COMMITTED = auto()
    OFF_PLAN = auto()  # committed, but too far off its plan for others to rely on it
    LEFT = auto()  # over, and kept only to be signed off


class Crossing:
    def __init__(
        self, ego: Ego, registration: Registration, planner: Planner, scheduler: Scheduler
    ) -> None:
        self.mode = Mode.WAITING
        self.registration = registration
        self.neighbours = Neighbours(ego.junction, registration, ego.settings.rules.headway_s)
        self.optimizer = TrajectoryOptimizer(ego, planner)
        self.supervisor = Supervisor(ego, self.neighbours)
        self.nominal: NominalTrajectory | None = None
        self.wait: Wait | None = None  # whom it is losing time to
        self._ego, self._shadow = ego, ego.settings.vehicle.shadow
        self._ticket = Ticket(registration, self.neighbours)
        self._forecast = Forecast(ego, registration, scheduler, self.optimizer.crossing_speed_mps)
        self._replanning = Replanning()
        self._commitment: Motion | None = None  # as announced, whatever the clock does after
        self._news: Roster | None = None  # heard, and not yet deliberated on

    @property
    def committed(self) -> bool:
        return self.mode in (Mode.COMMITTED, Mode.OFF_PLAN)

    def reason(self, now_s: float) -> str:
        """What has just happened to the car, or else whom it is losing time to."""
        cause = self.supervisor.alert(now_s) or self.wait
        return "" if cause is None else cause.text

    def hear(self, roster: Roster) -> None:
        observer, waiting = self._ego.observer, self.mode is Mode.WAITING
        self.neighbours.update(
            roster, self._ticket.key, observer.time_s, observer.position_m, waiting
        )
        self._news = roster

    def entry_speed_mps(self) -> float | Wait:
        """The fastest that the car could enter by the next tick, or why it may not."""
        ego, leaders = self._ego, self.neighbours.leaders
        if not self.neighbours.registered and not self._shadow:
            return Wait("not in the coordinator's roster")
        wanted_mps = self.optimizer.entry_speed_mps(ego.ahead_s - ego.limits.lead_s, leaders)
        speed_mps, leader = limit_entry(ego, leaders, wanted_mps)
        if speed_mps < ego.settings.planner.min_speed_mps and leaders:
            return Wait("too close behind {} to enter", (leader or leaders[0]).name)
        return speed_mps

    def take_control(self, now_s: float) -> None:
        """Start the nominal from the estimate."""
        ego = self._ego
        self.mode = Mode.APPROACHING
        self.nominal = NominalTrajectory(ego, now_s, self.optimizer.crossing_speed_mps)
        self._replanning.request()
        if ego.held:
            # The brakes, which may be fully on, first ease to the holding force.
            self._replanning.rest_until(now_s + 4 * ego.car.lag_s)

    def give_up_control(self) -> None:
        self._withdraw()
        self.supervisor.stand_down()
        if self.nominal is not None:
            self.mode, self.nominal = Mode.UNCONTROLLED, None

    def leave(self) -> None:
        self.mode = Mode.LEFT

    def can_still_stop(self) -> bool:
        return self.supervisor.can_still_stop(self.nominal)

    def follow_the_clock(self, jump_s: float) -> None:
        """After a jump or a stall, carry on from the point of the plan where the car really is."""
        ego, nominal = self._ego, self.nominal
        assert nominal is not None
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
        if self.committed and (cars := self.supervisor.off_their_plans()):
            if self.can_still_stop():
                self.supervisor.report(now_s, Fault(Kind.COMMITMENT_WITHDRAWN, cars[0].name))
                self._withdraw()
            elif danger := self.supervisor.danger(self.nominal, self._ticket.key):
                return danger
        if not self.committed:
            done = self.supervisor.guard(now_s, self.nominal, self._release_s)
            if done is Intervention.STOP_AT_THE_LINE:
                self.mode = Mode.AT_THE_LINE
            elif done is Intervention.KEEP_BEHIND:
                self.mode = Mode.APPROACHING
                self._replanning.request()
        self.nominal.advance(now_s)
        return None

    def deliberate(self, now_s: float) -> None:
        """Take a place, commit or plan. What changes here starts at the next tick."""
        news, self._news = self._news is not None, None
        if self.nominal is None or self.committed:
            return
        ego = self._ego
        start_s = ego.ahead_s + ego.tick_s
        if news and not self._shadow:
            self._join_the_order(start_s)
            near = (
                self.nominal.motion.state(start_s)[0] >= ego.hold_m - ego.limits.commit_distance_m
            )
            if near and self._replanning.may_commit(now_s):
                self._try_to_commit(now_s, start_s)
        if not self.committed and (self.neighbours.registered or self._shadow):
            self._plan(now_s, start_s, news)

    def announce(
        self, announcer: Announcer, now_s: float, blind: bool, driver_has_it: bool
    ) -> Announcement | None:
        ego, nominal = self._ego, self.nominal
        if self.mode is Mode.WAITING and ego.observer.position_m >= 0:
            self.mode = Mode.UNCONTROLLED
        if self._shadow:
            return None
        motion = None
        if nominal is not None and self.mode is not Mode.OFF_PLAN:
            announcer.note_nominal(ego, nominal.motion)
            motion = self._commitment or nominal.motion
        elif not blind:
            announcer.note_estimate(ego)
        phase, blocking = _PHASES[self.mode], self.mode is Mode.OFF_PLAN
        if self.mode in (Mode.UNCONTROLLED, Mode.APPROACHING, Mode.AT_THE_LINE):
            blocking = (driver_has_it and not ego.standing) or ego.may_pass_the_line()
        return announcer.announce(
            ego, now_s, self.registration, phase, blocking, motion, self._ticket, self._forecast
        )

    @property
    def _cars_first(self) -> list[Neighbour]:
        return self.neighbours.leaders + self.neighbours.predecessors

    def _withdraw(self) -> None:
        if self.committed:
            self.mode = Mode.APPROACHING
        self._commitment = None
        self._replanning.request()
        self._ticket.withdraw()

    def _leave_the_tube(self, now_s: float, ratio: float) -> None:
        if self.committed and not self.can_still_stop():
            self.supervisor.report(now_s, Fault(Kind.TUBE_EXIT_COMMITTED))
            if ratio > _OFF_PLAN_RATIO:
                self.mode = Mode.OFF_PLAN
            return
        self.supervisor.report(now_s, Fault(Kind.TUBE_EXIT))
        if self.committed:
            self._withdraw()
        self.take_control(now_s)
        self.supervisor.note_fresh_nominal()

    def _release_s(self) -> float:
        return self.optimizer.release_s(self._ego.stop_m, self._cars_first)

    def _join_the_order(self, start_s: float) -> None:
        nominal, roster, ticket = self.nominal, self.neighbours.roster, self._ticket
        assert nominal is not None
        before = ticket.key
        if ticket.review():
            past = nominal.until(start_s)
            if self._forecast.ideal_entry_s is None:
                ideal = self.optimizer.plan(past, None, self.neighbours.leaders, whole=True)
                self._forecast.set_ideal(ideal or nominal.motion)
            order, legal = ticket.order()
            first = self._ego.may_pass_the_line()
            ticket.propose(order, legal[0] if first else self._forecast.choose(past, order, legal))
        if roster is not None and ticket.key != before:
            self.hear(roster)

    def _try_to_commit(self, now_s: float, start_s: float) -> None:
        nominal, protocol = self.nominal, self._ego.settings.protocol
        assert nominal is not None
        committed = permission(protocol, self._ticket.place.ticket, self.neighbours, now_s)
        if isinstance(committed, Wait):
            self.wait = committed if self.mode is Mode.AT_THE_LINE else self.wait
            return
        cars = committed + [car for car in self.neighbours.predecessors if car.conflict is None]
        found = self.optimizer.plan(nominal.until(start_s), nominal.motion, cars, whole=True)
        if (
            found is not None
            and found.time_s[-1] - now_s <= protocol.max_commitment_s
            and self.optimizer.keeps_the_rules(found, start_s, committed)
        ):
            nominal.follow(found)
            self.mode, self._commitment = Mode.COMMITTED, found
            self.wait = self.optimizer.held_by(found, start_s, cars)
        else:
            self._replanning.note_failed_commit(now_s)

    def _plan(self, now_s: float, start_s: float, news: bool) -> None:
        nominal, cars, optimizer = self.nominal, self._cars_first, self.optimizer
        assert nominal is not None
        position_m, replanning = nominal.motion.state(start_s)[0], self._replanning
        changed = news and replanning.plans_changed(cars)
        if self.mode is Mode.AT_THE_LINE:
            until_s = nominal.stands_until_s
            if changed and (until_s is None or abs(self._release_s() - until_s) > EPISODE_S):
                nominal.wait_until(self._release_s())
            return
        if changed and optimizer.outdated(nominal.motion, position_m, cars):
            replanning.request()
        due = replanning.requested or optimizer.horizon_moved(position_m)
        if not due or not replanning.may_plan(now_s) or optimizer.ended(position_m):
            return
        past = nominal.until(start_s)
        found = optimizer.plan(past, nominal.motion, cars)
        replanning.note_plan(now_s, found is not None, self.supervisor.active)
        if found is None:
            self.supervisor.report(now_s, Fault(Kind.NO_PLAN))
            nominal.brake(past, self._ego.limits.comfort_brake_mps2)
            return
        nominal.follow(found)
        self.wait = optimizer.held_by(found, start_s, cars)
        if self._ticket.place.ticket:
            self._forecast.promise(found)


_PHASES = {
    Mode.WAITING: Phase.WAITING,
    Mode.UNCONTROLLED: Phase.STOPPING,
    Mode.APPROACHING: Phase.APPROACHING,
    Mode.AT_THE_LINE: Phase.APPROACHING,
    Mode.COMMITTED: Phase.COMMITTED,
    Mode.OFF_PLAN: Phase.STOPPING,
    Mode.LEFT: Phase.LEFT,
}
