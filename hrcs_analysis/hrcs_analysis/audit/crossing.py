"""Vehicles whose routes cross may not be on their common ground together."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hrcs_analysis.audit.findings import TOLERANCE_S, Findings, Gap, Kind, Violation
from hrcs_analysis.audit.outlines import outlines_along, penetration_m
from hrcs_analysis.trace import Trace
from hrcs_core.records import Floats

_SWEEP_SAMPLES = 120
_EDGE_SAMPLES = 24

Stretch = tuple[float, float]  # front bumper positions


class _Stream:
    """The vehicles of one size on one route."""

    def __init__(self, traces: list[Trace]) -> None:
        self.traces = traces
        self.route, self.length_m = traces[0].route, traces[0].length_m
        # A long body swings out before the junction, and is still askew after it.
        self.front_m = np.linspace(
            self.route.entry_m - self.length_m,
            self.route.exit_m + 2 * self.length_m,
            _SWEEP_SAMPLES,
        )

    def outlines(self, front_m: Floats) -> Floats:
        return outlines_along(self.route, front_m, self.length_m, self.traces[0].width_m)

    @cached_property
    def sweep(self) -> Floats:
        return self.outlines(self.front_m)

    def stretch_on(self, other: _Stream) -> Stretch | None:
        """Where this body touches the ground that the other sweeps."""

        def touching(outlines: Floats) -> list[int]:
            depth_m = penetration_m(outlines[:, None], other.sweep[None])
            return [int(index) for index in np.flatnonzero((depth_m > 0).any(axis=1))]

        def edge(inside: int, outside: int) -> float:
            outside = min(max(outside, 0), _SWEEP_SAMPLES - 1)
            finer = np.linspace(self.front_m[inside], self.front_m[outside], _EDGE_SAMPLES)
            return float(finer[max(touching(self.outlines(finer)), default=0)])

        hits = touching(self.sweep)
        return (edge(hits[0], hits[0] - 1), edge(hits[-1], hits[-1] + 1)) if hits else None


@dataclass(frozen=True)
class _Visit:
    trace: Trace
    side: int
    stretch: Stretch
    enters_s: float
    leaves_s: float

    def surely_there(self) -> tuple[float, float]:
        """The times between which it was on the stretch, whatever the errors of measurement."""
        doubt, (start_m, end_m) = self.trace.uncertainty, self.stretch
        if self.trace.reached_m[-1] <= start_m + doubt.position_m:
            return math.inf, -math.inf
        enters_s = self.trace.time_at(start_m + doubt.position_m, leaving=True)[0]
        leaves_s = self.trace.time_at(end_m - doubt.position_m)[0]
        return float(enters_s) + doubt.clock_s, float(leaves_s) - doubt.clock_s


def check_crossings(traces: Sequence[Trace], whole_zone: bool, findings: Findings) -> None:
    """Judge every two streams that cross. Those that merge or part follow each other instead.

    With `whole_zone`, the common ground of two straight routes is the whole merging zone.
    """
    grouped: dict[tuple[str, float, float], list[Trace]] = defaultdict(list)
    for trace in traces:
        grouped[trace.route.name, trace.length_m, trace.width_m].append(trace)
    tightest: dict[str, Gap] = {}
    for a, b in itertools.combinations(map(_Stream, grouped.values()), 2):
        if a.route.lane == b.route.lane or a.route.exit_lane == b.route.exit_lane:
            continue
        on_a = a.stretch_on(b)
        on_b = b.stretch_on(a) if on_a else None
        if on_a is None or on_b is None:
            continue
        kind = Kind.CROSSING_GAP
        if whole_zone and a.route.movement == b.route.movement == "straight":
            kind = Kind.MERGING_ZONE
            on_a, on_b = _with_zone(a, on_a), _with_zone(b, on_b)
        visits = [*_visits(a, 0, on_a), *_visits(b, 1, on_b)]
        for first, second in _meetings(visits):
            names = (first.trace.vehicle, second.trace.vehicle)
            gap = Gap(kind, names, second.enters_s, second.enters_s - first.leaves_s)
            if names[1] not in tightest or gap.value < tightest[names[1]].value:
                tightest[names[1]] = gap
            if gap.value < -TOLERANCE_S:
                certain = _surely_together(first, second)
                findings.violations.append(Violation(kind, names, gap.time_s, -gap.value, certain))
    findings.gaps.extend(tightest.values())


def _with_zone(stream: _Stream, stretch: Stretch) -> Stretch:
    route = stream.route
    return min(route.entry_m, stretch[0]), max(route.exit_m + stream.length_m, stretch[1])


def _visits(stream: _Stream, side: int, stretch: Stretch) -> Iterator[_Visit]:
    for trace in stream.traces:
        if trace.reached_m[-1] > stretch[0] and trace.reached_m[0] < stretch[1]:
            enters_s, leaves_s = trace.time_at(stretch, leaving=True).tolist()
            yield _Visit(trace, side, stretch, enters_s, leaves_s)


def _meetings(visits: list[_Visit]) -> Iterator[tuple[_Visit, _Visit]]:
    """Each visit, with the other side's visits that still last and the one that ended last."""
    recent: tuple[list[_Visit], list[_Visit]] = ([], [])
    for visit in sorted(visits, key=lambda visit: visit.enters_s):
        others = recent[1 - visit.side]
        if others:
            lasting = [other for other in others if other.leaves_s > visit.enters_s]
            others[:] = lasting or [max(others, key=lambda other: other.leaves_s)]
        for other in others:
            yield other, visit
        recent[visit.side].append(visit)


def _surely_together(first: _Visit, second: _Visit) -> bool:
    (a_in, a_out), (b_in, b_out) = first.surely_there(), second.surely_there()
    return min(a_out - b_in, b_out - a_in) > 0
