"""How a process of the run learns that it is to end."""

from __future__ import annotations

from collections.abc import Callable

from hrcs_core.ros.process import watch_for_the_end

Checkpoint = Callable[[], None]
"""Raises `KeyboardInterrupt` if the process is to end. Called wherever that is harmless."""


class NoAnswer(Exception):
    """Another process of the run has gone quiet."""


def new_checkpoint() -> Checkpoint:
    """Catch the ending signals, and notice the death of the process that started this one."""
    is_to_end = watch_for_the_end()

    def checkpoint() -> None:
        if is_to_end():
            raise KeyboardInterrupt

    return checkpoint
