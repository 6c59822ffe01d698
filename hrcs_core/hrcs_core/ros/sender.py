"""Publishing that the caller never waits for.

A UDP send blocks while a bad radio has filled the socket's buffer, even on a best-effort topic.
rclpy holds Python's global lock while it publishes, so a thread that called it would stop every
other thread too. This one calls the C function beneath through `ctypes`, which lets that lock go.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.impl.implementation_singleton import rclpy_implementation


class _SerializedMessage(ctypes.Structure):
    """`rcutils_uint8_array_t`. Publishing does not use its allocator."""

    _fields_ = (
        ("buffer", ctypes.c_char_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


class Sender:
    """Keeps the newest messages of each publisher, and sends them on a thread of its own."""

    def __init__(self) -> None:
        self.overtaken = 0  # messages that were still waiting when newer ones came
        self.failed = 0
        # By way of rclpy's own library, so that it is the very rcl that made the publishers.
        self._publish = ctypes.CDLL(rclpy_implementation.__file__).rcl_publish_serialized_message
        self._publish.argtypes = [ctypes.c_void_p] * 3
        self._waiting: dict[Any, Sequence[bytes]] = {}
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name="radio", daemon=True)
        self._thread.start()

    def put(self, publisher: Any, messages: Sequence[bytes]) -> None:
        """Have these sent, in place of any that still wait for this publisher."""
        with self._changed:
            self.overtaken += len(self._waiting.get(publisher, ()))
            self._waiting[publisher] = messages
            self._changed.notify()

    def close(self, timeout_s: float) -> bool:
        """Send what waits. False if a send still blocks after this time."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing)
                if not self._waiting:
                    return
                publisher = next(iter(self._waiting))
                messages = self._waiting.pop(publisher)
            with suppress(InvalidHandle), publisher.handle:  # which defers its destruction
                for data in messages:
                    message = ctypes.byref(_SerializedMessage(data, len(data), len(data)))
                    self.failed += self._publish(publisher.handle.pointer, message, None) != 0
