"""Run a study: list its cases, run those not yet stored, and write what they show."""

from __future__ import annotations

import difflib
import shlex
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from hrcs_core.errors import InputError
from hrcs_sim.studies import workers
from hrcs_sim.studies.cases import Case, Options, Outcome
from hrcs_sim.studies.findings import Study, StudyResult, write_findings
from hrcs_sim.studies.store import Store, code_version


def run_study(
    name: str,
    out: str | Path = "runs/studies",
    *,
    seeds: int | None = None,
    first_seed: int = 0,
    quick: bool = False,
    config: str | Path | None = None,
    overrides: Sequence[str] = (),
    arrivals: str | Path | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
    maps: Sequence[str | Path] = (),
    junctions: Sequence[str] = (),
    left_hand: bool = False,
    only: Sequence[str] = (),
    traces: Sequence[str | Path] = (),
) -> StudyResult:
    """Do what `hrcs study NAME` does, and return its tables, rows and failures.

    The keywords are the command's options; `overrides` are its `--set KEY=VALUE`. Unless `jobs`
    is 1, workers import the calling script, so call this under `if __name__ == "__main__":`.
    """
    study = find_study(name)
    file = None if arrivals is None else Path(arrivals)
    options = Options(
        seeds,
        first_seed,
        quick,
        config,
        tuple(overrides),
        file,
        tuple(map(Path, maps)),
        junctions,
        left_hand,
        tuple(only),
        tuple(map(Path, traces)),
    )
    return complete(study, list_cases(study, options), options, Path(out), jobs, cluster, progress)


def complete(
    study: Study,
    cases: Sequence[Case],
    options: Options,
    folder: Path,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: bool = False,
) -> StudyResult:
    label = study.name if progress else None
    outcomes = run_cases(cases, folder, jobs, cluster, label, options.chosen(cases))
    provenance = _provenance(study, options)
    if left_out := len(cases) - len(outcomes):
        provenance += f" `--only` has left {left_out} of its {len(cases)} runs undone."
    return write_findings(study, outcomes, folder, provenance)


def find_study(name: str) -> Study:
    from hrcs_sim.studies.catalogue import STUDIES  # loads Matplotlib, which a simulation need not

    if name not in STUDIES:
        nearest = difflib.get_close_matches(name.lower(), STUDIES, 1)
        hint = f"did you mean {nearest[0]}?" if nearest else f"there are {', '.join(STUDIES)}"
        raise InputError(f"no study is called {name!r}; {hint}")
    return STUDIES[name]


def list_cases(study: Study, options: Options) -> list[Case]:
    if options.arrivals is not None and not study.takes_arrivals:
        raise InputError(f"--arrivals: {study.name} makes its own; `traffic` takes a file")
    if (options.maps or options.junctions or options.left_hand) and not study.takes_maps:
        raise InputError(f"--map: {study.name} takes none; give it an imported site as --config")
    if options.traces and not study.takes_traces:
        raise InputError(f"--trace: {study.name} takes none; give it --set radio.trace=FILE")
    cases = study.cases(options)
    options.chosen(cases)  # which refuses a label that no case has
    return cases


def run_cases(
    cases: Sequence[Case],
    folder: Path,
    jobs: int | None = None,
    cluster: str | None = None,
    progress_label: str | None = None,
    chosen: Sequence[Case] | None = None,
) -> list[Outcome]:
    """The outcome of each case, in order. Each is stored as it ends; a crash never is.

    With `chosen`, only those are run, and the others have an outcome only if they are stored.
    """
    if jobs is not None and not 1 <= jobs <= 1024:
        raise InputError(f"--jobs {jobs}: must be from 1 to 1024")
    code = code_version()
    try:
        store = Store(folder / "store", code)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None
    unique = {case.key(code): case for case in cases}
    stored = {key: found for key, case in unique.items() if (found := store.load(case)) is not None}
    results = {key: (metrics, "") for key, metrics in stored.items()}
    wanted = unique if chosen is None else {case.key(code) for case in chosen}
    pending = [case for key, case in unique.items() if key in wanted and key not in stored]

    if cluster is not None and pending:
        finished = workers.on_cluster(pending, code, cluster)
    elif jobs == 1:
        finished = workers.in_process(pending, code)
    else:
        finished = workers.on_cores(pending, code, jobs or workers.available_cores())
    bar = tqdm(
        desc=progress_label,
        total=len(stored) + len(pending),
        initial=len(stored),
        unit="run",
        disable=progress_label is None,
        mininterval=0.5 if sys.stderr.isatty() else 10.0,
        smoothing=0.05,
    )
    with closing(finished), bar:
        for case, (metrics, crash) in finished:
            results[case.key(code)] = metrics, crash
            if not crash:
                store.save(case, metrics)
            if progress_label and (failure := Outcome(case, metrics, crash).failure):
                bar.write(f"{case}: {failure}", file=sys.stderr)
            bar.update()
    keys = [case.key(code) for case in cases]
    return [
        Outcome(case, *results[key], reused=key in stored)
        for case, key in zip(cases, keys, strict=True)
        if key in results
    ]


def _provenance(study: Study, options: Options) -> str:
    """The command and the code that give these results."""
    words = ["hrcs", "study", study.name, *(["--quick"] if options.quick else [])]
    for flag, value in (
        ("--seeds", options.seeds),
        ("--first-seed", options.first_seed),
        ("--config", options.config),
        ("--arrivals", options.arrivals),
        *(("--map", file) for file in options.maps),
        *(("--junction", name) for name in options.junctions),
        *(("--trace", file) for file in options.traces),
        *(("--set", text) for text in options.overrides),
        *(("--only", text) for text in options.only),
    ):
        words += [flag, str(value)] if value else []
    words += ["--left-hand"] * options.left_hand
    return f"Made by `{shlex.join(words)}` with {code_version()}."
