"""Call a function in a process of its own.

libsumo holds one simulation a process, and its native libraries clash with those of ROS. This uses
`subprocess`, since a Dask worker may not start `multiprocessing` children.
"""

from __future__ import annotations

import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib import util
from pathlib import Path
from typing import Any, TypeVar, cast

from hrcs_core.errors import InputError

T = TypeVar("T")


class SumoError(RuntimeError):
    """SUMO, or the process that held it, failed."""


def require_sumo() -> None:
    if not all(util.find_spec(name) for name in ("sumo", "libsumo", "sumolib")):
        raise InputError('this study needs SUMO: pip install ".[sumo]"')


def in_child(function: Callable[..., T], *arguments: Any) -> T:
    """Return `function(folder, *arguments)`, where `folder` is for its temporary files."""
    require_sumo()
    with tempfile.TemporaryDirectory(prefix="hrcs-sumo-") as name:
        folder = Path(name)
        (folder / "call").write_bytes(pickle.dumps((function, arguments)))
        child = subprocess.run(
            [sys.executable, "-m", __name__, name], capture_output=True, text=True, errors="replace"
        )
        if child.returncode != 0:
            raise SumoError(f"status {child.returncode}\n{child.stderr[-4000:]}".strip())
        return cast(T, pickle.loads((folder / "result").read_bytes()))


def _serve(folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    function, arguments = pickle.loads((folder / "call").read_bytes())
    (folder / "result").write_bytes(pickle.dumps(function(folder, *arguments)))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
