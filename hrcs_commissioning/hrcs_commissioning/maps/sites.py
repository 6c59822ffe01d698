"""One junction of an open map as whole settings, checked with the vehicles that will drive it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

from hrcs_commissioning.maps.reading import OpenMap
from hrcs_core.errors import InputError, one_of
from hrcs_core.junction import build_junction
from hrcs_core.junction.streets.account import Account, UnfitJunctionError
from hrcs_core.junction.streets.importing import (
    COMMITMENT,
    LONGEST_COMMITMENT_S,
    commitment_s,
    entry_speeds,
    import_junction,
    longer_commitment,
)
from hrcs_core.settings import Settings, flatten, override
from hrcs_core.settings.document import normal_key
from hrcs_core.settings.vehicles import standard_types
from hrcs_vehicle.safety.drivability import check_drivable

_SLOWER = 0.9


@dataclass(frozen=True)
class Site:
    settings: Settings
    notes: list[str]
    types: list[str]  # the vehicle types that can cross
    routes_lost: int  # ways that the map has for cars, and the site has not


def written_keys(overrides: Iterable[str]) -> list[str]:
    """The keys of `--set`'s KEY=VALUE texts."""
    return [normal_key(text.partition("=")[0].removesuffix(":")) for text in overrides]


def listing(opened: OpenMap) -> list[str]:
    """The map's junctions, a line each, the busiest first."""
    streets = opened.streets
    rows = [["Junction", "Roads in", "Lanes in", "x, m", "y, m", ""]]
    for node in streets.junctions():
        lanes = {link.source for link in streets.across[node]}
        ring = streets.roundabout_at(node)
        remark = f"on the roundabout of {min(ring)}" if ring else ""
        place = (f"{value:.0f}" for value in streets.position(node))
        rows.append([node, str(len(streets.entering(node))), str(len(lanes)), *place, remark])
    widths = [max(len(row[column]) for row in rows) for column in range(5)]
    return [
        "  ".join(
            [row[0].ljust(min(widths[0], 48)), *map(str.rjust, row[1:], widths[1:]), row[5]]
        ).rstrip()
        for row in rows
    ]


def pick_junction(opened: OpenMap, wanted: str | None) -> str:
    """The junction of that id, or else the busiest."""
    streets = opened.streets
    known = streets.junctions()
    if wanted is None and not known:
        raise InputError(f"{opened.file}: has no junction at which two roads for vehicles meet")
    if wanted is None or streets.across.get(wanted):
        return known[0] if wanted is None else wanted
    # netconvert names the nodes that it joins cluster_A_B, and a junction has many lanelets.
    for node in known:
        parts = node.split("_")[1:] if node.startswith("cluster") else streets.aliases.get(node, ())
        if wanted in parts:
            return node
    raise InputError(f"--junction: {one_of(wanted, known)}; --list shows all of {opened.file}'s")


def import_site(
    opened: OpenMap,
    node: str,
    base: Settings,
    written: Collection[str] = (),
    tight_turns: bool = False,
) -> Site:
    """`base` on that junction. Keys that are `written`, or not at their defaults, stay so."""
    usual, values = flatten(Settings()), flatten(base)
    fixed = {*written, *(key for key in usual if values.get(key) != usual[key])}
    if any(kind != standard_types().get(name) for name, kind in base.vehicle_types.items()):
        fixed.add("junction.max_length_m")  # a lower one could refuse the user's own types
    own = base.vehicle_types[base.vehicle.type]
    size = own.length_m, own.width_m
    found = import_junction(
        opened.streets, node, base.junction, base.rules, fixed, size, tight_turns
    )
    vehicle = replace(base.vehicle, route="")
    settings = replace(base, junction=found.site, rules=found.rules, vehicle=vehicle)
    if COMMITMENT not in fixed:
        needed_s = commitment_s(found.site, found.rules)
        settings = override(settings, {COMMITMENT: max(needed_s, base.protocol.max_commitment_s)})
    account, where = found.account, opened.streets.position(node)
    settings, types = _fit_for_vehicles(
        override(settings, {}), COMMITMENT not in fixed, account, where
    )
    if settings.protocol.max_commitment_s != base.protocol.max_commitment_s:
        account.choices.append(longer_commitment(settings.protocol.max_commitment_s))
    account.choices += entry_speeds(settings.junction)
    notes = [*_about(opened, node, settings), *account.lines()]
    return Site(settings, notes, types, len(account.losses))


def _fit_for_vehicles(
    settings: Settings, may_commit_longer: bool, account: Account, where: tuple[float, float]
) -> tuple[Settings, list[str]]:
    """With slower entries and a longer commitment, if needed; and the types that can then cross."""
    types = []
    for name in dict.fromkeys([settings.vehicle.type, *settings.vehicle_types]):
        tried = settings
        for _ in range(40):
            try:
                check_drivable(tried, (name,))
            except InputError as error:
                cause, changes = str(error), _mends(tried, str(error), may_commit_longer)
                if changes:
                    tried = override(tried, changes)
                    continue
            else:
                settings, cause = tried, ""
            break
        if cause and name == settings.vehicle.type:
            raise UnfitJunctionError([*account.losses, (cause, where)])
        if cause:
            account.left_out.append(f"type {name}, which cannot cross: {cause}")
        else:
            types.append(name)
    return settings, types


def _mends(settings: Settings, refusal: str, may_commit_longer: bool) -> dict[str, object]:
    """A step in the setting that a refusal names."""
    if refusal.startswith(COMMITMENT):
        longer_s = 5.0 * math.ceil(1.1 * settings.protocol.max_commitment_s / 5)
        possible = may_commit_longer and longer_s <= LONGEST_COMMITMENT_S
        return {COMMITMENT: longer_s} if possible else {}
    routes = build_junction(settings).routes.values()
    for route in routes:
        if f"junction.entries.{route.entry}.entry_speed_mps" in refusal:
            speed_mps = round(_SLOWER * float(route.speed_limit(0.0, 0.0)), 2)
            if speed_mps > 2 * settings.planner.min_speed_mps:
                entries = {other.entry for other in routes if other.lane == route.lane}
                return {f"junction.entries.{name}.entry_speed_mps": speed_mps for name in entries}
    return {}


def _about(opened: OpenMap, node: str, settings: Settings) -> Iterator[str]:
    site, routes = settings.junction, build_junction(settings).routes.values()
    x_m, y_m = opened.streets.position(node)
    yield f"Junction {node} of {opened.file.name} ({opened.format}), at ({x_m:.1f}, {y_m:.1f})"
    yield f"Frame `{site.frame}` is {opened.streets.frame}."
    yield (
        f"{len(routes)} routes, for vehicles up to {site.max_length_m:g} x {site.max_width_m:g} m "
        f"with a lateral margin of {settings.rules.lateral_margin_m:g} m; "
        f"a commitment lasts up to {settings.protocol.max_commitment_s:g} s"
    )
    for name, lane in site.entries.items():
        own = [route for route in routes if route.entry == name]
        limits = " to ".join(dict.fromkeys(f"{f(lane.speed_limits[1::2]):.3g}" for f in (min, max)))
        slope = f", slope {lane.grade:+.1%}" if lane.grade else ""
        yield (
            f"Entry {name}: lane {lane.lane_number} of road {lane.roads[-1]}, "
            f"{own[0].entry_m:.0f} m at {limits} m/s{slope}; "
            + ", ".join(f"{route.name} to {route.exit_lane}" for route in own)
        )
