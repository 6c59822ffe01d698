"""The progress of a simulation, on standard error."""

from __future__ import annotations

import io
import sys

from tqdm import tqdm

_BAR_INTERVAL_S = 0.2
_LINE_INTERVAL_S = 5.0


def progress_bar(total: int, enabled: bool = True) -> tqdm:
    """Counts finished cars: in a bar on a terminal, and otherwise in a line now and then."""
    common = {"total": total, "disable": not enabled, "miniters": 0}
    if sys.stderr.isatty():
        return tqdm(unit="car", mininterval=_BAR_INTERVAL_S, **common)
    text = "{n} of {total} cars have crossed, after {elapsed}"
    return tqdm(file=_WholeLines(), bar_format=text, mininterval=_LINE_INTERVAL_S, **common)


class _WholeLines(io.TextIOBase):
    """A bar redraws one unfinished line, and `ros2 launch` shows only lines that have ended."""

    def write(self, text: str) -> int:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)
        return len(text)
