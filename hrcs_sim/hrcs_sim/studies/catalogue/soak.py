"""Tens of thousands of crossings, in legs that each keep their nodes running. A seed is a leg."""

from __future__ import annotations

from itertools import product
from pathlib import Path

from hrcs_core.junction import build_junction
from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options, make_case
from hrcs_sim.studies.catalogue import common
from hrcs_sim.studies.endurance import leg
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.statistics import (
    Rows,
    failure_bound,
    greatest,
    grouped,
    least,
    mean,
    total,
)

# In all lanes together. Most cars then meet another, but no queue lasts: a waiting car costs the
# simulator as much as a crossing one, and proves less.
_CARS_PER_HOUR = {"flow": 1400, "fail_safe": 1000}
# The shipped layouts get these too. They halve the ticks of a crossing, and make it no easier.
_CHEAPER = {"junction.approach_m": 80.0, "control.rate_hz": 10.0, "odometry.rate_hz": 10.0}
_CONDITIONS = {
    "traffic.left_share": 0.15,
    "traffic.right_share": 0.15,
    "traffic.van_share": 0.1,
    "traffic.bus_share": 0.02,
    "radio.loss": 0.1,
    "radio.delay_s": 0.02,
    "radio.jitter_s": 0.08,
    "radio.reorder": 0.02,
    "radio.repeat": 0.02,
    "radio.outages_per_hour": 6.0,
}


def _cases(options: Options) -> list[Case]:
    layouts = options.configs(*common.LAYOUTS)
    cells = list(product(("extreme", "uniform"), layouts, common.levels(options)))
    cases = []
    for seed in options.seed_range(32):
        noise, layout, level = cells[seed % len(cells)]
        asked = {**_CONDITIONS, **common.cars(options, 1600), common.LEVEL: level}
        asked |= _CHEAPER if options.config is None else {}
        routes = build_junction(options.settings(layout, asked, {})).routes.values()
        asked[common.RATE] = _CARS_PER_HOUR[level] / len({route.lane for route in routes})
        settings = options.settings(layout, asked, {"noise.mode": noise})
        labels = {"level": level, "layout": Path(layout).stem, "noise": noise}
        cases.append(make_case(leg, settings, seed, labels, paused=True))
    return cases


def _findings(rows: Rows) -> Findings:
    groups = {**grouped(rows, "level"), ("both",): list(rows)}
    safety, memory = [], []
    for (level,), group in groups.items():
        safety.append(
            {
                "Level": level,
                **common.safety_columns(group),
                "Least clearance, m": least(group, "min_clearance_m"),
                "Deadlocks": total(group, "deadlocked"),
                "Faults": total(group, "faults"),
                "Supervised cars, %": 100 * mean(group, "supervised_share").mean,
                "Mean delay, s": mean(group, "mean_delay_s").mean,
                "Longest delay, s": greatest(group, "max_delay_s"),
            }
        )
        memory.append(
            {
                "Level": level,
                "Traffic in a leg, min": mean(group, "traffic_s").mean / 60,
                "Crossings a controller": total(group, "finished") / total(group, "controllers"),
                "Coordinator, kB": greatest(group, "coordinator_kb"),
                "Its growth, B a crossing": greatest(group, "coordinator_growth_bytes"),
                "Controllers, kB": greatest(group, "controllers_kb"),
                "Their growth, B a crossing": greatest(group, "controllers_growth_bytes"),
                "Peak of a worker, MB": greatest(group, "peak_memory_mb"),
            }
        )
    figure, axes = figures.panels(
        ("", "Least headway of a leg, s"), ("", "Least crossing gap of a leg, s")
    )
    for panel, key in zip(axes, ("min_headway_s", "min_crossing_gap_s"), strict=True):
        figures.strips(panel, rows, "level", key)
    crossings = total(rows, "finished")
    bound = failure_bound(total(rows, "violations"), crossings)
    notes = (
        f"With 95% confidence, fewer than one such crossing in {1 / bound:,.0f} has a violation, "
        "if crossings are taken as independent.",
        "A deadlock is a leg in which no car moved for `traffic.stall_s`.",
        "Memory is that of the Python objects that the nodes hold while the site is empty, and "
        "each figure is the greatest of any leg. Growth is over a leg's second half. It includes "
        "caches that are bounded but not yet full, and leaves out the solver's own memory.",
    )
    tables = Table("safety", "Safety", safety), Table("memory", "Memory", memory)
    return Findings(tables, figure, notes)


SOAK = Study(
    "soak",
    "51,200 crossings at both levels of assurance, with turns, a lossy radio and long-lived nodes.",
    _cases,
    _findings,
)
