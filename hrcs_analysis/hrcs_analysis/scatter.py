"""The noise that odometry shows by itself, with no truth to compare it with.

Noise is what a smooth curve through the samples leaves. An error that changes more slowly than
the curve does stays hidden.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from hrcs_core.records import Floats

_SPEED_WINDOW_S, _POSITION_WINDOW_S = 1.0, 2.0
# A parabola misses a step in acceleration by a twentieth of it times the window. Steps below
# these are let through, since noise alone makes as much: they add less than one deviation.
_STEADY_MPS2, _STEADY_DEVIATIONS_PER_S = 0.1, 16.0


def _even(time_s: Floats, values: Floats) -> tuple[Floats, Floats, float]:
    grid_s, period_s = np.linspace(time_s[0], time_s[-1], len(time_s), retstep=True)
    return grid_s, np.interp(grid_s, time_s, values), float(period_s)


def smooth(time_s: Floats, values: Floats, window_s: float, rate: bool = False) -> Floats:
    """At each sample, the value or the slope of the best parabola over the window around it."""
    from scipy.signal import savgol_filter  # slow to import, and no simulation needs it

    grid_s, even, period_s = _even(time_s - time_s[0], values - values[0])
    window = min(max(round(window_s / period_s), 4) | 1, (len(even) - 1) | 1)
    curve = savgol_filter(even, window, min(2, window - 1), deriv=int(rate), delta=period_s)
    return np.asarray(np.interp(time_s - time_s[0], grid_s, curve) + (0 if rate else values[0]))


def inner(time_s: Floats, window_s: float) -> NDArray[np.bool_]:
    """The samples that have a whole window around them."""
    return np.asarray((time_s > time_s[0] + window_s / 2) & (time_s < time_s[-1] - window_s / 2))


def position_scatter_m(time_s: Floats, drift_m: Floats) -> Floats:
    """`drift_m` is position less the integral of speed, from which the motion itself has gone."""
    return (drift_m - smooth(time_s, drift_m, _POSITION_WINDOW_S))[inner(time_s, 1.0)]


def speed_scatter_mps(time_s: Floats, speed_mps: Floats) -> Floats:
    """Only where the acceleration is steady. The corners of a hard stop are motion, not noise."""
    from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

    error_mps = speed_mps - smooth(time_s, speed_mps, _SPEED_WINDOW_S)
    moving = speed_mps != 0
    if not moving.any():
        return error_mps
    deviation_mps = 1.5 * np.median(np.abs(error_mps[moving]))
    # The median keeps corners and drops spikes, so that a spike does count as noise.
    accel = smooth(time_s, median_filter(speed_mps, 3), _SPEED_WINDOW_S / 2, rate=True)
    span = round(1.5 * _SPEED_WINDOW_S * (len(time_s) - 1) / (time_s[-1] - time_s[0])) | 1
    change = maximum_filter1d(accel, span) - minimum_filter1d(accel, span)
    steady = change < _STEADY_MPS2 + _STEADY_DEVIATIONS_PER_S * deviation_mps
    return error_mps[steady & inner(time_s, _SPEED_WINDOW_S)]
