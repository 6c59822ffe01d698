"""What a drive shows of a car beyond its response: limits, disturbance, noise and timing."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from hrcs_analysis.collect.odometry import integral
from hrcs_analysis.scatter import inner, position_scatter_m, smooth, speed_scatter_mps
from hrcs_commissioning.calibration.fitting import Fit
from hrcs_commissioning.calibration.motion import FROM_POSES, Motion
from hrcs_commissioning.drives.poses import OTHER_CLOCK_S
from hrcs_core.records import Floats

_DRIFT_WINDOW_S = 3.0
ORDINARY_PERCENT = 99.5  # later odometry than this is left to odometry.grace_s


class Push(NamedTuple):
    """The acceleration that the response does not explain, at each time that it is known."""

    time_s: Floats
    accel_mps2: Floats
    window_s: float
    rolling_mps2: float  # taken out first, and so is drag, for a car that takes a force
    drag_per_m: float

    @property
    def peak_mps2(self) -> float:
        return float(np.abs(self.accel_mps2).max())


class Noise(NamedTuple):
    position_m: float
    speed_mps: float | None  # None when the speed comes from the poses


class Timing(NamedTuple):
    """Ordinary and worst. Delays are NaN when the stamps are not on the recorder's clock."""

    gap_s: float
    worst_gap_s: float
    delay_s: float
    worst_delay_s: float
    least_delay_s: float


def push_of(fit: Fit) -> Push:
    trial = fit.trial
    left_mps = fit.left_mps
    # A line through n samples over T has a slope that errs by sigma sqrt(12 / n) / T. The window
    # is as short as keeps that to 0.03 m/s2.
    period_s = float(np.median(np.diff(trial.time_s)))
    sigma_mps = 1.5 * np.median(np.abs(np.diff(left_mps[trial.rows]))) / math.sqrt(2)
    longest_s = max(np.ptp(trial.time_s[run]) for run in trial.runs)
    window_s = float(np.clip(np.cbrt(12 * period_s * (sigma_mps / 0.03) ** 2), 1.0, 2.5))
    window_s = min(window_s, 0.8 * longest_s)
    rows, rates = [], []
    for run in trial.runs:
        whole = inner(trial.time_s[run], window_s)
        rows.append(np.arange(run.start, run.stop)[whole])
        rates.append(smooth(trial.time_s[run], left_mps[run], window_s, rate=True)[whole])
    at, accel = np.concatenate(rows), np.concatenate(rates)
    resistance = np.zeros(2)
    if trial.quantity == "force":
        terms = np.column_stack([np.ones(len(at)), trial.speed_mps[at] ** 2])
        resistance = nnls(terms, -accel)[0]
        accel = accel + terms @ resistance
    return Push(trial.time_s[at], accel, window_s, *resistance.tolist())


def hardest_mps2(fit: Fit, sign: int) -> float:
    """What the car surely gives when it speeds up (+1) or brakes (-1) as hard as it was asked to.

    Each such effort counts with its best half second, less the noise, and the weakest is taken.
    """
    trial = fit.trial
    peaks = []
    for run in trial.runs:
        time_s = trial.time_s[run]
        seen = sign * smooth(time_s, trial.speed_mps[run], 0.5, rate=True)
        asked = sign * smooth(time_s, trial.speeds(fit.response)[run], 0.5, rate=True)
        whole = inner(time_s, 0.5)
        edges = np.flatnonzero(np.diff(np.concatenate(([0], (asked > 0) & whole, [0]))))
        for start, end in zip(edges[::2], edges[1::2], strict=True):
            effort = asked[start:end]
            # The mean over the plateau, whose place the model gives, so noise does not pick it.
            peaks.append((effort.max(), seen[start:end][effort >= 0.95 * effort.max()].mean()))
    most = max((asked for asked, _ in peaks), default=0.0)
    return max(float(min((seen for asked, seen in peaks if asked >= 0.9 * most), default=0)), 0.0)


def noise_of(motions: Sequence[Motion]) -> Noise:
    positions_m, quick_mps, slow_mps = [np.zeros(1)], [np.zeros(1)], [np.zeros(1)]
    for motion in motions:
        for time_s, distance_m, speed_mps in motion.stretches:
            if motion.speed_source == FROM_POSES:
                # Short enough for a parabola to follow the start of hard braking.
                window_s = max(0.25, 8 * float(np.median(np.diff(time_s))))
                off_m = distance_m - smooth(time_s, distance_m, window_s)
                positions_m.append(off_m[inner(time_s, window_s)])
                continue
            drift_m = distance_m - integral(time_s, speed_mps)
            positions_m.append(position_scatter_m(time_s, drift_m))
            quick_mps.append(speed_scatter_mps(time_s, speed_mps))
            # A lasting error of speed, as from a wrong wheel radius, shows against the positions.
            rate_mps = smooth(time_s, drift_m, _DRIFT_WINDOW_S, rate=True)
            slow_mps.append(rate_mps[inner(time_s, _DRIFT_WINDOW_S)])
    position, quick, slow = (np.abs(np.concatenate(v)) for v in (positions_m, quick_mps, slow_mps))
    if motions[0].speed_source == FROM_POSES:
        return Noise(float(position.max()), None)
    # The two peaks do not come together.
    speed = max(quick.max(), np.percentile(quick, 90) + np.percentile(slow, 95), slow.max())
    return Noise(float(position.max()), float(speed))


def timing_of(motions: Sequence[Motion]) -> Timing:
    every = [motion.poses for motion in motions]
    gap_s = np.concatenate([np.diff(p.time_s[part]) for p in every for part in p.stretches()])
    delay_s = np.concatenate([poses.logged_s - poses.time_s for poses in every])
    if abs(np.median(delay_s)) > OTHER_CLOCK_S or not all(poses.stamped for poses in every):
        delay_s = np.full(1, np.nan)
    return Timing(
        *np.percentile(gap_s, [ORDINARY_PERCENT, 100]).tolist(),
        *np.percentile(delay_s, [ORDINARY_PERCENT, 100, 0]).tolist(),
    )
