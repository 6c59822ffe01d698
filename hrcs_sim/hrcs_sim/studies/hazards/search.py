"""One climb: try a few scenes, push the closest call further, and shrink whatever breaks."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from random import Random

from hrcs_core.errors import InputError
from hrcs_core.settings import Settings, settings_from_yaml
from hrcs_sim.running.simulation import simulate
from hrcs_sim.studies.cases import Case, Metrics
from hrcs_sim.studies.hazards.released_faults import RELEASED_FAULTS
from hrcs_sim.studies.hazards.scenes import Director, Scene

RUNS_A_CLIMB = 10
HAZARDS = ("collision", "shared conflict area", "other violation", "deadlock", "crash")
GAPS = ("min_clearance_m", "min_following_gap_m", "min_crossing_gap_s", "min_headway_s")

_FRESH_RUNS = 5  # of each climb
_AMPLE = (5.0, 10.0, 3.0, 3.0)  # for each of `GAPS`: anything wider is no closer a call


@dataclass(frozen=True)
class Trial:
    """A scene, and what came of it."""

    scene: Scene
    summary: Metrics
    hazard: str = ""  # the gravest of `HAZARDS` that the level of assurance rules out
    detail: str = ""

    @property
    def leeway(self) -> float:
        """The product of the least gaps, so that closing any one of them counts."""
        gaps = (self.summary.get(name) for name in GAPS)
        return math.prod(
            ample if gap is None else min(max(gap, 0.01), ample)
            for gap, ample in zip(gaps, _AMPLE, strict=True)
        )


def run_scene(scene: Scene, base: Settings, level: str) -> Trial:
    scenario = scene.scenario(base)
    try:
        run = simulate(scenario.settings, scenario.arrivals, scenario.seed).run
    except Exception as error:  # on a car, this would have been a dead node
        return Trial(scene, {}, "crash", f"{type(error).__name__}: {error}")
    summary = run.summary
    # A car that stops dead can take its follower's headway away, but nothing more.
    strict = level == "flow"
    found = (
        summary["collisions"],
        summary["shared_conflict_areas"],
        summary["violations"] and strict,
        summary["finished"] < summary["vehicles"] or summary["outcome"] == "stalled",
    )
    hazard = next((name for name, seen in zip(HAZARDS, found, strict=False) if seen), "")
    detail = "; ".join([summary["verdict"], *map(str, run.violations[:3])])
    return Trial(scene, summary, hazard, detail)


def shrink(trial: Trial, base: Settings, level: str) -> Trial:
    """Take one thing after another out of the scene, for as long as the same hazard remains."""
    tried: set[object] = set()
    while untried := [step for step in trial.scene.simpler() if step[0] not in tried]:
        thing, scene = untried[0]
        tried.add(thing)
        try:
            smaller = run_scene(scene, base, level)
        except InputError:
            continue
        if smaller.hazard == trial.hazard:
            trial = smaller
    return trial


def search(base: Settings, level: str, fixed: Sequence[str], seed: int) -> Iterator[Trial]:
    """Climb after climb, with the faults that this level of assurance must withstand."""
    director = Director(base, level, fixed, Random(f"{level} {seed}"))
    while True:
        sound: list[Trial] = []  # a scene that is broken already has nothing more to show
        for number in range(RUNS_A_CLIMB):
            closest = min(sound, key=lambda trial: trial.leeway, default=None)
            if number < _FRESH_RUNS or closest is None:
                trial = run_scene(director.fresh(), base, level)
            else:
                trial = run_scene(director.varied(closest.scene), base, level)
            if closest is not None and trial.leeway == closest.leeway:
                sound.remove(closest)  # its gaps come from its traffic, and not from its faults
            elif not trial.hazard:
                sound.append(trial)
            yield trial


def climb(case: Case) -> Metrics:
    """A case of `hrcs study hazards`. The first run with each hazard is shrunk."""
    base, level, runs = _begin(case)
    trials = list(runs)
    firsts = (next((t for t in trials if t.hazard == hazard), None) for hazard in HAZARDS)
    found = [shrink(trial, base, level) for trial in firsts if trial is not None]
    return _metrics(trials, found, case.arguments["command"])


def rediscover(case: Case) -> Metrics:
    """A case of `hrcs study hazards-control`. It ends when the released fault is found."""
    fault = RELEASED_FAULTS[case.arguments["unmended"]]
    base, level, runs = _begin(case)
    trials = []
    with fault.put_back():
        for trial in runs:
            trials.append(trial)
            if trial.hazard == "collision" and trial.scene.kinds & fault.shown_by:
                small = shrink(trial, base, level)
                if small.scene.kinds & fault.shown_by:
                    return _metrics(trials, [small], case.arguments["command"])
    missed = "the search did not find the released fault"
    return _metrics(trials, [], case.arguments["command"]) | {"invalid": missed}


def _begin(case: Case) -> tuple[Settings, str, Iterator[Trial]]:
    base = settings_from_yaml(case.settings_yaml, f"settings of {case}")
    level, fixed, runs = (case.arguments[name] for name in ("level", "fixed", "runs"))
    return base, level, islice(search(base, level, fixed, case.seed), runs)


def _metrics(trials: list[Trial], found: list[Trial], start: list[str]) -> Metrics:
    def command(scene: Scene) -> str:
        sets = (word for text in scene.overrides for word in ("--set", text))
        return shlex.join([*start, "--seed", str(scene.seed), *sets])

    def least(name: str) -> float | None:
        gaps = (trial.summary.get(name) for trial in trials)
        return min((gap for gap in gaps if gap is not None), default=None)

    findings = [
        {"hazard": trial.hazard, "detail": trial.detail, "command": command(trial.scene)}
        for trial in found
    ]
    return {
        "runs": len(trials),
        "vehicles": sum(trial.summary.get("vehicles", 0) for trial in trials),
        **{hazard: sum(trial.hazard == hazard for trial in trials) for hazard in HAZARDS},
        "runs_with_violations": sum(bool(trial.summary.get("violations")) for trial in trials),
        **{name: least(name) for name in GAPS},
        "findings": findings,
        "unsafe": "; ".join(f"{each['hazard']}: `{each['command']}`" for each in findings),
    }
