"""The columns of a table of arrivals or counts."""

from __future__ import annotations

import re

from hrcs_commissioning.tables.table import Column, Table, is_like, key, quoted
from hrcs_commissioning.tables.times import TIME_HEADINGS
from hrcs_sim.demand.listing import Listing

END_HEADINGS = ("end_time", "end", "end_s", "time_end", "period_end", "interval_end", "time_ending")
_STARTS = ("start_time", "start", "begin", "time_start", "period_start", "interval_start")
SPAN_HEADINGS = ("interval", "period", "time_period", "time_interval", *END_HEADINGS)
PER_MPS = {"speed_mps": 1.0, "speed_kmh": 3.6, "speed_mph": 3600.0 / 1609.344}


def _optional(name: str, *aliases: str, unclear: tuple[str, ...] = ()) -> Column:
    return Column(name, required=False, aliases=aliases, unclear=unclear, refuse_misspelt=False)


TIME = Column(
    "time_s",
    "s",
    aliases=(
        *("time_sec", "arrival_time_s", "arrival_time", "time", "timestamp"),
        *(*TIME_HEADINGS, *_STARTS, "date_time", "datetime_bin", *SPAN_HEADINGS),
    ),
)
WHEN_AND_WHERE = (
    _optional("end", *END_HEADINGS),
    Column("date", required=False, aliases=("count_date",)),
    _optional(
        "intersection",
        *("intid", "intersection_id", "junction", "junction_id", "location_name", "study_name"),
    ),
)
APPROACH = Column("approach", aliases=("from", "leg", "arm", "entry_dir_name", "direction", "dir"))
MOVEMENT = Column("movement", required=False, aliases=("turn", "turning_movement", "manoeuvre"))
TYPE = Column(
    "type",
    required=False,
    aliases=("vehicle_type", "class", "vehicle_class", "veh_type", "vclass", "classification"),
)
COUNT = _optional(
    "count", "counts", "volume", "vol", unclear=("flow", "vph", "veh/h", "veh_per_hour")
)
DETAILS = (
    Column("speed_mps", "m/s", required=False, aliases=("speed (m/s)",), unclear=("speed",)),
    Column("speed_kmh", "km/h", required=False, aliases=("speed_kph",)),
    Column("speed_mph", "mph", required=False),
    TYPE,
    COUNT,
    _optional("lane", "lane_number", "lane_no"),
    _optional("priority"),
)

_MATTERS = re.compile(
    "count$|^count(?!y|ry|id)|vol|flow|veh(?!icleid)|^n$|^num|qty|quantity|cars|class|type|categ"
    "|truck|heavy|hgv|bus|lane|speed|veloc|prio|emergency|dest|exit|^to$|turn|move|left|right|thr"
    "|length|headway|duration|^dir|bound|^[nesw]b"
)
_HARMLESS = re.compile("ped|bike|bicycle|crosswalk|total")


def name_unused(table: Table, listing: Listing, counted: bool) -> None:
    """Say which columns were not read, and warn of those that may have been meant to be."""
    weighty: list[str] = []
    others: list[str] = []
    for heading in dict.fromkeys(table.unused):
        spelling = key(heading)
        matters = _MATTERS.search(spelling) and not _HARMLESS.search(spelling)
        matters = matters or ("total" in spelling and not counted)
        misspelt = any(is_like(heading, name) for name in ("count", "lane", "priority"))
        (weighty if matters or misspelt else others).append(quoted(heading))
    if weighty:
        listing.warnings.append(f"columns that may matter are not used: {some(weighty)}")
    if others:
        listing.notes.append(f"Columns not used: {some(others)}.")


def some(names: list[str]) -> str:
    """The first few, for a message."""
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
