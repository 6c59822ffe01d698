"""How far a fix may be from the truth, once its speed has been put together with its pose.

With n the bound on a pose's error, dt the time between two poses, and D the span from the hardest
braking to the hardest acceleration:

    speed from poses    Two poses T apart give the mean speed between them, to within 2 n / T.
                        That is the speed at the window's middle, to within D T / 8.
                        So the fix is that of the middle, and T / 2 older than the newest pose.
                        Its position lies on a line between two poses, which adds D dt^2 / 8.
    speed from a topic  A pose waits for the next speed, dt_v later at most. A line between two
                        speeds is within D dt_v / 4 of the truth.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from hrcs_core.settings.model import Settings
from hrcs_core.settings.vehicles import OdometrySettings


class OdometryBounds(NamedTuple):
    position_m: float
    speed_mps: float
    age_s: float  # of the newest fix at a tick, when all is well
    window_s: float = 0.0  # the least T, if speed comes from poses


def odometry_bounds(settings: Settings) -> OdometryBounds:
    """The bounds that the tube must cover. For plain `Odometry` they are those under `noise`."""
    odometry, noise = settings.odometry, settings.noise
    if odometry.speed_topic:
        period_s = 1 / (odometry.speed_rate_hz or odometry.rate_hz)
        speed_mps = noise.speed_mps + accel_span_mps2(settings) * period_s / 4
        return OdometryBounds(noise.position_m, speed_mps, odometry.age_s + period_s)
    if not odometry.differences_poses:
        return OdometryBounds(noise.position_m, noise.speed_mps, odometry.age_s)
    span, period_s = accel_span_mps2(settings), 1 / odometry.rate_hz
    # A window is from T to T + dt long. The worst error is least when it is the same at both ends,
    # which gives T (T + dt) = 16 n / D.
    window_s = (math.sqrt(period_s**2 + 64 * noise.position_m / span) - period_s) / 2
    longest_s = window_s + period_s
    speed_mps = 2 * noise.position_m / longest_s + span * longest_s / 8
    return OdometryBounds(
        position_m=noise.position_m + span * period_s**2 / 8,
        speed_mps=max(speed_mps, noise.speed_mps),
        age_s=odometry.age_s + longest_s / 2,
        window_s=window_s,
    )


def with_plain_odometry(settings: Settings) -> Settings:
    """The settings of a car whose plain `Odometry` is as noisy and as late as these fixes are."""
    bounds, odometry = odometry_bounds(settings), settings.odometry
    return replace(
        settings,
        noise=replace(settings.noise, position_m=bounds.position_m, speed_mps=bounds.speed_mps),
        odometry=replace(
            odometry,
            max_delay_s=odometry.max_delay_s + (bounds.age_s - odometry.age_s),
            message_type=OdometrySettings.message_type,
            speed_topic="",
            speed_from_poses=False,
        ),
    )


def accel_span_mps2(settings: Settings) -> float:
    """D, for whichever of the types a mission may name."""
    return 2 * settings.noise.disturbance_mps2 + max(
        (car.max_brake_force_n + car.max_drive_force_n) / car.mass_range_kg[0]
        for car in settings.vehicle_types.values()
    )
