"""What several studies share: their traffic, and the columns that judge safety."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

from hrcs_core.errors import InputError
from hrcs_core.settings import Settings
from hrcs_sim.demand.reading import read_arrivals
from hrcs_sim.studies.cases import Options
from hrcs_sim.studies.statistics import Rows, least, total

RATES = (400, 800, 1200)
LAYOUTS = ("default", "t_junction", "skewed", "left_turn_lanes")
LEVEL = "protocol.assurance"
RATE = "traffic.rate_per_hour"
RATE_AXIS = "Arrivals, veh/h per lane"


def cars(options: Options, full: int, quick: int = 6) -> dict[str, object]:
    """Settings for a run of so many cars."""
    return {"traffic.vehicles": quick if options.quick else full, "traffic.duration_s": 0.0}


def lasting(options: Options, full_s: float, quick_s: float = 20.0) -> dict[str, object]:
    """Settings for arrivals that go on for so long."""
    return {"traffic.duration_s": quick_s if options.quick else full_s}


def rates(options: Options, *own: int) -> tuple[float, ...]:
    """The study's own rates, unless the user sets one."""
    return (options.value(options.configs("default")[0], RATE),) if options.sets(RATE) else own


def levels(options: Options) -> tuple[str, ...]:
    """Both levels of assurance, unless the user sets one."""
    if options.sets(LEVEL):
        return (options.value(options.configs("default")[0], LEVEL),)
    return "flow", "fail_safe"


def file_arrivals(options: Options, settings: Settings, seed: int = 0) -> dict[str, Any]:
    """A case's arguments for the user's arrivals, cut off as `--set` or `--quick` asks."""
    if options.arrivals is None:
        return {}
    arrivals = read_arrivals(options.arrivals, settings, seed)
    if options.sets("traffic.duration_s") and settings.traffic.duration_s:
        arrivals = [each for each in arrivals if each.time_s < settings.traffic.duration_s]
    if options.sets("traffic.vehicles") or options.quick:
        arrivals = arrivals[: settings.traffic.vehicles]
    if not arrivals:
        raise InputError(f"{options.arrivals}: no car arrives before traffic.duration_s")
    return {"arrivals": [astuple(arrival) for arrival in arrivals]}


def safety_columns(rows: Rows) -> Mapping[str, Any]:
    return {
        "Runs": len(rows),
        "Cars": total(rows, "vehicles"),
        "Violations": total(rows, "violations"),
        "Unfinished": total(rows, "vehicles") - total(rows, "finished"),
        "Tube exits": total(rows, "tube_exits"),
        "Least headway, s": least(rows, "min_headway_s"),
        "Least crossing gap, s": least(rows, "min_crossing_gap_s"),
    }
