"""When a car on the wall clock ticks: on the arrival of odometry, so that it acts on it at once."""

from __future__ import annotations

import math

SHORTEST_GAP = 0.5  # between two ticks, in control periods
LONGEST_GAP = 1.2
_SHORTEST_STEADY_GAP = 0.75  # between two ticks that odometry set off
_SAFELY_BEFORE_THE_TIMER = 1.1
_SMOOTHING = 0.1


class Pacer:
    """Picks the arrival that is nearest to one period after the last tick.

    If none comes in time, a timer ticks instead. It waits a little longer than a period, so that
    its ticks drift against the odometry until they fall into step with it.
    """

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._spacing_s = period_s  # between arrivals, smoothed, and at most a period
        self._arrival_s = -math.inf
        self._tick_s = -math.inf
        self._had_odometry = False
        self._by_timer = True

    def arrived(self, now_s: float) -> bool:
        """Note that odometry came, and say whether to tick now."""
        spacing_s = min(abs(now_s - self._arrival_s), self._period_s)
        self._spacing_s += _SMOOTHING * (spacing_s - self._spacing_s)
        self._arrival_s = now_s
        shortest = SHORTEST_GAP if self._by_timer else _SHORTEST_STEADY_GAP
        nearest_s = self._period_s - self._spacing_s / 2
        last_chance_s = _SAFELY_BEFORE_THE_TIMER * self._period_s - self._spacing_s
        gap_s = max(shortest * self._period_s, min(nearest_s, last_chance_s))
        return not 0.0 <= now_s - self._tick_s < gap_s

    def ticked(self, now_s: float, by_timer: bool) -> None:
        """Note that a tick began."""
        self._had_odometry = self._arrival_s > self._tick_s
        self._tick_s = now_s
        self._by_timer = by_timer

    def timer_wait_s(self, now_s: float) -> float:
        """How long until a tick is due without odometry; 0 if it is, or if time went back."""
        gap = LONGEST_GAP if self._had_odometry else 1.0
        return self._left_s(now_s, gap)

    def rest_s(self, now_s: float) -> float:
        """How long until the next tick may be, at the soonest."""
        return self._left_s(now_s, SHORTEST_GAP)

    def _left_s(self, now_s: float, gap: float) -> float:
        since_s = now_s - self._tick_s
        return 0.0 if since_s < 0.0 else max(0.0, gap * self._period_s - since_s)
