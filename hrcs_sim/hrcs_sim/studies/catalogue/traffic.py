"""Sustained traffic: delay, energy and comfort."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from hrcs_core.settings import Settings
from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options, make_case
from hrcs_sim.studies.catalogue import common
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.measures import simulation
from hrcs_sim.studies.statistics import Rows, greatest, grouped, mean


def demands(options: Options) -> Iterator[tuple[Any, int, Settings, dict[str, Any]]]:
    """Label, seed, settings and arguments of each run: Poisson traffic, or the user's file."""
    (config,) = options.configs("default")
    if options.arrivals is not None:
        settings = options.settings(config, {}, {})
        for seed in options.seed_range(1, quick=1):
            yield (
                options.arrivals.name,
                seed,
                settings,
                common.file_arrivals(options, settings, seed),
            )
        return
    for rate in common.rates(options, *common.RATES):
        settings = options.settings(
            config, {**common.lasting(options, 600.0), common.RATE: rate}, {}
        )
        for seed in options.seed_range(5):
            yield round(rate), seed, settings, {}


def demand_axis(rows: Rows) -> str:
    return "Arrivals" if isinstance(rows[0]["demand"], str) else common.RATE_AXIS


def _cases(options: Options) -> list[Case]:
    return [
        make_case(simulation, settings, seed, {"demand": demand}, **arguments)
        for demand, seed, settings, arguments in demands(options)
    ]


def _findings(rows: Rows) -> Findings:
    axis = demand_axis(rows)
    efficiency, comfort, safety = [], [], []
    for (demand,), group in grouped(rows, "demand").items():
        efficiency.append(
            {
                axis: demand,
                "Mean delay, s": mean(group, "mean_delay_s"),
                "Longest delay, s": greatest(group, "max_delay_s"),
                "Net energy, kJ": mean(group, "mean_net_energy_kj"),
                "Cars that stop, %": mean(group, "stopped_share").times(100),
                "Supervised cars, %": mean(group, "supervised_share").times(100),
                "Either, %": mean(group, "stopped_or_supervised_share").times(100),
            }
        )
        comfort.append(
            {
                axis: demand,
                "Deceleration p99, m/s2": mean(group, "p99_decel_mps2"),
                "Peak, m/s2": greatest(group, "peak_decel_mps2"),
                "Jerk p99, m/s3": mean(group, "p99_jerk_mps3"),
                "Peak, m/s3": greatest(group, "peak_jerk_mps3"),
                "Actuator jerk p99, m/s3": mean(group, "p99_actuator_jerk_mps3"),
                "Actuator peak, m/s3": greatest(group, "peak_actuator_jerk_mps3"),
            }
        )
        safety.append({axis: demand, **common.safety_columns(group)})
    figure, (delay, energy, braking) = figures.panels(
        (axis, "Mean delay, s"), (axis, "Net energy per car, kJ"), (axis, "Deceleration, m/s²")
    )
    figures.curve_of(delay, rows, "demand", "mean_delay_s")
    figures.curve_of(energy, rows, "demand", "mean_net_energy_kj")
    figures.curve_of(braking, rows, "demand", "peak_decel_mps2", "peak of a run")
    figures.curve_of(braking, rows, "demand", "p99_decel_mps2", "99th percentile")
    braking.legend()
    for panel in (delay, energy, braking):
        panel.set_ylim(0.0, 1.05 * panel.get_ylim()[1])
    tables = (
        Table("efficiency", "Delay and energy", efficiency),
        Table("comfort", "Comfort", comfort),
        Table("safety", "Safety", safety),
    )
    note = "Jerk is from tick to tick. Actuator jerk leaves out the steps of the disturbance."
    return Findings(tables, figure, [note])


TRAFFIC = Study(
    "traffic",
    "Delay, energy, stops and comfort over ten minutes at each rate.",
    _cases,
    _findings,
    takes_arrivals=True,
)
