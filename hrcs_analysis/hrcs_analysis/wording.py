"""A run in words, the same on the terminal and in the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]

BEYOND_BOUND = "Beyond its bound"
_NAMED = 4


def verdict(summary: Summary) -> str:
    """One line that says whether the run was safe."""
    outcome, doubtful = summary["outcome"], summary["possible_violations"]
    through = f"{summary['finished']:,} of {_count(summary['vehicles'], 'vehicle')} finished"
    violations = _count(summary["violations"], "violation")
    if summary["collisions"]:
        violations += f", with {_count(summary['collisions'], 'collision')}"
    if outcome == "vanished":
        first, *more = summary["vanished"]
        parts = [f"{first['vehicle']} vanished {first['place']}, and {_passing(first)}"]
        parts += [f"{len(more):,} more vanished"] if more else []
        parts += [violations] if summary["violations"] else []
        lead = "Possible collision" if first["passed_by"] else "Not shown to be safe"
        return f"{'Not safe' if summary['violations'] else lead}: {'; '.join(parts)}; {through}"
    none = f"no certain violation, {doubtful:,} within the uncertainty" if doubtful else ""
    if outcome == "safe" and doubtful:
        return f"No certain violation, but {doubtful:,} within the uncertainty; {through}"
    none = none or "no violation"
    return {
        "nothing": "Nothing to judge: no vehicle entered the zone",
        "violation": f"Not safe: {violations}; {through}",
        "stalled": f"Incomplete: traffic stood still to the end; {none}; {through}",
        "cut_short": f"Cut short: the recording ends in mid-run; {none} until then; {through}",
        "incomplete": f"Incomplete: {none}, but only {through}",
        "safe": f"Safe: {none}; {through}",
    }[outcome]


def fate(vanished: Summary) -> str:
    """What is known of one item of the summary's `vanished`."""
    return (
        f"last seen at {vanished['position_m']:.1f} m, {vanished['place']}; then anywhere from "
        f"{vanished['nearest_m']:.1f} to {vanished['furthest_m']:.1f} m; {_passing(vanished)}"
    )


def warnings(summary: Summary) -> dict[str, list[str]]:
    """What the guarantee's assumptions have against the run, under a label for each kind."""
    return {
        "Vanished": [f"{item['vehicle']}: {fate(item)}" for item in summary["vanished"]],
        BEYOND_BOUND: [
            f"{name} in {seen['beyond_bound']:,} of {_count(seen['samples'], 'sample')}: up to "
            f"{seen['peak']:.3g} {seen['unit']}, against {seen['bound']:.3g} ({seen['bounded_by']})"
            for name, seen in summary["observed"].items()
            if seen["beyond_bound"]
        ],
    }


def _passing(vanished: Summary) -> str:
    names = vanished["passed_by"]
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    who = f"{', '.join(names[:_NAMED])}{more} passed" if names else "nobody was seen to pass"
    return f"{who} where it may have stood"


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
    urgent = summary["priority_vehicles"]
    delays = shown("s", "mean_priority_delay_s", "mean_ordinary_delay_s")
    return [
        ("Delay, mean / max", shown("s", "mean_delay_s", "max_delay_s")),
        *([(f"Delay, {urgent:,} with priority / others", delays)] if urgent else []),
        ("Mean travel time", shown("s", "mean_travel_time_s")),
        (
            "Mean energy, battery / net",
            shown("kJ", "mean_energy_kj", "mean_net_energy_kj", digits=energy_digits),
        ),
        ("Stops per vehicle", shown("", "stops_per_vehicle")),
        ("Least clearance", shown("m", "min_clearance_m")),
        ("Least headway", shown("s", "min_headway_s")),
        ("Least crossing gap", shown("s", "min_crossing_gap_s")),
        ("Deceleration, p99 / peak", shown("m/s2", "p99_decel_mps2", "peak_decel_mps2")),
        ("Supervisor interventions", shown("", "supervisor_interventions", digits=0)),
        ("Tube exits", shown("", "tube_exits", digits=0)),
        ("Faults", shown("", "faults", digits=0)),
    ]


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
