"""`hrcs console`."""

from __future__ import annotations

import argparse

from hrcs_console.options import add_console_options

HELP = "Serve the live page of a running site, with the operator's controls."
EXAMPLE = """\
hrcs console
hrcs console --config site.yaml --listen 192.168.1.10:8080"""

add_arguments = add_console_options


def run(args: argparse.Namespace) -> int:
    from hrcs_console.ros.executables import serve
    from hrcs_sim.ros.requirement import require_ros

    require_ros("console", "hrcs console")
    return serve(args)
