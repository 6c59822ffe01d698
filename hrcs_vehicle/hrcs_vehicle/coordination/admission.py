"""When a car may enter the zone.

Inside, each car keeps clear of the cars ahead that it knows of. So it may enter only when it knows
of all of them, and when every car behind it knows of it:

- A ready roster lists it. That roster also lists every car that registered before it, and the
  first roster of any car that registers later will list this one.
- A car that registered earlier, but is behind it, has heard a roster that lists it. Otherwise that
  car could lose its radio, and enter on the strength of a roster without this one.
- That roster echoes a message from within the lease. An operator may take a car that has been
  silent for longer off the roster.
"""

from __future__ import annotations

import math

from hrcs_vehicle.coordination.commit_rule import NO_ECHO, NOT_LISTED, STARTING, Wait
from hrcs_vehicle.coordination.neighbours import Neighbours


class Admission:
    def __init__(self, neighbours: Neighbours, lease_s: float) -> None:
        self.registered = False  # it has known of all cars ahead, so it is safe inside from then on
        self._neighbours, self._lease_s = neighbours, lease_s
        self._wait: Wait | None = NOT_LISTED
        self._listed_s: float | None = None  # the stamp of the first roster that it saw itself in
        self._echoed_s = -math.inf

    def wait(self, now_s: float) -> Wait | None:
        """Why the car may not enter now."""
        return self._wait or (NO_ECHO if now_s - self._echoed_s > self._lease_s else None)

    def review(self, outside: bool) -> None:
        """After each roster."""
        roster, own = self._neighbours.roster, self._neighbours.own
        assert roster is not None
        if own is None:
            self._listed_s, self._wait = None, NOT_LISTED
            return
        # After a silence it may have been taken off the roster, and be a newcomer again.
        if self._listed_s is None or roster.stamp_s - self._echoed_s > self._lease_s:
            self._listed_s = roster.stamp_s
        self._echoed_s, self._wait = own.announcement.stamp_s, None if roster.ready else STARTING
        for car in self._neighbours.followers(only_elders=True) if outside else ():
            if car.roster_heard_s < self._listed_s:
                self._wait = Wait("waiting for {} behind to hear", car.registration.vehicle_id)
        self.registered |= self._wait is None
        if roster.word.stop:
            self._wait = Wait("the operator has stopped the site")
