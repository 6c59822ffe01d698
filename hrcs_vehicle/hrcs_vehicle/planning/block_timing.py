"""The timing rule of `fail_safe`: plan so that the supervisor never has to brake.

The supervisor keeps the point at which the car would rest,  r(s) = s + v(s)^2 / 2b,  within its
authority (`safety/moving_block.py`). The other cars' plans say when that authority will reach each
place. So the car must not be at s until the news has come that r(s) is its own:

    t(s) >= t_authority(r(s)) + latency

The rule depends on the car's own speeds, so the optimiser applies it again to each plan that it
finds. No safety rests on it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hrcs_core.junction import Conflict, ConflictKind
from hrcs_core.records import Floats, Margins
from hrcs_core.trajectory import Course
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.model import least_time_s
from hrcs_vehicle.coordination.neighbour import Neighbour

_AT_THE_LINE_M = 1e-3


class BlockTiming:
    def __init__(self, ego: Ego) -> None:
        self._ego, self._latency_s = ego, ego.latency_s
        self._radio_s = 0.0
        self._turn_s = -np.inf

    def note_echo(self, age_s: float) -> None:
        """The age of this car's own announcement in a roster shows what the radio adds."""
        protocol = self._ego.settings.protocol
        added_s = min(max(age_s - 1 / protocol.rate_hz, 0.0), protocol.lease_s)
        self._radio_s += 0.1 * (added_s - self._radio_s)

    def note_claim(self, now_s: float) -> None:
        """The car claims now, so its turn is a round trip away."""
        self._turn_s = now_s + self._latency_s + self._radio_s

    def earliest(self, nodes: Floats, speeds: Floats, cars: Sequence[Neighbour]) -> Floats:
        ego, latency_s = self._ego, self._latency_s + self._radio_s
        rest_m = nodes + speeds**2 / (2 * ego.limits.guard_brake_mps2) - ego.short_of_m(0.0)
        np.maximum.accumulate(rest_m, out=rest_m)
        earliest = np.full(len(nodes), -np.inf)
        if found := self._last_chance(nodes, speeds, rest_m, ego.hold_m):
            earliest[found[0]] = self._turn_s - found[1]
        for car in cars:
            area = car.conflict
            if car.course is None or area is None:
                continue
            if area.kind != ConflictKind.CROSSING:
                behind_s = self._behind_s(car, area, rest_m) + latency_s
                np.maximum(earliest, behind_s, out=earliest, where=rest_m > area.start_m)
            if found := self._last_chance(nodes, speeds, rest_m, area.start_m):
                node, on_the_way_s, to_the_area_s = found
                granted_s = _time_of_reach(car, area.other_end_m, to_the_area_s) + latency_s
                earliest[node] = max(earliest[node], granted_s - on_the_way_s)
        return earliest

    def _behind_s(self, car: Neighbour, area: Conflict, rest_m: Floats) -> Floats:
        """When a leader is sure to leave room for each resting point, or has turned off."""
        assert car.course is not None
        ego = self._ego
        gap_m = ego.settings.rules.standstill_gap_m + car.extra_gap_m
        last_m = ego.last_reach_m(car.route)  # about where it signs off
        times = _time_of_reach(
            car, np.minimum(rest_m + car.shift_m, last_m) + car.body.length_m + gap_m
        )
        if area.kind == ConflictKind.DIVERGING:
            times = np.minimum(times, car.course.time_past(area.other_end_m))
        return np.asarray(times)

    def _last_chance(
        self, nodes: Floats, speeds: Floats, rest_m: Floats, line_m: float
    ) -> tuple[int, float, float] | None:
        """Where the car can last stop before a line, unless that is behind it.

        It gives the node before that point, the time from there to the point, and the least time
        from the point to the line.
        """
        if not rest_m[0] - _AT_THE_LINE_M <= line_m < rest_m[-1]:
            return None
        ego = self._ego
        node = max(int(rest_m.searchsorted(line_m, side="right")) - 1, 0)
        share = max(line_m - rest_m[node], 0.0) / max(rest_m[node + 1] - rest_m[node], 1e-9)
        way_m = share * (nodes[node + 1] - nodes[node])
        speed = float(np.sqrt(np.interp(share, (0, 1), speeds[node : node + 2] ** 2)))
        room_m = line_m - ego.limits.margins.position_m - nodes[node] - way_m
        top = max(ego.route.top_speed_mps, speed)
        to_the_line_s = least_time_s(room_m, speed, ego.limits.body.max_accel_mps2, top)
        return node, 2 * way_m / max(speed + speeds[node], 1e-3), to_the_line_s


def _time_of_reach(car: Neighbour, place_m: Floats | float, span_s: float = np.inf) -> Floats:
    """When a car that keeps to its plan is first sure to pass a place within `span_s`."""
    course = car.course
    assert course is not None
    reach_m = _reach_m(course, car.margins, car.body.max_brake_mps2, span_s)
    beyond_s = np.maximum(place_m - reach_m[-1], 0.0) / max(course.speed_mps[-1], 1e-6)
    return np.asarray(np.interp(place_m, reach_m, course.time_s, left=-np.inf) + beyond_s)


@lru_cache(maxsize=64)
def _reach_m(course: Course, margins: Margins, brake: float, span_s: float) -> Floats:
    """At each of the course's times, how far the car is sure to get within `span_s`."""
    speeds = np.maximum(course.speed_mps - margins.speed_mps, 0.0)
    braking_s = np.minimum(speeds / brake, span_s)
    reach_m = course.position_m - margins.position_m + (speeds - brake * braking_s / 2) * braking_s
    return np.maximum.accumulate(reach_m)
