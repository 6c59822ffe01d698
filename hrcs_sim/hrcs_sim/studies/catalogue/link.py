"""The same traffic over a perfect radio, one that loses packets, and measured round trips."""

from __future__ import annotations

from itertools import product

from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options, make_case
from hrcs_sim.studies.catalogue import common
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.measures import simulation
from hrcs_sim.studies.statistics import Rows, greatest, grouped, mean, paired_difference, where

_PERFECT = "perfect"
_PACKET_LOSSES = (0.05, 0.3)


def _cases(options: Options) -> list[Case]:
    (config,) = options.configs("default")
    radios = {_PERFECT: (0.0, "")}
    radios |= {f"{loss:.0%} of packets lost": (loss, "") for loss in _PACKET_LOSSES}
    for file in dict.fromkeys(options.traces):
        radios[str(file) if file.name in radios else file.name] = (0.0, str(file.resolve()))
    traffic = {
        **common.lasting(options, 300.0, 10.0),
        common.RATE: 400,
        "traffic.left_share": 0.1,
        "traffic.right_share": 0.1,
    }
    cases = []
    for level, (radio, (loss, trace)) in product(common.levels(options), radios.items()):
        varied = {"radio.packet_loss": loss, "radio.trace": trace}
        settings = options.settings(config, {**traffic, common.LEVEL: level}, varied)
        labels = {"level": level, "radio": radio}
        cases += [make_case(simulation, settings, n, labels) for n in options.seed_range(3, 1)]
    return cases


def _findings(rows: Rows) -> Findings:
    lines = []
    for (level, radio), group in grouped(rows, "level", "radio").items():
        perfect = where(rows, level=level, radio=_PERFECT)
        rise = None if radio == _PERFECT else paired_difference(group, perfect, "mean_delay_s")
        lines.append(
            {
                "Level": level,
                "Radio": radio,
                "Mean delay, s": mean(group, "mean_delay_s"),
                "Rise, s": rise,
                "Longest delay, s": greatest(group, "max_delay_s"),
                "Supervised cars, %": mean(group, "supervised_share").times(100),
                **common.safety_columns(group),
            }
        )
    figure, (panel,) = figures.panels(("", "Mean delay, s"))
    for (level,), group in grouped(rows, "level").items():
        figures.curve_of(panel, group, "radio", "mean_delay_s", level)
    panel.tick_params(axis="x", labelrotation=20)
    panel.legend()
    note = (
        "Each car starts at its own random place in a trace, which repeats. Half of each round "
        "trip is added on the way up, and half on the way down."
    )
    return Findings([Table("radios", "What each radio costs", lines)], figure, [note])


LINK = Study(
    "radio-link",
    "Lost packets, and the measured round trips of each --trace, against a perfect radio.",
    _cases,
    _findings,
    takes_traces=True,
)
