"""The console's ends of a site's topics and services."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hrcs_msgs.srv import Order
from rclpy.node import Node

from hrcs_console.feed import Feed
from hrcs_coordinator.actions import Action
from hrcs_coordinator.roster_topic import read_roster
from hrcs_coordinator.services import ORDER, request_for, sealed_request_for, service_type
from hrcs_core import topics
from hrcs_core.message_fields import type_name
from hrcs_core.messages import ros_type
from hrcs_core.records import MAX_CARS, Roster, RunInfo, Status
from hrcs_core.ros import qos
from hrcs_core.ros.inbox import Inbox
from hrcs_core.seal import Seal

NO_COORDINATOR = "no coordinator was found: check ROS_DOMAIN_ID and the namespace"
_DISCOVERY_PERIOD_S = 1.0


class Caller:
    """Calls the coordinator's services. With a `key`, it seals the orders that need one."""

    def __init__(self, node: Node, key: bytes | None = None) -> None:
        self._seal = Seal(key)
        self._sealed = {action for action in Action if key and action.needs_the_key}
        self._clients = {
            action: node.create_client(service_type(action), action.service)
            for action in Action
            if action not in self._sealed
        }
        if self._sealed:
            self._clients |= dict.fromkeys(self._sealed, node.create_client(Order, ORDER))

    def reaches(self, action: Action) -> bool:
        return bool(self._clients[action].service_is_ready())

    def call(
        self, action: Action, vehicle_ids: Sequence[str], done: Callable[[tuple[bool, str]], object]
    ) -> None:
        """`done` gets the answer, if one comes. No call waits for a coordinator yet to start."""
        if objection := action.objection(vehicle_ids):
            done((False, objection))
        elif not self.reaches(action):
            done((False, NO_COORDINATOR))
        else:
            make = (
                partial(sealed_request_for, self._seal) if action in self._sealed else request_for
            )
            future = self._clients[action].call_async(make(action, list(vehicle_ids)))
            future.add_done_callback(lambda f: done((f.result().success, f.result().message)))


class Listener:
    """Hears the roster and the coordinator's settings. Only with `statuses` does it hear cars."""

    def __init__(self, node: Node, feed: Feed, statuses: bool = False) -> None:
        self.settings_yaml = ""
        self._node = node
        self._feed = feed
        self._search_s = 0.0 if statuses else float("inf")
        self._inboxes: dict[str, Inbox[Any]] = {
            "": Inbox(node, Roster, topics.ROSTER, qos.NEWEST, read=read_roster)
        }
        node.create_subscription(ros_type(RunInfo), topics.SITE_INFO, self._on_info, qos.LATCHED)

    def poll(self, now_s: float) -> None:
        """Hand the feed the newest of each topic. What came before it is never decoded."""
        if time.monotonic() >= self._search_s:
            self._search_s = time.monotonic() + _DISCOVERY_PERIOD_S
            self._find_cars()
        for inbox in self._inboxes.values():
            for record in inbox.take():
                self._feed.hear(record, now_s)

    def _find_cars(self) -> None:
        site = self._node.get_namespace().rstrip("/") + "/"
        for topic, types in self._node.get_topic_names_and_types():
            own = topic == site + topics.status(topic.removeprefix(site).split("/")[0])
            new = topic not in self._inboxes and len(self._inboxes) <= MAX_CARS
            if own and new and type_name(Status) in types:
                self._inboxes[topic] = Inbox(self._node, Status, topic, qos.NEWEST)

    def _on_info(self, info: Any) -> None:
        self.settings_yaml = info.settings_yaml
