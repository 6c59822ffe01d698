"""A subscription whose cost per tick is bounded, however much is sent to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from rclpy.callback_groups import CallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from hrcs_core.messages import from_message, ros_type
from hrcs_core.recording import cdr
from hrcs_core.records import Fix

Record = TypeVar("Record")


class _Gate(CallbackGroup):
    """Hides a subscription from the executor once it has woken it often enough."""

    def __init__(self, wakes: int) -> None:
        super().__init__()
        self.wakes_left = wakes

    def can_execute(self, entity: Any) -> bool:
        return self.wakes_left > 0

    def beginning_execution(self, entity: Any) -> bool:
        return self.wakes_left > 0

    def ending_execution(self, entity: Any) -> None:
        pass


class Inbox(Generic[Record]):
    """The records that came on one topic since the last tick.

    The first `wakes` messages after a tick are decoded as they arrive, and `on_arrival` is called.
    The rest wait in the middleware's queue, which drops the oldest when it is full, until the tick
    calls `take`. `kind` is a record's class. With `read`, which turns a message's bytes into what
    the inbox gives, it may be any message class instead.
    """

    def __init__(
        self,
        node: Node,
        kind: type[Record],
        topic: str,
        qos: QoSProfile,
        *,
        read: Callable[[bytes], Any] | None = None,
        wakes: int = 0,
        on_arrival: Callable[[], None] | None = None,
    ) -> None:
        self.received = 0
        self.undecodable = 0
        self.overflows = 0  # ticks that found the queue full
        self._node = node
        self._read = read or partial(_read_record, kind=kind)
        self._type = ros_type(kind) if is_dataclass(kind) else kind
        self._depth = qos.depth
        self._wakes = wakes
        self._on_arrival = on_arrival
        self._records: list[Record] = []
        self._gate = _Gate(wakes)
        self._subscription = node.create_subscription(
            self._type, topic, self._arrived, qos, callback_group=self._gate, raw=True
        )

    def take(self) -> list[Record]:
        """Everything since the last call, oldest first."""
        waiting: list[bytes] = []
        # rclpy has no public way to poll. These are its executor's own calls, on Humble and Jazzy.
        with self._subscription.handle:
            while len(waiting) < self._depth:
                taken = self._subscription.handle.take_message(self._type, True)
                if taken is None:
                    break
                waiting.append(taken[0])
        self.overflows += len(waiting) == self._depth
        for data in waiting:
            self._decode(data)
        self._gate.wakes_left = self._wakes
        records, self._records = self._records, []
        return records

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)

    def _arrived(self, data: bytes) -> None:
        self._gate.wakes_left -= 1
        if self._decode(data) and self._on_arrival is not None:
            self._on_arrival()

    def _decode(self, data: bytes) -> bool:
        self.received += 1
        try:
            self._records.append(self._read(data))
        except Exception:  # each middleware has errors of its own for bytes that make no sense
            self.undecodable += 1
            return False
        return True


def _read_record(data: bytes, kind: type) -> Any:
    if kind is Fix:
        return from_message(deserialize_message(data, ros_type(Fix)), Fix)
    return cdr.decode(data, kind)
