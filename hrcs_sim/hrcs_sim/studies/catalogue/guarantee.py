"""Many short runs that try to break the guarantee. Each seed is one run."""

from __future__ import annotations

from itertools import product
from random import Random

from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Options, make_case
from hrcs_sim.studies.catalogue.common import LAYOUTS, RATE, RATES, cars, lasting, safety_columns
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.measures import simulation
from hrcs_sim.studies.statistics import (
    Rows,
    failure_bound,
    greatest,
    grouped,
    mean,
    paired_difference,
    where,
)

_POLICIES = ("fifo", "paper", "insertion")
_OVERLOAD = 1500
_NEAR_S = 4.0
_LOSSES = (0.5, 0.1, 0.2, 0.3, 0.4)
_DELAYS_S = (0.5, 0.05, 0.1, 0.25)
_TURN_SHARES = (0.5, 0.1, 0.3)
_RADIOS = {"perfect": (0.0, 0.0), "10% loss, 50 ms": (0.1, 0.05)}


def _cell(cells: list[tuple], seed: int) -> tuple:
    """Seeds take the cells in turn, in a fixed shuffled order, so that any few are a fair mix."""
    return Random(0).sample(cells, len(cells))[seed % len(cells)]


def _table(name: str, title: str, rows: Rows, **headings: str) -> Table:
    groups = sorted(grouped(rows, *headings).items())
    labelled = [(dict(zip(headings.values(), key, strict=True)), group) for key, group in groups]
    labelled.append((dict.fromkeys(headings.values(), "all"), list(rows)))
    lines = [
        {
            **labels,
            **safety_columns(group),
            "Mean delay, s": mean(group, "mean_delay_s"),
            "Longest delay, s": greatest(group, "max_delay_s"),
        }
        for labels, group in labelled
    ]
    return Table(name, title, lines if rows else [])


def _findings(rows: Rows, label: str, axis: str, *tables: Table) -> Findings:
    """The tables, with how near each run came to the rules."""
    figure, (headway, crossing, delay) = figures.panels(
        (axis, "Least headway of a run, s"),
        (axis, "Least crossing gap of a run, s"),
        (axis, "Mean delay of a run, s"),
    )
    ordered = sorted(rows, key=lambda row: row[label])
    figures.strips(headway, ordered, label, "min_headway_s")
    figures.limit(headway, rows[0]["headway_rule_s"], "the rule")
    figures.strips(crossing, ordered, label, "min_crossing_gap_s")
    figures.limit(crossing, 0.0, "the rule")
    figures.strips(delay, ordered, label, "mean_delay_s")
    for panel in (headway, crossing):
        if panel.get_ylim()[1] > _NEAR_S:
            panel.set_ylim(min(panel.dataLim.ymin, 0.0) - 0.1, _NEAR_S)
    unsafe = sum(bool(row["unsafe"]) for row in rows)
    note = (
        f"{unsafe} of {len(rows)} runs broke a rule or left a car unfinished. With 95% confidence, "
        f"such a run fails less often than {failure_bound(unsafe, len(rows)):.1%} of the time."
    )
    return Findings(tables, figure, [note, f"The figure leaves out gaps over {_NEAR_S:g} s."])


def _safety_cases(options: Options) -> list[Case]:
    configs = options.configs("default", "paper")
    seeds = options.seed_range(200, quick=6)
    cells = list(product(configs, _POLICIES, RATES, ("uniform", "extreme")))
    runs = [(seed, _cell(cells, seed), cars(options, 20)) for seed in seeds]
    overloads = list(product(configs, _POLICIES, [_OVERLOAD], ["extreme"]))
    runs += [
        (seeds.stop + index, _cell(overloads, seeds.stop + index), lasting(options, 60.0, 8.0))
        for index in range(max(1, len(seeds) // 33))
    ]
    cases = []
    for seed, (config, policy, rate, noise), size in runs:
        varied = {"scheduler.policy": policy, RATE: rate, "noise.mode": noise}
        labels = {"config": config, "scheduler": policy, "rate": rate, "noise": noise}
        cases.append(make_case(simulation, options.settings(config, size, varied), seed, labels))
    return cases


def _safety_findings(rows: Rows) -> Findings:
    short = [row for row in rows if row["rate"] != _OVERLOAD]
    by_policy = {"config": "Config", "scheduler": "Scheduler"}
    return _findings(
        rows,
        "rate",
        "Arrivals, veh/h per lane",
        _table("schedulers", "By config and scheduler", short, **by_policy),
        _table("rates", "By rate and noise", short, rate="veh/h per lane", noise="Noise"),
        _table("overload", "At 1,500 veh/h per lane", where(rows, rate=_OVERLOAD), **by_policy),
    )


def _radio_cases(options: Options) -> list[Case]:
    (config,) = options.configs("default")
    seeds = options.seed_range(500, quick=4)
    cells = list(product(_LOSSES, _DELAYS_S, RATES))
    cases = []
    for seed in seeds:
        loss, delay_s, rate = _cell(cells, seed)
        # In every other round of the cells, half of the delay is jitter.
        jitter_s = 0.5 * delay_s * (seed // len(cells) % 2)
        varied = {
            "radio.loss": loss,
            "radio.delay_s": delay_s - jitter_s,
            "radio.jitter_s": jitter_s,
            RATE: rate,
        }
        settings = options.settings(config, {**cars(options, 10), "noise.mode": "extreme"}, varied)
        labels = {"part": "stress", "loss": loss, "link_delay_s": delay_s, "rate": rate}
        cases.append(make_case(simulation, settings, seed, labels))
    for seed, (radio, (loss, delay_s)) in product(
        seeds[: 2 if options.quick else 5], _RADIOS.items()
    ):
        varied = {"radio.loss": loss, "radio.delay_s": delay_s, RATE: 800}
        settings = options.settings(config, lasting(options, 600.0, 10.0), varied)
        cases.append(make_case(simulation, settings, seed, {"part": "cost", "radio": radio}))
    return cases


def _radio_findings(rows: Rows) -> Findings:
    stress = where(rows, part="stress")
    perfect = where(rows, radio="perfect")
    cost = [
        {
            "Radio": radio,
            "Mean delay, s": mean(group, "mean_delay_s"),
            "Rise, s": None
            if group == perfect
            else paired_difference(group, perfect, "mean_delay_s"),
            "Supervised cars, %": mean(group, "supervised_share").times(100),
            **safety_columns(group),
        }
        for (radio,), group in grouped(where(rows, part="cost"), "radio").items()
    ]
    tables = (
        _table("loss", "By loss", stress, loss="Loss"),
        _table("delay", "By delay of a link", stress, link_delay_s="Link delay, s"),
        Table("cost", "What an ordinary radio costs at 800 veh/h per lane", cost),
    )
    return _findings(stress, "loss", "Loss on each link", *tables) if stress else Findings(tables)


def _junction_cases(options: Options) -> list[Case]:
    cells = list(product(options.configs(*LAYOUTS), _TURN_SHARES, RATES))
    harsh = {
        **cars(options, 10),
        "noise.mode": "extreme",
        "radio.loss": 0.2,
        "traffic.van_share": 0.2,
        "traffic.bus_share": 0.1,
    }
    cases = []
    for seed in options.seed_range(300, quick=4):
        layout, share, rate = _cell(cells, seed)
        varied = {"traffic.left_share": share / 2, "traffic.right_share": share / 2, RATE: rate}
        labels = {"layout": layout, "turn_share": share, "rate": rate}
        cases.append(make_case(simulation, options.settings(layout, harsh, varied), seed, labels))
    return cases


def _junction_findings(rows: Rows) -> Findings:
    return _findings(
        rows,
        "layout",
        "",
        _table("layouts", "By layout", rows, layout="Layout"),
        _table("turns", "By share of turning cars", rows, turn_share="Turn share"),
    )


SAFETY = Study(
    "safety",
    "Short runs over configs, schedulers, rates and noise, and a minute of overload.",
    _safety_cases,
    _safety_findings,
)
RADIO = Study(
    "radio",
    "Extreme noise with up to 50% loss and 0.5 s delay, and the cost of an ordinary radio.",
    _radio_cases,
    _radio_findings,
)
JUNCTIONS = Study(
    "junctions",
    "Layouts, turns and mixed vehicles, with extreme noise and 20% loss.",
    _junction_cases,
    _junction_findings,
)
