"""`hrcs analyze`."""

from __future__ import annotations

import argparse
from pathlib import Path

HELP = "Audit and measure a recorded run. Needs no ROS."
EXAMPLE = """\
hrcs analyze runs/first/bag
hrcs analyze track/car_1 track/car_2 track/coordinator --out runs/track"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bags", nargs="+", metavar="BAG", help="a rosbag2 folder or file; several are merged")
    add("--out", metavar="DIR", help="a new or empty folder (default: runs/<date>_<time>)")
    add("--config", metavar="NAME|FILE", help="settings to judge by (default: those in the bag)")
    add("--no-report", action="store_true", help="write no report.html")


def run(args: argparse.Namespace) -> int:
    from hrcs_analysis.analyze import analyze
    from hrcs_analysis.outputs import summary_table, write_outputs
    from hrcs_core.settings import load_site
    from hrcs_sim.running.folder import create_run_folder

    settings = None if args.config is None else load_site(args.config)
    # A folder in use is refused before the long read; a refused bag leaves no new one behind.
    if args.out is not None and Path(args.out).expanduser().exists():
        create_run_folder(args.out)
    judged = analyze(args.bags, settings)
    folder = create_run_folder(args.out)
    write_outputs(judged, folder, report=not args.no_report)
    print(summary_table(judged))
    print(f"Results: {folder}" if args.no_report else f"Report: {folder / 'report.html'}")
    return 0 if judged.safe else 1
