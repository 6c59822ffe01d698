"""From the operator's press of stop to the last car's brake command, on the wall clock.

The console, the coordinator and each car's node are the real programs, on a DDS domain of their own
on loopback. This process plays the cars' bodies, and sends the request that the page's button does.
"""

from __future__ import annotations

import json
import os
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from hrcs_core.junction import build_junction
from hrcs_core.records import Command, State
from hrcs_core.settings import Settings, load_settings
from hrcs_sim.rehearsal.track_car import TrackCar
from hrcs_sim.ros.loopback import PrivateDomain

_PATIENCE_S = 120.0
_DRIVING = (State.APPROACHING, State.COMMITTED)
_FULL_BRAKING_SHARE = 0.9  # of `max_brake_mps2`; no plan asks for as much


class _TimedCar(TrackCar):
    braked_s: float | None = None

    def obey(self, command: Command, now_s: float) -> None:
        hard_mps2 = _FULL_BRAKING_SHARE * self._type.max_brake_mps2
        if self.braked_s is None and command.active and command.accel_mps2 <= -hard_mps2:
            self.braked_s = time.monotonic()
        super().obey(command, now_s)

    @property
    def driving(self) -> bool:
        return self.status is not None and self.status.state in _DRIVING


def stop_figures(presses: int) -> dict[str, Any]:
    """The figures of `hrcs bench --stop`. This process stays in the private domain."""
    settings = load_settings()
    routes = [r for r in build_junction(settings).routes.values() if r.movement == "straight"]
    cars = [_TimedCar(settings, f"car_{n}", r, presses, 0, 0.0) for n, r in enumerate(routes, 1)]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        environment = stack.enter_context(closing(PrivateDomain())).environment()
        os.environ.clear()
        os.environ.update(environment, ROS_HOME=str(folder))

        def start(name: str, package: str, executable: str, *arguments: str) -> None:
            code = f"import sys, {package}.executables as run; sys.exit(run.{executable}())"
            log = stack.enter_context((folder / f"{name}.log").open("wb"))
            command = [sys.executable, "-c", code, "--config=default", *arguments]
            child = subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)
            stack.enter_context(child)
            stack.callback(child.terminate)

        start("coordinator", "hrcs_coordinator", "coordinator_node")
        start("console", "hrcs_console.ros", "console")
        for car in cars:
            own = (f"--set=vehicle.id={car.id}", f"--set=vehicle.route={car.route.name}")
            start(car.id, "hrcs_vehicle.ros", "vehicle_node", *own)
        until = _start_field(stack, settings, cars)
        latencies_ms = _press(cars, presses, folder / "console.log", until)
    return {
        "stop_cars": len(cars),
        "stop_presses": presses,
        "stop_median_ms": statistics.median(latencies_ms),
        "stop_max_ms": max(latencies_ms),
    }


_Until = Callable[[str, Callable[[], Any]], Any]


def _start_field(stack: ExitStack, settings: Settings, cars: list[_TimedCar]) -> _Until:
    """Returns a function that runs the cars until a condition holds."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from hrcs_sim.rehearsal.field import Field

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    stack.callback(rclpy.try_shutdown)
    field = Field(settings, cars, time.time(), lambda _: None)
    stack.callback(field.destroy_node)
    executor = SingleThreadedExecutor()
    executor.add_node(field)

    def until(what: str, condition: Callable[[], Any]) -> Any:
        deadline_s = time.monotonic() + _PATIENCE_S
        while not (result := condition()):
            if time.monotonic() > deadline_s:
                raise TimeoutError(f"waited in vain for {what}; faults: {field.faults or 'none'}")
            executor.spin_once(timeout_sec=0.01)
        return result

    return until


def _press(cars: list[_TimedCar], presses: int, log: Path, until: _Until) -> list[float]:
    printed = re.compile(r"http://(\S+)/#token=(\S+)\n")
    host, token = until("the console", lambda: printed.search(log.read_text())).groups()

    def post(action: str) -> bool:
        with closing(HTTPConnection(host)) as connection:
            connection.request(
                "POST", f"/api/{action}", headers={"Authorization": f"Bearer {token}"}
            )
            return bool(json.load(connection.getresponse())["success"])

    def order(action: str) -> bool:
        with ThreadPoolExecutor(1) as pool:  # the cars must be run meanwhile
            reply = pool.submit(post, action)
            until(action, reply.done)
        return reply.result()

    def drive(duration_s: float) -> None:
        end_s = time.monotonic() + duration_s
        until("time to pass", lambda: time.monotonic() > end_s)

    until("the coordinator", lambda: order("resume"))
    order("declare_empty")
    latencies_ms, draw = [], random.Random(0)
    for _ in range(presses):
        until("every car to drive", lambda: all(car.driving for car in cars))
        drive(draw.uniform(1.0, 1.5))  # so that the press falls anywhere between the nodes' ticks
        for car in cars:
            car.braked_s = None
        pressed_s = time.monotonic()
        order("stop")
        until("every car to brake", lambda: all(car.braked_s for car in cars))
        latencies_ms.append(1e3 * (max(car.braked_s or 0.0 for car in cars) - pressed_s))
        until("every car to stand", lambda: not any(c.plant.speed_mps or c.driving for c in cars))
        order("resume")
    return latencies_ms
