"""`hrcs bench`."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from hrcs_core.errors import InputError

HELP = "Time the planner against the paper's SOCP, and the simulation against real time."
EXAMPLE = """\
hrcs bench
hrcs bench --json --repeats 200
hrcs bench --against ../hrcs-0.1.0
hrcs bench --stop"""
_DURATION_S = 300.0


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
    add(
        "--duration",
        type=float,
        metavar="S",
        help=f"of the traffic that --against simulates and analyses (default: {_DURATION_S:g})",
    )
    instead = parser.add_mutually_exclusive_group().add_argument
    instead(
        "--against",
        type=Path,
        metavar="DIR",
        help="instead, time sim, analyze and a re-plan beside those of this source tree of HRCS",
    )
    instead(
        "--stop",
        nargs="?",
        const=20,
        type=int,
        metavar="PRESSES",
        help="instead, time the operator's stop on the wall clock, over ROS 2 (default: 20)",
    )


def run(args: argparse.Namespace) -> int:
    for option in ("repeats", "vehicles"):
        if not 1 <= getattr(args, option) <= 100_000:
            raise InputError(f"--{option}: must be from 1 to 100000")
    if args.against is not None:
        return _compare(args)
    if args.duration is not None:
        raise InputError("--duration belongs to --against; add that, or leave this out")
    if args.stop is not None:
        return _time_the_stop(args.stop, args.json)
    from hrcs_sim.bench import run_bench
    from hrcs_sim.bench.table import as_table

    figures = run_bench(args.repeats, args.vehicles)
    print(json.dumps(figures, indent=2) if args.json else as_table(figures))
    return 0


def _compare(args: argparse.Namespace) -> int:
    from hrcs_sim.bench.against import against_figures
    from hrcs_sim.bench.table import against_table

    duration_s = _DURATION_S if args.duration is None else args.duration
    if not 1 <= duration_s <= 86_400:
        raise InputError("--duration: must be from 1 to 86400")
    figures = against_figures(args.against.expanduser(), duration_s, args.repeats)
    print(json.dumps(figures, indent=2) if args.json else against_table(figures))
    return 0


def _time_the_stop(presses: int, as_json: bool) -> int:
    from hrcs_sim.rehearsal.stop_time import stop_figures
    from hrcs_sim.ros.requirement import require_ros

    if not 1 <= presses <= 1000:
        raise InputError("--stop: must be from 1 to 1000")
    require_ros("--stop", "hrcs bench --stop")
    figures = stop_figures(presses)
    sentence = (
        "From the press of stop to the last of {stop_cars} cars' brake commands, over "
        "{stop_presses} presses: median {stop_median_ms:.0f} ms, longest {stop_max_ms:.0f} ms."
    )
    print(json.dumps(figures, indent=2) if as_json else sentence.format(**figures))
    return 0
