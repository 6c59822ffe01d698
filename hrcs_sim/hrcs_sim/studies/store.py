"""Finished runs on disk, so that a study resumes and studies share their runs."""

from __future__ import annotations

import hashlib
import json
import os
from functools import cache
from importlib import metadata, util
from pathlib import Path

from hrcs_sim.studies.cases import Case, Metrics

_PACKAGES = (
    *("hrcs_core", "hrcs_vehicle", "hrcs_coordinator"),
    *("hrcs_analysis", "hrcs_commissioning", "hrcs_sim"),
)
_LIBRARIES = ("numpy", "scipy", "shapely", "libsumo", "qpsolvers", "cvxpy")
_SOLVERS = ("osqp", "clarabel", "daqp", "highspy", "scs")
# Where the back end of qpsolvers and its distribution differ in name.
_DISTRIBUTIONS = {"highs": "highspy", "proxqp": "proxsuite", "gurobi": "gurobipy"}


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "absent"


def _solvers() -> list[str]:
    """Those that the reference solutions use, and any other that `planner.solver` could name."""
    from qpsolvers import available_solvers

    installed = {_DISTRIBUTIONS.get(name, name) for name in available_solvers}
    return [*_SOLVERS, *sorted(installed - set(_SOLVERS))]


def source_digest(folders: list[Path]) -> str:
    """A digest of the Python source under `folders`, wherever they are installed."""
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*.py")):
            name = path.relative_to(folder).as_posix()
            # The catalogue only lists cases and lays out results; a case's key covers the rest.
            if not name.startswith("studies/catalogue/"):
                digest.update(f"{folder.name}/{name}\0".encode())
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@cache
def code_version() -> str:
    """Changes with any source file or numerical library that could change a result."""
    specs = [util.find_spec(package) for package in _PACKAGES]
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    libraries = (f"{name} {_version(name)}" for name in (*_LIBRARIES, *_solvers()))
    return ", ".join([f"source {source_digest(folders)}", *libraries])


class Store:
    """One JSON file a run, named by a digest of the code, settings, arrivals and seed."""

    def __init__(self, folder: Path, code: str) -> None:
        self._folder = folder
        self._code = code
        folder.mkdir(parents=True, exist_ok=True)

    def load(self, case: Case) -> Metrics | None:
        """The stored metrics; None if there are none, or the file is damaged."""
        key = case.key(self._code)
        try:
            stored = json.loads((self._folder / f"{key}.json").read_text(encoding="utf-8"))
            metrics = stored["metrics"]
            return metrics if stored["key"] == key and isinstance(metrics, dict) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def save(self, case: Case, metrics: Metrics) -> None:
        key = case.key(self._code)
        partial = self._folder / f"{key}.{os.getpid()}.part"
        partial.write_text(json.dumps({"key": key, "metrics": metrics}), encoding="utf-8")
        partial.replace(self._folder / f"{key}.json")
