"""What happened and why, from changes in statuses and rosters."""

from __future__ import annotations

import math
import re
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from hrcs_analysis.trace import Trace
from hrcs_core.records import (
    Announcement,
    Cause,
    OperatorWord,
    Refusal,
    Registration,
    Request,
    Roster,
    RosterUpdate,
    State,
    Status,
    Truth,
)

_MAX_REASONS_PER_CROSSING = 12  # a reason that flickers must not bury the rest
_REMEMBERED_S = 1.0  # a reason may name a car that has just left
_FIGURE = re.compile(r"\d+\.\d+")
_WORD = re.compile(r"(\w+)")
_STATE_EVENTS = {
    State.COMMITTED: "commitment",
    State.FAULT: "fault",
    State.EMERGENCY: "emergency",
    State.DISABLED: "disabled",
    State.PAUSED: "paused",
}
_OVERRIDE_EVENTS = {
    Cause.DRIVER: ("driver_override", "its driver stops it, or wants less speed"),
    Cause.WATCHDOG: ("bridge_braking", "commands are overdue, so its bridge brakes"),
}


@dataclass(frozen=True)
class Event:
    """Something that a car or the coordinator did."""

    time_s: float
    vehicle: str
    kind: str
    reason: str


class EventLog:
    """Keeps the changes, and nothing of the ticks in between."""

    def __init__(self) -> None:
        self._events: list[Event] = []
        self._reasons: Counter[str] = Counter()
        self._epoch: int | None = None
        self._reported: set[tuple[object, ...]] = set()
        self._injected: dict[str, str] = {}
        self._word = OperatorWord()

    def by_crossing(self, traces: Sequence[Trace], epoch_s: float) -> list[Event]:
        """The events, each named for the crossing that its controller was in or about to begin."""
        crossings: dict[str, list[Trace]] = defaultdict(list)
        ends_s: dict[str, list[float]] = defaultdict(list)
        for trace in traces:
            crossings[trace.vehicle_id].append(trace)
            ends_s[trace.vehicle_id].append(float(trace.time_s[-1] + trace.clock_offset_s[-1]))

        def name(vehicle_id: str, time_s: float, or_last: bool = False) -> str:
            own = crossings.get(vehicle_id, [])
            index = bisect_right(ends_s.get(vehicle_id, []), time_s - 1e-6)
            if index < len(own):
                return own[index].vehicle
            return own[-1].vehicle if own and or_last else vehicle_id

        named = []
        for event in self._events:
            if not math.isfinite(event.time_s):
                continue
            reason = event.reason
            if traces and traces[0].source == "truth":
                # A simulation reuses its controllers, so their ids would tell a reader nothing.
                words = _WORD.split(reason)
                reason = "".join(name(word, event.time_s - _REMEMBERED_S, True) for word in words)
            # A node's last tick comes just after the last fix of its trace.
            last_word = event.kind in ("node_died", "bridge_braking")
            vehicle = name(event.vehicle, event.time_s - last_word * _REMEMBERED_S, last_word)
            named.append(Event(event.time_s - epoch_s, vehicle, event.kind, reason))
        return named

    def add_status(self, status: Status, last: Status | None) -> None:
        if last is None or last.boot != status.boot:
            if last is not None:
                self._add(status, "restart", "the vehicle node started again")
            if status.state in _STATE_EVENTS and status.state != State.DISABLED:
                self._add(status, _STATE_EVENTS[status.state], status.reason)
            return
        before = len(self._events)
        if status.state != last.state:
            self._change_of_state(status, last)
        if status.override.cause and status.override.cause != last.override.cause:
            self._add(status, *_OVERRIDE_EVENTS[status.override.cause])
        if status.supervisor_active and not last.supervisor_active:
            self._add(status, "supervisor", status.reason)
        if status.tube_exits > last.tube_exits:
            self._add(status, "tube_exit", status.reason or "the estimate left the tube")
        if status.reason != last.reason and status.reason and len(self._events) == before:
            self._change_of_reason(status, last)

    def add_node_end(self, last: Status) -> None:
        """The last status of a node that was outlived by the recording."""
        if last.request != Request.SHUT_DOWN:
            where = f"at {last.position_m:.1f} m and {last.speed_mps:.1f} m/s"
            self._add(last, "node_died", f"its last status was {last.state.name}, {where}")

    def add_truth(self, truth: Truth) -> None:
        for car in truth.vehicles:
            if car.fault != self._injected.get(car.vehicle, ""):
                self._injected[car.vehicle] = car.fault
                what = f"{car.fault} begins" if car.fault else "the fault is over"
                now_s = truth.stamp_s + car.clock_offset_s
                self._events.append(Event(now_s, car.vehicle_id, "injected", what))

    def add_announcement(self, said: Announcement, now_s: float) -> None:
        if said.from_bridge:
            self.add_bridge_braking(said.registration, now_s)

    def add_bridge_braking(self, car: Registration, now_s: float) -> None:
        reason = "its controller is silent, so its bridge brakes and announces the stop"
        braking = Event(now_s, car.vehicle_id, "bridge_braking", reason)
        self._once((car.vehicle_id, car.boot, car.crossing, "bridge"), braking)

    def _change_of_state(self, status: Status, last: Status) -> None:
        self._reasons.pop(status.vehicle_id, None)
        if status.state in _STATE_EVENTS:
            where = f"at {status.position_m:.1f} m and {status.speed_mps:.1f} m/s"
            self._add(status, _STATE_EVENTS[status.state], f"{status.reason}, {where}".lstrip(", "))
        elif last.state in (State.DISABLED, State.FAULT, State.EMERGENCY):
            self._add(status, "enabled", status.reason)
        elif last.state == State.PAUSED:
            self._add(status, "resumed", status.reason)
        elif status.reason:
            self._add(status, "held", status.reason)

    def _change_of_reason(self, status: Status, last: Status) -> None:
        if _FIGURE.sub("", status.reason) == _FIGURE.sub("", last.reason):
            return
        self._reasons[status.vehicle_id] += 1
        if self._reasons[status.vehicle_id] <= _MAX_REASONS_PER_CROSSING:
            self._add(status, "held", status.reason)

    def _add(self, status: Status, kind: str, reason: str) -> None:
        self._events.append(Event(status.stamp_s, status.vehicle_id, kind, reason))

    def add_roster(self, roster: Roster) -> None:
        now_s = roster.stamp_s
        self.add_header(roster)
        for refusal in roster.refusals:
            self.add_refusal(refusal, now_s)
        for entry in roster.entries:
            self.add_announcement(entry.announcement, now_s)
            if entry.lapsed:
                self.add_lapse(entry.announcement.registration, now_s)

    def add_header(self, sent: Roster | RosterUpdate) -> None:
        """What a roster and each of its updates say alike: the epoch, and the operator's word."""
        now_s, word, last = sent.stamp_s, sent.word, self._word
        if self._epoch is None:
            self._epoch = sent.epoch
        elif sent.epoch != self._epoch:
            restart = Event(now_s, "coordinator", "restart", "the coordinator started again")
            self._once((sent.epoch,), restart)
        if word.serial > last.serial:
            self._word = word
            if (word.hold, word.stop) != (last.hold, last.stop):
                order = "stop" if word.stop else "hold" if word.hold else "resume"
                self._events.append(Event(now_s, "coordinator", "operator", order))
        for given in word.instructions:  # an update has only those to its own car
            whom = given.vehicle_id or "coordinator"
            order = given.request.name.lower() + ("" if given.vehicle_id else " all")
            self._once((given,), Event(now_s, whom, "operator", order))

    def add_refusal(self, refusal: Refusal, now_s: float) -> None:
        key = (refusal.vehicle_id, refusal.boot, _FIGURE.sub("", refusal.reason))
        self._once(key, Event(now_s, refusal.vehicle_id, "refused", refusal.reason))

    def add_lapse(self, car: Registration, now_s: float) -> None:
        lapse = Event(now_s, car.vehicle_id, "lapsed", "the coordinator no longer hears it")
        self._once((car.vehicle_id, car.boot, car.crossing), lapse)

    def _once(self, key: tuple[object, ...], event: Event) -> None:
        if key not in self._reported:
            self._reported.add(key)
            self._events.append(event)
