"""A simulated run: `ros2 launch hrcs_sim intersection.launch.py [vehicles:=40 seed:=3 ...]`."""

import shlex
import sys

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from hrcs_sim.options import RunOptions
from hrcs_sim.ros.processes import PACKAGE, SIMULATOR, prepare

# Each is the option of `hrcs sim` that has its name.
ARGUMENTS = {
    "config": "A shipped name or a settings file.",
    "set": "Changed settings: KEY=VALUE, several with spaces between them.",
    "arrivals": "A CSV file of arrivals.",
    "rate": "Poisson arrivals, in vehicles per hour per lane.",
    "vehicles": "Take only the first so many arrivals.",
    "duration": "Take only arrivals before this time, in seconds.",
    "seed": "Of arrivals, noise and radio.",
    "out": "A new or empty folder; by default runs/<date>_<time>.",
    "domain": "The DDS domain, still on loopback only; by default a free one.",
    "watch": "true shows the run on a live page, at real time.",
    "speed": "Of a watched run, as a factor of real time.",
    "listen": "Where to serve the page, as HOST:PORT; by default a free port of loopback.",
}


def read_options(context):
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    words = [f"--set={change}" for change in shlex.split(given.pop("set"))]
    watch = given.pop("watch").lower()
    if watch not in ("", "true", "false", "1", "0"):
        raise ValueError(f"watch: {watch!r} is neither true nor false")
    words += ["--watch"] if watch in ("true", "1") else []
    words += [f"--{name}={value}" for name, value in given.items() if value]
    return RunOptions.from_words(words)


def start(context):
    try:
        deployment = prepare(read_options(context))
    except (ValueError, OSError) as error:  # an InputError, or a quote in `set` that never closes
        print(f"hrcs: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    environment = deployment.environment()

    def node(process):
        def ended(event, context):
            if context.is_shutdown:
                return []
            deployment.domain.close()
            if process.name == SIMULATOR and event.returncode == 0:
                return [Shutdown(reason="the run is over")]
            # An error is the only way to make `ros2 launch` itself end with status 1.
            raise RuntimeError(f"the process {process.name} ended with status {event.returncode}")

        return Node(
            package=PACKAGE,
            executable=process.executable,
            exec_name=process.name,
            arguments=process.arguments,
            env=environment,
            output="screen",
            on_exit=ended,
            sigterm_timeout="20",
        )

    return [LogInfo(msg=str(deployment)), *map(node, deployment.processes)]


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value="", description=meaning)
        for name, meaning in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
