"""What the report's scripts draw, thinned so that the page stays small however long the run."""

from __future__ import annotations

import base64
import math
from collections import Counter
from typing import Any

import numpy as np

from hrcs_analysis.audit import Kind
from hrcs_analysis.collect.status import Diary
from hrcs_analysis.metrics import plain
from hrcs_analysis.roads import site_outline
from hrcs_analysis.run import Run
from hrcs_analysis.trace import Trace
from hrcs_core.junction import Junction
from hrcs_core.records import Floats

MAX_SAMPLES = 350_000  # at 24 bytes each
MAX_POINTS = 1_500  # in a chart of the whole run
MAX_EVENTS = 20_000
_MAX_VIOLATIONS = 2_000
_MAX_REASON_LENGTH = 140
_UNKNOWN = 0xFFFF
_ROUTINE_EVENTS = ("held", "commitment")
_SAMPLE_COLUMNS = ("share", "s", "v", "force", "x", "y", "heading", "nominal", "margin")


def origin_s(run: Run) -> int:
    """What the report takes off every time, since a wall clock's ten digits help nobody."""
    on_wall_clock = run.traces and run.traces[0].source != "truth"
    return math.floor(run.traces[0].time_s[0]) if on_wall_clock else 0


def report_data(run: Run) -> dict[str, Any]:
    """Everything but the verdict and its tables. Positions on the map are from the centre."""
    total = sum(len(trace.time_s) for trace in run.traces)
    stride = max(1, math.ceil(total / MAX_SAMPLES))
    samples = [
        _samples(trace, diary, stride, run.junction)
        for trace, diary in zip(run.traces, run.diaries, strict=True)
    ]
    columns = np.concatenate([np.empty((len(_SAMPLE_COLUMNS), 0)), *samples], axis=1)
    rules, solves = run.settings.rules, run.solves
    worst = _worst_of_each_stretch(solves.time_s, solves.solve_ms / solves.budget_ms)
    return dict(
        plain(
            {
                "origin": origin_s(run),
                "stride": stride,
                "samples": dict(zip(_SAMPLE_COLUMNS, map(_packed, columns), strict=True)),
                "cars": _cars(run, [part.shape[1] for part in samples]),
                "site": site_outline(run.junction, {trace.route for trace in run.traces}),
                "speedLimits": _speed_limits(run),
                "forceLimits": {
                    trace.type_name: [-trace.model.max_brake_force_n, trace.model.max_drive_force_n]
                    for trace in run.traces
                    if trace.model
                },
                "gaps": {
                    "headway": _gaps(run, rules.headway_s, Kind.HEADWAY),
                    "distance": _gaps(run, rules.standstill_gap_m, Kind.STANDSTILL_GAP),
                    "crossing": _gaps(run, 0.0, Kind.MERGING_ZONE, Kind.CROSSING_GAP),
                },
                "solves": {name: values[worst].tolist() for name, values in vars(solves).items()},
                "periodMs": 1e3 / run.settings.control.rate_hz,
                "violations": [
                    [found.time_s, *found.vehicles] for found in run.violations[:_MAX_VIOLATIONS]
                ],
                "events": _events(run),
                "eventCount": len(run.events),
            }
        )
    )


def _samples(trace: Trace, diary: Diary, stride: int, junction: Junction) -> Floats:
    time_s, force_n = trace.time_s, np.nan_to_num(trace.force_n)
    # Thinning must not hide an extreme.
    extremes = [f(values) for values in (trace.speed_mps, force_n) for f in (np.argmin, np.argmax)]
    kept = np.unique([*range(0, len(time_s), stride), len(time_s) - 1, *extremes])
    nominal = margin = np.full(len(kept), np.nan)
    ticks = diary.ticks
    if len(ticks["stamp_s"]):
        ticks_s, promised = trace.true_time(ticks["stamp_s"]), ticks["tracking"] > 0
        nominal, margin = (
            np.interp(time_s[kept], ticks_s, np.where(promised, ticks[name], np.nan))
            for name in ("nominal_speed_mps", "margin_mps")
        )
    return np.stack(
        (
            (time_s[kept] - time_s[0]) / max(time_s[-1] - time_s[0], 1e-9),
            trace.position_m[kept],
            trace.speed_mps[kept],
            trace.force_n[kept],
            trace.x_m[kept] - junction.centre[0],
            trace.y_m[kept] - junction.centre[1],
            np.unwrap(trace.heading_rad)[kept],
            nominal,
            margin,
        )
    )


def _packed(values: Floats) -> dict[str, Any]:
    """Sixteen bits a value, evenly from the least to the greatest, as base 64."""
    known = np.abs(values) < 1e12
    low, high = (values[known].min(), values[known].max()) if known.any() else (0.0, 0.0)
    codes = np.full(len(values), _UNKNOWN, dtype="<u2")
    codes[known] = np.rint((values[known] - low) / max(high - low, 1e-9) * (_UNKNOWN - 1))
    return {"low": low, "high": high, "codes": base64.b64encode(codes.tobytes()).decode()}


def _cars(run: Run, counts: list[int]) -> dict[str, list[Any]]:
    traces, cars = run.traces, run.cars
    committed: dict[str, float] = {}
    for event in run.events:
        if event.kind == "commitment":
            committed.setdefault(event.vehicle, event.time_s)
    return {
        "name": [car.vehicle for car in cars],
        "approach": [car.approach for car in cars],
        "route": [car.route for car in cars],
        "type": [car.type for car in cars],
        "priority": [car.priority for car in cars],
        "length": [trace.length_m for trace in traces],
        "width": [trace.width_m for trace in traces],
        "start": [trace.time_s[0] for trace in traces],
        "end": [trace.time_s[-1] for trace in traces],
        "count": list(counts),
        "arrival": [car.arrival_s for car in cars],
        "committed": [committed.get(car.vehicle) for car in cars],
        "crossed": [car.junction_entry_s for car in cars],
        "delay": [car.delay_s for car in cars],
        "energy": [car.energy_kj for car in cars],
        "netEnergy": [car.net_energy_kj for car in cars],
    }


def _speed_limits(run: Run) -> list[dict[str, Any]]:
    """The limit along each route in use, for each length of vehicle on it."""
    limits = []
    for route, length_m in dict.fromkeys((trace.route, trace.length_m) for trace in run.traces):
        position_m = np.linspace(0.0, route.end_m(length_m), 2000)
        limit = route.speed_limit(position_m, length_m)
        steps = np.flatnonzero(np.diff(limit))
        kept = np.unique([0, *steps, *(steps + 1), len(limit) - 1])
        limits.append(
            {
                "route": route.name,
                "length": length_m,
                "s": position_m[kept].tolist(),
                "v": limit[kept].tolist(),
            }
        )
    return limits


def _gaps(run: Run, limit: float, *kinds: Kind) -> dict[str, Any]:
    gaps = [gap for gap in run.gaps if gap.kind in kinds]
    time_s, value = np.array([(gap.time_s, gap.value) for gap in gaps]).reshape(-1, 2).T
    kept = _worst_of_each_stretch(time_s, -value)
    return {
        "limit": limit,
        "time": time_s[kept].tolist(),
        "value": value[kept].tolist(),
        "pair": [gaps[index].vehicles for index in kept],
    }


def _worst_of_each_stretch(time_s: Floats, badness: Floats) -> list[int]:
    """At most `MAX_POINTS` indices: the worst of each run of neighbours in time."""
    if not len(time_s):
        return []
    stretches = np.array_split(np.argsort(time_s), min(len(time_s), MAX_POINTS))
    return [int(part[badness[part].argmax()]) for part in stretches]


def _events(run: Run) -> list[list[Any]]:
    """If there are too many, each car's later routine events are the first to go."""
    seen: Counter[str] = Counter()
    routine_before = []
    for event in run.events:
        routine = event.kind in _ROUTINE_EVENTS
        seen[event.vehicle] += routine
        routine_before.append(seen[event.vehicle] * routine)
    kept = np.sort(np.argsort(routine_before, kind="stable")[:MAX_EVENTS])
    return [
        [round(event.time_s, 2), event.vehicle, event.kind, event.reason[:_MAX_REASON_LENGTH]]
        for event in (run.events[index] for index in kept)
    ]
