"""Runs one controller for each start of each vehicle node in a bag."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path

from hrcs_analysis.bags.recording import SIMULATOR, Recording
from hrcs_analysis.bags.storage import listing, printable
from hrcs_analysis.replay.inputs import Rosters, in_tick_order
from hrcs_analysis.replay.result import CarReplay, Replay
from hrcs_core import __version__
from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.records import Inputs, Roster, RunInfo, Status
from hrcs_core.settings import Settings, override
from hrcs_vehicle.controller import Controller
from hrcs_vehicle.coordination.schedulers import Scheduler

_INFO_GRACE_S = 1.0  # a latched message can reach a recorder after the node's first ticks
# A status holds every other input under the same name.
_RECORDED_INPUTS = [field.name for field in fields(Inputs) if field.name not in ("now_s", "roster")]


def replay(
    bags: str | Path | Sequence[str | Path],
    vehicle_id: str | None = None,
    overrides: Sequence[str] = (),
    settings: Settings | None = None,
    scheduler: Scheduler | None = None,
) -> Replay:
    """Replay every car in the bags, or one, with its recorded settings and `KEY=VALUE` overrides.

    This is open loop: the recorded odometry and rosters do not answer a changed command.
    `settings` stands in for those in the bag. A run that plugged in a `scheduler` needs it again.
    """
    with Recording(bags) as recording:
        recorded = _RecordedSettings(recording, settings)
        # With repeats, a car's own copy is found even if the bags' clocks are far apart.
        rosters = Rosters(recording.records((Roster,), repeats=True))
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
            cars[key].tick(status, roster)
        if others and not cars:
            names = listing([printable(name) for name in sorted(others)], 20)
            raise InputError(f"{recording.label}: no vehicle '{vehicle_id}'; it has {names}")
        if not cars:
            raise recording.refusal("no HRCS status to replay")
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

    def tick(self, status: Status, roster: Roster | None) -> None:
        result = self.result
        if status.tick > self._next_tick:
            result.missing_ticks += status.tick - self._next_tick
            result.note_gap(self._next_tick)
        self._next_tick = status.tick + 1
        if roster is None and status.roster_sequence:
            result.missing_rosters += 1
            result.note_gap(status.tick)
        if roster is not None and self._site != self._recorded_site == roster.site:
            roster = _at_site(roster, self._site)
        recorded = {name: getattr(status, name) for name in _RECORDED_INPUTS}
        inputs = Inputs(now_s=status.stamp_s, roster=roster, **recorded)
        command = self._controller.control(inputs)
        _, replayed = self._controller.deliberate()
        result.compare(status, replace(replayed, command=command))


def _at_site(roster: Roster, site: str) -> Roster:
    """The roster as if everyone had changed the rules, which a car would otherwise just refuse."""
    entries = []
    for entry in roster.entries:
        registration = replace(entry.announcement.registration, site=site)
        announcement = replace(entry.announcement, registration=registration)
        entries.append(replace(entry, announcement=announcement))
    return replace(roster, site=site, entries=tuple(entries))
