"""How well one car kept to its nominal trajectory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hrcs_analysis.collect.status import Diary
from hrcs_analysis.trace import Trace
from hrcs_core.records import Floats

_ROUNDING = 1e-4  # the diary keeps single precision


@dataclass(frozen=True, eq=False)
class Tracking:
    """The trace less the tube's centre, at each tick at which the tube was promised."""

    time_s: Floats
    error_m: Floats
    error_mps: Floats
    margin_m: Floats
    margin_mps: Floats
    exits_s: Floats  # when it left the tube, beyond the trace's uncertainty


def tracking_of(trace: Trace, diary: Diary) -> Tracking:
    """Compare a trace with its controller's diary of the same crossing."""
    promised = diary.ticks["tracking"] > 0
    ticks = {name: values[promised] for name, values in diary.ticks.items()}
    time_s = trace.true_time(ticks["stamp_s"])
    error_m = np.interp(time_s, trace.time_s, trace.position_m) - ticks["nominal_position_m"]
    error_mps = np.interp(time_s, trace.time_s, trace.speed_mps) - ticks["nominal_speed_mps"]
    margin_m, margin_mps, doubt = ticks["margin_m"], ticks["margin_mps"], trace.uncertainty
    outside = (np.abs(error_m) > margin_m + doubt.position_m + _ROUNDING) | (
        np.abs(error_mps) > margin_mps + doubt.speed_mps + _ROUNDING
    )
    # With the tube off there are no margins, and so nothing to leave.
    outside &= (margin_m > 0) | (margin_mps > 0)
    exits_s = time_s[np.diff(outside.astype(np.int8), prepend=0) > 0]
    return Tracking(time_s, error_m, error_mps, margin_m, margin_mps, exits_s)
