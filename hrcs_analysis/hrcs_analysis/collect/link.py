"""What a car's own bag shows of the rest of the site, from the roster updates that it was sent.

They give every change in another car's standing, but its position only while this car watches it.
A line drawn through such positions could hide a violation or invent one, so they make no trace.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from hrcs_analysis.collect.events import EventLog
from hrcs_analysis.trace import Trace
from hrcs_core.records import Phase, Refusal, Registration, RosterUpdate


class LinkLog:
    def __init__(self, events: EventLog) -> None:
        self._events = events
        self._registrations: dict[tuple[int, int], Registration] = {}  # by epoch and number
        self._drove: set[str] = set()

    def add(self, update: RosterUpdate) -> None:
        events, now_s = self._events, update.stamp_s
        events.add_header(update)
        if update.refusal:
            events.add_refusal(Refusal(update.vehicle_id, update.boot, update.refusal), now_s)
        for who in update.registrations:
            self._registrations[update.epoch, who.car] = who.registration
        for standing in update.standings:
            if (car := self._registrations.get((update.epoch, standing.car))) is None:
                continue
            if standing.phase != Phase.WAITING and car.vehicle_id != update.vehicle_id:
                self._drove.add(car.vehicle_id)
            if standing.from_bridge:
                events.add_bridge_braking(car, now_s)
            if standing.lapsed:
                events.add_lapse(car, now_s)

    def unjudged(self, traces: Sequence[Trace], note: Callable[[str], None]) -> int:
        """How many cars drove at the site and have no trace. Each gets a note."""
        names = sorted(self._drove - {trace.vehicle_id for trace in traces})
        for name in names:
            note(
                f"{name} was not judged: another car's bag holds too little of it."
                " Add its own bag, or the coordinator's."
            )
        return len(names)
