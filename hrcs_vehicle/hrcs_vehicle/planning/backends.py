"""Solvers for the planner's banded quadratic programs."""

from __future__ import annotations

import ctypes
import functools
import signal
import threading
import warnings
from collections.abc import Callable
from typing import ClassVar, Protocol

import numpy as np
import osqp
from scipy import sparse

from hrcs_core.errors import InputError
from hrcs_vehicle.planning.request import Array, largest

SPEED, FORCE, TIME = range(3)
_OSQP_SETTINGS = {
    "verbose": False,
    "scaling": 0,
    "rho": 1.0,
    "rho_is_vec": False,
    "adaptive_rho": False,
    "check_termination": 0,
    "max_iter": 20,
    "eps_prim_inf": 1e-15,
    "eps_dual_inf": 1e-15,
}
_TRIED_RELEASES = ("1.0.", "1.1.")
# OSQP takes over SIGINT while it solves, and keeps the former handler in one global variable.
_ONE_SOLVE_AT_A_TIME = threading.Lock()


class BandedQP:
    """Minimise z'Pz / 2 + q'z with lower <= Az <= upper, where A has three rows for each node.

    `hessian[d, k]` is P[k - d, k]. `rows[d, kind, k]` multiplies z[k - d] in node k's row of that
    kind. The sparsity never changes, so one of these serves every plan with up to `size` nodes.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.hessian = np.zeros((3, size))
        self.gradient = np.zeros(size)
        self.rows = np.zeros((3, 3, size))
        self.lower = np.zeros((3, size))
        self.upper = np.zeros((3, size))
        self.dual = np.zeros((3, size))
        """Where the solver starts. Positive at an upper bound, negative at a lower one."""

        self._p, self._a = _patterns(size)
        self.clear()

    def clear(self) -> None:
        """Make every node padding: its variable rests at zero and its rows hold."""
        for array in (self.hessian, self.gradient, self.rows, self.dual):
            array.fill(0.0)
        self.hessian[0] = 1.0
        self.lower.fill(-1.0)
        self.upper.fill(1.0)

    def values(self) -> tuple[Array, Array]:
        """The entries of P's upper triangle and of A, in compressed-column order."""
        return self.hessian.take(self._p.data), self.rows.take(self._a.data)

    def matrices(self) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
        """P's upper triangle and A, with their zeros stored."""
        p, a = self._p.copy(), self._a.copy()
        p.data, a.data = self.values()
        return p, a


@functools.cache
def _patterns(size: int) -> tuple[sparse.csc_matrix, sparse.csc_matrix]:
    """Of P's upper triangle, and of A."""
    back, node = np.indices((3, size)).reshape(2, -1)
    p = _pattern(node - back, node, node >= back, (size, size))
    back, kind, node = np.indices((3, 3, size)).reshape(3, -1)
    used = (node >= back) & ((back < 2) | (kind == FORCE))
    return p, _pattern(kind * size + node, node - back, used, (3 * size, size))


def _pattern(
    row: np.ndarray, column: np.ndarray, used: np.ndarray, shape: tuple[int, int]
) -> sparse.csc_matrix:
    """A matrix whose entries say where in the bands each value is found."""
    matrix = sparse.csc_matrix((np.flatnonzero(used) + 1, (row[used], column[used])), shape=shape)
    matrix.sort_indices()
    matrix.data -= 1
    return matrix


class Backend(Protocol):
    def solve(self, qp: BandedQP) -> tuple[Array, Array] | None:
        """An estimate of z and of the duals, or None if the solver broke down."""


class KeptOsqp:
    """One OSQP workspace for each size, updated in place and shared by the whole process.

    Nothing carries over from one solve to the next but memory and the elimination order: rho is
    fixed, there is no scaling, and the starting point is always given. The caller weights the rows
    and judges convergence, so each solve is a fixed number of iterations.
    """

    _workspaces: ClassVar[dict[int, _Workspace]] = {}

    def solve(self, qp: BandedQP) -> tuple[Array, Array] | None:
        with _ONE_SOLVE_AT_A_TIME:
            # It is put back only after a sound solve, so that a broken one leaves nothing behind.
            workspace = self._workspaces.pop(qp.size, None) or _Workspace(qp.size)
            z, dual, interrupted = workspace.solve(qp)
            # OSQP marks "no solution" with a huge number, which is not NaN.
            if not interrupted and largest(np.abs(z)) < 1e9:
                self._workspaces[qp.size] = workspace
                return z.copy(), dual.reshape(3, -1).copy()
        if interrupted:
            signal.raise_signal(signal.SIGINT)  # or Ctrl-C would not stop the car
        return None


class _Workspace:
    """OSQP's Python wrapper adds half to the time of so small a solve.

    So the compiled solver inside it is called directly. That is no public interface: a release
    that is not among those tried gets the same calls through the wrapper.
    """

    def __init__(self, size: int) -> None:
        qp = BandedQP(size)
        p, a = qp.matrices()
        self._start = np.zeros(size)
        self._osqp = osqp.OSQP(algebra="builtin")
        self._osqp.setup(p, qp.gradient, a, qp.lower.ravel(), qp.upper.ravel(), **_OSQP_SETTINGS)
        tried = osqp.__version__.startswith(_TRIED_RELEASES)
        self._compiled = self._osqp._solver if tried else None
        library = getattr(getattr(self._osqp, "ext", None), "__file__", None)
        self._caught_sigint = _interrupt_flag(library) if library else int

    def solve(self, qp: BandedQP) -> tuple[Array, Array, bool]:
        """z, the duals, and whether a SIGINT came meanwhile."""
        (p, a), lower, upper = qp.values(), qp.lower.ravel(), qp.upper.ravel()
        if (compiled := self._compiled) is None:
            self._osqp.update(q=qp.gradient, l=lower, u=upper, Px=p, Ax=a)
            self._osqp.warm_start(x=self._start, y=qp.dual.ravel())
            found = self._osqp.solve(raise_error=False)
            status = found.info.status
        else:
            compiled.update_data_vec(qp.gradient, lower, upper)
            compiled.update_data_mat(p, None, a, None)
            compiled.warm_start(self._start, qp.dual.ravel())
            compiled.solve()
            found, status = compiled.solution, compiled.info.status
        return found.x, found.y, status == "interrupted" or bool(self._caught_sigint())


@functools.cache
def _interrupt_flag(library: str) -> Callable[[], int]:
    """OSQP's own record of a SIGINT. Its status misses one that comes after the last iteration."""
    return getattr(ctypes.CDLL(library), "osqp_is_interrupted", int)


class QpSolvers:
    """Any back end of qpsolvers, set up afresh for each solve."""

    def __init__(self, name: str) -> None:
        import qpsolvers

        if name not in qpsolvers.available_solvers:
            installed = ", ".join(sorted(qpsolvers.available_solvers))
            raise InputError(f"planner.solver: '{name}' is not installed; these are: {installed}")
        self._name = name

    def solve(self, qp: BandedQP) -> tuple[Array, Array] | None:
        import qpsolvers

        triangle, a = qp.matrices()
        # Curvature spans many orders of magnitude, which not every solver evens out by itself.
        unit = sparse.diags(qp.hessian[0] ** -0.5)
        p, a = (unit @ (triangle + sparse.triu(triangle, 1).T) @ unit).tocsc(), a @ unit
        # The rows' weights serve ADMM only, and empty rows upset interior-point methods.
        norm = abs(a).max(axis=1).toarray().ravel()
        kept = np.flatnonzero(norm)
        unweigh = sparse.csr_matrix(
            (1.0 / norm[kept], (np.arange(len(kept)), kept)), shape=(len(kept), len(norm))
        )
        g = sparse.vstack([unweigh @ a, -unweigh @ a], format="csc")
        h = np.concatenate([unweigh @ qp.upper.ravel(), -unweigh @ qp.lower.ravel()])
        if self._name not in qpsolvers.sparse_solvers:
            p, g = p.toarray(), g.toarray()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a failure is also reported in `found`
            try:
                solution = qpsolvers.solve_problem(
                    qpsolvers.Problem(p, unit @ qp.gradient, g, h), solver=self._name
                )
            except qpsolvers.QPError:
                return None
        if not solution.found or solution.x is None or solution.z is None:
            return None
        at_upper, at_lower = solution.z.reshape(2, -1)
        return unit @ solution.x, (unweigh.T @ (at_upper - at_lower)).reshape(3, -1)


def backend_named(name: str) -> Backend:
    return KeptOsqp() if name == "osqp" else QpSolvers(name)
