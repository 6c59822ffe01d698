"""The progress bar of a simulation."""

from __future__ import annotations

import sys

from tqdm import tqdm


def progress_bar(total: int, enabled: bool = True) -> tqdm:
    """Counts finished cars on standard error; rarely, where that is a log and not a terminal."""
    interval_s = 0.2 if sys.stderr.isatty() else 10.0
    return tqdm(total=total, unit="car", disable=not enabled, mininterval=interval_s, miniters=0)
