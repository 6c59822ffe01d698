"""The life of a node's process. It imports nothing heavy until the signals are caught."""

from __future__ import annotations

import gc
import os
import signal
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import Any

from hrcs_core.errors import InputError
from hrcs_core.ros.arguments import Arguments

__all__ = ["ENDING_SIGNALS", "LAUNCHER_VARIABLE", "Arguments", "run", "watch_for_the_end"]

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
LAUNCHER_VARIABLE = "HRCS_LAUNCHER_PID"
"""Set by a launcher whose processes must not outlive it, even under `nohup`."""

_SIGNAL_POLL_S = 0.1  # Python runs a signal handler only once the wait has returned
_TRANSPORTS_VARIABLE = "FASTDDS_BUILTIN_TRANSPORTS"
_UDP_TRANSPORTS = ("DEFAULT", "DEFAULTv6", "UDPv4", "UDPv6")
_THREAD_SWITCH_S = 0.001  # the longest that another thread keeps a tick waiting


def watch_for_the_end() -> Callable[[], bool]:
    """Catch the ending signals. The function returned says whether the process is to end.

    A launcher that is killed sends no signal, and its nodes would drive on unattended. So the loss
    of the parent ends a process too, unless it was started under `nohup` in order to outlive it.
    """
    caught: list[int] = []
    detached = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    for number in ENDING_SIGNALS:
        if number != signal.SIGHUP or not detached:
            signal.signal(number, lambda received, _: caught.append(received))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
    parent, launcher = os.getppid(), os.environ.get(LAUNCHER_VARIABLE, "")
    if launcher.isdigit():
        detached = False
        try:
            os.kill(int(launcher), 0)
        except ProcessLookupError:  # it died while Python was starting
            caught.append(signal.SIGHUP)
        except PermissionError:  # it lives, as another user
            pass
    return lambda: bool(caught) or (not detached and os.getppid() != parent)


def run(build: Callable[[list[str]], Sequence[Any]], argv: Sequence[str] | None = None) -> int:
    """Spin the nodes that `build` makes from the arguments, and return the exit status.

    rclpy's own signal handlers end the context at once, after which nothing can be published. So
    signals only end the spinning here, and each node's `finish` still has a way to the car.
    """
    is_to_end = watch_for_the_end()
    # The matrices are tiny, and idle BLAS threads would spin on the cores that the car needs.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    nodes: Sequence[Any] = ()
    try:
        arguments = list(sys.argv[1:] if argv is None else argv)
        _start_ros([sys.argv[0], *arguments])
        nodes = build(arguments)
        _spin(nodes, is_to_end)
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


def _start_ros(argv: list[str]) -> None:
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    except ImportError:
        raise InputError("this needs ROS 2: source its setup file first") from None
    _never_wait_for_a_socket()
    try:
        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS did not start: {' '.join(str(error).split())}") from None


def _never_wait_for_a_socket() -> None:
    """Have Fast DDS drop a datagram that the network cannot take, unless the user has chosen.

    All sends of one context share a lock. So one that waits for the radio, if only for discovery,
    would hold up a command to the same computer. Fast DDS has this option from Jazzy on.
    """
    chosen = os.environ.get(_TRANSPORTS_VARIABLE) or "DEFAULT"
    transports, _, options = chosen.partition("?")
    is_older = os.environ.get("ROS_DISTRO") in ("humble", "iron")
    if transports in _UDP_TRANSPORTS and "non_blocking" not in options and not is_older:
        os.environ[_TRANSPORTS_VARIABLE] = f"{chosen}{'&' if options else '?'}non_blocking=true"


def _spin(nodes: Sequence[Any], is_to_end: Callable[[], bool]) -> None:
    from rclpy.executors import SingleThreadedExecutor

    from hrcs_core.ros.spinner import Spinner

    executor: Any
    if not nodes:
        return
    if any(list(node.clients) or list(node.guards) for node in nodes):
        executor = SingleThreadedExecutor()
        for node in nodes:
            executor.add_node(node)
    else:
        executor = Spinner(nodes)
    gc.collect()
    gc.freeze()  # or a full collection would walk every imported module in the middle of a tick
    sys.setswitchinterval(_THREAD_SWITCH_S)
    while not is_to_end():
        executor.spin_once(timeout_sec=_SIGNAL_POLL_S)


def _finish(nodes: Sequence[Any], failure: str) -> None:
    for node in nodes:
        try:
            node.failure = failure
            node.finish()
        except Exception:  # the other nodes still get their last word
            traceback.print_exc()
