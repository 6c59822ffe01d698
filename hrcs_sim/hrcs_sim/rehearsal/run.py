"""Starts the nodes on their hosts, kills the coordinator in mid-run, and audits the laps."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hrcs_analysis.run import Run, RunCollector
from hrcs_core.errors import InputError
from hrcs_core.junction import Route, build_junction
from hrcs_core.messages import run_info
from hrcs_core.records import SIMULATION_EPOCH_S, State, Status
from hrcs_core.settings import Settings, settings_to_yaml
from hrcs_sim.rehearsal import network
from hrcs_sim.rehearsal.track_car import TrackCar

CARS = 4
_EXIT_WAIT_S = 30.0
_SPIN_S = 0.1


@dataclass(frozen=True)
class Script:
    """What happens in a rehearsal."""

    laps: int
    loss: float  # of the packets between any two nodes, each way
    down_s: float  # from the coordinator's death until it is started again
    seed: int
    record: bool


class _Program:
    """A node's executable on a host of its own."""

    def __init__(self, name: str, host: network.Host, command: list[str], folder: Path) -> None:
        self.name = name
        self.host = host
        self.log = folder / f"{name}.log"
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, *arguments: str) -> None:
        self._process = self.host.start([*self._command, *arguments], self.log)

    def check(self) -> None:
        if self._process is not None and self._process.poll() is not None:
            last_line = (self.log.read_text(errors="replace").splitlines() or [""])[-1]
            raise ChildProcessError(f"{self.name} ended by itself: {last_line} (see {self.log})")

    @property
    def pid(self) -> int:
        assert self._process is not None
        return self._process.pid

    def end(self, number: int = signal.SIGTERM) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.send_signal(number)
            with suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_WAIT_S)
            process.kill()
            process.wait()


def rehearse(settings: Settings, script: Script, folder: Path) -> tuple[Run, dict[str, Any]]:
    """The audited run, and what was measured. This process stays in the private network."""
    routes = _one_route_a_lane(settings)
    config = folder / "settings.yaml"
    config.write_text(settings_to_yaml(settings), encoding="utf-8")
    environment = network.dds_environment(os.environ)
    os.environ.clear()
    os.environ.update(environment, ROS_HOME=str(folder.resolve() / "ros_home"))
    with ExitStack() as stack:
        programs: list[_Program] = []

        def install(name: str, package: str, executable: str) -> _Program:
            host = network.Host(len(programs), script.loss)
            stack.callback(host.close)
            code = f"import sys, {package}.executables as run; sys.exit(run.{executable}())"
            command = [sys.executable, "-c", code, f"--config={config}"]
            programs.append(_Program(name, host, command, folder))
            stack.callback(programs[-1].end)
            return programs[-1]

        def bag(name: str) -> str:
            return f"--record={folder / 'bags' / name if script.record else ''}"

        coordinator = install("coordinator", "hrcs_coordinator", "coordinator_node")
        coordinator.start(bag("coordinator_1"))
        for number, route in enumerate(routes, 1):
            name = f"car_{number}"
            install(name, "hrcs_vehicle", "vehicle_node").start(
                f"--set=vehicle.id={name}", f"--set=vehicle.route={route.name}", bag(name)
            )
        run, measured = _drive(settings, script, routes, programs, bag("coordinator_2"))
        sent, lost = map(sum, zip(*(program.host.packets() for program in programs), strict=True))
    return run, measured | {"radio_packets": sent, "radio_packets_lost": lost}


def _drive(
    settings: Settings,
    script: Script,
    routes: Sequence[Route],
    programs: Sequence[_Program],
    second_bag: str,
) -> tuple[Run, dict[str, Any]]:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from hrcs_sim.rehearsal.field import Field

    coordinator = programs[0]
    cars = [
        TrackCar(settings, program.name, route, script.laps, script.seed, 0.0)
        for program, route in zip(programs[1:], routes, strict=True)
    ]
    records: list[Any] = []  # judged afterwards, so that the audit never delays a command
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    origin_s = time.time()
    field = Field(settings, cars, origin_s, records.append)
    executor = SingleThreadedExecutor()
    executor.add_node(field)
    killed_s: float | None = None
    restarted = False
    real_time: bool | None = None
    progress, progress_s = 0, 0.0
    try:
        while not all(car.done for car in cars):
            executor.spin_once(timeout_sec=_SPIN_S)
            now_s = field.now_s()
            for program in programs:
                program.check()
            if real_time is None and all(car.status is not None for car in cars):
                real_time = _prioritise([os.getpid(), *(program.pid for program in programs)])
            if killed_s is None and any(_is_committed(car) for car in cars):
                coordinator.end(signal.SIGKILL)
                killed_s = now_s
            elif killed_s is not None and not restarted and now_s > killed_s + script.down_s:
                coordinator.start(second_bag)
                restarted = True
            if (steps := sum(car.entered + car.finished for car in cars)) > progress:
                progress, progress_s = steps, now_s
            if now_s - progress_s > settings.traffic.stall_s + script.down_s:
                break
        duration_s = field.now_s()
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))
        field.destroy_node()
        rclpy.try_shutdown()
    info = run_info(settings, "simulator", script.seed, len(cars) * script.laps)
    collector = RunCollector(settings, info)
    shift_s = SIMULATION_EPOCH_S - origin_s
    records = [_shifted(item, shift_s) if isinstance(item, Status) else item for item in records]
    for record in sorted(records, key=lambda record: record.stamp_s):
        collector.add(record)
    return collector.finish(), {
        "duration_s": round(duration_s, 1),
        "coordinator_killed_s": None if killed_s is None else round(killed_s, 1),
        "coordinators_heard": len(field.epochs),
        "faults": field.faults,
        "real_time_priority": bool(real_time),
        "latency_samples": len(field.latencies_ms),
        "latency_ms": _percentiles(field.latencies_ms),
    }


def _prioritise(pids: Sequence[int]) -> bool:
    """Put control before whatever else is running, as on a car, if there is the right to."""
    policy = os.SCHED_RR | os.SCHED_RESET_ON_FORK
    try:
        for pid in pids:
            for thread in os.listdir(f"/proc/{pid}/task"):
                with suppress(ProcessLookupError):
                    os.sched_setscheduler(int(thread), policy, os.sched_param(1))
    except OSError:
        return False
    return True


def _shifted(status: Status, shift_s: float) -> Status:
    """A status on the truth's time scale."""
    fixes = tuple(replace(fix, stamp_s=fix.stamp_s + shift_s) for fix in status.fixes)
    command = replace(status.command, stamp_s=status.command.stamp_s + shift_s)
    return replace(status, stamp_s=status.stamp_s + shift_s, fixes=fixes, command=command)


def _is_committed(car: TrackCar) -> bool:
    return car.status is not None and car.status.state is State.COMMITTED


def _percentiles(values: Sequence[float]) -> dict[str, float]:
    levels = {"p50": 50, "p90": 90, "p99": 99, "max": 100} if values else {}
    return {name: round(float(np.percentile(values, level)), 2) for name, level in levels.items()}


def _one_route_a_lane(settings: Settings) -> list[Route]:
    """Straight on where the lane allows it."""
    lanes: dict[str, Route] = {}
    for route in build_junction(settings).routes.values():
        if route.lane not in lanes or route.movement == "straight":
            lanes[route.lane] = route
    if settings.vehicle.shadow:
        raise InputError("vehicle.shadow: cars that command nothing cannot rehearse")
    return list(lanes.values())[:CARS]
