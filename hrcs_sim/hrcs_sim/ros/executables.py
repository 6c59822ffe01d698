"""The run's two executables. They import nothing heavy until the signals are caught."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Callable

from hrcs_core.errors import InputError
from hrcs_core.ros.process import ENDING_SIGNALS
from hrcs_sim.options import RunOptions
from hrcs_sim.ros.ending import Checkpoint, NoAnswer, new_checkpoint

_DISCOVERY_S = 3.0
_POLL_S = 0.1


def simulator() -> int:
    """Takes the options of `hrcs sim`."""

    def main(arguments: list[str], checkpoint: Checkpoint) -> int:
        from hrcs_sim.ros.simulator import run

        options = RunOptions.from_words(arguments)
        if options.domain is not None:
            _require_only_onlookers(options.domain, checkpoint)
        return run(options, checkpoint)

    return _run(main, status_if_interrupted=130)


def node_host() -> int:
    """Takes its name."""

    def main(arguments: list[str], checkpoint: Checkpoint) -> int:
        from hrcs_sim.ros.node_host import NodeHost

        if len(arguments) != 1:
            raise InputError("node_host takes one argument: its name")
        NodeHost(arguments[0], checkpoint).serve()

    return _run(main, status_if_interrupted=0)


def _run(main: Callable[[list[str], Checkpoint], int], status_if_interrupted: int) -> int:
    checkpoint = new_checkpoint()
    # The matrices are tiny, so BLAS threads would only take cores from the other processes.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    import rclpy
    from rclpy.signals import SignalHandlerOptions
    from rclpy.utilities import remove_ros_args

    try:
        _require_loopback()
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        return main(remove_ros_args()[1:], checkpoint)
    except KeyboardInterrupt:
        return status_if_interrupted
    except (InputError, OSError, NoAnswer) as error:
        print(f"hrcs: {error}", file=sys.stderr)
        return 1 if isinstance(error, NoAnswer) else 2
    finally:
        rclpy.try_shutdown()
        for number in ENDING_SIGNALS:  # an exiting Python would put the deadly defaults back
            signal.signal(number, signal.SIG_IGN)


def _require_loopback() -> None:
    environment = os.environ
    local = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    if not (local or environment.get("ROS_LOCALHOST_ONLY") == "1"):
        raise InputError(
            "simulated commands must not leave this machine: start the run with `hrcs sim --ros`"
            " or `ros2 launch hrcs_sim intersection.launch.py`"
        )


def _require_only_onlookers(domain: int, checkpoint: Checkpoint) -> None:
    """A real car's nodes on this machine would take the simulated topics for their own."""
    import rclpy

    node = rclpy.create_node("simulator_lookout", start_parameter_services=False)
    try:
        for _ in range(round(_DISCOVERY_S / _POLL_S)):
            checkpoint()
            time.sleep(_POLL_S)
            for name in node.get_node_names():
                if name == "coordinator" or name.endswith(("_controller", "_bridge")):
                    raise InputError(
                        f"domain {domain}: the node {name} runs there, and could take simulated "
                        "messages for real ones; end it, or choose another domain"
                    )
    finally:
        node.destroy_node()
