"""A whole calibration: bags in, a car's settings and an account of them out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hrcs_analysis.bags.storage import listing, printable
from hrcs_commissioning.calibration.bounds import (
    ERROR_ALLOWANCE,
    GAIN_ALLOWANCE,
    RESPONSE_ALLOWANCE,
    Bound,
    bounds_of,
)
from hrcs_commissioning.calibration.demands import Demand, custom_readers
from hrcs_commissioning.calibration.fitting import LONGEST_S, Fit, fit_response
from hrcs_commissioning.calibration.measures import Push, push_of
from hrcs_commissioning.calibration.motion import (
    FROM_POSES,
    Motion,
    Stretch,
    Topics,
    motions_in,
)
from hrcs_commissioning.calibration.trial import Trial
from hrcs_commissioning.calibration.wiring import topics_of, wiring_of
from hrcs_commissioning.drives.messages import read_bags
from hrcs_core.errors import InputError
from hrcs_core.settings import Settings, override

_TAKES = {"force": "a force", "accel": "an acceleration", "speed": "a speed"}
_MANOEUVRE = "Drive the manoeuvre in docs/commissioning.md: steps of the command, up and down"
# Lag plus dead time is given only if its standard error is within this share of it, plus this time.
_SURE_SHARE, _SURE_S = 0.1, 0.005


@dataclass(frozen=True)
class Calibration:
    settings: Settings
    fit: Fit
    push: Push
    measured: list[str]  # keys
    lines: list[str]  # the account of it


def calibrate(
    bags: Sequence[Path], base: Settings, topics: Topics, overrides: Sequence[str] = ()
) -> Calibration:
    """`base` with what the bags show in place of its guesses. `overrides` stand over both."""
    notes: list[str] = []
    motions, topics = [], topics_of(base, topics)
    for bag in read_bags(bags, custom_readers(base.bridge)):
        motions += motions_in(bag, base, topics, notes)
        notes += bag.problems
    label = listing(list(dict.fromkeys(motion.poses.bag for motion in motions)), 3)
    fit = _best_fit(motions, label, notes)
    push = push_of(fit)
    bounds = bounds_of(fit, push, motions, base, notes)
    values: dict[str, object] = {bound.key: bound.value for bound in bounds}
    measured = list(values)
    values |= wiring_of(motions, fit.trial, base, notes)
    try:
        settings = override(override(base, values), overrides)
    except InputError as error:
        cause = str(error).removeprefix("override: ")
        raise InputError(f"{label}: the car is beyond what HRCS can drive: {cause}") from None
    return Calibration(settings, fit, push, measured, _account(motions, fit, bounds, notes))


def _best_fit(motions: Sequence[Motion], label: str, notes: list[str]) -> Fit:
    """Of several command topics, the car obeyed the one that explains most."""
    if len({motion.speed_source == FROM_POSES for motion in motions}) > 1:
        raise InputError(f"{label}: only some of these bags hold a speed; use --speed {FROM_POSES}")
    parts: dict[object, list[tuple[Stretch, Demand]]] = defaultdict(list)
    for motion in motions:
        for demand in motion.demands:
            parts[demand[:3]] += [(stretch, demand) for stretch in motion.stretches]
    trials = [Trial(each, motions[0].speed_source == FROM_POSES) for each in parts.values()]
    named = listing([printable(trial.topic) for trial in trials])
    fits = [fit_response(trial) for trial in trials if trial.runs]
    if not fits:
        raise InputError(f"{label}: the car never moves under a command on {named}. {_MANOEUVRE}")
    fit = max(fits, key=lambda each: each.explained()[0])
    if len(trials) > 1:
        notes.append(f"Of {named}, {printable(fit.trial.topic)} fits best; --commands chooses.")
    sum_s, error_s = _sum_s(fit)
    explained, whole = fit.explained()
    if not (
        error_s < _SURE_SHARE * sum_s + _SURE_S < LONGEST_S * _SURE_SHARE and explained > whole / 2
    ):
        raise InputError(
            f"{label}: lag and dead time were not excited: {printable(fit.trial.topic)} changes "
            f"too little, or is not what the car obeys. {_MANOEUVRE}"
        )
    if error_s > _SURE_SHARE * sum_s / 2 + _SURE_S:
        notes.append(f"Barely excited: lag and dead time, whose tolerances are wide. {_MANOEUVRE}.")
    return fit


def _sum_s(fit: Fit) -> tuple[float, float]:
    """Lag plus dead time, and its standard error: of drive or brakes, whichever is less sure."""
    pairs = [("lag_s", "dead_time_s"), ("brake_lag_s", "brake_dead_time_s")]
    sums = [
        (sum(getattr(fit.response, name) for name in pair), fit.error(*pair))
        for pair in pairs
        if pair[0] in fit.free
    ]
    return max(sums, key=lambda found: found[1])


def _account(
    motions: Sequence[Motion], fit: Fit, bounds: Sequence[Bound], notes: Sequence[str]
) -> list[str]:
    trial, response = fit.trial, fit.response
    lines = [f"Read {m.poses}, with the speed from {printable(m.speed_source)}" for m in motions]
    if len(lines) > 4:
        lines[3:] = [f"and {len(lines) - 3} more."]
    own_brakes = response.brakes != response.drive
    sums = f"{sum(response.drive[:2]):.3f} s"
    if own_brakes:
        sums += f" for the drive and {sum(response.brakes[:2]):.3f} s for the brakes"
    lines += [
        f"The car takes {_TAKES[trial.quantity]} from {printable(trial.topic)}.",
        f"Lag plus dead time: {sums}, with a standard error of {_sum_s(fit)[1]:.3f} s.",
        f"The fit explains {np.divide(*fit.explained()):.1%} of how the measured speed changes.",
    ]
    rows = [("Setting", "Seen", "Written"), *((b.key, b.seen, f"{b.value:g}") for b in bounds)]
    key_width, seen_width = (max(len(row[column]) for row in rows) for column in (0, 1))
    lines += [f"{key:{key_width}}  {seen:>{seen_width}}  {value:>8}" for key, seen, value in rows]
    lines += [
        f"Allowances: {ERROR_ALLOWANCE:.0%} on noise, disturbance and delay; "
        f"{RESPONSE_ALLOWANCE:.0%} on drive and braking; {RESPONSE_ALLOWANCE:.0%} and two "
        f"standard errors on lag and dead time; {GAIN_ALLOWANCE:.0%} on mass.",
        "No drive shows these, so check them yourself: the car's size, odometry.bumper_offset_m, "
        "noise.clock_offset_s, any error of position that lasts for seconds, and whether a "
        "driver's foot can brake harder than hardest_brake_mps2.",
    ]
    return lines + [f"Note: {note}" for note in notes]
