"""The trajectory at the centre of the tube: the paper's x-bar of (32)."""

from __future__ import annotations

import math

from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion

LONGEST_WAIT_S = 120.0  # an intention looks no further, so stale ones cannot feed on each other
_LEAST_WAIT_S = 1.0
_TICK_JITTER = 1.1  # the tube is computed for even ticks


class NominalTrajectory:
    """Starts from the estimate. After that each change continues it, so the tube stays valid.

    The paper's (48b) restarts it from the estimate at every step, which zeroes the feedback.
    """

    def __init__(self, ego: Ego, now_s: float, pull_away_mps: float) -> None:
        self._ego, self._pull_away_mps = ego, pull_away_mps
        self._history_s = ego.settings.rules.headway_s + ego.limits.lead_s + 0.5
        self.stands_until_s: float | None = None  # while a stop is under way
        position_m, speed_mps = ego.observer.ahead
        excess = speed_mps - ego.limits.cruise_speed_mps
        if ego.held:
            speed_mps = 0.0
        elif 0 < excess <= ego.limits.tube.estimate_mps:
            speed_mps -= excess  # it is noise
        # Taken over while braking, the car is still faster than its state ahead.
        lead_s, speed_mps = ego.limits.lead_s, max(speed_mps, 0.0)
        accel = 0.0 if ego.held else min(ego.observer.accel_mps2, 0.0)
        if speed_mps == 0 and lead_s > 0:  # it comes to rest within the lead
            accel = max(accel, (accel * ego.car.dead_time_s - ego.observer.speed_mps) / lead_s)
        self.speed_mps = speed_mps - accel * lead_s
        position_m -= (self.speed_mps + speed_mps) / 2 * lead_s
        past = Motion.cruise(ego.ahead_s - lead_s, position_m, self.speed_mps, self._history_s)
        self.motion = past.then_accelerate(accel, lead_s)
        self._now_s, self._stopped, self._fed_mps = now_s, self.motion, self._fed_at(now_s)
        if speed_mps == 0:
            self.wait_until(now_s + ego.limits.release_s)

    def advance(self, now_s: float) -> None:
        """Update the speed that a car with this lag and no noise would have now."""
        lag_s, elapsed_s = self._ego.car.lag_s, now_s - self._now_s
        fed = self._fed_at(now_s)
        if lag_s > 0 and elapsed_s > 0:
            trail = (fed - self._fed_mps) / elapsed_s * lag_s
            left = (self.speed_mps - self._fed_mps + trail) * math.exp(-elapsed_s / lag_s)
            self.speed_mps = fed - trail + left
        elif lag_s == 0:
            self.speed_mps = fed
        self._fed_mps, self._now_s = fed, now_s

    def _fed_at(self, now_s: float) -> float:
        """The speed that the ramp feeds to the lag."""
        limits = self._ego.limits
        if limits.ramp_ticks == 1:
            return self.motion.state(now_s + limits.smoothing_s)[1]
        ramp = (now_s + limits.smoothing_s - k * limits.tick_s for k in range(limits.ramp_ticks))
        return sum(self.motion.state(time_s)[1] for time_s in ramp) / limits.ramp_ticks

    def tube_error_ratio(self) -> float:
        """The tracking error as a share of what the bounds allow. Above 1 the tube is left."""
        ego = self._ego
        limits, tube = ego.limits, ego.limits.tube
        position_m, speed_mps = self.motion.state(ego.ahead_s)
        seen_m, seen_mps = ego.observer.ahead
        rounding_mps = limits.guard_brake_mps2 * ego.tick_s / 2
        room_m = tube.seen_position_m + max(limits.margins.position_m - tube.position_m, 0.0)
        room_mps = tube.seen_speed_mps + rounding_mps
        off = max(abs(seen_m - position_m) / room_m, abs(max(seen_mps, 0.0) - speed_mps) / room_mps)
        return off / _TICK_JITTER

    def until(self, time_s: float) -> Motion:
        """The motion up to this time, with as much of its past as a follower needs."""
        return self.motion.between(time_s - self._history_s, time_s)

    def is_stopping_at(self, time_s: float) -> bool:
        return self.stands_until_s is not None and time_s < self.stands_until_s

    def follow(self, motion: Motion) -> None:
        """Take up a motion that continues this one."""
        self.motion, self.stands_until_s = motion, None

    def shift(self, by_s: float) -> None:
        self.motion = self.motion.shifted(by_s)

    def brake(self, past: Motion, brake_mps2: float) -> None:
        """Head for a stop after `past`, until something better is found."""
        self.stop(past, brake_mps2)
        self.stands_until_s = None

    def stop(self, past: Motion, brake_mps2: float, release_s: float = -math.inf) -> None:
        """Brake to a stop after `past`. The rest is only an intention, for others to plan on."""
        self._stopped = past.then_stop(brake_mps2)
        self.wait_until(release_s)

    def wait_until(self, release_s: float) -> None:
        """Set when the car means to pull away from the stop that is under way."""
        stopped = self._stopped
        from_s = max(stopped.time_s[-1], self._ego.ahead_s)
        release_s = min(max(release_s, from_s + _LEAST_WAIT_S), from_s + LONGEST_WAIT_S)
        wait_s = release_s - stopped.time_s[-1]
        self.stands_until_s = stopped.time_s[-1] + wait_s
        accel = self._ego.limits.routine_accel_mps2
        waited = stopped.then_accelerate(0.0, wait_s)
        self.motion = waited.then_accelerate(accel, self._pull_away_mps / accel)
