"""From what a file lists to cars on a site: their types, routes and times."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hrcs_commissioning.tables.table import key, quoted
from hrcs_core.errors import InputError
from hrcs_core.junction import Route, build_junction
from hrcs_core.settings import Settings
from hrcs_sim.demand import words
from hrcs_sim.demand.arrivals import MAX_ARRIVALS, TOO_MANY, Arrival, check_arrival, check_time
from hrcs_sim.demand.listing import Listing, Row, Way
from hrcs_sim.randomness import stream

_SERVICE_S = 2.0  # a lane's usual time for one car, by which the shortest queue is picked
_MOST_WORDS = 12
_NEAR_RAD = math.radians(45)


class _Fit(NamedTuple):
    """What a way comes to on this site."""

    type: str
    routes: Sequence[Route]  # that it may take, from the kerb
    only_route: bool  # no other makes this movement, so that the arrival need not name it


class _UnfitError(Exception):
    """The cause, and the word in `traffic.leave_out` that gets round it."""


def place(listing: Listing, settings: Settings, seed: int) -> list[Arrival]:
    """The listing's cars in time order. What is assumed or left out is added to its notes."""
    if sum(row.cars for row in listing.rows) > MAX_ARRIVALS:
        raise InputError(f"{listing.source}: {TOO_MANY}")
    fitter = _Fitter(listing, settings)
    fits: dict[Way, _Fit | str] = {}
    left_out: Counter[str] = Counter()
    unfit: dict[str, tuple[int, str]] = {}
    cars = []
    for row in listing.rows:
        if not row.cars:
            continue
        try:
            check_time(row.time_s)
            check_time(row.time_s + row.interval_s)
            fit = fits[row.way] if row.way in fits else fitter.fit(row.way)
        except _UnfitError as error:
            cause, fit = error.args
            unfit.setdefault(words.plain(fit), (row.line, cause))
        except InputError as error:
            raise listing.error(row.line, str(error)) from None
        fits[row.way] = fit
        if isinstance(fit, str):
            left_out[fit] += row.cars
        else:
            cars += [(time_s, fit, row) for time_s in _times_s(row, seed)]
    if unfit:  # all at once, so that one more try is enough
        line, cause = next(iter(unfit.values()))
        value = ", ".join([*map(words.plain, settings.traffic.leave_out), *unfit][:_MOST_WORDS])
        hint = f"to leave such cars out, add --set 'traffic.leave_out=[{value}]'"
        raise listing.error(line, f"{cause}; {hint}")
    if left_out:
        parts = ", ".join(f"{count:,} {word}" for word, count in left_out.most_common())
        listing.notes.append(f"Left out: {parts}.")
    # Cars of one side that share a time keep the file's order; nothing else depends on it.
    cars.sort(key=lambda car: (car[0], car[1].routes[0].approach))
    return list(_in_lanes(cars, settings.traffic.start_s))


def _times_s(row: Row, seed: int) -> list[float]:
    """Poisson arrivals of a known number are uniform over their interval."""
    if not row.interval_s:
        return [row.time_s]
    way = row.way
    owner = f"{row.time_s:.3f}/{way.approach}/{way.movement}/{key(way.kind)}/{way.lane}"
    random = stream(seed, "count", f"{owner}/{row.priority}/{row.speed_mps}")
    # Whole milliseconds, rounded down so that none lands in the next interval.
    return [
        row.time_s + math.floor(1e3 * row.interval_s * random.random()) / 1e3
        for _ in range(row.cars)
    ]


def _in_lanes(cars: Sequence[tuple[float, _Fit, Row]], start_s: float) -> Iterator[Arrival]:
    """Each car takes the lane, of those that fit it, whose queue would be the first to clear."""
    clear_s: dict[str, float] = defaultdict(lambda: -math.inf)
    taken: Counter[str] = Counter()
    for time_s, fit, row in cars:
        if time_s < start_s:
            continue
        route = min(fit.routes, key=lambda route: (clear_s[route.lane], taken[route.name]))
        clear_s[route.lane] = max(clear_s[route.lane], time_s) + _SERVICE_S
        taken[route.name] += 1
        name = "" if fit.only_route else route.name
        yield Arrival(
            time_s - start_s,
            route.approach,
            route.movement,
            row.speed_mps,
            fit.type,
            name,
            row.priority,
        )


class _Fitter:
    def __init__(self, listing: Listing, settings: Settings) -> None:
        self._listing, self._settings = listing, settings
        self._junction = build_junction(settings)
        self._routes = sorted(self._junction.routes.values(), key=lambda route: route.lane_number)
        self._sides = {row.way.approach for row in listing.rows if row.cars}
        self._stand_ins: dict[str, str] = {}
        self._leave_out = {key(word): word for word in settings.traffic.leave_out}

    def fit(self, way: Way) -> _Fit | str:
        """The way on this site, or the word by which it is left out."""
        group = self._listing.types.get(way.kind) or words.CLASSES.get(key(way.kind), "")
        names = (way.movement, way.approach, way.approach + way.movement, way.kind, group)
        for name in map(key, filter(None, names)):
            if name in self._leave_out:
                return self._leave_out[name]
        own = [name for name in self._settings.vehicle_types if key(name) == key(way.kind)]
        if not own and group in words.NOT_CARS:
            return group
        type_name = way.kind if way.kind in own else own[0] if own else self._type(way.kind, group)
        approach = self._approach(way.approach)
        serving = [r for r in self._routes if (r.approach, r.movement) == (approach, way.movement)]
        if not serving:
            allowed = dict.fromkeys(r.movement for r in self._routes if r.approach == approach)
            word = way.movement if way.movement == "uturn" else f"{way.approach}_{way.movement}"
            raise _UnfitError(
                f"no route goes {way.movement} from {approach}, only {', '.join(allowed)}", word
            )
        listed = self._in_lane([r for r in serving if r.name in way.routes] or serving, way.lane)
        admitting = []
        for route in listed:
            try:
                car = Arrival(0.0, approach, way.movement, type=type_name, route=route.name)
                check_arrival(car, self._settings, self._junction)
                admitting.append(route)
            except InputError as error:
                cause = str(error)
        if not admitting:
            raise _UnfitError(cause, group or way.kind or f"{way.approach}_{way.movement}")
        open_to_all = [route for route in admitting if type_name == "bus" or not route.bus_lane]
        return _Fit(type_name, open_to_all or admitting, len(serving) == 1)

    def _type(self, kind: str, group: str) -> str:
        """The type that stands for a class that the settings do not name."""
        types = self._settings.vehicle_types
        if not kind:
            return ""
        if not group:
            raise _UnfitError(words.unknown("type", kind, list(types)), kind)
        name = "bus" if group == "truck" and group not in types else group
        if name not in types:
            raise _UnfitError(f"the site admits no {group}, only {', '.join(types)}", group)
        remark = f"{quoted(kind)} runs as type {name}, which is {types[name].length_m:g} m long"
        if name == group:
            _say(self._listing.notes, f"{remark}.")
        else:
            _say(self._listing.warnings, f"{remark}; describe your own under vehicle_types.{group}")
        return name

    def _approach(self, side: str) -> str:
        """The approach of that name, or else a free one that lies in that direction."""
        approaches = {route.approach: route for route in self._routes}
        if side in approaches:
            return side
        if side not in self._stand_ins:
            heading_rad = -math.pi / 2 - words.POINTS.index(side) * math.pi / 4
            errors_rad = {
                name: abs(math.remainder(route.point(route.entry_m)[2] - heading_rad, math.tau))
                for name, route in approaches.items()
                if name not in self._sides and name not in self._stand_ins.values()
            }
            nearest = min(errors_rad, key=errors_rad.__getitem__, default="")
            if not nearest or errors_rad[nearest] > _NEAR_RAD + 1e-6:
                known = ", ".join(approaches)
                raise _UnfitError(f"the site has no approach from the {side}, only {known}", side)
            self._stand_ins[side] = nearest
            self._listing.notes.append(f"Cars from the {side} take the approach {nearest}.")
        return self._stand_ins[side]

    def _in_lane(self, routes: list[Route], lane: int) -> list[Route]:
        approach, movement = routes[0].approach, routes[0].movement
        own = [route for route in routes if lane in (0, route.lane_number)]
        if own:
            return own
        if len({r.lane_number for r in self._routes if r.approach == approach}) == 1:
            _say(
                self._listing.warnings, f"{approach} has one lane, which takes all its listed lanes"
            )
            return routes
        lanes = ", ".join(dict.fromkeys(str(route.lane_number) for route in routes))
        raise InputError(
            f"lane {lane} of {approach} does not go {movement}; counted from the kerb, {lanes} can"
        )


def _say(remarks: list[str], remark: str) -> None:
    if remark not in remarks:
        remarks.append(remark)
