"""From our mean travel time to the paper's, one change at a time, and the best that is safe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from typing import Any

from scipy.stats import triang

from hrcs_sim.randomness import stream
from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options
from hrcs_sim.studies.catalogue.paper import HURRIED_W, SLOWEST_MPS, TABLE_III, paper_case
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.literal import literal_simulation
from hrcs_sim.studies.measures import scenario_of
from hrcs_sim.studies.statistics import Rows, mean, paired_difference, total, where

_PUBLISHED_S = 12.26
_TIME = "mean_travel_time_s"


@dataclass(frozen=True)
class _Step:
    """The step `after`, with one more change."""

    change: str
    after: str = ""
    settings: Mapping[str, object] = field(default_factory=dict)
    literal: str = ""  # a part of `literal.PARTS`
    spaced: bool = False


_SPACED = "Arrivals spaced as the time gaps of its Table III"
_STEPS = {
    "0": _Step("The `paper` config"),
    "1": _Step(f"No entry below {SLOWEST_MPS} m/s, the least speed of its Table II", "0"),
    "2": _Step("A time weight of 100 kJ/s", "1", {"planner.time_weight_w": HURRIED_W}),
    "3": _Step("Routine braking up to its 6.5 m/s2", "2", {"planner.comfort_brake_mps2": 6.5}),
    "4": _Step("No supervisor and no commitment", "3", literal="trusted plans"),
    "5": _Step("Yield only to the car just before in the order", "4", literal="one car"),
    "6": _Step("Its relaxed travel time", "5", literal="relaxed time"),
    "7": _Step(_SPACED, "6", spaced=True),
    "A": _Step("From step 3: plan the whole route", "3", {"planner.horizon_steps": 0}),
    "B": _Step("No rule on the order of exit", "A", {"planner.keep_exit_order": False}),
    "C": _Step("No soft gap", "B", {"planner.soft_gap_s": 0.0}),
    "D": _Step("The `insertion` scheduler", "C", {"scheduler.policy": "insertion"}),
    "E": _Step(_SPACED, "D", spaced=True),
}


def _lineage(name: str) -> list[_Step]:
    return [*_lineage(_STEPS[name].after), _STEPS[name]] if name else []


def _spaced(case: Case) -> list[tuple[Any, ...]]:
    """The same cars, with gaps between any two that have Table III's least, mean and greatest."""
    _, mean_s, least_s, most_s = TABLE_III[800]
    mode_s = 3 * mean_s - least_s - most_s
    gaps = triang((mode_s - least_s) / (most_s - least_s), least_s, most_s - least_s)
    random, time_s, arrivals = stream(case.seed, "spacing"), 0.0, []
    for arrival in scenario_of(case)[1]:
        time_s += float(gaps.ppf(random.random()))
        arrivals.append(astuple(replace(arrival, time_s=time_s)))
    return arrivals


def _case(options: Options, name: str, seed: int) -> Case:
    if name == "0":
        return paper_case(options, seed, {"step": name}, {}, traces=True)  # as `paper-case` has it
    steps = _lineage(name)
    varied = {key: value for step in steps for key, value in step.settings.items()}
    case = paper_case(options, seed, {"step": name}, varied, SLOWEST_MPS)
    if any(step.spaced for step in steps):
        case = replace(case, arguments={**case.arguments, "arrivals": _spaced(case)})
    if literal := [step.literal for step in steps if step.literal]:
        arguments = {**case.arguments, "literal": literal}
        case = replace(case, measure=literal_simulation, arguments=arguments, must_be_safe=False)
    return case


def _cases(options: Options) -> list[Case]:
    return [_case(options, name, seed) for seed in options.seed_range(6, 1) for name in _STEPS]


def _verdict(runs: Rows) -> str:
    unsafe = sum(bool(row["unsafe"]) for row in runs)
    kinds = sorted({kind for row in runs for kind in row["violations_by_kind"]})
    if total(runs, "finished") < total(runs, "vehicles"):
        kinds.append("unfinished cars")
    return f"{unsafe} of {len(runs)} unsafe: {', '.join(kinds)}" if unsafe else "safe"


def _findings(rows: Rows) -> Findings:
    lines: dict[str, dict[str, Any]] = {
        name: {
            "Step": name,
            "Change": step.change,
            "Travel time, s": mean(runs, _TIME),
            "Its change, s": paired_difference(runs, where(rows, step=step.after), _TIME),
            "Slowest car, s": mean(runs, "max_travel_time_s").mean,
            "Energy, kJ": mean(runs, "mean_energy_kj").mean,
            "Violations": total(runs, "violations"),
            "The audit": _verdict(runs),
        }
        for name, step in _STEPS.items()
        if (runs := where(rows, step=name))
    }
    figure, (panel,) = figures.panels(("Step", "Mean travel time, s"))
    for safe, colour, label in ((True, "C0", "safe"), (False, "C1", "a rule was broken")):
        heights = [
            line["Travel time, s"].mean * ((line["The audit"] == "safe") == safe)
            for line in lines.values()
        ]
        panel.bar(list(lines), heights, color=colour, label=label)
    figures.limit(panel, _PUBLISHED_S, "the paper")
    panel.set_ylim(bottom=10.0)
    towards, safe_way = ([v for k, v in lines.items() if k.isdigit() == d] for d in (True, False))
    tables = (
        Table("steps", f"Towards the paper's {_PUBLISHED_S} s", towards),
        Table("safe", "The best that is safe under its conditions", safe_way),
    )
    notes = (
        "Each step keeps the changes before it, and its change is paired seed by seed.",
        "Steps 4 to 7 replace parts of the controller, in the study's own process. They may break "
        "rules without failing the study, and no setting switches them on.",
        "Steps 7 and E are an inference, and lighter traffic than the paper states. Its Table III "
        "has time gaps of 1.26 to 4.56 s, which Poisson arrivals would hardly give. These steps "
        "read them as the gaps between any two cars, which is about 350 veh/h per lane.",
    )
    return Findings(tables, figure, notes)


STEPS = Study(
    "paper-steps",
    "From our mean travel time to the paper's, one change at a time, with the audit's verdict.",
    _cases,
    _findings,
)
