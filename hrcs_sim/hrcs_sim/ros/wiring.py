"""What the simulator and the hosts agree on.

Cars and the coordinator publish on their usual topics. They listen to the radio on topics of their
own, to which the simulator forwards what each link lets through.
"""

from __future__ import annotations

from typing import Any

from rclpy.node import Node

COORDINATOR = "coordinator"


def step_topic(host: str) -> str:
    return f"{host}/step"


def done_topic(host: str) -> str:
    return f"{host}/step_done"


def radio_topic(topic: str) -> str:
    """What the simulated radio lets through of a topic of the link."""
    return f"radio/{topic}"


def settings_topic(vehicle_id: str) -> str:
    """A car's own settings, in a run whose cars differ."""
    return f"{vehicle_id}/settings"


def is_heard_by(node: Node, publisher: Any, listener: str) -> bool:
    """Whether what is published from now on will reach the node named `listener`.

    DDS drops what is sent before the two ends have found each other. The count alone would also be
    met by some onlooker, such as `ros2 topic echo`.
    """
    listeners = node.get_subscriptions_info_by_topic(publisher.topic_name)
    return publisher.get_subscription_count() > 0 and any(
        found.node_name == listener for found in listeners
    )
