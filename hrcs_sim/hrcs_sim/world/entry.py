"""The queue outside one entry lane, and the rule by which its first car enters."""

from __future__ import annotations

import math
from collections import deque

from hrcs_core.settings import Settings
from hrcs_sim.world.car import Car
from hrcs_sim.world.plant import SAME_TIME_S

# A car that enters slowly holds up all behind it, so it waits a little for a fast entry.
HOLD_BACK_S = 2.0
HOLD_BACK_SHARE = 0.9


class EntryLane:
    """Cars enter one at a time, in the order listed."""

    def __init__(self, settings: Settings) -> None:
        self.queue: deque[int] = deque()  # arrivals that have no controller yet, by index
        self.first: Car | None = None  # has a controller, and stands before the zone
        self._ahead: Car | None = None
        self._could_enter_s = math.inf
        self._period_s = 1.0 / settings.control.rate_hz
        self._gap_m = settings.rules.standstill_gap_m
        self._noise_m = 0.0 if settings.noise.mode == "none" else settings.noise.position_m

    def admit(self, now_s: float, cruise_speed_mps: float) -> Car | None:
        """Let the first car in if its time has come, its controller agrees and there is room."""
        car = self.first
        if car is None or now_s < car.arrival_s - SAME_TIME_S or not car.entry_speed_mps >= 0.0:
            return None
        speed_mps = min(car.wanted_speed_mps, car.entry_speed_mps)
        position_m = self._entry_position_m(now_s - car.arrival_s, speed_mps)
        good_speed_mps = min(car.wanted_speed_mps, cruise_speed_mps)
        ahead = self._ahead
        if ahead is not None and not ahead.left:
            if position_m > min(ahead.tail_a_headway_ago_m, ahead.tail_m - self._gap_m):
                return None
            good_speed_mps = min(good_speed_mps, ahead.plant.speed_mps)
        self._could_enter_s = min(self._could_enter_s, now_s)
        patient = now_s < self._could_enter_s + HOLD_BACK_S - SAME_TIME_S
        if patient and speed_mps < HOLD_BACK_SHARE * good_speed_mps:
            return None
        car.enter(position_m, speed_mps)
        self.first, self._ahead, self._could_enter_s = None, car, math.inf
        return car

    def _entry_position_m(self, late_s: float, speed_mps: float) -> float:
        # A car that did not wait crossed the line between two ticks, at its listed time.
        driven_m = speed_mps * late_s if late_s < self._period_s - SAME_TIME_S else 0.0
        # One that barely moves must be far enough in for its noisy odometry to say so.
        seen_m = self._noise_m + 1e-6 - speed_mps * self._period_s
        return max(0.0, driven_m, seen_m)
