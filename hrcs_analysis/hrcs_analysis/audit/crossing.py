"""Vehicles whose routes cross or merge may not be on their common ground together."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hrcs_analysis.audit.findings import TOLERANCE_S, Findings, Gap, Kind, Violation
from hrcs_analysis.audit.outlines import outlines_along, penetration_m
from hrcs_analysis.trace import Trace
from hrcs_core.junction import Route
from hrcs_core.records import Floats

_SAMPLES_A_WIDTH = 8
_EDGE_SAMPLES = 24

Stretch = tuple[float, float]  # front bumper positions


class _Stream(NamedTuple):
    """The vehicles of one size on one route."""

    route: Route
    length_m: float
    width_m: float

    @property
    def clear_m(self) -> float:
        return self.route.exit_m + self.length_m

    def outlines(self, front_m: Floats) -> Floats:
        return outlines_along(self.route, front_m, self.length_m, self.width_m)


@lru_cache(maxsize=256)
def _sweep(stream: _Stream) -> tuple[Floats, Floats, cKDTree]:
    """Front positions, outlines and their centres, all along the route.

    Close lanes can touch far from the junction, and a long body is still askew after it.
    """
    end_m = max(stream.route.end_m(stream.length_m), stream.clear_m + stream.length_m)
    front_m = np.linspace(0.0, end_m, math.ceil(_SAMPLES_A_WIDTH * end_m / stream.width_m) + 1)
    outlines = stream.outlines(front_m)
    return front_m, outlines, cKDTree(outlines[:, :2])


@lru_cache(maxsize=4096)
def _stretch(own: _Stream, other: _Stream) -> Stretch | None:
    """Where one body touches the ground that the other sweeps."""
    front_m, sweep, _ = _sweep(own)
    _, ground, centres = _sweep(other)
    reach_m = (
        math.hypot(own.length_m, own.width_m) + math.hypot(other.length_m, other.width_m)
    ) / 2

    def touching(outlines: Floats) -> list[int]:
        near = cKDTree(outlines[:, :2]).sparse_distance_matrix(
            centres, reach_m, output_type="ndarray"
        )
        hit = penetration_m(outlines[near["i"]], ground[near["j"]]) > 0
        return [int(index) for index in np.unique(near["i"][hit])]

    def edge(inside: int, outside: int) -> float:
        outside = min(max(outside, 0), len(front_m) - 1)
        finer = np.linspace(front_m[inside], front_m[outside], _EDGE_SAMPLES)
        return float(finer[max(touching(own.outlines(finer)), default=0)])

    hits = touching(sweep)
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
    """Judge every two streams that cross or merge. Those of one lane follow each other instead.

    A merge's common ground ends where the tail leaves the junction, and the headway takes over.
    With `whole_zone`, the common ground of two straight routes is the whole merging zone.
    """
    grouped: dict[_Stream, list[Trace]] = defaultdict(list)
    for trace in traces:
        grouped[_Stream(trace.route, trace.length_m, trace.width_m)].append(trace)
    tightest: dict[str, Gap] = {}
    for a, b in itertools.combinations(grouped, 2):
        if a.route.lane == b.route.lane:
            continue
        on_a = _stretch(a, b)
        on_b = _stretch(b, a) if on_a else None
        if on_a is None or on_b is None:
            continue
        if a.route.exit_lane == b.route.exit_lane:
            on_a, on_b = (on_a[0], a.clear_m), (on_b[0], b.clear_m)
        kind = Kind.CROSSING_GAP
        if whole_zone and a.route.movement == b.route.movement == "straight":
            kind = Kind.MERGING_ZONE
            on_a, on_b = _with_zone(a, on_a), _with_zone(b, on_b)
        visits = [*_visits(grouped[a], 0, on_a), *_visits(grouped[b], 1, on_b)]
        for first, second in _meetings(visits):
            names = (first.trace.vehicle, second.trace.vehicle)
            gap = Gap(kind, names, second.enters_s, second.enters_s - first.leaves_s)
            if gap.value > 0 and first.trace.reached_m[-1] < first.stretch[1]:
                continue  # its trace ends there, which is not the same as leaving
            if names[1] not in tightest or gap.value < tightest[names[1]].value:
                tightest[names[1]] = gap
            if gap.value < -TOLERANCE_S:
                certain = _surely_together(first, second)
                findings.violations.append(Violation(kind, names, gap.time_s, -gap.value, certain))
    findings.gaps.extend(tightest.values())


def _with_zone(stream: _Stream, stretch: Stretch) -> Stretch:
    return min(stream.route.entry_m, stretch[0]), max(stream.clear_m, stretch[1])


def _visits(traces: Sequence[Trace], side: int, stretch: Stretch) -> Iterator[_Visit]:
    for trace in traces:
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
