"""Turns odometry into measurements along a route, and says what is wrong with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from hrcs_core.junction import Route
from hrcs_core.records import MAX_NAME_LENGTH, Fix
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import odometry_bounds
from hrcs_vehicle.faults import Fault, Kind
from hrcs_vehicle.sensing.frames import frame_name
from hrcs_vehicle.sensing.speed_check import SpeedCheck


class Measurement(NamedTuple):
    stamp_s: float
    position_m: float
    speed_mps: float


class OdometryReader:
    """Keeps the newest usable fix. Repeats and overtaken fixes are passed over.

    With a `fault`, the car does not know where it is on its route. With a `doubt`, it knows that
    well enough to tell the others, but not to be controlled.
    """

    def __init__(self, settings: Settings) -> None:
        self.fault: Fault | None = Fault(Kind.NO_ODOMETRY)
        self.doubt: Fault | None = None
        self.off_route = False
        self.dropped = 0
        self._limits, self._bounds = settings.odometry, odometry_bounds(settings)
        self._frame = frame_name(settings.junction.frame)
        self._stale_s = self._bounds.age_s + settings.odometry.grace_s
        self._future_s = settings.protocol.clock_tolerance_s
        self._speed_check = SpeedCheck(settings)
        self._stamp_s = -math.inf
        self._wiring_fault = ""
        self._fix: Fix | None = None
        self._latest: Measurement | None = None

    @property
    def measurement(self) -> Measurement | None:
        """The newest, unless there is a fault."""
        if self._latest is None or self.fault is not None:
            return None
        # A car whose twist is 0 must not tell the others that it stands.
        speed_mps = self._speed_check.speed_mps
        return self._latest if speed_mps is None else self._latest._replace(speed_mps=speed_mps)

    @property
    def first_fault(self) -> Fault | None:
        """What to tell the car's owner. A doubt is mostly the cause of any fault beside it."""
        return self.doubt or self.fault

    @property
    def fix(self) -> Fix | None:
        """The newest, if it is sound, on the route or not."""
        return self._fix

    def read(
        self, fixes: Sequence[Fix], route: Route, now_s: float, wiring_fault: str = ""
    ) -> None:
        if self._stamp_s > now_s + self._future_s:
            self._stamp_s = -math.inf  # the clock stepped back
        new, fault = [], None
        for fix in fixes:
            if flaw := self._flaw(fix, now_s):
                fault = flaw
                self.dropped += 1
            elif fix.stamp_s > self._stamp_s:
                new.append(fix)
                self._stamp_s = fix.stamp_s
        if new:
            self._fix, self.fault = new[-1], self._project(new[-1], route)
        # The check goes by the heading, and would blame the speed for a wrong one.
        for fix in new if self.fault is None or self.fault.kind is not Kind.WRONG_WAY else ():
            self._speed_check.add(fix)
        if fault is None and self._fix is not None and now_s - self._stamp_s > self._stale_s:
            fault = Fault(Kind.STALE_ODOMETRY)
        if fault is not None:
            self._fix, self.fault = None, fault
        self._wiring_fault = wiring_fault
        self._note_doubt()

    def change_route(self, route: Route) -> None:
        """Measure the newest fix along another route."""
        self._latest = None
        if self._fix is not None:
            self.fault = self._project(self._fix, route)
            self._note_doubt()

    def _note_doubt(self) -> None:
        self.doubt = Fault(Kind.WIRING, self._wiring_fault) if self._wiring_fault else None
        if self._fix is not None:
            self.doubt = self.doubt or self._covariance(self._fix) or self._speed_check.fault
        if self.fault and self.doubt and self.doubt.kind is Kind.SPEED_UNCHECKED:
            self.doubt = None  # it would hide the fault

    def _flaw(self, fix: Fix, now_s: float) -> Fault | None:
        if not abs(fix.stamp_s) + abs(fix.x_m) + abs(fix.y_m) + abs(fix.heading_rad) < 1e12:
            return Fault(Kind.IMPOSSIBLE_POSE)
        if not abs(fix.speed_mps) < 1e3:
            return Fault(Kind.IMPOSSIBLE_SPEED)
        if frame_name(fix.frame) != self._frame:
            return Fault(Kind.WRONG_FRAME, fix.frame[:MAX_NAME_LENGTH], self._frame)
        if fix.stamp_s > now_s + self._future_s:
            return Fault(Kind.FUTURE_ODOMETRY)
        if fix.position_sigma_m > self._limits.max_off_route_m and self._covariance(fix):
            return Fault(Kind.LOCALISATION_LOST, fix.position_sigma_m)
        return None

    def _covariance(self, fix: Fix) -> Fault | None:
        ratio, bounds = self._limits.max_sigma_ratio, self._bounds
        if ratio and not fix.position_sigma_m <= ratio * bounds.position_m + 1e-9:
            return Fault(Kind.POSITION_COVARIANCE, fix.position_sigma_m)
        if ratio and not fix.speed_sigma_mps <= ratio * bounds.speed_mps + 1e-9:
            return Fault(Kind.SPEED_COVARIANCE, fix.speed_sigma_mps)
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
