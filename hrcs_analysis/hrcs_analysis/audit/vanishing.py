"""A car whose record stops in the zone is anywhere that it could have stopped.

With no simulated truth, a trace ends when the car's node dies, and the car is still there. From its
last sample (t0, s0, v0), its front bumper at a later time t is between

    nearest(t)  = s0 + the distance under the hardest braking that any car has, and
    furthest(t) = s0 + the top speed times (t - t0), but no further than where it must have stopped.

If it is seen again, it was not beyond that place, nor too far back to get there in time. Each bound
is widened by the trace's uncertainty. Whoever touched that ground may have hit it.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hrcs_analysis.audit.findings import Vanishing
from hrcs_analysis.audit.outlines import outlines_along, penetration_m
from hrcs_analysis.trace import Trace
from hrcs_core.records import Floats
from hrcs_core.settings import Settings
from hrcs_core.settings.vehicles import GRAVITY_MPS2

SILENCE_S = 2.0
"""Records that end within this time of each other were stopped together."""

_HARDEST_BRAKING_MPS2 = 12.0
_UNRECORDED_S = 1.0  # a killed node may have driven on for this long, unflushed
_LONGEST_STEP_S = 1.0  # between samples; over more, a straight line is only a guess
_MAX_OUTLINES = 400


@dataclass(frozen=True)
class NodeEnd:
    """The last tick of a vehicle node that had command of its car, whose bridge then brakes."""

    time_s: float
    signed_off: bool  # it was shut down in good order, as by Ctrl-C
    settings: Settings


@dataclass(frozen=True)
class _Absence:
    trace: Trace
    last: int  # the sample after which it was not seen
    until_s: float = math.inf
    found_m: float | None = None  # where it was then, if still on this pass
    stops_by_m: float = math.inf

    @property
    def since_s(self) -> float:
        return float(self.trace.time_s[self.last])

    def bounds_m(self, time_s: Floats) -> tuple[Floats, Floats]:
        """nearest(t) and furthest(t)."""
        trace, doubt = self.trace, self.trace.uncertainty
        seen_m, seen_mps = trace.position_m[self.last], trace.speed_mps[self.last]
        top_mps = max(trace.route.top_speed_mps, seen_mps) + doubt.speed_mps
        slowest_mps = max(seen_mps - doubt.speed_mps, 0.0)
        elapsed_s = time_s - self.since_s
        braking_s = np.minimum(elapsed_s, slowest_mps / _HARDEST_BRAKING_MPS2)
        nearest_m = seen_m + (slowest_mps - _HARDEST_BRAKING_MPS2 * braking_s / 2) * braking_s
        limit_m = min(self.stops_by_m, trace.route.end_m(trace.length_m))
        if self.found_m is not None:
            nearest_m = np.maximum(nearest_m, self.found_m - top_mps * (self.until_s - time_s))
            limit_m = self.found_m
        furthest_m = np.minimum(seen_m + top_mps * elapsed_s, limit_m)
        nearest_m = np.minimum(nearest_m, furthest_m)
        return nearest_m - doubt.position_m, furthest_m + doubt.position_m


def find_vanished(
    traces: Sequence[Trace], node_ends: Mapping[str, Sequence[NodeEnd]], recorded_until_s: float
) -> list[Vanishing]:
    """The cars that went unseen in the zone while the recording went on, and who passed there.

    `traces` are in order of their first samples. A car that was seen again further on, or whose
    record ends with everyone else's, counts only if somebody passed.
    """
    measured = [trace for trace in traces if trace.source != "truth"]
    moved_until_s = max((float(trace.time_s[-1]) for trace in measured), default=0.0)
    found = []
    for absence in _absences(measured):
        trace, since_s = absence.trace, absence.since_s
        ends = node_ends.get(trace.vehicle_id, ())
        end = next((end for end in ends if abs(end.time_s - since_s) < _LONGEST_STEP_S), None)
        if end is not None:
            absence = replace(absence, stops_by_m=_stops_by_m(absence, end.settings))
        # A coordinator that outlives the last car's Ctrl-C has nothing left to miss.
        watched_until_s = moved_until_s if end and end.signed_off else recorded_until_s
        lost = absence.found_m is None and watched_until_s > since_s + SILENCE_S
        passed_by = _passers(absence, measured)
        if lost or passed_by:
            found.append(_described(absence, passed_by))
    return sorted(found, key=lambda vanishing: (not vanishing.passed_by, vanishing.time_s))


def _absences(traces: Sequence[Trace]) -> Iterator[_Absence]:
    passes: dict[str, list[Trace]] = defaultdict(list)
    for trace in traces:
        passes[trace.vehicle_id].append(trace)
    for own in passes.values():
        for trace, following in zip(own, [*own[1:], None], strict=True):
            time_s, position_m = trace.time_s, trace.position_m
            for last in np.flatnonzero(np.diff(time_s) > _LONGEST_STEP_S).tolist():
                yield _Absence(trace, last, float(time_s[last + 1]), float(position_m[last + 1]))
            reach_m = position_m[-1] + trace.speed_mps[-1] * _LONGEST_STEP_S
            if reach_m + trace.uncertainty.position_m >= trace.route.end_m(trace.length_m):
                continue
            absence = _Absence(trace, len(time_s) - 1)
            if following is not None:
                again_m = float(following.position_m[0])
                same = following.route is trace.route and again_m > position_m[-1] - trace.length_m
                until_s = float(following.time_s[0])
                absence = replace(absence, until_s=until_s, found_m=again_m if same else None)
            yield absence


def _stops_by_m(absence: _Absence, settings: Settings) -> float:
    """Full drive until the bridge's brakes bite, then the weakest that full braking can be."""
    trace, model = absence.trace, absence.trace.model
    if model is None:
        return math.inf
    against_mps2 = settings.noise.disturbance_mps2 + GRAVITY_MPS2 * abs(trace.route.grade)
    if model.max_brake_mps2 <= against_mps2:
        return math.inf
    driven_s = _UNRECORDED_S + settings.bridge.command_timeout_s + model.dead_time_s + model.lag_s
    seen_mps = float(trace.speed_mps[absence.last]) + trace.uncertainty.speed_mps
    gained_mps = (model.max_drive_force_n / model.mass_kg + against_mps2) * driven_s
    speed_mps = min(seen_mps + gained_mps, max(seen_mps, trace.route.top_speed_mps))
    braking_m = speed_mps**2 / (2 * (model.max_brake_mps2 - against_mps2))
    return float(trace.position_m[absence.last]) + speed_mps * driven_s + braking_m


def _extent_m(absence: _Absence) -> tuple[float, float]:
    """The least and the greatest position at which it can have come to rest."""
    nearest_m, furthest_m = absence.bounds_m(np.array([min(absence.until_s, 1e12)]))
    if absence.found_m is not None:
        nearest_m = absence.bounds_m(np.array([absence.since_s]))[0]
    return float(nearest_m[0]), float(furthest_m[0])


def _passers(absence: _Absence, traces: Sequence[Trace]) -> tuple[str, ...]:
    """Who touched the ground on which it may have been at that time, the earliest first."""
    trace, since_s, until_s = absence.trace, absence.since_s, absence.until_s
    others = [
        other
        for other in traces
        if other.vehicle_id != trace.vehicle_id
        and other.time_s[-1] > since_s
        and other.time_s[0] < until_s
    ]
    if not others:
        return ()
    low_m = float(trace.position_m[absence.last]) - trace.uncertainty.position_m
    high_m = _extent_m(absence)[1]
    count = min(math.ceil(8 * abs(high_m - low_m) / trace.length_m) + 2, _MAX_OUTLINES)
    front_m, step_m = np.linspace(low_m, high_m, count, retstep=True)
    ghosts = outlines_along(trace.route, front_m, trace.length_m, trace.width_m)
    touched = []
    for other in others:
        rows = np.flatnonzero((other.time_s > since_s) & (other.time_s < until_s))
        apart_m = np.hypot(
            other.x_m[rows, None] - ghosts[:, 0], other.y_m[rows, None] - ghosts[:, 1]
        )
        nearest_m, furthest_m = absence.bounds_m(other.time_s[rows, None])
        possible = (front_m >= nearest_m - step_m) & (front_m <= furthest_m + step_m)
        sizes_m = trace.length_m + trace.width_m + other.length_m + other.width_m
        sample, ghost = np.nonzero(possible & (apart_m < sizes_m))
        rows = rows[sample]
        size = np.full((len(rows), 2), (other.length_m, other.width_m))
        bodies = np.column_stack((other.x_m[rows], other.y_m[rows], other.heading_rad[rows], size))
        hits = rows[penetration_m(bodies, ghosts[ghost]) > -other.uncertainty.position_m]
        if len(hits):
            touched.append((float(other.time_s[hits[0]]), other.vehicle))
    return tuple(name for _, name in sorted(touched))


def _described(absence: _Absence, passed_by: tuple[str, ...]) -> Vanishing:
    trace = absence.trace
    seen_m = float(trace.position_m[absence.last])
    place = "in the junction"
    if seen_m < trace.route.entry_m:
        place = "before the junction"
    elif seen_m >= trace.clear_m:
        place = "after the junction"
    return Vanishing(trace.vehicle, absence.since_s, place, seen_m, *_extent_m(absence), passed_by)
