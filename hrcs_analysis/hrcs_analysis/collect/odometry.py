"""Traces from a car's own odometry, for runs with no simulated truth."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from hrcs_analysis.collect.rows import Columns
from hrcs_analysis.collect.status import Diary
from hrcs_analysis.trace import Trace
from hrcs_core.junction import Junction, Route
from hrcs_core.records import Floats, Margins
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import with_plain_odometry
from hrcs_core.settings.vehicles import VehicleType

_SLOPE_WINDOW_S = 1.0  # over less, the noise of measured speed swamps the acceleration


def project(route: Route, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Each point's position along the route, its offset from it, and the route's heading there."""
    poses, near_m = [], None
    for x, y in zip(x_m.tolist(), y_m.tolist(), strict=True):
        poses.append(route.project(x, y, near_m))
        near_m = poses[-1][0]
    found = np.array(poses).reshape(-1, 3)
    return found[:, 0], found[:, 1], found[:, 2]


def slope(time_s: Floats, values: Floats) -> Floats:
    """The mean rate of change over a second around each sample."""
    before = np.maximum(time_s - _SLOPE_WINDOW_S / 2, time_s[0])
    after = np.minimum(time_s + _SLOPE_WINDOW_S / 2, time_s[-1])
    rise = np.interp(after, time_s, values) - np.interp(before, time_s, values)
    rate: Floats = rise / np.maximum(after - before, 1e-9)
    return rate


def integral(time_s: Floats, values: Floats) -> Floats:
    """The running integral, by trapezoids."""
    return np.concatenate(([0.0], np.cumsum(np.diff(time_s) * (values[1:] + values[:-1]) / 2)))


def odometry_traces(
    vehicle_id: str,
    diary: Diary,
    settings: Settings,
    junction: Junction,
    note: Callable[[str], None],
) -> list[Trace]:
    """One trace for each pass through the zone, whether the controller or a driver drove."""
    fixes, passes = diary.fixes, []
    edges = [0, *(np.flatnonzero(np.diff(fixes["mission"])) + 1), len(fixes["mission"])]
    for first, last in zip(edges, edges[1:], strict=False):
        if first == last:
            continue
        route_name, type_name = diary.missions[int(fixes["mission"][first])]
        route, model = junction.routes.get(route_name), settings.vehicle_types.get(type_name)
        if route is None or model is None:
            if route_name:
                note(f"{vehicle_id} was not judged as a '{type_name}' on '{route_name}': unknown.")
            continue
        part = {name: values[first:last] for name, values in fixes.items()}
        for samples in _passes(part, route, model.length_m, settings):
            passes.append((samples, route, type_name, model))
    traces = []
    for lap, (samples, route, type_name, model) in enumerate(passes, start=1):
        name = f"{vehicle_id}#{lap}"
        gap_s = float(np.diff(samples["stamp_s"]).max())
        if gap_s > 1 / settings.odometry.rate_hz + settings.odometry.grace_s:
            note(f"{name} has no odometry for {gap_s:.2f} s; a steady speed was assumed there.")
        leap_m = _leaps_m(samples["stamp_s"], samples["front_m"], samples["speed_mps"], settings)
        if leap_m.any():
            note(f"{name}: its odometry jumps by {np.abs(leap_m).max():.2f} m, and was believed.")
        traces.append(_trace(name, vehicle_id, type_name, model, route, samples, diary, settings))
    return traces


def _leaps_m(time_s: Floats, front_m: Floats, speed_mps: Floats, settings: Settings) -> Floats:
    """From each fix to the next, the motion that neither speed nor noise explains; else 0."""
    step_m = np.diff(front_m - integral(time_s, speed_mps))
    return step_m * (np.abs(step_m) > settings.odometry.max_jump_m + 2 * settings.noise.position_m)


def _passes(fixes: Columns, route: Route, length_m: float, settings: Settings) -> Iterator[Columns]:
    odometry, time_s = settings.odometry, fixes["stamp_s"]
    along_m, aside_m, heading = project(route, fixes["x_m"], fixes["y_m"])
    front_m = along_m + odometry.bumper_offset_m
    # Twice the car's own limits: a car that strays, and faults for it, must still be judged.
    near = (np.abs(aside_m) <= 2 * odometry.max_off_route_m) & (
        np.cos(fixes["heading_rad"] - heading) > 0
    )
    # A lone fix that leaps away and back is the sensor's fault, and not where the car went.
    leap_m = _leaps_m(time_s, front_m, fixes["speed_mps"], settings)
    near[1:-1] &= leap_m[:-1] * leap_m[1:] >= 0
    # The first fix beyond the end is kept, to show that the tail has left.
    unfinished = np.concatenate(([front_m[0]], front_m[:-1])) < route.end_m(length_m)
    rows = np.flatnonzero(near & unfinished & (front_m >= 0))
    laps = np.diff(front_m[rows]) < -route.entry_m / 2
    silences = np.diff(time_s[rows]) > settings.protocol.silence_s
    for part in np.split(rows, np.flatnonzero(laps | silences) + 1):
        # Noise carries a car that waits before the zone just over its edge.
        if len(part) > 1 and front_m[part].max() > 2 * settings.noise.position_m:
            samples = {name: values[part] for name, values in fixes.items()}
            yield {**samples, "front_m": front_m[part]}


def _trace(
    name: str,
    vehicle_id: str,
    type_name: str,
    model: VehicleType,
    route: Route,
    samples: Columns,
    diary: Diary,
    settings: Settings,
) -> Trace:
    time_s, front_m, speed = samples["stamp_s"], samples["front_m"], samples["speed_mps"]
    x_m, y_m, heading = np.array([route.body_pose(s, model.length_m) for s in front_m.tolist()]).T
    # The body is where the route puts it, moved sideways by as much as the fix was.
    along = np.array([route.point(s - settings.odometry.bumper_offset_m) for s in front_m.tolist()])
    x_m, y_m = x_m + samples["x_m"] - along[:, 0], y_m + samples["y_m"] - along[:, 1]
    ticks = diary.ticks
    latest = np.maximum(ticks["stamp_s"].searchsorted(time_s, side="right") - 1, 0)
    drive_n, brake_n = ticks["drive_force_n"][latest], ticks["brake_force_n"][latest]
    energy_j = np.full(len(time_s), np.nan)
    if np.isfinite(drive_n).mean() > 0.9:
        pull_n = np.nan_to_num(drive_n)
        battery_n = (model.battery_b2 * pull_n + model.battery_b1) * pull_n + model.battery_b0
        energy_j = integral(time_s, battery_n * speed)
    noise = with_plain_odometry(settings).noise
    between_fixes_m = model.max_brake_mps2 / settings.odometry.rate_hz**2 / 8
    return Trace(
        name,
        vehicle_id,
        type_name,
        model,
        route,
        model.length_m,
        model.width_m,
        arrival_s=np.nan,
        time_s=time_s,
        position_m=front_m,
        speed_mps=speed,
        accel_mps2=slope(time_s, speed),
        force_n=drive_n - brake_n,
        energy_j=energy_j,
        x_m=x_m,
        y_m=y_m,
        heading_rad=heading,
        clock_offset_s=np.zeros(len(time_s)),
        source="odometry",
        uncertainty=Margins(
            noise.position_m + between_fixes_m, noise.speed_mps, noise.clock_offset_s
        ),
        priority=int(samples["priority"].max()),
    )
