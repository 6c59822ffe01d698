"""Commands beside the speeds that followed, and the speeds that a given response would give.

For a car that takes an acceleration or a force u, drive and brakes each answer with

    lag a' = clip(gain u(t - dead time), -limit down, limit up) - a,    v' = a,

after a limit on the demand's rate of change. For one that takes a speed u,

    lag v' = gain u(t - dead time) - v,

where the limits either clip v' or ramp u.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import lfilter

from hrcs_analysis.scatter import smooth
from hrcs_commissioning.calibration.demands import Demand
from hrcs_commissioning.calibration.motion import DIFFERENCE_S, Stretch
from hrcs_core.records import Floats

STEP_S = 0.01
_SHORTEST_S = 1.0
_SETTLING_S = 1.5  # for which the car may still be answering commands that are not known
_PAUSE_S = 3.0  # between stretches, which are laid end to end


@dataclass(frozen=True)
class Response:
    """Each of the brakes' own figures is NaN where it is the drive's."""

    lag_s: float
    dead_time_s: float
    gain: float
    up_mps2: float = math.inf
    down_mps2: float = math.inf
    ramps: bool = False
    jerk_mps3: float = math.inf
    brake_lag_s: float = math.nan
    brake_dead_time_s: float = math.nan
    brake_gain: float = math.nan

    @property
    def drive(self) -> tuple[float, float, float]:
        return self.lag_s, self.dead_time_s, self.gain

    @property
    def brakes(self) -> tuple[float, float, float]:
        own = self.brake_lag_s, self.brake_dead_time_s, self.brake_gain
        lag_s, dead_time_s, gain = np.where(np.isnan(own), self.drive, own).tolist()
        return lag_s, dead_time_s, gain


class Trial:
    """All the stretches on one time axis. Only samples of a moving, commanded car are judged."""

    def __init__(self, parts: Sequence[tuple[Stretch, Demand]], from_poses: bool) -> None:
        self.topic, self.type, self.quantity = parts[0][1][:3]
        self._averaged = round(DIFFERENCE_S / STEP_S) if from_poses else 0
        demands: list[Floats] = []
        times, known, accels, calm = [], [], [], []
        for stretch, demand in parts:
            own_s = stretch.time_s - stretch.time_s[0] + _PAUSE_S
            edges_s = np.arange(0, own_s[-1] + 2 * STEP_S, STEP_S)
            times.append(own_s + STEP_S * sum(map(len, demands)))
            middles_s = edges_s[1:] - STEP_S / 2 - _PAUSE_S + stretch.time_s[0]
            values = np.append(demand.values, np.nan)[np.searchsorted(demand.time_s, middles_s) - 1]
            unknown = np.isnan(values)
            speed = np.interp(edges_s[1:], own_s, stretch.speed_mps)
            demands.append(np.where(unknown, speed * (self.quantity == "speed"), values))
            span = round(_SETTLING_S / STEP_S) | 1
            unsettled = maximum_filter1d(unknown, span, origin=span // 2)
            settled = ~unsettled[(own_s / STEP_S).astype(int)]
            settled[[0, -1]] = False
            known.append(settled)
            accels.append(smooth(stretch.time_s, stretch.speed_mps, 0.5, rate=True))
            calm.append(smooth(stretch.time_s, stretch.speed_mps, 0.5))
        self.time_s, self.demand = np.concatenate(times), np.concatenate(demands)
        self.speed_mps = np.concatenate([stretch.speed_mps for stretch, _ in parts])
        self.accel_mps2, calm_mps = np.concatenate(accels), np.concatenate(calm)
        self.grid_s = STEP_S * np.arange(len(self.demand) + 1)
        self.top_mps = float(calm_mps.max())
        # Near standstill, brakes hold the car and speed controllers let go of it.
        crawl_mps = self.top_mps / 12 + 3 * float(np.std(self.speed_mps - calm_mps))
        judged = np.concatenate(known) & (calm_mps > crawl_mps)
        edges = np.flatnonzero(np.diff(judged)) + 1
        self.runs = [
            slice(start, end)
            for start, end in zip(edges[::2], edges[1::2], strict=True)
            if end - start >= 6 and self.time_s[end - 1] - self.time_s[start] >= _SHORTEST_S
        ]
        self.rows = np.concatenate([np.zeros(0, int), *(np.r_[run] for run in self.runs)])

    def speeds(self, response: Response) -> Floats:
        """At each sample. From an acceleration or a force, it is known only up to a constant."""
        if self.quantity == "speed":
            speed = self._speeds_from_speed(response)
        else:
            speed = np.concatenate(([0.0], np.cumsum(self._accels(response)) * STEP_S))
        if self._averaged:
            speed = uniform_filter1d(speed, self._averaged | 1)
        return np.asarray(np.interp(self.time_s, self.grid_s, speed))

    def _delayed(self, values: Floats, by_s: float) -> Floats:
        return np.asarray(np.interp(self.grid_s[1:] - by_s, self.grid_s[1:], values))

    def _accels(self, response: Response) -> Floats:
        asked = self.demand * np.where(self.demand > 0, response.gain, response.brakes[2])
        asked = np.clip(asked, -response.down_mps2, response.up_mps2)
        if math.isfinite(response.jerk_mps3):
            asked = _ramped(asked, response.jerk_mps3, response.jerk_mps3)
        drive, brakes = (
            _lagged(self._delayed(part, dead_time_s), lag_s)
            for part, (lag_s, dead_time_s, _) in (
                (np.maximum(asked, 0), response.drive),
                (np.minimum(asked, 0), response.brakes),
            )
        )
        return drive + brakes

    def _speeds_from_speed(self, response: Response) -> Floats:
        asked = response.gain * self.demand
        up, down = response.up_mps2, response.down_mps2
        if response.ramps or math.isinf(min(up, down)):
            means = _lagged(_ramped(asked, up, down) if response.ramps else asked, response.lag_s)
        else:
            means = _ramped(asked, up, down, -math.expm1(-STEP_S / response.lag_s))
        middles_s = self.grid_s[1:] - STEP_S / 2 + response.dead_time_s
        return np.asarray(np.interp(self.grid_s, middles_s, means))


def _lagged(values: Floats, lag_s: float) -> Floats:
    """The mean, over each step, of a first-order lag's answer to values held for that step."""
    left = math.exp(-STEP_S / lag_s)
    starts = lfilter([0, 1 - left], [1, -left], values - values[0]) + values[0]
    return np.asarray(values + (starts - values) * (1 - left) * lag_s / STEP_S)


def _ramped(values: Floats, up: float, down: float, share: float = 1.0) -> Floats:
    """The mean, over each step, of what closes `share` of its gap but no faster than the rates."""
    rise, fall = up * STEP_S, -down * STEP_S

    def step(now: float, asked: float) -> float:
        change = (asked - now) * share
        return now + (rise if change > rise else fall if change < fall else change)

    ends = np.array(list(accumulate(values.tolist(), step, initial=float(values[0]))))
    # A ramp that has caught up follows at once, and adds no delay of its own.
    caught_up = np.abs(ends[1:] - values) < 1e-12
    return np.where(caught_up & (share == 1.0), values, (ends[1:] + ends[:-1]) / 2)
