"""The figures of one crossing: a row of `cars.csv`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hrcs_analysis.collect.status import Diary
from hrcs_analysis.trace import Trace
from hrcs_core.junction import Route
from hrcs_core.records import Floats

# Shares of the route's top speed, so that model cars count too: 0.1 and 0.5 m/s at 15 m/s.
_STANDING = 1 / 150
_MOVING = 1 / 30


@dataclass(frozen=True)
class Car:
    """Times and energies end when the tail leaves the junction. None stands for "not known"."""

    vehicle: str
    vehicle_id: str
    type: str
    route: str
    approach: str
    movement: str
    judged_from: str
    finished: bool
    arrival_s: float | None
    entry_s: float | None
    junction_entry_s: float | None
    junction_exit_s: float | None
    travel_time_s: float | None
    delay_s: float | None
    energy_kj: float | None
    net_energy_kj: float | None
    stops: int
    min_speed_mps: float
    peak_decel_mps2: float
    peak_jerk_mps3: float | None
    supervisor_interventions: int
    tube_exits: int
    controller_tube_exits: int
    plans: int
    violations: int
    priority: int = 0


def describe(trace: Trace, diary: Diary, tube_exits: int, violations: int) -> Car:
    """Work out a crossing's figures from its trace and its part of the controller's diary."""
    route, inside = trace.route, trace.in_zone or trace
    entry_s = _entry_s(trace)
    arrival_s = trace.arrival_s if math.isfinite(trace.arrival_s) else entry_s
    exit_s = _passing_s(trace, trace.clear_m)
    energy_j = net_energy_j = math.nan
    if math.isfinite(exit_s - entry_s) and trace.model is not None:
        energy_j = float(np.interp(exit_s, trace.time_s, trace.energy_j))
        if trace.position_m[0] < 0:
            energy_j -= float(np.interp(entry_s, trace.time_s, trace.energy_j))
        exit_speed = float(np.interp(exit_s, trace.time_s, trace.speed_mps))
        gained_j = trace.model.mass_kg * (exit_speed**2 - inside.speed_mps[0] ** 2) / 2
        net_energy_j = energy_j - gained_j
    jerk = jerk_mps3(inside, inside.accel_mps2)
    return Car(
        vehicle=trace.vehicle,
        vehicle_id=trace.vehicle_id,
        type=trace.type_name,
        route=route.name,
        approach=route.approach,
        movement=route.movement,
        judged_from=trace.source,
        finished=math.isfinite(exit_s),
        arrival_s=_known(arrival_s),
        entry_s=_known(entry_s),
        junction_entry_s=_known(_passing_s(trace, route.entry_m)),
        junction_exit_s=_known(exit_s),
        travel_time_s=_known(exit_s - entry_s),
        delay_s=_known(exit_s - arrival_s - free_time_s(route, trace.length_m)),
        energy_kj=_known(energy_j / 1e3),
        net_energy_kj=_known(net_energy_j / 1e3),
        stops=_stops(inside) if trace.in_zone else 0,
        min_speed_mps=float(inside.speed_mps.min()),
        peak_decel_mps2=max(0.0, float(-inside.accel_mps2.min())),
        peak_jerk_mps3=float(jerk.max()) if len(jerk) else None,
        supervisor_interventions=int(diary.counts["supervisor_interventions"].sum()),
        tube_exits=tube_exits,
        controller_tube_exits=int(diary.counts["tube_exits"].sum()),
        plans=int(diary.counts["plans"].sum()),
        violations=violations,
        priority=trace.priority,
    )


@lru_cache(maxsize=256)
def free_time_s(route: Route, length_m: float) -> float:
    """The time until the tail leaves the junction, at the speed limit of each point."""
    steps = 20_000
    step_m = (route.exit_m + length_m) / steps
    return float(np.sum(step_m / route.speed_limit((np.arange(steps) + 0.5) * step_m, length_m)))


def jerk_mps3(trace: Trace, accel_mps2: Floats) -> Floats:
    """The size of an acceleration's change from tick to tick. Odometry is too noisy to give it."""
    if trace.source != "truth":
        return np.empty(0)
    jerk: Floats = np.abs(np.diff(accel_mps2) / np.diff(trace.time_s))
    return jerk


def _entry_s(trace: Trace) -> float:
    """When it entered the zone; NaN if the trace starts too far in to tell."""
    time_s, position_m = float(trace.time_s[0]), float(trace.position_m[0])
    if position_m <= 0:
        return _passing_s(trace, 0.0)
    if position_m > trace.route.entry_m / 10:
        return math.nan
    return time_s - min(position_m / max(float(trace.speed_mps[0]), 1e-9), 1.0)


def _passing_s(trace: Trace, position_m: float) -> float:
    return float(trace.time_at(position_m)[0]) if trace.reached_m[-1] >= position_m else math.nan


def _stops(trace: Trace) -> int:
    """How often it came to stand. It must move off properly before a stop counts again."""
    top_mps, noise_mps = trace.route.top_speed_mps, trace.uncertainty.speed_mps
    standing = trace.speed_mps < _STANDING * top_mps
    moving = trace.speed_mps > _MOVING * top_mps + noise_mps
    return int((np.diff(standing[standing | moving].astype(np.int8), prepend=0) > 0).sum())


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
