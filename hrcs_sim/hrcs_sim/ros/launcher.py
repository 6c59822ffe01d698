"""`hrcs sim --ros`: starts the run's processes as children, and leaves none behind."""

from __future__ import annotations

import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager

from hrcs_core.ros.process import ENDING_SIGNALS
from hrcs_sim.options import RunOptions
from hrcs_sim.ros.processes import SIMULATOR, Process, prepare
from hrcs_sim.ros.requirement import require_ros

_POLL_S = 0.05
_GRACE_S = 20.0  # for the simulator to close its bag


def run_over_ros(options: RunOptions) -> int:
    """Run the simulation that the options of `hrcs sim` describe, and return its exit status."""
    require_ros("--ros", "hrcs sim --ros")
    deployment = prepare(options)
    print(deployment, file=sys.stderr, flush=True)
    children: dict[str, subprocess.Popen[bytes]] = {}
    with closing(deployment.domain), _caught_signals() as caught:
        try:
            for process in deployment.processes:
                children[process.name] = _start(process, deployment.environment())
            ended = _first_to_end(children, caught)
        finally:
            _end(children)
    if caught:
        raise KeyboardInterrupt
    status = children[ended].returncode
    if ended == SIMULATOR and status in (0, 1, 2):
        return status  # it has said why
    how = f"exited with status {status}" if status >= 0 else f"was ended by signal {-status}"
    print(f"hrcs: the process {ended} {how}, so the run is unfinished", file=sys.stderr)
    return 1


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda received, _: caught.append(received))
        for number in ENDING_SIGNALS
        if signal.getsignal(number) != signal.SIG_IGN  # as under `nohup`
    }
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _start(process: Process, environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    entry = f"from hrcs_sim.ros.executables import {process.executable} as main"
    command = [sys.executable, "-c", f"{entry}; raise SystemExit(main())", *process.arguments]
    # The child inherits the mask, so a Ctrl-C while Python starts waits for the child's handler.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, ENDING_SIGNALS)
    try:
        return subprocess.Popen(command, env=environment)
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _first_to_end(children: Mapping[str, subprocess.Popen[bytes]], caught: list[int]) -> str:
    """Its name; empty if a signal came first."""
    while not caught:
        for name, child in children.items():
            if child.poll() is not None:
                return name
        time.sleep(_POLL_S)
    return ""


def _end(children: Mapping[str, subprocess.Popen[bytes]]) -> None:
    for child in children.values():
        child.terminate()
    deadline_s = time.monotonic() + _GRACE_S
    for child in children.values():
        try:
            child.wait(max(deadline_s - time.monotonic(), 0.0))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
