"""What the planner is asked, and what it answers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def largest(values: Array) -> float:
    """`values.max()`, NaN included. On arrays as short as a plan's, it takes a third as long."""
    return values.item(values.argmax())


def least(values: Array) -> float:
    return values.item(values.argmin())


@dataclass(frozen=True)
class Limits:
    """What a plan may ask of the car, already tightened by the tube."""

    max_force_n: float
    """At the wheels."""
    max_decel_mps2: float
    """Net of resistance and slope."""
    min_speed_mps: float
    """Lowered by the planner, to a hundredth at most, when the car cannot be late enough."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanRequest:
    """A stretch of route with n steps. Times count from the start; -inf leaves a node free."""

    position_m: Array
    """n + 1 rising nodes. The car is at the first."""
    start_speed_mps: float
    max_speed_mps: Array
    """At each node. A car too fast to obey brakes at its limit until it does."""
    not_before_s: Array
    """At each node; hard. The first counts only for a standing car."""
    time_weight_w: Array
    """What a second costs on each of the n steps. Waiting at the start costs as the first."""
    limits: Limits
    soft_not_before_s: Array | None = None
    """At each node; arriving earlier costs `soft_weight` times the shortfall squared."""
    soft_weight: float = 0.0
    exit_speed_mps: float | None = None
    """Soft. With None, the final kinetic energy is credited at what it costs to keep."""
    grade: float = 0.0
    """Rise over run."""

    def validate(self) -> None:
        """Raise ValueError for a request that means nothing. Every test here fails on NaN."""
        position, limits, soft = self.position_m, self.limits, self.soft_not_before_s
        nodes = position.shape
        if len(nodes) != 1 or len(position) < 2:
            raise ValueError("a plan needs at least two nodes")
        rules = (self.not_before_s,) if soft is None else (self.not_before_s, soft)
        if any(array.shape != nodes for array in (self.max_speed_mps, *rules)):
            raise ValueError("speed limits and timing rules need one value for each node")
        if self.time_weight_w.shape != (len(position) - 1,):
            raise ValueError("time weights need one value for each step")
        if not ((position[1:] > position[:-1]).all() and position[-1] - position[0] < math.inf):
            raise ValueError("positions must be finite and rising")
        if not all(largest(rule) < math.inf for rule in rules):
            raise ValueError("a timing rule must be finite or -inf")
        amounts = (
            least(self.max_speed_mps),
            largest(self.max_speed_mps),
            least(self.time_weight_w),
            largest(self.time_weight_w),
            self.start_speed_mps,
            self.soft_weight,
            self.exit_speed_mps or 0.0,
            abs(self.grade),
            limits.max_force_n,
        )
        if not all(0.0 <= amount < math.inf for amount in amounts):
            raise ValueError("numbers must be finite, and speeds, weights and force not negative")
        if not (0.0 < limits.max_decel_mps2 < math.inf and 0.0 < limits.min_speed_mps < math.inf):
            raise ValueError("the braking limit and the minimum speed must be finite and above 0")


@dataclass(frozen=True, eq=False)
class SpeedPlan:
    """Speeds at the nodes, with constant acceleration between them."""

    time_s: Array
    """The first is above 0 when a standing car waits."""
    position_m: Array
    speed_mps: Array
    cost_j: float
    iterations: int
    converged: bool
    """If not, the plan keeps every rule all the same, but a cheaper one may exist."""
