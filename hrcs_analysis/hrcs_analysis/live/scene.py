"""What to draw, as plain data. Coordinates are from the junction's centre."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hrcs_analysis.roads import centre_line, lane_width_m
from hrcs_core.junction import Junction, Route
from hrcs_core.records import MAX_CARS, MAX_NAME_LENGTH, Phase, Roster, RosterEntry
from hrcs_core.trajectory import sampled
from hrcs_core.wellformed import MalformedError, check_registration, check_state

Point = tuple[float, float, float]
Colour = tuple[float, float, float, float]

_ROAD: Colour = (0.35, 0.37, 0.40, 1.0)
_WHITE: Colour = (1.0, 1.0, 1.0, 1.0)
_SILENT: Colour = (0.7, 0.3, 0.9, 1.0)
_PHASES: dict[Phase, Colour] = {
    Phase.WAITING: (0.7, 0.7, 0.7, 1.0),
    Phase.APPROACHING: (0.95, 0.7, 0.1, 1.0),
    Phase.COMMITTED: (0.1, 0.75, 0.4, 1.0),
    Phase.STOPPING: (0.9, 0.15, 0.15, 1.0),
}
_PLAN_POINTS = 40


class Shape(IntEnum):
    """The values are those of `visualization_msgs/Marker`."""

    BOX = 1
    LINE = 4
    TEXT = 9


@dataclass(frozen=True)
class Marker:
    """One thing to draw. RViz can hide each group."""

    group: str
    id: int
    shape: Shape
    colour: Colour
    scale: Point  # a box's size; a line's width first; a text's height last
    position: Point = (0.0, 0.0, 0.0)
    heading_rad: float = 0.0
    points: tuple[Point, ...] = ()
    text: str = ""


def road_markers(junction: Junction) -> list[Marker]:
    """The routes, and the outline of the merging zone."""
    width_m = lane_width_m(junction)
    markers = []
    for index, route in enumerate(junction.routes.values()):
        points = _points(junction, centre_line(route, junction).tolist(), -width_m / 50)
        markers.append(Marker("roads", index, Shape.LINE, _ROAD, (width_m, 0, 0), points=points))
    zone = _points(junction, [*junction.zone, junction.zone[0]], 0.0)
    return [*markers, Marker("zone", 0, Shape.LINE, _WHITE, (width_m / 20, 0, 0), points=zone)]


def traffic_markers(junction: Junction, roster: Roster | None) -> list[Marker]:
    """Each car with its state and plan, and a banner for whatever keeps the view from being so."""
    if roster is None:
        return [_banner(junction, "no roster")]
    if roster.site != junction.fingerprint:
        return [_banner(junction, "the coordinator has another site file")]
    places = {ticket: index + 1 for index, ticket in enumerate(roster.order.tickets)}
    markers, malformed = [], 0
    for index, entry in enumerate(roster.entries[:MAX_CARS]):
        try:
            check_registration(entry.announcement.registration, junction)
            check_state(entry.announcement)
        except MalformedError:
            malformed += 1
            continue
        if entry.announcement.phase != Phase.LEFT:
            markers += _car(junction, entry, index, places.get(entry.announcement.place.ticket))
    concerns = [] if roster.ready else ["the coordinator is not ready"]
    if malformed:
        concerns.append(f"{malformed} malformed in the roster")
    for refusal in roster.refusals[:3]:
        concerns.append(f"{refusal.vehicle_id[:MAX_NAME_LENGTH]} refused: {refusal.reason[:120]}")
    return [*markers, _banner(junction, "\n".join(concerns))] if concerns else markers


def _car(junction: Junction, entry: RosterEntry, index: int, place: int | None) -> list[Marker]:
    said = entry.announcement
    car, body = said.registration, said.registration.body
    route = junction.routes[car.route]
    colour = _SILENT if entry.lapsed else _PHASES[said.phase]
    x_m, y_m, heading_rad = route.body_pose(said.position_m, body.length_m)
    height_m = 0.8 * body.width_m
    (centre,) = _points(junction, [(x_m, y_m)], height_m / 2)
    (above,) = _points(junction, [(x_m, y_m)], height_m * 2.5)
    size = (body.length_m, body.width_m, height_m)
    state = "silent" if entry.lapsed else said.phase.name.lower()
    label = f"{f'{place}. ' if place else ''}{car.vehicle_id}\n{state}, {said.speed_mps:.1f} m/s"
    markers = [
        Marker("cars", index, Shape.BOX, colour, size, centre, heading_rad),
        Marker("states", index, Shape.TEXT, _WHITE, (0, 0, height_m), above, text=label),
    ]
    plan = _plan(junction, route, entry)
    if plan:
        width = (body.width_m / 8, 0, 0)
        markers.append(Marker("plans", index, Shape.LINE, colour, width, points=plan))
    return markers


def _plan(junction: Junction, route: Route, entry: RosterEntry) -> tuple[Point, ...]:
    """The rest of the plan above its route, the higher the faster."""
    time_s, position_m, speed_mps = sampled(entry.announcement.plan)
    start_s = entry.announcement.firm_until_s
    if not len(time_s) or time_s[-1] <= start_s:
        return ()
    ahead_s = np.linspace(start_s, time_s[-1], _PLAN_POINTS)
    positions_m = np.interp(ahead_s, time_s, position_m)
    heights_m = np.interp(ahead_s, time_s, speed_mps) / route.top_speed_mps * lane_width_m(junction)
    return tuple(
        _points(junction, [route.point(along_m)[:2]], height_m)[0]
        for along_m, height_m in zip(positions_m.tolist(), heights_m.tolist(), strict=True)
    )


def _banner(junction: Junction, text: str) -> Marker:
    size_m = lane_width_m(junction)
    colour = _PHASES[Phase.APPROACHING]
    return Marker(
        "states", MAX_CARS, Shape.TEXT, colour, (0, 0, size_m), (0, 0, 4 * size_m), text=text
    )


def _points(
    junction: Junction, on_map: Iterable[tuple[float, float]], height_m: float
) -> tuple[Point, ...]:
    centre_x, centre_y = junction.centre
    return tuple((x - centre_x, y - centre_y, height_m) for x, y in on_map)
