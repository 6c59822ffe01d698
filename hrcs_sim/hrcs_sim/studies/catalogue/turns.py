"""Traffic that turns: both levels of assurance beside SUMO's controls, on the same arrivals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from itertools import product
from pathlib import Path
from typing import Any

from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings, override
from hrcs_sim.demand.arrivals import Arrival, poisson_arrivals
from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options, make_case
from hrcs_sim.studies.catalogue import common
from hrcs_sim.studies.catalogue.sumo import SUMO_NOTE, sumo_cases
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.measures import simulation
from hrcs_sim.studies.statistics import Rows, greatest, grouped, mean, total, where

_DEMAND = {"layout": "Layout", "rate": "veh/h per lane", "turns": "Left/right, %"}
_DELAY = "mean_delay_s"
_HALVED_ABOVE_S = 10.0
_QUEUE_CARS = 30


def _settings(options: Options, layout: str, rate: float, share: float) -> Settings:
    traffic = {common.RATE: rate, "traffic.left_share": share, "traffic.right_share": share}
    return options.settings(layout, common.lasting(options, 600.0) | traffic, {})


def _labels(layout: str, settings: Settings) -> dict[str, Any]:
    traffic = settings.traffic
    turns = f"{100 * traffic.left_share:g}/{100 * traffic.right_share:g}"
    return {"layout": Path(layout).stem, "rate": round(traffic.rate_per_hour), "turns": turns}


def _both_sides(
    options: Options, settings: Settings, seed: int, labels: Mapping[str, Any], **arguments: Any
) -> list[Case]:
    ours = [
        make_case(
            simulation,
            override(settings, {common.LEVEL: level}),
            seed,
            {**labels, "side": "hrcs", "control": level},
            **arguments,
        )
        for level in common.levels(options)
    ]
    return ours + sumo_cases(settings, seed, labels, **arguments)


def _cases(
    options: Options,
    layouts: Sequence[str],
    rates: Sequence[float],
    shares: Sequence[float],
    seeds: int,
) -> list[Case]:
    demands = {}  # by their labels, since `--set` makes some of them the same
    for layout, rate, share in product(options.configs(*layouts), rates, shares):
        settings = _settings(options, layout, rate, share)
        demands[tuple(_labels(layout, settings).items())] = settings
    return [
        case
        for (labels, settings), seed in product(demands.items(), options.seed_range(seeds, 1))
        for case in _both_sides(options, settings, seed, dict(labels))
    ]


def _matrix_cases(options: Options) -> list[Case]:
    if options.quick:
        return _cases(options, common.LAYOUTS, [450], [0.25], 1)
    return _cases(options, common.LAYOUTS, [300, 450, 600], [0.15, 0.25], 3)


def target_s(best_s: float) -> float:
    """The most delay that HRCS aims to have, where SUMO's best control has this much."""
    return best_s / 2 if best_s > _HALVED_ABOVE_S else best_s


def _against_the_best(ours: Rows, theirs: Rows) -> dict[str, Any]:
    """SUMO's best control on these seeds. One that lacks a seed, or gridlocks, is left out."""
    seeds = {row["seed"] for row in ours or theirs}
    done = [row for row in theirs if row["seed"] in seeds and row["finished"] == row["vehicles"]]
    controls = [runs for runs in grouped(done, "control").values() if len(runs) == len(seeds)]
    line = {"Seeds": len(seeds), "HRCS, s": mean(ours, _DELAY)}
    if not controls:
        return line
    best = min(controls, key=lambda runs: mean(runs, _DELAY).mean)
    target = target_s(mean(best, _DELAY).mean)
    met = mean(ours, _DELAY).mean <= target and not any(row["unsafe"] for row in ours)
    return line | {
        "SUMO's best": best[0]["control"],
        "Its delay, s": mean(best, _DELAY),
        "Its collisions": total(best, "collisions"),
        "Target, s": target,
        "Met": ("yes" if met else "no") if ours else None,
    }


def _safety(group: Rows) -> dict[str, Any]:
    ours = group[0]["side"] == "hrcs"
    return {
        "Violations": total(group, "violations") if ours else None,
        "Collisions in SUMO": None if ours else total(group, "collisions"),
    }


def _findings(rows: Rows) -> Findings:
    targets, controls = [], []
    figure, (panel,) = figures.panels(("SUMO's best control, mean delay in s", "HRCS, s"))
    for demand, runs in grouped(rows, *_DEMAND).items():
        named = dict(zip(_DEMAND.values(), demand, strict=True))
        levels = grouped(where(runs, side="hrcs"), "control") or {(None,): []}
        for (level,), ours in levels.items():
            against = _against_the_best(ours, where(runs, side="sumo"))
            targets.append({**named, "Level": level, **against})
        controls += [
            {
                **named,
                "Control": control,
                "Cars": total(group, "vehicles"),
                "Mean delay, s": mean(group, _DELAY),
                "Longest delay, s": greatest(group, "max_delay_s"),
                "Net energy, kJ": mean(group, "mean_net_energy_kj"),
                "Stops per car": mean(group, "stops_per_vehicle").mean,
                "Deceleration p99, m/s2": mean(group, "p99_decel_mps2").mean,
                "Peak, m/s2": greatest(group, "peak_decel_mps2"),
                "Actuator jerk p99, m/s3": mean(group, "p99_actuator_jerk_mps3").mean,
                **_safety(group),
            }
            for (control,), group in grouped(runs, "control").items()
        ]
    for (level,), lines in grouped([t for t in targets if t.get("Met")], "Level").items():
        points = ([line[key].mean for line in lines] for key in ("Its delay, s", "HRCS, s"))
        panel.scatter(*points, label=level)
    best_s = [1.0, _HALVED_ABOVE_S, 1.001 * _HALVED_ABOVE_S, 500.0]
    panel.plot(best_s, list(map(target_s, best_s)), "--", color="crimson", label="target")
    panel.set(xscale="log", yscale="log")
    panel.legend()
    tables = (
        Table("controls", "The same arrivals under each control", controls),
        Table("targets", "Mean delay against SUMO's best control", targets),
    )
    notes = (
        f"The target is half the delay of SUMO's best control where that is over "
        f"{_HALVED_ABOVE_S:g} s, and that delay elsewhere, with no violation.",
        "Where a control cannot carry the traffic, its delay grows with the length of the run.",
        SUMO_NOTE,
    )
    return Findings(tables, figure, notes)


def _queues(settings: Settings, seed: int, length: int) -> list[Arrival]:
    """The first `length` cars of each lane, all there from the start."""
    junction = build_junction(settings)
    lanes = len({route.lane for route in junction.routes.values()})
    plenty = replace(settings.traffic, duration_s=0.0, vehicles=lanes * (3 * length + 30))
    taken: Counter[str] = Counter()
    arrivals = []
    for arrival in poisson_arrivals(replace(settings, traffic=plenty), seed):
        lane = arrival.route_in(junction).lane
        taken[lane] += 1
        arrivals += [replace(arrival, time_s=0.0)] if taken[lane] <= length else []
    return arrivals


def _capacity_cases(options: Options) -> list[Case]:
    cases = []
    for layout, seed in product(options.configs(*common.LAYOUTS), options.seed_range(3, 1)):
        settings = _settings(options, layout, 600, 0.15)
        queues = _queues(settings, seed, 2 if options.quick else _QUEUE_CARS)
        labels = {key: value for key, value in _labels(layout, settings).items() if key != "rate"}
        cases += _both_sides(options, settings, seed, labels, arrivals=list(map(astuple, queues)))
    return cases


def _capacity_findings(rows: Rows) -> Findings:
    heading = "Capacity, veh/h in all"
    lines = [
        {
            "Layout": layout,
            _DEMAND["turns"]: turns,
            "Control": control,
            "Cars": total(group, "vehicles"),
            heading: mean(group, "throughput_per_hour"),
            **_safety(group),
        }
        for (layout, turns, control), group in grouped(rows, "layout", "turns", "control").items()
    ]
    figure, (panel,) = figures.panels(("", heading))
    for (control,), group in grouped(rows, "control").items():
        figures.curve_of(panel, group, "layout", "throughput_per_hour", control)
    panel.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize="small")
    figure.set_figwidth(9.0)
    note = (
        "Every lane starts with an equal queue. Capacity is the rate at which cars leave the "
        "junction, from the first to the last."
    )
    return Findings([Table("capacity", "Capacity with turns", lines)], figure, [note, SUMO_NOTE])


HEADLINE = Study(
    "turns",
    "Ten minutes at 600 veh/h per lane with 15% turning each way, beside SUMO's controls.",
    lambda options: _cases(options, ["default"], [600], [0.15], 5),
    _findings,
)
MATRIX = Study(
    "turns-matrix",
    "The same on four layouts, at 300 to 600 veh/h per lane, with up to 25% turning each way.",
    _matrix_cases,
    _findings,
)
CAPACITY = Study(
    "turns-capacity",
    "How fast each control clears long queues, with 15% turning each way.",
    _capacity_cases,
    _capacity_findings,
)
