"""`hrcs study`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from hrcs_sim.options import add_set_option

HELP = "Run many seeded simulations, and write their tables and figures."
EXAMPLE = """\
hrcs study --list
hrcs study traffic --quick
hrcs study safety radio --jobs 8 --out runs/evidence
hrcs study sumo --arrivals counts.csv
hrcs study maps --map town.osm"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="studies; also `paper` for the paper's, or `all`")
    add("--list", action="store_true", help="list the studies")
    add(
        "--out",
        default="runs/studies",
        metavar="DIR",
        help="results go here, and finished runs are resumed from here (default: runs/studies)",
    )
    add("--quick", action="store_true", help="a small sample, in place of the full size")
    add(
        "--seeds",
        type=int,
        metavar="N",
        help="how many seeds, or runs of a search (default: the study's own)",
    )
    add(
        "--first-seed", type=int, default=0, metavar="N", help="seeds count up from it (default: 0)"
    )
    add("--config", metavar="NAME|FILE", help="settings, in place of the study's own")
    add_set_option(parser, "one setting in every run")
    add("--arrivals", type=Path, metavar="FILE", help="CSV, in place of Poisson traffic")
    again: dict[str, Any] = {"action": "append", "default": []}
    add("--map", dest="maps", type=Path, metavar="FILE", help="a map; may be repeated", **again)
    add(
        "--junction", dest="junctions", metavar="ID", help="one of its junctions; likewise", **again
    )
    add("--left-hand", action="store_true", help="traffic keeps left, where the map does not say")
    add(
        "--trace",
        dest="traces",
        type=Path,
        metavar="FILE",
        help="a radio's measured round trips; may be repeated",
        **again,
    )
    add(
        "--only",
        metavar="LABEL=VALUE",
        help="run only these cases, such as side=sumo; stored ones still join the tables",
        **again,
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="processes (default: one a core)")
    where.add_argument("--cluster", metavar="ADDRESS", help="run on this Dask scheduler")


def run(args: argparse.Namespace) -> int:
    from hrcs_core.errors import InputError
    from hrcs_sim.studies.cases import Options
    from hrcs_sim.studies.catalogue import GROUPS, STUDIES
    from hrcs_sim.studies.runner import complete, find_study, list_cases

    if args.list:
        width = max(map(len, STUDIES))
        print("\n".join(f"{name:{width}}  {study.purpose}" for name, study in STUDIES.items()))
        return 0
    if not args.names:
        raise InputError(f"name a study: {', '.join([*STUDIES, *GROUPS])}")
    names = dict.fromkeys(name for word in args.names for name in GROUPS.get(word, [word]))
    options = Options(
        args.seeds,
        args.first_seed,
        args.quick,
        args.config,
        tuple(args.overrides),
        args.arrivals,
        args.maps,
        args.junctions,
        args.left_hand,
        tuple(args.only),
        tuple(args.traces),
    )
    # All input is checked before the first run.
    work = [(study, list_cases(study, options)) for study in map(find_study, names)]
    failed = False
    for study, cases in work:
        try:
            result = complete(study, cases, options, Path(args.out), args.jobs, args.cluster, True)
        except KeyboardInterrupt:
            print("Finished runs are kept; the same command resumes.", file=sys.stderr)
            raise
        for table in result.tables.values():
            print(f"\n{table.title}\n\n{table.markdown()}")
        runs = sum(outcome.runs for outcome in result.outcomes)
        reused = sum(outcome.runs for outcome in result.outcomes if outcome.reused)
        print(f"\n{study.name}: {runs} runs, {reused} reused, {len(result.failures)} failed")
        for failure in result.failures:
            print(f"  {failure}")
        print(f"Results: {result.page}", flush=True)
        failed = failed or bool(result.failures)
    return int(failed)
