"""The slow half of a crossing's tick: a place in the order, a commitment, and a plan."""

from __future__ import annotations

import math

from hrcs_core.records import Registration
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.coordination.commit_rule import Wait, permission
from hrcs_vehicle.coordination.forecast import Forecast
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.coordination.order import Ticket
from hrcs_vehicle.coordination.schedulers import Scheduler
from hrcs_vehicle.planning import Planner
from hrcs_vehicle.planning.optimizer import TrajectoryOptimizer
from hrcs_vehicle.planning.replanning import Replanning
from hrcs_vehicle.safety.supervisor import EPISODE_S

_USABLE_SHARE = 0.7  # of a commitment; the rest is for pulling away, and for slower curves
_NEWS_PERIODS = 3  # for news of all cars to come, once it is asked for


class Deliberation:
    """What it changes in the nominal trajectory starts at the next tick."""

    def __init__(
        self,
        ego: Ego,
        registration: Registration,
        neighbours: Neighbours,
        planner: Planner,
        scheduler: Scheduler,
        priority: int,
    ) -> None:
        self.ticket = Ticket(registration, neighbours)
        self.optimizer = TrajectoryOptimizer(ego, planner)
        crossing_mps = self.optimizer.crossing_speed_mps
        self.forecast = Forecast(ego, registration, scheduler, crossing_mps, priority)
        self.replanning = Replanning()
        self.wait: Wait | None = None  # whom the car is losing time to
        self._ego, self._neighbours = ego, neighbours
        self._leaders_tickets: list[int] = []
        self._chosen_at = 0  # the version of the order in which it last chose its place
        self._review_s = math.inf

    @property
    def needs_everyone(self) -> bool:
        """Whether it may soon choose a place, and so needs news of all cars."""
        period_s = 1 / self._ego.settings.protocol.rate_hz
        return not self.ticket.placed or self._review_s < self._start_s + _NEWS_PERIODS * period_s

    def limit_speed(self, driver_mps: float | None) -> None:
        if self.optimizer.limit_speed(math.inf if driver_mps is None else driver_mps):
            self.replanning.request()

    def join_the_order(self, nominal: NominalTrajectory) -> None:
        ticket, forecast = self.ticket, self.forecast
        # With priority it moves up as soon as it learns of it, and again after each leader has.
        leaders = [car.announcement.place.ticket for car in self._neighbours.leaders]
        moved = forecast.urgency and not set(leaders) <= set(self._leaders_tickets)
        if forecast.note_followers(self._neighbours.followers(), nominal.motion) or moved:
            self._review_s = -math.inf
        self._leaders_tickets = leaders
        if self._is_too_slow() and not self._ego.fail_safe:
            ticket.withdraw()  # so that only its own lane waits
        elif ticket.review():
            self._propose(nominal)
        elif ticket.placed and self._is_review_due():
            self._move(nominal)

    def _propose(self, nominal: NominalTrajectory) -> None:
        ticket, forecast = self.ticket, self.forecast
        past = nominal.until(self._start_s)
        if forecast.ideal_entry_s is None:
            ideal = self.optimizer.plan(past, None, self._neighbours.leaders, whole=True)
            forecast.set_ideal(ideal or nominal.motion)
        order, legal = ticket.order()
        if self._ego.may_pass_the_line():
            index = legal[0]
        elif (was := ticket.index_in(order)) is not None and was in legal:
            index = forecast.reconsider(past, order, legal, was)
        else:
            index = forecast.choose(past, order, legal)
        self._ask_for(order, index)

    def _is_review_due(self) -> bool:
        """After a change of the order, cars look again from front to back, a period apart.

        So two seldom ask at once, and a longer queue does not make a tick cost more.
        """
        roster = self._neighbours.roster
        assert roster is not None
        changed = roster.order.version != self._chosen_at
        if changed and self.forecast.may_move and self._review_s == math.inf:
            tickets, own = roster.order.tickets, self.ticket.place.ticket
            periods = _NEWS_PERIODS + (tickets.index(own) if own in tickets else 0)
            self._review_s = self._start_s + periods / self._ego.settings.protocol.rate_hz
        return self._start_s >= self._review_s

    def _move(self, nominal: NominalTrajectory) -> None:
        """Take another place if priority calls for it, or if that now saves time in all."""
        order, legal = self.ticket.order()
        index = self.ticket.index_in(order)
        assert index is not None and self._neighbours.roster is not None
        self._chosen_at, self._review_s = self._neighbours.roster.order.version, math.inf
        if len(legal) > 1 and index in legal and not self._ego.may_pass_the_line():
            better = self.forecast.reconsider(nominal.until(self._start_s), order, legal, index)
            if better != index:
                self._ask_for(order, better)

    def _ask_for(self, order: list[Neighbour], index: int) -> None:
        self.ticket.propose(order, index)
        self._chosen_at, self._review_s = self.ticket.place.version + 1, math.inf

    def try_to_commit(
        self, now_s: float, nominal: NominalTrajectory, at_the_line: bool
    ) -> list[Neighbour] | None:
        """If it may, put the car on a plan to the end. Returns the cars that go before it."""
        ego, start_s, protocol = self._ego, self._start_s, self._ego.settings.protocol
        far = nominal.motion.state(start_s)[0] < ego.hold_m - ego.limits.commit_distance_m
        if far or not self.replanning.may_commit(now_s):
            return None
        earlier = permission(protocol, self.ticket.place.ticket, self._neighbours, now_s)
        if self._is_too_slow() and not ego.fail_safe:
            earlier = Wait("the driver's speed is too low for protocol.max_commitment_s")
        if isinstance(earlier, Wait):
            self.wait = earlier if at_the_line else self.wait
            return None
        cars = earlier + [car for car in self._neighbours.predecessors if car.conflict is None]
        self.optimizer.note_claim(now_s)
        found = self.optimizer.plan(nominal.until(start_s), nominal.motion, cars, whole=True)
        if (
            found is None
            or (found.time_s[-1] - now_s > protocol.max_commitment_s and not self._is_too_slow())
            or not self.optimizer.keeps_the_rules(found, start_s, earlier)
        ):
            self.replanning.note_failed_commit(now_s)
            return None
        self._follow(nominal, found, cars)
        self._review_s = math.inf
        return earlier

    def plan(
        self, now_s: float, nominal: NominalTrajectory, cars: list[Neighbour], supervised: bool
    ) -> bool:
        """Plan behind these cars, if a plan is due. False if the planner found none."""
        optimizer, replanning = self.optimizer, self.replanning
        position_m = nominal.motion.state(self._start_s)[0]
        if replanning.plans_changed(cars) and optimizer.outdated(nominal.motion, position_m, cars):
            replanning.request()
        due = replanning.requested or optimizer.horizon_moved(position_m)
        if not due or not replanning.may_plan(now_s) or optimizer.ended(position_m):
            return True
        past = nominal.until(self._start_s)
        found = optimizer.plan(past, nominal.motion, cars)
        replanning.note_plan(now_s, found is not None, supervised)
        if found is None:
            nominal.brake(past, self._ego.limits.comfort_brake_mps2)
            return False
        self._follow(nominal, found, cars)
        if self.ticket.place.ticket:
            self.forecast.promise(found)
        return True

    def release_s(self) -> float:
        """About when the car could pull away from its hold line."""
        neighbours = self._neighbours
        return self.optimizer.release_s(
            self._ego.stop_m, neighbours.leaders + neighbours.predecessors
        )

    def review_the_wait(self, nominal: NominalTrajectory) -> None:
        """Keep up to date the time at which a car at its line tells others that it will leave."""
        neighbours, until_s = self._neighbours, nominal.stands_until_s
        if self.replanning.plans_changed(neighbours.leaders + neighbours.predecessors):
            release_s = self.release_s()
            if until_s is None or abs(release_s - until_s) > EPISODE_S:
                nominal.wait_until(release_s)

    def _is_too_slow(self) -> bool:
        """Whether its driver leaves it no time to cross. In `fail_safe` no claim has to run out."""
        takes_s = self.optimizer.slowed_crossing_s(self._ego.stop_m)
        return takes_s > _USABLE_SHARE * self._ego.settings.protocol.max_commitment_s

    @property
    def _start_s(self) -> float:
        return self._ego.ahead_s + self._ego.tick_s

    def _follow(self, nominal: NominalTrajectory, plan: Motion, cars: list[Neighbour]) -> None:
        nominal.follow(plan)
        self.wait = self.optimizer.held_by(plan, self._start_s, cars)
