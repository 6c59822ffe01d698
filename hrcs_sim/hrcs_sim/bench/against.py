"""This code and another source tree, side by side: the same commands, in processor time.

Each command is a whole process, imports included. The two run at once and share one core, so that
whatever else slows the machine slows both alike. Only released commands are used.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from hrcs_core.errors import InputError

_SIM = ("sim", "--rate", "800", "--duration")


class _Side(NamedTuple):
    label: str
    import_path: Sequence[str]
    folder: Path  # where its commands run and write


class _Finished(NamedTuple):
    cpu_s: float
    output: str


def against_figures(tree: Path, duration_s: float, repeats: int) -> dict[str, Any]:
    """Each row has `this` and `other`, and their `ratio`."""
    with tempfile.TemporaryDirectory(prefix="hrcs-bench-") as scratch:
        own_path = [os.path.abspath(entry) for entry in sys.path]
        sides = (
            _Side("this code", own_path, Path(scratch, "this")),
            _Side(str(tree), _packages_in(tree), Path(scratch, "other")),
        )
        for side in sides:
            side.folder.mkdir()
        # Untimed, so that neither pays for compiling its modules.
        _run(sides, "sim", "--vehicles", "1", "--out", "first")
        _run(sides, "analyze", "first/bag", "--out", "first_again")
        sim = _run(sides, *_SIM, f"{duration_s:g}", "--out", "run")
        analyze = _run(sides, "analyze", "run/bag", "--out", "again")
        bench = ("bench", "--json", "--repeats", str(repeats), "--vehicles", "1")
        # In turn: these time themselves, in spans so short that sharing the caches would show.
        planners = [json.loads(_run([side], *bench)[0].output) for side in sides]
    return {
        "against": str(tree),
        "duration_s": duration_s,
        "sim_s": _row(*(each.cpu_s for each in sim)),
        "analyze_s": _row(*(each.cpu_s for each in analyze)),
        "replan_speedup": _row(*(each["speedup"] for each in planners)),
    }


def _row(this: float, other: float) -> dict[str, float]:
    return {"this": this, "other": other, "ratio": this / other}


def _packages_in(tree: Path) -> list[str]:
    """Without all of them, Python would quietly take this code's in their place."""
    names = ("hrcs_core", "hrcs_vehicle", "hrcs_coordinator", "hrcs_analysis", "hrcs_sim")
    for name in names:
        if not (tree / name / name / "__init__.py").is_file():
            raise InputError(f"--against {tree}: not a source tree of HRCS; it has no {name}")
    return [str(folder.resolve()) for folder in sorted(tree.glob("hrcs_*"))]


def _run(sides: Sequence[_Side], *words: str) -> list[_Finished]:
    with ExitStack() as stack:
        children = [stack.enter_context(_start(side, words)) for side in sides]
        for child in children:
            stack.callback(child.kill)  # if the other fails, or on Ctrl-C
            if len(children) > 1 and hasattr(os, "sched_setaffinity"):
                os.sched_setaffinity(child.pid, {max(os.sched_getaffinity(0))})
        return [_wait(child, side, words) for child, side in zip(children, sides, strict=True)]


def _start(side: _Side, words: Sequence[str]) -> subprocess.Popen[bytes]:
    with (side.folder / "out").open("wb") as out, (side.folder / "errors").open("wb") as errors:
        return subprocess.Popen(
            [sys.executable, "-m", "hrcs_sim", *words],
            cwd=side.folder,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(side.import_path)},
            stdout=out,
            stderr=errors,
        )


def _wait(child: subprocess.Popen[bytes], side: _Side, words: Sequence[str]) -> _Finished:
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    output, errors = (
        (side.folder / name).read_text(errors="replace") for name in ("out", "errors")
    )
    if child.returncode:  # a run that ended early must not count as a quick one
        verdict = output.splitlines()[:1] or errors.splitlines()[-1:]
        raise InputError(
            f"{side.label}: `hrcs {' '.join(words)}` ended with status {child.returncode}: "
            + "".join(verdict)
        )
    return _Finished(usage.ru_utime + usage.ru_stime, output)
