"""When each row of a count starts and ends, and which intersection it is of."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

from hrcs_commissioning.tables.cells import whole_numbers
from hrcs_commissioning.tables.table import Table, key, quoted
from hrcs_commissioning.tables.times import read_times, split_range
from hrcs_core.errors import InputError, one_of
from hrcs_core.settings.simulation import TrafficSettings
from hrcs_sim.demand.arrivals import MAX_ARRIVALS
from hrcs_sim.demand.columns import END_HEADINGS
from hrcs_sim.demand.listing import Listing

USUAL_INTERVAL_S = 900.0
HOUR_S = 3600.0
_STATED = re.compile(r"\b(\d{1,2})[ -]?min(?:ute)?s?\W+(?:count|interval|bin)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_SUM = re.compile(r"total|\bsumm?e?\b|%|phf|peak|average", re.IGNORECASE)


def without_sums(table: Table, listing: Listing) -> Table:
    """Without rows such as `Hourly Total`, which would count their cars again."""
    labels = [table.cells.get(name, []) for name in ("date", "time_s", "approach", "movement")]
    sums = {row for cells in labels for row, cell in enumerate(cells) if _SUM.search(cell)}
    if sums:
        listing.notes.append(f"Rows of totals, from line {table.lines[min(sums)]}, are not used.")
    if len(sums) == len(table.lines):
        raise table.error(0, "every row is a total or a share, and none is a count")
    return table.only([row for row in range(len(table.lines)) if row not in sums])


def read_counts(table: Table, column: str) -> list[int | None]:
    """A column of counts. Counters write `*` where they have none."""
    cells = ["" if cell == "*" else cell for cell in table.cells[column]]
    if table.delimiter != ";":  # a count has no decimals, so this comma can only group thousands
        cells = [cell.replace(",", "") if _THOUSANDS.fullmatch(cell) else cell for cell in cells]
    return whole_numbers(
        replace(table, cells={**table.cells, column: cells}), column, 0, MAX_ARRIVALS
    )


def one_intersection(
    table: Table, cars: Sequence[int], traffic: TrafficSettings, listing: Listing
) -> list[int]:
    """The rows of the intersection that the settings name, or else of the busiest."""
    names = table.cells["intersection"]
    totals: Counter[str] = Counter()
    for row, name in enumerate(names):
        if not name and any(names):
            raise table.error(row, f"{table.headings['intersection']} is empty")
        totals[name] += cars[row]
    ranked = [name for name, _ in totals.most_common()]
    chosen = traffic.intersection or ranked[0]
    if chosen not in totals:
        cause = one_of(chosen, ranked) if any(ranked) else "the file names no intersections"
        raise InputError(f"{table.source}: traffic.intersection: {cause}")
    if len(ranked) > 1 and not traffic.intersection:
        others = ", ".join(map(quoted, ranked[1:9])) + (", ..." if len(ranked) > 9 else "")
        listing.warnings.append(
            f"the file has {len(ranked)} intersections, and {quoted(chosen)} is the busiest; "
            f"for another, use --set traffic.intersection=ID with one of {others}"
        )
    if chosen:
        listing.layout += f" at intersection {quoted(chosen)}"
    return [row for row, name in enumerate(names) if name == chosen]


def read_intervals(
    table: Table, title: Iterable[str], traffic: TrafficSettings, listing: Listing
) -> list[tuple[float, float]]:
    """Each row's start and length in seconds. `title` is the lines above the table."""
    count = len(table.lines)
    if "time_s" not in table.headings:
        listing.notes.append("The file has no times, so its volumes are those of one interval.")
        return _noted([(0.0, traffic.count_interval_s or HOUR_S)] * count, listing)
    starts, ends = table.cells["time_s"], table.cells["end"]
    if "" in starts:
        raise table.error(starts.index(""), f"{table.headings['time_s']} is empty")
    by_end = key(table.headings["time_s"]) in map(key, END_HEADINGS)
    if all(ranges := [split_range(cell) for cell in starts]):
        starts, ends = ([pair[end] for pair in ranges if pair] for end in (0, 1))
    elif by_end or not all(ends):
        ends = []
    # Both ends are read as one column, so that they share their form and their time 0.
    both = table.only([*range(count), *range(len(ends))])
    both.cells["time_s"] = starts + ends
    times = read_times(both, "time_s", "date", binned=True)
    starts_s = times.seconds[:count]
    listing.origin = times.origin
    listing.warnings += filter(None, [times.doubt])
    if ends and not traffic.count_interval_s:
        # An end before its start lies past midnight.
        lengths_s = [(times.seconds[count + row] - starts_s[row]) % 86400 for row in range(count)]
        if 0.0 in lengths_s:
            raise table.error(lengths_s.index(0.0), "the interval ends when it starts")
    else:
        lengths_s = [traffic.count_interval_s or _interval_s(starts_s, title, listing)] * count
    if by_end and times.origin:
        listing.origin = f"the interval that ends at {times.origin}"
    elif by_end:
        starts_s = [start_s - lengths_s[0] for start_s in starts_s]
    first_s = min(starts_s) if times.origin else 0.0
    return _noted(
        [(s - first_s, length) for s, length in zip(starts_s, lengths_s, strict=True)], listing
    )


def refuse_overlaps(
    table: Table, intervals: Sequence[tuple[float, float]], subjects: Sequence[Hashable]
) -> None:
    """Rows that count the same cars are a summary, another day or another place."""
    latest: dict[Hashable, int] = {}
    for row in sorted(range(len(intervals)), key=intervals.__getitem__):
        before = latest.get(subjects[row])
        if before is not None and intervals[row][0] < sum(intervals[before]) - 1e-6:
            raise table.error(
                row,
                f"counts the same movement at the same time as line {table.lines[before]}; "
                "remove one, or tell them apart by a column date, intersection, type or lane",
            )
        latest[subjects[row]] = row


def _interval_s(starts_s: Sequence[float], title: Iterable[str], listing: Listing) -> float:
    steps_s = {round(after - before, 3) for before, after in pairwise(sorted(set(starts_s)))} - {0}
    stated = next((60.0 * int(found[1]) for line in title if (found := _STATED.search(line))), 0.0)
    shortest_s = min(steps_s, default=HOUR_S + 1)
    if stated and stated <= shortest_s:
        return stated
    interval_s = shortest_s if shortest_s <= HOUR_S else USUAL_INTERVAL_S
    if shortest_s > HOUR_S or any(step_s % interval_s > 1e-3 for step_s in steps_s):
        listing.warnings.append(
            f"the times do not show how long an interval is, and {interval_s:g} s is assumed; "
            "use --set traffic.count_interval_s=SECONDS for another length"
        )
    return interval_s


def _noted(intervals: list[tuple[float, float]], listing: Listing) -> list[tuple[float, float]]:
    lengths = sorted({length_s for _, length_s in intervals})
    span = f"{lengths[0]:g} to " if len(lengths) > 1 else ""
    listing.notes.append(f"The seed spreads each count over its {span}{lengths[-1]:g} s.")
    return intervals
