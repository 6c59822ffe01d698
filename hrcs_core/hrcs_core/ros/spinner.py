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
_PARAMETERS_PERIOD_S = 0.1  # between looks at ROS's own services, which are many and never urgent
_OF_ROS = ("rcl_interfaces.", "type_description_interfaces.")


class Spinner:
    """The nodes must share a context, have all their services, and no client or guard condition."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._nodes = nodes
        self._executor = SingleThreadedExecutor()
        for node in nodes:
            self._executor.add_node(node)
        self._services = [each for node in nodes for each in node.services]
        self._urgent = [s for s in self._services if not s.srv_type.__module__.startswith(_OF_ROS)]
        self._room = (-1, -1)
        self._wait_set: Any = None
        self._parameters_due_s = self._events_due_s = 0.0

    def spin_once(self, timeout_sec: float) -> None:
        """Wait for work, and do all that is ready."""
        now_s, services = time.monotonic(), self._urgent
        if now_s >= self._parameters_due_s:
            self._parameters_due_s, services = now_s + _PARAMETERS_PERIOD_S, self._services
        subscriptions = [
            each for node in self._nodes for each in node.subscriptions if _wakes(each)
        ]
        timers = [each for node in self._nodes for each in node.timers]
        wait_set = self._wait(subscriptions, timers, services, timeout_sec)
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
        if now_s >= self._events_due_s or (services and wait_set.get_ready_entities("service")):
            self._events_due_s = now_s + _EVENTS_PERIOD_S
            self._executor.spin_once(timeout_sec=0.0)

    def _wait(
        self, subscriptions: list[Any], timers: list[Any], services: list[Any], timeout_s: float
    ) -> Any:
        if len(subscriptions) > self._room[0] or len(timers) > self._room[1]:
            self._room, context = (len(subscriptions), len(timers)), self._executor.context.handle
            self._wait_set = rclpy_implementation.WaitSet(
                len(subscriptions), 0, len(timers), 0, len(self._services), 0, context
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


def _wakes(subscription: Any) -> bool:
    """An `Inbox` that has woken the node often enough waits for the next tick."""
    return getattr(subscription.callback_group, "wakes_left", 1) > 0
