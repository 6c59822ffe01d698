"""The timing rules, as times before which the nominal car must not reach each node.

Let t(s) be when a front bumper reaches s. For this car i and an earlier car h of length l:

    rear end     t_i(s)     >= t_h(s + l) + headway       the paper's (9) and (35)
                 t_i(s)     >= t_h(s + l + gap)           so that standing cars keep apart
    lateral      t_i(start) >= t_h(end)                   (10), for each conflict area
    exit order   t_i(exit)  >= t_h(exit)                  (12), for cars that never meet

The paper has one conflict area, its merging zone, and takes for h only the car just before i.

Every position is widened by both cars' position margins, and every time by both clock bounds. The
times also hold between the nodes: each is the rule's time further on, less the least time that it
takes to get there. In a turn that least time is far from the truth, so `Steps` splits slow steps.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hrcs_core.junction import ConflictKind, Route
from hrcs_core.records import Floats, Margins
from hrcs_core.settings import Settings
from hrcs_vehicle.control.tightening import TightenedLimits
from hrcs_vehicle.coordination.neighbour import Neighbour

_PARTS = 6


class Steps:
    """Nodes, with points between those that have a low speed limit, at which to ask the rules.

    A step of 2 m takes 0.13 s at the top speed, which is all that a rule credits, but 0.9 s in a
    tight turn. `fastest_mps` is the most that the car does on the step from each node.
    """

    def __init__(self, nodes: Floats, slow: np.ndarray, fastest_mps: Floats) -> None:
        parts = np.where(slow, _PARTS, 1)
        parts[-1] = 1
        self._first = np.cumsum(parts) - parts
        node = np.repeat(np.arange(len(nodes)), parts)
        part_m = np.diff(nodes, append=nodes[-1]) / parts
        along_m = (np.arange(len(node)) - self._first[node]) * part_m[node]
        self.points: Floats = nodes[node] + along_m
        self._on_the_way_s = along_m / np.maximum(fastest_mps[node], 1e-3)

    def at_nodes(self, times_s: Floats) -> Floats:
        """Times for the nodes that keep these times for the points."""
        return np.maximum.reduceat(times_s - self._on_the_way_s, self._first)


class TimingRules:
    """The rules for one car on one route. Each method gives -inf where a node is free."""

    def __init__(self, settings: Settings, route: Route, margins: Margins) -> None:
        self._rules, self._route, self._margins = settings.rules, route, margins

    def rear_end(self, nodes: Floats, cars: Sequence[Neighbour]) -> Floats:
        """Headway and standstill gap to cars ahead in the entry lane or the exit lane."""
        route, rules = self._route, self._rules
        earliest = np.full(len(nodes), -np.inf)
        step_ends = np.concatenate([nodes[1:], nodes[-1:]])
        for car in cars:
            conflict, theirs = car.conflict, car.announcement.registration
            if car.course is None or conflict is None or conflict.kind == ConflictKind.CROSSING:
                continue
            margins_m = self._margins.position_m + theirs.margins.position_m
            reach_m = theirs.body.length_m + margins_m
            if conflict.kind == ConflictKind.MERGING:
                reach_m += car.shift_m
                shared = step_ends >= min(conflict.start_m, route.exit_m) - margins_m
            else:
                parted_m = max(conflict.other_end_m - theirs.body.length_m, route.entry_m)
                shared = nodes <= parted_m + margins_m
            gap_m = rules.standstill_gap_m + car.extra_gap_m
            times = np.maximum(
                car.course.times_past(step_ends + reach_m) + rules.headway_s,
                car.course.times_past(step_ends + reach_m + gap_m),
            )
            times += self._margins.clock_s + theirs.margins.clock_s
            times -= (step_ends - nodes) / max(route.top_speed_mps, car.route.top_speed_mps)
            np.maximum(earliest, times, out=earliest, where=shared)
        return earliest

    def lateral(self, nodes: Floats, cars: Sequence[Neighbour]) -> Floats:
        """Enter no conflict until the other car's tail has left it."""
        earliest = np.full(len(nodes), -np.inf)
        for car in cars:
            conflict, theirs = car.conflict, car.announcement.registration.margins
            if car.course is None or conflict is None or car.same_lane:
                continue
            if nodes[0] - self._margins.position_m > conflict.end_m:
                continue
            clear_s = car.course.time_past(conflict.other_end_m + theirs.position_m)
            clear_s += self._margins.clock_s + theirs.clock_s
            self._hold(earliest, nodes, conflict.start_m - self._margins.position_m, clear_s)
        return earliest

    def hand_over(
        self, nodes: Floats, speed_mps: float, limits: TightenedLimits, cars: Sequence[Neighbour]
    ) -> Floats:
        """End so far behind a slower leader that the driver can shed the difference in speed."""
        earliest = np.full(len(nodes), -np.inf)
        for car in cars:
            if car.course is None or car.route.exit_lane != self._route.exit_lane:
                continue
            closing_mps = speed_mps - float(car.course.speed_mps[-1])
            if closing_mps > 0:
                closing_mps += limits.margins.speed_mps + car.margins.speed_mps
                room_m = limits.distance_to_stop_m(closing_mps, limits.sure_brake_mps2)
                room_m += car.shift_m + car.body.length_m + car.margins.position_m
                earliest[-1] = max(earliest[-1], car.course.time_past(nodes[-1] + room_m))
        return earliest

    def exit_order(self, nodes: Floats, cars: Sequence[Neighbour]) -> Floats:
        """The paper's opposite-direction rule. It keeps the order, and no safety rests on it."""
        earliest = np.full(len(nodes), -np.inf)
        for car in cars:
            if car.course is not None and car.conflict is None:
                exit_s = car.course.time_past(car.route.exit_m)
                self._hold(earliest, nodes, self._route.exit_m, exit_s)
        return earliest

    def _hold(self, earliest: Floats, nodes: Floats, position_m: float, time_s: float) -> None:
        k = max(int(nodes.searchsorted(position_m, side="right")) - 1, 0)
        on_the_way_s = max(position_m - nodes[k], 0.0) / self._route.top_speed_mps
        earliest[k] = max(earliest[k], time_s - on_the_way_s)
