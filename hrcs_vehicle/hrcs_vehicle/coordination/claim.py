"""A car's right of way in `fail_safe`: Lamport's bakery, with the relay handing out the numbers.

A car claims by announcing that it is committed, or that it may be past its hold line. The relay
gives each claim a turn, higher than all before it, and lists it until the car itself drops it. So
the roster that shows a car its own turn also shows it every lower one.
"""

from __future__ import annotations

from hrcs_core.records import Announcement
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.coordination.neighbours import Neighbours


class Claim:
    def __init__(self, neighbours: Neighbours) -> None:
        self.turn: int | None = None
        self._neighbours = neighbours
        self._since: int | None = None  # the sequence number of the first announcement to claim

    def drop(self) -> None:
        self.turn = self._since = None

    def note_sent(self, announcement: Announcement) -> None:
        if self._since is None:
            self._since = announcement.sequence

    def review(self) -> None:
        """After each roster. The echo of an earlier claim, since dropped, gives no turn."""
        roster, own = self._neighbours.roster, self._neighbours.own
        if roster is None or own is None or self._since is None:
            return
        if roster.ready and own.turn and own.announcement.sequence >= self._since:
            self.turn = own.turn

    def comes_after(self, car: Neighbour) -> bool:
        return car.turn != 0 and (self.turn is None or car.turn < self.turn)
