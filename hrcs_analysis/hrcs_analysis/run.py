"""From a stream of records to a judged run. Simulations and `hrcs analyze` share this path."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from hrcs_analysis import metrics, wording
from hrcs_analysis.audit import Findings, Gap, Violation, audit
from hrcs_analysis.audit.vanishing import SILENCE_S, NodeEnd, find_vanished
from hrcs_analysis.bounds import Observer
from hrcs_analysis.cars import Car, describe
from hrcs_analysis.collect.announced import AnnouncedLog
from hrcs_analysis.collect.events import Event, EventLog
from hrcs_analysis.collect.link import LinkLog
from hrcs_analysis.collect.odometry import odometry_traces
from hrcs_analysis.collect.status import Diary, StatusLog
from hrcs_analysis.collect.truth import TruthLog
from hrcs_analysis.ending import Ending, outcome_of
from hrcs_analysis.trace import Trace
from hrcs_analysis.tracking import tracking_of
from hrcs_core.errors import InputError
from hrcs_core.junction import Junction, build_junction
from hrcs_core.records import (
    SIMULATION_EPOCH_S,
    Announcement,
    Floats,
    Request,
    Roster,
    RosterUpdate,
    RunInfo,
    Status,
    Truth,
)
from hrcs_core.settings import Settings, settings_from_yaml

_MAX_NOTES = 200
_FAULT_EVENTS = ("fault", "emergency", "node_died")


@dataclass(frozen=True, eq=False)
class Run:
    """A judged run. `traces`, `diaries` and `cars` have one item for each crossing, in step."""

    settings: Settings
    junction: Junction
    summary: dict[str, Any]
    violations: Sequence[Violation]  # with no simulated truth, some may not be `certain`
    gaps: Sequence[Gap]
    traces: Sequence[Trace]
    diaries: Sequence[Diary]
    cars: Sequence[Car]
    events: Sequence[Event]
    solves: metrics.Solves

    @property
    def safe(self) -> bool:
        """There were cars, none vanished, no rule was certainly broken, and all finished."""
        return bool(self.summary["safe"])

    @property
    def timing(self) -> dict[str, Any]:
        """Figures of wall time. They stay out of the summary, which a seed alone decides."""
        return dict(metrics.plain(metrics.solve_figures(self.solves)))


class RunCollector:
    """Takes records in time order, keeps their numbers, and judges them once at the end."""

    def __init__(self, settings: Settings, info: RunInfo | None = None) -> None:
        self._settings = settings
        self._junction = build_junction(settings)
        self._infos: dict[str, RunInfo] = {}
        self._truth = TruthLog()
        self._statuses: dict[str, StatusLog] = {}
        self._announced = AnnouncedLog()
        self._events = EventLog()
        self._link = LinkLog(self._events)
        self._node_ends: list[Status] = []
        self._until_s = -math.inf  # the latest stamp
        self._notes: dict[str, None] = {}
        self._run: Run | None = None
        if info is not None:
            self.add(info)

    def add(self, record: Truth | Status | Announcement | Roster | RosterUpdate | RunInfo) -> None:
        if isinstance(record, RunInfo):
            self._infos[record.source] = record
            return
        # With a truth, its stamps alone count: a car's clock may be wrong.
        trusted = isinstance(record, Truth) or not self._truth.seen
        if trusted and self._until_s < record.stamp_s < 1e12:
            self._until_s = record.stamp_s
        if isinstance(record, Status):
            self._add_status(record)
        elif isinstance(record, Truth):
            self._truth.add(record)
            self._events.add_truth(record)
        elif isinstance(record, Announcement):
            if not self._truth.seen:
                self._announced.add(record)
                self._events.add_announcement(record, record.stamp_s)
        elif isinstance(record, Roster):
            self._events.add_roster(record)
            if not self._truth.seen:
                for entry in record.entries:
                    self._announced.add(entry.announcement)
        elif isinstance(record, RosterUpdate):
            self._link.add(record)

    def note(self, text: str) -> None:
        """Add a warning for whoever reads the summary or the report."""
        if len(self._notes) < _MAX_NOTES:
            self._notes[text] = None
        else:
            self._notes["Further notes were left out."] = None

    def finish(self) -> Run:
        """Judge the run. Records that are added later do not count."""
        if self._run is None:
            self._run = self._judge()
        return self._run

    def _add_status(self, status: Status) -> None:
        log = self._statuses.get(status.vehicle_id)
        if log is None:
            log = self._statuses[status.vehicle_id] = StatusLog(self._settings.junction.frame)
        last = log.last
        if last is not None and last.boot == status.boot and status.tick <= last.tick:
            return  # a repeat, as when two bags recorded the same car
        if last is not None and last.boot != status.boot:
            self._node_ends.append(last)
            self._events.add_node_end(last)
        self._events.add_status(status, last)
        log.add(status)

    def _judge(self) -> Run:
        whole = {name: log.diary() for name, log in self._statuses.items()}
        own = {name: self._settings_of(name) for name in whole}
        traces = sorted(self._traces(whole, own), key=lambda trace: trace.time_s[0])
        blank = StatusLog("").diary()
        diaries = [whole.get(trace.vehicle_id, blank).during(trace) for trace in traces]
        traces = [
            replace(trace, commands=np.hstack((trace.commands, diary.commands(trace))))
            for trace, diary in zip(traces, diaries, strict=True)
        ]
        findings = audit(traces, self._settings)
        findings.vanished = find_vanished(traces, self._close_nodes(own), self._until_s)
        blamed = Counter(
            n for found in findings.violations if found.certain for n in found.vehicles
        )
        events = self._events.by_crossing(traces, SIMULATION_EPOCH_S * self._truth.seen)
        for gone in findings.vanished:
            events.append(Event(gone.time_s, gone.vehicle, "vanished", wording.fate(asdict(gone))))
        observer, cars, solves = Observer(), [], [np.empty((3, 0))]
        for trace, diary in zip(traces, diaries, strict=True):
            settings = own.get(trace.vehicle_id, self._settings)
            tracking = tracking_of(trace, diary)
            observer.add(trace, diary, tracking, settings)
            cars.append(describe(trace, diary, len(tracking.exits_s), blamed[trace.vehicle]))
            solves.append(_solves(trace, diary, settings.planner.step_m))
            for time_s in tracking.exits_s.tolist():
                events.append(Event(time_s, trace.vehicle, "tube_exit", "the audit saw it leave"))
        events.sort(key=lambda event: (round(event.time_s, 6), event.vehicle))
        timed = metrics.Solves(*np.concatenate(solves, axis=1))
        summary = {
            **self._counts(traces, cars, findings),
            **metrics.safety_figures(findings),
            **metrics.traffic_figures(cars),
            **metrics.comfort_figures([trace.in_zone for trace in traces if trace.in_zone]),
            "faults": sum(event.kind in _FAULT_EVENTS for event in events),
            "dropped_messages": sum(log.dropped_messages for log in self._statuses.values()),
            "duration_s": _duration_s(traces),
            **metrics.evidence_figures(traces),
            "observed": {name: asdict(seen) for name, seen in observer.observations().items()},
            "first_violations": metrics.listed(findings.violations),
            "notes": list(self._notes),
        }
        return Run(
            self._settings,
            self._junction,
            metrics.plain({"verdict": wording.verdict(summary), **summary}),
            findings.violations,
            findings.gaps,
            traces,
            diaries,
            cars,
            events,
            timed,
        )

    def _close_nodes(self, own: Mapping[str, Settings]) -> dict[str, list[NodeEnd]]:
        """Note the nodes that fell silent in a crossing, and give each end that set brakes on."""
        lasts = [log.last for log in self._statuses.values() if log.last is not None]
        for last in lasts:
            if last.crossing and last.stamp_s + SILENCE_S < self._until_s:
                self._events.add_node_end(last)
        ends = defaultdict(list)
        for last in (*self._node_ends, *lasts):
            if last.command.active:
                end = NodeEnd(last.stamp_s, last.request == Request.SHUT_DOWN, own[last.vehicle_id])
                ends[last.vehicle_id].append(end)
        return ends

    def _counts(
        self, traces: Sequence[Trace], cars: Sequence[Car], findings: Findings
    ) -> dict[str, Any]:
        listed = [info.vehicles for info in self._infos.values()] if self._truth.seen else []
        unjudged = 0 if self._truth.seen else self._link.unjudged(traces, self.note)
        vehicles = max([len(cars) + unjudged, self._truth.arrived, *listed])
        finished = sum(car.finished for car in cars)
        simulator = self._infos.get("simulator")
        truth = self._truth
        end_s = self._until_s - SIMULATION_EPOCH_S * truth.seen
        to_come = vehicles - truth.arrived if truth.seen else 0
        ending = Ending(end_s, truth.idle_s, truth.waiting, to_come)
        outcome = outcome_of(traces, findings, ending, self._settings.traffic.stall_s)
        if outcome in ("safe", "nothing") and finished < vehicles:
            outcome = "incomplete"  # a vehicle could not be judged, and a note says why
        return {
            "safe": outcome == "safe",
            "outcome": outcome,
            "seed": simulator.seed if simulator else None,
            "vehicles": vehicles,
            "finished": finished,
        }

    def _traces(self, diaries: Mapping[str, Diary], own: Mapping[str, Settings]) -> list[Trace]:
        if self._truth.seen:
            return list(self._truth.traces(self._settings, self._junction, self.note))
        traces = []
        for name, diary in diaries.items():
            for frame in sorted(self._statuses[name].foreign_frames):
                self.note(f"{name}: odometry in the frame '{frame}' was left out.")
            traces += odometry_traces(name, diary, own[name], self._junction, self.note)
        return traces + list(self._announced.traces(self._junction, traces, self.note))

    def _settings_of(self, vehicle_id: str) -> Settings:
        """A real car has its own bounds, type and odometry, and records them itself."""
        info = self._infos.get(vehicle_id)
        if info is None:
            return self._settings
        try:
            settings = settings_from_yaml(info.settings_yaml, f"settings of {vehicle_id}")
            site = build_junction(settings).fingerprint
            if site != self._junction.fingerprint and not self._truth.seen:
                self.note(f"{vehicle_id} had another site file than the one that it is judged by.")
        except InputError as error:
            self.note(f"{error}. The run's own settings were used instead.")
            return self._settings
        return settings


def _solves(trace: Trace, diary: Diary, step_m: float) -> Floats:
    timed = diary.counts["solve_ms"] > 0
    time_s = trace.true_time(diary.counts["stamp_s"][timed])
    speed_mps = np.maximum(np.interp(time_s, trace.time_s, trace.speed_mps), 1e-3)
    return np.stack((time_s, diary.counts["solve_ms"][timed], 1e3 * step_m / speed_mps))


def _duration_s(traces: Sequence[Trace]) -> float:
    if not traces:
        return 0.0
    return float(max(trace.time_s[-1] for trace in traces) - traces[0].time_s[0])
