"""What each vehicle must keep by itself: speed limit, force limits, and never reversing."""

from __future__ import annotations

import numpy as np

from hrcs_analysis.audit.findings import (
    TOLERANCE_M,
    TOLERANCE_MPS,
    TOLERANCE_OF_FORCE,
    Findings,
    Kind,
    Violation,
)
from hrcs_analysis.trace import Trace
from hrcs_core.records import Floats


def check_limits(trace: Trace, findings: Findings) -> None:
    """Report the worst excess over each limit."""

    def judge(
        kind: Kind, excess: Floats, at_least: Floats, tolerance: float, when: Floats = trace.time_s
    ) -> None:
        certain = bool(at_least.max() > tolerance)
        worst = int(at_least.argmax() if certain else excess.argmax())
        if excess[worst] > tolerance:
            time_s, amount = float(when[worst]), float(excess[worst])
            findings.violations.append(Violation(kind, (trace.vehicle,), time_s, amount, certain))

    doubt = trace.uncertainty
    limit = highest = trace.route.speed_limit(trace.position_m, trace.length_m)
    if doubt.position_m:
        for error_m in (-doubt.position_m, doubt.position_m):
            nearby = trace.route.speed_limit(trace.position_m + error_m, trace.length_m)
            highest = np.maximum(highest, nearby)
    speed = trace.speed_mps
    judge(Kind.SPEED, speed - limit, speed - doubt.speed_mps - highest, TOLERANCE_MPS)

    # Noise makes any standing car seem to roll back, so only what it cannot explain is reported.
    back_m = trace.reached_m - trace.position_m
    if back_m.max() > 2 * doubt.position_m + TOLERANCE_M:
        judge(Kind.REVERSING, back_m, back_m - 2 * doubt.position_m, TOLERANCE_M)

    if trace.model is not None:
        # A plant clamps what it is asked for, so its own force alone would hide a wrong command.
        when, force = np.nan_to_num(np.hstack(((trace.time_s, trace.force_n), trace.commands)))
        drive_n, brake_n = trace.model.max_drive_force_n, trace.model.max_brake_force_n
        least_n = np.full(len(force), -brake_n)
        least_n[: len(trace.time_s)] = -trace.model.hardest_brake_force_n  # by a driver's foot
        excess = np.maximum(force - drive_n, least_n - force)
        judge(Kind.FORCE, excess, excess, TOLERANCE_OF_FORCE * brake_n, when)
