"""Travel times around a profile, in the unknowns of the quadratic program.

Arrival times depend on every speed before them, which would make their rows dense. So the unknown
z(k) is the delay caused by the changes up to node k. With c(k) = d(total time) / du(k),

    du(k) = (z(k) - z(k-1)) / c(k),    dt(k) = z(k-1) + share(k) (z(k) - z(k-1)),

where share(k) is the part of c(k) from the step before node k, and z(0) is the change in the wait.
Every matrix is then banded, and there are no equalities. Time is convex in u, so dt never
overstates a delay: what is late enough here is late enough in truth.
"""

from __future__ import annotations

import numpy as np

from hrcs_vehicle.planning.model import Model, Profile
from hrcs_vehicle.planning.request import Array


class Tangent:
    def __init__(self, model: Model, at: Profile) -> None:
        nodes = len(at.squared)
        # The first speed is given, so nothing is differentiated by it.
        self._per_speed = np.zeros(nodes)
        np.reciprocal(at.speed_mps[1:], out=self._per_speed[1:])
        self._per_sum = at.step_s / model.two_steps_m
        slope = -0.5 * at.step_s * self._per_sum
        # A step's time, by u at its two ends.
        self.by_first = slope * self._per_speed[:-1]
        self.by_second = slope * self._per_speed[1:]
        total = self.by_second.copy()
        total[:-1] += self.by_first[1:]
        # 1 / c(k)
        self.rate, self.share = np.zeros(nodes), np.empty(nodes)
        np.reciprocal(total, out=self.rate[1:])
        np.divide(self.by_second, total, out=self.share[1:])
        self.share[0] = 1.0

    def time_hessian(self, weight_w: Array) -> tuple[Array, Array]:
        """Diagonal and off-diagonal, by u, of the weighted sum of step times."""
        per_speed, per_sum = self._per_speed, self._per_sum
        weight_w, half = -weight_w, 0.5 * per_speed
        first, second = weight_w * self.by_first, weight_w * self.by_second
        diagonal = np.zeros(len(per_speed))
        diagonal[1:] = second * (per_sum + half[1:])
        diagonal[:-1] += first * (per_sum + half[:-1])
        return diagonal * per_speed, first * per_sum * per_speed[1:]

    def squared_change(self, z: Array) -> Array:
        change = np.zeros(len(z))
        change[1:] = (z[1:] - z[:-1]) * self.rate[1:]
        return change

    def delay(self, z: Array) -> Array:
        delay = self.share * z
        delay[1:] += (1.0 - self.share[1:]) * z[:-1]
        return delay

    def write_cost(
        self, gradient: Array, diagonal: Array, off: Array, unit: float, q: Array, bands: Array
    ) -> None:
        """From a gradient and tridiagonal Hessian by u: `q` and `bands`, by z and in `unit`."""
        rate, per_unit = self.rate, self.rate / unit
        np.multiply(gradient, per_unit, out=q)
        q[:-1] = q[:-1] - q[1:]
        d, o = np.zeros(len(rate) + 1), np.zeros(len(rate))
        d[:-1] = diagonal * rate * per_unit
        o[:-1] = off * rate[:-1] * per_unit[1:]
        # The factor keeps the matrix definite through rounding, where speeds differ a hundredfold.
        bands[0] = (d[:-1] + d[1:] - (o + o)) * (1.0 + 1e-13)
        bands[1, 1:] = o[:-1] + o[1:] - d[1:-1]
        bands[2, 2:] = -o[1:-1]
