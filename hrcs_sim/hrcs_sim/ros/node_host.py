"""A process that holds vehicle or coordinator nodes, and ticks them when the simulator says so."""

from __future__ import annotations

import time
from typing import Any, NoReturn

from hrcs_msgs.msg import NodeStep, Step, StepDone
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from hrcs_coordinator.memory import Memory
from hrcs_coordinator.node import CoordinatorNode
from hrcs_core import topics
from hrcs_core.messages import ros_type
from hrcs_core.records import Request, RunInfo
from hrcs_core.ros import qos
from hrcs_core.settings import Settings, settings_from_yaml
from hrcs_sim.ros import wiring
from hrcs_sim.ros.ending import Checkpoint
from hrcs_sim.ros.processes import SIMULATOR
from hrcs_vehicle.ros.vehicle_node import VehicleNode

_IDLE_S = 0.1
_DISCOVERY_POLL_S = 0.005


class NodeHost(Node):
    """It has no time-outs: the simulator's covers the whole step."""

    def __init__(self, name: str, checkpoint: Checkpoint) -> None:
        super().__init__(name, start_parameter_services=False)
        self._checkpoint = checkpoint
        self._settings: Settings | None = None
        self._memory = Memory()  # the coordinator's disk
        self._step: Step | None = None
        # An executor for each, since one spin costs time for every entity that it holds.
        self._hosted: dict[str, tuple[Any, SingleThreadedExecutor]] = {}
        # Latched, so that it does not matter who starts first or how long discovery takes.
        self._done = self.create_publisher(StepDone, wiring.done_topic(name), qos.LATCHED)
        self.create_subscription(Step, wiring.step_topic(name), self._on_step, qos.LATCHED)
        self.create_subscription(ros_type(RunInfo), topics.RUN_INFO, self._on_info, qos.LATCHED)

    def serve(self) -> NoReturn:
        """Carry out steps until the checkpoint raises."""
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        try:
            while True:
                self._checkpoint()
                executor.spin_once(timeout_sec=_IDLE_S)
                if wiring.COORDINATOR in self._hosted:  # the operator's services, between ticks
                    self._hosted[wiring.COORDINATOR][1].spin_once(timeout_sec=0.0)
                if self._step is not None and self._settings is not None:
                    step, self._step = self._step, None
                    self._carry_out(step, self._settings)
        finally:
            executor.shutdown()
            for name in list(self._hosted):
                self._stop(name)
            self.destroy_node()

    def _on_info(self, info: Any) -> None:
        if info.source == SIMULATOR:
            self._settings = settings_from_yaml(info.settings_yaml, "the simulator's settings")

    def _on_step(self, step: Step) -> None:
        self._step = step

    def _carry_out(self, step: Step, settings: Settings) -> None:
        transmitted = []
        for order in step.nodes:
            if order.action == NodeStep.START:
                self._start(order, settings)
            elif order.action == NodeStep.STOP:
                self._stop(order.name)
            else:
                transmitted += self._tick(order)
        self._done.publish(StepDone(number=step.number, transmitted=transmitted))

    def _start(self, order: NodeStep, settings: Settings) -> None:
        is_car = order.name != wiring.COORDINATOR
        uplink = [topics.ANNOUNCEMENTS, topics.RECEIPTS]
        heard = [topics.link(order.name)] if is_car else uplink
        rules = [f"{topic}:={wiring.radio_topic(topic)}" for topic in heard]
        options: dict[str, Any] = {
            "stepped": True,
            "cli_args": ["--ros-args", *(word for rule in rules for word in ("--remap", rule))],
            "use_global_arguments": False,
            "enable_rosout": False,
        }
        node: Node
        if is_car:
            if settings.traffic.car_settings:
                settings = self._settings_of(order.name)
            node = VehicleNode(settings, order.name, boot=order.boot, **options)
            sent = topics.status(order.name)
        else:
            options |= {"known_empty": order.known_empty, "memory": self._memory}
            node = CoordinatorNode(settings, epoch=order.boot, **options)
            sent = topics.ROSTER
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        self._hosted[order.name] = node, executor
        [publisher] = (each for each in node.publishers if each.topic == sent)
        while not wiring.is_heard_by(node, publisher, SIMULATOR):
            self._checkpoint()
            time.sleep(_DISCOVERY_POLL_S)

    def _settings_of(self, vehicle_id: str) -> Settings:
        infos: list[Any] = []
        topic = wiring.settings_topic(vehicle_id)
        subscription = self.create_subscription(ros_type(RunInfo), topic, infos.append, qos.LATCHED)
        while not infos:
            self._checkpoint()
            self.executor.spin_once(timeout_sec=_IDLE_S)
        self.destroy_subscription(subscription)
        return settings_from_yaml(infos[0].settings_yaml, f"the settings of {vehicle_id}")

    def _stop(self, name: str) -> None:
        """As in a crash, the node gets no last word."""
        node, executor = self._hosted.pop(name)
        executor.shutdown()
        node.destroy_node()

    def _tick(self, order: NodeStep) -> list[str]:
        node, executor = self._hosted[order.name]
        while node.received < order.messages:
            self._checkpoint()
            executor.spin_once(timeout_sec=_IDLE_S)
        if order.request != Request.NONE:
            node.request(Request(order.request))
        return list(node.step(order.now_s))
