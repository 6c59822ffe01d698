"""How a run ended, in one word: the summary's `outcome`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hrcs_analysis.audit import Findings
from hrcs_analysis.audit.vanishing import SILENCE_S
from hrcs_analysis.trace import Trace


@dataclass(frozen=True)
class Ending:
    """What is known of a recording's end, on the traces' time scale."""

    time_s: float
    idle_s: float  # when the road was last known to be empty, with nobody waiting for it
    waiting: int  # vehicles that had arrived, and not come onto the road
    to_come: int  # vehicles that were listed to arrive later


def outcome_of(traces: Sequence[Trace], findings: Findings, ending: Ending, stall_s: float) -> str:
    """The gravest that applies."""
    if findings.vanished:
        return "vanished"
    if any(found.certain for found in findings.violations):
        return "violation"
    present = [trace for trace in traces if trace.time_s[-1] >= ending.time_s - SILENCE_S]
    if (present or ending.waiting) and _stalled(traces, ending, stall_s):
        return "stalled"
    unfinished = [trace for trace in traces if trace.reached_m[-1] < trace.clear_m]
    last_s = max((trace.time_s[-1] for trace in traces), default=0.0)
    if any(trace.time_s[-1] < last_s - SILENCE_S for trace in unfinished):
        return "incomplete"
    if unfinished or ending.waiting or ending.to_come:
        return "cut_short"
    return "safe" if traces else "nothing"


def _stalled(traces: Sequence[Trace], ending: Ending, stall_s: float) -> bool:
    """Nobody got a tenth of a length further in the last `stall_s`, less a few ticks."""
    since_s = ending.time_s - stall_s + min(0.5, stall_s / 2)
    for trace in traces:
        # Driving on for ever beyond the route's end is no progress.
        limit_m = trace.route.end_m(trace.length_m) + trace.length_m
        before_m = np.interp(since_s, trace.time_s, trace.reached_m, left=-np.inf)
        gained_m = min(trace.reached_m[-1], limit_m) - before_m
        if gained_m > 0.1 * trace.length_m + 2 * trace.uncertainty.position_m:
            return False
    return ending.idle_s <= since_s
