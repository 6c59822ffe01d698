"""The coordinator's program. The node is imported late, when Ctrl-C no longer gives a traceback."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hrcs_core.ros.process import Arguments, run


def coordinator_node(argv: Sequence[str] | None = None) -> int:
    """Run the coordinator of one junction."""

    def build(arguments: list[str]) -> list[Any]:
        parser = Arguments(
            "coordinator_node",
            "Relay between the cars.",
            "coordinator_node --config site.yaml",
            car=False,
        )
        parser.add_record_option()
        parser.add_radio_options()
        parser.add_argument(
            "--memory",
            metavar="FILE",
            help="where the known cars and the operator's word outlast a restart, or `none` "
            "(default: under $ROS_HOME/hrcs; none on simulated time)",
        )
        settings, options = parser.read(arguments)

        from hrcs_coordinator.memory import Memory
        from hrcs_coordinator.node import CoordinatorNode

        memory = None
        if options.memory:
            memory = Memory(None if options.memory == "none" else Path(options.memory).expanduser())
        return [
            CoordinatorNode(settings, record=options.record, memory=memory, radio=options.radio)
        ]

    return run(build, argv)
