"""The names of a car's topics, and what the ROS graph shows to be wrong with them.

DDS says nothing when a publisher's type or quality of service does not match: no message comes.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import NamedTuple

from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.validate_full_topic_name import validate_full_topic_name

from hrcs_core.errors import InputError

_REVIEW_PERIOD_S = 0.5


class Input(NamedTuple):
    """A topic that a node listens to."""

    topic: str
    message_type: str
    qos: QoSProfile
    type_key: str = ""  # the setting that chooses the type
    one_publisher: bool = False


def car_topic(vehicle_id: str, key: str, name: str) -> str:
    """The topic of a setting. Cars may share a domain, so a relative name goes under its id."""
    topic = name if name.startswith("/") else f"{vehicle_id}/{name}"
    try:
        validate_full_topic_name("/" + topic.removeprefix("/"))
    except NameValidationException:
        raise InputError(f"{key}: {name!r} is not a topic name") from None
    return topic


class Wiring:
    """Watches the publishers of some inputs. Counting them is cheap, and describing them is not."""

    def __init__(self, node: Node, inputs: Sequence[Input]) -> None:
        self._node, self._inputs = node, inputs
        self._topics = [
            node.resolve_topic_name(each.topic) for each in inputs if each.one_publisher
        ]
        self._counts: list[int] | None = None
        self._fault, self._due_s = "", 0.0

    def fault(self) -> str:
        """The first thing that is wrong with them, or nothing. A second pose is seen at once."""
        counts = [self._node.handle.get_count_publishers(topic) for topic in self._topics]
        if counts != self._counts:
            self._counts, self._due_s = counts, 0.0
            self.review()
        return self._fault

    def review(self) -> None:
        """Look closely at all the inputs, if that is due."""
        if time.monotonic() >= self._due_s:
            self._due_s = time.monotonic() + _REVIEW_PERIOD_S
            self._fault = _first_fault(self._node, self._inputs)


def _first_fault(node: Node, inputs: Sequence[Input]) -> str:
    for wanted in inputs:
        topic = node.resolve_topic_name(wanted.topic)
        publishers = node.get_publishers_info_by_topic(topic)
        for publisher in publishers:
            offered = publisher.qos_profile
            if publisher.topic_type != wanted.message_type:
                hint = f"; see {wanted.type_key}" if wanted.type_key else ""
                types = f"{publisher.topic_type}, not {wanted.message_type}"
                return f"{topic} has the wrong type: {types}{hint}"
            reliable = wanted.qos.reliability == ReliabilityPolicy.RELIABLE
            if reliable and offered.reliability == ReliabilityPolicy.BEST_EFFORT:
                return f"{topic} is published best effort, but wanted reliable: nothing comes"
            latched = wanted.qos.durability == DurabilityPolicy.TRANSIENT_LOCAL
            if latched and offered.durability == DurabilityPolicy.VOLATILE:
                return f"{topic} is published volatile, but wanted transient local: nothing comes"
        if wanted.one_publisher and len(publishers) > 1:
            names = ", ".join(sorted(publisher.node_name for publisher in publishers))
            return f"{topic} has {len(publishers)} publishers, and must have one: {names}"
    return ""
