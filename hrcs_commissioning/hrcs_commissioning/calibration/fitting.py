"""The simplest response that explains a trial, by the prediction-error method.

The measured speed less the response's holds noise, and the integral of slope, wind and resistance.
A Kalman filter for those two predicts that difference from its own past, and least squares act on
what it fails to predict. The filter looks only backwards, which matters when a driver or HRCS is in
the loop: a fit that also looked ahead would take their answer to a gust for its cause.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from hrcs_commissioning.calibration.trial import Response, Trial
from hrcs_core.records import Floats

_SHORTEST_LAG_S, LONGEST_S = 0.005, 2.5
_WORTH = 0.97  # a further figure must bring the squared errors below this share of what they were
_BLOCK_S = 2.0  # errors within this time of each other may go together
_FREQUENCIES_PER_S, _DAMPINGS = np.geomspace(0.5, 6.0, 8).tolist(), (0.7, 1.5, 3.0)


class Predictor:
    """The steady-state filter, given by its poles. Each run starts from a state of its own."""

    def __init__(self, trial: Trial, frequency_per_s: float = 1.0, damping: float = 0.7) -> None:
        self.trial = trial
        period_s = float(np.median(np.diff(trial.time_s)))
        poles = np.roots([1, 2 * damping * frequency_per_s, frequency_per_s**2])
        self._filter = [1.0, -2.0, 1.0], np.poly(np.exp(poles * period_s)).real
        self._starts = [
            np.linalg.qr(lfilter(*self._filter, np.vander(since_s, 2), axis=0))[0]
            for since_s in (trial.time_s[run] - trial.time_s[run.start] for run in trial.runs)
        ]

    def errors(self, speed_mps: Floats) -> Floats:
        parts = []
        for run, start in zip(self.trial.runs, self._starts, strict=True):
            errors = lfilter(*self._filter, speed_mps[run] - speed_mps[run.start])
            parts.append(errors - start @ (start.T @ errors))
        return np.concatenate(parts)

    def cost(self, speed_mps: Floats) -> float:
        return float(np.sum(self.errors(speed_mps) ** 2))


@dataclass(frozen=True)
class Fit:
    trial: Trial
    response: Response
    free: tuple[str, ...]
    cost: float
    errors_mps: Floats
    jacobian: Floats

    @property
    def left_mps(self) -> Floats:
        """At each sample, the speed that the response does not account for."""
        return self.trial.speed_mps - self.trial.speeds(self.response)

    def explained(self) -> tuple[float, float]:
        """Of the changes of speed, the sum of squares that the commands explain, and the whole."""
        usual = Predictor(self.trial)
        whole = usual.cost(self.trial.speed_mps)
        return whole - usual.cost(self.left_mps), whole

    def error(self, *names: str) -> float:
        """The standard error of a figure, or of a sum of several: the larger of two estimates."""
        blocks = (self.trial.time_s[self.trial.rows] / _BLOCK_S).astype(int)
        scores = np.array([np.bincount(blocks, col * self.errors_mps) for col in self.jacobian.T])
        weights = np.array([name in names for name in self.free], dtype=float)
        information = self.jacobian.T @ self.jacobian
        lever = np.linalg.solve(information + 1e-12 * np.eye(len(weights)), weights)
        independent = float(np.mean(self.errors_mps**2) * (weights @ lever))
        return math.sqrt(max(float(np.sum((lever @ scores) ** 2)), independent))


def fit_response(trial: Trial) -> Fit:
    """Once to learn what the filter must predict, and again with the best filter for that."""
    first = _selected(Predictor(trial))
    left_mps, gain = first.left_mps, None
    if trial.quantity == "speed":
        # The filter is blind to levels, and would use this gain to mend the shape of the steps.
        ratios = trial.speed_mps[trial.rows] / np.maximum(
            trial.speeds(first.response)[trial.rows], 1e-9
        )
        gain = first.response.gain * float(np.median(ratios))
    filters = (Predictor(trial, *poles) for poles in product(_FREQUENCIES_PER_S, _DAMPINGS))
    return _selected(min(filters, key=lambda predictor: predictor.cost(left_mps)), gain)


def _selected(predictor: Predictor, known_gain: float | None = None) -> Fit:
    """Start with a lag and a dead time, and add what the drive gives evidence of."""
    trial, start = predictor.trial, Response(0.2, 0.1, known_gain or 1.0)
    if trial.quantity == "force":
        seen, unit = predictor.errors(trial.speed_mps), predictor.errors(trial.speeds(start))
        start = replace(start, gain=float((abs(seen @ unit) + 1e-12) / (unit @ unit + 1e-12)))
    basic = (
        "lag_s",
        "dead_time_s",
        *(() if trial.quantity == "accel" or known_gain else ("gain",)),
    )
    accel = trial.accel_mps2[trial.rows]
    up, down = (max(0.9 * float(np.max(sign * accel)), 0.05) for sign in (1, -1))
    limited = replace(start, up_mps2=up, down_mps2=down)
    fits = [
        _fitted(predictor, replace(limited, ramps=ramps), (*basic, "up_mps2", "down_mps2"))
        for ramps in ((False, True) if trial.quantity == "speed" else (False,))
    ]
    best = _better(_fitted(predictor, start, basic), min(fits, key=lambda fit: fit.cost))
    while trial.quantity != "speed":
        lag_s, dead_time_s, gain = best.response.drive
        options: list[dict[str, Any]] = [
            {"gain": gain},
            {"brake_gain": gain},
            {"brake_lag_s": lag_s, "brake_dead_time_s": dead_time_s},
            {"jerk_mps3": down / (lag_s + dead_time_s)},
        ]
        fits = [
            _fitted(predictor, replace(best.response, **option), (*best.free, *option))
            for option in options
            if not set(option) & set(best.free)
        ]
        richer = min([best, *fits], key=lambda fit: fit.cost)
        if _better(best, richer) is best:
            break
        best = richer
    for name in [name for name in best.free if name.endswith("_mps2")]:
        none: dict[str, Any] = {name: math.inf}
        rest = [other for other in best.free if other != name]
        best = _better(_fitted(predictor, replace(best.response, **none), rest), best)
    return best


def _better(simple: Fit, richer: Fit) -> Fit:
    return richer if richer.cost < _WORTH * simple.cost else simple


def _fitted(predictor: Predictor, start: Response, free: Sequence[str]) -> Fit:
    def response(values: Floats) -> Response:
        return replace(start, **dict(zip(free, (values * scales).tolist(), strict=True)))

    def errors(values: Floats) -> Floats:
        return predictor.errors(trial.speed_mps - trial.speeds(response(values)))

    trial = predictor.trial
    times = np.array([name.endswith("_s") for name in free])
    first = np.array([getattr(start, name) for name in free])
    scales = np.where(times, 1.0, first)
    low = np.array([0.0 if name.endswith("dead_time_s") else _SHORTEST_LAG_S for name in free])
    high = np.where(times, LONGEST_S, 50.0)
    # From well inside the bounds, where the solver takes whole steps.
    inside = np.clip(first / scales, low + 0.01, high - 0.01)
    found = least_squares(errors, inside, bounds=(low, high), x_scale=0.1, ftol=1e-4, max_nfev=30)
    return Fit(trial, response(found.x), tuple(free), found.cost, found.fun, found.jac / scales)
