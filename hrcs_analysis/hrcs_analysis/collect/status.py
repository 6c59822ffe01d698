"""What one controller saw and did, tick by tick."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hrcs_analysis.collect.rows import Columns, Rows, between
from hrcs_analysis.trace import Trace
from hrcs_core.records import Floats, State, Status

_TICK_COLUMNS = (
    *("stamp_s", "tracking", "nominal_position_m", "nominal_speed_mps"),
    *("margin_m", "margin_mps", "drive_force_n", "brake_force_n", "roster_age_s"),
)
_FIX_COLUMNS = ("stamp_s", "x_m", "y_m", "heading_rad", "speed_mps", "age_s", "mission", "priority")
_COUNT_COLUMNS = ("stamp_s", "supervisor_interventions", "tube_exits", "plans", "solve_ms")
_TRACKING = (State.APPROACHING, State.COMMITTED)
_NAN = math.nan


@dataclass(frozen=True)
class Diary:
    """One controller's records, on its own clock."""

    ticks: Columns
    fixes: Columns  # `mission` is an index into `missions`
    counts: Columns  # by how much each counter rose, at the ticks where any did
    missions: tuple[tuple[str, str], ...]  # route and vehicle type

    def during(self, trace: Trace) -> Diary:
        """The part that belongs to one crossing."""
        start_s = float(trace.time_s[0] + trace.clock_offset_s[0]) - 1e-6
        end_s = float(trace.time_s[-1] + trace.clock_offset_s[-1]) + 1e-6
        ticks, fixes, counts = (
            between(columns, start_s, end_s) for columns in (self.ticks, self.fixes, self.counts)
        )
        return Diary(ticks, fixes, counts, self.missions)

    def commands(self, trace: Trace) -> Floats:
        """The wheel force that the controller asked for, in the form of `Trace.commands`."""
        force_n = self.ticks["drive_force_n"] - self.ticks["brake_force_n"]
        return np.stack((trace.true_time(self.ticks["stamp_s"]), force_n))


class StatusLog:
    """Collects the statuses of one vehicle id, across crossings and restarts."""

    def __init__(self, frame: str) -> None:
        self.last: Status | None = None
        self.foreign_frames: set[str] = set()
        self._frame = frame.lstrip("/")
        self._dropped_before = 0
        self._missions: dict[tuple[str, str], int] = {}
        self._ticks = Rows(_TICK_COLUMNS, single_precision=True)
        self._fixes = Rows(_FIX_COLUMNS)
        self._counts = Rows(_COUNT_COLUMNS)

    @property
    def dropped_messages(self) -> int:
        return self._dropped_before + (self.last.dropped_messages if self.last else 0)

    def add(self, status: Status) -> None:
        command, now_s = status.command, status.stamp_s
        active = command.active
        self._ticks.add(
            now_s,
            active and status.state in _TRACKING and not status.override.cause,
            status.nominal_position_m,
            status.nominal_speed_mps,
            status.margins.position_m,
            status.margins.speed_mps,
            command.drive_force_n if active else _NAN,
            command.brake_force_n if active else _NAN,
            status.roster_age_s,
        )
        missions = self._missions
        for fix in status.fixes:
            if fix.frame.lstrip("/") != self._frame:
                self.foreign_frames.add(fix.frame)
                continue
            mission = missions.setdefault((status.route, status.vehicle_type), len(missions))
            age_s = now_s - fix.stamp_s
            self._fixes.add(
                fix.stamp_s,
                fix.x_m,
                fix.y_m,
                fix.heading_rad,
                fix.speed_mps,
                age_s,
                mission,
                status.priority,
            )
        self._count(status)
        self.last = status

    def _count(self, status: Status) -> None:
        last = self.last
        interventions, exits, plans = (
            status.supervisor_interventions,
            status.tube_exits,
            status.plans,
        )
        if last is not None and last.boot != status.boot:
            self._dropped_before += last.dropped_messages
        # The counters start again with each crossing, and mean nothing outside one.
        elif last is not None and status.crossing in (0, last.crossing):
            interventions -= last.supervisor_interventions
            exits -= last.tube_exits
            plans -= last.plans
        if interventions > 0 or exits > 0 or plans > 0 or status.solve_ms:
            rises = max(interventions, 0), max(exits, 0), max(plans, 0)
            self._counts.add(status.stamp_s, *rises, status.solve_ms)

    def diary(self) -> Diary:
        ticks, _ = self._ticks.take()
        fixes, _ = self._fixes.take(finite=len(_FIX_COLUMNS))
        counts, _ = self._counts.take(finite=len(_COUNT_COLUMNS))
        return Diary(ticks, fixes, counts, tuple(self._missions))
