"""`hrcs calibrate`."""

from __future__ import annotations

import argparse
from pathlib import Path

from hrcs_core.errors import InputError
from hrcs_sim.options import add_set_option

HELP = "Measure a car's response, braking, noise and odometry from bags, and write its settings."
EXAMPLE = """\
hrcs calibrate bags/steps --out car.yaml
hrcs calibrate bags/steps bags/laps --site site.yaml --commands /ackermann_cmd --out car.yaml"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bags", nargs="+", type=Path, metavar="BAG", help="a rosbag2 folder, .mcap or .db3 file")
    add("--out", required=True, type=Path, metavar="FILE", help="the car's file; never overwritten")
    add("--config", metavar="NAME|FILE", help="settings to start from, such as the car's size")
    add("--site", metavar="FILE", help="the site's file, to which the car's will refer")
    add_set_option(parser, "one setting, whatever is measured")
    add("--pose", default="", metavar="TOPIC", help="the car's poses")
    add("--speed", default="", metavar="TOPIC", help="its measured speed; or the word `poses`")
    add("--commands", default="", metavar="TOPIC", help="what its drive-by-wire system obeys")
    add(
        "--takes",
        default="",
        choices=("force", "accel", "speed"),
        help="the part of a command that it acts on (default: the first of these in the message)",
    )


def run(args: argparse.Namespace) -> int:
    from hrcs_commissioning.calibration.calibrate import calibrate
    from hrcs_commissioning.calibration.car_file import car_text, starting_point
    from hrcs_commissioning.calibration.drawing import draw_calibration
    from hrcs_commissioning.calibration.motion import Topics
    from hrcs_commissioning.site_file import check_free, free_picture, write_settings
    from hrcs_vehicle.safety.drivability import check_car

    check_free(args.out)
    base, site = starting_point(args.config, args.site, args.overrides)
    topics = Topics(args.pose, args.speed, args.commands, args.takes)
    found = calibrate(args.bags, base, topics, args.overrides)
    text = car_text(found.settings, found.measured, site, args.out)
    write_settings(text, args.out, ["A car, from `hrcs calibrate`", *found.lines])
    picture = free_picture(args.out)
    draw_calibration(found).savefig(picture)
    print(*found.lines, f"Settings: {args.out}", f"Picture: {picture}", sep="\n")
    try:
        for route, refusal in check_car(found.settings).items():
            print(f"Cannot take {route}: {refusal}")
    except InputError as error:
        print(f"Not fit to drive: {error}")
        return 1
    print("Fit to drive.")
    return 0
