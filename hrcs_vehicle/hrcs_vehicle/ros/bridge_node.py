"""The bridge node. It is a process of its own, so that it can brake when the controller dies."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from hrcs_core import topics
from hrcs_core.errors import InputError
from hrcs_core.messages import ros_type
from hrcs_core.recording import cdr
from hrcs_core.records import Announcement, Cause, Command, Override, Status
from hrcs_core.ros import qos
from hrcs_core.ros.arguments import RadioOptions
from hrcs_core.ros.radio import Radio
from hrcs_core.ros.shell import DIAGNOSTICS_PERIOD_S, ERROR, OK, WARN, Shell, diagnostic
from hrcs_core.settings import Settings
from hrcs_core.settings.bridge import BridgeSettings
from hrcs_vehicle.bridge.arbiter import Bridge
from hrcs_vehicle.bridge.fields import with_preset
from hrcs_vehicle.ros.pacing import LONGEST_GAP
from hrcs_vehicle.ros.wiring import car_topic

_PROFILES = {"best_effort": qos.NEWEST, "reliable": qos.COMMAND, "transient_local": qos.LATCHED}
_LAST_REPEATS = 3  # of a stop that is announced on the way out, over a radio that loses some


class BridgeNode(Shell):
    """Publishes the car's own message type. `node_options` go to rclpy's `Node`."""

    def __init__(
        self, settings: Settings, radio: RadioOptions | None = None, **node_options: Any
    ) -> None:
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
        self._bridge = Bridge(
            replace(bridge, start_held=False) if vehicle.shadow else bridge,
            self.settings.vehicle_types[vehicle.type],
            message_class(),
            self.settings.protocol.rate_hz,
        )
        self._reported = ("", -math.inf)
        output = car_topic(self._id, "bridge.output_topic", bridge.output_topic)
        self._output = self.create_publisher(message_class, output, _PROFILES[_output_qos(bridge)])
        if bridge.input_topic:
            driver = car_topic(self._id, "bridge.input_topic", bridge.input_topic)
            if self.resolve_topic_name(driver) == self.resolve_topic_name(output):
                raise InputError("bridge.input_topic: the bridge would hear its own output")
            self.create_subscription(
                message_class, driver, self._on_driver, _PROFILES[bridge.input_qos]
            )
        if not vehicle.shadow:
            self._connect_to_hrcs(radio or RadioOptions())
        self._simulated_s, self._last_clock_s = 0.0, math.inf
        start_timer = self.create_timer if self.simulated_time else self.steady_timer
        start_timer(period_s, self._on_timer)

    def _connect_to_hrcs(self, radio: RadioOptions) -> None:
        self._overrides = self.create_publisher(
            ros_type(Override), topics.override(self._id), qos.COMMAND
        )
        self._radio = Radio(self, radio)
        self._radio.offer(Announcement, topics.ANNOUNCEMENTS)
        self._radio.introduce()
        for kind, topic, hear, profile in (
            (Command, topics.command, self._on_command, qos.COMMAND),
            (Status, topics.status, self._bridge.hear_status, qos.RELIABLE),
            (Announcement, topics.last_word, self._bridge.hear_last_word, qos.COMMAND),
        ):
            callback = partial(_pass_on, kind, hear)
            self.create_subscription(ros_type(kind), topic(self._id), callback, profile, raw=True)

    def _on_driver(self, message: Any) -> None:
        self._bridge.hear_driver(message, self._steady_s())
        self._send()

    def _on_command(self, command: Command) -> None:
        steady_s = self._steady_s()
        was_engaged = self._bridge.engaged(steady_s)
        self._bridge.hear_command(command, steady_s)
        if was_engaged or self._bridge.engaged(steady_s):
            self._send()

    def _on_timer(self) -> None:
        steady_s, now_s = self._steady_s(), self.now_s()
        trouble = self._bridge.trouble(steady_s)
        if trouble:
            self._send()
        if now_s is None:
            return
        self._tell_the_controller(steady_s, now_s)
        if (stop := self._bridge.announcement(steady_s, now_s)) is not None:
            self._radio.send(topics.ANNOUNCEMENTS, [stop])
        level, summary = ERROR, trouble
        if self._bridge.cause(steady_s) == Cause.DRIVER:
            level, summary = WARN, "the driver holds the car back"
        elif not trouble:
            level = OK
            summary = "commanding" if self._bridge.engaged(steady_s) else "the driver drives"
        last_summary, last_s = self._reported
        if summary != last_summary and trouble:
            self.get_logger().error(trouble)
        if summary != last_summary or steady_s - last_s >= DIAGNOSTICS_PERIOD_S:
            self.report(now_s, [diagnostic(f"{self._id} bridge", level, summary, {})])
            self._reported = (summary, steady_s)

    def _steady_s(self) -> float:
        """The clock of the time-outs. Simulated time may be slow, pause, or be set back."""
        if not self.simulated_time:
            return time.monotonic()
        if (now_s := self.now_s()) is not None:
            self._simulated_s += max(now_s - self._last_clock_s, 0.0)
            self._last_clock_s = now_s
        return self._simulated_s

    def _send(self) -> None:
        steady_s, now_s = self._steady_s(), self.now_s() or 0.0
        message = self._bridge.output(steady_s, now_s)
        if message is not None:
            self._output.publish(message)
        self._tell_the_controller(steady_s, now_s)

    def _tell_the_controller(self, steady_s: float, now_s: float) -> None:
        if not self.settings.vehicle.shadow and (word := self._bridge.override(steady_s, now_s)):
            self._overrides.publish(cdr.encode(word))

    def finish(self) -> None:
        """Leave the car braking, if it depends on the bridge, and say so."""
        steady_s, now_s = self._steady_s(), self.now_s() or 0.0
        message = self._bridge.last_output(steady_s, now_s)
        if message is None or self.settings.vehicle.shadow:
            return
        self._output.publish(message)
        self._overrides.publish(cdr.encode(Override(now_s, Cause.WATCHDOG)))
        stop = self._bridge.last_announcement(steady_s, now_s)
        for _ in range(0 if stop is None else _LAST_REPEATS):
            self._radio.send(topics.ANNOUNCEMENTS, [stop])
            time.sleep(1.0 / self.settings.protocol.rate_hz)
        self.deliver(self._output, self._overrides)


def _pass_on(kind: type, hear: Callable[[Any], None], data: bytes) -> None:
    try:
        record: Any = cdr.decode(data, kind)
    except ValueError:  # such as a number that names no phase, which must not end the bridge
        return
    hear(record)


def _output_qos(settings: BridgeSettings) -> str:
    if settings.output_qos != "preset":
        return settings.output_qos
    # As Autoware's own gate offers. A listener that asks for it hears nothing less.
    return "transient_local" if settings.preset == "autoware" else "reliable"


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
