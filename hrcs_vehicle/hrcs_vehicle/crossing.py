"""One trip through the junction: joining the order, planning, committing, and being supervised."""

from __future__ import annotations

import math

from hrcs_core.junction import ConflictKind
from hrcs_core.records import Phase, Registration, Roster
from hrcs_core.trajectory import plan_key
from hrcs_vehicle.assignment import Assignment
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.nominal import Nominal
from hrcs_vehicle.coordination.neighbours import Neighbour, Traffic, order_key
from hrcs_vehicle.coordination.placement import Placement
from hrcs_vehicle.coordination.right_of_way import RightOfWay
from hrcs_vehicle.coordination.schedulers import Scheduler
from hrcs_vehicle.planning import Planner
from hrcs_vehicle.planning.optimizer import Pilot
from hrcs_vehicle.safety.supervisor import largest

_RETRY_S = 0.2  # between solves that the supervisor or a failure calls for
_EPISODE_S = 1.0  # overrides closer together than this count as one
_ASTRAY_STRAIN = 2.0


class Crossing:
    """`nominal` is None while the controller does not drive."""

    def __init__(
        self, job: Assignment, registration: Registration, planner: Planner, scheduler: Scheduler
    ) -> None:
        settings = job.settings
        self.registration = registration
        self.traffic = Traffic(job.junction, registration, settings.rules.headway_s)
        self.right_of_way = RightOfWay(settings.protocol, registration, self.traffic)
        self.pilot = Pilot(
            settings, job.car, job.envelope, job.route, job.supervisor.stop_m, planner
        )
        self.placement = Placement(job, registration, scheduler, self.pilot.crossing_speed_mps)
        self.nominal: Nominal | None = None
        self.commitment: Motion | None = None  # as announced, whatever the clock does after
        self.entered = self.supervised = False
        self.astray = False  # committed, but too far off its plan for others to rely on it
        self._held = self._alert = ""
        self._alerted_s = -math.inf
        self.interventions = self.tube_exits = 0
        self._job, self._shadow = job, settings.vehicle.shadow
        self._commit_m = job.hold_m - max(
            settings.protocol.commit_distance_m, 1.2 * job.envelope.comfort_distance_m
        )
        self._news = self._needs_plan = self._at_line = self._outside_tube = False
        self._planned_on: list[bytes] = []
        self._plan_after_s = self._commit_after_s = self._overridden_s = -math.inf

    @property
    def committed(self) -> bool:
        return self.commitment is not None

    def reason(self, now_s: float) -> str:
        """What has just happened to the car, or else whom it is losing time to."""
        return self._alert if abs(now_s - self._alerted_s) < _EPISODE_S else self._held

    def hear(self, roster: Roster) -> None:
        estimator = self._job.estimator
        position_m = estimator.position_m
        self.traffic.update(
            roster, self.right_of_way.key, estimator.time_s, position_m, not self.entered
        )
        self._news = True

    def entry_speed_mps(self) -> tuple[float, str]:
        """The fastest that the car could enter by the next tick; or else -1, and why not."""
        job, leaders = self._job, self.traffic.leaders
        if not self.traffic.registered and not self._shadow:
            return -1.0, "not in the coordinator's roster"
        tube, lead_s = job.envelope.tube, job.envelope.lead_s
        next_s = job.ahead_s + 2 * job.tick_s

        def in_the_way(speed_mps: float) -> Neighbour | None:
            speed_mps += tube.estimate_mps
            position_m = tube.estimate_m + speed_mps * (lead_s + 2 * job.tick_s)
            return job.supervisor.too_close_to(leaders, next_s, position_m, speed_mps)

        fastest = self.pilot.entry_speed_mps(job.ahead_s - lead_s, leaders)
        speed_mps = largest(lambda v: in_the_way(v) is None, 0.0, max(fastest, 0.0))
        if speed_mps < job.envelope.limits.min_speed_mps and leaders:
            return -1.0, f"too close behind {(in_the_way(speed_mps) or leaders[0]).name} to enter"
        return speed_mps, ""

    def take_control(self, now_s: float) -> None:
        """Start the nominal from the estimate."""
        job = self._job
        self.nominal = Nominal(job, now_s, self.pilot.crossing_speed_mps)
        self.entered, self._needs_plan, self._at_line = True, True, False
        if job.held:
            # The brakes, which may be fully on, first ease to the holding force.
            self._plan_after_s = self._commit_after_s = now_s + 4 * job.car.lag_s

    def give_up_control(self) -> None:
        self.nominal, self.supervised = None, False
        self._withdraw()

    def can_still_stop(self) -> bool:
        """Whether braking now would keep the car before its hold line."""
        job = self._job
        position_m, speed_mps = job.estimator.ahead
        if self.nominal is not None and not self._outside_tube:
            position_m, speed_mps = self.nominal.motion.state(job.ahead_s)
        return job.supervisor.stops_in_time(position_m, speed_mps, job.envelope.guard_brake_mps2)

    def follow_the_clock(self, now_s: float, jump_s: float) -> None:
        """After a jump or a stall, carry on from the point of the plan where the car really is."""
        job, nominal = self._job, self.nominal
        assert nominal is not None
        position_m, speed_mps = job.estimator.ahead
        shift_s = job.ahead_s - nominal.motion.time_at(position_m)
        late_m = min(abs(shift_s), abs(shift_s - jump_s)) * speed_mps
        self.astray |= late_m > job.envelope.margins.position_m
        nominal.motion = nominal.motion.shifted(shift_s)

    def supervise(self, now_s: float) -> str:
        """Make this tick's nominal safe. Returns a reason if only full braking is left."""
        assert self.nominal is not None
        self.supervised = False
        self._watch_the_tube(now_s)
        if self.committed and (trouble := self._reconsider(now_s)):
            return trouble
        if not self.committed:
            self._guard(now_s)
        self.nominal.advance(now_s)
        return ""

    def deliberate(self, now_s: float) -> None:
        """Take a place, commit or plan. What changes here starts at the next tick."""
        news, self._news = self._news, False
        if self.nominal is None or self.committed:
            return
        start_s = self._job.ahead_s + self._job.tick_s
        if news and not self._shadow:
            self._join_the_order(start_s)
            position_m = self.nominal.motion.state(start_s)[0]
            if position_m >= self._commit_m and now_s >= self._commit_after_s:
                self._try_to_commit(now_s, start_s)
        if not self.committed and (self.traffic.registered or self._shadow):
            self._plan(now_s, start_s, news)

    @property
    def _cars_first(self) -> list[Neighbour]:
        return self.traffic.leaders + self.traffic.predecessors

    def _withdraw(self) -> None:
        self.commitment, self.astray = None, False
        self._needs_plan = True
        self.right_of_way.withdraw()

    def _watch_the_tube(self, now_s: float) -> None:
        assert self.nominal is not None
        strain = self.nominal.strain() if self._job.settings.tube.enabled else 0.0
        was_outside, self._outside_tube = self._outside_tube, strain > 1
        if not self._outside_tube:
            return
        self.tube_exits += not was_outside
        if self.committed and not self.can_still_stop():
            self._raise(now_s, "left the tube; clearing the junction")
            self.astray |= strain > _ASTRAY_STRAIN
            return
        self._raise(now_s, "left the tube; planning afresh")
        if self.committed:
            self._withdraw()
        self.take_control(now_s)
        self._outside_tube = False

    def _reconsider(self, now_s: float) -> str:
        """A committed car acts only on news that another is off its plan."""
        assert self.nominal is not None
        job, traffic = self._job, self.traffic
        slowing = [car for car in traffic.leaders if car.said.phase != Phase.COMMITTED]
        if not slowing and not traffic.obstacles:
            return ""
        if self.can_still_stop():
            self._raise(
                now_s, f"gave up its commitment for {(slowing + traffic.obstacles)[0].name}"
            )
            self._withdraw()
            return ""
        next_s = job.ahead_s + job.tick_s
        position_m, speed_mps = self.nominal.motion.state(next_s)
        for car in traffic.obstacles:
            assert car.conflict is not None
            merged_m = car.said.position_m - car.route.exit_m + job.route.exit_m
            if car.conflict.kind == ConflictKind.MERGING and car.passed:
                slowing += [car] if merged_m > position_m else []
            elif position_m < car.conflict.start_m and self._went_first(car):
                return f"{car.name} is in the way"
        if ahead := job.supervisor.too_close_to(slowing, next_s, position_m, speed_mps):
            return f"{ahead.name} is stopping ahead"
        return ""

    def _went_first(self, car: Neighbour) -> bool:
        """Whether braking beats driving on: not if the other was to cross after this car."""
        assert car.conflict is not None
        inside = car.said.position_m > car.conflict.other_start_m
        return inside or order_key(car.said) < self.right_of_way.key

    def _guard(self, now_s: float) -> None:
        job, nominal = self._job, self.nominal
        assert nominal is not None
        comfort = job.envelope.limits.max_decel_mps2
        next_s = job.ahead_s + job.tick_s
        if next_s >= nominal.stands_until_s and not self._shadow:
            position_m, speed_mps = nominal.motion.state(next_s)
            if not self.traffic.registered:
                self._raise(now_s, "not in the coordinator's roster")
                nominal.stop(nominal.until(job.ahead_s), comfort)
            if speed_mps > 0 and not job.supervisor.stops_in_time(position_m, speed_mps, comfort):
                self._at_line = True
                if nominal.stop_at_the_line(self._release_s()) > 1.01 * comfort:
                    self._override(now_s, "braking hard for the hold line")
        if leader := nominal.keep_behind(self.traffic.leaders):
            self._override(now_s, f"supervisor: keeping clear of {leader.name}")
            self._needs_plan, self._at_line = True, False
            nominal.stands_until_s = -math.inf

    def _override(self, now_s: float, reason: str) -> None:
        self.interventions += now_s - self._overridden_s > _EPISODE_S
        self.supervised, self._overridden_s = True, now_s
        self._raise(now_s, reason)

    def _raise(self, now_s: float, alert: str) -> None:
        self._alert, self._alerted_s = alert, now_s

    def _release_s(self) -> float:
        return self.pilot.release_s(self._job.supervisor.stop_m, self._cars_first)

    def _join_the_order(self, start_s: float) -> None:
        nominal, roster = self.nominal, self.traffic.roster
        assert nominal is not None
        before = self.right_of_way.key
        if self.right_of_way.review():
            past = nominal.until(start_s)
            if self.placement.ideal_entry_s is None:
                ideal = self.pilot.plan(past, None, self.traffic.leaders, whole=True)
                self.placement.set_ideal(ideal or nominal.motion)
            order, legal = self.right_of_way.order()
            first = self._job.may_pass_the_line()
            index = legal[0] if first else self.placement.choose(past, order, legal)
            self.right_of_way.propose(order, index)
        if roster is not None and self.right_of_way.key != before:
            self.hear(roster)

    def _try_to_commit(self, now_s: float, start_s: float) -> None:
        nominal = self.nominal
        assert nominal is not None
        reason, committed = self.right_of_way.permission(now_s)
        if reason:
            self._held = reason if self._at_line else self._held
            return
        cars = committed + [car for car in self.traffic.predecessors if car.conflict is None]
        found = self.pilot.plan(nominal.until(start_s), nominal.motion, cars, whole=True)
        if (
            found is not None
            and found.time_s[-1] - now_s <= self._job.settings.protocol.max_commitment_s
            and self.pilot.keeps_the_rules(found, start_s, committed)
        ):
            nominal.motion, nominal.stands_until_s = found, -math.inf
            self.commitment, self._at_line = found, False
            self._held = self.pilot.held_by(found, start_s, cars)
        else:
            self._commit_after_s = now_s + _RETRY_S

    def _plan(self, now_s: float, start_s: float, news: bool) -> None:
        nominal, cars = self.nominal, self._cars_first
        assert nominal is not None
        position_m = nominal.motion.state(start_s)[0]
        if news and (plans := [plan_key(car.said.plan) for car in cars]) != self._planned_on:
            self._planned_on = plans
            if not self._at_line:
                self._needs_plan |= self.pilot.outdated(nominal.motion, position_m, cars)
            elif abs((release_s := self._release_s()) - nominal.stands_until_s) > _EPISODE_S:
                nominal.wait_until(release_s)
        due = self._needs_plan or self.pilot.horizon_moved(position_m)
        if self._at_line or not due or now_s < self._plan_after_s or self.pilot.ended(position_m):
            return
        past = nominal.until(start_s)
        found = self.pilot.plan(past, nominal.motion, cars)
        self._needs_plan = found is None
        if found is None:
            self._raise(now_s, "no plan found; stopping")
            nominal.stop(past, self._job.envelope.limits.max_decel_mps2)
        else:
            nominal.motion = found
            self._held = self.pilot.held_by(found, start_s, cars)
            if self.right_of_way.place.ticket:
                self.placement.promise(found)
        nominal.stands_until_s = -math.inf
        if found is None or self.supervised:
            self._plan_after_s = now_s + _RETRY_S
