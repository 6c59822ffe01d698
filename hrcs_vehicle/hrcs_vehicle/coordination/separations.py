"""How far apart two cars must enter the junction, as a scheduler expects it.

Each car is taken to drive its route as if alone: it brakes for a curve, and speeds up out of it.
With T(s) the time of that run at s, counted from the junction's entry, a timing rule of the form
t_2(a) >= t_1(b) + h  asks for entries at least  T_1(b) + h - T_2(a)  apart. The separation is the
most that any rule of `planning/timing.py` or `planning/block_timing.py` asks for.

The run matters as much as the rule. A car that turns is already slow well before the junction and
still slow well after it, so it needs seconds more beside a fast car than its crossing would show.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hrcs_core.junction import Conflict, ConflictKind, Junction
from hrcs_core.records import Body, Floats, Margins
from hrcs_core.settings import Settings
from hrcs_vehicle.control.model import least_time_s

# A car announces only the most that it can do. These shares of that are about what it uses.
_ACCEL_SHARE = 0.35
_COMFORT_SHARE = 0.36
_GUARD_SHARE = 0.78
_CURVE_MARGINS = 1.25  # speed margins that a car keeps below a curve's limit
_SAMPLES = 200


class Spacing(NamedTuple):
    """What the settings add between cars."""

    headway_s: float
    gap_m: float
    buffer_s: float
    latency_s: float | None  # in `fail_safe`: for one car's news to act on another

    @staticmethod
    def of(settings: Settings, latency_s: float | None) -> Spacing:
        rules = settings.rules
        buffer_s = settings.planner.buffer_s
        return Spacing(rules.headway_s, rules.standstill_gap_m, buffer_s, latency_s)


class Kind:
    """Cars that are alike to a scheduler. One object a kind, so that look-ups hash cheaply."""

    def __init__(
        self, junction: Junction, spacing: Spacing, route: str, body: Body, margins: Margins
    ) -> None:
        self.junction, self.spacing, self.body, self.margins = junction, spacing, body, margins
        self.route = way = junction.routes[route]
        self.size = (body.length_m, body.width_m)
        self.clear_m = way.exit_m + body.length_m
        self.accel_mps2 = _ACCEL_SHARE * body.max_accel_mps2
        self.position_m = at = np.linspace(0.0, way.end_m(body.length_m), _SAMPLES)
        limit = way.speed_limit(at + margins.position_m, body.length_m + 2 * margins.position_m)
        margin = margins.speed_mps * np.where(limit < way.top_speed_mps, _CURVE_MARGINS, 1.0)
        squares = np.maximum(limit - margin, limit / 10) ** 2
        gain, loss = 2 * self.accel_mps2 * at, 2 * _COMFORT_SHARE * body.max_brake_mps2 * at
        squares = np.minimum.accumulate(squares - gain) + gain
        squares = np.minimum.accumulate((squares + loss)[::-1])[::-1] - loss
        self.speed_mps = speed = np.sqrt(squares)
        time_s = np.append(0.0, np.cumsum(2 * np.diff(at) / (speed[1:] + speed[:-1])))
        self.time_s = time_s - np.interp(way.entry_m, at, time_s)
        self.crossing_s = float(self.time_to_s(self.clear_m))

    def time_to_s(self, position_m: Floats | float) -> Floats:
        """T(s). Beyond either end of the route the speed stays as it is there."""
        before, beyond = np.minimum(position_m, 0), np.maximum(position_m - self.position_m[-1], 0)
        outside_s = before / self.speed_mps[0] + beyond / self.speed_mps[-1]
        return np.asarray(np.interp(position_m, self.position_m, self.time_s) + outside_s)

    def soonest_s(self, position_m: float, speed_mps: float) -> float:
        """The least time from this state to the junction."""
        at = self.position_m
        squares = speed_mps**2 + 2 * self.accel_mps2 * (at - position_m)
        caught_up = int(np.argmax((at >= position_m) & (squares >= self.speed_mps**2)) or -1)
        until_m = max(min(float(at[caught_up]), self.route.entry_m), position_m)
        run_up_s = least_time_s(until_m - position_m, speed_mps, self.accel_mps2, math.inf)
        return run_up_s - float(self.time_to_s(until_m))


kind_of = lru_cache(maxsize=256)(Kind)


@lru_cache(maxsize=4096)
def separation_s(first: Kind, second: Kind) -> float:
    """The least time between their entries; -inf if their routes never meet."""
    area = first.junction.conflict(second.route.name, second.size, first.route.name, first.size)
    if area is None:
        return -math.inf
    least_s = -math.inf
    if area.kind != ConflictKind.CROSSING:
        least_s = _following_s(first, second, area)
    if area.kind in (ConflictKind.CROSSING, ConflictKind.MERGING):
        least_s = max(least_s, _crossing_s(first, second, area))
    return least_s + first.margins.clock_s + second.margins.clock_s + first.spacing.buffer_s


def _following_s(first: Kind, second: Kind, area: Conflict) -> float:
    margins_m = first.margins.position_m + second.margins.position_m
    reach_m = first.body.length_m + margins_m
    if area.kind == ConflictKind.MERGING:
        reach_m += first.route.exit_m - second.route.exit_m
        # Once out of the junction, a faster car can fall in behind without holding up any rival.
        start_m, end_m = min(area.start_m, second.route.exit_m) - margins_m, second.clear_m
    else:
        parted_m = max(area.other_end_m - first.body.length_m, second.route.entry_m)
        start_m, end_m = 0.0, min(parted_m + margins_m, second.position_m[-1])
    at = np.linspace(start_m, end_m, _SAMPLES)
    extra_m = first.junction.extra_gap_m(
        second.route.name, second.size, first.route.name, first.size
    )
    gap_m = first.spacing.gap_m + extra_m
    times_s = np.maximum(
        first.time_to_s(at + reach_m) + first.spacing.headway_s,
        first.time_to_s(at + reach_m + gap_m),
    )
    if (latency_s := first.spacing.latency_s) is not None:
        room_m = np.interp(at, second.position_m, _rest_m(second)) + reach_m - margins_m + gap_m
        blocked_s = _time_of_reach_s(first, room_m) + latency_s
        if area.kind == ConflictKind.DIVERGING:
            blocked_s = np.minimum(blocked_s, first.time_to_s(area.other_end_m) + latency_s)
        times_s = np.maximum(times_s, blocked_s)
    return float((times_s - second.time_to_s(at)).max())


def _crossing_s(first: Kind, second: Kind, area: Conflict) -> float:
    clear_s = first.time_to_s(area.other_end_m + first.margins.position_m)
    arrival_s = float(second.time_to_s(area.start_m - second.margins.position_m))
    if (latency_s := first.spacing.latency_s) is None:
        return float(clear_s) - arrival_s
    # By its last chance to stop, the second car must have heard that the first will be clear.
    last_chance_s = float(np.interp(area.start_m, _rest_m(second), second.time_s))
    granted_s = _time_of_reach_s(first, area.other_end_m, arrival_s - last_chance_s) + latency_s
    return max(float(clear_s) - arrival_s, float(granted_s) - last_chance_s)


def _rest_m(car: Kind) -> Floats:
    """For each place of its run, the line that it could stop behind."""
    braking_m = car.speed_mps**2 / (2 * _GUARD_SHARE * car.body.max_brake_mps2)
    return np.asarray(np.maximum.accumulate(car.position_m + braking_m) + car.margins.position_m)


def _time_of_reach_s(car: Kind, place_m: Floats | float, span_s: float = math.inf) -> Floats:
    """When it is first sure to pass a place within `span_s`, even braking fully."""
    speed, brake = np.maximum(car.speed_mps - car.margins.speed_mps, 0.0), car.body.max_brake_mps2
    braking_s = np.minimum(speed / brake, span_s)
    reach_m = car.position_m - car.margins.position_m + (speed - brake * braking_s / 2) * braking_s
    np.maximum.accumulate(reach_m, out=reach_m)
    beyond_s = np.maximum(place_m - reach_m[-1], 0.0) / car.speed_mps[-1]
    return np.asarray(np.interp(place_m, reach_m, car.time_s) + beyond_s)
