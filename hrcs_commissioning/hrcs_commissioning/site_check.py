"""What a settings file amounts to, as the text that `hrcs check` prints."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from hrcs_core.errors import InputError
from hrcs_core.junction import ConflictKind, Junction, Route, build_junction
from hrcs_core.records import Registration
from hrcs_core.settings import Settings, VehicleType
from hrcs_vehicle.control.tightening import TightenedLimits
from hrcs_vehicle.coordination.schedulers import candidate
from hrcs_vehicle.coordination.separations import Spacing
from hrcs_vehicle.missions import ego_for
from hrcs_vehicle.safety.drivability import check_drivable, limits_for, routes_for, run_needed_m

_MARKS = {
    ConflictKind.CROSSING: "x",
    ConflictKind.MERGING: "m",
    ConflictKind.DIVERGING: "d",
    ConflictKind.FOLLOWING: "=",
}
_FIGURES: dict[str, Callable[[TightenedLimits], float]] = {
    "Position gain, 1/s2": lambda e: e.tuning.gains.position,
    "Speed gain, 1/s": lambda e: e.tuning.gains.speed,
    "Observer's position gain, 1/s": lambda e: e.tuning.gains.observer_position,
    "Observer's speed gain, 1/s": lambda e: e.tuning.gains.observer_speed,
    "Tube: position, m": lambda e: e.margins.position_m,
    "Tube: speed, m/s": lambda e: e.margins.speed_mps,
    "Tube: acceleration, m/s2": lambda e: e.accel_margin_mps2,
    "Tightened top speed, m/s": lambda e: e.cruise_speed_mps,
    "Tightened drive force, N": lambda e: e.max_force_n,
    "Tightened full braking, m/s2": lambda e: e.guard_brake_mps2,
    "Routine braking, m/s2": lambda e: e.comfort_brake_mps2,
    "Stopping distance, full braking, m": lambda e: e.stopping_distance_m,
    "Stopping distance, routine, m": lambda e: e.comfort_distance_m,
}


def describe(settings: Settings) -> str:
    """The site, its routes and conflicts for `vehicle.type`, and every type's limits."""
    limits = _limits(settings, build_junction(settings))
    return "\n".join([describe_site(settings), "", *limits, "", _assurance(settings)])


def describe_site(settings: Settings) -> str:
    """Its routes and conflicts are for `vehicle.type`, or else the largest vehicle admitted."""
    junction, site = build_junction(settings), settings.junction
    kind = settings.vehicle_types.get(settings.vehicle.type)
    largest = VehicleType(length_m=site.max_length_m, width_m=site.max_width_m)
    whom = f"type {settings.vehicle.type}" if kind else "the largest vehicle"
    lines = [
        f"Site fingerprint {junction.fingerprint}, frame {site.frame}, "
        f"centre ({junction.centre[0]:.2f}, {junction.centre[1]:.2f})",
        f"Admits vehicles up to {site.max_length_m:g} x {site.max_width_m:g} m, "
        f"at up to {site.speed_limit_mps:g} m/s",
        f"\nRoutes for {whom}. Conflicts: x crossing, m merging, d diverging",
        _routes(junction, kind or largest),
        *_restrictions(settings, junction),
    ]
    return "\n".join(lines)


def _assurance(settings: Settings) -> str:
    """Which level holds, and the time that `fail_safe` puts between two crossing cars here."""
    if settings.protocol.fail_safe:
        lines = ["Assurance fail_safe: no collision even if any car stops dead without a word."]
    else:
        lines = [
            "Assurance flow: safe under any radio, but a committed car that stops dead without a",
            "word may be hit. For real cars set protocol.assurance to fail_safe.",
        ]
    try:
        flow_s, fail_safe_s = (_mean_separation_s(settings, level) for level in (False, True))
    except InputError:
        return "\n".join(lines)  # the caller refuses the file, and says why
    if flow_s > 0:
        lines.append(
            f"Two conflicting cars need about {fail_safe_s:.1f} s between them in fail_safe, and "
            f"{flow_s:.1f} s in flow."
        )
    return "\n".join(lines)


def _mean_separation_s(settings: Settings, fail_safe: bool) -> float:
    """By the scheduler's model, over all pairs of routes that cross or merge."""
    junction, kind = build_junction(settings), settings.vehicle_types[settings.vehicle.type]
    cars = []
    for route in junction.routes.values():
        if route.admits(kind.length_m, kind.width_m):
            ego = ego_for(settings, route.name, settings.vehicle.type)
            who = Registration("", 0, 0, "", route.name, ego.limits.body, ego.limits.margins)
            spacing = Spacing.of(settings, ego.latency_s if fail_safe else None)
            listed = candidate(junction, spacing, who, 0.0, 0.0, 0.0)
            cars.append((route.lane, listed))
    pairs = [b.separation_s(a) for lane, a in cars for other, b in cars if lane != other]
    return fmean([time_s for time_s in pairs if math.isfinite(time_s)] or [0.0])


def _restrictions(settings: Settings, junction: Junction) -> Iterator[str]:
    barred: dict[tuple[float, float], list[str]] = {}
    for route in junction.routes.values():
        if not route.admits(junction.max_length_m, junction.max_width_m):
            barred.setdefault((route.max_length_m, route.max_width_m), []).append(route.name)
    for (length_m, width_m), names in barred.items():
        yield f"Only vehicles up to {length_m:g} x {width_m:g} m on {', '.join(names)}"
    for name, lane in settings.junction.entries.items():
        if lane.entry_speed_mps:
            yield f"Entry {name} is entered at up to {lane.entry_speed_mps:g} m/s"


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1000 else f"{value:.2f}"


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def _hold_line_m(junction: Junction, route: Route, kind: VehicleType) -> float:
    return junction.hold_line_m(route.name, (kind.length_m, kind.width_m))


def _routes(junction: Junction, kind: VehicleType) -> str:
    size, routes = (kind.length_m, kind.width_m), junction.routes
    digits = "".join(f" {number % 10}" for number in range(1, len(routes) + 1))
    rows = [["   Route", "Hold, m", "Entry, m", "Exit, m", "Slowest, m/s", digits]]
    for number, route in enumerate(routes.values(), 1):
        slowest = min((speed for *_, speed in route.curves), default=route.top_speed_mps)
        conflicts = (junction.conflict(route.name, size, other, size) for other in routes)
        figures = (_hold_line_m(junction, route, kind), route.entry_m, route.exit_m, slowest)
        marks = "".join(f" {_MARKS[conflict.kind] if conflict else '.'}" for conflict in conflicts)
        rows.append([f"{number:2} {route.name}", *map(_number, figures), marks])
    return _table(rows)


def _limits(settings: Settings, junction: Junction) -> list[str]:
    labels = [*_FIGURES, "Commit distance, m", "Shortest run to a hold line, m", "Site long enough"]
    columns, notes = [["Vehicle type", *labels]], []
    for name, kind in settings.vehicle_types.items():
        try:
            limits = limits_for(settings, name)
            runs_m = {r: _hold_line_m(junction, r, kind) for r in routes_for(settings, name)}
            figures = [figure(limits) for figure in _FIGURES.values()]
            figures += [limits.commit_distance_m, min(runs_m.values())]
            fits = (run_m >= run_needed_m(settings, name, r) for r, run_m in runs_m.items())
            enough = "yes" if all(fits) else "no"
            columns.append([name, *map(_number, figures), enough])
            check_drivable(settings, (name,))
        except InputError as error:
            # The caller refuses the file over its own type. Others need never come here.
            if name != settings.vehicle.type:
                notes.append(f"Type {name} cannot cross: {error}")
    if columns[1:]:
        notes.insert(0, f"These figures are for {settings.vehicle.route or 'going straight on'}.")
    if not settings.tube.enabled:
        notes.append("tube.enabled is false: there are no margins, and nothing is guaranteed.")
    return [_table(list(zip(*columns, strict=True))), *notes] if columns[1:] else notes
