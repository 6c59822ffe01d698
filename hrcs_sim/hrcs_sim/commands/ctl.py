"""`hrcs ctl`."""

from __future__ import annotations

import argparse

from hrcs_console.options import add_ctl_options

HELP = "Show, hold, stop or resume a running site. It does not replace a hardware stop."
EXAMPLE = """\
hrcs ctl stop
hrcs ctl enable car_1 car_2"""

add_arguments = add_ctl_options


def run(args: argparse.Namespace) -> int:
    from hrcs_console.ros.executables import operate
    from hrcs_sim.ros.requirement import require_ros

    require_ros("ctl", "hrcs ctl")
    return operate(args)
