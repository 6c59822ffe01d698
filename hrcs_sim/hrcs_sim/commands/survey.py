"""`hrcs survey`."""

from __future__ import annotations

import argparse
from pathlib import Path

from hrcs_core.errors import InputError
from hrcs_sim.options import add_set_option

HELP = "Make a site file from bags of laps driven through the junction."
EXAMPLE = """\
hrcs survey bags/laps --out site.yaml
hrcs survey bags/north bags/east --config my_car.yaml --near 512340 5403120 --out site.yaml"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bags", nargs="+", type=Path, metavar="BAG", help="a rosbag2 folder, .mcap or .db3 file")
    add("--out", required=True, type=Path, metavar="FILE", help="the site file; never overwritten")
    add(
        "--config",
        metavar="NAME|FILE",
        help="settings with the car's size and the rules (default: a full-size car, or model_car "
        "on a small track)",
    )
    add_set_option(parser, "one setting, whatever is measured")
    add("--pose", default="", metavar="TOPIC", help="the car's poses; * matches several topics")
    add(
        "--near", nargs=2, type=float, metavar=("X", "Y"), help="the junction, if there are several"
    )


def run(args: argparse.Namespace) -> int:
    from hrcs_commissioning.site_file import check_free, free_picture, write_settings
    from hrcs_commissioning.survey.drawing import draw_survey
    from hrcs_commissioning.survey.survey import read_drives, survey
    from hrcs_core.junction import build_junction
    from hrcs_core.settings import settings_to_yaml

    check_free(args.out)
    drives = read_drives(args.bags, args.config, args.overrides, args.pose)
    try:
        site, lines = survey(drives, args.overrides, args.near)
    except InputError as error:
        picture = free_picture(args.out.with_name(f"{args.out.stem}-drive.png"))
        picture.parent.mkdir(parents=True, exist_ok=True)
        draw_survey(drives.poses, None).savefig(picture)
        raise InputError(f"{error}. The drive is drawn in {picture}") from None
    title = f"Site {build_junction(site.settings).fingerprint}, from `hrcs survey`"
    write_settings(settings_to_yaml(site.settings, only_changes=True), args.out, [title, *lines])
    picture = free_picture(args.out)
    draw_survey(drives.poses, site).savefig(picture)
    print(*lines, f"Site: {args.out}", f"Picture: {picture}", sep="\n")
    return 0
