"""`hrcs bench`."""

from __future__ import annotations

import argparse
import json

from hrcs_core.errors import InputError

HELP = "Time the planner against the paper's SOCP, and the simulation against real time."
EXAMPLE = """\
hrcs bench
hrcs bench --json --repeats 200"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print one JSON object and no table")
    add("--repeats", type=int, default=60, metavar="N", help="solves of each kind (default: 60)")
    add(
        "--vehicles",
        type=int,
        default=80,
        metavar="N",
        help="cars in the timed simulation (default: 80)",
    )


def run(args: argparse.Namespace) -> int:
    for option in ("repeats", "vehicles"):
        if not 1 <= getattr(args, option) <= 100_000:
            raise InputError(f"--{option}: must be from 1 to 100000")
    from hrcs_sim.bench import run_bench
    from hrcs_sim.bench.table import as_table

    figures = run_bench(args.repeats, args.vehicles)
    print(json.dumps(figures, indent=2) if args.json else as_table(figures))
    return 0
