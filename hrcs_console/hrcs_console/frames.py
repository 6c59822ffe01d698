"""What the page is sent: the site once, then a frame for each snapshot. Both are plain data."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from hrcs_analysis.roads import lane_width_m, site_outline
from hrcs_console.feed import Snapshot
from hrcs_console.overview import Car, overview_of
from hrcs_coordinator.concerns import Concern, printable
from hrcs_core.junction import Conflict, ConflictKind, Junction, Route
from hrcs_core.records import SIMULATION_EPOCH_S, Announcement, Phase, State
from hrcs_core.settings import Settings
from hrcs_core.wellformed import MalformedError, check_registration, check_state

_Size = tuple[float, float]
_Rival = tuple[Announcement, Conflict]
_Outline = list[list[float]]  # all x, then all y
_STRIP_POINTS = 8
_FAR_M = 1e5
_OTHER_SITE = "the coordinator runs with other settings than this page, so no car is drawn"


class Frames:
    """Positions on the map are from the junction's centre, as in the report."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        # Not the shared one: prepared shapes may not be used by two threads at once.
        self._junction = Junction(settings.junction, settings.rules, settings.protocol)
        self._lane_m = lane_width_m(self._junction)
        self._largest = self._junction.max_length_m, self._junction.max_width_m

    def site(self) -> dict[str, Any]:
        routes = self._junction.routes.values()
        lines = [self._across(route, route.entry_m) for route in routes]
        assurance = self._settings.protocol.assurance
        return {**site_outline(self._junction), "entryLines": lines, "assurance": assurance}

    def frame(self, snapshot: Snapshot) -> dict[str, Any]:
        overview, roster = overview_of(snapshot, self._settings), snapshot.roster
        same_site = roster is None or roster.site == self._junction.fingerprint
        alarms = overview.alarms if same_site else [Concern(_OTHER_SITE, True), *overview.alarms]
        checked = [car for car in overview.cars if same_site and self._is_drawable(car)]
        if same_site:
            alarms = alarms + [
                Concern(f"{printable(car.vehicle_id)} cannot be drawn: its message is malformed")
                for car in overview.cars
                if car.announcement and not any(car is other for other in checked)
            ]
        drawn = {id(car): self._drawing(car, checked) for car in checked}
        return {
            "time": snapshot.now_s - (SIMULATION_EPOCH_S if snapshot.playback else 0.0),
            "headline": overview.headline,
            "tone": overview.tone if same_site else "bad",
            "confirmation": overview.confirmation,
            "starting": bool(overview.coordinator_heard and roster and roster.ready_in_s > 0),
            "ordered": bool(roster and roster.word.serial),
            "alarms": [alarm._asdict() for alarm in alarms],
            "cars": [_row(car) | drawn.get(id(car), {}) for car in overview.cars],
            "playback": snapshot.playback and asdict(snapshot.playback),
        }

    def _is_drawable(self, car: Car) -> bool:
        if car.announcement is not None:
            try:
                check_registration(car.announcement.registration, self._junction)
                check_state(car.announcement)
            except MalformedError:
                return False
        placed = car.position_m is not None and abs(car.position_m) < _FAR_M
        return placed and car.route in self._junction.routes

    def _drawing(self, car: Car, others: list[Car]) -> dict[str, Any]:
        assert car.position_m is not None
        route, size = self._junction.routes[car.route], self._size(car)
        x_m, y_m, heading = route.body_pose(car.position_m, size[0])
        east_m, north_m = self._junction.centre
        drawing = {
            "approach": route.approach,
            "length": size[0],
            "width": size[1],
            "pose": {"x": x_m - east_m, "y": y_m - north_m, "heading": heading},
        }
        heard = car.announcement
        if heard is None or not car.live:
            return drawing
        rivals = self._rivals(heard, others)
        if car.status is None and car.place and rivals:
            drawing["waitsFor"] = f"after {printable(rivals[-1][0].registration.vehicle_id)}"
        if tube := _tube_m(car, heard):
            drawing["tube"] = self._strip(route, tube[0] - size[0], tube[1], 1.25 * size[1])
        hold_m = self._junction.hold_line_m(heard.registration.route, _size_of(heard))
        start_m = max(hold_m, car.position_m - size[0])
        end_m = min(self._granted_m(car, rivals), route.exit_m)
        leads = not any(_same_lane(area) and other.position_m < hold_m for other, area in rivals)
        if end_m > start_m:
            drawing["granted"] = self._strip(route, start_m, end_m, self._lane_m)
        elif leads and car.position_m < hold_m:
            drawing["hold"] = self._across(route, hold_m)
        return drawing

    def _size(self, car: Car) -> _Size:
        if car.truth is not None:
            return car.truth.length_m, car.truth.width_m
        if car.announcement is not None:
            return _size_of(car.announcement)
        known = self._settings.vehicle_types.get(car.status.vehicle_type if car.status else "")
        return (known.length_m, known.width_m) if known else self._largest

    def _rivals(self, own: Announcement, cars: list[Car]) -> list[_Rival]:
        """The cars before this one in the order that have yet to clear its way."""
        rivals = []
        for other in (car.announcement for car in cars if car.announcement):
            if other is own:
                break
            area = self._junction.conflict(
                own.registration.route, _size_of(own), other.registration.route, _size_of(other)
            )
            if area and other.position_m < area.other_end_m:
                rivals.append((other, area))
        return rivals

    def _granted_m(self, car: Car, rivals: list[_Rival]) -> float:
        """How far the road is this car's own now.

        In `fail_safe` its status tells. Otherwise it ends at the first ground that an earlier car
        still needs, although in `flow` a committed car counts on that being free in time.
        """
        fail_safe = self._settings.protocol.fail_safe
        if not (car.turn if fail_safe else car.committed):
            return -math.inf
        if fail_safe and car.status:
            return car.status.authority_m
        ends_m = (
            other.position_m - other.registration.body.length_m
            if _same_lane(area)
            else area.start_m
            for other, area in rivals
        )
        return min(ends_m, default=math.inf)

    def _strip(self, route: Route, start_m: float, end_m: float, width_m: float) -> _Outline:
        """A stretch of the route."""
        step_m = (end_m - start_m) / (_STRIP_POINTS - 1)
        rungs = [self._across(route, start_m + k * step_m, width_m) for k in range(_STRIP_POINTS)]
        ends = [(rung, 0) for rung in rungs] + [(rung, 1) for rung in reversed(rungs)]
        return [[rung[axis][side] for rung, side in ends] for axis in (0, 1)]

    def _across(self, route: Route, position_m: float, width_m: float = 0.0) -> _Outline:
        """A line across the route, by default as wide as the lane."""
        x_m, y_m, heading = route.point(position_m)
        x_m, y_m = x_m - self._junction.centre[0], y_m - self._junction.centre[1]
        half_m = (width_m or self._lane_m) / 2
        dx_m, dy_m = -half_m * math.sin(heading), half_m * math.cos(heading)
        return [[round(mid + d, 3), round(mid - d, 3)] for mid, d in ((x_m, dx_m), (y_m, dy_m))]


def _same_lane(area: Conflict) -> bool:
    return area.kind in (ConflictKind.FOLLOWING, ConflictKind.DIVERGING)


def _size_of(heard: Announcement) -> _Size:
    return heard.registration.body.length_m, heard.registration.body.width_m


def _tube_m(car: Car, heard: Announcement) -> tuple[float, float] | None:
    """The least and the most that its front bumper's position may be, while it follows a plan."""
    if car.status is None:
        planned = heard.phase in (Phase.APPROACHING, Phase.COMMITTED) and car.truth is None
        centre_m = heard.position_m
    else:
        planned = car.status.state in (State.APPROACHING, State.COMMITTED)
        centre_m = car.status.nominal_position_m
    margin_m = heard.registration.margins.position_m
    return (
        (centre_m - margin_m, centre_m + margin_m) if planned and abs(centre_m) < _FAR_M else None
    )


def _row(car: Car) -> dict[str, Any]:
    crossing = car.announcement.registration.crossing if car.announcement else 0
    return {
        "id": car.vehicle_id,
        "name": printable(car.vehicle_id),
        "crossing": car.truth.vehicle if car.truth else f"{car.vehicle_id} {crossing}",
        "route": printable(car.route),
        "state": car.state,
        "reason": car.reason,
        "live": car.live,
        "committed": car.committed,
        "position": _finite(car.position_m),
        "speed": _finite(car.speed_mps),
        "radioAge": _finite(car.radio_age_s),
        "place": car.place,
        "waitsFor": printable(car.waits_for),
        "priority": car.priority,
        "confirmed": car.confirmed,
    }


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
