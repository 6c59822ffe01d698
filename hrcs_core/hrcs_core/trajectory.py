"""Reading an announced plan: where the car is at a time, and when it passes a place."""

from __future__ import annotations

from bisect import bisect_right
from functools import lru_cache

import numpy as np

from hrcs_core.records import Floats, Plan

SAMPLE_S = 0.1
_FINE_SPAN_S = 60.0  # beyond this a plan is only an intention, and is sampled coarsely
_COARSE_SAMPLES = 64


def hermite(plan: Plan, time_s: Floats) -> tuple[Floats, Floats]:
    """Position and speed at times within the plan."""
    position, x, first, square, cube = _cubics(plan, time_s)
    return position, first + x * (2.0 * square + 3.0 * x * cube)


def positions(plan: Plan, time_s: Floats) -> Floats:
    """The first half of `hermite`."""
    return _cubics(plan, time_s)[0]


def _cubics(plan: Plan, time_s: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """At each time: the position, the share x of the way between knots, and the terms in x."""
    after = plan.time_s[1:-1].searchsorted(time_s, side="right") + 1
    k = after - 1
    begin_s, start, first = plan.time_s[k], plan.position_m[k], plan.speed_mps[k]
    span, last = plan.time_s[after] - begin_s, plan.speed_mps[after]
    x = (time_s - begin_s) / span
    mean = (plan.position_m[after] - start) / span
    square, cube = 3.0 * mean - 2.0 * first - last, first + last - 2.0 * mean
    return start + span * x * (first + x * (square + x * cube)), x, first, square, cube


def sample_times(start_s: float, end_s: float) -> Floats:
    """The times at which every receiver samples a plan with these ends."""
    fine_end = min(end_s, start_s + _FINE_SPAN_S)
    steps = int((fine_end - start_s) / SAMPLE_S) + 1
    fine = np.arange(steps + 1.0) * ((fine_end - start_s) / steps) + start_s
    fine[-1] = fine_end
    if fine_end == end_s:
        return fine
    return np.concatenate([fine, np.linspace(fine_end, end_s, _COARSE_SAMPLES)[1:]])


class Course:
    """A plan of two knots or more, sampled once so that look-ups are cheap."""

    def __init__(self, plan: Plan) -> None:
        self.time_s = sample_times(float(plan.time_s[0]), float(plan.time_s[-1]))
        position, speed = hermite(plan, self.time_s)
        self.position_m = np.maximum.accumulate(position)
        self.speed_mps = np.maximum(speed, 0.0)
        self._times: list[float] = self.time_s.tolist()
        self._positions: list[float] = self.position_m.tolist()
        self._final_speed = max(float(plan.speed_mps[-1]), 1e-6)

    def position_at(self, time_s: float) -> float:
        times, positions = self._times, self._positions
        k = bisect_right(times, time_s)
        if k == 0:
            return positions[0] - float(self.speed_mps[0]) * (times[0] - time_s)
        if k == len(times):
            return positions[-1] + self._final_speed * (time_s - times[-1])
        share = (time_s - times[k - 1]) / (times[k] - times[k - 1])
        return positions[k - 1] + share * (positions[k] - positions[k - 1])

    def times_past(self, position_m: Floats) -> Floats:
        """By when the car is past each place. For one that it has long passed, the plan's start."""
        beyond = np.maximum(position_m - self._positions[-1], 0.0) / self._final_speed
        return np.asarray(np.interp(position_m, self.position_m, self.time_s) + beyond)

    def time_past(self, position_m: float) -> float:
        beyond = max(position_m - self._positions[-1], 0.0) / self._final_speed
        return float(np.interp(position_m, self.position_m, self.time_s)) + beyond


@lru_cache(maxsize=512)  # by identity: one plan is looked up many times
def plan_key(plan: Plan) -> bytes:
    """Equal for equal plans, whichever message they came in."""
    return plan.time_s.tobytes() + plan.position_m.tobytes() + plan.speed_mps.tobytes()


@lru_cache(maxsize=256)
def _course(key: bytes) -> Course:
    return Course(Plan(*np.frombuffer(key).reshape(3, -1)))


def course_of(plan: Plan) -> Course | None:
    """The sampled plan, or None for an empty one."""
    return _course(plan_key(plan)) if len(plan.time_s) > 1 else None


def sampled(plan: Plan) -> tuple[Floats, Floats, Floats]:
    """Dense times, positions and speeds."""
    course = course_of(plan)
    if course is None:
        return plan.time_s, plan.position_m, plan.speed_mps
    return course.time_s, course.position_m, course.speed_mps
