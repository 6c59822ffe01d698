"""Runs one controller for each start of each vehicle node in a bag."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import TypeVar

from hrcs_analysis.bags.recording import SIMULATOR, Recording
from hrcs_analysis.bags.storage import listing, printable
from hrcs_analysis.replay.inputs import Rosters, Updates, in_tick_order
from hrcs_analysis.replay.result import CarReplay, Replay
from hrcs_core import __version__, topics
from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.records import (
    Announcement,
    Inputs,
    RegistrationPart,
    Roster,
    RosterUpdate,
    RunInfo,
    Status,
)
from hrcs_core.settings import Settings, override
from hrcs_vehicle.controller import Controller
from hrcs_vehicle.coordination.schedulers import Scheduler

_INFO_GRACE_S = 1.0  # a latched message can reach a recorder after the node's first ticks
# A status holds every other input under the same name.
_RECORDED_INPUTS = [
    field.name for field in fields(Inputs) if field.name not in ("now_s", "roster", "updates")
]

_Registered = TypeVar("_Registered", Announcement, RegistrationPart)


def replay(
    bags: str | Path | Sequence[str | Path],
    vehicle_id: str | None = None,
    overrides: Sequence[str] = (),
    settings: Settings | None = None,
    scheduler: Scheduler | None = None,
) -> Replay:
    """Replay every car in the bags, or one, with its recorded settings and `KEY=VALUE` overrides.

    This is open loop: the recorded odometry and the other cars do not answer a changed command, and
    the car gets the roster updates that the recorded one asked for.
    `settings` stands in for those in the bag. A run that plugged in a `scheduler` needs it again.
    """
    with Recording(bags) as recording:
        recorded = _RecordedSettings(recording, settings)
        # With repeats, a car's own copy is found even if the bags' clocks are far apart.
        rosters = Rosters(recording.records((Roster,), repeats=True))
        sent = recording.records((RosterUpdate,), repeats=True)
        updates = Updates(each for each in sent if vehicle_id in (None, each[1].vehicle_id))
        cars: dict[tuple[str, int], _Car] = {}
        others: set[str] = set()
        for time_s, status in in_tick_order(recording.records((Status,))):
            if vehicle_id not in (None, status.vehicle_id):
                others.add(status.vehicle_id)
                continue
            key = (status.vehicle_id, status.boot)
            if key not in cars:
                cars[key] = _Car(status, recorded.of(key[0], time_s), overrides, scheduler)
            roster = rosters.named_by(status, time_s) if status.roster_sequence else None
            cars[key].tick(status, roster, updates.named_by(status, time_s))
        if others and not cars:
            names = listing([printable(name) for name in sorted(others)], 20)
            raise InputError(f"{recording.label}: no vehicle '{vehicle_id}'; it has {names}")
        if not cars:
            raise recording.refusal("no HRCS status to replay")
        deaf = [car.result for car in cars.values() if car.result.missing_updates]
        if deaf and not any(car.has_had_updates for car in cars.values()):
            topic = printable(topics.link(deaf[0].vehicle_id))
            raise recording.refusal(
                f"it has none of the {sum(car.missing_updates for car in deaf):,} roster updates"
                f" that its statuses name; record {topic} too, or start the node with record:="
            )
        notes = recorded.notes() + recording.problems()
    return Replay(tuple(car.result for car in cars.values()), tuple(notes))


class _RecordedSettings:
    """What each controller was started with."""

    def __init__(self, recording: Recording, given: Settings | None) -> None:
        self._recording = recording
        self._given = given
        self._infos: dict[str, list[tuple[float, RunInfo]]] = defaultdict(list)
        self._used: dict[RunInfo, Settings] = {}
        for time_s, info in recording.records((RunInfo,)):
            self._infos[info.source].append((time_s, info))

    def of(self, vehicle_id: str, started_s: float) -> Settings:
        if self._given is not None:
            return self._given
        infos = self._infos[vehicle_id] or self._infos[SIMULATOR]
        if not infos:
            raise self._recording.lacks_settings(f" for {printable(vehicle_id)}")
        earlier = [info for time_s, info in infos if time_s <= started_s + _INFO_GRACE_S]
        info = earlier[-1] if earlier else infos[0][1]
        if info not in self._used:
            self._used[info] = self._recording.settings_of(info)
        return self._used[info]

    def notes(self) -> list[str]:
        versions = {printable(info.software_version) for info in self._used} - {__version__}
        return [
            f"Recorded by HRCS {version}; this is {__version__}, whose commands may differ."
            for version in sorted(versions)
        ]


class _Car:
    def __init__(
        self,
        first: Status,
        recorded: Settings,
        overrides: Sequence[str],
        scheduler: Scheduler | None,
    ) -> None:
        settings = override(recorded, overrides) if overrides else recorded
        self.result = CarReplay(first.vehicle_id, first.boot)
        self._controller = Controller(settings, first.vehicle_id, first.boot, scheduler)
        self._recorded_site = build_junction(recorded).fingerprint
        self._site = build_junction(settings).fingerprint
        self._next_tick = 0
        self.has_had_updates = False

    def tick(
        self, status: Status, roster: Roster | None, updates: tuple[RosterUpdate, ...]
    ) -> None:
        result = self.result
        if status.tick > self._next_tick:
            result.missing_ticks += status.tick - self._next_tick
            result.note_gap(self._next_tick)
        self._next_tick = status.tick + 1
        if roster is None and status.roster_sequence:
            result.missing_rosters += 1
            result.note_gap(status.tick)
        if len(updates) < len(status.updates):
            result.missing_updates += len(status.updates) - len(updates)
            result.note_gap(status.tick)
        self.has_had_updates |= bool(updates)
        # As if everyone had changed the rules, which a car would otherwise just refuse.
        if self._site != self._recorded_site:
            roster = roster and self._moved_roster(roster)
            updates = tuple(map(self._moved_update, updates))
        recorded = {name: getattr(status, name) for name in _RECORDED_INPUTS}
        inputs = Inputs(now_s=status.stamp_s, roster=roster, updates=updates, **recorded)
        command = self._controller.control(inputs)
        _, replayed = self._controller.deliberate()
        result.compare(status, replace(replayed, command=command))

    def _moved_roster(self, roster: Roster) -> Roster:
        entries = tuple(
            replace(entry, announcement=self._moved(entry.announcement)) for entry in roster.entries
        )
        return replace(roster, site=self._site_for(roster.site), entries=entries)

    def _moved_update(self, update: RosterUpdate) -> RosterUpdate:
        registrations = tuple(map(self._moved, update.registrations))
        return replace(update, site=self._site_for(update.site), registrations=registrations)

    def _moved(self, record: _Registered) -> _Registered:
        who = record.registration
        return replace(record, registration=replace(who, site=self._site_for(who.site)))

    def _site_for(self, site: str) -> str:
        return self._site if site == self._recorded_site else site
