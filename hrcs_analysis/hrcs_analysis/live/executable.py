"""The live view's program. The node is imported late, when Ctrl-C no longer gives a traceback."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from typing import Any

from hrcs_core.ros.process import Arguments, run


def main(argv: Sequence[str] | None = None) -> int:
    """Publish markers of one junction for RViz."""

    def build(arguments: list[str]) -> list[Any]:
        parser = Arguments(
            "live_view", "Draw the roster for RViz.", "live_view --config site.yaml", car=False
        )
        settings, _ = parser.read(arguments)

        from hrcs_analysis.live.node import LiveViewNode

        return [LiveViewNode(settings)]

    return run(build, argv)


if __name__ == "__main__":
    sys.exit(main())
