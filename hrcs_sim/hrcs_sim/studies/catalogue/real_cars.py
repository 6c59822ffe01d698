"""Slow, noisy and uncertain cars: which may drive, whether they keep their tube, and the cost."""

from __future__ import annotations

from dataclasses import astuple, replace
from itertools import product
from random import Random

from hrcs_core.errors import InputError
from hrcs_core.settings import Settings, override, settings_from_yaml, settings_to_yaml
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.studies import figures
from hrcs_sim.studies.cases import Case, Metrics, Options, make_case
from hrcs_sim.studies.catalogue.common import RATE, lasting, safety_columns
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.measures import simulation
from hrcs_sim.studies.statistics import Rows, grouped, mean, total, where
from hrcs_vehicle.control.gains import with_tunings
from hrcs_vehicle.safety.drivability import check_car, check_drivable

_CAR = "vehicle_types.car."
_GRID: dict[str, tuple[float, ...]] = {
    f"{_CAR}dead_time_s": (0.1, 0.2, 0.3, 0.4, 0.5),
    f"{_CAR}lag_s": (0.2, 0.3, 0.4, 0.5),
    "odometry.rate_hz": (10.0,),
    "odometry.max_delay_s": (0.05, 0.1),
    "noise.position_m": (0.1, 0.3, 0.5),
    "noise.disturbance_mps2": (0.1, 0.3, 0.5),
}
_MAY_GO = {"right": "every way", "left": "straight on or left", "straight": "straight on"}
_RANGES: dict[str, tuple[float, ...]] = {
    f"{_CAR}lag_tolerance_s": (0.05, 0.1),
    f"{_CAR}dead_time_tolerance_s": (0.025, 0.05),
    f"{_CAR}mass_tolerance": (0.05, 0.1),
    f"{_CAR}max_brake_jerk_mps3": (0.0, 0.0, 5.0, 10.0),
}
_HARSH = {
    "noise.mode": "extreme",
    "plant.mismatch": "extreme",
    "protocol.max_commitment_s": 45.0,  # these cars are slow through a tight turn
}
# The first car stops, in the second one's lane or across its way.
_STOPS = {
    "at the line": ("flow", "radio_silence car 1 at 5m for 20s"),
    "at the line, fail_safe": ("fail_safe", "radio_silence car 1 at 5m for 20s"),
    "full braking, fail_safe": ("fail_safe", "emergency_stop car 1 at 60m for 1s"),
}
_ARMS = ("north", "east", "south", "west")
_GRADES = (0.03, 0.06)
_RUNS_A_CAR = 10
_DRAWS = 30
_TYPICAL = dict(zip(_GRID, (0.2, 0.3, 10.0, 0.05, 0.2, 0.3), strict=True))
_COMPARED: dict[str, dict[str, object]] = {
    "default": {},
    "default, with fixed gains": {
        f"{_CAR}{kind}_tuning": (1.0, 2.2, 8.0, 30.0, 6.5) for kind in ("straight", "turning")
    },
    "typical": {**_TYPICAL},
    "typical, with ranges": {
        **_TYPICAL,
        **{key: values[0] for key, values in _RANGES.items()},
        "plant.mismatch": "extreme",
    },
}


def in_the_tube(case: Case) -> Metrics:
    """A run in which leaving the tube counts as a failure."""
    metrics = simulation(case)
    if metrics["tube_exits"] and not metrics["unsafe"]:
        metrics["unsafe"] = f"{metrics['tube_exits']} exits from the tube"
    return metrics


def tightest_turn(case: Case) -> Metrics:
    """One car takes the slowest of its lane's routes that `hrcs check` allows it."""
    try:
        refusals = check_car(settings_from_yaml(case.settings_yaml))
    except InputError:
        return {"may_go": "nowhere", "unsafe": ""}
    movement = next(each for each in _MAY_GO if f"north_{each}" not in refusals)
    arrivals = {"arrivals": [astuple(Arrival(0.0, "north", movement))]}
    return in_the_tube(replace(case, arguments=arrivals)) | {"may_go": _MAY_GO[movement]}


def _grid_cases(options: Options, config: str) -> list[Case]:
    cells = [dict(zip(_GRID, cell, strict=True)) for cell in product(*_GRID.values())]
    cases = []
    for index, cell in enumerate(cells[:: 179 if options.quick else 1], options.first_seed):
        settings = options.settings(config, {"noise.mode": "extreme"}, cell)
        labels = {"part": "grid", **{key.rpartition(".")[2]: value for key, value in cell.items()}}
        cases.append(Case(tightest_turn, settings_to_yaml(settings), index, labels=labels))
    return cases


def _drawn_car(options: Options, config: str, number: int) -> tuple[Settings, int]:
    """A car of the grid, with ranges and on slopes, and how many were refused before it."""
    random = Random(number)
    for refused in range(_DRAWS):
        drawn: dict[str, object] = {
            key: values[int(random.random() * len(values))]
            for key, values in (_GRID | _RANGES).items()
        }
        grade = _GRADES[number % len(_GRADES)]
        drawn["junction.grades"] = (grade, -grade / 2, -grade, 0.0)
        settings = options.settings(config, _HARSH, drawn)
        try:
            check_drivable(settings)
        except InputError as error:
            refusal = error
        else:
            return with_tunings(settings, ["car"]), refused
    raise refusal


def _pair(seed: int) -> list[tuple[object, ...]]:
    """Two cars, on arms that run uphill, downhill or level."""
    random = Random(seed).random
    arm = int(4 * random())
    arms = (_ARMS[arm], _ARMS[(arm + (random() < 0.5)) % 4])
    return [
        astuple(Arrival(2.0 * index, approach, list(_MAY_GO)[int(3 * random())]))
        for index, approach in enumerate(arms)
    ]


def _stress_cases(options: Options, config: str) -> list[Case]:
    cases, drawn = [], {}
    for seed in options.seed_range(500, quick=3):
        number, refused = seed // _RUNS_A_CAR, 0
        if number not in drawn:
            drawn[number], refused = _drawn_car(options, config, number)
        stop = list(_STOPS)[seed % len(_STOPS)]
        changes = dict(zip(("protocol.assurance", "faults.script"), _STOPS[stop], strict=True))
        labels = {"part": "stress", "stop": stop, "car": number, "refused_before": refused}
        settings = override(drawn[number], changes)
        cases.append(make_case(in_the_tube, settings, seed, labels, arrivals=_pair(seed)))
    return cases


def _cases(options: Options) -> list[Case]:
    (config,) = options.configs("default")
    cases = _grid_cases(options, config) + _stress_cases(options, config)
    seeds = options.seed_range(2, quick=1)[:2]
    for (car, changes), rate, seed in product(_COMPARED.items(), (400, 800), seeds):
        settings = options.settings(config, lasting(options, 60.0, 10.0), {**changes, RATE: rate})
        labels = {"part": "delay", "car": car, "rate": rate}
        cases.append(make_case(simulation, settings, seed, labels))
    return cases


def _findings(rows: Rows) -> Findings:
    grid, stress = where(rows, part="grid"), where(rows, part="stress")
    driving = where(grid, may_go=_MAY_GO["right"])
    by_outcome = [
        {"May go": key, "Share, %": 100 * len(group) / len(grid)}
        | ({"Runs": len(group)} if key == "nowhere" else dict(safety_columns(group)))
        for (key,), group in sorted(grouped(grid, "may_go").items())
    ]
    by_stop = [
        {"Stop": stop, **safety_columns(group)}
        | {"Exits that the controller saw": total(group, "controller_tube_exits")}
        for (stop,), group in [*grouped(stress, "stop").items(), (("all",), list(stress))]
    ]
    delays = [
        {"Car": car, "veh/h per lane": rate, "Mean delay, s": mean(group, "mean_delay_s")}
        | dict(safety_columns(group))
        for (car, rate), group in grouped(where(rows, part="delay"), "car", "rate").items()
    ]
    figure, (panel,) = figures.panels(("Dead time, s", "Delay of a lone right turn, s"))
    for (disturbance,), group in grouped(driving, "disturbance_mps2").items():
        figures.curve_of(panel, group, "dead_time_s", "mean_delay_s", f"{disturbance:g} m/s2")
    panel.legend(title="Disturbance", fontsize="small")
    tables = (
        Table("grid", "The grid: one car takes its tightest turn, in extreme noise", by_outcome),
        Table("stress", "Extreme noise and mismatch, with stops and slopes", by_stop),
        Table("delay", "What a typical car costs", delays),
    )
    note = (
        f"The second table has {len(grouped(stress, 'car'))} kinds of car. "
        f"Another {total(stress, 'refused_before')} were drawn, and refused at start-up."
    )
    return Findings(tables, figure, [note])


REAL_CARS = Study(
    "real-cars",
    "A grid of slow and noisy cars; mismatch, stops and slopes; and the delay of a typical car.",
    _cases,
    _findings,
)
