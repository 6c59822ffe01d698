"""The hazard search, at each level of assurance, and its two controls."""

from __future__ import annotations

from random import Random

from hrcs_core.errors import InputError
from hrcs_core.settings import settings_to_yaml
from hrcs_sim.studies.cases import Case, Options
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.hazards.released_faults import RELEASED_FAULTS
from hrcs_sim.studies.hazards.scenes import Director
from hrcs_sim.studies.hazards.search import HAZARDS, RUNS_A_CLIMB, climb, rediscover
from hrcs_sim.studies.statistics import Rows, grouped, least, total

_LEVEL = "protocol.assurance"
_LAYOUTS = ("default", "t_junction", "default", "skewed", "default", "left_turn_lanes")
# Long enough for a bus to stop in, and no longer: driving up to the line is most of a run's cost.
_SHORT = {"junction.approach_m": 80}
_CONTROL_RUNS = 200


def _case(
    options: Options, config: str, level: str, seed: int, runs: int, unmended: str = ""
) -> Case:
    wanted = {**(_SHORT if options.config is None else {}), _LEVEL: "flow" if unmended else level}
    own = [f"{key}={value}" for key, value in wanted.items() if not options.sets(key)]
    settings = options.settings(config, wanted, {})
    fixed = options.keys_set()
    Director(settings, level, fixed, Random(0)).fresh()  # refuses a site on which no scene can run
    sets = [word for text in (*options.overrides, *own) for word in ("--set", text)]
    arguments = {
        "level": level,
        "runs": runs,
        "fixed": fixed,
        "command": ["hrcs", "sim", "--config", config, *sets],
    }
    text = settings_to_yaml(settings)
    if unmended:
        labels = {"unmended": unmended}
        return Case(rediscover, text, seed, arguments | labels, labels, must_be_safe=False)
    return Case(climb, text, seed, arguments, {"level": level, "layout": config})


def _cases(options: Options) -> list[Case]:
    if options.sets("faults.script"):
        raise InputError("--set faults.script: the study varies this setting itself")
    layouts = options.configs(*_LAYOUTS)
    levels = [options.value(layouts[0], _LEVEL)] if options.sets(_LEVEL) else ["fail_safe", "flow"]
    seeds = options.seed_range(2000, quick=RUNS_A_CLIMB)
    return [
        _case(
            options,
            layouts[seed // RUNS_A_CLIMB % len(layouts)],
            level,
            seed,
            min(RUNS_A_CLIMB, seeds.stop - seed),
        )
        for seed in seeds[::RUNS_A_CLIMB]
        for level in levels
    ]


def _control_cases(options: Options) -> list[Case]:
    if options.sets(_LEVEL):
        raise InputError(f"--set {_LEVEL}: the study varies this setting itself")
    (config,) = options.configs("default")
    return [
        _case(options, config, fault.searched_as, seed, _CONTROL_RUNS, name)
        for seed in options.seed_range(5, quick=1)
        for name, fault in RELEASED_FAULTS.items()
    ]


def _findings(rows: Rows) -> Findings:
    levels = [
        {
            "Level": level,
            "Runs": total(group, "runs"),
            "Cars": total(group, "vehicles"),
            **{hazard.capitalize(): total(group, hazard) for hazard in HAZARDS},
            "Any violation": total(group, "runs_with_violations"),
            "Least clearance, m": least(group, "min_clearance_m"),
            "Least following gap, m": least(group, "min_following_gap_m"),
            "Least crossing gap, s": least(group, "min_crossing_gap_s"),
        }
        for (level,), group in grouped(rows, "level").items()
    ]
    note = (
        "Each run counts under its gravest hazard. `fail_safe` gets every fault, and does not "
        "promise the other rules under them. `flow` gets radio faults and coordinator restarts."
    )
    return Findings([Table("levels", "Runs with each hazard", levels)], None, [note, *_found(rows)])


def _control_findings(rows: Rows) -> Findings:
    lines = [
        {
            "Released fault": row["unmended"],
            "Seed": row["seed"],
            "Found": "yes" if row["findings"] else "no",
            "Runs taken": row["runs"],
        }
        for row in rows
    ]
    note = "These commands collide only with the mend removed, which no setting can do."
    table = Table("found", "Runs until a collision, with a mend removed", lines)
    return Findings([table], None, [note, *_found(rows)])


def _found(rows: Rows) -> list[str]:
    return [f"{each['detail']}: `{each['command']}`" for row in rows for each in row["findings"]]


HAZARD_SEARCH = Study(
    "hazards",
    "Faults aimed at the worst moments, and steered toward the least clearance.",
    _cases,
    _findings,
)
CONTROL = Study(
    "hazards-control",
    "The same search with a fault of release 0.1.0 put back, which it must find.",
    _control_cases,
    _control_findings,
)
