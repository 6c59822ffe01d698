"""What the audit finds."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum

# The audit's only slack: rounding, and the error of a straight line between two samples.
TOLERANCE_S = 1e-3
TOLERANCE_M = 1e-3
TOLERANCE_MPS = 1e-3
TOLERANCE_OF_FORCE = 1e-6


class Kind(str, Enum):
    """The rules."""

    OVERLAP = "overlap"
    HEADWAY = "headway"
    STANDSTILL_GAP = "standstill_gap"
    MERGING_ZONE = "merging_zone"
    CROSSING_GAP = "crossing_gap"
    SPEED = "speed"
    FORCE = "force"
    REVERSING = "reversing"

    @property
    def unit(self) -> str:
        """The unit of a violation's amount."""
        if self in (Kind.OVERLAP, Kind.STANDSTILL_GAP, Kind.REVERSING):
            return "m"
        return {Kind.SPEED: "m/s", Kind.FORCE: "N"}.get(self, "s")


@dataclass(frozen=True)
class Violation:
    """A rule broken by one vehicle, or by a pair with the one ahead first."""

    kind: Kind
    vehicles: tuple[str, ...]
    time_s: float
    amount: float  # by how much, in `kind.unit`
    certain: bool = True  # false if errors of measurement alone could explain it

    def __str__(self) -> str:
        doubt = "" if self.certain else " (within the uncertainty)"
        return (
            f"{self.kind.value}: {' and '.join(self.vehicles)} at {self.time_s:.2f} s, "
            f"by {self.amount:.3g} {self.kind.unit}{doubt}"
        )


@dataclass(frozen=True)
class Gap:
    """The closest that a pair came under one rule, whether or not they broke it."""

    kind: Kind
    vehicles: tuple[str, str]
    time_s: float
    value: float  # in `kind.unit`


@dataclass(frozen=True)
class Vanishing:
    """A vehicle that went unseen in the zone, while others may still have been driving."""

    vehicle: str
    time_s: float  # of its last sample
    place: str  # in words: before, in or after the junction
    position_m: float  # of its front bumper then
    nearest_m: float  # with `furthest_m`, where its front bumper may have stood afterwards
    furthest_m: float
    passed_by: tuple[str, ...]  # who touched that ground, the earliest first


@dataclass
class Findings:
    """Every violation, and the gaps that show how near the other pairs came."""

    violations: list[Violation] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    vanished: list[Vanishing] = field(default_factory=list)
    clearance_m: float | None = None  # the least between two bodies; negative if they overlapped

    def smallest(self, *kinds: Kind) -> float | None:
        """The smallest gap of these kinds; None if no pair met."""
        return min((gap.value for gap in self.gaps if gap.kind in kinds), default=None)
