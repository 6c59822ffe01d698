"""Signal plans for a junction and its demand: which lanes go together, and for how long.

A stage is a set of entry lanes that have green together. Its flow ratio y is that of its busiest
lane: the share of the time that the lane needs green. Webster's cycle of least delay is

    C = (1.5 L + 5 s) / (1 - sum of y),

where L is the time lost between stages, and the stages share C - L in proportion to y.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from hrcs_core.junction import ConflictKind, Route, build_junction
from hrcs_core.settings import Settings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.sumo.network import CENTRE, Element

Stage = frozenset[str]

_LONGEST_CYCLE_S = 120.0
_OPPOSITE_RAD = math.radians(135.0)


@dataclass(frozen=True)
class Timing:
    """A green lasts from `least_green_s` to `stretch` times Webster's, as the traffic asks."""

    logic: str  # SUMO's name for what ends a green
    stretch: float
    least_green_s: float
    reach_s: float  # how far upstream the detectors look, at the speed limit

    def __str__(self) -> str:
        greens = f"greens of {self.least_green_s:g} s to {self.stretch:g} times Webster's"
        return f"{self.logic}, {greens}, detectors at {self.reach_s:g} s"


class Signals:
    """Only routes that some car takes count, each with the largest vehicle that takes it."""

    def __init__(self, settings: Settings, arrivals: Sequence[Arrival]) -> None:
        self._junction = junction = build_junction(settings)
        self._top_mps = settings.junction.speed_limit_mps
        # Every driver can then either stop, or reach the line before red.
        self._yellow_s = math.ceil(self._top_mps / (2 * settings.planner.comfort_brake_mps2))
        self._sizes: dict[Route, tuple[float, float]] = {}
        self._ratios: dict[str, float] = defaultdict(float)  # by entry lane
        times_s = [arrival.time_s for arrival in arrivals]
        span_s = max(max(times_s) - min(times_s), _LONGEST_CYCLE_S)
        for arrival in arrivals:
            route = arrival.route_in(junction)
            car = settings.vehicle_types[arrival.type or settings.vehicle.type]
            size = car.length_m, car.width_m
            self._sizes[route] = max(size, self._sizes.get(route, size))
            # A queue leaves at about half the limit, or at the limit of its curve.
            speed_mps = min([self._top_mps / 2, *(speed for _, _, speed in route.curves)])
            room_m = car.length_m + settings.rules.standstill_gap_m
            need_s = settings.rules.headway_s + room_m / speed_mps
            self._ratios[route.entry] += need_s / span_s

    def protected(self) -> list[Stage]:
        """No two routes that meet ever have green together."""
        return self._cover(lambda a, b: not self._meet(a, b))

    def permitted(self) -> list[Stage]:
        """Opposite roads go together, and a turn across the oncoming traffic yields to it."""
        return self._cover(
            lambda a, b: not self._meet(a, b) or self._yields(a, b) or self._yields(b, a)
        )

    def both(self) -> list[Stage]:
        """As `permitted`, with the turns' protected stages before and after."""
        plan = []
        for stage in self.permitted():
            turns = {route.entry for route in self._minor(stage)}
            own = [part for part in self.protected() if part < stage and part & turns]
            plan += [*own[1:], stage, *own[:1]]
        return plan

    def program(self, plan: Sequence[Stage], timing: Timing, links: Mapping[str, int]) -> Element:
        """SUMO's `tlLogic`. `links` has each route's place in the string of lights."""
        ratios = [max(self._ratios[lane] for lane in stage) for stage in plan]
        lost_s = self._yellow_s * len(plan)
        cycle_s = min((1.5 * lost_s + 5.0) / max(1.0 - sum(ratios), 1e-3), _LONGEST_CYCLE_S)
        lights = [self._lights(stage, links) for stage in plan]
        phases: list[Element] = []
        for ratio, now, then in zip(ratios, lights, [*lights[1:], lights[0]], strict=True):
            least_s = timing.least_green_s
            green_s = max(timing.stretch * (cycle_s - lost_s) * ratio / sum(ratios), least_s + 1)
            limits = {"duration": round(green_s), "minDur": least_s, "maxDur": round(green_s)}
            phases.append(("phase", {"state": now, **limits}, ()))
            change = "".join(
                "y" if old + new in ("Gr", "gr", "Gg") else old
                for old, new in zip(now, then, strict=True)
            )
            if change != now:
                phases.append(("phase", {"state": change, "duration": self._yellow_s}, ()))
        reach = {
            "detector-gap": timing.reach_s,
            "max-gap": timing.reach_s,
            "detectorRange": timing.reach_s * self._top_mps,
            "minTimeLoss": 0,
        }
        phases += [("param", {"key": key, "value": value}, ()) for key, value in reach.items()]
        return "tlLogic", {"id": CENTRE, "type": timing.logic, "programID": "tuned"}, phases

    def _cover(self, compatible: Callable[[Route, Route], bool]) -> list[Stage]:
        """The fewest stages that serve every lane, and of those the ones that need least green."""
        lanes = sorted(self._ratios)
        clashes = [
            {a.entry, b.entry} for a, b in combinations(self._sizes, 2) if not compatible(a, b)
        ]
        stages: list[Stage] = [frozenset()]
        for lane in lanes:
            grown = [stage | {lane} for stage in stages]
            stages += [stage for stage in grown if not any(pair <= stage for pair in clashes)]
        full = [stage for stage in stages if not any(stage < other for other in stages)]
        covers: list[list[Stage]] = [[]]
        while True:
            left = [[lane for lane in lanes if not any(lane in s for s in c)] for c in covers]
            if done := [cover for cover, rest in zip(covers, left, strict=True) if not rest]:
                return min(done, key=lambda c: sum(max(self._ratios[n] for n in s) for s in c))
            covers = [
                [*cover, stage]
                for cover, rest in zip(covers, left, strict=True)
                for stage in full
                if rest[0] in stage
            ]

    def _lights(self, stage: Stage, links: Mapping[str, int]) -> str:
        """`G` has the right of way, and `g` yields."""
        routes = self._junction.routes
        lights = {
            index: "G" if routes[name].entry in stage else "r" for name, index in links.items()
        }
        lights |= {links[route.name]: "g" for route in self._minor(stage)}
        return "".join(lights[index] for index in sorted(lights))

    def _minor(self, stage: Stage) -> list[Route]:
        going = [route for route in self._sizes if route.entry in stage]
        return [a for a in going if any(self._meet(a, b) and self._yields(a, b) for b in going)]

    def _meet(self, a: Route, b: Route) -> bool:
        conflict = self._junction.conflict(a.name, self._sizes[a], b.name, self._sizes[b])
        return a.lane != b.lane and conflict is not None

    def _yields(self, turn: Route, other: Route) -> bool:
        """Whether `turn` is across the road on which `other` comes the opposite way."""
        angle_rad = turn.point(turn.entry_m)[2] - other.point(other.entry_m)[2]
        if turn.movement == "straight" or math.cos(angle_rad) > math.cos(_OPPOSITE_RAD):
            return False
        size = self._sizes[turn]
        conflicts = (
            self._junction.conflict(turn.name, size, route.name, size)
            for route in self._junction.routes.values()
            if route.approach == other.approach and route.movement == "straight"
        )
        return any(each and each.kind == ConflictKind.CROSSING for each in conflicts)
