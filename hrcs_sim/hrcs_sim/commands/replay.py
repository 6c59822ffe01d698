"""`hrcs replay`."""

from __future__ import annotations

import argparse

from hrcs_sim.options import add_set_option

HELP = "Feed a bag's inputs to the controller, open loop, and compare the commands."
EXAMPLE = """\
hrcs replay runs/first/bag
hrcs replay runs/first/bag --vehicle car_2 --set planner.comfort_brake_mps2=2"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bags", nargs="+", metavar="BAG", help="a rosbag2 folder or file; several are merged")
    add("--vehicle", metavar="ID", help="only the controller with this id (default: all)")
    add_set_option(parser, "one recorded setting")
    add("--config", metavar="NAME|FILE", help="the cars' settings (default: those in the bag)")


def run(args: argparse.Namespace) -> int:
    from hrcs_analysis.replay import replay, replay_text
    from hrcs_core.settings import load_settings

    settings = None if args.config is None else load_settings(args.config)
    result = replay(args.bags, args.vehicle, args.overrides, settings)
    print(replay_text(result))
    return 0 if result.matches else 1
