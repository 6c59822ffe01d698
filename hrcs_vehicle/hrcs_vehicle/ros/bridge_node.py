"""The bridge node. It is a process of its own, so that it can brake when the controller dies."""

from __future__ import annotations

import importlib
import math
import time
from typing import Any

from rclpy.exceptions import NameValidationException
from rclpy.validate_full_topic_name import validate_full_topic_name

from hrcs_core import topics
from hrcs_core.errors import InputError
from hrcs_core.messages import from_message, ros_type
from hrcs_core.records import Command
from hrcs_core.ros import qos
from hrcs_core.ros.shell import DIAGNOSTICS_PERIOD_S, ERROR, OK, Shell, diagnostic
from hrcs_core.settings import Settings
from hrcs_vehicle.bridge.arbiter import Bridge
from hrcs_vehicle.bridge.fields import with_preset
from hrcs_vehicle.ros.pacing import LONGEST_GAP


class BridgeNode(Shell):
    """Publishes the car's own message type. `node_options` go to rclpy's `Node`."""

    def __init__(self, settings: Settings, **node_options: Any) -> None:
        self._id = settings.vehicle.id
        fixed = {"vehicle.id": self._id}
        super().__init__(f"{self._id}_bridge", settings, fixed=fixed, **node_options)
        bridge, vehicle = self.settings.bridge, self.settings.vehicle
        period_s = 1.0 / self.settings.control.rate_hz
        if bridge.command_timeout_s <= LONGEST_GAP * period_s:
            raise InputError(
                f"bridge.command_timeout_s: must be above {LONGEST_GAP * period_s:.3g} s, "
                "the longest gap between two commands"
            )
        message_class = _message_class(with_preset(bridge).message_type)
        self._bridge = Bridge(bridge, self.settings.vehicle_types[vehicle.type], message_class())
        self._reported = ("", -math.inf)
        output = self._topic("output_topic", bridge.output_topic)
        self._output = self.create_publisher(message_class, output, qos.COMMAND)
        if bridge.input_topic:
            driver = self._topic("input_topic", bridge.input_topic)
            if self.resolve_topic_name(driver) == self.resolve_topic_name(output):
                raise InputError("bridge.input_topic: the bridge would hear its own output")
            self.create_subscription(message_class, driver, self._on_driver, qos.NEWEST)
        if not vehicle.shadow:
            command = topics.command(self._id)
            self.create_subscription(ros_type(Command), command, self._on_command, qos.COMMAND)
        self.steady_timer(period_s, self._on_timer)

    def _topic(self, key: str, name: str) -> str:
        """Cars share a domain, so a relative name goes under the car's id."""
        topic = name if name.startswith("/") else f"{self._id}/{name}"
        try:
            validate_full_topic_name("/" + topic.removeprefix("/"))
        except NameValidationException:
            raise InputError(f"bridge.{key}: {name!r} is not a topic name") from None
        return topic

    def _on_driver(self, message: Any) -> None:
        self._bridge.hear_driver(message, time.monotonic())
        self._send()

    def _on_command(self, message: Any) -> None:
        was_engaged = self._bridge.engaged
        self._bridge.hear_command(from_message(message, Command), time.monotonic())
        if was_engaged or self._bridge.engaged:
            self._send()

    def _on_timer(self) -> None:
        steady_s = time.monotonic()
        trouble = self._bridge.trouble(steady_s)
        if trouble:
            self._send()
        summary = trouble or ("commanding" if self._bridge.engaged else "the driver drives")
        last_summary, last_s = self._reported
        if summary != last_summary and trouble:
            self.get_logger().error(trouble)
        now_s = self.now_s()
        due = summary != last_summary or steady_s - last_s >= DIAGNOSTICS_PERIOD_S
        if due and now_s is not None:
            row = diagnostic(f"{self._id} bridge", ERROR if trouble else OK, summary, {})
            self.report(now_s, [row])
            self._reported = (summary, steady_s)

    def _send(self) -> None:
        message = self._bridge.output(time.monotonic(), self.now_s() or 0.0)
        if message is not None:
            self._output.publish(message)

    def finish(self) -> None:
        """Leave the car braking, if it depends on the bridge."""
        message = self._bridge.last_output(self.now_s() or 0.0)
        if message is not None and not self.settings.vehicle.shadow:
            self._output.publish(message)
            self.deliver(self._output)


def _message_class(name: str) -> Any:
    parts = name.split("/")
    if len(parts) not in (2, 3) or not all(part.isidentifier() for part in parts):
        raise InputError(f"bridge.message_type: {name!r} is not like my_msgs/msg/Drive")
    try:
        return getattr(importlib.import_module(f"{parts[0]}.msg"), parts[-1])
    except (ImportError, AttributeError):
        raise InputError(
            f"bridge.message_type: {name} was not found; install {parts[0]} and source it"
        ) from None
