"""Starts the nodes on their hosts, kills some in mid-run, and audits the laps."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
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
from hrcs_core.settings import Settings, override, settings_to_yaml
from hrcs_sim.rehearsal import network
from hrcs_sim.rehearsal.track_car import BRIDGE, TrackCar

CARS = 4
_EXIT_WAIT_S = 30.0
_SPIN_S = 0.1


@dataclass(frozen=True)
class Script:
    """What happens in a rehearsal."""

    laps: int
    loss: float  # of the packets between any two nodes, each way
    down_s: float  # from the kill until the restart
    seed: int
    record: bool
    kill: str = "coordinator"  # or a car's "controller", or the "car": that and its bridge
    key_file: Path | None = None


class _Program:
    """A node's executable on a host of its own."""

    def __init__(self, name: str, host: network.Host, command: list[str], folder: Path) -> None:
        self.name = name
        self.host = host
        self.log = folder / f"{name}.log"
        self.restart_arguments: Sequence[str] = ()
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
    bridged = script.kill != "coordinator"
    if bridged:
        settings = override(settings, {f"bridge.{key}": value for key, value in BRIDGE.items()})
    config = folder / "settings.yaml"
    config.write_text(settings_to_yaml(settings), encoding="utf-8")
    environment = network.dds_environment(os.environ)
    os.environ.clear()
    os.environ.update(environment)
    with ExitStack() as stack:
        hosts: list[network.Host] = []
        programs: dict[str, _Program] = {}

        def new_host() -> None:
            hosts.append(network.Host(len(hosts), script.loss))
            stack.callback(hosts[-1].close)

        def install(name: str, module: str, executable: str, *own: str) -> _Program:
            code = f"import sys, {module}.executables as run; sys.exit(run.{executable}())"
            command = [sys.executable, "-c", code, f"--config={config}", *own]
            command.append(f"--key-file={script.key_file or ''}")
            programs[name] = _Program(name, hosts[-1], command, folder)
            stack.callback(programs[name].end)
            return programs[name]

        def start_recording(program: _Program, first: str, second: str) -> None:
            bags = [folder / "bags" / name if script.record else "" for name in (first, second)]
            program.start(f"--record={bags[0]}")
            program.restart_arguments = [f"--record={bags[1]}"]

        new_host()
        # Not the usual folder: a site's real coordinator must not remember these cars.
        memory = f"--memory={folder / 'coordinator_memory'}"
        coordinator = install("coordinator", "hrcs_coordinator", "coordinator_node", memory)
        start_recording(coordinator, "coordinator_1", "coordinator_2")
        for number, route in enumerate(routes, 1):
            new_host()
            name = f"car_{number}"
            own = f"--set=vehicle.id={name}", f"--set=vehicle.route={route.name}"
            controller = install(name, "hrcs_vehicle.ros", "vehicle_node", *own)
            start_recording(controller, name, f"{name}_restarted")
            if bridged:
                bridge = install(f"{name}_bridge", "hrcs_vehicle.ros", "bridge_node", *own)
                bridge.start()
                bridge.restart_arguments = ["--set=bridge.start_held=true"]
        run, measured = _drive(settings, script, routes, programs)
        traffic = [host.traffic() for host in hosts]
    return run, measured | {
        "radio_packets": sum(each.packets for each in traffic),
        "radio_packets_lost": sum(each.lost for each in traffic),
        "radio_kbit_s": round(sum(each.size for each in traffic) / 125 / measured["duration_s"]),
    }


def _victims(kill: str, cars: Sequence[TrackCar]) -> list[str]:
    """The programs to kill, if the moment has come."""
    if kill == "coordinator":
        return [kill] if any(_is_committed(car) for car in cars) else []
    car = next((car for car in cars if car.would_stop_in_the_junction), None)
    if car is None:
        return []
    return [car.id, f"{car.id}_bridge"] if kill == "car" else [car.id]


def _drive(
    settings: Settings,
    script: Script,
    routes: Sequence[Route],
    programs: Mapping[str, _Program],
) -> tuple[Run, dict[str, Any]]:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from hrcs_sim.rehearsal.field import Field

    cars = [
        TrackCar(settings, f"car_{number}", route, script.laps, script.seed, 0.0)
        for number, route in enumerate(routes, 1)
    ]
    records: list[Any] = []  # judged afterwards, so that the audit never delays a command
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    origin_s = time.time()
    field = Field(settings, cars, origin_s, records.append, script.kill != "coordinator")
    executor = SingleThreadedExecutor()
    executor.add_node(field)
    killed_s: float | None = None
    killed: list[str] = []
    restarted = False
    real_time: bool | None = None
    progress, progress_s = 0, 0.0
    try:
        while not all(car.done for car in cars):
            executor.spin_once(timeout_sec=_SPIN_S)
            now_s = field.now_s()
            for program in programs.values():
                program.check()
            if real_time is None and all(car.status is not None for car in cars):
                real_time = _prioritise([os.getpid(), *(each.pid for each in programs.values())])
            if killed_s is None and (killed := _victims(script.kill, cars)):
                for name in killed:
                    programs[name].end(signal.SIGKILL)
                killed_s = now_s
            elif killed_s is not None and not restarted and now_s > killed_s + script.down_s:
                for name in killed:
                    programs[name].start(*programs[name].restart_arguments)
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
        "coordinator_killed_s": round(killed_s or 0.0, 1) if "coordinator" in killed else None,
        "killed": killed,
        "killed_s": None if killed_s is None else round(killed_s, 1),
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
