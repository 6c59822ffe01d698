"""`hrcs check`."""

from __future__ import annotations

import argparse
from pathlib import Path

from hrcs_sim.options import add_set_option

HELP = "Check a settings file: print the tube, limits, distances, routes and conflicts."
EXAMPLE = """\
hrcs check car.yaml
hrcs check skewed --draw skewed.svg
hrcs check default --set junction.sumo_net=town.net.xml --site > site.yaml"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("config", metavar="CONFIG", help="a settings file, or the name of a shipped one")
    add_set_option(parser)
    add("--draw", type=Path, metavar="FILE", help="draw routes and conflicts: .svg, .png or .pdf")
    add("--type", metavar="NAME", help="the vehicle type to judge and draw (default: vehicle.type)")
    add("--site", action="store_true", help="print only a settings file, imported lanes included")


def run(args: argparse.Namespace) -> int:
    from hrcs_commissioning import site_check
    from hrcs_core.errors import InputError
    from hrcs_core.junction import build_junction
    from hrcs_core.settings import load_settings, settings_to_yaml
    from hrcs_vehicle.safety.drivability import check_drivable

    chosen = [f"vehicle.type={args.type}"] if args.type else []
    settings = load_settings(args.config, [*args.overrides, *chosen])
    junction, kind = build_junction(settings), settings.vehicle_types[settings.vehicle.type]
    size = kind.length_m, kind.width_m
    if args.draw:
        from hrcs_commissioning.site_drawing import draw_site

        # Before any refusal: the picture is how one finds what is wrong with a survey.
        draw_site(junction, size, f"{args.config}, site {junction.fingerprint}", args.draw)
    try:
        junction.prepare([size])
        if args.site:
            print(f"# Site {junction.fingerprint}")
            print(settings_to_yaml(settings, only_changes=True), end="")
            return 0
        print(site_check.describe(settings))
        check_drivable(settings)
    except InputError as error:
        raise InputError(f"{args.config}: {error}") from None
    print(f"\nFit to drive for type {settings.vehicle.type}.")
    if args.draw:
        print(f"Drawing: {args.draw}")
    return 0
