"""Arrivals from a file."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping
from pathlib import Path

from hrcs_commissioning.tables.cells import numbers, seconds
from hrcs_commissioning.tables.table import Column, Table, key, quoted, read_table
from hrcs_core.errors import InputError
from hrcs_core.junction import build_junction
from hrcs_core.settings import Settings
from hrcs_sim.demand.arrivals import MAX_ARRIVALS, Arrival, check_arrival

MAX_LISTED_SPEED_MPS = 100.0

_COLUMNS = (
    Column(
        "time_s", "s", aliases=("time_sec", "arrival_time_s", "arrival_time", "time", "timestamp")
    ),
    Column("approach", aliases=("from",), unclear=("direction",)),
    Column("movement", required=False, aliases=("turn",)),
    Column("speed_mps", "m/s", required=False, aliases=("speed (m/s)",), unclear=("speed",)),
    Column("speed_kmh", "km/h", required=False, aliases=("speed_kph",)),
    Column("speed_mph", "mph", required=False),
    Column("type", required=False, aliases=("vehicle_type",)),
    Column("date", required=False),
)
_PER_MPS = {"speed_mps": 1.0, "speed_kmh": 3.6, "speed_mph": 3600.0 / 1609.344}
_SIDES = {"n": "north", "e": "east", "s": "south", "w": "west"}
_OPPOSITE = {"north": "south", "east": "west", "south": "north", "west": "east"}
_MOVEMENTS = {
    **dict.fromkeys(("s", "t", "through", "thru", "ahead", "straighton"), "straight"),
    **dict.fromkeys(("l", "leftturn", "turnleft"), "left"),
    **dict.fromkeys(("r", "rightturn", "turnright"), "right"),
}


def read_arrivals(path: str | Path, settings: Settings) -> list[Arrival]:
    """Read a CSV of arrivals, check each row against the settings, and sort them by time."""
    table = read_table(path, _COLUMNS)
    if len(table.lines) > MAX_ARRIVALS:
        raise InputError(f"{path}: more than the limit of {MAX_ARRIVALS:,} arrivals")
    junction = build_junction(settings)
    sides = dict.fromkeys(route.approach for route in junction.routes.values())
    _refuse_headings(table, sides)
    arrivals = [
        Arrival(time_s, approach, movement or "straight", speed_mps, type_name)
        for time_s, approach, movement, speed_mps, type_name in zip(
            seconds(table, "time_s", "date"),
            _names(table, "approach", sides, _SIDES),
            _names(table, "movement", ("straight", "left", "right"), _MOVEMENTS),
            _speeds_mps(table),
            _names(table, "type", settings.vehicle_types, {}),
            strict=True,
        )
    ]
    for row, arrival in enumerate(arrivals):
        try:
            check_arrival(arrival, settings, junction)
        except InputError as error:
            raise table.error(row, str(error)) from None
    # Cars of one side that share a time keep the file's order; nothing else depends on it.
    return sorted(arrivals, key=lambda arrival: (arrival.time_s, arrival.approach))


def _refuse_headings(table: Table, sides: Iterable[str]) -> None:
    """Traffic counts use "northbound" for either side, depending on who made them."""
    known = set(map(key, sides))
    headings = {
        spelling: side
        for letter, side in _SIDES.items()
        for spelling in (f"{letter}b", f"{side}bound")
        if spelling not in known
    }
    for row, cell in enumerate(table.cells["approach"]):
        if side := headings.get(key(cell)):
            raise table.error(
                row,
                f"approach {quoted(cell)} is a direction of travel; name the side that the car "
                f"comes from ({_OPPOSITE[side]}, for a car that heads {side})",
            )


def _names(
    table: Table, column: str, allowed: Iterable[str], aliases: Mapping[str, str]
) -> list[str]:
    """Each cell as the allowed name that it spells. Empty cells stay empty."""
    names = list(allowed)
    meant = {"": ""}
    for row, cell in enumerate(table.cells[column]):
        if cell in meant:
            continue
        spelling = key(cell)
        matches = (
            [name for name in names if name == cell]
            or [name for name in names if key(name) == spelling]
            or [name for name in names if name == aliases.get(spelling)]
        )
        if len(matches) != 1:
            near = matches or difflib.get_close_matches(cell[:100].lower(), names, n=1)
            hint = f"did you mean {' or '.join(near)}?" if near else f"use {', '.join(names)}"
            raise table.error(row, f"unknown {column} {quoted(cell)}; {hint}")
        meant[cell] = matches[0]
    return [meant[cell] for cell in table.cells[column]]


def _speeds_mps(table: Table) -> list[float | None]:
    column = next((name for name in _PER_MPS if any(table.cells[name])), "speed_mps")
    per_mps = _PER_MPS[column]
    speeds = numbers(table, column)
    for row, speed in enumerate(speeds):
        if speed is not None and not 0.0 <= speed <= MAX_LISTED_SPEED_MPS * per_mps:
            raise table.error(
                row,
                f"{column} is {speed:g}; it must be from 0 to {MAX_LISTED_SPEED_MPS * per_mps:g}",
            )
    return [None if speed is None else speed / per_mps for speed in speeds]
