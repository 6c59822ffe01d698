"""Options that several commands share."""

from __future__ import annotations

import argparse


def add_set_option(parser: argparse.ArgumentParser, what: str = "one setting") -> None:
    """`--set KEY=VALUE`, gathered in `overrides`."""
    parser.add_argument(
        "--set",
        dest="overrides",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"change {what}; may be repeated",
    )
