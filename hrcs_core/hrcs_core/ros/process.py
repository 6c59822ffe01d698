"""The life of a node's process. It imports nothing heavy until the signals are caught."""

from __future__ import annotations

import argparse
import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hrcs_core.errors import InputError

if TYPE_CHECKING:
    from hrcs_core.settings import Settings

_SIGNAL_POLL_S = 0.1  # Python runs a signal handler only once the wait has returned
_THREAD_SWITCH_S = 0.001  # the longest that the recorder's thread keeps a tick waiting


class Arguments(argparse.ArgumentParser):
    """The options that every node's executable takes."""

    def __init__(self, program: str, description: str, example: str) -> None:
        super().__init__(
            prog=program,
            description=f"{description} Any setting can also be given as a ROS parameter.",
            epilog=f"example: {example}",
        )
        self.add_argument("--config", help="a shipped name or a settings file")
        self.add_argument(
            "--set", action="append", default=[], metavar="KEY=VALUE", help="change one setting"
        )

    def add_record_option(self) -> None:
        """For the nodes that can write a bag."""
        self.add_argument("--record", metavar="DIR", help="write a bag to this new folder")

    def error(self, message: str) -> Any:
        raise InputError(message)

    def read(self, arguments: Sequence[str]) -> tuple[Settings, argparse.Namespace]:
        """The settings: the file's, then `--set`, then ROS parameters. And the other options."""
        from hrcs_core.ros.parameters import apply_overrides, process_overrides
        from hrcs_core.settings import load_settings

        options = self.parse_args(arguments)
        given = process_overrides(self.prog)
        record = getattr(options, "record", None) or given.get("record")
        options.record = Path(str(record)).expanduser() if record else None
        config = options.config or str(given.get("config", "default"))
        return apply_overrides(load_settings(config, options.set), given), options


def run(build: Callable[[list[str]], Sequence[Any]], argv: Sequence[str] | None = None) -> int:
    """Spin the nodes that `build` makes from the arguments, and return the exit status.

    rclpy's own signal handlers end the context at once, after which nothing can be published. So
    signals only end the spinning here, and each node's `finish` still has a way to the car.
    """
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # `nohup`
            signal.signal(number, lambda received, _: caught.append(received))
    # The matrices are tiny, and idle BLAS threads would spin on the cores that the car needs.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    nodes: Sequence[Any] = ()
    try:
        arguments = _start_ros(list(sys.argv if argv is None else [sys.argv[0], *argv]))
        nodes = build(arguments)
        _spin(nodes, caught)
        status = 0
    except InputError as error:
        status = 2
        _finish(nodes, f"{type(error).__name__}: {error}")
        print(f"error: {error}", file=sys.stderr)
    except Exception as error:
        status = 1
        _finish(nodes, f"{type(error).__name__}: {error}")
        traceback.print_exc()
    else:
        _finish(nodes, "")
    for node in nodes:
        node.destroy_node()
    if "rclpy" in sys.modules:
        sys.modules["rclpy"].try_shutdown()
    return status


def _start_ros(argv: list[str]) -> list[str]:
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
        from rclpy.utilities import remove_ros_args
    except ImportError:
        raise InputError("this needs ROS 2: source its setup file first") from None
    try:
        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS did not start: {' '.join(str(error).split())}") from None
    return list(remove_ros_args(argv)[1:])


def _spin(nodes: Sequence[Any], caught: list[int]) -> None:
    from rclpy.executors import SingleThreadedExecutor

    executor = SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)
    gc.collect()
    gc.freeze()  # or a full collection would walk every imported module in the middle of a tick
    sys.setswitchinterval(_THREAD_SWITCH_S)
    while nodes and not caught:
        executor.spin_once(timeout_sec=_SIGNAL_POLL_S)


def _finish(nodes: Sequence[Any], failure: str) -> None:
    for node in nodes:
        try:
            node.failure = failure
            node.finish()
        except Exception:  # the other nodes still get their last word
            traceback.print_exc()
