"""The simulated driver. It knows its own speed and the car ahead, and nothing of the junction."""

from __future__ import annotations

import math
from typing import NamedTuple

from hrcs_core.junction import Route
from hrcs_core.settings import Settings, VehicleType

_GAIN_PER_S = 1.0
_PULL_BACK_MPS2 = 1.0  # the most that it slows by, merely for being faster than it wants
_BRAKING_GAIN_PER_S = 3.0
_BRAKING_SHARE = 0.6  # of its brakes, that it counts on when it keeps its distance
_LEADER_BRAKING = 1.2  # times the leader's brakes, for drag and disturbance
_REACTION_S = 1.0
_CREEP_SHARE = 0.02  # of the speed limit: it would rather stand than go slower
_LEAVING_SHARE = 0.2  # of the speed limit: the slowest that it leaves the junction


class Ahead(NamedTuple):
    """The vehicle in front, as a driver sees it."""

    gap_m: float  # from bumper to bumper
    speed_mps: float
    max_brake_mps2: float


class Driver:
    """Asks for a speed and an acceleration, whether or not the bridge lets them through.

    With a run-up it wants `wanted_mps` up to the junction and through it. Without one it is content
    with the speed limit while the controller drives. Handed the car at the end, it does not slow.
    """

    def __init__(
        self, settings: Settings, vehicle: VehicleType, route: Route, wanted_mps: float
    ) -> None:
        self._route = route
        self._wanted_mps = wanted_mps if settings.traffic.run_up_m > 0.0 else None
        self._handed_mps: float | None = None
        self._max_brake_mps2 = vehicle.max_brake_mps2
        self._gap_m = settings.rules.standstill_gap_m
        response_s = vehicle.lag_s + vehicle.dead_time_s
        self._reaction_s = max(settings.rules.headway_s, _REACTION_S) + response_s

    def safe_speed_mps(self, ahead: Ahead) -> float:
        """The v that stops it behind a leader that brakes fully: v T + v^2 / 2 b = room."""
        leader_m = ahead.speed_mps**2 / (2.0 * _LEADER_BRAKING * ahead.max_brake_mps2)
        room_m = max(ahead.gap_m - self._gap_m + leader_m, 0.0)
        brake_mps2 = min(_BRAKING_SHARE * self._max_brake_mps2, ahead.max_brake_mps2)
        slack_mps = brake_mps2 * self._reaction_s
        speed_mps = math.sqrt(slack_mps**2 + 2.0 * brake_mps2 * room_m) - slack_mps
        return speed_mps if speed_mps > _CREEP_SHARE * self._route.top_speed_mps else 0.0

    def ask(
        self, speed_mps: float, drives: bool, leaving: bool, ahead: Ahead | None
    ) -> tuple[float, float]:
        """Its speed and acceleration. `leaving`: the controller has handed over for good."""
        wanted_mps = self._wish_mps(speed_mps, drives, leaving)
        safe_mps = math.inf if ahead is None else self.safe_speed_mps(ahead)
        wanted_mps = min(wanted_mps, safe_mps)
        if wanted_mps <= 0.0:
            return 0.0, -math.inf
        accel_mps2 = max(_GAIN_PER_S * (wanted_mps - speed_mps), -_PULL_BACK_MPS2)
        if safe_mps < speed_mps:
            accel_mps2 = min(accel_mps2, _BRAKING_GAIN_PER_S * (safe_mps - speed_mps))
        return wanted_mps, accel_mps2

    def _wish_mps(self, speed_mps: float, drives: bool, leaving: bool) -> float:
        top_mps = self._route.top_speed_mps
        if self._wanted_mps is not None and not leaving:
            return self._wanted_mps
        if not drives:
            self._handed_mps = None
            return top_mps
        if self._handed_mps is None:
            self._handed_mps = speed_mps
        least_mps = max(self._wanted_mps or 0.0, _LEAVING_SHARE * top_mps) if leaving else 0.0
        return max(self._handed_mps, least_mps)
