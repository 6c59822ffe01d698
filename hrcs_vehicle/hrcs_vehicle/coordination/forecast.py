"""A car's dealings with the scheduler: its ideal time, its choice, and its bound on setbacks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hrcs_core.records import Announcement, Registration
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.coordination.schedulers import (
    Candidate,
    Scheduler,
    better_place,
    candidate,
    earliest,
    insertion,
)
from hrcs_vehicle.coordination.separations import Kind, Spacing, kind_of, separation_s

_KEPT_SPEED = 0.7  # a car that is put back should still cross at this share of its speed
_MILD = 0.7  # of the comfortable braking
_WORTH_A_MOVE = 0.2  # of a headway, in delay saved


class Forecast:
    """When the car could reach the junction, and how late it may be made."""

    def __init__(
        self,
        ego: Ego,
        registration: Registration,
        scheduler: Scheduler,
        speed_mps: float,
        priority: int,
    ) -> None:
        self.priority = priority
        self.urgency = priority  # the highest priority of this car and those behind it
        self.ideal_entry_s: float | None = None
        self._ego, self._registration, self._scheduler = ego, registration, scheduler
        self._crossing_mps = speed_mps
        self._promised_s: float | None = None
        self._due_s = math.inf  # any later, it holds up a follower with priority
        self._spacing = Spacing.of(ego.settings, ego.latency_s if ego.fail_safe else None)

    @property
    def may_move(self) -> bool:
        """Whether the car looks for a better place later on. Other policies choose only once."""
        return self._scheduler is insertion and not self.urgency

    def note_followers(self, followers: Sequence[Announcement], plan: Motion) -> bool:
        """A car with priority takes along those that would hold it up. True if urgency has risen.

        One that is early enough keeps its place: to jump would stop rivals for nobody's gain.
        """
        before, self._due_s = self.urgency, math.inf
        for car in followers:
            if car.priority > before:
                due_s = self._out_of_the_way_s(car, followers)
                self._due_s = min(self._due_s, due_s)
                if plan.time_at(self._ego.route.entry_m) > due_s:
                    self.urgency = max(self.urgency, car.priority)
        return self.urgency > before

    def _out_of_the_way_s(self, car: Announcement, followers: Sequence[Announcement]) -> float:
        """The last entry that leaves this follower a free run, behind the cars in between."""
        between = sorted(
            (other for other in followers if other.position_m > car.position_m),
            key=lambda other: -other.position_m,
        )
        queue = [self._registration, *(other.registration for other in between), car.registration]
        kinds = [self._kind(who) for who in queue]
        free_s = car.stamp_s - float(kinds[-1].time_to_s(car.position_m))
        return free_s - sum(separation_s(*pair) for pair in pairwise(kinds))

    def set_ideal(self, motion: Motion) -> None:
        """From a plan that heeds only the car's own lane: the paper's OCP 3."""
        self.ideal_entry_s = motion.time_at(self._ego.route.entry_m)

    def promise(self, motion: Motion) -> None:
        """Setbacks count from the first plan that the car made for a place in the order."""
        if self._promised_s is None:
            self._promised_s = motion.time_at(self._ego.route.entry_m)

    def latest_entry_s(self, time_s: float, position_m: float, speed_mps: float) -> float:
        """The bound on setbacks; sooner if the car is too near to lose time and cross fast."""
        if self._promised_s is None or self.urgency:
            return time_s
        ego = self._ego
        bound_s = min(self._promised_s + ego.settings.scheduler.max_setback_s, self._due_s)
        brake, accel = _MILD * ego.limits.comfort_brake_mps2, ego.limits.routine_accel_mps2
        crossing = _KEPT_SPEED * self._crossing_mps
        short_m = speed_mps**2 / (2 * brake) + crossing**2 / (2 * accel)
        short_m -= ego.route.entry_m - position_m
        if short_m <= 0:
            return bound_s
        slowest = math.sqrt(short_m / (0.5 / brake + 0.5 / accel))
        if slowest > min(speed_mps, crossing):
            return time_s
        return min(bound_s, time_s + (speed_mps - slowest) / brake + (crossing - slowest) / accel)

    def choose(self, past: Motion, order: Sequence[Neighbour], legal: range) -> int:
        """The scheduler's index, or the last if its answer is not legal."""
        soonest_s = self._soonest_s(past)
        ideal_s = max(self.ideal_entry_s or soonest_s, soonest_s)
        newcomer = self._candidate(self._registration, ideal_s, ideal_s, math.inf)
        legal = self._behind_superiors(order, legal)
        scheduler = earliest if self.urgency else self._scheduler
        index = scheduler(newcomer, [self._listed(car) for car in order], legal)
        return index if index in legal else legal[-1]

    def reconsider(self, past: Motion, order: Sequence[Neighbour], legal: range, index: int) -> int:
        """The best index for a car that now has this one, given who has joined since it chose."""
        if self.urgency:  # never back, not even for a superior that has come in behind it
            return self.choose(past, order, range(legal.start, index + 1))
        time_s, soonest_s = past.time_s[-1], self._soonest_s(past)
        latest_s = self.latest_entry_s(time_s, past.position_m[-1], past.speed_mps[-1])
        own = self._candidate(self._registration, soonest_s, soonest_s, latest_s)
        others = [self._released(car, time_s) for car in order]
        worth_s = _WORTH_A_MOVE * self._spacing.headway_s
        return better_place(own, others, self._behind_superiors(order, legal), index, worth_s)

    def _behind_superiors(self, order: Sequence[Neighbour], legal: range) -> range:
        """No policy puts a car ahead of a rival whose priority is at least its own."""
        least = max(self.urgency, 1)
        superiors = [
            index + 1
            for index, car in enumerate(order[: legal[-1]])
            if car.conflict and not car.same_lane and car.announcement.priority >= least
        ]
        return range(max([legal.start, *superiors]), legal.stop)

    def _soonest_s(self, past: Motion) -> float:
        kind = self._kind(self._registration)
        return past.time_s[-1] + kind.soonest_s(past.position_m[-1], past.speed_mps[-1])

    def _listed(self, car: Neighbour) -> Candidate:
        heard = car.announcement
        entry_s = car.course.time_past(car.route.entry_m) if car.course else heard.stamp_s
        return self._candidate(
            heard.registration, heard.ideal_entry_s, entry_s, heard.latest_entry_s
        )

    def _released(self, car: Neighbour, time_s: float) -> Candidate:
        """The car with the soonest entry that it could still make.

        Its plan waits for the order as it is, and so would hide what a move could gain. Judging
        all cars so also gives them one measure of an order, and none undoes another's move.
        """
        listed, course = self._listed(car), car.course
        if car.committed or course is None:
            return listed
        speed_mps = float(np.interp(time_s, course.time_s, course.speed_mps))
        kind = self._kind(car.announcement.registration)
        soonest_s = time_s + kind.soonest_s(course.position_at(time_s), speed_mps)
        latest_s = max(listed.latest_entry_s, listed.entry_s)
        return replace(listed, entry_s=min(listed.entry_s, soonest_s), latest_entry_s=latest_s)

    def _kind(self, who: Registration) -> Kind:
        return kind_of(self._ego.junction, self._spacing, who.route, who.body, who.margins)

    def _candidate(self, who: Registration, ideal: float, entry: float, latest: float) -> Candidate:
        return candidate(self._ego.junction, self._spacing, who, ideal, entry, latest)
