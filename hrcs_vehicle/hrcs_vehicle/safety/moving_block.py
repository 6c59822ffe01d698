"""How far a car may go in `fail_safe`: the road that is its own, whoever stops dead.

Another car is taken to brake as hard as it can from its last sure state (s, v), so that a time T
later it has come at least to

    reach(T) = s + v T - b T^2 / 2,   and rests at or beyond  s + v^2 / 2b.

That needs no plan, tube or clock of the other car's, and stays true however old the news is. This
car must always be able to rest

- before its hold line, until it has a turn;
- behind the tail of each car ahead of it, where that car would rest;
- before each conflict area of a car with an earlier turn, until that car's reach passes the area's
  end within the least time in which this car could get there. The area is then granted for good.

Turns are a total order, and a car waits for an earlier one outside the area that they share. So the
car with the lowest turn can always go on, and nobody is stranded.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from hrcs_core.junction import Conflict, ConflictKind
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.model import least_time_s
from hrcs_vehicle.coordination.claim import Claim
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.coordination.neighbours import Neighbours
from hrcs_vehicle.safety.clearance import behind_m, reach_m


class Authority(NamedTuple):
    """How far the front bumper may go, and the car that sets that limit, if any does."""

    line_m: float
    car: Neighbour | None = None


class MovingBlock:
    def __init__(self, ego: Ego, neighbours: Neighbours, claim: Claim) -> None:
        self._ego, self._neighbours, self._claim = ego, neighbours, claim
        self._granted: set[int] = set()  # by the other car's crossing
        self._opened_s = ego.ahead_s

    def authority(self, position_m: float, speed_mps: float) -> Authority:
        """For a car whose nominal state at `ego.ahead_s` is this."""
        found = [Authority(self._ego.hold_m if self._claim.turn is None else math.inf)]
        found += [self._behind(car) for car in self._neighbours.leaders if self._ego.is_inside]
        for car in self._neighbours.claimants:
            assert car.area is not None
            if self._claim.comes_after(car):
                found.append(self._after(car, car.area, position_m, speed_mps))
            else:
                found.append(self._clear_of_intruder(car, car.area))
        return min(found, key=lambda authority: authority.line_m)

    def _after(self, car: Neighbour, area: Conflict, position_m: float, speed: float) -> Authority:
        ego = self._ego
        if car.crossing not in self._granted:
            room_m = area.start_m - ego.limits.margins.position_m - position_m
            accel_mps2, top_mps = (
                ego.limits.body.max_accel_mps2,
                max(ego.route.top_speed_mps, speed),
            )
            arrival_s = ego.ahead_s + least_time_s(room_m, speed, accel_mps2, top_mps)
            if reach_m(ego, car, max(arrival_s - car.heard_s, 0.0)) > area.other_end_m:
                self._granted.add(car.crossing)
            elif ego.sure_position_m <= area.start_m:
                return Authority(area.start_m, car)
        # Ungranted but inside, this car was put there by hand, and the other waits for it.
        unheard = car.announcement.stamp_s < self._opened_s  # since this node started
        ahead = unheard or reach_m(ego, car) > ego.sure_position_m + car.shift_m
        return self._behind(car) if area.kind == ConflictKind.MERGING and ahead else _FREE

    def _clear_of_intruder(self, car: Neighbour, area: Conflict) -> Authority:
        """A later car keeps out of this one's way, unless its driver has it or put it there."""
        ego, heard = self._ego, car.announcement
        inside = heard.sure_position_m > area.other_start_m
        unruly = heard.blocking and not heard.turn and not car.stands_short
        if not inside and not unruly:
            return _FREE
        if heard.sure_position_m <= area.other_end_m and ego.sure_position_m <= area.start_m:
            return Authority(area.start_m, car)
        ahead = heard.sure_position_m > ego.observer.position_m + car.shift_m
        return self._behind(car) if area.kind == ConflictKind.MERGING and ahead else _FREE

    def _behind(self, car: Neighbour) -> Authority:
        return Authority(behind_m(self._ego, car), car)


_FREE = Authority(math.inf)
