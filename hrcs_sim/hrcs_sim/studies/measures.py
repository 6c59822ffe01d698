"""What a worker does with a case. Each function returns the run's metrics.

`unsafe` says which rule a run broke, and `invalid` why it proves nothing; both may be empty.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hrcs_analysis.audit import Kind
from hrcs_analysis.run import Run
from hrcs_core.settings import Settings, settings_from_yaml
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.studies.cases import Case, Metrics

_TRACE_STRIDE = 2
_SAME_SPEED_MPS = 1e-3


def scenario_of(case: Case) -> tuple[Settings, list[Arrival]]:
    settings = settings_from_yaml(case.settings_yaml, f"settings of {case}")
    return settings, case.arrivals(settings)


def simulation(case: Case) -> Metrics:
    """The run that `hrcs sim` gives.

    The argument `noise` replaces what the cars really get, and `paired` goes to the `World`.
    `traces` keeps the cars' motion, and `cars` the arrival, entry and delay of each that finished.
    """
    from hrcs_sim.running.simulation import simulate
    from hrcs_sim.world.world import World

    settings, arrivals = scenario_of(case)
    noise = replace(settings.noise, **case.arguments.get("noise", {}))
    world = World(
        settings, arrivals, case.seed, noise=noise, paired=bool(case.arguments.get("paired"))
    )
    run = simulate(settings, arrivals, case.seed, world=world).run
    metrics = judged(run.summary) | _spread(run) | _solves(run)
    metrics |= _throughput([car.junction_exit_s for car in run.cars if car.junction_exit_s])
    metrics["headway_rule_s"] = settings.rules.headway_s
    if case.arguments.get("cars"):
        finished = [car for car in run.cars if car.delay_s is not None]
        metrics["cars"] = [(car.arrival_s, car.entry_s, car.delay_s) for car in finished]
    return metrics | _traces(run) if case.arguments.get("traces") else metrics


def sumo_baseline(case: Case) -> Metrics:
    from hrcs_sim.sumo.baseline import run_baseline

    network_xml = case.arguments.get("network_xml", "")
    summary = run_baseline(*scenario_of(case), case.arguments["control"], network_xml)
    left = summary["vehicles"] - summary["finished"]
    gridlock = f"SUMO was gridlocked with {left} cars left" if left else ""
    summary |= _throughput(summary.pop("exits_s", []))
    return summary | {"unsafe": "", "invalid": gridlock}


def sumo_driven(case: Case) -> Metrics:
    from hrcs_sim.sumo.driven import run_driven

    summary = run_driven(*scenario_of(case), case.seed, case.arguments["network_xml"])
    metrics = judged(summary)
    crashes = [f"SUMO saw {' and '.join(pair)} collide" for pair in summary["colliding"][:3]]
    metrics["unsafe"] = "; ".join(filter(None, [*crashes, metrics["unsafe"]]))
    if summary["seen_by_sumo"] < summary["finished"]:
        metrics["invalid"] = "some cars were never in SUMO's network"
    if summary["max_speed_gap_mps"] > _SAME_SPEED_MPS:
        metrics["invalid"] = "SUMO overrode a speed, so its drivers may have kept the cars apart"
    return metrics


def sumo_uncontrolled(case: Case) -> Metrics:
    from hrcs_sim.sumo.driven import run_uncontrolled

    summary = run_uncontrolled(*scenario_of(case), case.arguments["network_xml"])
    blind = "" if summary["junction_collisions"] else "SUMO saw no collision of uncontrolled cars"
    return summary | {"unsafe": "", "invalid": blind}


def judged(summary: Metrics) -> Metrics:
    """The summary's plain figures, and in words why the run was not safe."""
    metrics = {key: value for key, value in summary.items() if not isinstance(value, list | dict)}
    kinds = {kind: count for kind, count in summary["violations_by_kind"].items() if count}
    faults = [f"{count} of kind {kind}" for kind, count in kinds.items()]
    reasons = [f"violations: {', '.join(faults)}"] if faults else []
    if left := summary["vehicles"] - summary["finished"]:
        reasons.append(f"{left} of {summary['vehicles']} cars never finished")
    return metrics | {"violations_by_kind": kinds, "unsafe": "; ".join(reasons)}


def _throughput(exits_s: Sequence[float]) -> Metrics:
    """Cars an hour, from the first that left the junction to the last."""
    span_s = max(exits_s, default=0.0) - min(exits_s, default=0.0)
    return {"throughput_per_hour": 3600.0 * (len(exits_s) - 1) / span_s} if span_s else {}


def _spread(run: Run) -> Metrics:
    """Extremes and variances over the cars, as the paper's tables have them."""
    gaps_s = [gap.value for gap in run.gaps if gap.kind == Kind.HEADWAY]
    samples: Metrics = {
        "travel_time_s": [car.travel_time_s for car in run.cars if car.travel_time_s is not None],
        "speed_mps": np.concatenate([[], *(trace.speed_mps for trace in run.traces)]),
        "time_gap_s": gaps_s,
    }
    return {
        f"{name}_{quantity}": float(statistic(values))
        for quantity, values in samples.items()
        for name, statistic in (
            ("min", np.min),
            ("max", np.max),
            ("mean", np.mean),
            ("var", np.var),
        )
        if len(values)
    }


def _traces(run: Run) -> Metrics:
    start_s = min((trace.time_s[0] for trace in run.traces), default=0.0)
    traces = [
        {
            "approach": trace.route.approach,
            "junction_m": [trace.route.entry_m, trace.route.exit_m],
            "limit_mps": trace.route.top_speed_mps,
            "time_s": np.round(trace.time_s[::_TRACE_STRIDE] - start_s, 2).tolist(),
            "position_m": np.round(trace.position_m[::_TRACE_STRIDE], 2).tolist(),
            "speed_mps": np.round(trace.speed_mps[::_TRACE_STRIDE], 3).tolist(),
        }
        for trace in run.traces
    ]
    return {"traces": traces}


def _solves(run: Run) -> Metrics:
    """Wall times: the only metrics that differ between two runs of one case."""
    solve_ms, budget_ms = run.solves.solve_ms, run.solves.budget_ms
    if not len(solve_ms):
        return {}
    return {
        "solves": len(solve_ms),
        "median_solve_ms": float(np.median(solve_ms)),
        "p99_solve_ms": float(np.percentile(solve_ms, 99)),
        "max_solve_ms": float(solve_ms.max()),
        "median_budget_ms": float(np.median(budget_ms)),
        "solves_over_budget": int((solve_ms > budget_ms).sum()),
        "max_solve_budget_share": float((solve_ms / budget_ms).max()),
    }
