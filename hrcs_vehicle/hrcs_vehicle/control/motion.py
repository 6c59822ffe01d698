"""The car's own nominal motion: constant acceleration between knots, standstill allowed."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hrcs_core.frozen import quick_init
from hrcs_core.records import MAX_PLAN_KNOTS, Floats, Plan
from hrcs_core.trajectory import positions, sample_times

_INSTANT_S = 1e-5  # above the spacing of doubles at today's Unix time


@quick_init
@dataclass(frozen=True)
class Motion:
    """Knots in rising time. Before the first and after the last, the speed is constant."""

    time_s: list[float]
    position_m: list[float]
    speed_mps: list[float]

    @staticmethod
    def cruise(time_s: float, position_m: float, speed_mps: float, since_s: float) -> Motion:
        """A car that is here now, and has held its speed for `since_s`."""
        earlier_m = position_m - speed_mps * since_s
        return Motion([time_s - since_s, time_s], [earlier_m, position_m], [speed_mps, speed_mps])

    def state(self, time_s: float) -> tuple[float, float]:
        """Position and speed."""
        times = self.time_s
        after = bisect_right(times, time_s)
        k = after - 1 if after else 0
        elapsed, speed = time_s - times[k], self.speed_mps[k]
        if not 0 < after < len(times):
            return self.position_m[k] + speed * elapsed, speed
        gain = (self.speed_mps[after] - speed) * elapsed / (times[after] - times[k])
        return self.position_m[k] + (speed + gain / 2) * elapsed, speed + gain

    def times_at(self, position_m: Floats) -> Floats:
        """About when it is at each place; exact at the knots."""
        return np.asarray(np.interp(position_m, self._arrays.position_m, self._arrays.time_s))

    def time_at(self, position_m: float) -> float:
        beyond_m = max(position_m - self.position_m[-1], 0.0)
        within_s = float(np.interp(position_m, self._arrays.position_m, self._arrays.time_s))
        return within_s + beyond_m / max(self.speed_mps[-1], 1e-3)

    def speeds_at(self, position_m: Floats) -> Floats:
        squares = np.square(self._arrays.speed_mps)
        return np.asarray(np.sqrt(np.interp(position_m, self._arrays.position_m, squares)))

    @cached_property
    def _arrays(self) -> Plan:
        """Lists are quicker to read one state from, and arrays for many."""
        return Plan(np.array(self.time_s), np.array(self.position_m), np.array(self.speed_mps))

    def between(self, start_s: float, end_s: float) -> Motion:
        """This motion from about `start_s` to exactly `end_s`."""
        first = max(bisect_right(self.time_s, start_s) - 1, 0)
        last = bisect_left(self.time_s, end_s - _INSTANT_S)
        position, speed = self.state(end_s)
        return Motion(
            [*self.time_s[first:last], end_s],
            [*self.position_m[first:last], position],
            [*self.speed_mps[first:last], speed],
        )

    def then(self, time_s: Floats, position_m: Floats, speed_mps: Floats) -> Motion:
        """Go on with a plan that starts where this ends. Its times count from that moment."""
        skip = 1 if time_s[0] < _INSTANT_S else 0
        return Motion(
            self.time_s + (self.time_s[-1] + time_s[skip:]).tolist(),
            self.position_m + position_m[skip:].tolist(),
            self.speed_mps + speed_mps[skip:].tolist(),
        )

    def then_accelerate(self, accel_mps2: float, duration_s: float) -> Motion:
        """Go on at this rate. A car that comes to a stop stands for the rest of the time."""
        if duration_s < _INSTANT_S:
            return self
        speed = self.speed_mps[-1]
        if speed + accel_mps2 * duration_s >= 0:
            return self._then_reach(speed + accel_mps2 * duration_s, duration_s)
        stop_s = max(speed / -accel_mps2, _INSTANT_S)
        return self._then_reach(0.0, stop_s).then_accelerate(0.0, duration_s - stop_s)

    def then_stop(self, brake_mps2: float) -> Motion:
        speed = self.speed_mps[-1]
        return self._then_reach(0.0, max(speed / brake_mps2, _INSTANT_S)) if speed > 0 else self

    def _then_reach(self, speed_mps: float, duration_s: float) -> Motion:
        travel_m = (self.speed_mps[-1] + speed_mps) / 2 * duration_s
        return Motion(
            [*self.time_s, self.time_s[-1] + duration_s],
            [*self.position_m, self.position_m[-1] + travel_m],
            [*self.speed_mps, speed_mps],
        )

    def shifted(self, by_s: float) -> Motion:
        return Motion([t + by_s for t in self.time_s], self.position_m, self.speed_mps)

    def announced(self, tolerance_m: float) -> Plan:
        """The fewest knots found that keep within the tolerance, so that a plan fits one packet."""
        knots = self._arrays
        whole = Plan(knots.time_s, np.maximum.accumulate(knots.position_m), knots.speed_mps)
        times = sample_times(self.time_s[0], self.time_s[-1])
        exact = positions(whole, times)
        nearest = whole.time_s[1:-1].searchsorted(times) + 1
        keep = np.zeros(len(self.time_s), dtype=bool)
        keep[0] = keep[-1] = True
        while True:
            plan = Plan(whole.time_s[keep], whole.position_m[keep], whole.speed_mps[keep])
            error = np.abs(np.maximum.accumulate(positions(plan, times)) - exact)
            (off,) = (error > tolerance_m).nonzero()
            if not len(off):
                return plan
            # The worst sample of each stretch that is still too far off gets a knot beside it.
            off = off[error[off].argsort(kind="stable")]
            stretch = plan.time_s.searchsorted(times[off])
            worst = dict(zip(stretch.tolist(), nearest[off].tolist(), strict=True))
            beside = [knot - 1 if keep[knot] else knot for knot in worst.values()]
            if keep[beside].all() or len(plan.time_s) + len(beside) > MAX_PLAN_KNOTS:
                return plan
            keep[beside] = True
