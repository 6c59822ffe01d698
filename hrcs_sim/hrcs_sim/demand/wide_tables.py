"""Turning-movement counts with a column for each movement, Synchro's UTDF among them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from hrcs_commissioning.tables.cells import numbers
from hrcs_commissioning.tables.sheets import Sheet
from hrcs_commissioning.tables.table import (
    Column,
    Header,
    Table,
    key,
    possible_headers,
    quoted,
    split,
    table_below,
)
from hrcs_core.errors import InputError
from hrcs_core.settings.simulation import TrafficSettings
from hrcs_sim.demand import columns, intervals, words
from hrcs_sim.demand.listing import Listing, Row, Way

_SECTION = re.compile(r'"?\[(\w+)\]"?[,;\t ]*')
_LABEL_LINES = 3  # how far above the movements their approaches may be named
_FIXED = (
    replace(columns.TIME, required=False, refuse_misspelt=False),
    *columns.WHEN_AND_WHERE,
    Column("recordname", required=False, refuse_misspelt=False),
    Column("type", required=False, aliases=columns.TYPE.aliases, refuse_misspelt=False),
)
# Records of UTDF that Synchro applies to a volume, and the value at which each does nothing.
_ADJUSTMENTS = {"Growth": 100.0, "HeavyVehicles": 0.0}


def wide_header(sheet: Sheet, approaches: Sequence[str]) -> Header | None:
    """The first line that names two movements or more, each with its side."""
    sections = {
        found[1].lower(): index
        for index, line in enumerate(sheet.lines)
        if (found := _SECTION.fullmatch(line))
    }
    for header in possible_headers(sheet, sections.get("volume", sections.get("lanes", 0))):
        if sum(key(heading) in words.MOVEMENTS for heading in header.headings) >= 2:
            header = _with_sides_above(sheet, header, approaches)
        if sum(words.counted_by(each, approaches) is not None for each in header.headings) >= 2:
            return header
    return None


def read_wide(
    sheet: Sheet, header: Header, approaches: Sequence[str], traffic: TrafficSettings
) -> Listing:
    """Read the counts below a header that `wide_header` found."""
    found = {heading.strip(): words.counted_by(heading, approaches) for heading in header.headings}
    counted = {heading: meaning for heading, meaning in found.items() if meaning}
    below = range(header.index, len(sheet.lines))
    end = next((index for index in below if _SECTION.fullmatch(sheet.lines[index])), None)
    movements = (Column(heading, required=False) for heading in counted)
    table = table_below(replace(sheet, lines=sheet.lines[:end]), header, (*_FIXED, *movements))
    listing = Listing(sheet.source, "turning-movement counts")
    records = table
    if "recordname" in table.headings:
        listing.layout = "Synchro's hourly volumes"
        table = _records(records, "Volume")
        if not table.lines:
            raise InputError(f"{sheet.source}: line {header.index + 1}: no record Volume follows")
    else:
        columns.name_unused(table, listing, counted=True)
        table = intervals.without_sums(table, listing)
    counts = {heading: intervals.read_counts(table, heading) for heading in counted}
    cars = [sum(filter(None, row)) for row in zip(*counts.values(), strict=True)]
    kept = intervals.one_intersection(table, cars, traffic, listing)
    table = table.only(kept)
    spans = intervals.read_intervals(table, sheet.lines[: header.index], traffic, listing)
    intervals.refuse_overlaps(table, spans, table.cells["type"])
    gaps, blank = [], []
    for heading, (side, movement, kind) in counted.items():
        column = [counts[heading][row] for row in kept]
        if set(column) == {None}:
            blank.append(quoted(heading))
        elif None in column and any(column):
            gaps.append(f"{quoted(heading)} from line {table.lines[column.index(None)]}")
        listing.rows += [
            Row(line, start_s, Way(side.name, movement, kind or row_kind), count, length_s)
            for line, (start_s, length_s), row_kind, count in zip(
                table.lines, spans, table.cells["type"], column, strict=True
            )
            if count
        ]
    if blank and "recordname" not in table.headings:  # Synchro has columns for every junction
        listing.notes.append(f"Columns with no counts: {columns.some(blank)}.")
    if gaps:
        listing.warnings.append(f"empty counts give no cars: {columns.some(gaps)}")
    if any(meaning.side.by_heading for meaning in counted.values()):
        listing.notes.append(words.BY_HEADING)
    _warn_of_adjustments(records, table.cells["intersection"][0], list(counted), listing)
    return listing


def _with_sides_above(sheet: Sheet, header: Header, approaches: Sequence[str]) -> Header:
    """Join `Left, Thru, Right` with the line above, in which a side spans its movements."""
    for index in range(header.index - 1, max(header.index - 1 - _LABEL_LINES, -1), -1):
        labels = split(sheet.lines[index], header.delimiter)
        labels += [""] * (len(header.headings) - len(labels))
        if not any(words.side_in(label, approaches) for label in labels):
            continue
        headings, prefix = [], ""
        for label, heading in zip(labels, header.headings, strict=False):
            if side := words.side_in(label, approaches):
                prefix = f"{words.opposite(side.name)}bound" if side.by_heading else side.name
            elif label.strip():
                prefix = ""
            if key(heading) in words.MOVEMENTS and not prefix:
                raise InputError(
                    f"{sheet.source}: line {header.index + 1}: no side is named above "
                    f"{quoted(heading)}; put each in the first column of its movements"
                )
            turn = "straight" if key(heading) == "s" else heading
            headings.append(f"{prefix} {turn}".strip() if heading.strip() else label)
        return replace(header, headings=headings)
    return header


def _records(table: Table, name: str) -> Table:
    cells = table.cells["recordname"]
    return table.only([row for row, cell in enumerate(cells) if key(cell) == key(name)])


def _warn_of_adjustments(
    table: Table, intersection: str, headings: Sequence[str], listing: Listing
) -> None:
    for name, neutral in _ADJUSTMENTS.items():
        record = _records(table, name)
        own = record.only(
            [r for r, cell in enumerate(record.cells["intersection"]) if cell == intersection]
        )
        if {value for heading in headings for value in numbers(own, heading)} - {neutral, None}:
            listing.warnings.append(f"the record {name}, in line {own.lines[0]}, is not used")
