"""What a car tells the coordinator, and when."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hrcs_core.records import Announcement, Phase, Place, Plan, Registration
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.tightening import THINNING_SHARE
from hrcs_vehicle.coordination.forecast import Forecast
from hrcs_vehicle.coordination.order import Ticket

_NO_PLAN = Plan()
_MOST_KNOTS = 22  # of 24 bytes each


class Standing(NamedTuple):
    """What the others may assume of a car."""

    phase: Phase
    blocking: bool
    wavering: bool
    turn: int | None
    nominal: Motion | None  # if the car is tracking it
    plan: Motion | None
    roster_heard_s: float

    @property
    def claims(self) -> bool:
        return self.phase == Phase.COMMITTED or self.blocking


class Announcer:
    """Announces at the protocol's rate, and at once when the phase or the place changes."""

    def __init__(self) -> None:
        self._sequence = 0
        self._sent_s = -math.inf
        self._sent: tuple[object, ...] = ()
        self._thinned: tuple[Motion | None, Plan] = (None, _NO_PLAN)
        self._shortened = (-math.inf, _NO_PLAN)
        self._state = (0.0, 0.0, 0.0)  # time, position and speed
        self._last_place = Place()

    def note(self, ego: Ego, nominal: Motion | None, blind: bool) -> None:
        """Keep the state to announce. A blind car keeps its last one, which is a lower bound."""
        early_s = ego.limits.early_s
        if nominal is not None:
            firm_s = ego.ahead_s + ego.tick_s - early_s  # full braking could act no sooner
            self._state = (firm_s, *nominal.state(firm_s))
        elif not blind:
            position_m, speed_mps = ego.observer.ahead
            speed_mps = max(speed_mps, 0.0)
            self._state = (ego.ahead_s - early_s, position_m - speed_mps * early_s, speed_mps)

    def announce(
        self,
        ego: Ego,
        now_s: float,
        registration: Registration,
        standing: Standing,
        ticket: Ticket,
        forecast: Forecast,
        word_heard: int,
    ) -> Announcement | None:
        place = ticket.place
        if place.ticket:
            self._last_place = place
        else:  # the rank tells others whether a car that is now stopping was to go first
            place = Place(rank=self._last_place.rank)
        news: tuple[object, ...] = (
            registration.crossing,
            standing.phase,
            standing.blocking,
            standing.wavering,
        )
        news += (place.ticket, word_heard)
        period_s = 1 / ego.settings.protocol.rate_hz
        if news == self._sent and 0 <= now_s - self._sent_s < period_s - ego.tick_s / 2:
            return None
        self._sent, self._sent_s = news, now_s
        self._sequence += 1
        firm_s, position_m, speed_mps = self._state
        ideal_s = forecast.ideal_entry_s
        return Announcement(
            registration=registration,
            sequence=self._sequence,
            stamp_s=now_s,
            phase=standing.phase,
            firm_until_s=firm_s,
            position_m=position_m,
            speed_mps=max(speed_mps, 0.0),
            blocking=standing.blocking,
            plan=self._plan(standing, ego),
            place=place,
            yields_to=ticket.yields_to if standing.phase == Phase.APPROACHING else (),
            ideal_entry_s=now_s if ideal_s is None else ideal_s,
            latest_entry_s=forecast.latest_entry_s(*self._state),
            sure_position_m=ego.sure_position_m,
            sure_speed_mps=ego.sure_speed_mps,
            turn=standing.turn or 0,
            priority=forecast.priority,
            word_heard=word_heard,
            roster_heard_s=standing.roster_heard_s,
            wavering=standing.wavering,
        )

    def _plan(self, standing: Standing, ego: Ego) -> Plan:
        motion = standing.plan
        if motion is None:
            return _NO_PLAN
        if self._thinned[0] is not motion:
            self._thinned = (motion, motion.announced(THINNING_SHARE * ego.car.length_m))
            self._shortened = (-math.inf, _NO_PLAN)
        # Others' safety rests on all of a commitment in `flow`. Of any other plan, on its past.
        plan = self._thinned[1]
        promised = standing.phase == Phase.COMMITTED and not ego.fail_safe
        if promised or len(plan.time_s) <= _MOST_KNOTS:
            return plan
        firm_s = self._state[0]
        if firm_s >= self._shortened[0]:
            self._shortened = shorten(plan, firm_s - ego.settings.rules.headway_s - 1.0, firm_s)
        return self._shortened[1]


def shorten(plan: Plan, from_s: float, to_s: float) -> tuple[float, Plan]:
    """A plan that fits one frame, and until when it is exact: over these times at least."""
    knots = len(plan.time_s)
    first = max(int(np.searchsorted(plan.time_s, from_s)) - 1, 0)
    needed = int(np.searchsorted(plan.time_s, to_s, side="right"))
    first, last = min(first, knots - 2), min(max(first + _MOST_KNOTS // 2, needed), knots - 1)
    spare = max(_MOST_KNOTS - (last - first), 2)
    keep = np.union1d(
        np.arange(first, last), np.linspace(last, knots - 1, spare).round().astype(int)
    )
    until_s = float(plan.time_s[last]) if last < knots - 1 else math.inf
    return until_s, Plan(plan.time_s[keep], plan.position_m[keep], plan.speed_mps[keep])
