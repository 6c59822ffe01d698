"""What a car tells the coordinator, and when."""

from __future__ import annotations

import math

from hrcs_core.records import Announcement, Phase, Place, Plan, Registration
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.tightening import THINNING_SHARE
from hrcs_vehicle.coordination.forecast import Forecast
from hrcs_vehicle.coordination.order import Ticket

_NO_PLAN = Plan()


class Announcer:
    """Announces at the protocol's rate, and at once when the phase or the place changes."""

    def __init__(self) -> None:
        self._sequence = 0
        self._sent_s = -math.inf
        self._sent: tuple[object, ...] = ()
        self._thinned: tuple[Motion | None, Plan] = (None, _NO_PLAN)
        self._state = (0.0, 0.0, 0.0)  # time, position and speed
        self._last_place = Place()

    def note_nominal(self, ego: Ego, motion: Motion) -> None:
        """Announce the nominal state that the commands already given lead to."""
        firm_s = ego.ahead_s + ego.tick_s
        self._state = (firm_s, *motion.state(firm_s))

    def note_estimate(self, ego: Ego) -> None:
        """Announce the estimate. A blind car notes nothing: its last state is a lower bound."""
        position_m, speed_mps = ego.observer.ahead
        self._state = (ego.ahead_s, position_m, max(speed_mps, 0.0))

    def announce(
        self,
        ego: Ego,
        now_s: float,
        registration: Registration,
        phase: Phase,
        blocking: bool,
        motion: Motion | None,
        ticket: Ticket,
        forecast: Forecast,
    ) -> Announcement | None:
        place = ticket.place
        if place.ticket:
            self._last_place = place
        else:  # the rank tells others whether a car that is now stopping was to go first
            place = Place(rank=self._last_place.rank)
        news = (registration.crossing, phase, blocking, place.ticket)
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
            phase=phase,
            firm_until_s=firm_s,
            position_m=position_m,
            speed_mps=max(speed_mps, 0.0),
            blocking=blocking,
            plan=_NO_PLAN if motion is None else self._plan(motion, ego),
            place=place,
            yields_to=ticket.yields_to if phase == Phase.APPROACHING else (),
            ideal_entry_s=now_s if ideal_s is None else ideal_s,
            latest_entry_s=forecast.latest_entry_s(*self._state),
        )

    def _plan(self, motion: Motion, ego: Ego) -> Plan:
        if self._thinned[0] is not motion:
            self._thinned = (motion, motion.announced(THINNING_SHARE * ego.car.length_m))
        return self._thinned[1]
