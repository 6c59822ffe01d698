"""Seeded random streams, and the bounded noise that is drawn from them."""

from __future__ import annotations

import math
from random import Random

# Long against the control loop, so that held noise drives it to its steady error.
EXTREME_HOLD_S = 3.0


def stream(seed: int, purpose: str, owner: object = "") -> Random:
    """A generator of its own for one purpose and one car, lane or link.

    What one stream draws never shifts another, so runs that differ in policy share their arrivals
    and noise. Callers use only `random()`, the one sequence that Python keeps across versions.
    """
    return Random(f"{seed}/{purpose}/{owner}")


def identifier(seed: int, purpose: str, owner: object) -> int:
    """A reproducible, non-zero stand-in for the random number that a node draws when it starts."""
    return 1 + int(stream(seed, purpose, owner).random() * 2**52)


def exponential(random: Random, mean: float) -> float:
    return -mean * math.log(1.0 - random.random())


class BoundedNoise:
    """A signal within +-bound, filled as `noise.mode` says, and sampled every `period_s`."""

    __slots__ = ("_bound", "_extreme", "_held", "_random", "_switch_chance")

    def __init__(self, mode: str, bound: float, period_s: float, random: Random) -> None:
        self._bound = 0.0 if mode == "none" else bound
        self._extreme = mode == "extreme"
        self._random = random.random
        self._switch_chance = period_s / EXTREME_HOLD_S
        self._held = self._bound if self._random() < 0.5 else -self._bound

    def draw(self) -> float:
        if not self._extreme:
            return self._bound * (2.0 * self._random() - 1.0)
        if self._random() < self._switch_chance:
            self._held = -self._held
        return self._held
