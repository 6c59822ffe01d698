"""Whether the speed that odometry reports agrees with how its position moves.

Over a span of time t, the distance moved along the heading and the integral of the speed differ by
at most

    2 n_s + n_v t + D dt t / 8

where n_s and n_v bound the noise, and the last term is the trapezoid rule's error for fixes dt
apart and accelerations within a span D. A mismatch is more than that, with some slack, in two
spans that follow each other, and the same way in both. One jump of the position shows in only one
span, so it is not taken for a wrong speed. Spans of 1, 2, 4, ... fixes are tried, so that a gross
mismatch shows within three fixes, and a slight one within two seconds.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from hrcs_core.records import Fix
from hrcs_core.settings import Settings
from hrcs_core.settings.odometry_bounds import accel_span_mps2, odometry_bounds
from hrcs_vehicle.faults import Fault, Kind

_LONGEST_SPAN_S = 1.0
_MOST_FIXES = 513  # two spans at 256 Hz
# Slack, since this is to find a wrong wiring, and the tube's watch finds a bound that is too tight.
_SCALE_ERROR = 0.1
_FILTER_LAG_S = 0.1
_GROSS_SHARE = 1 / 3  # of the speed limit: an error that must show before control is first taken
_CONVINCING = 3.0  # times the allowance: so much travel in agreement ends a mismatch


@dataclass(slots=True, order=True)
class _Total:
    stamp_s: float
    moved_m: float  # by the positions
    driven_m: float  # by the speeds
    speed_mps: float


class SpeedCheck:
    """A mismatch stands until the car has been seen to move with the right speed."""

    def __init__(self, settings: Settings) -> None:
        self.fault: Fault | None = Fault(Kind.SPEED_UNCHECKED)
        self.speed_mps: float | None = None  # by the positions, while there is a mismatch
        bounds, odometry = odometry_bounds(settings), settings.odometry
        self._noise_m, self._noise_mps = 2 * bounds.position_m + 1e-3, bounds.speed_mps
        self._span_mps2 = accel_span_mps2(settings)
        self._top_mps, self._jump_m = settings.junction.speed_limit_mps, odometry.max_jump_m
        self._gap_s = bounds.age_s + odometry.grace_s
        # Noise can hide 2 n_s of the error, on top of the allowance, in each of the two spans.
        gross_s = 4 * self._noise_m / (_GROSS_SHARE * self._top_mps)
        self._first_s = min(gross_s, 2 * _LONGEST_SPAN_S)
        self._totals: deque[_Total] = deque(maxlen=_MOST_FIXES)
        self._last: Fix | None = None
        self._unchecked = True

    def add(self, fix: Fix) -> None:
        last, self._last = self._last, fix
        if last is None or not self._continues(last, fix):
            self._totals.clear()
            self._totals.append(_Total(fix.stamp_s, 0.0, 0.0, fix.speed_mps))
            return
        heading = (
            last.heading_rad + math.remainder(fix.heading_rad - last.heading_rad, math.tau) / 2
        )
        moved_m = (fix.x_m - last.x_m) * math.cos(heading) + (fix.y_m - last.y_m) * math.sin(
            heading
        )
        driven_m = (fix.speed_mps + last.speed_mps) / 2 * (fix.stamp_s - last.stamp_s)
        total = self._totals[-1]
        self._totals.append(
            _Total(fix.stamp_s, total.moved_m + moved_m, total.driven_m + driven_m, fix.speed_mps)
        )
        self._judge()

    def _continues(self, last: Fix, fix: Fix) -> bool:
        """False after a gap, a step of the clock, or a leap that no car makes."""
        step_s = fix.stamp_s - last.stamp_s
        reach_m = self._jump_m + self._noise_m + 3 * self._top_mps * step_s
        near = math.hypot(fix.x_m - last.x_m, fix.y_m - last.y_m) <= reach_m
        return 0.0 < step_s <= self._gap_s and near

    def _judge(self) -> None:
        totals, end = self._totals, self._totals[-1]
        fixes, most_fixes, agrees = 1, (len(totals) - 1) // 2, False
        while fixes <= most_fixes:
            middle = totals[-1 - fixes]
            if fixes > 1 and end.stamp_s - middle.stamp_s > 1.3 * _LONGEST_SPAN_S:
                break
            off_m = end.moved_m - middle.moved_m - (end.driven_m - middle.driven_m)
            # Mostly the first term of the allowance is enough.
            if not -self._noise_m <= off_m <= self._noise_m or self.speed_mps is not None:
                start = totals[-1 - 2 * fixes]
                early, late = self._ratio(start, middle, fixes), self._ratio(middle, end, fixes)
                if abs(early) > 1.0 and abs(late) > 1.0 and early * late > 0.0:
                    self._note_mismatch(middle, end)
                    return
                agrees |= max(abs(early), abs(late)) <= 1.0 and self._convincing(start, end)
            fixes *= 2
        if self.speed_mps is not None and not agrees:
            self.speed_mps = self._speed_by_positions()
        elif not self._unchecked or (
            len(totals) > 2 and end.stamp_s - totals[0].stamp_s >= self._first_s
        ):
            self.fault = self.speed_mps = None
            self._unchecked = False

    def _ratio(self, start: _Total, end: _Total, fixes: int) -> float:
        """The signed disagreement over a span, as a share of what is allowed."""
        span_s, moved_m = end.stamp_s - start.stamp_s, end.moved_m - start.moved_m
        allowed_m = (
            self._noise_m
            + (self._noise_mps + self._span_mps2 * span_s / fixes / 8) * span_s
            + _SCALE_ERROR * abs(moved_m)
            + _FILTER_LAG_S * abs(end.speed_mps - start.speed_mps)
        )
        return (moved_m - (end.driven_m - start.driven_m)) / allowed_m

    def _convincing(self, start: _Total, end: _Total) -> bool:
        noise_m = self._noise_m + self._noise_mps * (end.stamp_s - start.stamp_s) / 2
        return (end.moved_m - start.moved_m) / 2 > _CONVINCING * noise_m

    def _note_mismatch(self, start: _Total, end: _Total) -> None:
        span_s = end.stamp_s - start.stamp_s
        if self.speed_mps is None:  # the first figures stay, so that the log has one line
            reported_mps = (end.driven_m - start.driven_m) / span_s
            moving_mps = (end.moved_m - start.moved_m) / span_s
            self.fault = Fault(Kind.SPEED_MISMATCH, reported_mps, moving_mps)
        self.speed_mps, self._unchecked = self._speed_by_positions(), False

    def _speed_by_positions(self) -> float:
        end = self._totals[-1]
        recent = (total for total in self._totals if end.stamp_s - total.stamp_s <= self._first_s)
        start = min(next(recent), self._totals[-2])
        return (end.moved_m - start.moved_m) / (end.stamp_s - start.stamp_s)
