"""Headway and standstill gap between vehicles that share a lane."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hrcs_analysis.audit.findings import TOLERANCE_M, TOLERANCE_S, Findings, Gap, Kind, Violation
from hrcs_analysis.trace import Trace
from hrcs_core.records import Floats

_MAX_LEADERS = 64  # how far up a lane to look past vehicles whose traces end early

Closest = tuple[float, float]  # the smallest gap, and when


@dataclass(frozen=True)
class _Pair:
    """Two vehicles, and the stretch of the follower's route that they share."""

    leader: Trace
    follower: Trace
    start_m: float
    end_m: float
    shift_m: float = 0.0  # added to the leader's positions, to put them on the follower's route

    def tail_m(self, doubt: bool) -> float:
        """From the leader's position to its tail on the follower's route; with `doubt`, at best."""
        benefit = self.leader.uncertainty.position_m + self.follower.uncertainty.position_m
        return self.shift_m - self.leader.length_m + doubt * benefit

    def clock_s(self, doubt: bool) -> float:
        return doubt * (self.leader.uncertainty.clock_s + self.follower.uncertainty.clock_s)


def check_following(
    traces: Sequence[Trace], headway_s: float, standstill_gap_m: float, findings: Findings
) -> None:
    """Judge each vehicle against the one ahead on its entry lane, route and exit lane."""
    rules = (
        (Kind.HEADWAY, _headway, headway_s, TOLERANCE_S),
        (Kind.STANDSTILL_GAP, _distance, standstill_gap_m, TOLERANCE_M),
    )
    for pair in _pairs(traces):
        names = (pair.leader.vehicle, pair.follower.vehicle)
        for kind, measure, limit, tolerance in rules:
            closest = measure(pair, False)
            if closest is None:
                continue
            value, time_s = closest
            findings.gaps.append(Gap(kind, names, time_s, value))
            if value < limit - tolerance:
                at_best = measure(pair, True)
                certain = at_best is not None and at_best[0] < limit - tolerance
                findings.violations.append(Violation(kind, names, time_s, limit - value, certain))


def _headway(pair: _Pair, doubt: bool) -> Closest | None:
    """The least of t_follower(s) - t_leader(s + length), where both traces exist."""
    leader, follower, tail_m = pair.leader, pair.follower, pair.tail_m(doubt)
    low = max(pair.start_m, follower.reached_m[0], leader.reached_m[0] + tail_m)
    high = min(pair.end_m, follower.reached_m[-1], leader.reached_m[-1] + tail_m)
    if high < low:
        return None
    # Both times are piecewise linear in position, so the least difference is at a sample of one.
    # Each keeps its own numbers: a rounded position could fall on the wrong side of a standstill.
    own = _between(follower.reached_m, low, high)
    ahead = _between(leader.reached_m, low - tail_m, high - tail_m)
    arrives = follower.time_at(np.concatenate((own, ahead + tail_m)))
    leaves = leader.time_at(np.concatenate((own - tail_m, ahead)), leaving=True)
    return _least(arrives - leaves + pair.clock_s(doubt), arrives)


def _distance(pair: _Pair, doubt: bool) -> Closest | None:
    """The least distance from the follower's bumper to the leader's tail."""
    leader, follower = pair.leader, pair.follower
    ahead_m = np.interp(
        follower.time_s + pair.clock_s(doubt), leader.time_s, leader.position_m, np.nan, np.nan
    )
    shared = (follower.position_m >= pair.start_m) & (ahead_m + pair.tail_m(False) <= pair.end_m)
    if not shared.any():
        return None
    gap_m = ahead_m + pair.tail_m(doubt) - follower.position_m
    return _least(gap_m[shared], follower.time_s[shared])


def _between(values: Floats, low: float, high: float) -> Floats:
    return np.concatenate(([low, high], values[(values > low) & (values < high)]))


def _least(values: Floats, time_s: Floats) -> Closest:
    index = int(values.argmin())
    return float(values[index]), float(time_s[index])


def _pairs(traces: Sequence[Trace]) -> Iterator[_Pair]:
    entering = sorted(traces, key=_entry_order)
    leaving = sorted(
        (trace for trace in traces if trace.reached_m[-1] >= trace.route.exit_m),
        key=lambda trace: float(trace.time_at(trace.route.exit_m)[0]),
    )
    neighbours = [
        *_neighbours(entering, lambda trace: trace.route.lane),
        *_neighbours(entering, lambda trace: trace.route.name),
        *_neighbours(leaving, lambda trace: trace.route.exit_lane),
    ]
    seen: set[frozenset[Trace]] = set()
    for leader, follower in neighbours:
        if frozenset((leader, follower)) in seen:
            continue
        if leader.source != "truth" and leader.vehicle_id == follower.vehicle_id:
            continue  # one real car, before and after a break in its record
        seen.add(frozenset((leader, follower)))
        ahead, behind = leader.route, follower.route
        if ahead.lane != behind.lane:
            yield _Pair(leader, follower, behind.exit_m, math.inf, behind.exit_m - ahead.exit_m)
            continue
        # A recording that starts in mid-zone can show the leader only after its follower.
        if follower.position_m[0] > np.interp(follower.time_s[0], leader.time_s, leader.position_m):
            leader, follower = follower, leader
        end_m = math.inf if ahead.name == behind.name else behind.entry_m
        yield _Pair(leader, follower, -math.inf, end_m)


def _entry_order(trace: Trace) -> float:
    return float(trace.time_s[0] - trace.position_m[0] / trace.route.top_speed_mps)


def _neighbours(
    ordered: Sequence[Trace], lane_of: Callable[[Trace], Hashable]
) -> Iterator[tuple[Trace, Trace]]:
    """Each vehicle with the one ahead, and with the next where that one's trace ends early."""
    lanes: dict[Hashable, list[Trace]] = defaultdict(list)
    for follower in ordered:
        lane = lanes[lane_of(follower)]
        for leader in reversed(lane[-_MAX_LEADERS:]):
            yield leader, follower
            if leader.reached_m[-1] >= leader.clear_m:
                break
        lane.append(follower)
