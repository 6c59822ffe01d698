"""Turns odometry into measurements along a route, and says what is wrong with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from hrcs_core.junction import Route
from hrcs_core.records import MAX_NAME_LENGTH, Fix
from hrcs_core.settings import Settings
from hrcs_vehicle.control.tightening import fix_age_s


class Measurement(NamedTuple):
    stamp_s: float
    position_m: float
    speed_mps: float


class Odometer:
    """Keeps the newest usable fix. Repeats and overtaken fixes are passed over."""

    def __init__(self, settings: Settings) -> None:
        self.latest: Measurement | None = None
        self.problem = "no odometry yet"  # empty while `latest` can be used
        self.off_route = False
        self.dropped = 0
        self._limits = settings.odometry
        self._frame = settings.junction.frame
        self._stale_s = fix_age_s(settings) + settings.odometry.grace_s
        self._future_s = settings.protocol.clock_tolerance_s
        self._stamp_s = -math.inf

    def read(self, fixes: Sequence[Fix], route: Route, now_s: float) -> None:
        if self._stamp_s > now_s + self._future_s:
            self._stamp_s = -math.inf  # the clock stepped back
        newest, problem = None, ""
        for fix in fixes:
            if flaw := self._flaw(fix, now_s):
                problem = flaw
                self.dropped += 1
            elif fix.stamp_s > self._stamp_s:
                newest, self._stamp_s = fix, fix.stamp_s
        if newest is not None:
            self.problem = self._project(newest, route)
        if problem:
            self.problem = problem
        elif not self.problem and now_s - self._stamp_s > self._stale_s:
            self.problem = "odometry is stale"

    def _flaw(self, fix: Fix, now_s: float) -> str:
        if not abs(fix.stamp_s) + abs(fix.x_m) + abs(fix.y_m) + abs(fix.heading_rad) < 1e12:
            return "odometry holds NaN or an impossible pose"
        if not abs(fix.speed_mps) < 1e3:
            return "odometry holds NaN or an impossible speed"
        if fix.frame != self._frame:
            frame = fix.frame[:MAX_NAME_LENGTH]
            return f"odometry is in frame {frame!r}, but the site is in {self._frame!r}"
        if fix.stamp_s > now_s + self._future_s:
            return "odometry is stamped in the future"
        return ""

    def _project(self, fix: Fix, route: Route) -> str:
        limits = self._limits
        near_m = None
        if self.latest is not None and not self.problem:
            near_m = self.latest.position_m - limits.bumper_offset_m
        along_m, aside_m, heading = route.project(fix.x_m, fix.y_m, near_m)
        if near_m is not None and abs(aside_m) > limits.max_off_route_m:
            along_m, aside_m, heading = route.project(fix.x_m, fix.y_m, None)
        turned = abs(math.remainder(fix.heading_rad - heading, math.tau))
        self.off_route = True
        if abs(aside_m) > limits.max_off_route_m:
            return f"off route {route.name}"
        if turned > limits.max_heading_error_rad:
            return f"facing the wrong way on route {route.name}"
        self.off_route = False
        self.latest = Measurement(fix.stamp_s, along_m + limits.bumper_offset_m, fix.speed_mps)
        return ""
