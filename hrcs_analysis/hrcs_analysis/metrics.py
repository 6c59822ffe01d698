"""The figures of a whole run: `summary.json`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hrcs_analysis.audit import Findings, Kind, Violation
from hrcs_analysis.cars import Car, jerk_mps3
from hrcs_analysis.trace import Trace
from hrcs_core.records import Floats

_LISTED_VIOLATIONS = 100


@dataclass(frozen=True, eq=False)
class Solves:
    """Each timed solve, and its budget: the time that the car took for one planning step."""

    time_s: Floats
    solve_ms: Floats
    budget_ms: Floats


def safety_figures(findings: Findings) -> dict[str, Any]:
    certain = [found for found in findings.violations if found.certain]
    kinds = Counter(found.kind for found in certain)
    return {
        "violations": len(certain),
        "possible_violations": len(findings.violations) - len(certain),
        "violations_by_kind": {kind.value: kinds[kind] for kind in Kind},
        "collisions": kinds[Kind.OVERLAP],
        "shared_conflict_areas": kinds[Kind.MERGING_ZONE] + kinds[Kind.CROSSING_GAP],
        "vanished": [asdict(vanishing) for vanishing in findings.vanished[:_LISTED_VIOLATIONS]],
        "min_clearance_m": findings.clearance_m,
        "min_headway_s": findings.smallest(Kind.HEADWAY),
        "min_following_gap_m": findings.smallest(Kind.STANDSTILL_GAP),
        "min_crossing_gap_s": findings.smallest(Kind.MERGING_ZONE, Kind.CROSSING_GAP),
    }


def traffic_figures(cars: Sequence[Car]) -> dict[str, Any]:
    delays = [car.delay_s for car in cars if car.delay_s is not None]
    waits = [
        car.entry_s - car.arrival_s
        for car in cars
        if car.entry_s is not None and car.arrival_s is not None
    ]
    return {
        "mean_travel_time_s": _mean(car.travel_time_s for car in cars),
        "mean_delay_s": _mean(delays),
        "p95_delay_s": _percentile(np.array(delays), 95),
        "max_delay_s": max(delays, default=None),
        "mean_entry_wait_s": _mean(waits),
        "mean_energy_kj": _mean(car.energy_kj for car in cars),
        "mean_net_energy_kj": _mean(car.net_energy_kj for car in cars),
        "stops_per_vehicle": _mean(car.stops for car in cars),
        "stopped_share": _mean(car.stops > 0 for car in cars),
        "supervisor_interventions": sum(car.supervisor_interventions for car in cars),
        "supervised_share": _mean(car.supervisor_interventions > 0 for car in cars),
        "stopped_or_supervised_share": _mean(
            car.stops + car.supervisor_interventions > 0 for car in cars
        ),
        "tube_exits": sum(car.tube_exits for car in cars),
        "controller_tube_exits": sum(car.controller_tube_exits for car in cars),
        "plans_per_vehicle": _mean(car.plans for car in cars),
        "priority_vehicles": sum(car.priority > 0 for car in cars),
        "mean_priority_delay_s": _mean(car.delay_s for car in cars if car.priority),
        "mean_ordinary_delay_s": _mean(car.delay_s for car in cars if not car.priority),
    }


def comfort_figures(traces: Sequence[Trace]) -> dict[str, Any]:
    """Percentiles are over all samples. Actuator jerk leaves out the steps of the disturbance."""
    quantities = {
        "decel_mps2": (np.maximum(-trace.accel_mps2, 0.0) for trace in traces),
        "jerk_mps3": (jerk_mps3(trace, trace.accel_mps2) for trace in traces),
        "actuator_jerk_mps3": (
            jerk_mps3(trace, trace.force_n / trace.model.mass_kg) for trace in traces if trace.model
        ),
    }
    figures = {}
    for name, parts in quantities.items():
        values = np.concatenate([np.empty(0), *parts])
        figures[f"peak_{name}"] = _percentile(values, 100)
        figures[f"p99_{name}"] = _percentile(values, 99)
    return figures


def solve_figures(solves: Solves) -> dict[str, Any]:
    return {
        "solves": len(solves.solve_ms),
        "median_solve_ms": _percentile(solves.solve_ms, 50),
        "p99_solve_ms": _percentile(solves.solve_ms, 99),
        "max_solve_ms": _percentile(solves.solve_ms, 100),
        "max_solve_budget_share": _percentile(solves.solve_ms / solves.budget_ms, 100),
    }


def evidence_figures(traces: Sequence[Trace]) -> dict[str, Any]:
    """What the verdict rests on, and the largest uncertainty of any trace."""
    sources = sorted({trace.source for trace in traces}, reverse=True)
    doubts = [asdict(trace.uncertainty) for trace in traces]
    return {
        "judged_from": " and ".join(sources) or "nothing",
        "uncertainty": {
            name: max((doubt[name] for doubt in doubts), default=0.0)
            for name in ("position_m", "speed_mps", "clock_s")
        },
    }


def listed(violations: Sequence[Violation]) -> list[dict[str, Any]]:
    """The first violations, the certain ones before the rest."""
    chosen = sorted(violations, key=lambda found: not found.certain)[:_LISTED_VIOLATIONS]
    return [
        {**asdict(found), "kind": found.kind.value, "unit": found.kind.unit} for found in chosen
    ]


def plain(value: Any) -> Any:
    """What JSON can hold, rounded so that stamps kept to the nanosecond give the same figures."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return round(float(value), 6) + 0.0 if math.isfinite(value) else None
    return value


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return math.fsum(known) / len(known) if known else None


def _percentile(values: Floats, rank: float) -> float | None:
    return float(np.percentile(values, rank)) if len(values) else None
