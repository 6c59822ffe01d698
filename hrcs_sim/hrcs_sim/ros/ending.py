"""How a process of the run learns that it is to end."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

Checkpoint = Callable[[], None]
"""Raises `KeyboardInterrupt` if the process is to end. Called wherever that is harmless."""


class NoAnswer(Exception):
    """Another process of the run has gone quiet."""


def watch_for_the_end() -> Checkpoint:
    """Catch the ending signals, and notice the death of the process that started this one."""
    caught: list[int] = []
    parent = os.getppid()
    for number in ENDING_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # `nohup`
            signal.signal(number, lambda received, _: caught.append(received))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)

    def checkpoint() -> None:
        if caught or os.getppid() != parent:  # a launcher that was killed sends no signal
            raise KeyboardInterrupt

    return checkpoint
