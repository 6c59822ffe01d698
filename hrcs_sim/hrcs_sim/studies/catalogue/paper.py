"""The paper's experiments at one weighting, with its figures beside ours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, replace
from itertools import product
from typing import Any

from matplotlib.axes import Axes

from hrcs_sim.demand.arrivals import poisson_arrivals
from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Metrics, Options, make_case
from hrcs_sim.studies.catalogue.common import RATE, RATE_AXIS, RATES, cars, safety_columns
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.measures import simulation
from hrcs_sim.studies.statistics import Rows, greatest, grouped, mean, total, where
from hrcs_sim.world.trip import uniform_entry_mps

ENERGY_NOTE = (
    "The paper's motor map and weights are not public, so its energies cannot be matched, only "
    "their trends."
)
GAP_NOTE = (
    "A time gap here is the least time between a car's front and the tail of the car ahead in its "
    "lane. The paper does not say which pairs it counts."
)
GAP_KEYS = {
    "Mean time gap, s": "mean_time_gap_s",
    "Least time gap, s": "min_time_gap_s",
    "Greatest time gap, s": "max_time_gap_s",
}
HURRIED_W = 1e5  # a time weight that, like the paper's, puts time well before energy
SLOWEST_MPS = 3.89  # Table II's least speed, so no car of the paper's draw entered more slowly
DRAW_NOTE = (
    f"Entry speeds are uniform from {SLOWEST_MPS} m/s, the least speed in the paper's own draw. "
    "Runs of one seed share their arrivals, entry speeds, noise and clock errors."
)
_TABLE_II = {
    ("Travel time, s", "travel_time_s"): (11.04, 13.65, 12.26, 0.3934),
    ("Speed, m/s", "speed_mps"): (3.89, 14.82, 13.53, 4.6022),
}
TABLE_III = {
    400: (139.10, 5.44, 3.30, 9.29),
    800: (139.40, 2.57, 1.26, 4.56),
    1200: (164.48, 1.69, 1.10, 2.98),
}
_STEPS_M = (0.5, 1.0, 2.0, 4.0)


def paper_case(
    options: Options,
    seed: int,
    labels: Mapping[str, Any],
    varied: Mapping[str, object],
    slowest_mps: float = 0.0,
    **arguments: Any,
) -> Case:
    """Twenty cars under the `paper` config. Runs of one seed share every random draw.

    With `slowest_mps`, the same draws of entry speed are spread from there up to the limit.
    """
    (config,) = options.configs("paper")
    settings = options.settings(config, cars(options, 20), varied)
    if slowest_mps and settings.traffic.entry_speed == "uniform":
        top_mps = settings.junction.speed_limit_mps
        low_mps = min(slowest_mps, top_mps)
        arguments["arrivals"] = [
            astuple(replace(arrival, speed_mps=uniform_entry_mps(seed, number, low_mps, top_mps)))
            for number, arrival in enumerate(poisson_arrivals(settings, seed), 1)
        ]
    return make_case(simulation, settings, seed, labels, paired=True, **arguments)


def _draw(panel: Axes, row: Metrics, x: str, y: str) -> None:
    """One line a car, coloured by its approach."""
    approaches = sorted({trace["approach"] for trace in row["traces"]})
    named = set()
    for trace in row["traces"]:
        side = trace["approach"]
        label = None if side in named else side
        named.add(side)
        panel.plot(trace[x], trace[y], f"C{approaches.index(side)}", linewidth=0.9, label=label)


def _case_cases(options: Options) -> list[Case]:
    return [paper_case(options, seed, {}, {}, traces=True) for seed in options.seed_range(6)]


def _case_findings(rows: Rows) -> Findings:
    statistics = {"Least": "min", "Greatest": "max", "Mean": "mean", "Variance": "var"}
    lines = []
    for (quantity, key), published in _TABLE_II.items():
        ours = {heading: mean(rows, f"{name}_{key}") for heading, name in statistics.items()}
        theirs = dict(zip(statistics, published, strict=True))
        lines.append({"Quantity": quantity, "Source": "HRCS", **ours})
        lines.append({"Quantity": quantity, "Source": "paper", **theirs})
    figure, (distance, speed) = figures.panels(
        ("Time, s", "Position, m"), ("Position, m", "Speed, m/s")
    )
    first = rows[0]
    _draw(distance, first, "time_s", "position_m")
    _draw(speed, first, "position_m", "speed_mps")
    for trace in first["traces"][:1]:
        distance.axhspan(*trace["junction_m"], color="0.85", zorder=0)
        speed.axvspan(*trace["junction_m"], color="0.85", zorder=0)
        figures.limit(speed, trace["limit_mps"], "limit")
    figure.suptitle(f"Seed {first['seed']}; the merging zone is grey", fontsize="medium")
    tables = (
        Table("table-ii", "Travel time and speed (the paper's Table II)", lines),
        Table("safety", "Safety", [safety_columns(rows)]),
    )
    note = (
        "The paper reports one draw of 20 cars, with weights chosen for a mean travel time near "
        "12.3 s. Ours are means over seeds at the config's weight. `paper-steps` accounts for "
        "the difference."
    )
    return Findings(tables, figure, [note])


def _tube_cases(options: Options) -> list[Case]:
    cases = []
    for noise, tube, seed in product(
        ("uniform", "extreme"), (True, False), options.seed_range(3, 1)
    ):
        labels = {"noise": noise, "controller": "tube" if tube else "nominal"}
        varied = {"noise.mode": noise, "tube.enabled": tube}
        case = paper_case(options, seed, labels, varied, traces=True)
        cases.append(replace(case, must_be_safe=tube))
    return cases


def _tube_findings(rows: Rows) -> Findings:
    lines = [
        {
            "Noise": noise,
            "Controller": controller,
            "Runs": len(group),
            "Unsafe runs": sum(bool(row["unsafe"]) for row in group),
            "Violations": total(group, "violations"),
            "Kinds": ", ".join(sorted({k for row in group for k in row["violations_by_kind"]})),
            "Peak speed, m/s": greatest(group, "max_speed_mps"),
            "Mean travel time, s": mean(group, "mean_travel_time_s"),
            "Energy, kJ": mean(group, "mean_energy_kj"),
        }
        for (noise, controller), group in grouped(rows, "noise", "controller").items()
    ]
    for controller, kinds, peak in (("tube", "", 14.82), ("nominal", "speed", "over 15")):
        lines.append(
            {
                "Noise": "the paper's figures",
                "Controller": controller,
                "Kinds": kinds,
                "Peak speed, m/s": peak,
                "Mean travel time, s": 12.31,
            }
        )
    figure, axes = figures.panels(*[("Position, m", "Speed, m/s")] * 2)
    for panel, controller in zip(axes, ("tube", "nominal"), strict=True):
        for row in where(rows, noise="extreme", controller=controller)[:1]:
            _draw(panel, row, "position_m", "speed_mps")
            limit_mps = row["traces"][0]["limit_mps"]
            figures.limit(panel, limit_mps, "limit")
            panel.set_ylim(0.93 * limit_mps, 1.02 * limit_mps)
            panel.set_title(f"{controller}, extreme noise, seed {row['seed']}", fontsize="medium")
    note = "Nominal runs are expected to break a limit, so they do not fail the study."
    return Findings([Table("violations", "Tube against nominal MPC", lines)], figure, [note])


def _gap_cases(options: Options) -> list[Case]:
    return [
        paper_case(
            options,
            seed,
            {"rate": rate},
            {RATE: rate, "planner.time_weight_w": HURRIED_W},
            SLOWEST_MPS,
        )
        for rate, seed in product(RATES, options.seed_range(12))
    ]


def _gap_findings(rows: Rows) -> Findings:
    keys = {"Energy, kJ": "mean_energy_kj", **GAP_KEYS}
    lines = []
    for (rate,), group in grouped(rows, "rate").items():
        ours = {heading: mean(group, key) for heading, key in keys.items()}
        time_s = mean(group, "mean_travel_time_s")
        theirs = dict(zip(keys, TABLE_III[rate], strict=True))
        lines.append({RATE_AXIS: rate, "Source": "HRCS", "Travel time, s": time_s, **ours})
        lines.append({RATE_AXIS: rate, "Source": "paper", "Travel time, s": 12.51, **theirs})
    figure, axes = figures.panels(*((RATE_AXIS, heading) for heading in GAP_KEYS))
    for column, (panel, key) in enumerate(zip(axes, GAP_KEYS.values(), strict=True), 1):
        figures.curve_of(panel, rows, "rate", key, "HRCS")
        published = [TABLE_III[rate][column] for rate in RATES]
        panel.plot(RATES, published, label="paper", **figures.PAPER_STYLE)
        panel.set_ylim(bottom=0.0)
    axes[0].legend()
    weights = "The paper fixes the travel time by its choice of weights; ours is 100 kJ/s."
    table = Table("gaps", "Time gaps by arrival rate (the paper's Table III)", lines)
    return Findings([table], figure, [GAP_NOTE, weights, DRAW_NOTE, ENERGY_NOTE])


def _solve_cases(options: Options) -> list[Case]:
    return [
        paper_case(options, seed, {"step_m": step_m}, {"planner.step_m": step_m})
        for step_m, seed in product(_STEPS_M, options.seed_range(3, quick=1))
    ]


def _solve_findings(rows: Rows) -> Findings:
    lines = [
        {
            "Step, m": step_m,
            "Solves": total(group, "solves"),
            "Median, ms": mean(group, "median_solve_ms"),
            "p99, ms": mean(group, "p99_solve_ms"),
            "Longest, ms": greatest(group, "max_solve_ms"),
            "Median budget, ms": mean(group, "median_budget_ms"),
            "Over budget": total(group, "solves_over_budget"),
            "Over budget in the paper": 0 if step_m == 2.0 else None,
            "Mean travel time, s": mean(group, "mean_travel_time_s"),
        }
        for (step_m,), group in grouped(rows, "step_m").items()
    ]
    figure, (panel,) = figures.panels(("Step length, m", "Time, ms"))
    panel.set(xscale="log", yscale="log")
    figures.curve_of(panel, rows, "step_m", "median_solve_ms", "median solve")
    figures.curve_of(panel, rows, "step_m", "p99_solve_ms", "99th percentile")
    figures.curve_of(panel, rows, "step_m", "median_budget_ms", "budget: step over speed")
    panel.set_xticks(_STEPS_M, [f"{step_m:g}" for step_m in _STEPS_M])
    panel.set_xticks([], minor=True)
    panel.legend()
    notes = [
        "Times are wall times of whole planning ticks in closed loop, so load lengthens them.",
        "The paper plots one car at 2 m, always under budget, and prints no times.",
    ]
    return Findings([Table("times", "Solve time by step length", lines)], figure, notes)


CASE = Study("paper-case", "The paper's 20-car case: its Table II.", _case_cases, _case_findings)
TUBE = Study(
    "paper-tube", "Tube against nominal MPC, in the same noise.", _tube_cases, _tube_findings
)
GAPS = Study("paper-gaps", "Time gaps and energy by arrival rate.", _gap_cases, _gap_findings)
SOLVE_TIME = Study(
    "paper-solve-time",
    "Solve time against its budget, by step length.",
    _solve_cases,
    _solve_findings,
)
