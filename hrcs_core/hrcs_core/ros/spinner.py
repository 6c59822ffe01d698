"""An executor for nodes whose callbacks are all plain functions.

For every message, rclpy's executor builds a timer, a wait set and a coroutine, which together cost
more than a control tick. This one keeps its wait set, and calls timers and subscriptions directly.
It leaves services and events to rclpy's. The calls are that executor's own, from Humble to Kilted.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

_EVENTS_PERIOD_S = 1.0  # between looks for such events as a mismatched quality of service


class Spinner:
    """The nodes must share a context, and have no clients and no guard conditions."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._nodes = nodes
        self._executor = SingleThreadedExecutor()
        for node in nodes:
            self._executor.add_node(node)
        self._room = (-1, -1, -1)
        self._wait_set: Any = None
        self._events_due_s = 0.0

    def spin_once(self, timeout_sec: float) -> None:
        """Wait for work, and do all that is ready."""
        nodes = self._nodes
        subscriptions = [each for node in nodes for each in node.subscriptions if _is_open(each)]
        timers = [each for node in nodes for each in node.timers]
        wait_set = self._wait(subscriptions, timers, timeout_sec)
        # Messages go first, so that no time-out fires for one that has come.
        for index, subscription in enumerate(subscriptions):
            if wait_set.is_ready("subscription", index):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is not None:
                    subscription.callback(taken[0])
        for index, timer in enumerate(timers):
            if wait_set.is_ready("timer", index) and timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        if wait_set.get_ready_entities("service") or time.monotonic() >= self._events_due_s:
            self._events_due_s = time.monotonic() + _EVENTS_PERIOD_S
            self._executor.spin_once(timeout_sec=0.0)

    def _wait(self, subscriptions: list[Any], timers: list[Any], timeout_s: float) -> Any:
        services = [each for node in self._nodes for each in node.services]
        needed = len(subscriptions), len(timers), len(services)
        if any(count > room for count, room in zip(needed, self._room, strict=True)):
            self._room, context = needed, self._executor.context.handle
            self._wait_set = rclpy_implementation.WaitSet(
                needed[0], 0, needed[1], 0, needed[2], 0, context
            )
        wait_set = self._wait_set
        wait_set.clear_entities()
        for each in subscriptions:
            wait_set.add_subscription(each.handle)
        for each in timers:
            wait_set.add_timer(each.handle)
        for each in services:
            wait_set.add_service(each.handle)
        wait_set.wait(int(timeout_s * 1e9))
        return wait_set


def _is_open(subscription: Any) -> bool:
    return bool(subscription.callback_group.can_execute(subscription))
