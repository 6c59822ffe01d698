"""Which cars of a lane are ahead of this one.

Cars do not overtake in a lane, so two positions from the same moment give the order for good. An
old position is never compared with a new one: the other car may have gone anywhere since. What
cannot be decided counts as ahead, until that car is heard again.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import deque
from collections.abc import Container

from hrcs_core.records import Announcement

_TRAIL = 1000  # positions kept: tens of seconds, and older announcements keep their verdict
_GAP_S = 0.5
_SPEEDING = 2.0  # times the limit; before the zone, a driver chooses the speed
_OVERLAP = 0.9  # of a length; two fronts nearer than this in one lane differ only by noise


class LaneOrder:
    def __init__(self, length_m: float, top_speed_mps: float) -> None:
        self._length_m, self._fastest_mps = length_m, _SPEEDING * top_speed_mps
        self._trail: deque[tuple[float, float, float]] = deque(maxlen=_TRAIL)
        self._verdicts: dict[int, bool] = {}

    def note(self, time_s: float, position_m: float, speed_mps: float) -> None:
        """Add to this car's own trail."""
        if self._trail and not 0 <= time_s - self._trail[-1][0] <= _GAP_S:
            self._trail.clear()  # the clock stepped, or the car was blind
        self._trail.append((time_s, position_m, speed_mps))

    def is_ahead(self, other: Announcement, registered_first: bool) -> bool:
        crossing = other.registration.crossing
        # Before the zone drivers may still change places, so the newest facts count there. Inside,
        # "behind" is final, but "ahead" is not: a follower whose clock is slow looks ahead.
        if self._verdicts.get(crossing, True) or (self._trail and self._trail[-1][1] < 0):
            verdict = self._compare(other, self._verdicts.get(crossing), registered_first)
            if verdict is not None:
                self._verdicts[crossing] = verdict
        return self._verdicts.get(crossing, True)

    def is_decided(self, other: Announcement) -> bool:
        return other.registration.crossing in self._verdicts

    def is_surely_beyond(self, far: Announcement, near: Announcement) -> bool:
        """Whether one car of the lane is in the zone and ahead of another, by their own words."""
        reach_m = near.position_m + self._fastest_mps * max(far.firm_until_s - near.firm_until_s, 0)
        return far.position_m > max(reach_m + _OVERLAP * far.registration.body.length_m, 0.0)

    def keep_only(self, crossings: Container[int]) -> None:
        self._verdicts = {key: ahead for key, ahead in self._verdicts.items() if key in crossings}

    def _compare(
        self, other: Announcement, was: bool | None, registered_first: bool
    ) -> bool | None:
        if not self._trail or other.stamp_s > self._trail[-1][0] + _GAP_S:
            return None
        time_s, theirs_m = other.firm_until_s, other.position_m
        first_s, first_m, _ = self._trail[0]
        if time_s < first_s:
            reach_m = theirs_m + self._fastest_mps * (first_s - time_s)
            return False if reach_m < first_m - _OVERLAP * self._length_m else None
        index = max(bisect_left(self._trail, (time_s,)) - 1, 0)
        then_s, mine_m, speed_mps = self._trail[index]
        mine_m += speed_mps * (time_s - then_s)
        lead_m = theirs_m - mine_m
        if not -self._length_m < lead_m / _OVERLAP < other.registration.body.length_m:
            return lead_m > 0
        if was is not None:
            return was
        return registered_first if max(theirs_m, mine_m) < 0 else lead_m > 0
