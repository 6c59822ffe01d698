"""The paper's battery model, fitted to a motor's loss map.

Battery power is (b2 F^2 + b1 F + b0) v, for wheel force F and speed v. The paper asks that no
coefficient be negative, and that b1 + 2 b2 F >= 0 down to the full braking force: harder braking
must never cost more energy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.linalg import lstsq
from scipy.optimize import nnls
from scipy.spatial import QhullError

from hrcs_commissioning.tables.cells import numbers
from hrcs_commissioning.tables.table import Column, read_table
from hrcs_core.errors import InputError
from hrcs_core.records import Floats
from hrcs_core.settings.vehicles import VehicleType

MAX_MAP_POINTS = 100_000

_SPEEDS = 30  # up to the top speed in even steps: 0.5 m/s each at 15 m/s
_TORQUES = 60
_LEAST_COVERED_SHARE = 0.5
_COLUMNS = (
    Column("motor_speed_rpm", "rpm", aliases=("speed_rpm", "rpm")),
    Column("torque_nm", "Nm", aliases=("motor_torque_nm",)),
    Column("loss_w", "W", aliases=("power_loss_w", "losses_w")),
)
_RANGES = ((-1e6, 1e6), (-1e6, 1e6), (0.0, 1e8))


@dataclass(frozen=True, eq=False)
class MotorMap:
    """Losses at some speeds and torques. The points need not form a grid."""

    source: str
    speed_rpm: Floats
    torque_nm: Floats
    loss_w: Floats


@dataclass(frozen=True)
class Coefficients:
    b2: float
    b1: float
    b0: float
    r_squared: float


@dataclass(frozen=True)
class BatteryFit:
    """Both fits, and the region that they were made over."""

    constrained: Coefficients
    free: Coefficients
    speed_range_mps: tuple[float, float]
    torque_range_nm: tuple[float, float]
    covered_share: float  # of that region, by the map


def read_motor_map(path: str | Path) -> MotorMap:
    table = read_table(path, _COLUMNS)
    if len(table.lines) > MAX_MAP_POINTS:
        raise InputError(f"{path}: more than the limit of {MAX_MAP_POINTS:,} points")
    columns = []
    for column, (low, high) in zip(_COLUMNS, _RANGES, strict=True):
        values = [value or 0.0 for value in numbers(table, column.name)]
        for row, value in enumerate(values):
            if not low <= value <= high:
                raise table.error(
                    row, f"{column.name} is {value:g}; it must be from {low:g} to {high:g}"
                )
        columns.append(values)
    losses_w: dict[tuple[float, float], float] = {}
    for row, (speed, torque, loss) in enumerate(zip(*columns, strict=True)):
        if losses_w.setdefault((speed, torque), loss) != loss:
            raise table.error(row, f"a second, different loss at {speed:g} rpm and {torque:g} N m")
    # Sorted, because a triangulation depends on the order of its points.
    points = np.array([(*point, loss) for point, loss in sorted(losses_w.items())])
    return MotorMap(str(path), points[:, 0], points[:, 1], points[:, 2])


def fit_battery(
    motor: MotorMap,
    vehicle: VehicleType,
    top_speed_mps: float,
    min_torque_nm: float | None = None,
    max_torque_nm: float | None = None,
) -> BatteryFit:
    """Fit on an even grid of speeds and torques. By default the torques are all the map's."""
    low_nm = float(motor.torque_nm.min()) if min_torque_nm is None else min_torque_nm
    high_nm = float(motor.torque_nm.max()) if max_torque_nm is None else max_torque_nm
    if not -1e6 <= low_nm < high_nm <= 1e6:
        raise InputError(f"{motor.source}: {low_nm:g} to {high_nm:g} N m is not a range of torques")
    speeds_mps = (top_speed_mps / _SPEEDS, top_speed_mps)
    grid = np.meshgrid(np.linspace(*speeds_mps, _SPEEDS), np.linspace(low_nm, high_nm, _TORQUES))
    speed_mps, torque_nm = (axis.ravel() for axis in grid)
    turns_per_m = vehicle.gear_ratio / vehicle.wheel_radius_m
    loss_w = _loss_w(motor, speed_mps * turns_per_m * 30.0 / math.pi, torque_nm)
    covered = np.isfinite(loss_w)
    if covered.mean() < _LEAST_COVERED_SHARE:
        raise InputError(
            f"{motor.source}: the map covers only {covered.mean():.0%} of {low_nm:g} to "
            f"{high_nm:g} N m at up to {top_speed_mps * turns_per_m * 30.0 / math.pi:.0f} rpm; "
            "check its units, the gear ratio and the wheel radius"
        )
    speed_mps, force_n = speed_mps[covered], torque_nm[covered] * turns_per_m
    power_w = force_n * speed_mps + loss_w[covered]
    # Force is counted in units of full braking, so the three columns are of like size.
    unit_n = vehicle.max_brake_force_n
    terms = np.vander(force_n / unit_n, 3) * speed_mps[:, None]
    # In those units the constraint is b1 = 2 b2 + slack, with no unknown negative.
    from_slack = np.array([[1.0, 0.0, 0.0], [2.0, 1.0, 0.0], [0.0, 0.0, 1.0]])

    def judged(scaled: Floats) -> Coefficients:
        unexplained = np.mean((terms @ scaled - power_w) ** 2) / (np.var(power_w) or 1.0)
        b2, b1, b0 = map(float, scaled / [unit_n**2, unit_n, 1.0])
        return Coefficients(b2, b1, b0, float(1.0 - unexplained))

    return BatteryFit(
        constrained=judged(from_slack @ nnls(terms @ from_slack, power_w)[0]),
        free=judged(lstsq(terms, power_w)[0]),
        speed_range_mps=speeds_mps,
        torque_range_nm=(low_nm, high_nm),
        covered_share=float(covered.mean()),
    )


def _loss_w(motor: MotorMap, speed_rpm: Floats, torque_nm: Floats) -> Floats:
    """Interpolated linearly; NaN outside the map."""
    points = np.column_stack([motor.speed_rpm, motor.torque_nm])
    try:
        interpolate = LinearNDInterpolator(points, motor.loss_w, rescale=True)
    except (QhullError, ValueError):
        raise InputError(
            f"{motor.source}: the points lie on one line; a map needs several speeds and torques"
        ) from None
    return np.asarray(interpolate(speed_rpm, torque_nm), dtype=np.float64)
