"""Arrivals from a file of any kind."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hrcs_commissioning.tables.sheets import Sheet, read_sheets
from hrcs_commissioning.tables.table import Header, key, quoted
from hrcs_core.errors import InputError, one_of
from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings
from hrcs_sim.demand.arrivals import Arrival
from hrcs_sim.demand.columns import some
from hrcs_sim.demand.listing import Listing
from hrcs_sim.demand.long_tables import long_header, read_long
from hrcs_sim.demand.placement import place
from hrcs_sim.demand.summary import describe
from hrcs_sim.demand.sumo_routes import read_sumo_routes
from hrcs_sim.demand.wide_tables import read_wide, wide_header
from hrcs_sim.demand.xml_tree import is_xml


@dataclass(frozen=True)
class Demand:
    """A file's cars, and what its user should know of how it was read."""

    arrivals: list[Arrival]
    summary: str
    warnings: list[str]


def read_arrivals(path: str | Path, settings: Settings, seed: int = 0) -> list[Arrival]:
    """The cars of a file, checked against the settings and sorted by time.

    The seed spreads counts over their intervals. Doubts about the file are Python warnings.
    """
    demand = read_demand(path, settings, seed)
    for doubt in demand.warnings:
        warnings.warn(doubt, stacklevel=2)
    return demand.arrivals


def read_demand(path: str | Path, settings: Settings, seed: int = 0) -> Demand:
    """Read a list of cars, counts or SUMO's routes. Their content tells them apart."""
    if is_xml(path):
        listing = read_sumo_routes(path, build_junction(settings), seed)
    else:
        listing = _read_table(path, settings)
    arrivals = place(listing, settings, seed)
    if not arrivals:
        cause = "every count is 0"
        if any(row.cars for row in listing.rows):
            cause = "all are left out, or come before traffic.start_s"
        raise InputError(f"{listing.source}: no cars: {cause}")
    summary = describe(listing, arrivals, settings.traffic.start_s)
    return Demand(arrivals, summary, [f"{listing.source}: {each}" for each in listing.warnings])


def _read_table(path: str | Path, settings: Settings) -> Listing:
    traffic, routes = settings.traffic, build_junction(settings).routes.values()
    approaches = list(dict.fromkeys(route.approach for route in routes))
    sheets = read_sheets(path)
    if traffic.sheet and sheets[0].name:
        names = [sheet.name for sheet in sheets]
        if traffic.sheet not in names:
            raise InputError(f"{path}: traffic.sheet: {one_of(traffic.sheet, names)}")
        sheets = [sheets[names.index(traffic.sheet)]]
    tables: list[tuple[Callable[..., Listing], Sheet, Header]] = []
    for sheet in sheets:
        if header := long_header(sheet, approaches):
            tables.append((read_long, sheet, header))
        elif header := wide_header(sheet, approaches):
            tables.append((read_wide, sheet, header))
    if not tables:
        return read_long(sheets[0], None, approaches, traffic)
    tables.sort(key=lambda table: not key(table[1].name).startswith(("total", "allveh")))
    (read, sheet, header), *others = tables
    listing = read(sheet, header, approaches, traffic)
    if others:
        unread = some([quoted(other.name) for _, other, _ in others])
        listing.warnings.append(f"other sheets are not read: {unread}; traffic.sheet picks one")
    return listing
