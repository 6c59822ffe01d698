"""When a node's process takes the loss of its parent for the end."""

import shlex
import signal
import subprocess
import sys

import pytest

from hrcs_core.ros.process import LAUNCHER_VARIABLE

ORPHAN = """
import os, signal, time
from hrcs_core.ros.process import watch_for_the_end
is_to_end, parent = watch_for_the_end(), os.getppid()
before = is_to_end()
os.kill(parent, signal.SIGKILL)
while os.getppid() == parent:
    time.sleep(0.01)
print(before, is_to_end())
"""


@pytest.mark.parametrize(
    ("start", "answers"),
    [
        ("", "False True"),
        ("nohup", "False False"),
        (f"{LAUNCHER_VARIABLE}=$$ nohup", "False True"),
        (f"{LAUNCHER_VARIABLE}=$(sh -c 'echo $$')", "True True"),  # a launcher that is gone already
    ],
)
def test_only_a_node_that_was_meant_to_outlive_its_parent_does(start, answers):
    script = f"{start} {shlex.join([sys.executable, '-c', ORPHAN])} & wait"
    result = subprocess.run(
        ["sh", "-c", script],
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # whoever started pytest
    )
    assert result.stdout.strip() == answers, result.stderr
