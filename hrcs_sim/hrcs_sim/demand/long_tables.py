"""Tables with a row for each car, or for each count of one movement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from hrcs_commissioning.tables.cells import numbers, whole_numbers
from hrcs_commissioning.tables.sheets import Sheet
from hrcs_commissioning.tables.table import (
    Column,
    Header,
    Table,
    find_header,
    key,
    nearest_header,
    quoted,
    table_below,
)
from hrcs_commissioning.tables.times import read_times
from hrcs_core.errors import InputError
from hrcs_core.junction.site import ALL_MOVEMENTS
from hrcs_core.settings.simulation import TrafficSettings
from hrcs_sim.demand import columns, intervals, words
from hrcs_sim.demand.arrivals import MAX_ARRIVALS, MAX_PRIORITY
from hrcs_sim.demand.listing import Listing, Row, Way

MAX_LISTED_SPEED_MPS = 100.0
MAX_LANE = 99

_REST = (*columns.WHEN_AND_WHERE, *columns.DETAILS)
_BY_APPROACH = (columns.TIME, columns.APPROACH, columns.MOVEMENT, *_REST)
_BY_CODE = (columns.TIME, replace(columns.MOVEMENT, required=True), *_REST)  # NBL, NBT, ...
_SUBJECT = ("approach", "movement", "type", "lane", "priority", *columns.PER_MPS)  # of a count


def long_header(sheet: Sheet, approaches: Sequence[str]) -> Header | None:
    """The header of such a table, if the sheet has one."""
    header = find_header(sheet, _BY_APPROACH)
    if header is None and (coded := find_header(sheet, _BY_CODE)):
        first = table_below(sheet, coded, _BY_CODE).cells["movement"][0]
        return coded if words.counted_by(first, approaches) else None
    return header


def read_long(
    sheet: Sheet, header: Header | None, approaches: Sequence[str], traffic: TrafficSettings
) -> Listing:
    """Read the table below `header`. With none, the refusal says what the sheet lacks."""
    wanted: Sequence[Column] = (
        _BY_CODE if header and header.names(_BY_APPROACH) < 2 else _BY_APPROACH
    )
    header = header or nearest_header(sheet, wanted)
    counted = not set(map(key, header.headings)).isdisjoint(columns.COUNT.keys)
    if counted:  # rows of totals have empty cells
        wanted = tuple(replace(column, may_be_empty=True) for column in wanted)
    table = table_below(sheet, header, wanted)
    if len(table.lines) > MAX_ARRIVALS:
        raise InputError(f"{sheet.source}: more than the limit of {MAX_ARRIVALS:,} arrivals")
    listing = Listing(sheet.source, "counts" if counted else "a list of cars")
    columns.name_unused(table, listing, counted)
    counts: Sequence[int | None] = [1] * len(table.lines)
    if counted:
        table = intervals.without_sums(table, listing)
        counts = intervals.read_counts(table, "count")
    kept = intervals.one_intersection(table, [count or 0 for count in counts], traffic, listing)
    table, counts = table.only(kept), [counts[row] for row in kept]
    if None in counts:
        line = table.lines[counts.index(None)]
        listing.warnings.append(
            f"{counts.count(None)} empty counts, from line {line}, give no cars"
        )
    if counted:
        spans = intervals.read_intervals(table, sheet.lines[: header.index], traffic, listing)
        subjects = (table.cells.get(name, table.cells["movement"]) for name in _SUBJECT)
        intervals.refuse_overlaps(table, spans, list(zip(*subjects, strict=True)))
    elif key(table.headings["time_s"]) in map(key, columns.SPAN_HEADINGS):
        raise InputError(
            f"{sheet.source}: line {header.index + 1}: unclear column "
            f"{quoted(table.headings['time_s'])}; name it time_s if it is when each car arrives"
        )
    else:
        times = read_times(table, "time_s", "date")
        spans, listing.origin = [(time_s, 0.0) for time_s in times.seconds], times.origin
        listing.warnings += filter(None, [times.doubt])
    listing.rows = [
        Row(line, time_s, way, count or 0, interval_s, speed_mps, priority or 0)
        for line, (time_s, interval_s), way, count, speed_mps, priority in zip(
            table.lines,
            spans,
            _ways(table, approaches, counted, listing),
            counts,
            _speeds_mps(table),
            whole_numbers(table, "priority", 0, MAX_PRIORITY),
            strict=True,
        )
    ]
    return listing


def _ways(table: Table, approaches: Sequence[str], counted: bool, listing: Listing) -> list[Way]:
    cells = table.cells
    pairs = list(zip(cells.get("approach", cells["movement"]), cells["movement"], strict=True))
    meant: dict[tuple[str, str], words.Counted] = {}
    for row, pair in enumerate(pairs):
        if pair not in meant:
            try:
                meant[pair] = _meaning(
                    *pair, table.headings.get("approach", ""), approaches, counted
                )
            except InputError as error:
                raise table.error(row, str(error)) from None
    if any(each.side.by_heading for each in meant.values()):
        listing.notes.append(words.BY_HEADING)
    lanes = whole_numbers(table, "lane", 1, MAX_LANE)
    return [
        Way(meant[pair].side.name, meant[pair].movement, kind or meant[pair].kind, lane or 0)
        for pair, kind, lane in zip(pairs, cells["type"], lanes, strict=True)
    ]


def _meaning(
    approach: str, movement: str, heading: str, approaches: Sequence[str], counted: bool
) -> words.Counted:
    """One row's side and movement. `heading` is that of the approach's column, if there is one."""
    if not heading:
        if code := words.counted_by(movement, approaches):
            return code
        raise InputError(f"movement {quoted(movement)} is not like NBL, and there is no approach")
    side = words.side_of(approach, approaches)
    if side is None:
        raise InputError(words.unknown("approach", approach, approaches))
    if side.by_heading and not counted:
        raise InputError(
            f"approach {quoted(approach)} is a direction of travel; name the side that the car "
            f"comes from ({side.name}, for a car that heads {words.opposite(side.name)})"
        )
    if key(heading).startswith("dir") and not side.by_heading:
        raise InputError(
            f"unclear column {quoted(heading)}; name it approach if {quoted(approach)} is the "
            "side that cars come from"
        )
    turn = words.MOVEMENTS.get(key(movement) if movement else "straight")
    if turn is None:
        code = words.counted_by(movement, approaches)
        if code is None or code.side.name != side.name:
            raise InputError(words.unknown("movement", movement, ALL_MOVEMENTS))
        turn = code.movement
    return words.Counted(side, turn)


def _speeds_mps(table: Table) -> list[float | None]:
    column = next((name for name in columns.PER_MPS if any(table.cells[name])), "speed_mps")
    per_mps = columns.PER_MPS[column]
    speeds = numbers(table, column)
    for row, speed in enumerate(speeds):
        if speed is not None and not 0.0 <= speed <= MAX_LISTED_SPEED_MPS * per_mps:
            raise table.error(
                row,
                f"{column} is {speed:g}; it must be from 0 to {MAX_LISTED_SPEED_MPS * per_mps:g}",
            )
    return [None if speed is None else speed / per_mps for speed in speeds]
