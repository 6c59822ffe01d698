"""Confidence intervals over seeds, and ways to group a study's rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from hrcs_sim.studies.cases import Metrics

Rows = Sequence[Metrics]


@dataclass(frozen=True)
class Estimate:
    """A mean over seeds, and the half width of its 95% interval; NaN where there is none."""

    mean: float
    half_width: float

    def times(self, factor: float) -> Estimate:
        return Estimate(factor * self.mean, abs(factor) * self.half_width)


def estimate(values: Iterable[float | None]) -> Estimate:
    """Student's interval. Runs that have no such value are left out."""
    known = [value for value in values if value is not None and math.isfinite(value)]
    if len(known) < 2:
        return Estimate(known[0] if known else math.nan, math.nan)
    error = np.std(known, ddof=1) / math.sqrt(len(known))
    return Estimate(float(np.mean(known)), float(stdtrit(len(known) - 1, 0.975) * error))


def ratio(tops: Sequence[float], bottoms: Sequence[float]) -> Estimate:
    """The ratio of two means over the same seeds, with its interval to first order."""
    pairs = [pair for pair in zip(tops, bottoms, strict=True) if math.isfinite(sum(pair))]
    top, bottom = (estimate(pair[side] for pair in pairs).mean for side in (0, 1))
    if not bottom:
        return Estimate(math.nan, math.nan)
    scatter = estimate((a - b * top / bottom) / bottom for a, b in pairs)
    return Estimate(top / bottom, scatter.half_width)


def jackknife(rows: Rows, statistic: Callable[[Rows], float]) -> Estimate:
    """Any figure of all the runs, with an interval from leaving out one seed at a time."""
    seeds = {row["seed"] for row in rows}
    if len(seeds) < 2:
        return Estimate(statistic(rows), math.nan)
    parts = [statistic([row for row in rows if row["seed"] != seed]) for seed in sorted(seeds)]
    error = math.sqrt((len(seeds) - 1) * np.var(parts))
    return Estimate(statistic(rows), float(stdtrit(len(seeds) - 1, 0.975) * error))


def failure_bound(failures: int, runs: int) -> float:
    """Clopper and Pearson's one-sided 95% upper bound on the chance that a run fails."""
    return 1.0 if failures >= runs else float(betaincinv(failures + 1, runs - failures, 0.95))


def grouped(rows: Rows, *labels: str) -> dict[tuple[Any, ...], list[Metrics]]:
    """Rows by their values of `labels`, in order of first appearance."""
    groups: dict[tuple[Any, ...], list[Metrics]] = {}
    for row in rows:
        groups.setdefault(tuple(row[label] for label in labels), []).append(row)
    return groups


def where(rows: Rows, **labels: Any) -> list[Metrics]:
    return [row for row in rows if all(row.get(name) == labels[name] for name in labels)]


def values(rows: Rows, key: str) -> list[Any]:
    return [row[key] for row in rows if row.get(key) is not None]


def mean(rows: Rows, key: str) -> Estimate:
    return estimate(values(rows, key))


def total(rows: Rows, key: str) -> int:
    return int(sum(values(rows, key)))


def least(rows: Rows, key: str) -> float:
    return float(min(values(rows, key), default=math.nan))


def greatest(rows: Rows, key: str) -> float:
    return float(max(values(rows, key), default=math.nan))


def paired_difference(rows: Rows, baseline: Rows, key: str) -> Estimate:
    """`rows` less `baseline`, seed by seed: the same arrivals cancel most of the scatter."""
    base = {row["seed"]: row[key] for row in baseline if row.get(key) is not None}
    return estimate(
        row[key] - base[row["seed"]]
        for row in rows
        if row["seed"] in base and row.get(key) is not None
    )
