"""The kink in the cost where friction brakes take over from regeneration.

A quadratic program cannot hold a kink. So each step stays on one side of it for a whole program,
behind a bound, and changes sides when that bound's multiplier outweighs the kink.
"""

from __future__ import annotations

import numpy as np

from hrcs_vehicle.planning.model import Model
from hrcs_vehicle.planning.request import Array

# Friction braking has no curvature. This share of the motor's is kept, to damp the step.
_DAMPING = 0.1
# As shares of the braking limit: how near counts as on the kink, and a typical move beyond it.
_ON_KINK = 0.01
_TYPICAL_MOVE = 0.1


class BrakeSplit:
    """Prices and multipliers are per unit of du(k+1) - A du(k), one for each step."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._braking_n = model.vehicle.mass_kg * model.request.limits.max_decel_mps2
        self.needed = model.road_force_n - self._braking_n < model.regen_force_n
        self._friction = np.zeros(len(model.step_m), dtype=bool)
        self._kink = np.zeros(len(model.step_m))

    def choose_sides(self, force_n: Array, price: Array, multiplier: Array) -> None:
        """Zeroes, in place, the price of friction steps and the multipliers of lifted bounds."""
        self._kink = price.copy()
        crossing = self._surplus(force_n, multiplier) > 0.0
        beyond = force_n < self._model.regen_force_n
        self._friction = np.where(self._on_kink(force_n), self._friction ^ crossing, beyond)
        multiplier[crossing] = 0.0
        price[self._friction] = 0.0

    def flatten(self, curvature: Array, diagonal: Array, off: Array) -> None:
        """Take the motor's curvature out of the Hessian again, for friction steps."""
        surplus, decay = (1.0 - _DAMPING) * self._friction * curvature, self._model.decay
        diagonal[1:] -= surplus
        diagonal[:-1] -= surplus * decay**2
        off += surplus * decay

    def narrow(self, force_n: Array, least: Array, most: Array) -> None:
        """Bound each step to its side, in place."""
        kink = (self._model.regen_force_n - force_n) / self._model.force_gain
        np.minimum(most, kink, out=most, where=self._friction)
        np.maximum(least, kink, out=least, where=~self._friction)

    def pending_gain_j(self, force_n: Array, multiplier: Array) -> float:
        """Roughly what the next program will gain from the steps that change sides."""
        move = _TYPICAL_MOVE * self._braking_n / self._model.force_gain
        return float(self._surplus(force_n, multiplier).dot(move))

    def _on_kink(self, force_n: Array) -> np.ndarray:
        return np.abs(force_n - self._model.regen_force_n) < _ON_KINK * self._braking_n

    def _surplus(self, force_n: Array, multiplier: Array) -> Array:
        push = np.where(self._friction, multiplier, -multiplier)
        return self._on_kink(force_n) * np.maximum(push - self._kink, 0.0)
