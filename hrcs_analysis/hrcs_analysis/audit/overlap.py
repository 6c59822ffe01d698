"""No two bodies may overlap, whatever their routes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from hrcs_analysis.audit.findings import TOLERANCE_M, Findings, Kind, Violation
from hrcs_analysis.audit.outlines import distance_m, penetration_m
from hrcs_analysis.trace import Trace
from hrcs_core.records import Floats

_TICKS_PER_BATCH = 1024  # keeps memory flat however long the run
_MAX_TICKS_BETWEEN_SAMPLES = 200  # so that one absurd stamp cannot ask for years of ticks

Ticks = NDArray[np.int64]


def check_overlaps(traces: Sequence[Trace], period_s: float, findings: Findings) -> None:
    """Compare the outlines of all vehicles that are near each other, at every tick.

    The least clearance is found too, if two came within about the longest body's length.
    """
    if len(traces) < 2:
        return
    origin_s = min(float(trace.time_s[0]) for trace in traces)
    batches: dict[int, list[tuple[int, Ticks]]] = defaultdict(list)
    for index, trace in enumerate(traces):
        ticks = _ticks_of((trace.time_s - origin_s) / period_s)
        for part in np.split(ticks, np.flatnonzero(np.diff(ticks // _TICKS_PER_BATCH)) + 1):
            if len(part):
                batches[int(part[0]) // _TICKS_PER_BATCH].append((index, part))

    worst: dict[tuple[int, int], tuple[float, float]] = {}
    clearances_m = []
    for parts in batches.values():
        owner = np.concatenate([np.full(len(part), index) for index, part in parts])
        ticks = np.concatenate([part for _, part in parts])
        outlines = np.concatenate(
            [_outlines_at(traces[index], origin_s + part * period_s) for index, part in parts]
        )
        near = _near(outlines, ticks % _TICKS_PER_BATCH)
        first, second = outlines[near[:, 0]], outlines[near[:, 1]]
        depths_m = penetration_m(first, second)
        if len(near):
            clearances_m.append(_least_clearance_m(first, second, depths_m))
        hit = depths_m > TOLERANCE_M
        for a, b, depth_m in zip(*near[hit].T.tolist(), depths_m[hit].tolist(), strict=True):
            pair = (int(owner[a]), int(owner[b]))
            if depth_m > worst.get(pair, (0.0, 0.0))[0]:
                worst[pair] = (depth_m, origin_s + int(ticks[a]) * period_s)

    findings.clearance_m = min(clearances_m, default=None)
    for (a, b), (depth_m, time_s) in worst.items():
        doubt_m = _doubt_m(traces[a], time_s) + _doubt_m(traces[b], time_s)
        names = (traces[a].vehicle, traces[b].vehicle)
        findings.violations.append(
            Violation(Kind.OVERLAP, names, time_s, depth_m, depth_m > doubt_m)
        )


def _ticks_of(samples: Floats) -> Ticks:
    """The whole numbers from the first sample to the last."""
    edges = np.ceil(np.append(samples[:-1] - 1e-4, samples[-1] + 1e-4)).astype(np.int64)
    counts = np.clip(np.diff(edges), 0, _MAX_TICKS_BETWEEN_SAMPLES)
    starts = edges[:-1] - (np.cumsum(counts) - counts)
    ticks: Ticks = np.repeat(starts, counts) + np.arange(counts.sum())
    return ticks


def _outlines_at(trace: Trace, time_s: Floats) -> Floats:
    outlines = np.empty((len(time_s), 5))
    for column, values in enumerate((trace.x_m, trace.y_m, np.unwrap(trace.heading_rad))):
        outlines[:, column] = np.interp(time_s, trace.time_s, values)
    outlines[:, 3:] = trace.length_m, trace.width_m
    return outlines


def _near(outlines: Floats, ticks: Ticks) -> NDArray[np.intp]:
    """Pairs of rows at the same tick. Any two that are under a body's length apart are there."""
    reach_m = 2 * float(np.hypot(outlines[:, 3], outlines[:, 4]).max())
    # Ticks lie further apart on the third axis than any body reaches, so one search serves all.
    points = np.column_stack((outlines[:, :2], ticks * 2 * reach_m))
    tree = cKDTree(points, balanced_tree=False)
    near: NDArray[np.intp] = tree.query_pairs(reach_m, output_type="ndarray")
    return near


def _least_clearance_m(first: Floats, second: Floats, depths_m: Floats) -> float:
    deepest_m = float(depths_m.max())
    if deepest_m >= 0:
        return -deepest_m
    # The gap between the shadows is at most the distance, and at least 1 / sqrt(2) of it.
    rows = depths_m >= 1.5 * deepest_m
    return float(distance_m(first[rows], second[rows]).min())


def _doubt_m(trace: Trace, time_s: float) -> float:
    speed_mps = abs(float(np.interp(time_s, trace.time_s, trace.speed_mps)))
    return trace.uncertainty.position_m + speed_mps * trace.uncertainty.clock_s
