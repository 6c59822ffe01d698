"""The node that stands for the physical world: it sends odometry, obeys commands, and operates."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from hrcs_core import topics
from hrcs_core.messages import ros_type
from hrcs_core.recording.cdr import decode, encode
from hrcs_core.records import SIMULATION_EPOCH_S, Command, Fix, State, Status, Truth
from hrcs_core.ros import qos
from hrcs_core.settings import Settings
from hrcs_sim.rehearsal.track_car import BRIDGE, TrackCar

_OPERATOR_PERIOD_S = 1.0
_REMEMBERED_COMMANDS = 256


class Field(Node):
    """Runs the cars on the wall clock. Their times count from `origin_s`, a Unix time.

    `bridged` cars obey their bridges, to which their drivers speak. Others obey their controllers.
    """

    def __init__(
        self,
        settings: Settings,
        cars: Sequence[TrackCar],
        origin_s: float,
        observe: Callable[[Truth | Status], None],
        bridged: bool = False,
        **node_options: Any,
    ) -> None:
        super().__init__("field", start_parameter_services=False, **node_options)
        self.latencies_ms: list[float] = []
        self.epochs: set[int] = set()  # one number for each coordinator that reached a car
        self.faults: list[str] = []
        self._cars = cars
        self._origin_s = origin_s
        self._observe = observe
        self._commanded_s: dict[str, dict[float, float]] = {car.id: {} for car in cars}
        self._odometry = {}
        self._drivers = {}
        self._enable = {}
        self._calls: dict[str, Any] = {}
        self._turn = 0
        for car in cars:
            self._odometry[car.id] = self.create_publisher(
                ros_type(Fix), topics.odometry(car.id), qos_profile_sensor_data
            )
            self._enable[car.id] = self.create_client(Trigger, f"{car.id}/enable")
            heard: list[tuple[type, str, Callable[[TrackCar, bytes], None]]] = [
                (Command, topics.command(car.id), self._on_command),
                (Status, topics.status(car.id), self._on_status),
            ]
            if bridged:
                heard.append((Command, f"{car.id}/{BRIDGE['output_topic']}", self._on_bridge))
                self._drivers[car.id] = self.create_publisher(
                    ros_type(Command), f"{car.id}/{BRIDGE['input_topic']}", qos.COMMAND
                )
            for record_class, topic, callback in heard:
                self.create_subscription(
                    ros_type(record_class), topic, partial(callback, car), qos.RELIABLE, raw=True
                )
        # The cars take turns, since real ones are not in step either.
        self.create_timer(1.0 / settings.odometry.rate_hz / len(cars), self._send_odometry)
        self.create_timer(1.0 / settings.control.rate_hz, self._observe_truth)
        self.create_timer(_OPERATOR_PERIOD_S, self._operate)

    def now_s(self) -> float:
        return time.time() - self._origin_s

    def _send_odometry(self) -> None:
        self._turn = (self._turn + 1) % len(self._cars)
        car = self._cars[self._turn]
        self._odometry[car.id].publish(encode(car.sense(self.now_s(), self._origin_s)))
        if car.id in self._drivers:
            self._drivers[car.id].publish(encode(car.driver_command(self.now_s())))

    def _on_command(self, car: TrackCar, data: bytes) -> None:
        now_s = self.now_s()
        command = decode(data, Command)
        if car.id not in self._drivers:
            car.obey(command, now_s)
        commanded_s = self._commanded_s[car.id]
        commanded_s[command.stamp_s] = self._origin_s + now_s
        if len(commanded_s) > _REMEMBERED_COMMANDS:
            del commanded_s[next(iter(commanded_s))]

    def _on_bridge(self, car: TrackCar, data: bytes) -> None:
        car.obey(decode(data, Command), self.now_s())

    def _on_status(self, car: TrackCar, data: bytes) -> None:
        status = decode(data, Status)
        if status.state is State.FAULT and (car.status is None or car.status.state != State.FAULT):
            self.faults.append(f"{car.id}: {status.reason}")
        before, car.status = car.status, status
        # An update's key is its epoch, which is random, plus a small number.
        self.epochs.update(key >> 40 for key in status.updates)
        # One tick late, so that the command has come, whichever of the two was taken first.
        if before is not None and before.fixes and before.command.active:
            commanded_s = self._commanded_s[car.id].get(before.command.stamp_s)
            if commanded_s is not None:
                self.latencies_ms.append(1e3 * (commanded_s - before.fixes[-1].stamp_s))
        self._observe(status)

    def _observe_truth(self) -> None:
        now_s = self.now_s()
        for car in self._cars:
            car.advance(now_s)
        states = tuple(car.true_state() for car in self._cars if car.in_zone)
        self._observe(Truth(SIMULATION_EPOCH_S + now_s, sum(c.entered for c in self._cars), states))
        for car in self._cars:
            car.lap()

    def _operate(self) -> None:
        """Enable any car that stands idle, and send them off together so that they conflict."""
        for car in self._cars:
            client = self._enable[car.id]
            if car.needs_enabling and client.service_is_ready():
                if car.id in self._calls:
                    self._calls[car.id].cancel()
                self._calls[car.id] = client.call_async(Trigger.Request())
        if all(car.may_enter for car in self._cars):
            for car in self._cars:
                car.may_start = True
