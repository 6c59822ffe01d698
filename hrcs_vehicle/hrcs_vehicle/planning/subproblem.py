"""The quadratic program around a feasible profile.

Arrival times depend on every speed before them, which would make their rows dense. So the unknown
z(k) is the delay caused by the changes up to node k. With c(k) = d(total time) / du(k),

    du(k) = (z(k) - z(k-1)) / c(k),    dt(k) = z(k-1) + share(k) (z(k) - z(k-1)),

where share(k) is the part of c(k) from the step before node k, and z(0) is the change in the wait.
Every matrix is then banded, and there are no equalities.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hrcs_vehicle.planning.backends import FORCE, SPEED, TIME, Backend, BandedQP
from hrcs_vehicle.planning.corridor import Corridor
from hrcs_vehicle.planning.model import Profile
from hrcs_vehicle.planning.request import Array

T = dict(hs=0.5, hf=3.0, ht=100.0, ls=0.02, lf=0.1, lt=0.1, ds=0.02, df=0.1, dt=0.05, curv=0.05, shrink=0.3)


class Step(NamedTuple):
    squared: Array
    wait_s: float
    gain_j: float
    """How much the quadratic model moves along the step; small only near the optimum."""


class Subproblem:
    """Successive programs for one request. The multipliers carry over from each to the next."""

    def __init__(self, corridor: Corridor, qp: BandedQP, backend: Backend) -> None:
        self._corridor, self._qp, self._backend = corridor, qp, backend
        model = corridor.model
        self._nodes = nodes = len(model.distance_m)
        self._multipliers = np.zeros((3, nodes))
        self._force_curvature = 2.0 * model.vehicle.battery_b2 * model.step_m * model.force_gain**2
        qp.clear()

    def step(self, at: Profile) -> Step | None:
        corridor, qp, n = self._corridor, self._qp, self._nodes
        model = corridor.model
        request, car = model.request, model.vehicle
        weight = request.time_weight_w
        u, decay = at.squared, model.decay

        # Derivatives of step time by the squared speeds at the step's two ends.
        inverse = np.zeros(n)
        inverse[1:] = 1.0 / at.speed_mps[1:]
        pace = at.step_s / (2.0 * model.step_m)
        slope = -0.5 * at.step_s * pace
        by_first, by_second = slope * inverse[:-1], slope * inverse[1:]
        c = np.zeros(n)
        c[1:] = by_second
        c[:-1] += by_first
        r = np.zeros(n)
        r[1:] = 1.0 / c[1:]
        share = np.ones(n)
        share[1:] = by_second * r[1:]

        pull = self._multipliers[TIME].copy()
        linear = weight
        if model.soft_s is not None:
            soft_pull = -2.0 * request.soft_weight * np.maximum(model.soft_s - at.time_s, 0.0)
            pull += soft_pull
            linear = weight + np.add.accumulate(soft_pull[:0:-1])[::-1]
        power = weight.dot(at.step_s) / at.time_s[-1] + 0.01 * car.mass_kg * model.top_squared / at.time_s[-1]
        curved = np.maximum(weight + np.add.accumulate(pull[:0:-1])[::-1], T["curv"] * power)

        motor = np.maximum(at.force_n, model.regen_force_n)
        marginal = (2.0 * car.battery_b2 * motor + car.battery_b1) * model.step_m * model.force_gain
        g = np.zeros(n)
        g[1:] = marginal + linear * by_second
        g[:-1] += linear * by_first - marginal * decay
        g[-1] += 2.0 * model.exit_weight * (u[-1] - model.exit_squared) - model.exit_credit

        h = self._force_curvature
        first, second = -curved * by_first, -curved * by_second
        diagonal = np.zeros(n)
        diagonal[1:] = h + second * inverse[1:] * (pace + 0.5 * inverse[1:])
        diagonal[:-1] += h * decay**2 + first * inverse[:-1] * (pace + 0.5 * inverse[:-1])
        local = diagonal.copy()
        diagonal[-1] += 2.0 * model.exit_weight
        off = first * inverse[1:] * pace - h * decay

        unit = power / at.time_s[-1]
        d = np.zeros(n + 1)
        d[:-1] = diagonal * r * r / unit
        o = np.zeros(n + 1)
        o[:-2] = off * r[:-1] * r[1:] / unit
        p = qp.hessian[:, :n]
        p[0] = (d[:-1] + d[1:] - 2.0 * o[:-1]) * (1 + 1e-13)
        p[1, 1:] = o[:-2] + o[1:-1] - d[1:-1]
        p[2, 2:] = -o[1:-2]
        g *= r / unit
        q = qp.gradient[:n]
        q[:] = g
        q[:-1] -= g[1:]
        q[0] += weight[0] / unit
        if model.soft_s is not None:
            q[0] += soft_pull.sum() / unit
            k = (soft_pull < 0.0) * (2.0 * request.soft_weight / unit)
            p[0] += k * share**2
            p[0, :-1] += (k * (1 - share) ** 2)[1:]
            p[1] += k * share * (1 - share)

        lower, upper = np.empty((3, n)), np.empty((3, n))
        lower[SPEED] = np.maximum(corridor.slowest, T["shrink"] * u) - u
        upper[SPEED] = corridor.ceiling - u
        lower[FORCE, 1:] = u[:-1] - u[1:] - 2.0 * request.limits.max_decel_mps2 * model.step_m
        upper[FORCE, 1:] = (request.limits.max_force_n - at.force_n) / model.force_gain
        lower[TIME] = model.not_before_s - at.time_s
        upper[TIME] = 10.0 * at.time_s[-1]
        lower[:2, 0], upper[:2, 0] = -1.0, 1.0
        np.minimum(lower, 0.0, out=lower)
        np.maximum(upper, 0.0, out=upper)

        slack = np.minimum(-lower, upper)
        slack[SPEED] /= T["ds"] * np.maximum(u, 1e-12)
        slack[FORCE, 1:] /= T["df"] * 2.0 * request.limits.max_decel_mps2 * model.step_m
        slack[TIME] /= T["dt"] * 0.1 * at.time_s[-1]
        rho = np.where(
            self._multipliers != 0.0,
            np.array([[T["hs"]], [T["hf"]], [T["ht"]]]),
            np.array([[T["ls"]], [T["lf"]], [T["lt"]]]) / (1.0 + slack * slack) + 1e-6,
        )
        rho[:2] *= local / unit
        scale = np.sqrt(rho)

        rows = qp.rows[:, :, :n]
        before = np.zeros(n)
        before[1:] = decay * r[:-1]
        rows[0, SPEED] = rows[0, FORCE] = r
        rows[1, SPEED] = -r
        rows[1, FORCE] = -r - before
        rows[2, FORCE] = before
        rows[0, TIME] = share
        rows[1, TIME] = 1.0 - share
        rows *= scale
        if not model.standing:
            rows[0, :, 0] = rows[1, :, 1] = 0.0
            rows[2, :, 2:3] = 0.0
            p[1, 1] = p[2, 2:3] = q[0] = 0.0
        np.multiply(lower, scale, out=qp.lower[:, :n])
        np.multiply(upper, scale, out=qp.upper[:, :n])
        np.divide(self._multipliers, scale * unit, out=qp.dual[:, :n])

        answer = self._backend.solve(qp)
        if answer is None:
            return None
        z, dual = answer[0][:n], answer[1][:, :n]
        self._multipliers = np.where(np.abs(dual) > 1e-9, dual * scale * unit, 0.0)
        du = np.zeros(n)
        du[1:] = (z[1:] - z[:-1]) * r[1:]
        bend = diagonal.dot(du * du) + 2.0 * off.dot(du[:-1] * du[1:])
        return Step(du, float(z[0]), max(0.5 * bend, abs(unit * q.dot(z))))
