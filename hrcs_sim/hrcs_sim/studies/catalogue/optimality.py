"""How far the closed loop is from the centralised optimum, and its order from the best one."""

from __future__ import annotations

import importlib
from itertools import product

from hrcs_core.errors import InputError
from hrcs_core.settings import override
from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options, make_case
from hrcs_sim.studies.catalogue.common import RATE, cars
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.optimum import against_best_order, against_centralised
from hrcs_sim.studies.statistics import Rows, grouped, mean, values, where

_LOOPS: dict[str, dict[str, object]] = {
    "tube and noise": {},
    "neither": {"tube.enabled": False, "noise.mode": "none"},
}
_SEARCHED_CARS = 5
_MAX_CARS = 30
_SAME_DELAY_S = 0.01


def _cases(options: Options) -> list[Case]:
    importlib.import_module("hrcs_sim.reference")  # it names the missing extra
    (config,) = options.configs("default")
    seeds = options.seed_range(5, quick=1)
    busy = {RATE: 1200, **cars(options, 12, quick=4)}
    traffic = options.settings(config, busy, {}).traffic
    if traffic.duration_s or traffic.vehicles > _MAX_CARS:
        raise InputError(f"--set: exact solvers take a traffic.vehicles of {_MAX_CARS} at most")
    cases = []
    for (loop, varied), seed in product(_LOOPS.items(), seeds):
        settings = options.settings(config, busy, varied)
        labels = {"part": "plans", "loop": loop}
        cases.append(
            make_case(against_centralised, settings, seed, labels, not varied, search=False)
        )
    few = override(options.settings(config, busy, {}), cars(options, _SEARCHED_CARS, quick=3))
    cases += [
        make_case(against_centralised, few, seed, {"part": "search"}, search=True) for seed in seeds
    ]
    for policy, seed in product(("fifo", "paper", "insertion"), seeds):
        settings = options.settings(config, busy, {"scheduler.policy": policy})
        labels = {"part": "order", "scheduler": policy}
        cases.append(make_case(against_best_order, settings, seed, labels))
    return cases


def _lines(rows: Rows, case: str, **references: str) -> list[dict[str, object]]:
    lines: list[dict[str, object]] = [
        {
            "Case": case,
            "Control": "HRCS",
            "Travel time, s": mean(rows, "mean_travel_time_s"),
            "Net energy, kJ": mean(rows, "mean_net_energy_kj"),
            "Cost, kJ": mean(rows, "cost_kj"),
        }
    ]
    for name, control in references.items():
        lines.append(
            {
                "Case": case,
                "Control": control,
                "Travel time, s": mean(rows, f"{name}_travel_time_s"),
                "Net energy, kJ": mean(rows, f"{name}_net_energy_kj"),
                "Cost, kJ": mean(rows, f"{name}_cost_kj"),
                "HRCS above it, %": mean(rows, f"above_{name}_percent"),
            }
        )
    return lines if rows else []


def _findings(rows: Rows) -> Findings:
    plans, search, orders = (where(rows, part=part) for part in ("plans", "search", "order"))
    same = "centralised, same order"
    costs = [
        line
        for (loop, count), group in grouped(plans, "loop", "vehicles").items()
        for line in _lines(group, f"{count} cars, {loop}", same=same)
    ]
    for (count,), group in grouped(search, "vehicles").items():
        costs += _lines(group, f"{count} cars, tube and noise", same=same, best="and best order")
    queues = [
        {
            "Scheduler": policy,
            "Runs": len(group),
            "Its order, s": mean(group, "queue_delay_s"),
            "Best order, s": mean(group, "best_queue_delay_s"),
            "Excess, s": mean(group, "excess_delay_s"),
            "Runs at the best": sum(s < _SAME_DELAY_S for s in values(group, "excess_delay_s")),
            "Delay as driven, s": mean(group, "mean_delay_s"),
        }
        for (policy,), group in grouped(orders, "scheduler").items()
    ]
    figure, (cost, order) = figures.panels(
        ("", "Cost above centralised, same order, %"), ("", "Delay above the best order, s")
    )
    figures.strips(cost, plans, "loop", "above_same_percent")
    figures.strips(order, orders, "scheduler", "excess_delay_s")
    tables = (
        Table("cost", "Against the centralised problem, per car", costs),
        Table("order", "Against the best order: mean delay of point queues", queues),
    )
    notes = [
        "Cost is net energy plus `planner.time_weight_w` times travel time.",
        "The centralised problem knows every entry in advance, and has no noise, lag or margins. "
        "It is not convex, so its solution is a local optimum and the gap a lower bound.",
        "The best order is exact for point queues with no margins, and knows every arrival in "
        "advance. Schedulers order cars with their margins, so see the delay as driven too.",
    ]
    return Findings(tables, figure, notes)


OPTIMALITY = Study(
    "optimality",
    "Cost against the centralised problem, and each scheduler against the best order.",
    _cases,
    _findings,
)
