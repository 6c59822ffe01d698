"""What a car's two nodes cost on the wall clock: `scripts/in-ros python scripts/bench_nodes.py`.

Two simulated cars lap crossing routes under the real coordinator, vehicle nodes and bridges, on
loopback. It prints the CPU time that a car's nodes take while it drives, and the time from sending
odometry to receiving the command. It uses only what release 0.1.0 has too, so a clone of that can
run this very file.
"""

import argparse
import ctypes
import gc
import json
import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from hrcs_core.junction import build_junction
from hrcs_core.records import State
from hrcs_core.settings import Settings, load_settings
from hrcs_sim.rehearsal.track_car import TrackCar

# By its path, since release 0.1.0 has it elsewhere.
LOOPBACK = Path(__file__).parents[1] / "hrcs_sim" / "hrcs_sim" / "ros" / "loopback.py"
ROUTES = ("north_straight", "east_straight")
SAMPLE_S = 0.5
PATIENCE_S = 90.0


def start(stack: ExitStack, package: str, executable: str, *arguments: str) -> int:
    """Run a node until the stack closes, and return its process's id."""
    code = f"import sys, {package}.executables as run; sys.exit(run.{executable}())"
    command = [sys.executable, "-c", code, *arguments]
    quiet = subprocess.DEVNULL
    child = stack.enter_context(subprocess.Popen(command, stdout=quiet, stderr=quiet))
    stack.callback(child.terminate)
    return child.pid


def cpu_s(pid: int) -> float:
    """Of all the process's threads. Reading `/proc` would be slow enough to show as latency."""
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) != 0:
        sys.exit("a node has ended")
    return time.clock_gettime(clock.value)


def prioritise(pids: list[int]) -> bool:
    """As `chrt --rr` does on a car, if there is the right to."""
    with suppress(PermissionError):
        for thread in (name for pid in pids for name in os.listdir(f"/proc/{pid}/task")):
            os.sched_setscheduler(int(thread), os.SCHED_RR, os.sched_param(1))
        return True
    return False


def make_field(settings: Settings, cars: list[TrackCar]) -> Any:
    """The cars' bodies, with drivers that steer through the bridges."""
    import rclpy
    from geometry_msgs.msg import TwistStamped
    from std_srvs.srv import Trigger

    from hrcs_sim.rehearsal.field import Field

    rclpy.init(args=[])
    field = Field(settings, cars, time.time(), lambda _: None)
    steering = TwistStamped()
    steering.twist.linear.x = 1.0
    drivers = [field.create_publisher(TwistStamped, f"{car.id}/driver_cmd", 1) for car in cars]
    for car in cars:
        field.create_subscription(TwistStamped, f"{car.id}/cmd", lambda _: None, 1, raw=True)
    field.create_timer(
        1 / settings.odometry.rate_hz, lambda: [d.publish(steering) for d in drivers]
    )
    empty = field.create_client(Trigger, "hrcs/declare_empty")  # 0.1.0 waits instead
    field.create_timer(2.0, lambda: cars[0].may_start or empty.call_async(Trigger.Request()))
    return field


def measure(
    stack: ExitStack, duration_s: float, rate_hz: float, arguments: list[str]
) -> dict[str, Any]:
    from rclpy.executors import SingleThreadedExecutor

    changes = ["bridge.preset=twist_stamped", f"odometry.rate_hz={rate_hz}"]
    settings = load_settings("default", changes)
    arguments = [*(f"--set={change}" for change in changes), *arguments]
    routes = build_junction(settings).routes
    cars = [TrackCar(settings, f"car_{n}", routes[r], 1000, 0, 0.0) for n, r in enumerate(ROUTES)]
    package = "hrcs_vehicle.ros" if find_spec("hrcs_vehicle.ros") else "hrcs_vehicle"
    coordinator = start(stack, "hrcs_coordinator", "coordinator_node", *arguments)
    nodes = {}
    for car in cars:
        own = f"--set=vehicle.id={car.id}", f"--set=vehicle.route={car.route.name}"
        for name in ("vehicle_node", "bridge_node"):
            nodes[start(stack, package, name, *own, *arguments)] = car, name
    field, executor = make_field(settings, cars), SingleThreadedExecutor()
    executor.add_node(field)
    used_s: Counter[str] = Counter()
    driven_s, real_time = 0.0, None
    deadline_s = time.monotonic() + duration_s + PATIENCE_S
    while driven_s < duration_s * len(cars):
        before, began_s = {pid: cpu_s(pid) for pid in nodes}, time.monotonic()
        if began_s > deadline_s:
            sys.exit(f"the cars do not drive; faults: {field.faults or 'none'}")
        while (passed_s := time.monotonic() - began_s) < SAMPLE_S:
            executor.spin_once(timeout_sec=0.1)
        if real_time is None and all(car.status for car in cars):
            gc.freeze()  # as the nodes do, or this process's pauses would count as theirs
            real_time = prioritise([os.getpid(), coordinator, *nodes])
        for pid, (car, name) in nodes.items():
            if car.status and car.status.state in (State.APPROACHING, State.COMMITTED):
                used_s[name] += cpu_s(pid) - before[pid]
                driven_s += passed_s / 2
    shares = {name: round(100 * each_s / driven_s, 1) for name, each_s in used_s.items()}
    latencies_ms = np.percentile(field.latencies_ms, [50, 99, 100]).round(2)
    return {
        "percent_of_a_core": shares | {"both": round(sum(shares.values()), 1)},
        "latency_ms": dict(zip(("p50", "p99", "max"), latencies_ms.tolist(), strict=True)),
        "latency_samples": len(field.latencies_ms),
        "real_time_priority": real_time,
        "faults": field.faults,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the nodes.")
    parser.add_argument("--seconds", type=float, default=60.0, help="of driving (default: 60)")
    parser.add_argument("--hz", type=float, default=20.0, help="of odometry and steering (20)")
    options, for_the_nodes = parser.parse_known_args()
    with ExitStack() as stack:
        domain = runpy.run_path(str(LOOPBACK))["PrivateDomain"]()
        environment = stack.enter_context(closing(domain)).environment()
        os.environ.clear()
        os.environ.update(environment, ROS_HOME=stack.enter_context(tempfile.TemporaryDirectory()))
        print(json.dumps(measure(stack, options.seconds, options.hz, for_the_nodes)))


if __name__ == "__main__":
    main()
