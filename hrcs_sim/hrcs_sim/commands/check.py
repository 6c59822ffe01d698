"""`hrcs check`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hrcs_sim.options import add_set_option

if TYPE_CHECKING:
    from hrcs_core.settings import Settings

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
    from hrcs_core.settings.loading import cars_in

    overrides = [*args.overrides, *([f"vehicle.type={args.type}"] if args.type else [])]
    cars = [] if any("vehicle.id" in text.lower() for text in overrides) else cars_in(args.config)
    if len(cars) < 2 or args.site:
        _check(args, _settings(args.config, overrides, site_only=len(cars) > 1))
        return 0
    for car in cars:
        print(f"\n== {car} ==")
        _check(args, _settings(args.config, [*overrides, f"vehicle.id={car}"]))
    return 0


def _settings(config: str, overrides: list[str], site_only: bool = False) -> Settings:
    """A file that says nothing of a car may be a site's, which the built-in car need not fit."""
    from hrcs_core.settings import load_settings, load_site
    from hrcs_core.settings.loading import is_only_a_site

    site_only = site_only or is_only_a_site(config, overrides)
    return (load_site if site_only else load_settings)(config, overrides)


def _check(args: argparse.Namespace, settings: Settings) -> None:
    from hrcs_commissioning import site_check
    from hrcs_core.errors import InputError
    from hrcs_core.junction import build_junction
    from hrcs_core.settings import settings_to_yaml
    from hrcs_core.settings.consistency import suits_a_car
    from hrcs_vehicle.safety.drivability import check_car, check_radio

    junction, kind = build_junction(settings), settings.vehicle_types.get(settings.vehicle.type)
    size = (kind.length_m, kind.width_m) if kind else (junction.max_length_m, junction.max_width_m)
    if args.draw:
        from hrcs_commissioning.site_drawing import draw_site

        # Before any refusal: the picture is how one finds what is wrong with a survey.
        draw_site(junction, size, f"{args.config}, site {junction.fingerprint}", args.draw)
    try:
        junction.prepare([size])
        if args.site:
            print(f"# Site {junction.fingerprint}")
            print(settings_to_yaml(settings, only_changes=True), end="")
            return
        check_radio(settings)
        if suits_a_car(settings):
            print(site_check.describe(settings))
            refusals = check_car(settings)
            for route, refusal in refusals.items():
                print(f"Cannot take {route}: {refusal}")
            but = f", but not on {', '.join(refusals)}" if refusals else ""
            print(f"\nFit to drive for type {settings.vehicle.type}{but}.")
        else:
            print(site_check.describe_site(settings))
            print("\nFit for a coordinator, but not for the built-in car. Check each car's file.")
    except InputError as error:
        raise InputError(f"{args.config}: {error}") from None
    if args.draw:
        print(f"Drawing: {args.draw}")
