"""The figures of `hrcs bench`, for reading."""

from __future__ import annotations

from typing import Any

_PLANS = {
    "replan": "warm re-plan",
    "cold": "cold plan",
    "long_wait": "long wait, cold",
    "long_wait_replan": "long wait, warm",
    "reference_socp": "SOCP (CVXPY, Clarabel)",
}


def as_table(figures: dict[str, Any]) -> str:
    lines = [_row(f"Whole route, {figures['steps']} steps", "median ms", "p99 ms")]
    for key, label in _PLANS.items():
        lines.append(_row(label, f"{figures[f'{key}_ms']:.2f}", f"{figures[f'{key}_p99_ms']:.2f}"))
    lines.append(f"A warm re-plan is {figures['speedup']:.1f} times as fast as the SOCP.")

    lines += ["", _row("Back end", "re-plan ms", "converged", "extra cost")]
    for name, row in figures["backends"].items():
        converged, excess = row["converged_share"], row["worst_excess_cost"]
        lines.append(_row(name, f"{row['replan_ms']:.2f}", f"{converged:.0%}", f"{excess:.3%}"))

    lines += ["", _row("Step length", "re-plan ms", "SOCP ms", "budget ms", "share")]
    for row in figures["by_step"]:
        times = (f"{row[key]:.2f}" for key in ("replan_ms", "reference_socp_ms", "budget_ms"))
        lines.append(_row(f"{row['step_m']:g} m", *times, f"{row['budget_share']:.2%}"))

    lines += ["", _row("Cars in the zone", "tick us", "median us", "ticks")]
    for row in figures["tick_cost"]:
        times = (f"{row[key]:.0f}" for key in ("mean_us", "median_us", "ticks"))
        lines.append(_row(f"{row['fewest_cars']} to {row['most_cars']}", *times))
    lines.append(
        f"The simulation runs at {figures['sim_realtime_factor']:.1f} times real time "
        f"({figures['sim_vehicles']} cars at {figures['sim_rate_veh_per_h']:g} veh/h per lane)."
    )
    lines.append("All times are processor time.")
    return "\n".join(lines)


def against_table(figures: dict[str, Any]) -> str:
    labels = {
        "sim_s": "hrcs sim, s",
        "analyze_s": "hrcs analyze, s",
        "replan_speedup": "SOCP time / re-plan time",
    }
    lines = [_row("", "this code", "the other", "ratio")]
    for key, label in labels.items():
        cells = (f"{figures[key][name]:.2f}" for name in ("this", "other", "ratio"))
        lines.append(_row(label, *cells))
    lines.append(f"The other is {figures['against']}. All times are processor time.")
    lines.append(f"The run is {figures['duration_s']:g} s of traffic, with its bag and report.")
    return "\n".join(lines)


def _row(label: str, *cells: str) -> str:
    return f"{label:<26}" + "".join(f"{cell:>12}" for cell in cells)
