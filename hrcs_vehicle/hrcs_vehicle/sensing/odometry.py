"""Turns odometry into measurements along a route, and says what is wrong with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from hrcs_core.junction import Route
from hrcs_core.records import MAX_NAME_LENGTH, Fix
from hrcs_core.settings import Settings
from hrcs_vehicle.faults import Fault, Kind


class Measurement(NamedTuple):
    stamp_s: float
    position_m: float
    speed_mps: float


class OdometryReader:
    """Keeps the newest usable fix. Repeats and overtaken fixes are passed over."""

    def __init__(self, settings: Settings) -> None:
        self._latest: Measurement | None = None
        self.fault: Fault | None = Fault(Kind.NO_ODOMETRY)
        self.off_route = False
        self.dropped = 0
        self._limits = settings.odometry
        self._frame = settings.junction.frame
        self._stale_s = settings.odometry.age_s + settings.odometry.grace_s
        self._future_s = settings.protocol.clock_tolerance_s
        self._stamp_s = -math.inf

    @property
    def measurement(self) -> Measurement | None:
        """The newest, unless there is a fault."""
        return self._latest if self.fault is None else None

    def read(self, fixes: Sequence[Fix], route: Route, now_s: float) -> None:
        if self._stamp_s > now_s + self._future_s:
            self._stamp_s = -math.inf  # the clock stepped back
        newest, fault = None, None
        for fix in fixes:
            if flaw := self._flaw(fix, now_s):
                fault = flaw
                self.dropped += 1
            elif fix.stamp_s > self._stamp_s:
                newest, self._stamp_s = fix, fix.stamp_s
        if newest is not None:
            self.fault = self._project(newest, route)
        if fault is not None:
            self.fault = fault
        elif self.fault is None and now_s - self._stamp_s > self._stale_s:
            self.fault = Fault(Kind.STALE_ODOMETRY)

    def _flaw(self, fix: Fix, now_s: float) -> Fault | None:
        if not abs(fix.stamp_s) + abs(fix.x_m) + abs(fix.y_m) + abs(fix.heading_rad) < 1e12:
            return Fault(Kind.IMPOSSIBLE_POSE)
        if not abs(fix.speed_mps) < 1e3:
            return Fault(Kind.IMPOSSIBLE_SPEED)
        if fix.frame != self._frame:
            return Fault(Kind.WRONG_FRAME, fix.frame[:MAX_NAME_LENGTH], self._frame)
        if fix.stamp_s > now_s + self._future_s:
            return Fault(Kind.FUTURE_ODOMETRY)
        return None

    def _project(self, fix: Fix, route: Route) -> Fault | None:
        limits = self._limits
        near_m = None
        if self._latest is not None and self.fault is None:
            near_m = self._latest.position_m - limits.bumper_offset_m
        along_m, aside_m, heading = route.project(fix.x_m, fix.y_m, near_m)
        if near_m is not None and abs(aside_m) > limits.max_off_route_m:
            along_m, aside_m, heading = route.project(fix.x_m, fix.y_m, None)
        turned = abs(math.remainder(fix.heading_rad - heading, math.tau))
        self.off_route = True
        if abs(aside_m) > limits.max_off_route_m:
            return Fault(Kind.OFF_ROUTE, route.name)
        if turned > limits.max_heading_error_rad:
            return Fault(Kind.WRONG_WAY, route.name)
        self.off_route = False
        self._latest = Measurement(fix.stamp_s, along_m + limits.bumper_offset_m, fix.speed_mps)
        return None
