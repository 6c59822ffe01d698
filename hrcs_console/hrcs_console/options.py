"""The options of `hrcs console` and `hrcs ctl`, which this package's executables take too."""

from __future__ import annotations

import argparse
import re

from hrcs_console.address import add_listen_option
from hrcs_coordinator.actions import Action
from hrcs_core.ros.arguments import add_key_option

_WITHOUT_THE_KEY = "if it has one; without it, you can only look, hold and stop"


def add_console_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", metavar="NAME|FILE", help="the site's settings (default: the coordinator's)")
    add_listen_option(parser)
    _add_namespace_option(parser)
    add_key_option(parser, _WITHOUT_THE_KEY)
    add(
        "--statuses",
        action="store_true",
        help="also hear each car's status where that can be had, which loads the radio",
    )


def add_ctl_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    verbs = ["status", *(action.value.replace("_", "-") for action in Action)]
    add("verb", choices=verbs, type=lambda word: word.replace("_", "-"))
    add("vehicle_ids", nargs="*", metavar="ID", help="for enable, disable (default: all), release")
    _add_namespace_option(parser)
    add_key_option(parser, _WITHOUT_THE_KEY)
    add(
        "--timeout",
        type=float,
        default=10.0,
        metavar="SECONDS",
        help="to find the coordinator, and again for its answer (default: 10)",
    )


def _add_namespace_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", type=_namespace, default="", help="the site's ROS namespace")


def _namespace(text: str) -> str:
    name = text.strip("/")
    if name and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII):
        raise argparse.ArgumentTypeError("use letters, digits and _, and start with a letter")
    return f"/{name}"
