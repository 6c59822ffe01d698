"""Traces from announcements, for cars of which a bag holds nothing better."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from hrcs_analysis.collect.odometry import slope
from hrcs_analysis.collect.rows import Rows, between
from hrcs_analysis.trace import Trace
from hrcs_core.junction import Junction
from hrcs_core.records import Announcement, Phase, Registration

_OUTLASTS_S = 2.0  # more than a killed recorder loses, and than a car announces ahead
_APART_S = 1e-3  # so that no tick finds one car in two traces, overlapping itself


class AnnouncedLog:
    """Where each car said that it was, heard directly or through a roster."""

    def __init__(self) -> None:
        self._crossings: dict[tuple[str, int, int], tuple[Registration, Rows]] = {}
        self._left: set[tuple[str, int, int]] = set()
        self._latest: dict[str, tuple[int, int]] = {}

    def add(self, said: Announcement) -> None:
        car = said.registration
        key = (car.vehicle_id, car.boot, car.crossing)
        heard_before = self._latest.get(car.vehicle_id) == (car.boot, said.sequence)
        if heard_before or said.phase == Phase.WAITING or key in self._left:
            return
        if said.from_bridge:
            return  # the bridge has no odometry, so it cannot say where the car is
        self._latest[car.vehicle_id] = (car.boot, said.sequence)
        if said.phase == Phase.LEFT:
            self._left.add(key)
        if key not in self._crossings:
            self._crossings[key] = (car, Rows(("time_s", "position_m", "speed_mps", "priority")))
        self._crossings[key][1].add(
            said.firm_until_s, said.position_m, said.speed_mps, said.priority
        )

    def traces(
        self, junction: Junction, measured: Sequence[Trace], note: Callable[[str], None]
    ) -> Iterator[Trace]:
        """A trace for each crossing, or for what comes after its car's `measured` traces.

        A car drives on if only its recorder fails, and the coordinator's bag holds what it said.
        """
        laps = Counter(trace.vehicle_id for trace in measured)
        measured_until_s = {trace.vehicle_id: float(trace.time_s[-1]) for trace in measured}
        for car, rows in self._crossings.values():
            columns, _ = rows.take(finite=3)
            since_s = measured_until_s.get(car.vehicle_id, -math.inf)
            after = between(columns, since_s + _APART_S, math.inf)
            time_s, position_m, speed_mps, priority = after.values()
            if len(time_s) < 2 or time_s[-1] < since_s + _OUTLASTS_S:
                continue
            route, body, margins = junction.routes.get(car.route), car.body, car.margins
            sizes = np.array([body.length_m, body.width_m, *vars(margins).values()])
            if route is None or car.site != junction.fingerprint:
                note(f"{car.vehicle_id} was not judged: it announced another site or route.")
                continue
            if not ((sizes >= 0) & (sizes < 1e3)).all():
                note(f"{car.vehicle_id} was not judged: it announced an impossible size or margin.")
                continue
            # In `fail_safe` it announces on past its route's end, where a measured trace stops.
            if not (time_s[position_m < route.end_m(body.length_m)] > since_s + _OUTLASTS_S).any():
                continue
            laps[car.vehicle_id] += 1
            poses = np.array([route.body_pose(s, body.length_m) for s in position_m.tolist()])
            unknown = np.full(len(time_s), np.nan)
            yield Trace(
                f"{car.vehicle_id}#{laps[car.vehicle_id]}",
                car.vehicle_id,
                "",
                None,
                route,
                body.length_m,
                body.width_m,
                arrival_s=np.nan,
                time_s=time_s,
                position_m=position_m,
                speed_mps=speed_mps,
                accel_mps2=slope(time_s, speed_mps),
                force_n=unknown,
                energy_j=unknown,
                x_m=poses[:, 0],
                y_m=poses[:, 1],
                heading_rad=poses[:, 2],
                clock_offset_s=np.zeros(len(time_s)),
                source="announcements",
                uncertainty=margins,
                priority=int(priority.max()),
            )
