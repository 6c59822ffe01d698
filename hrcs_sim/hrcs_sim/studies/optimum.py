"""A closed-loop run beside the optimum for the same cars."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hrcs_analysis.run import Run
from hrcs_core.settings import Settings, override
from hrcs_sim.studies.cases import Case, Metrics
from hrcs_sim.studies.measures import judged, scenario_of

if TYPE_CHECKING:
    from hrcs_sim.reference import Entrant

# With these, the reference minimises the cost that is compared, over the same stretch.
_PLAIN_COST = {"junction.exit_lane_m": 0.0, "planner.crossing_time_factor": 1.0}


def against_centralised(case: Case) -> Metrics:
    """Cost against the centralised problem: in the order driven, and with `search` in any."""
    from hrcs_sim.reference import best_joint_plan, solve_centralised

    settings, run = _drive(case)
    metrics = judged(run.summary)
    if run.summary["finished"] < run.summary["vehicles"]:
        return metrics
    plain, (entrants, order) = override(settings, _PLAIN_COST), _as_driven(run)
    weight_kw = settings.planner.time_weight_w / 1e3
    metrics["cost_kj"] = metrics["mean_net_energy_kj"] + weight_kw * metrics["mean_travel_time_s"]
    plans = {"same": solve_centralised(plain, entrants, order)}
    if case.arguments["search"]:
        plans["best"] = best_joint_plan(plain, entrants)
    for name, plan in plans.items():
        if plan is None:
            return metrics | {"invalid": "the centralised problem found no plan"}
        cost_kj = plan.mean_net_energy_j / 1e3 + weight_kw * plan.mean_travel_time_s
        metrics |= {
            f"{name}_travel_time_s": plan.mean_travel_time_s,
            f"{name}_net_energy_kj": plan.mean_net_energy_j / 1e3,
            f"{name}_cost_kj": cost_kj,
            f"above_{name}_percent": 100.0 * (metrics["cost_kj"] / cost_kj - 1.0),
        }
    return metrics


def against_best_order(case: Case) -> Metrics:
    """The point-queue delay of the order driven, and of the best order, for the listed times."""
    from hrcs_sim.reference import best_order, queue_delay_s

    settings, run = _drive(case)
    metrics = judged(run.summary)
    if run.summary["finished"] < run.summary["vehicles"]:
        return metrics
    entrants, order = _as_driven(run, as_listed=True)
    driven_s = queue_delay_s(settings, entrants, order)
    best_s = queue_delay_s(settings, entrants, best_order(settings, entrants))
    return metrics | {
        "queue_delay_s": driven_s,
        "best_queue_delay_s": best_s,
        "excess_delay_s": driven_s - best_s,
    }


def _drive(case: Case) -> tuple[Settings, Run]:
    from hrcs_sim.running.simulation import simulate

    settings, arrivals = scenario_of(case)
    return settings, simulate(settings, arrivals, case.seed).run


def _as_driven(run: Run, as_listed: bool = False) -> tuple[list[Entrant], list[int]]:
    """The cars as they entered, or as they were listed, and the order in which they crossed."""
    from hrcs_sim.reference import Entrant

    entrants = []
    for car, trace in zip(run.cars, run.traces, strict=True):
        top_mps = trace.route.top_speed_mps
        time_s = car.arrival_s if as_listed else car.entry_s
        assert time_s is not None
        speed_mps = top_mps if as_listed else min(float(trace.speed_mps[0]), top_mps)
        entrants.append(Entrant(trace.route.name, time_s, speed_mps, car.type))
    crossed_s = [car.junction_entry_s or 0.0 for car in run.cars]
    return entrants, sorted(range(len(entrants)), key=crossed_s.__getitem__)
