"""The junctions of the user's maps: each imported and driven, and a few beside SUMO."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from hrcs_analysis.outputs import as_text
from hrcs_commissioning.maps.reading import OpenMap, open_map
from hrcs_commissioning.maps.sites import Site, import_site, pick_junction, written_keys
from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.junction.streets.draft import LEAST_LANE_M
from hrcs_core.settings import Settings, override
from hrcs_sim.studies import figures, measures
from hrcs_sim.studies.cases import Case, Metrics, Options, make_case
from hrcs_sim.studies.catalogue import common
from hrcs_sim.studies.findings import Findings, Study, Table
from hrcs_sim.studies.statistics import Rows, greatest, grouped, mean, total, where
from hrcs_sim.sumo.child import require_sumo
from hrcs_sim.sumo.sample import write_sample_network

_OURS, _OWN, _NOBODY = "HRCS", "the map's own", "nobody yields"
_BESIDE_SUMO = 5


class _Place(NamedTuple):
    opened: OpenMap
    node: str

    @property
    def labels(self) -> dict[str, Any]:
        roads = len(self.opened.streets.entering(self.node))
        # The names are the user's, and end up in CSV files.
        return {
            "map": as_text(self.opened.file.name),
            "junction": as_text(self.node),
            "roads_in": roads,
        }


def _places(options: Options) -> list[_Place]:
    """The junctions that `--junction` names, or else all, the busiest of each map first."""
    if options.maps:
        maps = [open_map(file, left_hand=options.left_hand) for file in options.maps]
    else:
        require_sumo()
        with tempfile.TemporaryDirectory() as folder:
            maps = [open_map(write_sample_network(Path(folder)))]
    for opened in maps:
        pick_junction(opened, None)
    if not options.junctions:
        return [_Place(opened, node) for opened in maps for node in opened.streets.junctions()]
    places = []
    for wanted in options.junctions:
        found, refusals = [], []
        for opened in maps:
            try:
                found.append(_Place(opened, pick_junction(opened, wanted)))
            except InputError as error:
                refusals.append(error)
        if not found:
            raise refusals[0]
        places += found
    return places


def _sites(
    options: Options, places: list[_Place], traffic: Mapping[str, object]
) -> Iterator[tuple[_Place, Site | str]]:
    """Each junction's site, or why it has none."""
    base = options.settings(options.configs("default")[0], traffic, {})
    made: dict[object, Site | str] = {}
    for place in tqdm(places, "importing", unit="junction", disable=None, leave=False):
        opened, node = place
        # The nodes of a roundabout, or of junctions that are joined, all give one site.
        key = id(opened), *opened.streets.extents(node, LEAST_LANE_M)[:1]
        if key not in made:
            try:
                made[key] = import_site(opened, node, base, written_keys(options.overrides))
            except InputError as error:
                made[key] = str(error)
        yield place, made[key]


def refused(case: Case) -> Metrics:
    """The measure of a junction that has no site, so that it is listed among the failures."""
    return {"unsafe": "", "invalid": f"not imported: {case.arguments['cause']}"}


def _refusal(place: _Place, cause: str, seed: int) -> Case:
    return Case(refused, "", seed, {"cause": cause}, place.labels)


def _figures_of(site: Site) -> dict[str, Any]:
    routes = build_junction(site.settings).routes.values()
    return {
        "routes": len(routes),
        "routes_lost": site.routes_lost,
        "margin_m": site.settings.rules.lateral_margin_m,
        "top_speed_mps": max(route.top_speed_mps for route in routes),
    }


def _survey_cases(options: Options) -> list[Case]:
    traffic = {
        **common.cars(options, 20),
        common.RATE: 400,
        "noise.mode": "extreme",
        "traffic.left_share": 0.25,
        "traffic.right_share": 0.25,
        "traffic.van_share": 0.1,
        "traffic.bus_share": 0.05,
    }
    places = _places(options)
    if options.quick and not options.junctions:
        places = places[:: max(len(places) // 4, 1)]
    seeds, cases = options.seed_range(1, quick=1), []
    for place, site in _sites(options, places, traffic):
        if isinstance(site, str):
            cases.append(_refusal(place, site, seeds[0]))
            continue
        labels = place.labels | _figures_of(site)
        cases += [make_case(measures.simulation, _for_its_types(site), s, labels) for s in seeds]
    return cases


def _for_its_types(site: Site) -> Settings:
    """With cars in place of the vans or buses that cannot cross there."""
    absent = (name for name in ("van", "bus") if name not in site.types)
    return override(site.settings, {f"traffic.{name}_share": 0.0 for name in absent})


def _survey_findings(rows: Rows) -> Findings:
    def count(group: Rows) -> int:
        return len({row["junction"] for row in group})

    sized = [{**row, "size": "2" if row["roads_in"] < 3 else "3 or more"} for row in rows]
    lines = []
    for (name, size), group in grouped(sized, "map", "size").items():
        driven = [row for row in group if "routes" in row]
        lines.append(
            {
                "Map": name,
                "Roads in": size,
                "Junctions": count(group),
                "Imported": count(driven),
                "With every route": count([row for row in driven if not row["routes_lost"]]),
                "Safe": count(driven) - count([row for row in driven if row["unsafe"]]),
                "Cars": total(driven, "vehicles"),
                "Violations": total(driven, "violations"),
                "Mean delay, s": mean(driven, "mean_delay_s"),
            }
        )
    figure, (delay,) = figures.panels(("", "Mean delay at a junction, s"))
    figures.strips(delay, [row for row in rows if "routes" in row], "map", "mean_delay_s")
    note = (
        "Each node that `hrcs import --list` shows counts as a junction, so a roundabout counts "
        "once for each of its entries. A route is lost where the map's lanes overlap, or no "
        "vehicle could follow them; `hrcs import` says which."
    )
    return Findings([Table("junctions", "Junctions imported and driven", lines)], figure, [note])


def _sumo_cases(options: Options) -> list[Case]:
    require_sumo()
    traffic = {
        **common.lasting(options, 300.0, 40.0),
        common.RATE: 150,
        "traffic.left_share": 0.15,
        "traffic.right_share": 0.15,
    }
    places = _places(options)
    for opened, _ in places:
        if not opened.network_xml:
            raise InputError(f"{opened.file}: SUMO cannot run Lanelet2, or left-hand OpenDRIVE")
    if not options.junctions:
        places = places[: 1 if options.quick else _BESIDE_SUMO]
    seeds, cases = options.seed_range(1, quick=1), []
    for place, site in _sites(options, places, traffic):
        if isinstance(site, str):
            cases.append(_refusal(place, site, seeds[0]))
            continue
        settings = site.settings
        network = place.opened.network_xml.decode("utf-8", "replace")
        signals = ("the signals at", place.node) in place.opened.streets.ignored[place.node]
        # However light the demand, the control needs enough cars for some to meet.
        crowd = replace(settings.traffic, vehicles=100, duration_s=0.0, rate_per_hour=800.0)
        for seed in seeds:
            listed = common.file_arrivals(options, settings, seed)
            for control, measure, own, arguments in (
                (_OURS, measures.sumo_driven, settings, listed),
                (_OWN, measures.sumo_baseline, settings, {**listed, "control": ""}),
                (_NOBODY, measures.sumo_uncontrolled, replace(settings, traffic=crowd), {}),
            ):
                labels = {**place.labels, "control": control, "signals": signals}
                case = make_case(measure, own, seed, labels, network_xml=network, **arguments)
                cases.append(case)
    return cases


def _sumo_findings(rows: Rows) -> Findings:
    rows = [row for row in rows if "control" in row]
    lines = []
    for (name, node, control), group in grouped(rows, "map", "junction", "control").items():
        own = "its signals" if group[0]["signals"] else "its priorities"
        lines.append(
            {
                "Map": name,
                "Junction": node,
                "Control": own if control == _OWN else control,
                "Cars": total(group, "vehicles"),
                "Mean delay, s": mean(group, "mean_delay_s"),
                "Longest delay, s": greatest(group, "max_delay_s"),
                "Net energy, kJ": mean(group, "mean_net_energy_kj"),
                "Stops per car": mean(group, "stops_per_vehicle"),
                "Collisions in SUMO": total(group, "collisions"),
                "Violations": total(group, "violations") if control == _OURS else None,
            }
        )
    figure, (delay,) = figures.panels(("", "Mean delay at a junction, s"))
    timed = [*where(rows, control=_OURS), *where(rows, control=_OWN)]
    figures.strips(delay, timed, "control", "mean_delay_s")
    notes = [
        "SUMO moves the cars on the map's own network in every row. Under the map's own control "
        "its drivers are ideal, take curves at the network's limits, which are above ours, and "
        "meet no pedestrians. Its signal plans are not tuned to this demand.",
        "The rows where nobody yields have heavy traffic of their own. They show that SUMO does "
        "report collisions there.",
    ]
    return Findings(
        [Table("controls", "The same arrivals under each control", lines)], figure, notes
    )


EVERY_JUNCTION = Study(
    "maps",
    "Import every junction of a map with no option, and drive turning traffic through each.",
    _survey_cases,
    _survey_findings,
    takes_maps=True,
)
BESIDE_SUMO = Study(
    "maps-sumo",
    "A map's busiest junctions in SUMO: under their own signals or priorities, and under HRCS.",
    _sumo_cases,
    _sumo_findings,
    takes_arrivals=True,
    takes_maps=True,
)
