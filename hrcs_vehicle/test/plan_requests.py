"""Requests like those that the controller makes, and an independent check of the answers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hrcs_core.settings.vehicles import VehicleType, standard_types
from hrcs_vehicle.planning import Limits, PlanRequest

CAR = VehicleType()
BUS = standard_types()["bus"]
MODEL_CAR = VehicleType(
    length_m=0.4,
    width_m=0.2,
    mass_kg=3.0,
    wheel_radius_m=0.05,
    gear_ratio=8.0,
    max_torque_nm=0.04,
    max_regen_torque_nm=0.04,
    max_brake_mps2=3.0,
    drag_kg_per_m=0.01,
    battery_b2=0.03,
    battery_b0=0.1,
)
# Vehicle, scale of lengths and speeds, drive force, time weight.
FLEET = [(CAR, 1.0, 1500.0, 2e4)] * 3 + [(BUS, 1.0, 14000.0, 2.5e5), (MODEL_CAR, 0.1, 1.5, 50.0)]


def straight(start_mps=15.0, steps=82, step_m=2.0, line_s=None, **changes):
    """The paper's route. `line_s` is the earliest time at 150 m."""
    position = step_m * np.arange(steps + 1.0)
    not_before = np.full(steps + 1, -np.inf)
    if line_s is not None:
        not_before[np.searchsorted(position, 150.0)] = line_s
    request = PlanRequest(
        position_m=position,
        start_speed_mps=start_mps,
        max_speed_mps=np.full(steps + 1, 15.0),
        not_before_s=not_before,
        time_weight_w=np.full(steps, 2e4),
        limits=Limits(CAR.max_drive_force_n, 2.5, 1.0),
    )
    return replace(request, **changes)


def times(position, speed):
    return np.concatenate([[0.0], np.cumsum(2 * np.diff(position) / (speed[:-1] + speed[1:]))])


def random_request(seed, timing=True):
    """A vehicle, and a request that has a plan: turns, leaders, a red line, soft terms, slopes."""
    rng = np.random.default_rng(seed)
    vehicle, scale, force, weight = FLEET[rng.integers(len(FLEET))]
    steps = int(rng.choice([rng.integers(1, 130), rng.integers(50, 93), 92]))
    step = np.full(steps, 2.0 * scale)
    step[rng.integers(steps, size=2)] *= rng.uniform(0.25, 1.5, 2)
    step[0] *= rng.uniform(0.1, 1.0)
    position = 7.0 * scale + np.concatenate([[0.0], np.cumsum(step)])
    distance = position - position[0]
    line = max(steps - 17, 1)
    top = 14.45 * scale
    limit = np.full(steps + 1, top)
    if rng.random() < 0.3:
        limit[line : line + 8] = rng.uniform(4.0, 6.0) * scale
    start = float(rng.choice([0.0, top, top, rng.uniform(0.0, top), rng.uniform(0.0, top)]))
    decel = float(rng.choice([2.5, 2.5, 2.5, 5.0])) * scale
    weights = np.full(steps, weight)
    weights[line:] *= 4.0

    not_before = np.full(steps + 1, -np.inf)
    if timing and rng.random() < 0.6:
        low, release = rng.uniform(0.05, 1.0) * top, rng.uniform(0.0, distance[line])
        slowing = rng.uniform(0.3, 1.0) * top**2 - 2 * rng.uniform(0.5, 2.5) * scale * distance
        leaving = low**2 + 2 * rng.uniform(0.5, 1.2) * scale * np.maximum(distance - release, 0.0)
        leader = np.minimum(np.sqrt(np.maximum(slowing, leaving)), limit)
        not_before = times(position, leader) - rng.uniform(0.0, 2.0)
        if rng.random() < 0.25:
            not_before[distance > release] += rng.uniform(0.0, 20.0)
    if timing and rng.random() < 0.8:
        late = distance[line] / top + rng.choice([3.0, 10.0, 60.0]) * rng.random()
        not_before[line] = max(not_before[line], late)
    if start > 0.0:
        braking = np.maximum(start**2 - 2 * 0.9 * decel * distance, (0.02 * scale) ** 2)
        braking[0] = start**2
        not_before = np.minimum(not_before, times(position, np.sqrt(braking)))
    soft = None
    if timing and rng.random() < 0.15:
        soft = np.full(steps + 1, -np.inf)
        soft[line] = max(not_before[line], distance[line] / top) + 0.4
    return vehicle, PlanRequest(
        position_m=position,
        start_speed_mps=start,
        max_speed_mps=limit,
        not_before_s=not_before,
        soft_not_before_s=soft,
        soft_weight=25.0 * weight,
        time_weight_w=weights,
        exit_speed_mps=10.0 * scale if rng.random() < 0.15 else None,
        grade=float(rng.choice([0.0, 0.0, 0.0, 0.03, -0.05])),
        limits=Limits(force, decel, 1.0 * scale),
    )


def assert_keeps_the_rules(vehicle, request, plan):
    position, speed, limits = request.position_m, plan.speed_mps, request.limits
    step = np.diff(position)
    assert np.isclose(speed[0], request.start_speed_mps)
    assert plan.time_s[0] == 0.0 or (request.start_speed_mps == 0.0 and plan.time_s[0] > 0.0)
    np.testing.assert_allclose(plan.time_s, plan.time_s[0] + times(position, speed), atol=1e-9)
    first = 0 if request.start_speed_mps == 0.0 else 1
    assert (plan.time_s[first:] >= request.not_before_s[first:] - 1e-3).all()
    braking = speed[0] ** 2 - 2 * limits.max_decel_mps2 * (position - position[0])
    assert (speed**2 <= np.maximum(request.max_speed_mps**2, braking) + 1e-6).all()
    accel = np.diff(speed**2) / (2 * step)
    assert accel.min() >= -limits.max_decel_mps2 - 1e-6
    drag = vehicle.drag_kg_per_m * (speed[:-1] ** 2 + speed[1:] ** 2) / 2
    angle = np.arctan(request.grade)
    road = vehicle.mass_kg * 9.81 * (vehicle.rolling_coefficient * np.cos(angle) + np.sin(angle))
    assert (vehicle.mass_kg * accel + drag + road).max() <= limits.max_force_n * 1.001


def advanced(request, plan, later_s):
    """The request one node further along `plan`, with its rules moved by `later_s`."""
    soft = request.soft_not_before_s
    shift = later_s - plan.time_s[1]
    return replace(
        request,
        position_m=request.position_m[1:],
        start_speed_mps=float(plan.speed_mps[1]),
        max_speed_mps=request.max_speed_mps[1:],
        not_before_s=request.not_before_s[1:] + shift,
        soft_not_before_s=None if soft is None else soft[1:] + shift,
        time_weight_w=request.time_weight_w[1:],
    )
