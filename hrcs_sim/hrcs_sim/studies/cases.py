"""One run of a study, what came of it, and the options that shape a study's runs."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from hrcs_core.errors import InputError, one_of
from hrcs_core.settings import Settings, flatten, load_settings, override, settings_to_yaml
from hrcs_core.settings.document import normal_key
from hrcs_sim.demand.arrivals import Arrival, poisson_arrivals
from hrcs_sim.running.scenario import Scenario, check_scenario
from hrcs_sim.world.round_trips import read_round_trips

Metrics = dict[str, Any]
Measure = Callable[["Case"], Metrics]


@dataclass(frozen=True)
class Case:
    """All that one run depends on. It names no file but a radio trace, so it can run anywhere."""

    measure: Measure
    settings_yaml: str
    seed: int
    arguments: Mapping[str, Any] = field(default_factory=dict)
    labels: Mapping[str, Any] = field(default_factory=dict)
    must_be_safe: bool = True
    trace_digest: str = ""  # of the file that `radio.trace` names, so that a new one is run anew

    def key(self, code: str) -> str:
        """Equal for runs that must give the same result, whichever study asks for them."""
        measure = f"{self.measure.__module__}.{self.measure.__qualname__}"
        inputs = [code, measure, self.settings_yaml, self.seed, self.arguments, self.trace_digest]
        return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]

    def arrivals(self, settings: Settings) -> list[Arrival]:
        """Those that the case lists, or else its seed's Poisson arrivals."""
        if "arrivals" in self.arguments:
            return [Arrival(*fields) for fields in self.arguments["arrivals"]]
        return poisson_arrivals(settings, self.seed)

    def __str__(self) -> str:
        labels = ", ".join(f"{name} {value}" for name, value in self.labels.items())
        return f"seed {self.seed} ({labels})" if labels else f"seed {self.seed}"


@dataclass(frozen=True)
class Outcome:
    """A run's metrics, or the traceback of its crash."""

    case: Case
    metrics: Metrics
    error: str = ""
    reused: bool = False

    @property
    def failure(self) -> str:
        """Why this run fails its study; empty if it does not."""
        if self.error:
            return f"crashed: {self.error.strip().splitlines()[-1]}"
        if self.case.must_be_safe and self.metrics["unsafe"]:
            return str(self.metrics["unsafe"])
        return str(self.metrics.get("invalid", ""))

    @property
    def runs(self) -> int:
        """How many simulations it stands for: one, unless it is a search."""
        return int(self.metrics.get("runs", 1))

    @property
    def row(self) -> Metrics:
        named = {**self.case.labels, "seed": self.case.seed}
        return named | {key: value for key, value in self.metrics.items() if key not in named}


@dataclass(frozen=True)
class Options:
    """What the user changes about a study."""

    seeds: int | None = None
    first_seed: int = 0
    quick: bool = False
    config: str | Path | None = None
    overrides: Sequence[str] = ()
    arrivals: Path | None = None
    maps: Sequence[Path] = ()
    junctions: Sequence[str] = ()
    left_hand: bool = False
    only: Sequence[str] = ()
    traces: Sequence[Path] = ()

    def __post_init__(self) -> None:
        if self.seeds is not None and not 1 <= self.seeds <= 100_000:
            raise InputError(f"--seeds {self.seeds}: must be from 1 to 100000")
        if not 0 <= self.first_seed < 2**32:
            raise InputError(f"--first-seed {self.first_seed}: must be from 0 to {2**32 - 1}")

    def chosen(self, cases: Sequence[Case]) -> list[Case]:
        """Those that `--only` lets run: for each label that it names, one of the values given."""
        named = [
            {k: str(v) for k, v in {**case.labels, "seed": case.seed}.items()} for case in cases
        ]
        wanted: dict[str, set[str]] = {}
        for text in self.only:
            label, _, value = (part.strip() for part in text.partition("="))
            there = dict.fromkeys(labels[label] for labels in named if label in labels)
            if not there:
                known = dict.fromkeys(name for labels in named for name in labels)
                raise InputError(f"--only {text}: the label {one_of(label, known)}")
            if value not in there:
                raise InputError(f"--only {text}: {one_of(value, there)}")
            wanted.setdefault(label, set()).add(value)
        chosen = [
            case
            for case, labels in zip(cases, named, strict=True)
            if all(labels.get(label) in values for label, values in wanted.items())
        ]
        if self.only and not chosen:
            raise InputError(f"--only: no run has all of {', '.join(self.only)}")
        return chosen

    def seed_range(self, full: int, quick: int = 2) -> range:
        count = self.seeds or (quick if self.quick else full)
        return range(self.first_seed, self.first_seed + count)

    def configs(self, *own: str) -> tuple[str, ...]:
        """The study's own configurations, unless the user names one."""
        return own if self.config is None else (str(self.config),)

    def settings(
        self, config: str | Path, defaults: Mapping[str, object], varied: Mapping[str, object]
    ) -> Settings:
        """`config`, then the study's `defaults`, then `--set`, then what the study varies."""
        for key in filter(self.sets, varied):
            # Either value would be wrong: one ignores the user, the other falsifies the tables.
            raise InputError(f"--set {key}: the study varies this setting itself")
        kept = {key: value for key, value in defaults.items() if not self.sets(key)}
        if self.sets("traffic.vehicles") and not self.sets("traffic.duration_s"):
            kept["traffic.duration_s"] = 0.0
        return override(load_settings(config, self.overrides), {**kept, **varied})

    def sets(self, key: str) -> bool:
        """Whether `--set` names this setting."""
        return key in self._texts

    def keys_set(self) -> list[str]:
        """Every setting that `--set` names."""
        return list(self._texts)

    def text_of(self, key: str) -> str:
        """What `--set` gives for this setting, as typed."""
        return self._texts[key]

    def value(self, config: str | Path, key: str) -> Any:
        """A setting as the configuration and `--set` leave it."""
        return flatten(load_settings(config, self.overrides))[key]

    @property
    def _texts(self) -> dict[str, str]:
        parts = (text.partition("=") for text in self.overrides)
        return {normal_key(key.removesuffix(":")): value.strip() for key, _, value in parts}


def make_case(
    measure: Measure,
    settings: Settings,
    seed: int,
    labels: Mapping[str, Any],
    must_be_safe: bool = True,
    **arguments: Any,
) -> Case:
    """A case that has passed the checks of `hrcs sim`."""
    case = Case(measure, settings_to_yaml(settings), seed, arguments, labels, must_be_safe)
    arrivals = case.arrivals(settings)
    if not arrivals:
        raise InputError(f"{case}: no car arrives in {settings.traffic.duration_s:g} s")
    check_scenario(Scenario(settings, arrivals, seed))
    if settings.radio.trace:
        trace = repr(read_round_trips(settings.radio.trace)).encode()
        return replace(case, trace_digest=hashlib.sha256(trace).hexdigest())
    return case
