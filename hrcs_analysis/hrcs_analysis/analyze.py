"""Judges a run from its bags alone."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from hrcs_analysis.bags.recording import COORDINATOR, SIMULATOR, Recording
from hrcs_analysis.run import Run, RunCollector
from hrcs_core.records import Announcement, Roster, RosterUpdate, RunInfo, Status, Truth
from hrcs_core.settings import Settings


def analyze(bags: str | Path | Sequence[str | Path], settings: Settings | None = None) -> Run:
    """Audit and measure one bag, or several of the same run, as a simulation does itself.

    `settings` stands in for those in the bag. What could not be read is in the summary's `notes`.
    Raises `InputError` if there is nothing to judge, or no settings to judge it by.
    """
    with Recording(bags) as recording:
        info = _site_info(recording)
        if next(recording.records((Truth, Status, Announcement, Roster)), None) is None:
            raise recording.refusal("no HRCS status, truth, roster or announcement to judge")
        replaced = settings is not None and info is not None
        if settings is None:
            if info is None:
                raise recording.lacks_settings()
            settings = recording.settings_of(info)
        collector = RunCollector(settings, info)
        kinds = {RunInfo, Truth, Status, Announcement, Roster, RosterUpdate}
        if info is not None and info.source == SIMULATOR:
            kinds -= {Announcement, RosterUpdate}  # they only stand in for a truth and for rosters
        for _, record in recording.records(kinds):
            collector.add(record)
        for problem in recording.problems():
            collector.note(problem)
        if replaced:
            collector.note("Judged by the given settings, not by those in the bag.")
    return collector.finish()


def _site_info(recording: Recording) -> RunInfo | None:
    """The simulator's, else the coordinator's, else the first car's."""
    best = None
    for _, info in recording.records((RunInfo,)):
        if info.source == SIMULATOR:
            return info
        if best is None or (info.source == COORDINATOR and best.source != COORDINATOR):
            best = info
    return best
