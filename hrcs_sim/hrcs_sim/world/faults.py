"""Faults injected into single cars."""

from __future__ import annotations

import math
from dataclasses import replace

from hrcs_core.junction import Route
from hrcs_core.records import Fix
from hrcs_core.settings.simulation import FAULT_KINDS, FaultSettings
from hrcs_sim.randomness import stream


class Fault:
    """One car's fault. It starts at a place on the route, and its cause lasts a set time."""

    def __init__(self, settings: FaultSettings, kind: str, start_m: float) -> None:
        self.kind = kind
        self.start_m = start_m
        self.end_s = -math.inf
        self.acting = False
        self._settings = settings
        self._started = False

    def update(self, now_s: float, position_m: float) -> None:
        starts = not self._started and position_m >= self.start_m
        if starts:
            self._started = True
            self.end_s = now_s + self._settings.duration_s
        self.acting = starts or now_s < self.end_s

    @property
    def clock_error_s(self) -> float:
        return self._settings.clock_jump_s if self.acting and self.kind == "clock_jump" else 0.0

    @property
    def position_error_m(self) -> float:
        return self._settings.jump_m if self.acting and self.kind == "odometry_jump" else 0.0

    def spoil(self, fixes: tuple[Fix, ...]) -> tuple[Fix, ...]:
        if self.acting and self.kind == "stale_odometry":
            return ()
        if self.acting and self.kind == "nan_odometry":
            return tuple(replace(fix, x_m=math.nan, speed_mps=math.nan) for fix in fixes)
        return fixes


def fault_for(settings: FaultSettings, seed: int, car: int, route: Route) -> Fault:
    """The fault of the arrival with this number. Most cars get one that never starts."""
    random = stream(seed, "fault", car).random
    chosen = random() < settings.share or car == settings.car
    if settings.kind == "none" or not chosen:
        return Fault(settings, "none", math.inf)
    way = settings.earliest + (settings.latest - settings.earliest) * random()
    kind = settings.kind
    if kind == "any":
        kind = FAULT_KINDS[int(random() * len(FAULT_KINDS))]
    return Fault(settings, kind, way * route.entry_m)
