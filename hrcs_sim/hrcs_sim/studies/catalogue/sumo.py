"""SUMO's junction controls beside ours, and SUMO as a judge of collisions."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from hrcs_core.junction.sumo import map_bytes
from hrcs_core.settings import Settings, override
from hrcs_sim.studies import figures, measures
from hrcs_sim.studies.cases import Case, Options, make_case
from hrcs_sim.studies.catalogue import common
from hrcs_sim.studies.catalogue.traffic import demand_axis, demands
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.statistics import Rows, greatest, grouped, mean, total, where
from hrcs_sim.sumo.baseline import controls_for
from hrcs_sim.sumo.child import require_sumo
from hrcs_sim.sumo.sample import write_sample_network

_OURS = "HRCS"
_NET = "junction.sumo_net"
SUMO_NOTE = (
    "SUMO's drivers are ideal: no noise, no lag, and the full speed limit. Each signal is the best "
    "of several plans and timings on that very run, and a design whose cars collide is used only "
    "if all do. The file of runs names each run's design."
)


def sumo_cases(
    settings: Settings, seed: int, labels: Mapping[str, Any], **arguments: Any
) -> list[Case]:
    """One for each of SUMO's controls. They serve both levels of assurance."""
    require_sumo()
    settings = override(settings, {"protocol.assurance": "flow"})
    case = make_case(measures.sumo_baseline, settings, seed, labels, **arguments)
    return [
        replace(
            case,
            labels={**labels, "side": "sumo", "control": control},
            arguments={**arguments, "control": control},
        )
        for control in controls_for(case.arrivals(settings))
    ]


def _baseline_cases(options: Options) -> list[Case]:
    cases = []
    for demand, seed, settings, arguments in demands(options):
        labels = {"demand": demand, "side": "hrcs", "control": _OURS}
        cases.append(make_case(measures.simulation, settings, seed, labels, **arguments))
        cases += sumo_cases(settings, seed, {"demand": demand}, **arguments)
    return cases


def _baseline_findings(rows: Rows) -> Findings:
    axis = demand_axis(rows)
    lines = [
        {
            axis: demand,
            "Control": control,
            "Cars": total(group, "vehicles"),
            "Mean delay, s": mean(group, "mean_delay_s"),
            "Longest delay, s": greatest(group, "max_delay_s"),
            "Net energy, kJ": mean(group, "mean_net_energy_kj"),
            "Stops per car": mean(group, "stops_per_vehicle"),
            "Violations": total(group, "violations") if control == _OURS else None,
            "Collisions in SUMO": None if control == _OURS else total(group, "collisions"),
        }
        for (demand, control), group in grouped(rows, "demand", "control").items()
    ]
    figure, (delay, energy) = figures.panels(
        (axis, "Mean delay, s"), (axis, "Net energy per car, kJ")
    )
    for (control,), group in grouped(rows, "control").items():
        figures.curve_of(delay, group, "demand", "mean_delay_s", control)
        figures.curve_of(energy, group, "demand", "mean_net_energy_kj")
    delay.set_yscale("symlog", linthresh=1.0)
    delay.set_ylim(bottom=0.0)
    handles = delay.get_legend_handles_labels()
    energy.legend(*handles, loc="upper left", bbox_to_anchor=(1.0, 1.0), fontsize="small")
    figure.set_figwidth(11.0)
    return Findings(
        [Table("controls", "The same arrivals under each control", lines)], figure, [SUMO_NOTE]
    )


def _sites(options: Options) -> dict[str, tuple[Settings, str]]:
    """Each junction to drive through, with the network that it was imported from, if any."""
    (config,) = options.configs("default")
    mixed = {
        **common.cars(options, 60, quick=10),
        "noise.mode": "extreme",
        "traffic.left_share": 0.15,
        "traffic.right_share": 0.15,
        "traffic.van_share": 0.1,
        "traffic.bus_share": 0.05,
    }
    settings = options.settings(config, mixed, {})
    if options.sets(_NET):
        path = Path(options.text_of(_NET))
        return {path.name: (settings, map_bytes(path).decode("utf-8", "replace"))}
    sites = {Path(config).stem: (settings, "")}
    if options.config is None and options.arrivals is None:
        with tempfile.TemporaryDirectory() as folder:
            network = write_sample_network(Path(folder))
            imported = override(settings, {_NET: str(network)})
            sites["imported"] = imported, network.read_text(encoding="utf-8")
    return sites


def _driven_cases(options: Options) -> list[Case]:
    require_sumo()
    seeds = options.seed_range(1 if options.arrivals else 5, quick=1)
    cases = []
    for (site, (settings, network)), seed in product(_sites(options).items(), seeds):
        arguments = {"network_xml": network, **common.file_arrivals(options, settings, seed)}
        labels = {"junction": site, "driver": _OURS}
        cases.append(make_case(measures.sumo_driven, settings, seed, labels, **arguments))
        # However small the study, the control needs enough cars for some to meet.
        traffic = replace(settings.traffic, vehicles=max(60, settings.traffic.vehicles))
        busy = replace(settings, traffic=replace(traffic, duration_s=0.0))
        labels = {"junction": site, "driver": "nobody yields"}
        cases.append(make_case(measures.sumo_uncontrolled, busy, seed, labels, network_xml=network))
    return cases


def _driven_findings(rows: Rows) -> Findings:
    lines = [
        {
            "Junction": site,
            "Driver": driver,
            "Runs": len(group),
            "Cars": total(group, "vehicles"),
            "Finished": total(group, "finished"),
            "Collisions in SUMO": total(group, "collisions"),
            "Of those, in the junction": total(group, "junction_collisions"),
            "Violations in our audit": total(group, "violations") if driver == _OURS else None,
            "Mean delay, s": mean(group, "mean_delay_s"),
            "SUMO's path from ours, at most, m": greatest(group, "max_path_gap_m"),
        }
        for (site, driver), group in grouped(rows, "junction", "driver").items()
    ]
    figure, (crashes, gaps) = figures.panels(
        ("", "Collisions that SUMO reports in a run"), ("", "Least crossing gap of a run, s")
    )
    named = [{**row, "both": f"{row['junction']}\n{row['driver']}"} for row in rows]
    figures.strips(crashes, named, "both", "collisions")
    crashes.tick_params(axis="x", labelrotation=0, labelsize="small")
    figures.strips(gaps, where(named, driver=_OURS), "both", "min_crossing_gap_s")
    figures.limit(gaps, 0.0, "the rule")
    note = (
        "SUMO reports only bodies that overlap; our audit judges the time gaps too. The rows where "
        "nobody yields are the control: they show that SUMO does report collisions here."
    )
    return Findings(
        [Table("collisions", "SUMO's cars, driven from outside", lines)], figure, [note]
    )


BASELINES = Study(
    "sumo",
    "SUMO's actuated signal, priority road and all-way stop, on the same arrivals as HRCS.",
    _baseline_cases,
    _baseline_findings,
    takes_arrivals=True,
)
DRIVEN = Study(
    "sumo-driven",
    "Our controllers drive SUMO's cars, and SUMO looks for collisions.",
    _driven_cases,
    _driven_findings,
    takes_arrivals=True,
)
