"""`hrcs sim`."""

from __future__ import annotations

import argparse

from hrcs_core.errors import InputError
from hrcs_sim.options import RunOptions, add_run_options

HELP = "Simulate traffic through the junction, and audit it."
EXAMPLE = """\
hrcs sim --rate 1200 --duration 120 --set radio.loss=0.1
hrcs sim --config paper --arrivals counts.csv --out runs/counts"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_options(parser)
    parser.add_argument(
        "--ros", action="store_true", help="run as ROS 2 nodes in separate processes, over DDS"
    )


def run(args: argparse.Namespace) -> int:
    options = RunOptions.from_namespace(args)
    if args.ros:
        from hrcs_sim.ros.launcher import run_over_ros

        return run_over_ros(options)
    if options.domain is not None:
        raise InputError("--domain is the DDS domain of --ros; add that, or leave this out")
    from hrcs_sim.running.conduct import conduct, scenario_of
    from hrcs_sim.running.folder import create_run_folder

    return conduct(scenario_of(options), create_run_folder(options.out), options)
