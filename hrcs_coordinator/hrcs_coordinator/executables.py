"""The coordinator's program. The node is imported late, when Ctrl-C no longer gives a traceback."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from hrcs_core.ros.process import Arguments, run


def coordinator_node(argv: Sequence[str] | None = None) -> int:
    """Run the coordinator of one junction."""

    def build(arguments: list[str]) -> list[Any]:
        parser = Arguments(
            "coordinator_node", "Relay between the cars.", "coordinator_node --config site.yaml"
        )
        parser.add_record_option()
        settings, options = parser.read(arguments)

        from hrcs_coordinator.node import CoordinatorNode

        return [CoordinatorNode(settings, record=options.record)]

    return run(build, argv)
