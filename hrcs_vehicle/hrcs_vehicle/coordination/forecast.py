"""A car's dealings with the scheduler: its ideal time, its choice, and its bound on setbacks."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hrcs_core.records import Announcement, Registration
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.coordination.schedulers import Candidate, Scheduler, candidate, earliest

_KEPT_SPEED = 0.7  # a car that is put back should still cross at this share of its speed
_MILD = 0.7  # of the comfortable braking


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

    def note_followers(self, followers: Sequence[Announcement]) -> bool:
        """A car with priority takes the cars ahead of it along. True if the urgency has risen."""
        before = self.urgency
        self.urgency = max([before, *(car.priority for car in followers)])
        return self.urgency > before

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
        bound_s = self._promised_s + ego.settings.scheduler.max_setback_s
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
        ego = self._ego
        cruise, accel = ego.limits.cruise_speed_mps, ego.limits.routine_accel_mps2
        run_up_s = (cruise - past.speed_mps[-1]) ** 2 / (2 * accel * cruise)
        soonest_s = past.time_s[-1] + (ego.route.entry_m - past.position_m[-1]) / cruise + run_up_s
        ideal_s = max(self.ideal_entry_s or soonest_s, soonest_s)
        newcomer = self._candidate(self._registration, ideal_s, ideal_s, math.inf)
        # No policy puts a car ahead of a rival whose priority is at least its own.
        least = max(self.urgency, 1)
        superiors = [
            index + 1
            for index, car in enumerate(order)
            if car.conflict and not car.same_lane and car.announcement.priority >= least
        ]
        legal = range(max([legal[0], *superiors]), legal.stop)
        scheduler = earliest if self.urgency else self._scheduler
        index = scheduler(newcomer, [self._listed(car) for car in order], legal)
        return index if index in legal else legal[-1]

    def _listed(self, car: Neighbour) -> Candidate:
        announcement = car.announcement
        entry_s = car.course.time_past(car.route.entry_m) if car.course else announcement.stamp_s
        return self._candidate(
            announcement.registration,
            announcement.ideal_entry_s,
            entry_s,
            announcement.latest_entry_s,
        )

    def _candidate(self, who: Registration, ideal: float, entry: float, latest: float) -> Candidate:
        ego = self._ego
        headway_s = ego.settings.rules.headway_s
        latency_s = ego.latency_s if ego.fail_safe else None
        return candidate(ego.junction, headway_s, who, ideal, entry, latest, latency_s)
