"""The paper's energy-time fronts: one curve for each variant, by sweeping the weight on time.

One seed's front is too rough to compare. It has a few points, a swap in the order moves a whole
run, and near its fast end a tenth of a second is worth several percent of the energy. So a
comparison sets the slower variant's mean point, over many seeds, against the other's mean front.
That front goes through its own mean point on the same seeds, and takes its shape from a few.

The points are at `HURRIED_W`, near the fast end, where the paper compares too. At the config's own
weight the front is almost flat, so that a time at equal energy could be anything.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import cycle, product
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options
from hrcs_sim.studies.catalogue.common import RATE, RATES
from hrcs_sim.studies.catalogue.paper import (
    DRAW_NOTE,
    ENERGY_NOTE,
    GAP_KEYS,
    GAP_NOTE,
    HURRIED_W,
    SLOWEST_MPS,
    paper_case,
)
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.statistics import (
    Estimate,
    Rows,
    grouped,
    jackknife,
    mean,
    paired_difference,
    total,
    where,
)

_WEIGHT = "planner.time_weight_w"
_WEIGHTS_W = (2e3, 2e4, 1e5, 5e5)
_SHAPE_SEEDS, _FIGURE_SEEDS = 6, 2
_TIME, _ENERGY = "mean_travel_time_s", "mean_energy_kj"
_BOUNDS = ("position_m", "speed_mps", "clock_offset_s", "disturbance_mps2")
_TABLE_IV = {
    1: (12.31, 0.0, 2.56, 1.26, 4.56),
    2: (12.89, 4.72, 2.57, 1.52, 4.56),
    3: (13.63, 10.8, 2.60, 1.73, 4.56),
}
_MATCH_NOTE = (
    f"A comparison sets the slower variant's mean point at {HURRIED_W / 1e3:g} kJ/s against the "
    "other's mean front, which is never extrapolated. Its interval is the jackknife's, over seeds."
)


def _points(rows: Rows) -> dict[float, dict[str, float]]:
    """The mean front, by weight. Each point is placed by its paired distance from the compared."""
    middle = where(rows, time_weight_w=HURRIED_W)
    points = {
        weight_w: {
            key: mean(middle, key).mean + paired_difference(runs, middle, key).mean
            for key in (_TIME, _ENERGY)
        }
        for (weight_w,), runs in sorted(grouped(rows, "time_weight_w").items())
    }
    return {weight_w: at for weight_w, at in points.items() if math.isfinite(sum(at.values()))}


def _on_front(rows: Rows, given: str, value: float, wanted: str) -> float:
    """Where the mean front has this time or energy. It neither overshoots nor extrapolates."""
    points = sorted({at[given]: at[wanted] for at in _points(rows).values()}.items())
    if len(points) < 2:
        return math.nan
    return float(PchipInterpolator(*np.array(points).T, extrapolate=False)(value))


def change_percent(rows: Rows, variant: Any, baseline: Any, of: str) -> Estimate:
    """The change of energy at equal time, or of time at equal energy, from `baseline` to `variant`.

    Only seeds that both have count. If the faster one's front does not reach, the other's is tried.
    """
    rows, at_equal = _paired(rows, variant, baseline), _TIME if of == _ENERGY else _ENERGY

    def point(rows: Rows, name: Any, key: str) -> float:
        return mean(where(rows, variant=name, time_weight_w=HURRIED_W), key).mean

    def change(front: Any, other: Any, rows: Rows) -> float:
        curve = _on_front(where(rows, variant=front), at_equal, point(rows, other, at_equal), of)
        ratio = point(rows, other, of) / curve
        return 100.0 * ((ratio if other == variant else 1.0 / ratio) - 1.0)

    faster, slower = sorted((variant, baseline), key=lambda name: point(rows, name, _TIME))
    found = jackknife(rows, partial(change, faster, slower))
    return jackknife(rows, partial(change, slower, faster)) if math.isnan(found.mean) else found


def _paired(rows: Rows, *variants: Any) -> Rows:
    middle = where(rows, time_weight_w=HURRIED_W)
    seeds = set.intersection(*({r["seed"] for r in where(middle, variant=v)} for v in variants))
    return [row for row in rows if row["seed"] in seeds and row["variant"] in variants]


def _sweep(
    options: Options,
    variant: Any,
    varied: Mapping[str, object],
    count: int,
    front: bool,
    **arguments: Any,
) -> list[Case]:
    """`count` seeds at the compared weight, and a few at the others. Only a `front` needs those."""
    seeds = options.seed_range(count, quick=1)
    weights_w = (_WEIGHTS_W[0], HURRIED_W) if options.quick else _WEIGHTS_W
    cases = []
    for weight_w, seed in product(weights_w, seeds):
        compared = weight_w == HURRIED_W
        if compared or seed in seeds[: _SHAPE_SEEDS if front else _FIGURE_SEEDS]:
            part = "comparison" if compared or front else "figure"
            labels = {"variant": variant, "time_weight_w": round(weight_w), "part": part}
            asked = {**varied, _WEIGHT: weight_w}
            cases.append(paper_case(options, seed, labels, asked, SLOWEST_MPS, **arguments))
    return cases


def _over(
    key: str, variants: tuple[Any, ...], fronts: tuple[Any, ...], count: int
) -> Callable[[Options], list[Case]]:
    return lambda options: [
        case
        for each in variants
        for case in _sweep(options, each, {key: each}, count, each in fronts)
    ]


def _front(rows: Rows, heading: str, comparison: Table, *notes: str) -> Findings:
    figure, (panel,) = figures.panels(("Mean travel time, s", "Battery energy per car, kJ"))
    lines = []
    # Fronts often coincide, so each gets a hollow marker of its own.
    for ((variant,), runs), marker in zip(grouped(rows, "variant").items(), cycle("os^")):
        points = _points(runs)
        for weight_w, point in points.items():
            group = where(runs, time_weight_w=weight_w)
            lines.append(
                {
                    heading: variant,
                    "Time weight, kJ/s": round(weight_w / 1e3),
                    "Seeds": len(group),
                    "Travel time, s": point[_TIME],
                    "Energy, kJ": point[_ENERGY],
                    "Violations": total(group, "violations"),
                }
            )
        times, energies = ([at[key] for at in points.values()] for key in (_TIME, _ENERGY))
        panel.plot(
            times, energies, marker=marker, markersize=8, fillstyle="none", label=str(variant)
        )
    panel.legend(title=heading)
    tables = [comparison, Table("front", "The mean fronts", lines)]
    return Findings(tables, figure, [*notes, _MATCH_NOTE, DRAW_NOTE, ENERGY_NOTE])


def _energy_line(rows: Rows, text: str, variant: Any, baseline: Any, paper: str) -> dict[str, Any]:
    middle = where(_paired(rows, variant, baseline), time_weight_w=HURRIED_W)
    ours, theirs = where(middle, variant=variant), where(middle, variant=baseline)
    return {
        "Comparison": text,
        "HRCS, %": change_percent(rows, variant, baseline, _ENERGY),
        "Seeds": len(ours),
        "Paper, %": paper,
        "At equal weight: time, s": paired_difference(ours, theirs, _TIME),
        "And energy, kJ": paired_difference(ours, theirs, _ENERGY),
    }


def _comparison(*lines: Mapping[str, Any]) -> Table:
    return Table("comparison", "Change of energy, at equal travel time unless stated", lines)


def _scheduler_findings(rows: Rows) -> Findings:
    line = _energy_line(rows, "`paper` against `fifo`", "paper", "fifo", "-16.35 at best")
    return _front(rows, "Scheduler", _comparison(line))


def _slowing_line(rows: Rows) -> dict[str, Any]:
    """What a fifth more travel time than at the fast end of the front saves."""

    def saving(rows: Rows) -> float:
        fastest = min(_points(rows).values(), key=lambda at: at[_TIME], default=None)
        if fastest is None:
            return math.nan
        return 100.0 * (
            _on_front(rows, _TIME, 1.2 * fastest[_TIME], _ENERGY) / fastest[_ENERGY] - 1
        )

    seeds = {row["seed"] for row in rows if row["time_weight_w"] != HURRIED_W}
    return {
        "Comparison": "15 steps: 20% more travel time than the least",
        "HRCS, %": jackknife([row for row in rows if row["seed"] in seeds], saving),
        "Seeds": len(seeds),
        "Paper, %": "-26.71",
    }


def _horizon_findings(rows: Rows) -> Findings:
    comparison = _comparison(
        _energy_line(rows, "15 steps against 10", 15, 10, "lower"),
        _energy_line(rows, "20 steps against 15", 20, 15, "mostly 0 to -6.1"),
        _slowing_line(where(rows, variant=15)),
    )
    note = (
        "Our cars plan the rest of the route coarsely beyond the horizon, and all of it when they "
        "commit. The horizon therefore matters less than in the paper."
    )
    return _front(rows, "Horizon, steps", comparison, note)


def _rate_findings(rows: Rows) -> Findings:
    comparison = _comparison(
        _energy_line(rows, "400 veh/h per lane against 800", 400, 800, "-0.2"),
        _energy_line(rows, "800 against 1200", 800, 1200, "-12.4 at most"),
    )
    return _front(rows, "veh/h per lane", comparison)


def _bounds_cases(options: Options) -> list[Case]:
    (config,) = options.configs("paper")
    true = {name: options.value(config, f"noise.{name}") for name in _BOUNDS}
    cases = _sweep(options, 1, {}, 12, True)
    for factor in (2, 3):
        design = {f"noise.{name}": factor * bound for name, bound in true.items()}
        cases += _sweep(options, factor, design, 12, False, noise=true)
    return cases


def _bounds_findings(rows: Rows) -> Findings:
    rise = "Rise at equal energy, %"
    lines = []
    for (factor,), runs in grouped(rows, "variant").items():
        group = where(runs, time_weight_w=HURRIED_W)
        change = change_percent(rows, factor, 1, _TIME) if factor > 1 else None
        ours = {"Travel time, s": mean(group, _TIME), rise: change}
        ours |= {heading: mean(group, key) for heading, key in GAP_KEYS.items()}
        theirs = dict(zip(ours, _TABLE_IV[factor], strict=True))
        lines.append({"Bounds, times": factor, "Source": "HRCS", **ours})
        lines.append({"Bounds, times": factor, "Source": "paper", **theirs})
    table = Table("comparison", "The price of caution (the paper's Table IV)", lines)
    note = (
        "The controllers assume the larger bounds, and the noise stays the same. Our times and "
        f"gaps are at {HURRIED_W / 1e3:g} kJ/s; the paper's are at equal energy."
    )
    return _front(rows, "Bounds, times", table, note, GAP_NOTE)


SCHEDULER = Study(
    "paper-scheduler",
    "The paper's scheduler against first in, first out.",
    _over("scheduler.policy", ("fifo", "paper"), ("fifo", "paper"), 24),
    _scheduler_findings,
)
HORIZON = Study(
    "paper-horizon",
    "The energy-time front by horizon.",
    _over("planner.horizon_steps", (10, 15, 20), (15,), 6),
    _horizon_findings,
)
RATE_FRONT = Study(
    "paper-rate",
    "The energy-time front by arrival rate.",
    _over(RATE, RATES, RATES[:2], 12),
    _rate_findings,
)
BOUNDS = Study(
    "paper-bounds",
    "Design bounds doubled and tripled, in the same noise.",
    _bounds_cases,
    _bounds_findings,
)
