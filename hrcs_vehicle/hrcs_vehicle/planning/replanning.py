"""When a car solves for a new plan."""

from __future__ import annotations

import math
from collections.abc import Sequence

from hrcs_core.trajectory import plan_key
from hrcs_vehicle.coordination.neighbour import Neighbour

_RETRY_S = 0.2  # between solves that the supervisor or a failure calls for


class Replanning:
    """A plan stands until something asks for another, and a failure is not retried at once."""

    def __init__(self) -> None:
        self.requested = False
        self.planned_s = -math.inf
        self._cars_seen: Sequence[Neighbour] = []
        self._plans_seen: list[bytes] = []
        self._plan_after_s = self._commit_after_s = -math.inf

    def request(self) -> None:
        self.requested = True

    def plans_changed(self, cars: Sequence[Neighbour]) -> bool:
        """Whether these cars' plans differ from those of the last call."""
        if cars == self._cars_seen:
            return False  # no roster has come since
        self._cars_seen = cars
        seen, self._plans_seen = self._plans_seen, [plan_key(c.announcement.plan) for c in cars]
        return seen != self._plans_seen

    def may_plan(self, now_s: float) -> bool:
        return now_s >= self._plan_after_s

    def may_commit(self, now_s: float) -> bool:
        return now_s >= self._commit_after_s

    def rest_until(self, time_s: float) -> None:
        self._plan_after_s = self._commit_after_s = time_s

    def note_plan(self, now_s: float, found: bool, supervised: bool) -> None:
        self.requested, self.planned_s = not found, now_s
        if supervised or not found:
            self._plan_after_s = now_s + _RETRY_S

    def note_failed_commit(self, now_s: float) -> None:
        self._commit_after_s = now_s + _RETRY_S
