r"""The invariant tube of a linear system under output feedback, by support functions.

The plant is  x+ = A x + B u + w,  y = C x + v.  The observer predicts and then corrects,
x^+ = p + L (y+ - C p)  with  p = A x^ + B u.  The feedback is
u = u_nominal + K (x^ - x_nominal).

The tracking error  e = x - x_nominal  and the estimation error  d = x - x^  obey

    e+ = (A + B K) e - B K d + w
    d+ = (I - L C) (A d + w) - L v+

In the paper d is the x~ of (37) and (38), and e - d is the e of (42) and (44). It bounds those two
apart, in (40) and (45), and adds the sets in (46).
Bounding the pair as one system keeps the cancellations that two separate sets lose.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hrcs_core.records import Floats

_MAX_STEPS = 200_000
_TAIL = 1e-6


class UnstableError(ValueError):
    """The errors do not settle, so there is no tube."""


@dataclass(frozen=True, eq=False)
class Loop:
    """A closed loop. `W` and `V` map unit boxes onto the disturbance and the noise."""

    A: Floats
    B: Floats
    C: Floats
    L: Floats
    K: Floats
    W: Floats
    V: Floats

    def error_dynamics(self) -> tuple[Floats, Floats]:
        """The matrices of (e, d)+ = F (e, d) + G (w, v), for w and v in unit boxes."""
        size = len(self.A)
        kept = np.eye(size) - self.L @ self.C
        feedback = self.B @ self.K
        step = np.block([[self.A + feedback, -feedback], [np.zeros((size, size)), kept @ self.A]])
        no_noise = np.zeros((size, self.V.shape[1]))
        return step, np.block([[self.W, no_noise], [kept @ self.W, -self.L @ self.V]])


def error_bounds(loop: Loop, outputs: Floats, start: Floats | None = None) -> Floats:
    """The largest size that each row of `outputs`, applied to (e, d), can ever have.

    `start` maps a unit box onto the first errors; without it they are zero. The series is summed
    until F^n contracts to a millionth, and its tail is bounded, so the result errs high.
    """
    step, push = loop.error_dynamics()
    if np.abs(np.linalg.eigvals(step)).max() >= 1:
        raise UnstableError("the observer or the feedback is unstable")
    size = len(step)
    first = np.zeros((size, 1)) if start is None else start
    rows = np.vstack([outputs, np.eye(size)])
    power, driven, peak = np.eye(size), np.zeros(len(rows)), np.zeros(len(rows))
    for _ in range(_MAX_STEPS):
        seen = rows @ power
        peak = np.maximum(peak, driven + np.abs(seen @ first).sum(axis=1))
        contraction = np.abs(power).sum(axis=1).max()
        if contraction < _TAIL:
            radius = peak[len(outputs) :].max() / (1 - contraction)
            return np.asarray(peak + radius * np.abs(seen).sum(axis=1))[: len(outputs)]
        driven += np.abs(seen @ push).sum(axis=1)
        power = step @ power
    raise UnstableError("the observer or the feedback settles too slowly")
