"""`hrcs import`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from hrcs_sim.options import add_set_option

HELP = "Make a site file of one junction of a SUMO, Lanelet2, OpenDRIVE or OpenStreetMap map."
EXAMPLE = """\
hrcs import town.osm --list
hrcs import town.osm --junction 4711 --out site.yaml
hrcs import lanelet2_map.osm --config car.yaml --set protocol.assurance=fail_safe --out site.yaml"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("map", type=Path, metavar="MAP", help="its format is told by its content; may be gzipped")
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--list", action="store_true", help="list its junctions, the busiest first")
    what.add_argument("--out", type=Path, metavar="FILE", help="the site; a picture goes beside it")
    add("--junction", metavar="ID", help="one that --list shows (default: the busiest)")
    add(
        "--config",
        default="default",
        metavar="NAME|FILE",
        help="settings to start from, with the vehicles to fit the site to",
    )
    add_set_option(parser, "one setting, which the import then leaves alone")
    add("--origin", metavar="LAT,LON", help="where x and y are 0, in degrees")
    add("--tight-turns", action="store_true", help="keep turns that are too tight for a real car")
    add("--left-hand", action="store_true", help="traffic keeps left, where the map does not say")


def run(args: argparse.Namespace) -> int:
    from hrcs_commissioning import site_file
    from hrcs_commissioning.maps import frames, picture, sites
    from hrcs_commissioning.maps.reading import open_map
    from hrcs_core.junction.streets.account import UnfitJunctionError
    from hrcs_core.settings import load_settings

    if args.out:
        site_file.check_free(args.out)
    base = load_settings(args.config, args.overrides)
    origin = None if args.origin is None else frames.read_origin(args.origin)
    opened = open_map(args.map, origin, args.left_hand)
    if args.list:
        sites.pick_junction(opened, None)
        print(_printable(sites.listing(opened)))
        return 0
    node = sites.pick_junction(opened, args.junction)
    written = sites.written_keys(args.overrides)
    try:
        site = sites.import_site(opened, node, base, written, args.tight_turns)
    except UnfitJunctionError as error:
        drawing = site_file.free_picture(args.out)
        picture.draw_refusal(opened.streets, node, [place for _, place in error.reasons], drawing)
        reasons = [f"  {number}. {why}" for number, (why, _) in enumerate(error.reasons, 1)]
        head = f"hrcs: {args.map}: junction {node} cannot be imported; {drawing} marks each reason"
        print(_printable([head, *reasons]), file=sys.stderr)
        return 2
    notes = site.notes
    if args.junction is None and (count := len(opened.streets.junctions())) > 1:
        notes.insert(1, f"It is the busiest of {count}; --list shows the others")
    streets = picture.lines_near(opened.streets, node, 2 * site.settings.junction.approach_m)
    drawing = site_file.write_site(site.settings, args.out, notes, streets)
    print(_printable([*notes, "", f"Site: {args.out}", f"Picture: {drawing}"]))
    return 0


def _printable(lines: Iterable[str]) -> str:
    """A map's ids are the user's text, and must not steer the terminal."""
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
