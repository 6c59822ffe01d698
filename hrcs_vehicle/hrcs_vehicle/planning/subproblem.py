"""The quadratic program around a feasible profile: its cost, its bounds and its row weights."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hrcs_vehicle.planning.backends import FORCE, SPEED, TIME, Backend, BandedQP
from hrcs_vehicle.planning.brakes import BrakeSplit
from hrcs_vehicle.planning.corridor import Corridor
from hrcs_vehicle.planning.model import Profile
from hrcs_vehicle.planning.request import Array, largest
from hrcs_vehicle.planning.tangent import Tangent

# The trust region: the shares of itself that a squared speed may lose or gain in one step.
_MOST_LOST = 0.7
_MOST_GAINED = 1.8
# A binding rule cancels the time weight, or makes the cost concave. This share of it is kept.
_LEAST_CURVATURE = 0.007
# The share assumed to be left before any multiplier is known.
_FIRST_CURVATURE = 0.2

# ADMM converges in a few iterations if rows that bind are stiff and all others slack. These are
# the penalties of speed, force and time rows, relative to the cost's own curvature, and the
# relative distances from a bound over which they fade. They affect speed only, and were found by
# a search over random requests.
_BINDING_PENALTY = np.array([[10.0], [30.0], [200.0]])
_LOOSE_PENALTY = np.array([[0.015], [0.8], [1.5]])
_FADING_SLACK = np.array([[0.015], [0.15], [0.015]])
# A row wrongly guessed to bind shortens the first step, which can look this much too small.
_HELD_BACK = 30.0


class Step(NamedTuple):
    squared: Array
    wait_s: float
    size_j: float
    """How far the quadratic model moves along the step. Small only near an optimum."""


class Subproblem:
    """Successive programs for one request. Each learns from the last which constraints bind."""

    def __init__(self, corridor: Corridor, qp: BandedQP, backend: Backend) -> None:
        self._corridor, self._qp, self._backend = corridor, qp, backend
        self._model = model = corridor.model
        car, steps = model.vehicle, len(model.step_m)
        self._nodes = steps + 1
        self._first = True
        self._multipliers = np.zeros((3, self._nodes))
        self._shortfall_s = np.zeros(self._nodes)
        # The battery's price of u is linear in the force, so its curvature is the same everywhere.
        work = model.step_m * model.force_gain
        self._base_price, self._price_per_n = car.battery_b1 * work, 2.0 * car.battery_b2 * work
        self._force_curvature = self._price_per_n * model.force_gain
        self._force_coupling = self._force_curvature * model.decay
        self._force_diagonal = np.zeros(self._nodes)
        self._force_diagonal[1:] = self._force_curvature
        self._force_diagonal[:-1] += self._force_coupling * model.decay
        self._braked = corridor.braked[1:] - corridor.braked[:-1]
        self._brakes = BrakeSplit(model)
        qp.clear()

    def step(self, at: Profile, reach: float) -> Step | None:
        """The way to the program's optimum, within the share `reach` of the trust region."""
        model, qp, n = self._model, self._qp, self._nodes
        tangent = Tangent(model, at)
        total_s = at.time_s.item(-1)
        driving_s = total_s - at.time_s.item(0)
        # Typical power, and the stiffness in J/s^2 that the program takes as its unit of cost.
        inertia_j = 0.01 * model.vehicle.mass_kg * model.top_squared
        power_w = (float(model.request.time_weight_w.dot(at.step_s)) + inertia_j) / driving_s
        unit = power_w / total_s

        if self._first and model.soft_s is not None:
            self._shortfall_s = np.maximum(model.soft_s - at.time_s, 0.0)
        gradient = self._gradient(at, tangent)
        diagonal, off = self._hessian(at, tangent, power_w)
        stiffness = diagonal / unit
        if self._brakes.needed:
            self._brakes.flatten(self._force_curvature, diagonal, off)
        diagonal[-1] += 2.0 * model.exit_weight
        q, bands = qp.gradient[:n], qp.hessian[:, :n]
        tangent.write_cost(gradient, diagonal, off, unit, q, bands)
        if model.soft_s is not None:
            self._add_soft_cost(model.soft_s - at.time_s, tangent.share, unit)

        lower, upper = self._bounds(at, reach)
        scale, stiff = self._row_scale(at, np.minimum(-lower, upper), stiffness)
        self._write_rows(tangent, scale)
        np.multiply(lower, scale, out=qp.lower[:, :n])
        np.multiply(upper, scale, out=qp.upper[:, :n])
        scale *= unit
        np.divide(self._multipliers, scale, out=qp.dual[:, :n])
        if model.standing:
            q[0] += model.request.time_weight_w[0] / unit
        else:  # cut z(0) loose, so that it stays 0
            qp.rows[0, :, 0] = qp.rows[1, :, 1] = qp.rows[2, :, 2] = 0.0
            qp.hessian[1, 1] = qp.hessian[2, 2] = q[0] = 0.0

        answer = self._backend.solve(qp)
        if answer is None:
            return None
        z, dual = answer[0][:n], answer[1][:, :n]
        self._multipliers = dual * scale
        self._multipliers[np.abs(dual) <= 1e-9] = 0.0
        change = tangent.squared_change(z)
        bend_j = 0.5 * diagonal.dot(change * change) + off.dot(change[:-1] * change[1:])
        size_j = max(bend_j, abs(unit * q.dot(z)))
        if self._first and np.count_nonzero((stiff & (self._multipliers == 0.0))[:, 1:]):
            size_j *= _HELD_BACK
        self._first = False
        return Step(change, float(z[0]), size_j + self._unmodelled_j(at, tangent, z))

    def _unmodelled_j(self, at: Profile, tangent: Tangent, z: Array) -> float:
        """The cost that the step has met and its program did not hold. The next one will."""
        model, cost_j = self._model, 0.0
        if model.soft_s is not None:
            unforeseen = self._shortfall_s == 0.0
            self._shortfall_s = np.maximum(model.soft_s - at.time_s - tangent.delay(z), 0.0)
            cost_j += model.request.soft_weight * (self._shortfall_s[unforeseen] ** 2).sum()
        if self._brakes.needed:
            force_n = model.forces(at.squared + tangent.squared_change(z))
            cost_j += self._brakes.pending_gain_j(force_n, self._multipliers[FORCE, 1:])
        return cost_j

    def _gradient(self, at: Profile, tangent: Tangent) -> Array:
        """Of battery energy, driving time and the exit term, by u."""
        model = self._model
        motor_n = np.maximum(at.force_n, model.regen_force_n)
        price = self._price_per_n * motor_n + self._base_price
        if self._brakes.needed:
            self._brakes.choose_sides(at.force_n, price, self._multipliers[FORCE, 1:])
        weight_w = model.request.time_weight_w
        gradient = np.zeros(self._nodes)
        gradient[1:] = price + weight_w * tangent.by_second
        gradient[:-1] += weight_w * tangent.by_first - price * model.decay
        missed = at.squared[-1] - model.exit_squared
        gradient[-1] += 2.0 * model.exit_weight * missed - model.exit_credit
        return gradient

    def _hessian(self, at: Profile, tangent: Tangent, power_w: float) -> tuple[Array, Array]:
        """Of the Lagrangian, by u, kept convex."""
        model = self._model
        weight_w = model.request.time_weight_w
        if not self._first:
            pull_w = self._multipliers[TIME]
            if model.soft_s is not None:
                pull_w = pull_w - 2.0 * model.request.soft_weight * self._shortfall_s
            weight_w = weight_w + np.add.accumulate(pull_w[:0:-1])[::-1]
        elif largest(model.not_before_s - 0.999 * at.time_s) > 0.0:
            weight_w = _FIRST_CURVATURE * weight_w
        diagonal, off = tangent.time_hessian(np.maximum(weight_w, _LEAST_CURVATURE * power_w))
        return diagonal + self._force_diagonal, off - self._force_coupling

    def _add_soft_cost(self, shortfall_s: Array, share: Array, unit: float) -> None:
        """A square on each soft rule that the last program expected to miss."""
        q, bands = self._qp.gradient[: self._nodes], self._qp.hessian[:, : self._nodes]
        missed = self._shortfall_s > 0.0
        stiffness = missed * (2.0 * self._model.request.soft_weight / unit)
        pull = stiffness * np.where(missed, shortfall_s, 0.0)
        rest = 1.0 - share
        q -= pull * share
        q[:-1] -= (pull * rest)[1:]
        bands[0] += stiffness * share * share
        bands[0, :-1] += (stiffness * rest * rest)[1:]
        bands[1] += stiffness * share * rest

    def _bounds(self, at: Profile, reach: float) -> tuple[Array, Array]:
        """On du(k), on du(k) - A du(k-1), and on dt(k). No step at all is always allowed."""
        model, corridor, u = self._model, self._corridor, at.squared
        lower, upper = np.zeros((3, self._nodes)), np.zeros((3, self._nodes))
        np.maximum(corridor.slowest - u, -reach * _MOST_LOST * u, out=lower[SPEED])
        np.minimum(corridor.ceiling - u, reach * _MOST_GAINED * u, out=upper[SPEED])
        # Braking shares the force's row. They differ by the change in drag, which repair mends.
        least, most = lower[FORCE, 1:], upper[FORCE, 1:]
        np.subtract(u[:-1] - u[1:], self._braked, out=least)
        np.divide(model.request.limits.max_force_n - at.force_n, model.force_gain, out=most)
        if self._brakes.needed:
            self._brakes.narrow(at.force_n, least, most)
        lower[TIME] = model.not_before_s - at.time_s
        upper[TIME] = 10.0 * at.time_s[-1]
        return np.minimum(lower, 0.0), np.maximum(upper, 0.0)

    def _row_scale(self, at: Profile, slack: Array, stiffness: Array) -> tuple[Array, np.ndarray]:
        """OSQP has one penalty for all rows. Scaling a row by s multiplies its own by s^2.

        Returns the scales, and which rows are expected to bind.
        """
        slack[SPEED, 1:] /= at.squared[1:]
        slack[FORCE, 1:] /= self._braked
        slack[TIME] /= at.time_s[-1]
        slack /= _FADING_SLACK
        binding = slack < 0.03 if self._first else self._multipliers != 0.0
        penalty = _LOOSE_PENALTY / (1.0 + slack * slack) + 1e-6
        np.copyto(penalty, _BINDING_PENALTY, where=binding)
        penalty[:TIME, 1:] *= stiffness[1:]
        return np.sqrt(penalty), binding

    def _write_rows(self, tangent: Tangent, scale: Array) -> None:
        rows, rate = self._qp.rows[:, :, : self._nodes], tangent.rate
        rows[0, :TIME] = rate
        rows[1, :TIME] = -rate
        rows[2, FORCE, 1:] = self._model.decay * rate[:-1]
        rows[1, FORCE] -= rows[2, FORCE]
        rows[0, TIME] = tangent.share
        rows[1, TIME] = 1.0 - tangent.share
        rows *= scale
