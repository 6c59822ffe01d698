"""The ways in which the supervisor changes the nominal trajectory, or limits an entry."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.safety.clearance import too_close_to

_BISECTIONS = 7


def stop_at(ego: Ego, nominal: NominalTrajectory, stop_m: float, release_s: float) -> float:
    """Brake so as to rest here. Returns the deceleration that this takes, v^2 / 2d."""
    past = nominal.until(ego.ahead_s)
    room_m = max(stop_m - past.position_m[-1], 1e-9)
    needed = past.speed_mps[-1] ** 2 / (2 * room_m)
    least = ego.limits.comfort_brake_mps2 / 2
    nominal.stop(past, min(max(needed, least), ego.limits.guard_brake_mps2), release_s)
    return needed


def cut_acceleration(
    ego: Ego, nominal: NominalTrajectory, is_safe: Callable[[float, float], bool]
) -> None:
    """Take the most that leaves the next tick's state safe, and brake on from there."""
    next_s, past = ego.ahead_s + ego.tick_s, nominal.until(ego.ahead_s)
    now = Motion(past.time_s[-1:], past.position_m[-1:], past.speed_mps[-1:])
    planned = (nominal.motion.state(next_s)[1] - past.speed_mps[-1]) / ego.tick_s
    accel = _largest(
        lambda accel: is_safe(*now.then_accelerate(accel, ego.tick_s).state(next_s)),
        -ego.limits.guard_brake_mps2,
        planned,
    )
    brake = max(-accel, ego.limits.comfort_brake_mps2 / 2)
    nominal.brake(past.then_accelerate(accel, ego.tick_s), brake)


def limit_entry(
    ego: Ego, leaders: Sequence[Neighbour], wanted_mps: float
) -> tuple[float, Neighbour | None]:
    """The fastest safe entry by the next tick, and any leader that even this is too close to."""
    tube, lead_s = ego.limits.tube, ego.limits.lead_s
    next_s = ego.ahead_s + 2 * ego.tick_s

    def in_the_way(speed_mps: float) -> Neighbour | None:
        speed_mps += tube.estimate_mps
        position_m = tube.estimate_m + speed_mps * (lead_s + 2 * ego.tick_s)
        return too_close_to(ego, leaders, next_s, position_m, speed_mps)

    speed_mps = _largest(lambda v: in_the_way(v) is None, 0.0, wanted_mps)
    return speed_mps, in_the_way(speed_mps)


def _largest(allowed: Callable[[float], bool], low: float, high: float) -> float:
    """The largest value up to `high` that is allowed; `low` if none is found."""
    if allowed(high):
        return high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if allowed(middle) else (low, middle)
    return low
