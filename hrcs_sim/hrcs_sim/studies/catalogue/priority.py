"""Vehicles with priority in heavy traffic: what they gain, and what the others pay."""

from __future__ import annotations

import math
from dataclasses import astuple, replace
from itertools import product
from statistics import fmean

from hrcs_sim.demand.arrivals import poisson_arrivals
from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Metrics, Options, make_case
from hrcs_sim.studies.catalogue import common
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.measures import simulation
from hrcs_sim.studies.statistics import Rows, estimate, grouped, ratio, where

# Counted in cars, not seconds: the first car after a fixed time tends to follow a long gap.
_ONE_IN = (50, 16)
_PERIODS = {"before": (0.0, 0.1), "during": (0.1, 0.6), "just after": (0.6, 0.8), "later": (0.8, 1)}
_GOAL = 1 / 3
_Car = tuple[float, float]  # its wait outside the zone, and its delay


def _span(period: str, cars: int) -> range:
    return range(*(math.ceil(share * cars) for share in _PERIODS[period]))


def _urgent(cars: int, one_in: int) -> range:
    return _span("during", cars)[::one_in]


def _cases(options: Options) -> list[Case]:
    (config,) = options.configs("default")
    settings = options.settings(config, {**common.cars(options, 400, 20), common.RATE: 1200}, {})
    cases = []
    for one_in, seed in product(_ONE_IN, options.seed_range(4, quick=1)):
        ordinary = poisson_arrivals(settings, seed)
        urgent = _urgent(len(ordinary), one_in)
        for given in (True, False):
            arrivals = [
                astuple(replace(arrival, priority=int(given and index in urgent)))
                for index, arrival in enumerate(ordinary)
            ]
            labels = {"one_in": one_in, "priority": "given" if given else "not given"}
            cases.append(
                make_case(simulation, settings, seed, labels, arrivals=arrivals, cars=True)
            )
    return cases


def _cars(row: Metrics, period: str, urgent: bool = False) -> list[_Car]:
    cars = [(entry_s - arrival_s, delay_s) for arrival_s, entry_s, delay_s in sorted(row["cars"])]
    chosen = _urgent(len(cars), row["one_in"])
    return [cars[n] for n in _span(period, len(cars)) if (n in chosen) == urgent]


def _delay_s(cars: list[_Car]) -> float:
    return fmean(delay_s for _, delay_s in cars) if cars else math.nan


def _findings(rows: Rows) -> Findings:
    whole = [row for row in rows if row["finished"] == row["vehicles"]]
    gain = []
    for (one_in, given), runs in grouped(whole, "one_in", "priority").items():
        urgent, others = ([_cars(row, "during", flag) for row in runs] for flag in (True, False))
        waits_s = (fmean(wait_s for wait_s, _ in cars) for cars in urgent if cars)
        gain.append(
            {
                "One car in": one_in,
                "Priority": given,
                "Chosen cars": sum(map(len, urgent)),
                "Their delay, s": estimate(map(_delay_s, urgent)),
                "Of it outside the zone, s": estimate(waits_s),
                "Longest, s": max((car[1] for cars in urgent for car in cars), default=None),
                "The others' meanwhile, s": estimate(map(_delay_s, others)),
                "Ratio": ratio(list(map(_delay_s, urgent)), list(map(_delay_s, others))),
            }
        )
    pairs = [runs for runs in grouped(whole, "one_in", "seed").values() if len(runs) == 2]
    recovery = []
    for one_in, period in product(_ONE_IN, _PERIODS):
        own = [runs for runs in pairs if runs[0]["one_in"] == one_in]
        delays_s = [[_delay_s(_cars(row, period)) for row in runs] for runs in own]
        recovery.append(
            {
                "One car in": one_in,
                "Arrivals": period,
                "With priority, s": estimate(given for given, _ in delays_s),
                "Without, s": estimate(plain for _, plain in delays_s),
                "Rise, s": estimate(given - plain for given, plain in delays_s),
            }
        )
    figure, (panel,) = figures.panels(("Arrival, s", "Delay, s"))
    for row in where(whole, seed=rows[0]["seed"], one_in=rows[0]["one_in"]):
        cars = sorted(row["cars"])
        times_s, _, delays = zip(*cars, strict=True)
        panel.scatter(times_s, delays, s=6, alpha=0.6, label=f"priority {row['priority']}")
        if row["priority"] == "given":
            chosen = _urgent(len(cars), row["one_in"])
            stars = ([values[n] for n in chosen] for values in (times_s, delays))
            panel.scatter(*stars, s=90, marker="*", color="black", zorder=3, label="with priority")
        panel.legend(fontsize="small")
    tables = (
        Table("gain", "The chosen cars against the others", gain),
        Table("recovery", "Mean delay of the ordinary cars, by when they arrive", recovery),
        Table("safety", "Safety", [common.safety_columns(where(rows, priority="given"))]),
    )
    notes = (
        "Cars are chosen at even counts, from 10% to 60% of the arrivals. Each seed runs both "
        "with and without priority for those cars. The last two periods are a fifth each.",
        f"The goal is a ratio under {_GOAL:.2f}, and no rise left in the last period.",
        "A car outside the zone cannot pass the queue of its lane, whatever its priority.",
    )
    return Findings(tables, figure, notes)


PRIORITY = Study(
    "priority",
    "The delay of vehicles with priority at 1,200 veh/h per lane, and how the queues recover.",
    _cases,
    _findings,
)
