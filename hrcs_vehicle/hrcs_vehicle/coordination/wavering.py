"""How a committed car in `flow` gives up its commitment for a rival that has gone quiet.

The rival has probably only lost its radio, so stopping must cost no safety. But the cars behind may
have committed to plans that rely on this one. So the car first announces that it wavers. No car
commits behind one that wavers, and one that already has, wavers too. The last of them has nobody
behind it and withdraws; each of the others does so once all behind it have withdrawn and have heard
it waver. Until then it keeps to its plan.
"""

from __future__ import annotations

from hrcs_core.records import Phase
from hrcs_core.settings.control import ProtocolSettings
from hrcs_vehicle.coordination.commit_rule import has_gone_quiet
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.coordination.neighbours import Neighbours


class Wavering:
    def __init__(self, protocol: ProtocolSettings, neighbours: Neighbours) -> None:
        self.cause: Neighbour | None = None
        self._protocol, self._neighbours = protocol, neighbours
        self._earlier: set[int] = set()
        self._since_s = 0.0  # on this car's clock
        self._listed_s: float | None = None  # the stamp of the first roster that showed it waver

    def note_commitment(self, earlier: list[Neighbour]) -> None:
        self._earlier = {car.crossing for car in earlier}

    def stop(self) -> None:
        self.cause = self._listed_s = None

    def review(self, now_s: float) -> bool:
        """For a committed car that could still stop. True once it may withdraw."""
        neighbours = self._neighbours
        roster, own = neighbours.roster, neighbours.own
        if roster is None or own is None:
            return False
        causes = [car for car in neighbours.leaders if car.announcement.wavering] + [
            car
            for car in neighbours.claimants
            if car.crossing in self._earlier and has_gone_quiet(self._protocol, car, own)
        ]
        if not causes:
            self.stop()
            return False
        if self.cause is None:
            self._since_s = now_s
        self.cause = causes[0]
        echoed = own.announcement.wavering and own.announcement.stamp_s >= self._since_s
        if not echoed or not roster.ready:
            return False
        if self._listed_s is None:
            self._listed_s = roster.stamp_s
        return all(
            car.phase != Phase.COMMITTED and car.roster_heard_s >= self._listed_s
            for car in neighbours.followers()
        )
