"""The fastest and the slowest profile that the limits allow, and a way back between them.

The limits on speed, force and braking are closed under pointwise minimum and maximum, so both
extremes exist. The slowest is the latest at every node at once: a plan exists exactly when that
one keeps the timing rules. No solver is needed to decide it.
"""

from __future__ import annotations

import math

import numpy as np

from hrcs_vehicle.planning.model import Model, Profile
from hrcs_vehicle.planning.request import Array, largest, least

EARLY_TOLERANCE_S = 1e-3
# Shares of the minimum speed that are tried in turn.
_FLOOR_SHARES = (1.0, 0.5, 0.25, 0.1, 0.03, 0.01)


class Corridor:
    """Squared speeds between `slowest` and `fastest`. Use it only if `exists`."""

    def __init__(self, model: Model) -> None:
        self.model = model
        request, limits = model.request, model.request.limits
        # How far u can have fallen, and risen, since the start.
        self.braked = 2.0 * limits.max_decel_mps2 * model.distance_m
        gain = (limits.max_force_n - model.road_force_n) / model.force_gain
        self.driven = np.zeros(len(model.distance_m))
        np.add.accumulate(gain / model.total_decay[1:], out=self.driven[1:])

        self._start = request.start_speed_mps**2
        self._braking = self._start - self.braked
        self.ceiling = np.maximum(np.square(request.max_speed_mps), self._braking)
        self.ceiling[0] = self._start
        self.fastest = self.within_force(self._within_braking(self.ceiling))
        self.fastest[0] = self._start
        self.slowest = self.fastest
        self.exists = least(self.fastest[1:]) > 0.0 and self._choose_floor()

    def within_force(self, squared: Array) -> Array:
        """The fastest profile under `squared` that the motor can drive."""
        decay = self.model.total_decay
        lowest = np.minimum.accumulate(squared / decay - self.driven, axis=-1)
        return (lowest + self.driven) * decay

    def repair(self, squared: Array, wait_s: float = 0.0) -> Profile:
        """A profile near `squared` that keeps every hard rule."""
        model = self.model
        squared = np.minimum(np.maximum(squared, self.slowest), self.fastest)
        squared = self.drivable(self._within_braking(squared))
        speed_mps, step_s, time_s = timed = model.timed(squared, wait_s)
        early_s = model.not_before_s - time_s
        if largest(early_s) <= 0.5 * EARLY_TOLERANCE_S:
            return model.profile(squared, timed)
        # Go part of the way to the slowest profile. Time is convex, so the share that is enough
        # on its tangent is enough in truth.
        room = squared - self.slowest
        slowing = room / np.maximum(speed_mps, 1e-12)
        gained_s = (slowing[:-1] + slowing[1:]) * (step_s * step_s) / (4.0 * model.step_m)
        needed_s = early_s - 0.25 * EARLY_TOLERANCE_S
        share = needed_s / np.maximum(model.driving_times(gained_s), 1e-12)
        share = np.maximum.accumulate(np.minimum(np.maximum(share, 0.0), 1.0)[::-1])[::-1]
        return model.profile(self.drivable(squared - share * room))

    def admits(self, profile: Profile) -> bool:
        """The last check, against the request itself. Every comparison fails on NaN."""
        model, limits, squared = self.model, self.model.request.limits, profile.squared
        rounding = 1e-9 * model.top_squared
        excess = (profile.force_n - limits.max_force_n) / model.force_gain
        stopping = squared + self.braked
        return (
            largest(model.not_before_s - profile.time_s) <= EARLY_TOLERANCE_S
            and largest(squared - self.ceiling) <= rounding
            and largest(excess) <= rounding
            and largest(stopping[:-1] - stopping[1:]) <= rounding
            and math.isfinite(profile.cost_j)
        )

    def drivable(self, squared: Array) -> Array:
        """`within_force`, for one profile that is nowhere below the slowest."""
        # The maximum only undoes rounding, which could take a root of less than zero.
        squared = np.maximum(self.within_force(squared), self.slowest)
        squared[0] = self._start
        return squared

    def _within_braking(self, squared: Array) -> Array:
        return np.minimum.accumulate((squared + self.braked)[::-1])[::-1] - self.braked

    def _choose_floor(self) -> bool:
        """Lower the minimum speed until the car can be late enough."""
        model = self.model
        for index, share in enumerate(_FLOOR_SHARES):
            self.slowest = self._slowest_above(share * model.request.limits.min_speed_mps)
            if model.standing:
                return True
            latest_s = model.driving_times(model.step_times(np.sqrt(self.slowest)))
            if largest(model.not_before_s - latest_s) <= 0.9 * EARLY_TOLERANCE_S:
                if 0 < index < len(_FLOOR_SHARES) - 1:
                    # A floor that only just suffices would leave full braking as the only plan.
                    lower = _FLOOR_SHARES[index + 1] * model.request.limits.min_speed_mps
                    self.slowest = self._slowest_above(lower)
                return True
        return False

    def _slowest_above(self, floor_mps: float) -> Array:
        floor = np.minimum(np.maximum(self._braking, floor_mps**2), self.fastest)
        # On a hill too steep for the motor, holding the floor takes a run-up.
        decay = self.model.total_decay
        highest = np.maximum.accumulate((floor / decay - self.driven)[::-1])[::-1]
        slowest = np.maximum((highest + self.driven) * decay, floor)
        slowest[0] = self._start
        return slowest
