"""The two programs. ROS is imported late, when Ctrl-C no longer gives a traceback."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import Any

from hrcs_console.address import parse_address
from hrcs_console.options import add_console_options, add_ctl_options
from hrcs_coordinator.actions import Action
from hrcs_core.errors import InputError, shown
from hrcs_core.ros.process import run


def console(argv: Sequence[str] | None = None) -> int:
    """Takes the options of `hrcs console`, and ROS arguments."""
    parser = argparse.ArgumentParser("console", description="Serve the live page of a site.")
    add_console_options(parser)

    def build(arguments: list[str]) -> list[Any]:
        from rclpy.utilities import remove_ros_args

        return _nodes(parser.parse_args(remove_ros_args(["console", *arguments])[1:]))

    return run(build, argv)


def serve(options: argparse.Namespace) -> int:
    """Serve the page until a signal ends the process, and return the exit status."""
    return run(lambda _: _nodes(options), [])


def ctl(argv: Sequence[str] | None = None) -> int:
    """Takes the arguments of `hrcs ctl`."""
    parser = argparse.ArgumentParser("ctl", description="Show, hold, stop or resume a site.")
    add_ctl_options(parser)
    try:
        return operate(parser.parse_args(argv))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def operate(options: argparse.Namespace) -> int:
    """Do what the arguments of `hrcs ctl` ask, and return the exit status."""
    names = options.vehicle_ids
    action = None if options.verb == "status" else Action(options.verb.replace("-", "_"))
    if objection := action and action.objection(names[:1]):  # each release is a call of its own
        raise InputError(objection)
    for name in names:
        if not name or not name.isprintable():
            raise InputError(f"{shown(name)} is no vehicle id")
    if not 0 < options.timeout <= 3600:
        raise InputError("--timeout: must be above 0 and at most 3600")
    key = _key(options) if action and action.needs_the_key else None  # nothing may hinder a stop
    from hrcs_console.ros.ctl import control

    return control(action, names, options.namespace, options.timeout, key)


def _key(options: argparse.Namespace) -> bytes | None:
    from hrcs_core.seal import read_key

    return read_key(options.key_file) if options.key_file else None


def _nodes(options: argparse.Namespace) -> list[Any]:
    from hrcs_console.ros.node import ConsoleNode
    from hrcs_core.settings import load_site

    parse_address(options.listen)  # refused now, and not once a coordinator has been found
    settings = load_site(options.config) if options.config else None
    return [
        ConsoleNode(settings, options.listen, options.namespace, options.statuses, _key(options))
    ]
