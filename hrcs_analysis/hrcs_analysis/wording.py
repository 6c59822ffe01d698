"""A run in words, the same on the terminal and in the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]


def verdict(summary: Summary) -> str:
    """One line that says whether the run was safe."""
    vehicles, finished = summary["vehicles"], summary["finished"]
    doubtful = summary["possible_violations"]
    if not vehicles:
        return "Nothing to judge: no vehicle entered the zone"
    through = f"{finished:,} of {_count(vehicles, 'vehicle')} finished"
    if summary["violations"]:
        return f"Not safe: {_count(summary['violations'], 'violation')}; {through}"
    if finished < vehicles:
        return f"Incomplete: no violation, but only {through}"
    if doubtful:
        return f"No certain violation, but {doubtful:,} within the uncertainty; {through}"
    return f"Safe: no violation; {through}"


def basis(summary: Summary) -> str:
    """What the verdict rests on."""
    source, doubt = summary["judged_from"], summary["uncertainty"]
    if source == "truth":
        return "Judged from the simulator's true states."
    if source == "nothing":
        return "No motion inside the zone was recorded."
    return (
        f"No simulated truth: judged from {source}, taken to be good to "
        f"{doubt['position_m']:.2g} m, {doubt['speed_mps']:.2g} m/s and {doubt['clock_s']:.2g} s."
    )


def headlines(summary: Summary) -> list[tuple[str, str]]:
    """The main figures, as labels and values."""

    def shown(unit: str, *keys: str, digits: int = 2) -> str:
        if any(summary[key] is None for key in keys):
            return "n/a"
        return f"{' / '.join(f'{summary[key]:,.{digits}f}' for key in keys)} {unit}".strip()

    energy_digits = 1 if abs(summary["mean_energy_kj"] or 1.0) >= 1 else 4  # for model cars
    return [
        ("Delay, mean / max", shown("s", "mean_delay_s", "max_delay_s")),
        ("Mean travel time", shown("s", "mean_travel_time_s")),
        (
            "Mean energy, battery / net",
            shown("kJ", "mean_energy_kj", "mean_net_energy_kj", digits=energy_digits),
        ),
        ("Stops per vehicle", shown("", "stops_per_vehicle")),
        ("Least headway", shown("s", "min_headway_s")),
        ("Least crossing gap", shown("s", "min_crossing_gap_s")),
        ("Deceleration, p99 / peak", shown("m/s2", "p99_decel_mps2", "peak_decel_mps2")),
        ("Supervisor interventions", shown("", "supervisor_interventions", digits=0)),
        ("Tube exits", shown("", "tube_exits", digits=0)),
        ("Faults", shown("", "faults", digits=0)),
    ]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
