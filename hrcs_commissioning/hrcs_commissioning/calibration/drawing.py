"""A picture of a calibration: the fit against the drive, and what it leaves unexplained."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from hrcs_commissioning.calibration.calibrate import Calibration

_UNITS = {"force": "N", "accel": "m/s2", "speed": "m/s"}
_CLOSE_S = 6.0


def draw_calibration(calibration: Calibration) -> Figure:
    trial, push = calibration.fit.trial, calibration.push
    figure = Figure(figsize=(15, 8), layout="constrained")
    axes = figure.subplots(3, 2, sharex="col", sharey="row", width_ratios=[3, 1])
    fitted_mps = trial.speeds(calibration.fit.response)
    judged = trial.rows
    hardest_s = trial.time_s[judged[trial.accel_mps2[judged].argmin()]]
    bound_mps2 = calibration.settings.noise.disturbance_mps2
    for command, speed, left in axes.T:
        command.plot(trial.grid_s[1:], trial.demand, color="black", linewidth=0.8)
        speed.plot(trial.time_s, trial.speed_mps, ".", color="#777777", markersize=2)
        for run in trial.runs:
            for part in np.array_split(np.arange(run.start, run.stop), _parts(trial.time_s[run])):
                # Each few seconds start afresh, so that a slope does not add up.
                time_s, model_mps = trial.time_s[part], fitted_mps[part]
                since_s = time_s - time_s[0]
                line = np.polyfit(since_s, trial.speed_mps[part] - model_mps, 1)
                speed.plot(time_s, model_mps + np.polyval(line, since_s), color="#d55e00")
        left.plot(push.time_s, push.accel_mps2, ".", color="#0072b2", markersize=2)
        for sign in (1, -1):
            left.axhline(sign * bound_mps2, color="black", linestyle="--", linewidth=0.8)
        left.set_xlabel("s")
    axes[0, 0].set_title(trial.topic, parse_math=False)
    axes[0, 0].set_ylabel(f"command, {_UNITS[trial.quantity]}")
    axes[1, 0].set(title="Measured speed in grey, and the fit in orange", ylabel="m/s")
    axes[2, 0].set(title="What the fit leaves unexplained, and the bound written", ylabel="m/s2")
    axes[0, 1].set(
        title="The hardest braking", xlim=(hardest_s - _CLOSE_S / 2, hardest_s + _CLOSE_S / 2)
    )
    return figure


def _parts(time_s: np.ndarray) -> int:
    return max(1, round(float(np.ptp(time_s)) / 4))
