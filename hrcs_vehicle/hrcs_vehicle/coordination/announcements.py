"""What a car tells the coordinator, and when."""

from __future__ import annotations

import math

from hrcs_core.records import Announcement, Phase, Place, Plan
from hrcs_vehicle.assignment import Assignment
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.tightening import THINNING_SHARE
from hrcs_vehicle.crossing import Crossing

_NO_PLAN = Plan()


class Announcer:
    """Announces at the protocol's rate, and at once when the phase or the place changes."""

    def __init__(self) -> None:
        self._sequence = 0
        self._sent_s = -math.inf
        self._sent: tuple[object, ...] = ()
        self._thinned: tuple[Motion | None, Plan] = (None, _NO_PLAN)
        self._state = (0.0, 0.0, 0.0)
        self._last_place = Place()

    def note(self, job: Assignment, crossing: Crossing, seeing: bool) -> None:
        """Keep the state to announce. Blind, the last good one stays: it is a lower bound."""
        if crossing.nominal is not None and not crossing.astray:
            firm_s = job.ahead_s + job.tick_s
            self._state = (firm_s, *crossing.nominal.motion.state(firm_s))
        elif seeing:
            position_m, speed_mps = job.estimator.ahead
            self._state = (job.ahead_s, position_m, max(speed_mps, 0.0))

    def announce(
        self, job: Assignment, crossing: Crossing, now_s: float, phase: Phase, blocking: bool
    ) -> Announcement | None:
        place = crossing.right_of_way.place
        if place.ticket:
            self._last_place = place
        else:  # the rank tells others whether a car that is now stopping was to go first
            place = Place(rank=self._last_place.rank)
        news = (crossing.registration.crossing, phase, blocking, place.ticket)
        period_s = 1 / job.settings.protocol.rate_hz
        if news == self._sent and 0 <= now_s - self._sent_s < period_s - job.tick_s / 2:
            return None
        self._sent, self._sent_s = news, now_s
        self._sequence += 1
        plan = _NO_PLAN
        if crossing.nominal is not None and phase in (Phase.APPROACHING, Phase.COMMITTED):
            plan = self._plan(crossing.commitment or crossing.nominal.motion, job)
        firm_s, position_m, speed_mps = self._state
        ideal_s = crossing.placement.ideal_entry_s
        return Announcement(
            registration=crossing.registration,
            sequence=self._sequence,
            stamp_s=now_s,
            phase=phase,
            firm_until_s=firm_s,
            position_m=position_m,
            speed_mps=max(speed_mps, 0.0),
            blocking=blocking,
            plan=plan,
            place=place,
            yields_to=crossing.right_of_way.yields_to if phase == Phase.APPROACHING else (),
            ideal_entry_s=now_s if ideal_s is None else ideal_s,
            latest_entry_s=crossing.placement.latest_entry_s(*self._state),
        )

    def _plan(self, motion: Motion, job: Assignment) -> Plan:
        if self._thinned[0] is not motion:
            self._thinned = (motion, motion.announced(THINNING_SHARE * job.car.length_m))
        return self._thinned[1]
