"""Benchmarks of the planner and the simulation. They need the extra `bench`."""

from __future__ import annotations

import platform
from importlib.metadata import version
from typing import Any

from hrcs_sim.bench.planning import planner_figures, solve_time_by_backend, solve_time_by_step

__all__ = ["run_bench", "solve_time_by_step"]


def run_bench(repeats: int, vehicles: int) -> dict[str, Any]:
    """Every figure of `hrcs bench`."""
    from hrcs_sim.bench.simulation import simulation_figures

    fewer = max(repeats // 4, 1)
    return {
        **planner_figures(repeats),
        "backends": solve_time_by_backend(fewer),
        "by_step": solve_time_by_step(repeats=fewer),
        **simulation_figures(vehicles),
        "platform": f"{platform.machine()}, Python {platform.python_version()}",
        "versions": {name: version(name) for name in ("numpy", "osqp", "cvxpy", "clarabel")},
    }
