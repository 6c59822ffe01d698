"""The queue outside one entry lane, and the rule by which its first car enters."""

from __future__ import annotations

import math
from collections import deque

from hrcs_core.settings import Settings
from hrcs_sim.world.car import Car
from hrcs_sim.world.driver import Driver
from hrcs_sim.world.plant import SAME_TIME_S
from hrcs_sim.world.trip import Trip
from hrcs_vehicle.safety.drivability import limits_for

# A car that enters slowly holds up all behind it, so it waits a little for a fast entry.
HOLD_BACK_S = 2.0
HOLD_BACK_SHARE = 0.9


class EntryQueue:
    """Cars enter one at a time, in the order listed."""

    def __init__(self, settings: Settings) -> None:
        self.queue: deque[Trip] = deque()  # those that have no controller yet
        self.first: Car | None = None  # has a controller, and stands before the zone
        self._ahead: Car | None = None
        self._could_enter_s = math.inf
        self._period_s = 1.0 / settings.control.rate_hz
        self._gap_m = settings.rules.standstill_gap_m

    def run_up_start(self, now_s: float) -> tuple[float, float] | None:
        """Where and how fast the next car appears, if it is due and its driver finds room."""
        trip, ahead = self.queue[0], self._ahead
        late_s, speed_mps = now_s - trip.wake_s, trip.wanted_speed_mps
        if late_s < -SAME_TIME_S:
            return None
        position_m = -speed_mps * (
            trip.arrival_s - (now_s if late_s < self._period_s else trip.wake_s)
        )
        if ahead is None or ahead.tail_m >= 0.0:
            return position_m, speed_mps
        seen = ahead.seen_from(position_m)
        driver = Driver(trip.settings, trip.vehicle_type, trip.route, speed_mps)
        safe_mps = driver.safe_speed_mps(seen)
        if seen.gap_m < self._gap_m or safe_mps < min(speed_mps, seen.speed_mps):
            return None
        return position_m, min(speed_mps, safe_mps)

    def admit(self, now_s: float) -> Car | None:
        """Let the first car in if its time has come, its controller agrees and there is room."""
        car = self.first
        assert car is not None
        trip, ahead = car.trip, self._ahead
        if car.is_driven_off and now_s >= trip.arrival_s:
            has_room = ahead is None or ahead.left or ahead.tail_a_headway_ago_m > self._gap_m
            return self.let_in(car.plant.position_m, 0.0) if has_room else None
        if now_s < trip.arrival_s - SAME_TIME_S or not car.entry_speed_mps >= 0.0:
            return None
        speed_mps = min(trip.wanted_speed_mps, car.entry_speed_mps)
        position_m = self._entry_position_m(car, now_s - trip.arrival_s, speed_mps)
        limits = limits_for(trip.settings, trip.type_name, trip.route.name)
        good_speed_mps = min(trip.wanted_speed_mps, limits.cruise_speed_mps)
        if ahead is not None and not ahead.left:
            if position_m > min(ahead.tail_a_headway_ago_m, ahead.tail_m - self._gap_m):
                return None
            good_speed_mps = min(good_speed_mps, ahead.plant.speed_mps)
        self._could_enter_s = min(self._could_enter_s, now_s)
        patient = now_s < self._could_enter_s + HOLD_BACK_S - SAME_TIME_S
        if patient and speed_mps < HOLD_BACK_SHARE * good_speed_mps:
            return None
        return self.let_in(position_m, speed_mps)

    def let_in(self, position_m: float, speed_mps: float) -> Car:
        """Put the first car on the road."""
        car = self.first
        assert car is not None
        car.enter(position_m, speed_mps)
        self.first, self._ahead, self._could_enter_s = None, car, math.inf
        return car

    def _entry_position_m(self, car: Car, late_s: float, speed_mps: float) -> float:
        # A car that did not wait crossed the line between two ticks, at its listed time.
        driven_m = speed_mps * late_s if late_s < self._period_s - SAME_TIME_S else 0.0
        # One that barely moves must be far enough in for its noisy odometry to say so.
        noise = car.slot.real.noise
        noise_m = 0.0 if noise.mode == "none" else noise.position_m
        seen_m = noise_m + 1e-6 - speed_mps * self._period_s
        return max(0.0, driven_m, seen_m)
