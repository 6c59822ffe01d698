"""A first plan, built the way a driver loses time: brake, roll, and speed up to arrive fast."""

from __future__ import annotations

import numpy as np

from hrcs_vehicle.planning.corridor import EARLY_TOLERANCE_S, Corridor
from hrcs_vehicle.planning.model import Profile
from hrcs_vehicle.planning.request import Array, largest

_STAGES = 3
_BISECTIONS = 10
# Where the car speeds up again, as shares of the way to the last rule that it would break.
_RELEASES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.52, 0.65, 0.8, 1.0)
# Where it has finished braking, as shares of the way to there.
_BRAKINGS = np.array([1e-9, 0.5, 1.0])
# A guess is trusted if it misses the rules, and a timing rule, by less than this share.
_NEAR = 0.1


def starting_point(corridor: Corridor, guess_speed_mps: Array | None) -> tuple[Profile, bool]:
    """The caller's guess, mended, if it still fits the request. Else the cheaper of it and ours.

    Also returns whether it fitted.
    """
    model, guess = corridor.model, guess_speed_mps
    if (
        guess is None
        or guess.shape != model.distance_m.shape
        or not largest(np.abs(guess)) < np.inf
    ):
        return first_guess(corridor), False
    warm = corridor.repair(guess * guess)
    mended_mps = largest(np.abs(warm.speed_mps - guess)[1:])
    held_back = largest(model.not_before_s - (1.0 - _NEAR) * warm.time_s) > 0.0
    if held_back and mended_mps**2 < _NEAR**2 * model.top_squared:
        return warm, True
    cold = first_guess(corridor)
    return (cold if cold.cost_j < warm.cost_j else warm), False


def _flat_out(corridor: Corridor) -> Array:
    """As fast as allowed, but for slowing down to the exit speed."""
    model = corridor.model
    if model.exit_weight == 0.0:
        return corridor.fastest
    left_m = model.distance_m[-1] - model.distance_m
    cap = model.exit_squared + model.request.limits.max_decel_mps2 * left_m
    return corridor.drivable(np.maximum(np.minimum(corridor.fastest, cap), corridor.slowest))


def first_guess(corridor: Corridor) -> Profile:
    """Slow the fastest plan down until it keeps the timing rules.

    One rolling speed cannot suit both a leader close ahead and a long wait further on. So the plan
    is kept up to the rule that decided that speed, and the rest is built again.
    """
    model = corridor.model
    best: Profile | None = None
    fixed, free, slowest = 0, _flat_out(corridor), corridor.slowest
    for _ in range(_STAGES):
        profile = model.profile(free)
        early_s = model.not_before_s - profile.time_s
        broken = np.flatnonzero(early_s > 0.9 * EARLY_TOLERANCE_S)
        done = not (broken > fixed).any()
        if not done:
            profile = corridor.repair(_dip(corridor, free, slowest, fixed, int(broken[-1])))
        if best is not None and profile.cost_j >= best.cost_j:
            break
        best = profile
        if done:
            break
        slack_s = (profile.time_s - model.not_before_s)[fixed + 1 :]
        fixed += 1 + int(np.argmin(slack_s / profile.time_s[fixed + 1 :]))
        if fixed >= broken[-1]:
            break
        kept = np.arange(len(free)) <= fixed
        free = corridor.drivable(np.where(kept, profile.squared, free))
        braked = corridor.braked - corridor.braked[fixed]
        slowest = np.where(kept, free, np.maximum(corridor.slowest, free[fixed] - braked))
    assert best is not None
    return best


def _dip(corridor: Corridor, free: Array, slowest: Array, first: int, last: int) -> Array:
    """The cheapest of a family of dips after node `first`, each just deep enough."""
    model = corridor.model
    releases = sorted({round(first + 1 + share * (last - first - 1)) for share in _RELEASES})
    release = np.array(releases * len(_BRAKINGS))[:, None]
    braking = _BRAKINGS.repeat(len(releases))[:, None]
    beyond_m = model.distance_m - model.distance_m[first]
    unbraked = np.minimum(np.maximum(1.0 - beyond_m / (braking * beyond_m[release]), 0.0), 1.0)
    base = unbraked * free[first]
    # The cap is linear in the rolling speed squared; after the release the motor gives its all.
    rolling = np.arange(len(free)) <= release
    decay, driven = model.total_decay, corridor.driven
    base = np.where(rolling, base, (driven - driven[release]) * decay)
    gain = np.where(rolling, 1.0 - unbraked, decay / decay[release])
    earliest_s = model.not_before_s[1:] - 0.9 * EARLY_TOLERANCE_S

    def shaped(log_squared: Array) -> tuple[Array, Array]:
        """Each dip for its rolling speed, and how early it is at worst."""
        cap = base + gain * np.exp(log_squared)[:, None]
        squared = np.maximum(np.minimum(cap, free), slowest)
        step_s = model.step_times(np.sqrt(squared))
        return squared, (earliest_s - step_s.cumsum(axis=1)).max(axis=1)

    low = np.full(len(release), np.log(slowest[1:].min()))
    width = np.log(free.max()) - low[0]
    for _ in range(_BISECTIONS):
        width *= 0.5
        low += width * (shaped(low + width)[1] <= 0.0)
    squared, early_s = shaped(low)
    squared = np.maximum(corridor.within_force(squared), slowest)
    step_s = model.step_times(np.sqrt(squared))
    cost = model.cost(squared, step_s, model.driving_times(step_s), model.forces(squared))
    # Braking at once and rolling to the last node is always late enough.
    return squared[np.argmin(np.where(early_s <= 0.0, cost, np.inf))]
