"""What every node has: settings, a time, diagnostics and, if asked, a bag."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node

from hrcs_core import topics
from hrcs_core.errors import InputError
from hrcs_core.messages import ros_type, run_info, split_stamp, to_ros
from hrcs_core.records import RunInfo
from hrcs_core.ros import qos
from hrcs_core.ros.parameters import declare_settings
from hrcs_core.ros.recorder import Recorder
from hrcs_core.settings import Settings

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
DIAGNOSTICS_PERIOD_S = 1.0
_DELIVERY_WAIT_S = 1.0


def fresh_identity() -> int:
    """A boot or an epoch. It is random, because a clock may be wrong or simulated."""
    return 1 + secrets.randbelow(2**62)


def diagnostic(name: str, level: bytes, message: str, values: Mapping[str, object]) -> Any:
    """One row on `/diagnostics`."""
    pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
    return DiagnosticStatus(
        level=level, name=f"hrcs: {name}", hardware_id=name, message=message, values=pairs
    )


class Shell(Node):
    """The base of the nodes. `fixed` holds settings that no parameter may change.

    A stepped node is one of many in a simulation, which checks and records the settings itself.
    So it has no parameters, and starts faster.
    """

    def __init__(
        self,
        name: str,
        settings: Settings,
        stepped: bool = False,
        fixed: Mapping[str, object] | None = None,
        **node_options: Any,
    ) -> None:
        options = {
            "automatically_declare_parameters_from_overrides": not stepped,
            "start_parameter_services": not stepped,
            **node_options,
        }
        try:
            super().__init__(name, **options)
        except NameValidationException:
            raise InputError(
                f"{name!r} is no ROS name: use letters, digits and _, and start with a letter"
            ) from None
        self.stepped = stepped
        self.failure = ""  # the unexpected error that ends the process, set before `finish`
        self.settings = settings if stepped else declare_settings(self, settings, dict(fixed or {}))
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.on_destroy: list[Callable[[], None]] = []
        self._recorder: Recorder | None = None
        self._unrecorded_info: RunInfo | None = None

    def now_s(self) -> float | None:
        """The node's time. Simulated time does not exist before the first `/clock`."""
        if not self.simulated_time:
            return time.time_ns() / 1e9  # the same clock as ROS's, at a fraction of the cost
        return self.get_clock().now().nanoseconds / 1e9 or None

    def steady_timer(self, period_s: float, callback: Callable[[], None]) -> Any:
        """A timer that keeps going when the node's clock is stepped or stands."""
        return self.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def introduce(self, source: str, record: Path | None, *also_on: str) -> None:
        """Latch the settings for any bag, and open the node's own in `record`."""
        info = run_info(self.settings, source)
        if record is not None:
            self._recorder = Recorder(record)
            self._unrecorded_info = info
        for topic in also_on if self.stepped else (topics.RUN_INFO, *also_on):
            self.create_publisher(ros_type(RunInfo), topic, qos.LATCHED).publish(to_ros(info))

    def record(self, now_s: float, messages: list[tuple[str, Any]]) -> None:
        """Hand one tick's topics and records to the bag, if there is one. This never waits."""
        if self._recorder is None:
            return
        if self._unrecorded_info is not None:
            messages = [(topics.RUN_INFO, self._unrecorded_info), *messages]
            self._unrecorded_info = None
        if messages:
            self._recorder.put(now_s, messages)

    def report(self, now_s: float, rows: list[Any]) -> None:
        """Publish diagnostics."""
        if self._recorder is not None:
            trouble = self._recorder.trouble
            name = f"{self.get_name()} bag"
            rows = [*rows, diagnostic(name, WARN if trouble else OK, trouble or "recording", {})]
        message = DiagnosticArray(status=rows)
        message.header.stamp.sec, message.header.stamp.nanosec = split_stamp(now_s)
        self._diagnostics.publish(message)

    def log(self, level: bytes, text: str) -> None:
        """Log at the level of a diagnostic. rclpy wants one line of code for each."""
        if level == OK:
            self.get_logger().info(text)
        elif level == WARN:
            self.get_logger().warning(text)
        else:
            self.get_logger().error(text)

    def deliver(self, *publishers: Any) -> None:
        """Wait a moment for these publishers' messages, and the diagnostics, to be acknowledged."""
        for publisher in (*publishers, self._diagnostics):
            publisher.wait_for_all_acked(Duration(seconds=_DELIVERY_WAIT_S))

    def finish(self) -> None:
        """Say the last word, while the context still lives."""

    def destroy_node(self) -> None:
        if self._recorder is not None:
            self._recorder.close()
            if self._recorder.trouble:
                self.get_logger().warning(self._recorder.trouble)
            self._recorder = None
        while self.on_destroy:
            self.on_destroy.pop()()
        super().destroy_node()
