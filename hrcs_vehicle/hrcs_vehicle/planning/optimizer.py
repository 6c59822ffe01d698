"""The trajectory optimiser: puts a car's situation to the planner. It is the paper's OCP 4, (48).

Over the speeds at nodes s_k, with step times dt_k and wheel forces F_k, it minimises

    sum_k  battery(F_k) ds + W_k dt_k           the paper's (30), with W_1 = 1
      + W_soft sum_k max(0, soft_k - t_k)^2     (49)

within the tightened limits, and with t_k >= hard_k from `timing.py`. W_k is the time weight, the
paper's W_2. It grows with the mass, so that a bus weighs time against energy as a car does, and it
is higher until the tail has left the junction, since that is the moment for which others wait.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hrcs_core.records import Floats
from hrcs_vehicle.control.ego import Ego
from hrcs_vehicle.control.motion import Motion
from hrcs_vehicle.control.nominal import LONGEST_WAIT_S
from hrcs_vehicle.coordination.commit_rule import Wait
from hrcs_vehicle.coordination.neighbour import Neighbour
from hrcs_vehicle.planning.block_timing import BlockTiming
from hrcs_vehicle.planning.planner import Planner
from hrcs_vehicle.planning.request import Limits, PlanRequest
from hrcs_vehicle.planning.timing import Steps, TimingRules

_REFERENCE_MASS_KG = 1200.0
_BLOCK_PASSES = 3  # solves for one plan, since two of the rules depend on the speeds found
_BLOCK_BINDS_S = 0.4  # those passes leave a plan up to about this much later than it need be
_COARSE = 5  # steps merged into one, beyond the horizon
_RAMP_STEPS = 10  # over which the buffer is won back, so that it never calls for sharp braking
_SOLVER_SLACK_S = 0.005  # over the planner's tolerance
_SLOWEST_SHARE = 0.03  # of the lowest planned speed; the planner's fallback goes below it
_WORTH_A_PLAN_S = 0.1


class TrajectoryOptimizer:
    """Plans for one crossing. Nodes are fixed to the road, and one lies on the stopping point."""

    def __init__(self, ego: Ego, planner: Planner) -> None:
        settings, car, route, stop_m = ego.settings, ego.car, ego.route, ego.stop_m
        tightened = ego.limits
        self.plans = 0
        self._settings, self._tightened, self._route = settings.planner, tightened, route
        self._force_limits = Limits(
            tightened.max_force_n, tightened.comfort_brake_mps2, settings.planner.min_speed_mps
        )
        self._planner = planner
        self._timing = TimingRules(settings, route, tightened.margins)
        self._time_weight_w = settings.planner.time_weight_w * car.mass_kg / _REFERENCE_MASS_KG
        step_m = settings.planner.step_m
        self._clear_m = route.exit_m + car.length_m
        self.end_m = route.end_m(car.length_m) + tightened.margins.position_m
        # A car that is held outside the zone plans from there.
        before = math.ceil((stop_m + 2 * tightened.comfort_distance_m) / step_m)
        after = math.ceil((self.end_m - stop_m) / step_m)
        self._count = np.arange(-before, after + 1)
        self._grid = stop_m + step_m * self._count
        # Lower limits, over every place at which the true car may be in them.
        margin_m = tightened.margins.position_m
        slow = [
            (start - margin_m, end + car.length_m + margin_m, v) for start, end, v in route.curves
        ]
        self._move_nodes_onto([edge_m for stretch in slow for edge_m in stretch[:2]])
        self._limits = self._node_limits(slow)
        self._slow_mps = route.top_speed_mps / 2
        self._has_slow_steps = bool(self._limits.min() < self._slow_mps)
        self.crossing_speed_mps = float(self._limits[self._is_in_junction(self._grid)].min())
        self._block, self._fail_safe = BlockTiming(ego), ego.fail_safe
        self._driver_mps = math.inf
        self._held: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
        self._planned_at_m = -math.inf
        self._entry: tuple[object, Floats, Floats, float] | None = None

    def note_echo(self, age_s: float) -> None:
        self._block.note_echo(age_s)

    def note_claim(self, now_s: float) -> None:
        self._block.note_claim(now_s)

    def limit_speed(self, driver_mps: float) -> bool:
        """Keep below the driver's speed. True if that has changed enough to need a new plan."""
        margin_mps = self._tightened.speed_margin_mps
        limit_mps = max(driver_mps - margin_mps, driver_mps / 2, self._settings.min_speed_mps)
        if limit_mps == self._driver_mps or abs(limit_mps - self._driver_mps) < margin_mps / 2:
            return False
        self._driver_mps = limit_mps
        return True

    def slowed_crossing_s(self, from_m: float) -> float:
        """How long the rest of the route takes at the driver's speed; 0 if it sets none."""
        return (self.end_m - from_m) / self._driver_mps

    def _is_in_junction(self, nodes: Floats) -> np.ndarray:
        step_m = self._settings.step_m
        return (nodes >= self._route.entry_m - step_m) & (nodes <= self._clear_m + step_m)

    def _move_nodes_onto(self, edges_m: Sequence[float]) -> None:
        """So that a slow stretch is not rounded up to whole steps, each of which takes long."""
        step_m, even = self._settings.step_m, self._grid.copy()
        for edge_m in edges_m:
            k = round((edge_m - even[0]) / step_m)
            if 0 < k < len(even) - 1 and self._count[k]:
                beside = self._grid[[k - 1, k + 1]]
                self._grid[k] = edge_m if np.abs(beside - edge_m).min() > step_m / 3 else even[k]

    def _node_limits(self, slow: Sequence[tuple[float, float, float]]) -> Floats:
        """The tightened limit over both steps beside each node."""
        edges = np.pad(self._grid, 1, mode="edge")
        limits = np.full(len(self._grid), self._route.top_speed_mps)
        for start_m, end_m, speed_mps in slow:
            touched = (edges[2:] > start_m) & (edges[:-2] < end_m)
            np.minimum(limits, speed_mps, out=limits, where=touched)
        return self._tightened.speeds_within(limits)

    def plan(
        self, past: Motion, guess: Motion | None, cars: Sequence[Neighbour], whole: bool = False
    ) -> Motion | None:
        """Continue `past` to the route's end, behind these cars as far as comfort allows.

        `whole` ignores the horizon.
        """
        start_s, start_m, speed = past.time_s[-1], past.position_m[-1], past.speed_mps[-1]
        nodes, limits, near = self._nodes(start_m, 0 if whole else self._settings.horizon_steps)
        rear_end, lateral = self._times(nodes, cars)
        rules = np.maximum(rear_end, lateral)
        speeds = guess.speeds_at(nodes) if guess else None
        self.plans += 1
        for attempt in range(_BLOCK_PASSES):
            request = self._request(past, nodes, limits, near, rear_end, lateral)
            found = self._planner.solve(request, speeds)
            if found is None:
                return None
            speeds = found.speed_mps
            if attempt == _BLOCK_PASSES - 1:
                break
            if self._fail_safe:
                block = self._block.earliest(nodes, speeds, cars)
            else:
                block = self._timing.hand_over(nodes, speeds[-1], self._tightened, cars)
            if speed > 0:  # no plan can be later than braking makes it
                block = np.minimum(block, start_s + self._slowest_times(nodes, speed))
            if (start_s + found.time_s >= block - _SOLVER_SLACK_S).all():
                break
            lateral = np.maximum(lateral, block)
        assert found is not None
        earliest = request.not_before_s
        if request.soft_not_before_s is not None:
            earliest = np.maximum(earliest, request.soft_not_before_s)
        binding = found.time_s < earliest + _WORTH_A_PLAN_S
        if self._fail_safe:  # at the speeds found, its rule binds at other nodes
            rules = self._earliest(nodes, found.speed_mps, cars)
            binding = start_s + found.time_s < rules + _BLOCK_BINDS_S
        self._held = (nodes[binding], rules[binding])
        self._planned_at_m = start_m
        return past.then(found.time_s, found.position_m, found.speed_mps)

    def _request(
        self,
        past: Motion,
        nodes: Floats,
        limits: Floats,
        near: np.ndarray,
        rear_end: Floats,
        lateral: Floats,
    ) -> PlanRequest:
        settings, start_s, speed = self._settings, past.time_s[-1], past.speed_mps[-1]
        ramp = self._ramp(nodes) if speed > 0 else 1.0
        slack_s = _SOLVER_SLACK_S + settings.buffer_s * ramp - start_s
        hard = np.where(near, np.maximum(rear_end, lateral) + slack_s, -np.inf)
        soft = lateral + slack_s + settings.soft_gap_s
        if settings.soft_gap_s == 0:
            soft[near] = -np.inf
        hard, soft = np.minimum(hard, LONGEST_WAIT_S), np.minimum(soft, LONGEST_WAIT_S)
        if speed > 0:
            hard = np.minimum(hard, self._slowest_times(nodes, speed))
        factor = np.where(nodes[:-1] < self._clear_m, settings.crossing_time_factor, 1.0)
        return PlanRequest(
            position_m=nodes,
            start_speed_mps=speed,
            max_speed_mps=np.minimum(limits, self._driver_mps),
            not_before_s=hard,
            soft_not_before_s=soft if np.isfinite(soft).any() else None,
            soft_weight=settings.soft_gap_weight * self._time_weight_w,
            time_weight_w=self._time_weight_w * factor,
            exit_speed_mps=settings.exit_speed_mps or None,
            grade=self._route.grade,
            limits=self._force_limits,
        )

    def _ramp(self, nodes: Floats) -> Floats:
        return np.minimum((nodes - nodes[0]) / (_RAMP_STEPS * self._settings.step_m), 1.0)

    def _earliest(self, nodes: Floats, speeds: Floats, cars: Sequence[Neighbour]) -> Floats:
        """All the timing rules together, for a car with these speeds."""
        earliest = np.maximum(*self._times(nodes, cars))
        if not self._fail_safe:
            return np.asarray(earliest)
        return np.maximum(earliest, self._block.earliest(nodes, speeds, cars))

    def held_by(self, motion: Motion, start_s: float, cars: Sequence[Neighbour]) -> Wait | None:
        """Which car a new plan loses time to."""
        if not len(self._held[0]) or not cars:
            return None
        nodes = self._nodes(motion.state(start_s)[0], 0)[0]
        times, speeds = motion.times_at(nodes), motion.speeds_at(nodes)
        car = min(cars, key=lambda car: (times - self._earliest(nodes, speeds, [car])).min())
        return Wait("following {}" if car.same_lane else "yielding to {}", car.name)

    def ended(self, position_m: float) -> bool:
        return bool(position_m >= self._grid[-2])

    def horizon_moved(self, position_m: float) -> bool:
        settings = self._settings
        return settings.horizon_steps > 0 and position_m >= self._planned_at_m + settings.step_m

    def outdated(self, motion: Motion, position_m: float, cars: Sequence[Neighbour]) -> bool:
        """Whether the motion now breaks a timing rule, or loses time to one that has eased."""
        nodes = self._nodes(position_m, 0)[0][1:]
        earliest = self._earliest(nodes, motion.speeds_at(nodes), cars)
        held_m, held_s = self._held
        kept = held_m >= nodes[0]
        eased_s = held_s[kept] - earliest[np.searchsorted(nodes, held_m[kept])]
        return bool((motion.times_at(nodes) < earliest).any() or (eased_s > _WORTH_A_PLAN_S).any())

    def keeps_the_rules(self, motion: Motion, start_s: float, cars: Sequence[Neighbour]) -> bool:
        """The check of a whole plan, made from `start_s`, before a car commits to it."""
        start_m, speed = motion.state(start_s)
        nodes = self._nodes(start_m, 0)[0]
        times = motion.times_at(nodes)  # for a standing car, the first is when it pulls away
        if speed > 0:
            times[0] = start_s
        steps = self._steps(nodes, np.append(speed, motion.speeds_at(nodes[1:])))
        rules = (rule(steps.points, cars) for rule in (self._timing.rear_end, self._timing.lateral))
        return bool((times >= steps.at_nodes(np.maximum(*rules))).all())

    def release_s(self, position_m: float, cars: Sequence[Neighbour]) -> float:
        """About when a car that stands here may pull away."""
        nodes = self._nodes(position_m, 0)[0]
        run_up_s = np.sqrt(2 * (nodes - position_m) / self._tightened.routine_accel_mps2)
        return float((np.maximum(*self._times(nodes, cars)) - run_up_s).max())

    def entry_speed_mps(self, time_s: float, cars: Sequence[Neighbour]) -> float:
        """The fastest entry at this time that falls in behind with mild braking; 0 if none does."""
        brake = 0.6 * self._force_limits.max_decel_mps2
        plans = [(car.crossing, car.course, car.conflict) for car in cars]
        if self._entry is None or self._entry[0] != plans:  # they change far less often than ticks
            nodes, limits, _ = self._nodes(0.0, 0)
            earliest_s = self._timing.rear_end(nodes, cars) + self._settings.buffer_s
            speed = float(np.sqrt(limits**2 + 2 * brake * nodes).min())
            self._entry = plans, nodes, earliest_s, speed
        _, nodes, earliest_s, speed = self._entry
        (held,) = (earliest_s > time_s).nonzero()
        if not len(held):
            return speed
        if held[0] == 0:
            return 0.0
        room_m, wait_s = nodes[held], earliest_s[held] - time_s
        wait_s = np.minimum(wait_s, np.sqrt(2 * room_m / brake))  # by then it has stopped
        return min(float((room_m / wait_s + brake * wait_s / 2).min()), speed)

    def _times(self, nodes: Floats, cars: Sequence[Neighbour]) -> tuple[Floats, Floats]:
        """The rear-end and the lateral rule, for a car that keeps its speed limits."""
        steps = self._steps(nodes) if self._has_slow_steps and cars else None
        points = steps.points if steps else nodes
        rear_end, lateral = self._timing.rear_end(points, cars), self._timing.lateral(points, cars)
        if self._settings.keep_exit_order:
            lateral = np.maximum(lateral, self._timing.exit_order(points, cars))
        return (steps.at_nodes(rear_end), steps.at_nodes(lateral)) if steps else (rear_end, lateral)

    def _steps(self, nodes: Floats, speeds: Floats | None = None) -> Steps:
        """The steps for a car that passes the nodes at these speeds, or else at its limits."""
        limits = self._limits[np.maximum(np.searchsorted(self._grid, nodes, side="right") - 1, 0)]
        speeds = limits if speeds is None else speeds
        fastest = np.maximum(speeds, np.append(speeds[1:], speeds[-1]))
        return Steps(nodes, limits < self._slow_mps, fastest)

    def _nodes(self, start_m: float, horizon: int) -> tuple[Floats, Floats, np.ndarray]:
        """Nodes from here on, their speed limits, and which of them lie within the horizon."""
        grid, limits = self._grid, self._limits
        first = int(grid.searchsorted(start_m + self._settings.step_m / 4))
        first = min(max(first, 1), len(grid) - 1)
        index = np.arange(first - 1, len(grid))
        near = index < first + (horizon or len(grid))
        if horizon:
            kept = near | (self._count[index] % _COARSE == 0) | (index == len(grid) - 1)
            index, near = index[kept], near[kept]
        nodes = grid[index]
        nodes[0] = start_m
        return nodes, limits[index], near

    def _slowest_times(self, nodes: Floats, speed_mps: float) -> Floats:
        """When the car reaches each node if it brakes nearly as hard as is comfortable."""
        limits = self._force_limits
        squares = speed_mps**2 - 2 * 0.9 * limits.max_decel_mps2 * (nodes - nodes[0])
        speeds = np.sqrt(np.maximum(squares, (_SLOWEST_SHARE * limits.min_speed_mps) ** 2))
        speeds[0] = speed_mps
        return np.concatenate([[0.0], np.cumsum(2 * np.diff(nodes) / (speeds[1:] + speeds[:-1]))])
