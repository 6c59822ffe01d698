"""Writes a node's bag on a thread of its own, so that a slow disk never delays a command."""

from __future__ import annotations

import threading
from pathlib import Path
from queue import SimpleQueue
from typing import Any

_MAX_WAITING_TICKS = 600
_CLOSE_WAIT_S = 30.0


class Recorder:
    """A bag behind a bounded queue. A disk that is too slow, or fails, costs only the bag."""

    def __init__(self, folder: Path) -> None:
        from hrcs_core.recording import BagWriter

        self._writer = BagWriter(folder)
        self._folder = folder
        self._failure = ""
        self._lost_ticks = 0
        self._queue: SimpleQueue[tuple[float, list[tuple[str, Any]]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._write, name="recorder", daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str:
        """What is wrong with the bag; empty while it is whole."""
        if self._failure:
            return f"{self._folder}: recording stopped: {self._failure}"
        if self._lost_ticks:
            return f"{self._folder}: {self._lost_ticks} ticks are missing, as the disk is too slow"
        return ""

    def put(self, time_s: float, messages: list[tuple[str, Any]]) -> None:
        """Queue one tick's topics and records, or drop them all."""
        if self._failure or self._queue.qsize() >= _MAX_WAITING_TICKS:
            self._lost_ticks += 1
        else:
            self._queue.put((time_s, messages))

    def close(self) -> None:
        """Write what is left."""
        self._queue.put(None)
        self._thread.join(_CLOSE_WAIT_S)

    def _write(self) -> None:
        try:
            with self._writer:
                while (item := self._queue.get()) is not None:
                    time_s, messages = item
                    for topic, record in messages:
                        self._writer.write(topic, record, time_s)
        except Exception as error:  # the car drives on, and its diagnostics say why there is no bag
            self._failure = str(error) or type(error).__name__
