"""The paper's energy-time fronts: one curve for each variant, by sweeping the weight on time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import cycle, product
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options
from hrcs_sim.studies.catalogue.common import RATE, RATES
from hrcs_sim.studies.catalogue.paper import ENERGY_NOTE, GAP_KEYS, GAP_NOTE, paper_case
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.statistics import Rows, estimate, grouped, mean, total, where

_WEIGHT = "planner.time_weight_w"
_WEIGHTS_W = (2e3, 6e3, 2e4, 1e5)
_TIME, _ENERGY = "mean_travel_time_s", "mean_energy_kj"
_BOUNDS = ("position_m", "speed_mps", "clock_offset_s", "disturbance_mps2")
_TABLE_IV = {
    1: (12.31, 0.0, 2.56, 1.26, 4.56),
    2: (12.89, 4.72, 2.57, 1.52, 4.56),
    3: (13.63, 10.8, 2.60, 1.73, 4.56),
}
_MATCH_NOTE = (
    "Fronts are interpolated and compared seed by seed, at the fastest point that both reach, "
    "where cars hinder each other most. A seed whose fronts have no such point is left out."
)


def _curve(rows: Rows, x: str, y: str) -> PchipInterpolator | None:
    """A front through one seed's runs. It neither overshoots nor extrapolates."""
    points = sorted({row[x]: row[y] for row in rows if None not in (row[x], row[y])}.items())
    if len(points) < 2:
        return None
    return PchipInterpolator(*np.array(points).T, extrapolate=False)


def change_percent(rows: Rows, baseline: Rows, of: str) -> list[float]:
    """For each seed, the change of energy at equal time, or of time at equal energy."""
    at_equal = _TIME if of == _ENERGY else _ENERGY
    changes = []
    for (seed,), runs in grouped(rows, "seed").items():
        ours, theirs = (_curve(each, at_equal, of) for each in (runs, where(baseline, seed=seed)))
        if ours is not None and theirs is not None:
            low, high = max(ours.x[0], theirs.x[0]), min(ours.x[-1], theirs.x[-1])
            if low <= high:
                fastest = low if at_equal == _TIME else high
                changes.append(float(100.0 * (ours(fastest) / theirs(fastest) - 1.0)))
    return changes


def _sweep(
    options: Options, variant: Any, varied: Mapping[str, object], **arguments: Any
) -> list[Case]:
    weights_w = (_WEIGHTS_W[0], _WEIGHTS_W[2]) if options.quick else _WEIGHTS_W
    return [
        paper_case(
            options,
            seed,
            {"variant": variant, "time_weight_w": weight_w},
            {**varied, _WEIGHT: weight_w},
            **arguments,
        )
        for weight_w, seed in product(weights_w, options.seed_range(3, quick=1))
    ]


def _over(key: str, *variants: Any) -> Callable[[Options], list[Case]]:
    return lambda options: [
        case for each in variants for case in _sweep(options, each, {key: each})
    ]


def _front(rows: Rows, heading: str, comparison: Table, *notes: str) -> Findings:
    figure, (panel,) = figures.panels(("Mean travel time, s", "Battery energy per car, kJ"))
    lines = []
    # Fronts often coincide, so each gets a hollow marker of its own.
    for ((variant,), runs), marker in zip(grouped(rows, "variant").items(), cycle("os^")):
        points = [
            {
                heading: variant,
                "Time weight, kJ/s": round(weight_w / 1e3),
                "Travel time, s": mean(group, _TIME),
                "Energy, kJ": mean(group, _ENERGY),
                "Delay, s": mean(group, "mean_delay_s"),
                "Violations": total(group, "violations"),
            }
            for (weight_w,), group in grouped(runs, "time_weight_w").items()
        ]
        times, energies = (
            [p[name].mean for p in points] for name in ("Travel time, s", "Energy, kJ")
        )
        panel.plot(
            times, energies, marker=marker, markersize=8, fillstyle="none", label=str(variant)
        )
        lines += points
    panel.legend(title=heading)
    tables = [comparison, Table("front", "The fronts", lines)]
    return Findings(tables, figure, [*notes, _MATCH_NOTE, ENERGY_NOTE])


def _line(text: str, changes: list[float], paper: str) -> dict[str, Any]:
    ours = {"HRCS, %": estimate(changes), "Seeds": len(changes)}
    return {"Comparison": text, **ours, "Paper, %": paper}


def _energy_line(rows: Rows, text: str, variant: Any, baseline: Any, paper: str) -> dict[str, Any]:
    changes = change_percent(where(rows, variant=variant), where(rows, variant=baseline), _ENERGY)
    return _line(text, changes, paper)


def _comparison(*lines: Mapping[str, Any]) -> Table:
    return Table("comparison", "Change of energy, at equal travel time unless stated", lines)


def _scheduler_findings(rows: Rows) -> Findings:
    line = _energy_line(rows, "`paper` against `fifo`", "paper", "fifo", "-16.35 at best")
    return _front(rows, "Scheduler", _comparison(line))


def _slowing_line(rows: Rows) -> dict[str, Any]:
    """What a fifth more travel time than the fastest run's saves."""
    fronts = (_curve(runs, _TIME, _ENERGY) for runs in grouped(rows, "seed").values())
    changes = [
        float(100.0 * (front(1.2 * front.x[0]) / front(front.x[0]) - 1.0))
        for front in fronts
        if front is not None and 1.2 * front.x[0] <= front.x[-1]
    ]
    return _line("15 steps: 20% more travel time than the least", changes, "-26.71")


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
    cases = _sweep(options, 1, {})
    for factor in (2, 3):
        design = {f"noise.{name}": factor * bound for name, bound in true.items()}
        cases += _sweep(options, factor, design, noise=true)
    return cases


def _bounds_findings(rows: Rows) -> Findings:
    rise = "Rise at equal energy, %"
    lines = []
    for (factor,), runs in grouped(rows, "variant").items():
        group = where(runs, time_weight_w=_WEIGHTS_W[2])
        change = estimate(change_percent(runs, where(rows, variant=1), _TIME))
        ours = {"Travel time, s": mean(group, _TIME), rise: change}
        ours |= {heading: mean(group, key) for heading, key in GAP_KEYS.items()}
        theirs = dict(zip(ours, _TABLE_IV[factor], strict=True))
        lines.append({"Bounds, times": factor, "Source": "HRCS", **ours})
        lines.append({"Bounds, times": factor, "Source": "paper", **theirs})
    table = Table("comparison", "The price of caution (the paper's Table IV)", lines)
    note = (
        "The controllers assume the larger bounds, and the noise stays the same. Our times and "
        f"gaps are at {_WEIGHTS_W[2] / 1e3:g} kJ/s; the paper's are at equal energy."
    )
    return _front(rows, "Bounds, times", table, note, GAP_NOTE)


SCHEDULER = Study(
    "paper-scheduler",
    "The paper's scheduler against first in, first out.",
    _over("scheduler.policy", "fifo", "paper"),
    _scheduler_findings,
)
HORIZON = Study(
    "paper-horizon",
    "The energy-time front by horizon.",
    _over("planner.horizon_steps", 10, 15, 20),
    _horizon_findings,
)
RATE_FRONT = Study(
    "paper-rate", "The energy-time front by arrival rate.", _over(RATE, *RATES), _rate_findings
)
BOUNDS = Study(
    "paper-bounds",
    "Design bounds doubled and tripled, in the same noise.",
    _bounds_cases,
    _bounds_findings,
)
