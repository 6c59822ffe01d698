"""When a car may enter the zone.

Inside, each car keeps clear of the cars ahead that it knows of. So it may enter only when it knows
of all of them, and when every car behind it knows of it:

- A ready roster lists it. That roster also lists every car that registered before it, and the
  first roster of any car that registers later will list this one.
- A car that registered earlier, but is behind it, has heard a roster that lists it. Otherwise that
  car could lose its radio, and enter on the strength of a roster without this one.
"""

from __future__ import annotations

from hrcs_vehicle.coordination.commit_rule import Wait
from hrcs_vehicle.coordination.neighbours import Neighbours


class Admission:
    def __init__(self, neighbours: Neighbours) -> None:
        self.registered = False  # both conditions have held, so it is safe inside from then on
        self.wait: Wait | None = Wait("not in the coordinator's roster")
        self._neighbours = neighbours
        self._listed_s: float | None = None  # the stamp of the first roster that it saw itself in

    def review(self, outside: bool) -> None:
        """After each roster."""
        roster = self._neighbours.roster
        assert roster is not None
        if self._neighbours.own is None:
            self._listed_s, self.wait = None, Wait("not in the coordinator's roster")
            return
        if self._listed_s is None:
            self._listed_s = roster.stamp_s
        self.wait = None if roster.ready else Wait("the coordinator is starting")
        if outside and not self.registered:
            for car in self._neighbours.followers(only_elders=True):
                if car.roster_heard_s < self._listed_s:
                    self.wait = Wait("waiting for {} behind to hear", car.registration.vehicle_id)
        self.registered |= self.wait is None
        if roster.word.stop:
            self.wait = Wait("the operator has stopped the site")
