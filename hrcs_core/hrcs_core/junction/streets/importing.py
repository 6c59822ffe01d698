"""One junction of a map as a site: cut out, smoothed, and fitted to the street."""

from __future__ import annotations

import math
from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np

from hrcs_core.declare import Named
from hrcs_core.junction.junction import Junction, admitted_sizes
from hrcs_core.junction.layout import SiteError
from hrcs_core.junction.site import JunctionSettings, RuleSettings
from hrcs_core.junction.streets.account import Account, UnfitJunctionError, listed, scale_of
from hrcs_core.junction.streets.draft import LEAST_LANE_M, Draft, cut_out
from hrcs_core.junction.streets.fitting import CAR, fit
from hrcs_core.junction.streets.graph import StreetMap
from hrcs_core.junction.streets.shaping import Shaped, shape
from hrcs_core.junction.sweep import Size

COMMITMENT = "protocol.max_commitment_s"
LONGEST_COMMITMENT_S = 600.0
LEAST_MARGIN_M = 0.2
_TOLERANCES_M = (0.1, 0.15)
_WORTH_SMOOTHING = 0.95  # a coarser tolerance must cut the time through the site to this share


@dataclass(frozen=True)
class Imported:
    site: JunctionSettings
    rules: RuleSettings
    account: Account


def import_junction(
    streets: StreetMap,
    node: str,
    site: JunctionSettings,
    rules: RuleSettings,
    fixed: Container[str] = (),
    smallest: Size = CAR,
    tight_turns: bool = False,
) -> Imported:
    """`site` with its layout replaced. The keys in `fixed` are the user's, and stay as they are."""
    usual = JunctionSettings()
    layout = ("arms", "bearings_deg", "grades", "left_turn_lanes", "sumo_net", "sumo_junction")
    site = replace(site, **{key: getattr(usual, key) for key in layout})
    margins = [rules]
    if "rules.lateral_margin_m" not in fixed and rules.lateral_margin_m > LEAST_MARGIN_M:
        margins.append(replace(rules, lateral_margin_m=LEAST_MARGIN_M))
    narrow = "junction.max_length_m" not in fixed and "junction.max_width_m" not in fixed
    refusals = []
    for nodes in streets.extents(node, LEAST_LANE_M * scale_of(site)):
        try:
            draft = cut_out(streets, nodes, site, tight_turns)
            shaped = _smoothest(streets, draft, site, rules, fixed, tight_turns)
            found = _fitted(shaped, margins, smallest, narrow, streets.position(node))
        except UnfitJunctionError as error:
            refusals.append(error)
            continue
        account = _about_the_map(streets, node, nodes, draft, site) + draft.account + found.account
        return Imported(_with_entry_speeds(found), found.rules, account)
    raise refusals[-1]


def _smoothest(
    streets: StreetMap,
    draft: Draft,
    site: JunctionSettings,
    rules: RuleSettings,
    fixed: Container[str],
    tight_turns: bool,
) -> Shaped:
    """At the finest tolerance that loses no route, and slows no car much for the map's kinks."""
    best = shape(draft, site, rules, tight_turns)
    for tolerance_m in () if "junction.survey_tolerance_m" in fixed else _TOLERANCES_M:
        tolerance_m *= scale_of(site)
        # On a surveyed map, cars follow the lines as drawn.
        if tolerance_m <= site.survey_tolerance_m or streets.surveyed and not best.account.losses:
            continue
        other = shape(draft, replace(site, survey_tolerance_m=tolerance_m), rules, tight_turns)
        gain = len(other.site.routes) - len(best.site.routes)
        if gain > 0 or gain == 0 and other.time_s < _WORTH_SMOOTHING * best.time_s:
            best = other
    text = f"junction.survey_tolerance_m is {best.site.survey_tolerance_m:g}. Paths keep within "
    text += f"{best.off_m:.2f} m of the map's lines"
    if best.off_m > rules.lateral_margin_m:
        text += f". At {best.off_at} that is over rules.lateral_margin_m: steer by the site's paths"
    best.account.choices.insert(0, text)
    return best


def _fitted(
    shaped: Shaped,
    margins: list[RuleSettings],
    smallest: Size,
    narrow: bool,
    where: tuple[float, float],
) -> Imported:
    """With the widest lateral margin that loses the fewest routes."""
    best: Imported | None = None
    reasons = list(shaped.account.losses)
    for rules in margins:
        account = Account()
        try:
            site = fit(shaped.site, rules, smallest, account, narrow)
            if site.routes:
                _runs_m(Junction(site, rules, ()))  # refuses whatever clash is left
        except SiteError as error:
            reasons.append((str(error), where))
            continue
        reasons = [*shaped.account.losses, *account.losses]
        if best is None or len(site.routes) > len(best.site.routes):
            if rules is not margins[0]:
                text = f"rules.lateral_margin_m is {rules.lateral_margin_m:g}: the lanes are narrow"
                account.choices.insert(0, text)
            best = Imported(site, rules, shaped.account + account)
        if not account.losses:
            break
    # With half of its routes gone, it would no longer be the junction that was asked for.
    if best is None or len(best.site.routes) <= len(best.account.losses):
        raise UnfitJunctionError(reasons)
    return best


def _about_the_map(
    streets: StreetMap, node: str, nodes: frozenset[str], draft: Draft, site: JunctionSettings
) -> Account:
    account = Account(left_out=list(streets.warnings))
    ring = streets.roundabout_at(node)
    if ring:
        account.choices.append(f"the roundabout of {listed(sorted(ring))} is one junction")
    if joined := sorted(filter(streets.is_junction, nodes - ring - {node})):
        account.choices.append(
            f"it takes in {listed(joined)}: there is no room to wait between them"
        )
    if buses := [name for name, way in draft.ways.items() if way.bus_only]:
        account.choices.append(
            f"the bus lanes of {listed(buses)} are kept, and open to any vehicle that is sent there"
        )
    arms = (*draft.entries.values(), *draft.exits.values())
    fastest_mps = max(float(arm.line[:, 3].max()) for arm in arms)
    if fastest_mps > site.speed_limit_mps:
        account.choices.append(
            f"junction.speed_limit_mps is {site.speed_limit_mps:g}, "
            f"where the map allows up to {fastest_mps:.3g}"
        )
    return account


def _runs_m(junction: Junction) -> dict[str, float]:
    """For each lane, the least distance to a hold line."""
    runs_m: dict[str, float] = {}
    for name, route in junction.routes.items():
        lines_m = (junction.hold_line_m(name, size) for size in admitted_sizes(route))
        runs_m[route.lane] = min(runs_m.get(route.lane, math.inf), *lines_m)
    return runs_m


def _with_entry_speeds(found: Imported) -> JunctionSettings:
    """With each short lane entered slowly enough to stop before its hold line.

    Cars differ, and all must make the same site of one map. So this is for a vehicle that reacts
    in 0.6 s, brakes at 2.2 m/s2 and keeps 3.5 m in hand.
    """
    site, junction = found.site, Junction(found.site, found.rules, ())
    entries, runs_m = dict(site.entries), _runs_m(junction)
    for name, lane in site.entries.items():
        trunk = lane.shares_lane_with or name
        routes = [route for route in junction.routes.values() if route.lane == trunk]
        run_m = runs_m[trunk]
        room_m = max(run_m - 3.5 * scale_of(site), run_m / 4)
        speed_mps = math.floor(10 * (math.sqrt(1.32**2 + 4.4 * room_m) - 1.32)) / 10
        if 0 < speed_mps < max(float(route.speed_limit(0.0, 0.0)) for route in routes):
            entries[name] = replace(lane, entry_speed_mps=speed_mps)
    return replace(site, entries=Named(entries))


def entry_speeds(site: JunctionSettings) -> list[str]:
    """In words, for an account."""
    return [
        f"entry {name} is entered at up to {lane.entry_speed_mps:g} m/s, "
        "so that vehicles can stop before its hold line"
        for name, lane in site.entries.items()
        if lane.entry_speed_mps
    ]


def commitment_s(site: JunctionSettings, rules: RuleSettings) -> float:
    """A `protocol.max_commitment_s` in which a sluggish vehicle can cross from a stop."""
    junction, longest_s = Junction(site, rules, ()), 0.0
    for name, route in junction.routes.items():
        length_m = route.max_length_m
        hold_m = junction.hold_line_m(name, (length_m, route.max_width_m))
        places = np.linspace(hold_m, route.end_m(length_m), 100)
        limits = route.speed_limit(places, length_m)
        squares = np.maximum(limits - 1.0, limits / 3) ** 2
        squares[0] = 0.0
        # v^2 <= v_j^2 + 2 a |s - s_j| for every j: it speeds up and slows down at a = 0.8 m/s2.
        speeds = np.sqrt((squares + 1.6 * np.abs(places[:, None] - places)).min(axis=1))
        longest_s = max(longest_s, float((2 * np.diff(places) / (speeds[1:] + speeds[:-1])).sum()))
    return min(5.0 * math.ceil(longest_s / 0.8 / 5), LONGEST_COMMITMENT_S)


def longer_commitment(time_s: float) -> str:
    """In words, for an account."""
    return f"{COMMITMENT} is {time_s:g}, so that the slowest vehicle can cross from a stop"
