"""`hrcs sim`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hrcs_sim.commands.options import add_set_option
from hrcs_sim.running.folder import create_run_folder

if TYPE_CHECKING:
    from hrcs_sim.running.nodes import Nodes
    from hrcs_sim.running.scenario import Scenario
    from hrcs_sim.world.world import World

HELP = "Simulate traffic through the junction, and audit it."
EXAMPLE = """\
hrcs sim --rate 1200 --duration 120 --set radio.loss=0.1
hrcs sim --config paper --arrivals counts.csv --out runs/counts"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", default="default", metavar="NAME|FILE", help="settings (default: default)")
    add_set_option(parser)
    add(
        "--seed", type=int, default=0, metavar="N", help="of arrivals, noise and radio (default: 0)"
    )
    add("--out", metavar="DIR", help="a new or empty folder (default: runs/<date>_<time>)")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--arrivals", metavar="FILE", help="CSV with time_s and approach")
    source.add_argument(
        "--rate", type=float, metavar="VEH_PER_HOUR_PER_LANE", help="Poisson arrivals"
    )
    add("--vehicles", type=int, metavar="N", help="take only the first N arrivals")
    add("--duration", type=float, metavar="SECONDS", help="take only arrivals before this time")
    add("--ros", action="store_true", help="run as ROS 2 nodes in separate processes, over DDS")
    add("--no-bag", action="store_true", help="write no bag")
    add("--no-report", action="store_true", help="write no report.html")


def run(args: argparse.Namespace) -> int:
    if args.ros:
        from hrcs_sim.ros.launcher import run_over_ros

        return run_over_ros(args)
    return conduct(scenario_of(args), create_run_folder(args.out), args)


def scenario_of(args: argparse.Namespace) -> Scenario:
    from hrcs_sim.running.scenario import load_scenario

    return load_scenario(
        args.config,
        args.overrides,
        args.seed,
        args.arrivals,
        args.rate,
        args.vehicles,
        args.duration,
    )


def conduct(
    scenario: Scenario,
    folder: Path,
    args: argparse.Namespace,
    world: World | None = None,
    nodes: Nodes | None = None,
) -> int:
    """Run the scenario into the folder, print the summary, and return the exit status."""
    from hrcs_analysis.outputs import summary_table
    from hrcs_sim.running.simulation import simulate

    try:
        result = simulate(
            scenario.settings,
            scenario.arrivals,
            scenario.seed,
            out=folder,
            bag=not args.no_bag,
            report=not args.no_report,
            progress=True,
            world=world,
            nodes=nodes,
        )
    except KeyboardInterrupt:
        if (folder / "bag").exists():
            print(f"For the run so far: hrcs analyze {folder / 'bag'}", file=sys.stderr)
        raise
    print(summary_table(result.run))
    if result.stalled:
        print(f"Unfinished: no car moved for {scenario.settings.traffic.stall_s:g} s.")
    print(f"Results: {folder}" if args.no_report else f"Report: {folder / 'report.html'}")
    return 0 if result.safe else 1
