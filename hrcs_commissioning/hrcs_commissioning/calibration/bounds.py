"""From what was measured to settings, each with its allowance, and what the drive left open."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hrcs_commissioning.calibration.fitting import Fit
from hrcs_commissioning.calibration.measures import Push, hardest_mps2, noise_of, timing_of
from hrcs_commissioning.calibration.motion import Motion
from hrcs_commissioning.drives.messages import OWN_COMMAND
from hrcs_commissioning.figures import rounded_down, rounded_up
from hrcs_core.settings import Settings, VehicleType
from hrcs_core.settings.vehicles import GRAVITY_MPS2, OdometrySettings

ERROR_ALLOWANCE = 0.25  # on noise, disturbance and delay
RESPONSE_ALLOWANCE = 0.1  # on lag, dead time, drive and braking
GAIN_ALLOWANCE = 0.03
BRIDGE_ALLOWANCE_S = 0.01  # from HRCS's tick to the bridge's message, which the drive did not have
_SPEED_GAIN_PER_S = 2.0  # the feedback that a lasting error of speed costs, as a disturbance would
_LEAST_EFFORT_MPS2 = 0.2
_SHORT_S = 30.0
_CAR = "vehicle_types.TYPE."


class Bound(NamedTuple):
    key: str
    seen: str
    value: float


def bounds_of(
    fit: Fit, push: Push, motions: Sequence[Motion], base: Settings, notes: list[str]
) -> list[Bound]:
    """From `base` comes only what the drive cannot show, such as the wheel and the gear."""
    car = base.vehicle_types[base.vehicle.type]
    found = [
        *_response(fit),
        *_forces(fit, push, car, notes),
        *_errors(fit, push, motions, base.bridge.least_speed_mps, notes),
        *_timing(motions, notes),
    ]
    trial = fit.trial
    if (judged_s := sum(np.ptp(trial.time_s[run]) for run in trial.runs)) < _SHORT_S:
        notes.append(f"Only {judged_s:.0f} s of driving were judged; rare errors may be missing.")
    if trial.top_mps < 0.8 * base.junction.speed_limit_mps:
        notes.append(
            f"The car reached {trial.top_mps:.2g} m/s, and the site allows "
            f"{base.junction.speed_limit_mps:g}. Nothing was measured at the speeds between."
        )
    return [b._replace(key=b.key.replace(".TYPE.", f".{base.vehicle.type}.")) for b in found]


def _spread(fit: Fit, name: str) -> tuple[float, float, float]:
    """A figure's least and greatest value over drive and brakes, and its standard error."""
    names = [name, *({f"brake_{name}"} & set(fit.free))]
    values = [getattr(fit.response, own) for own in names]
    return min(values), max(values), max(map(fit.error, names))


def _response(fit: Fit) -> Iterator[Bound]:
    for name in ("lag", "dead_time"):
        low, high, error = _spread(fit, f"{name}_s")
        seen = f"{low:.3f}" if low == high else f"{low:.3f} to {high:.3f}"
        if name == "dead_time" and fit.trial.type != OWN_COMMAND:
            high += BRIDGE_ALLOWANCE_S
        middle = (low + high) / 2
        yield Bound(f"{_CAR}{name}_s", seen, round(middle, 3))
        tolerance = (high - low) / 2 + 2 * error + RESPONSE_ALLOWANCE * middle
        yield Bound(f"{_CAR}{name}_tolerance_s", f"error {error:.3f}", rounded_up(tolerance))
    jerk = fit.response.jerk_mps3
    if math.isfinite(jerk):
        least = rounded_down(jerk * (1 - RESPONSE_ALLOWANCE))
        yield Bound(f"{_CAR}max_brake_jerk_mps3", f"{jerk:.3g}", least)


def _forces(fit: Fit, push: Push, car: VehicleType, notes: list[str]) -> Iterator[Bound]:
    trial, response = fit.trial, fit.response
    low, high, _ = _spread(fit, "gain")
    # A car that takes no force hides these three, and its limits are written net of the given ones.
    mass_kg = car.mass_kg
    resistance = car.rolling_coefficient * GRAVITY_MPS2, car.drag_kg_per_m / mass_kg
    if trial.quantity == "force":
        mass_kg, resistance = (1 / low + 1 / high) / 2, (push.rolling_mps2, push.drag_per_m)
        low, high = low * mass_kg, high * mass_kg
        for key, value in (
            ("mass_kg", f"{mass_kg:.4g}"),
            ("rolling_coefficient", f"{resistance[0] / GRAVITY_MPS2:.2g}"),
            ("drag_kg_per_m", f"{resistance[1] * mass_kg:.2g}"),
        ):
            yield Bound(_CAR + key, value, float(value))
    if trial.quantity != "speed":
        # A car that gives 0.9 of what is asked behaves as one that is heavier by 1 / 0.9.
        share = max(1 / low - 1, 1 - 1 / high) + GAIN_ALLOWANCE
        seen = f"gain {low:.3f}" + (f" to {high:.3f}" if high > low else "")
        yield Bound(f"{_CAR}mass_tolerance", seen, rounded_up(share))
    up, down = hardest_mps2(fit, 1), hardest_mps2(fit, -1)
    kept = 1 - RESPONSE_ALLOWANCE
    if down > _LEAST_EFFORT_MPS2:
        braking = down - resistance[0] - resistance[1] * trial.top_mps**2 / 4
        yield Bound(f"{_CAR}max_brake_mps2", f"{down:.2f}", rounded_down(max(braking * kept, 0.1)))
    # The other cars count on this one slowing no faster. Only the tyres bound what was not tried.
    peak_mps2 = -float(trial.accel_mps2[trial.rows].min())
    hardest = peak_mps2 * (1 + ERROR_ALLOWANCE)
    if math.isinf(response.down_mps2) and not car.hardest_brake_mps2:
        hardest = max(hardest, GRAVITY_MPS2)
    hardest = max(rounded_up(hardest), car.hardest_brake_mps2)
    yield Bound(f"{_CAR}hardest_brake_mps2", f"{peak_mps2:.2f}", hardest)
    if up > _LEAST_EFFORT_MPS2:
        torque_nm = mass_kg * (up * kept + resistance[0]) * car.wheel_radius_m / car.gear_ratio
        yield Bound(f"{_CAR}max_torque_nm", f"{up:.2f} m/s2", rounded_down(torque_nm, 3))
    for what, seen_mps2, limit_mps2, key in (
        ("brakes", down, response.down_mps2, "max_brake_mps2"),
        ("drive", up, response.up_mps2, "max_torque_nm"),
    ):
        if seen_mps2 <= _LEAST_EFFORT_MPS2:
            notes.append(f"Not excited: the {what}. {key} was NOT measured.")
        elif math.isinf(limit_mps2):
            notes.append(
                f"Not excited: the limit of the {what}. {key} holds the most that was seen, and "
                "the car may have more."
            )


def _errors(
    fit: Fit, push: Push, motions: Sequence[Motion], released_mps: float, notes: list[str]
) -> Iterator[Bound]:
    noise, wider = noise_of(motions), 1 + ERROR_ALLOWANCE
    # No bound is written as less than the motion of a millisecond or so, however clean the bag.
    least = fit.trial.top_mps / 1000
    sigmas = np.concatenate([motion.poses.sigmas for motion in motions]).T
    ignore = False
    for key, seen, sigma in zip(
        ("position_m", "speed_mps"), noise, np.nan_to_num(sigmas), strict=True
    ):
        shown, peak = ("from poses", 0.0) if seen is None else (f"{seen:.3g}", seen)
        # A localiser knows of slow errors that no drive shows. One fixed figure says nothing.
        if seen is not None and sigma.max() > peak:
            if np.ptp(sigma) > 0.01 * sigma.max():
                shown, peak = f"sigma {sigma.max():.3g}", float(sigma.max())
            else:
                ignore = True
        # The tube must also hold a car whose motor has let go, and which coasts at a crawl.
        crawl = released_mps / 2 if key == "speed_mps" else 0.0
        yield Bound(f"noise.{key}", shown, rounded_up(max(peak * wider, least, crawl)))
    if ignore:
        notes.append(
            "The odometry's covariance is large and never changes, so HRCS will ignore it."
        )
        yield Bound("odometry.max_sigma_ratio", "fixed", 0.0)
    push_mps2, gain = push.peak_mps2, fit.response.gain
    if fit.trial.quantity == "speed":
        push_mps2 += _SPEED_GAIN_PER_S * abs(gain - 1) * fit.trial.top_mps
        if abs(gain - 1) > 0.03:
            notes.append(
                f"The car goes at {gain:.2f} times the commanded speed, which counts as "
                "disturbance. Mend the scale of its speed controller, and calibrate again."
            )
    disturbance = rounded_up(max(push_mps2 * wider, 10 * least))
    yield Bound("noise.disturbance_mps2", f"{push_mps2:.3g}", disturbance)


def _timing(motions: Sequence[Motion], notes: list[str]) -> Iterator[Bound]:
    timing = timing_of(motions)
    # A stream as steady as a simulator's needs no allowance for jitter.
    rate_hz = min(rounded_down(1 / timing.gap_s + 1e-3, 3), 200.0)
    yield Bound("odometry.rate_hz", f"gaps to {timing.gap_s:.3f} s", rate_hz)
    worst_s = timing.worst_gap_s - timing.gap_s
    if math.isnan(timing.delay_s):
        notes.append(
            "The stamps are not on the recorder's clock, so odometry.max_delay_s was NOT measured. "
            "Record on the car's own computer, with --use-sim-time in a simulator."
        )
    else:
        delay_s = max(timing.delay_s, 0.0)
        worst_s += timing.worst_delay_s - timing.delay_s
        allowed_s = rounded_up(round(delay_s * (1 + ERROR_ALLOWANCE), 4))
        yield Bound("odometry.max_delay_s", f"{timing.delay_s:.3f}", allowed_s)
        if timing.least_delay_s < -0.005:
            notes.append(
                f"Odometry was recorded up to {-timing.least_delay_s:.3f} s before its stamp: the "
                "clocks disagree, and odometry.max_delay_s may be too small by as much."
            )
    grace_s = max(rounded_up(worst_s * (1 + ERROR_ALLOWANCE)), OdometrySettings.grace_s)
    yield Bound("odometry.grace_s", f"{worst_s:.3f}", grace_s)
    if silences := sum(len(motion.stretches) - 1 for motion in motions):
        notes.append(
            f"The poses fall silent or leap {silences} times. That is in no bound: under HRCS it "
            "would be a fault."
        )
