"""The two faults of release 0.1.0 that let cars collide, put back for the search to find.

The mends are replaced in this process alone, and only for as long as one search lasts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from hrcs_core.records import Announcement
from hrcs_vehicle.bridge.watchdog import Watchdog
from hrcs_vehicle.coordination.admission import Admission
from hrcs_vehicle.coordination.lane_order import LaneOrder
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.coordination.wavering import Wavering


@dataclass(frozen=True)
class ReleasedFault:
    """The cars run in `flow`, the release's only level."""

    searched_as: str  # the level of assurance whose search must find it
    shown_by: frozenset[str]  # a shrunk collision is this fault if it needs one of these
    put_back: Callable[[], AbstractContextManager[Any]]


def _by_its_present_position(self: LaneOrder, other: Announcement, registered_first: bool) -> bool:
    """Compares the other car's position, however old, with where this car is now."""
    crossing = other.registration.crossing
    if not self._trail:
        return True
    now_s, position_m, _ = self._trail[-1]
    known = self._verdicts.get(crossing, False) and position_m >= 0
    age_s = min(max(now_s - other.firm_until_s, 0.0), 0.5)
    self._verdicts[crossing] = known or other.position_m + other.speed_mps * age_s > position_m
    return self._verdicts[crossing]


@contextmanager
def _an_old_position_counts_as_new() -> Iterator[None]:
    """The release also admitted a car however long ago it, or any car near it, was last heard."""
    with (
        patch.object(LaneOrder, "is_ahead", _by_its_present_position),
        patch.object(Admission, "wait", lambda self, _: self._wait),
        patch.object(Neighbours, "followers", lambda *_, **__: []),
    ):
        yield


@contextmanager
def _nobody_allows_for_a_dead_car() -> Iterator[None]:
    with (
        patch.object(Watchdog, "stop_announcement", lambda *_: None),
        patch.object(Wavering, "review", lambda *_: False),
    ):
        yield


RELEASED_FAULTS = {
    "lane order from an old position": ReleasedFault(
        "flow",
        frozenset({"radio_silence", "radio_up", "radio_down"}),
        _an_old_position_counts_as_new,
    ),
    "a committed car's node dies": ReleasedFault(
        "fail_safe", frozenset({"node_restart", "power_loss"}), _nobody_allows_for_a_dead_car
    ),
}
