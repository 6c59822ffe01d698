"""SUMO's vehicles, trips and flows, where they pass through an imported site."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count, islice, takewhile
from pathlib import Path
from random import Random
from typing import TypeVar

from hrcs_commissioning.tables.table import key, quoted
from hrcs_core.errors import InputError
from hrcs_core.junction import Junction, Route
from hrcs_sim.demand import words
from hrcs_sim.demand.arrivals import MAX_ARRIVALS, MAX_TIME_S, TOO_MANY
from hrcs_sim.demand.listing import Listing, Row, Way
from hrcs_sim.demand.xml_tree import Element, amount, read_xml
from hrcs_sim.randomness import exponential, stream

_FLOW_S = 86400.0  # SUMO's, for a flow with no end
_BUILT_IN_TYPES = {
    "DEFAULT_VEHTYPE": "",
    "DEFAULT_TAXITYPE": "",
    "DEFAULT_BIKETYPE": "bicycle",
    "DEFAULT_PEDTYPE": "pedestrian",
}
_RAIL = ("tram", "rail", "rail_urban", "rail_electric", "rail_fast", "subway", "ship")
_LEAST_LENGTHS_M = {"truck": 8.0, "van": 5.5}
_U_TURN_RAD = math.radians(155)
_MISSES = "Vehicles that do not pass the junction"
_FLOWS_MISS = "Flows that do not pass the junction"
_UNROUTED = (
    "Trips that start or end away from the site's roads, whose way is unknown until SUMO's "
    "duarouter has routed them"
)
_POISSON = re.compile(r"exp\((.*)\)")
_T = TypeVar("_T")
_Choices = list[tuple[_T, float]]


def read_sumo_routes(path: str | Path, junction: Junction, seed: int) -> Listing:
    """Each vehicle that crosses the junction arrives at its time of departure."""
    root = read_xml(path)
    if root.tag not in ("routes", "additional", "trips", "flows"):
        raise InputError(f"{path}: line {root.line}: {quoted(root.tag)} is not SUMO's <routes>")
    routes = [route for route in junction.routes.values() if route.entry_roads and route.exit_roads]
    if not routes:
        raise InputError(
            f"{path}: SUMO's routes name the edges of a network, and this site has none; "
            "make one with `hrcs import NET --out site.yaml`, and add --config site.yaml"
        )
    return _Reader(str(path), routes, seed).read(root)


class _Reader:
    def __init__(self, source: str, routes: Sequence[Route], seed: int) -> None:
        self._listing = Listing(source, "SUMO's demand")
        self._routes, self._seed = routes, seed
        self._paths: dict[str, _Choices[Way | str]] = {}  # text says why a path gives no way
        self._types: dict[str, _Choices[str]] = {
            name: [(kind, 1.0)] for name, kind in _BUILT_IN_TYPES.items()
        }
        self._left_out: Counter[str] = Counter()
        self._unused: set[str] = set()
        self._listed = 0

    def read(self, root: Element) -> Listing:
        listing = self._listing
        for element, inherited in _flattened(root):
            try:
                if element.tag.startswith("vType"):
                    self._types[element.text("id")] = self._define_types(element)
                elif element.tag.startswith("route"):
                    self._paths[element.text("id")] = self._define_paths(element)
                elif element.tag in ("vehicle", "trip", "flow"):
                    element.attributes = {**inherited, **element.attributes}
                    self._add(element)
                elif element.tag == "include":
                    raise InputError("<include> is not followed; put its vehicles in this file")
                elif element.tag != "param":
                    self._unused.add(f"<{element.tag[:40]}>")
            except InputError as error:
                raise listing.error(element.line, str(error)) from None
        reasons = {why: f"{why}: {cars:,}" for why, cars in self._left_out.items()}
        if not listing.rows:
            roads = ", ".join(dict.fromkeys(route.entry_roads[-1] for route in self._routes))
            cause = "; ".join(reasons.values()) or "it has no vehicle, trip or flow"
            raise InputError(f"{listing.source}: no car enters the site by {roads[:200]}: {cause}")
        listing.notes += (
            f"{reasons.pop(why)}." for why in (_MISSES, _FLOWS_MISS) if why in reasons
        )
        listing.warnings += (f"{reason} are left out" for reason in reasons.values())
        if self._unused:
            listing.warnings.append(f"not used: {', '.join(sorted(self._unused)[:8])}")
        listing.notes.append("Each car reaches the control zone at its time of departure.")
        return listing

    def _define_types(self, element: Element) -> _Choices[str]:
        if element.tag == "vType":
            name = element.text("id")
            self._listing.types[name] = _class_of(element)
            return [(name, element.number("probability", 1.0))]
        choices = _referred(element, "vTypes", self._types)
        for child in element.children:
            if child.tag == "vType":
                self._types[child.text("id")] = own = self._define_types(child)
                choices += own
        return choices

    def _define_paths(self, element: Element) -> _Choices[Way | str]:
        if element.tag == "routeDistribution":
            members = [child for child in element.children if child.tag == "route"]
            paths = [path for child in members for path in self._define_paths(child)]
            return _referred(element, "routes", self._paths) + paths
        self._note_unused(element)
        share = element.number("probability", 1.0)
        if "refId" in element.attributes:
            return [
                (path, share) for path, _ in _known(self._paths, element.text("refId"), "route")
            ]
        paths = [(self._way_along(element.text("edges").split()), share)]
        if "id" in element.attributes:
            self._paths[element.text("id")] = paths
        return paths

    def _note_unused(self, element: Element) -> None:
        given = element.attributes
        self._unused |= {"<stop>" for child in element.children if child.tag == "stop"}
        self._unused |= {name for name in ("repeat", "departLane") if given.get(name, "").isdigit()}

    def _add(self, element: Element) -> None:
        given = element.attributes
        self._note_unused(element)
        own = [child for child in element.children if child.tag.startswith("route")]
        if own:
            paths = self._define_paths(own[0])
        elif "route" in given:
            paths = _known(self._paths, given["route"], "route")
        else:
            paths = [
                (self._way_between(*(given.get(end, "") for end in ("from", "to", "via"))), 1.0)
            ]
        type_name = given.get("type", "DEFAULT_VEHTYPE")
        types = self._types.get(type_name, [(type_name, 1.0)])  # it may be defined in another file
        if element.tag == "flow" and all(path == _MISSES for path, _ in paths):
            self._left_out[_FLOWS_MISS] += 1
            return
        if given.get("depart", "").lower().endswith(("triggered", "split")):
            self._left_out["Vehicles that wait for a passenger or a load"] += 1
            return
        is_speed = re.fullmatch(r"[\d.]+", given.get("departSpeed", ""))
        speed_mps = element.number("departSpeed") if is_speed else None
        random = stream(self._seed, "sumo", given.get("id", element.line))
        for time_s in _departures(element, random):
            self._listed += 1
            if self._listed > MAX_ARRIVALS:
                raise InputError(TOO_MANY)
            way = _drawn(paths, random)
            if isinstance(way, str):
                self._left_out[way] += 1
            else:
                way = way._replace(kind=_drawn(types, random))
                # A car that SUMO starts from rest does not want to enter at rest.
                self._listing.rows.append(
                    Row(element.line, time_s, way, speed_mps=speed_mps or None)
                )

    def _way_along(self, edges: Sequence[str]) -> Way | str:
        """The way of a route's first pass through the junction."""
        for index, edge in enumerate(edges[:-1]):
            entering = [route for route in self._routes if route.entry_roads[-1] == edge]
            if not entering:
                continue
            onward = tuple(edges[index + 1 :])
            taken = [
                route
                for route in entering
                if onward[: len(route.inner_roads) + 1] == (*route.inner_roads, route.exit_roads[0])
            ]
            leaving = (r for road in onward for r in self._routes if r.exit_roads[0] == road)
            return _way(taken, entering[0], next(leaving, None))
        return _MISSES

    def _way_between(self, first: str, last: str, via: str) -> Way | str:
        entering = [route for route in self._routes if first in route.entry_roads]
        leaving = [route for route in self._routes if last in route.exit_roads]
        roads = (r.entry_roads + r.inner_roads + r.exit_roads for r in entering if r in leaving)
        if not (entering and leaving) or (
            via and not any(set(via.split()) <= set(r) for r in roads)
        ):
            return _UNROUTED
        return _way([route for route in entering if route in leaving], entering[0], leaving[0])


def _way(taken: Sequence[Route], entering: Route, leaving: Route | None) -> Way:
    """Where the site has no such route, the way says which movement it lacks."""
    if taken:
        return Way(taken[0].approach, taken[0].movement, routes=tuple(r.name for r in taken))
    turn_rad = 0.0
    if leaving is not None:
        turn_rad = leaving.point(leaving.exit_m)[2] - entering.point(entering.entry_m)[2]
    turns_back = abs(math.remainder(turn_rad, math.tau)) > _U_TURN_RAD
    return Way(entering.approach, "uturn" if turns_back else "elsewhere")


def _flattened(root: Element) -> Iterator[tuple[Element, dict[str, str]]]:
    """The top elements. An `<interval>` gives way to its flows, which take its begin and end."""
    for element in root.children:
        if element.tag == "interval":
            times = {k: v for k, v in element.attributes.items() if k in ("begin", "end")}
            yield from ((child, times) for child in element.children)
        else:
            yield element, {}


def _class_of(vtype: Element) -> str:
    given = vtype.attributes
    if given.get("vClass") in _RAIL:
        return "rail"
    for word in (given.get("vClass", ""), given.get("guiShape", "").split("/")[0], given["id"]):
        if words.CLASSES.get(key(word), "car") != "car":
            return words.CLASSES[key(word)]
    length_m = vtype.number("length", 0.0)
    return next((name for name, least_m in _LEAST_LENGTHS_M.items() if length_m >= least_m), "car")


def _known(defined: dict[str, _Choices[_T]], name: str, what: str) -> _Choices[_T]:
    if name not in defined:
        raise InputError(f"no {what} {quoted(name)} is defined above")
    return defined[name]


def _referred(element: Element, attribute: str, defined: dict[str, _Choices[_T]]) -> _Choices[_T]:
    """The members that a distribution names in an attribute."""
    names = element.attributes.get(attribute, "").split()
    shares = element.attributes.get("probabilities", "").split()
    if shares and len(shares) != len(names):
        raise InputError(f"{len(shares)} probabilities for {len(names)} {attribute}")
    members = [_known(defined, name, attribute[:-1]) for name in names]
    if any(len(member) != 1 for member in members):
        raise InputError("a distribution of distributions is not read")
    return [
        (value, amount("probabilities", shares[index]) if shares else share)
        for index, [(value, share)] in enumerate(members)
    ]


def _drawn(choices: _Choices[_T], random: Random) -> _T:
    if len(choices) == 1:
        return choices[0][0]
    draw = random.random() * sum(share for _, share in choices)
    for value, share in choices:
        draw -= share
        if draw < 0.0:
            return value
    raise InputError("its distribution has no member with a probability above 0")


def _departures(element: Element, random: Random) -> Iterator[float]:
    given = element.attributes
    if element.tag != "flow":
        return iter(
            [0.0 if given.get("depart") in ("begin", "now") else _time_s(element, "depart")]
        )
    begin_s = _time_s(element, "begin") if given.get("begin", "begin") != "begin" else 0.0
    rates = [name for name in ("vehsPerHour", "perHour", "period", "probability") if name in given]
    number = int(element.number("number")) if "number" in given else None
    end_s = _time_s(element, "end") if "end" in given else begin_s + _FLOW_S
    if len(rates) > 1 or (not rates and number is None):
        raise InputError("a flow needs one of vehsPerHour, period, probability and number")
    if end_s < begin_s:
        raise InputError("the flow ends before it begins")
    if rates and number is not None and "end" not in given:
        end_s = MAX_TIME_S
    if not rates:
        period_s = (end_s - begin_s) / (number or 1)
        return (begin_s + index * period_s for index in range(number or 0))
    rate = _rate(element, rates[0])
    if min(rate * (end_s - begin_s), math.inf if number is None else number) > MAX_ARRIVALS:
        raise InputError(TOO_MANY)
    times_s = _repeats(element, rate, begin_s, random)
    return islice(takewhile(lambda time_s: time_s < end_s - 1e-9, times_s), number)


def _rate(flow: Element, attribute: str) -> float:
    """Vehicles a second."""
    if poisson := _POISSON.fullmatch(flow.attributes[attribute]):
        return amount(attribute, poisson[1])
    if attribute == "period":
        if _time_s(flow, "period") == 0.0:
            raise InputError("period is 0; it must be above that")
        return 1.0 / _time_s(flow, "period")
    if attribute == "probability" and flow.number(attribute) > 1.0:
        raise InputError(f"probability is {flow.number(attribute):g}; it must be at most 1")
    return flow.number(attribute) / (3600.0 if attribute.endswith("Hour") else 1.0)


def _repeats(flow: Element, rate: float, begin_s: float, random: Random) -> Iterator[float]:
    poisson = _POISSON.fullmatch(flow.attributes.get("period", ""))
    time_s = begin_s
    for index in count() if rate > 1 / MAX_TIME_S else ():
        if poisson:
            time_s += exponential(random, 1.0 / rate)
        elif "probability" in flow.attributes:  # one trial a second, so failures are geometric
            failures = exponential(random, -1.0 / math.log1p(-rate)) // 1 if rate < 1.0 else 0
            time_s += failures + (index > 0)
        else:
            time_s = begin_s + index / rate
        yield time_s


def _time_s(element: Element, attribute: str) -> float:
    """Seconds, `H:M:S` or `D:H:M:S`."""
    parts = element.text(attribute).split(":")
    if len(parts) not in (1, 3, 4):
        raise InputError(f"{attribute} is {quoted(element.text(attribute))}, not seconds or H:M:S")
    units_s = (1, 60, 3600, 86400)
    return sum(
        amount(attribute, part) * unit for part, unit in zip(parts[::-1], units_s, strict=False)
    )
