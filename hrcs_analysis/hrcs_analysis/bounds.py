"""Errors, disturbance and message ages as they were seen, against their configured bounds."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hrcs_analysis.collect.odometry import integral, project, slope
from hrcs_analysis.collect.status import Diary
from hrcs_analysis.scatter import position_scatter_m, speed_scatter_mps
from hrcs_analysis.trace import Trace
from hrcs_analysis.tracking import Tracking
from hrcs_core.records import SIMULATION_EPOCH_S, Floats
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import with_plain_odometry
from hrcs_core.settings.vehicles import GRAVITY_MPS2, VehicleType

# Each quantity's unit, and what bounds it.
_QUANTITIES = {
    "position_tracking_error": ("m", "the tube"),
    "speed_tracking_error": ("m/s", "the tube"),
    "position_noise": ("m", "noise.position_m"),
    "speed_noise": ("m/s", "noise.speed_mps"),
    "disturbance": ("m/s2", "noise.disturbance_mps2"),
    "clock_offset": ("s", "noise.clock_offset_s"),
    "odometry_age": ("s", "odometry.max_delay_s and a control period"),
    "odometry_interval": ("s", "odometry.rate_hz"),
    "roster_age": ("s", "protocol.lease_s"),
}
_SLACK = 0.01  # of the bound: the trace is a straight line between samples, the motion is not


@dataclass(frozen=True)
class Observation:
    """The size of one quantity over the whole run."""

    unit: str
    bounded_by: str
    bound: float  # the largest, where cars differ
    peak: float
    p99: float
    samples: int
    beyond_bound: int  # samples beyond their own car's bound, by more than the uncertainty


class Observer:
    """Gathers the quantities, one crossing at a time."""

    def __init__(self) -> None:
        self._sizes: dict[str, list[NDArray[np.float32]]] = defaultdict(list)
        self._bounds: dict[str, float] = defaultdict(float)
        self._beyond: Counter[str] = Counter()

    def add(self, trace: Trace, diary: Diary, tracking: Tracking, settings: Settings) -> None:
        """Take in a crossing, with the settings of the car that made it."""
        settings = with_plain_odometry(settings)
        noise, odometry, doubt = settings.noise, settings.odometry, trace.uncertainty
        self._see("position_tracking_error", tracking.error_m, tracking.margin_m, doubt.position_m)
        self._see("speed_tracking_error", tracking.error_mps, tracking.margin_mps, doubt.speed_mps)
        longest_age_s = odometry.max_delay_s + 1 / settings.control.rate_hz
        self._see("odometry_age", diary.fixes["age_s"], longest_age_s)
        interval_s = np.diff(diary.fixes["stamp_s"])
        self._see("odometry_interval", interval_s, 1 / odometry.rate_hz)
        age_s = diary.ticks["roster_age_s"]
        self._see("roster_age", age_s[age_s >= 0], settings.protocol.lease_s)
        if trace.source == "truth":
            error_m, error_mps = _true_noise(trace, diary, odometry.bumper_offset_m)
            offset_s = trace.clock_offset_s - SIMULATION_EPOCH_S
            self._see("clock_offset", offset_s, noise.clock_offset_s)
            self._see("position_noise", error_m, noise.position_m, 2e-3)
            self._see("speed_noise", error_mps, noise.speed_mps, 1e-2)
        elif trace.source == "odometry":
            drift_m = trace.position_m - integral(trace.time_s, trace.speed_mps)
            error_m = position_scatter_m(trace.time_s, drift_m)
            error_mps = speed_scatter_mps(trace.time_s, trace.speed_mps)
            self._see("position_noise", error_m, noise.position_m, noise.position_m)
            self._see("speed_noise", error_mps, noise.speed_mps, noise.speed_mps)
        if trace.model is not None:
            unexplained, blur = _disturbance(trace, trace.model)
            self._see("disturbance", unexplained, noise.disturbance_mps2, blur)

    def _see(
        self, name: str, values: Floats, bound: Floats | float, doubt: Floats | float = 0.0
    ) -> None:
        sizes = np.abs(values)
        known = sizes < 1e12
        if known.any():
            self._sizes[name].append(sizes[known].astype(np.float32))
            self._bounds[name] = max(self._bounds[name], float(np.max(bound)))
            self._beyond[name] += int((sizes > bound * (1 + _SLACK) + doubt + 1e-6).sum())

    def observations(self) -> dict[str, Observation]:
        """The quantities of which anything was seen."""
        found = {}
        for name, (unit, bounded_by) in _QUANTITIES.items():
            if name in self._sizes:
                sizes = np.concatenate(self._sizes[name])
                peak, p99 = float(sizes.max()), float(np.percentile(sizes, 99))
                found[name] = Observation(
                    unit, bounded_by, self._bounds[name], peak, p99, len(sizes), self._beyond[name]
                )
        return found


def _true_noise(trace: Trace, diary: Diary, bumper_offset_m: float) -> tuple[Floats, Floats]:
    fixes = diary.fixes
    time_s = trace.true_time(fixes["stamp_s"])
    front_m = project(trace.route, fixes["x_m"], fixes["y_m"])[0] + bumper_offset_m
    return (
        front_m - np.interp(time_s, trace.time_s, trace.position_m),
        fixes["speed_mps"] - np.interp(time_s, trace.time_s, trace.speed_mps),
    )


def _disturbance(trace: Trace, model: VehicleType) -> tuple[Floats, Floats | float]:
    """What force, resistance and grade leave unexplained of its acceleration, and how surely."""
    time_s, speed, force_n = trace.time_s, trace.speed_mps, trace.force_n
    rolling = speed > trace.route.top_speed_mps / 30 + trace.uncertainty.speed_mps
    slope_rad = math.atan(trace.route.grade)
    weight_n = model.mass_kg * GRAVITY_MPS2
    load_n = model.drag_kg_per_m * speed**2 + weight_n * (
        model.rolling_coefficient * math.cos(slope_rad) + math.sin(slope_rad)
    )
    if trace.source == "truth":
        unexplained: Floats = trace.accel_mps2 - (force_n - load_n) / model.mass_kg
        # Acceleration is a mean over the plant's last step, while the force was still moving.
        blur = np.abs(np.diff(force_n, prepend=force_n[0])) / model.mass_kg
        return unexplained[rolling], blur[rolling]
    # Only the command is known, so it goes through the actuators' model, and then through the same
    # window as the measured acceleration. Windows that the model does not cover are left out.
    known = rolling & np.isfinite(force_n)
    applied_n = _lagged(time_s, np.nan_to_num(force_n), model)
    unexplained = trace.accel_mps2 - slope(time_s, integral(time_s, applied_n - load_n)) / (
        model.mass_kg
    )
    covered = slope(time_s, integral(time_s, known.astype(float))) > 0.999
    settled = (time_s > time_s[0] + 0.5 + 3 * model.lag_s) & (time_s < time_s[-1] - 0.5)
    return unexplained[covered & settled], 2 * trace.uncertainty.speed_mps


def _lagged(time_s: Floats, command_n: Floats, model: VehicleType) -> Floats:
    delayed_n = np.interp(time_s - model.dead_time_s, time_s, command_n).tolist()
    kept = np.exp(-np.diff(time_s) / max(model.lag_s, 1e-9)).tolist()
    force_n = [delayed_n[0]]
    for share, asked_n in zip(kept, delayed_n, strict=False):
        force_n.append(asked_n + share * (force_n[-1] - asked_n))
    return np.array(force_n)
