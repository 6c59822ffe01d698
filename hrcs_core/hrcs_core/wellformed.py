"""What a message must satisfy before anything is built on it."""

from __future__ import annotations

import math
import operator
from collections.abc import Sized
from functools import lru_cache

import numpy as np

from hrcs_core.junction import Junction
from hrcs_core.link import MAX_BURST
from hrcs_core.records import (
    MAX_CARS,
    MAX_NAME_LENGTH,
    MAX_PLAN_KNOTS,
    Announcement,
    Phase,
    Plan,
    Registration,
    Roster,
    RosterUpdate,
)
from hrcs_core.trajectory import plan_key

_PLANNED = (Phase.APPROACHING, Phase.COMMITTED)
_PHASES = frozenset(Phase)
_FAR_M = 1e5
_FAST_MPS = 200.0
_LONG_S = 1e6


class MalformedError(ValueError):
    """A message that is dropped and counted. The text is one of a few fixed causes."""


def newer(a: Roster, b: Roster | None) -> bool:
    """Whether `a` was sent after `b`."""
    if b is None:
        return True
    return a.sequence > b.sequence if a.epoch == b.epoch else a.stamp_s > b.stamp_s


def check_roster(roster: Roster) -> None:
    """Check all but the entries, which a car checks as it reads them."""
    if not math.isfinite(roster.stamp_s) or roster.sequence == 0:
        raise MalformedError("bad stamp")
    lists: tuple[Sized, ...] = (
        roster.entries,
        roster.order.tickets,
        roster.refusals,
        roster.departed,
    )
    lists += (roster.word.instructions,)
    if max(map(len, lists)) > MAX_CARS:
        raise MalformedError("oversized roster")


def check_update(update: RosterUpdate) -> None:
    """Check all but the parts, which a car checks as it reads the entries that they make."""
    if not math.isfinite(update.stamp_s) or update.sequence < MAX_BURST:
        raise MalformedError("bad stamp")
    parts = len(update.registrations) + len(update.standings) + len(update.plans)
    lists = len(update.editions), len(update.departed), len(update.word.instructions)
    if max(parts, len(update.states), *lists) > MAX_CARS:
        raise MalformedError("oversized update")


def check_registration(registration: Registration, junction: Junction) -> None:
    body, margins = registration.body, registration.margins
    if not 0 < len(registration.vehicle_id) <= MAX_NAME_LENGTH or registration.crossing == 0:
        raise MalformedError("bad identity")
    if registration.route not in junction.routes:
        raise MalformedError("unknown route")
    size = body.length_m, body.width_m
    if not (min(size) > 0 and junction.routes[registration.route].admits(*size)):
        raise MalformedError("size that the site does not admit")
    if not (0 < body.max_accel_mps2 < 100 and 0 < body.max_brake_mps2 < 100):
        raise MalformedError("bad limits")
    if not all(0 <= x < 100 for x in (margins.position_m, margins.speed_mps, margins.clock_s)):
        raise MalformedError("bad margins")


def check_state(announcement: Announcement) -> None:
    """Check all but the registration."""
    a = announcement
    if a.phase not in _PHASES:
        raise MalformedError("unknown phase")
    if not (
        abs(a.position_m) < _FAR_M
        and 0 <= a.speed_mps < _FAST_MPS
        and math.isfinite(a.stamp_s + a.firm_until_s + a.place.rank)
        and math.isfinite(a.ideal_entry_s + a.latest_entry_s + a.roster_heard_s)
        and abs(a.sure_position_m) < _FAR_M
        and 0 <= a.sure_speed_mps < _FAST_MPS
        and a.turn < 2**62
    ):
        raise MalformedError("number out of range")
    if len(a.yields_to) > MAX_CARS:
        raise MalformedError("oversized list of yields")
    if a.phase == Phase.COMMITTED and a.place.ticket == 0:
        raise MalformedError("commitment without a ticket")
    _check_plan(a.plan, needed=a.phase in _PLANNED)


def _check_plan(plan: Plan, needed: bool) -> None:
    knots = len(plan.time_s)
    if knots > MAX_PLAN_KNOTS:
        raise MalformedError("oversized plan")
    if not knots == len(plan.position_m) == len(plan.speed_mps) or knots == 1:
        raise MalformedError("plan of wrong lengths")
    if knots == 0 and needed:
        raise MalformedError("no plan")
    if knots and not _drivable(plan_key(plan)):
        raise MalformedError("plan that no car can drive")


@lru_cache(maxsize=512)
def _drivable(key: bytes) -> bool:
    time_s, position_m, speed_mps = np.frombuffer(key).reshape(3, -1).tolist()
    # A plan has so few knots that lists are quicker than arrays. Every test here fails on NaN.
    return (
        all(map(operator.lt, time_s, time_s[1:]))
        and time_s[-1] < time_s[0] + _LONG_S
        and all(map(operator.le, position_m, position_m[1:]))
        and position_m[0] > -_FAR_M
        and position_m[-1] < _FAR_M
        and all(0.0 <= speed < _FAST_MPS for speed in speed_mps)
    )
