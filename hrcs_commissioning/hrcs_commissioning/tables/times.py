"""Times in a table's cells, as people and loggers write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from hrcs_commissioning.tables.cells import numbers
from hrcs_commissioning.tables.table import Table, key, quoted

_DAY_S = 86400
_UNIX_TIMES = (1e9, 1e10)  # the years 2001 to 2286
_SPREADSHEET_DAYS = (36526, 73051)  # the years 2000 to 2099
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = (
    r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
    r"|\d{1,2}[- ][A-Za-z]{3,9}[- ]\d{2,4}|[A-Za-z]{3,9} \d{1,2},? \d{4}"
)
_TIME = re.compile(
    rf"(?:(?P<date>{_DATE})(?:T|,? +))?"
    r"(?P<first>\d{1,3}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?:[.,](?P<fraction>\d{1,12}))?"
    r" *(?:(?P<half>[AP])\.?M\.?)?"
    r" *(?P<zone>Z|UTC|GMT|(?P<sign>[+-])(?P<hours>[01]\d)(?::?(?P<minutes>[0-5]\d))?)?",
    re.ASCII | re.IGNORECASE,
)
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), Decimal(1)),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), Decimal("1e-3")),
    **dict.fromkeys(("us", "usec", "μs", "microseconds"), Decimal("1e-6")),
    **dict.fromkeys(("ns", "nsec", "nanoseconds"), Decimal("1e-9")),
    **dict.fromkeys(("min", "mins", "minutes"), Decimal(60)),
    **dict.fromkeys(("h", "hours"), Decimal(3600)),
}
_STEMS = ("time", "timestamp", "arrivaltime", "arrival", "t", "start", "end")
TIME_HEADINGS = tuple(f"{stem}_{unit}" for stem in _STEMS[:-1] for unit in _UNITS_S)
"""Headings that name a unit of time, such as `time_ms`."""

_UNIT_OF_HEADING = {stem + unit: unit for stem in _STEMS for unit in _UNITS_S}
_UNIT_AFTER_NUMBER = re.compile(rf"(?<=[\d.]) ?({'|'.join(_UNITS_S)})$", re.IGNORECASE)
_HHMM = re.compile(r"([01]\d|2[0-4])([0-5]\d)([0-5]\d)?", re.ASCII)
_COMPACT_STAMP = re.compile(r"^(20\d\d)(\d\d)(\d\d)[T_ -]?(\d\d)(\d\d)(\d\d)(?!\d)", re.ASCII)
_CLOCK = r"(\d{1,2}):?(\d\d(?::\d\d)?) *([AP]M)?"
_RANGE = re.compile(rf"{_CLOCK} *(?:-|–|—|to) *{_CLOCK}", re.ASCII | re.IGNORECASE)
_LONGEST_RANGE_MIN = 120


class Times(NamedTuple):
    seconds: list[float]
    origin: str = ""  # what time 0 is on the file's clock, if it has one
    doubt: str = ""  # another reading that the cells would bear


def read_times(table: Table, column: str, date_column: str, binned: bool = False) -> Times:
    """A full column of numbers, clock times or timestamps, as seconds.

    Clock times and timestamps count from the start of the minute in which the earliest falls.
    `binned` says that these are the starts of a count's intervals, at most an hour apart.
    """
    cells = [_COMPACT_STAMP.sub(r"\1-\2-\3T\4:\5:\6", cell) for cell in table.cells[column]]
    unit = _UNIT_OF_HEADING.get(key(table.headings[column]), "")
    doubt = ""
    if not unit and (clock := _digits_as_clock(cells)):
        if _surely_clock(cells, clock, binned) or any(table.cells[date_column]):
            cells = clock
        elif not binned and min(map(len, cells)) > 2:
            doubt = (
                f"{quoted(cells[0])} is read as seconds; if it is a time of day, write it as "
                f"{clock[0]}, and if not, head the column time_s"
            )
    given = table.cells[column]
    if binned and not unit and all(map(str.isdigit, given)) and len(max(given, key=len)) < 10:
        as_clock = ":" in cells[0]
        if not as_clock or max(map(len, given)) < 3:
            doubt = (
                f"the times have no unit, and are read as {'minutes' if as_clock else 'seconds'}; "
                "head the column time_s, time_min or time_h"
            )
    table = replace(table, cells={**table.cells, column: cells})
    odd = next((row for row, cell in enumerate(cells) if (":" in cell) != (":" in cells[0])), None)
    if odd is not None:
        raise table.error(
            odd, f"{column} is {quoted(cells[odd])}, unlike {quoted(cells[0])} in the first row"
        )
    if ":" in cells[0]:
        instants = _instants(table, column, date_column)
    else:
        instants = _in_seconds(table, column, unit)
        if not all(_UNIX_TIMES[0] <= instant < _UNIX_TIMES[1] for instant in instants):
            return Times([float(instant) for instant in instants], doubt=doubt)
    first = instants.index(min(instants))
    origin = 60 * math.floor(instants[first] / 60)
    label = f"{table.cells[date_column][first]} {cells[first]}".strip()
    return Times([float(instant - origin) for instant in instants], label, doubt)


def split_range(cell: str) -> tuple[str, str] | None:
    """The two ends of `07:00-07:15` or `7:45 to 8:00 AM`.

    Ends that are far apart are no range: `15:00-05:00` is a time with its zone.
    """
    match = _RANGE.fullmatch(cell)
    if match is None:
        return None
    hour, minute, half, end_hour, end_minute, end_half = match.groups("")
    minutes = 60 * (int(end_hour) - int(hour)) + int(end_minute[:2]) - int(minute[:2])
    if not 0 < minutes % (720 if half or end_half else 1440) <= _LONGEST_RANGE_MIN:
        return None
    if end_half and not half:
        same = int(hour) % 12 <= int(end_hour) % 12
        half = end_half if same else {"AM": "PM", "PM": "AM"}[end_half.upper()]
    return f"{hour}:{minute} {half}".strip(), f"{end_hour}:{end_minute} {end_half}".strip()


def _digits_as_clock(cells: Sequence[str]) -> list[str]:
    """`700` as 07:00 and `070015` as 07:00:15, if every cell can be read so."""
    width = 4 if max(map(len, cells)) <= 4 else 6
    clock = []
    for cell in cells:
        match = _HHMM.fullmatch(cell.zfill(width))
        if match is None or (width == 6 and len(cell) < 5):
            return []
        clock.append(":".join(filter(None, match.groups())))
    return clock


def _surely_clock(cells: Sequence[str], clock: Sequence[str], binned: bool) -> bool:
    if binned:  # 0, 900, 1800 are seconds: as times of day they would be nine hours apart
        minutes = sorted({60 * int(time[:2]) + int(time[3:5]) for time in clock})
        return min((after - before for before, after in pairwise(minutes)), default=0) <= 60
    return any(len(cell) in (4, 6) and cell.startswith("0") for cell in cells)


def _in_seconds(table: Table, column: str, unit: str) -> list[Decimal]:
    """Numbers in the unit that follows them, or else in their heading's."""
    cells = table.cells[column]
    suffixes = [_UNIT_AFTER_NUMBER.search(cell) for cell in cells]
    units = [found[1].casefold() if found else unit for found in suffixes]
    for row, own in enumerate(units):
        if _UNITS_S[own or "s"] != _UNITS_S[unit or units[0] or "s"]:
            other = table.headings[column] if unit else cells[0]
            raise table.error(row, f"{quoted(cells[row])} and {quoted(other)} differ in unit")
    bare = [_UNIT_AFTER_NUMBER.sub("", cell) for cell in cells]
    table = replace(table, cells={**table.cells, column: bare})
    values = [value or 0.0 for value in numbers(table, column)]
    scale = _UNITS_S[units[0] or "s"]
    if scale == 1 and _like_spreadsheet_days(values):
        raise table.error(
            0,
            f"{column} is {quoted(cells[0])}, and looks like a spreadsheet's count of days; "
            "format the column as a time, or round seconds to 4 decimals",
        )
    for fraction in () if any(units) else ("ms", "us", "ns"):  # Unix times tell their own unit
        if _UNIX_TIMES[0] <= values[0] * float(_UNITS_S[fraction]) < _UNIX_TIMES[1]:
            scale = _UNITS_S[fraction]
    return [Decimal(repr(value)) * scale for value in values]


def _like_spreadsheet_days(values: Sequence[float]) -> bool:
    """As seconds, these would be over 50 rows a second, written to the microsecond."""
    first, last = min(values), max(values)
    in_range = 0 < first < last < 1 or _SPREADSHEET_DAYS[0] <= first < last < _SPREADSHEET_DAYS[1]
    dense = last - first < 0.02 * (len(values) - 1)
    return in_range and dense and any(round(value, 4) != value for value in values)


def _instants(table: Table, column: str, date_column: str) -> list[Decimal]:
    matches = []
    for row, cell in enumerate(table.cells[column]):
        if split_range(cell):
            raise table.error(row, f"{quoted(cell)} is an interval; it needs a column `count`")
        match = _TIME.fullmatch(cell)
        if match is None or (match["half"] and not 1 <= int(match["first"]) <= 12):
            raise table.error(
                row, f"{column} is {quoted(cell)}, not a time like 15:04:05 or 2024-05-13T15:04:05"
            )
        matches.append(match)
    dates = [m["date"] or cell for m, cell in zip(matches, table.cells[date_column], strict=True)]
    for what, parts in (("a date", dates), ("a time zone", [m["zone"] for m in matches])):
        for row, part in enumerate(parts):
            if bool(part) != bool(parts[0]):
                raise table.error(row, f"only some rows have {what}")
    # Spreadsheets show times with tenths as 04:05.6, without the hour.
    no_hours = any(match["fraction"] and not match["third"] for match in matches)
    times = [_time_of_day(match, no_hours) for match in matches]
    if not dates[0]:
        return _across_midnight(table, times)
    days = _days(table, dates)
    return [day * _DAY_S + time for day, time in zip(days, times, strict=True)]


def _time_of_day(match: re.Match[str], no_hours: bool) -> Decimal:
    hours, minutes, whole = int(match["first"]), int(match["second"]), int(match["third"] or 0)
    if no_hours and not match["third"]:
        hours, minutes, whole = 0, hours, minutes
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].upper() == "P" else 0)
    if match["sign"]:
        minutes -= int(match["sign"] + "1") * (
            60 * int(match["hours"]) + int(match["minutes"] or 0)
        )
    return 3600 * hours + 60 * minutes + whole + Decimal(f"0.{match['fraction'] or 0}")


def _across_midnight(table: Table, times: list[Decimal]) -> list[Decimal]:
    """Without dates, a pause of over half a day is the time when nobody was counting."""
    if max(times) >= _DAY_S:  # hours since the start, not times of day
        return times
    for before, after in pairwise(sorted(times)):
        if after - before > _DAY_S / 2:
            return [time + _DAY_S if time < after else time for time in times]
    for row, (before, after) in enumerate(pairwise(times), 1):
        if before - after > _DAY_S / 2:
            raise table.error(row, "the time goes back over 12 hours: a new day? Add dates")
    return times


def _days(table: Table, dates: Sequence[str]) -> list[int]:
    """Each date as a count of days. Day and month may come in either order, if only one fits."""
    distinct = list(dict.fromkeys(dates))
    readings = []
    invalid = []
    for day_first in (True, False):
        days = {text: _day(text, day_first) for text in distinct}
        invalid += [text for text, day in days.items() if day == 0][:1]
        if all(days.values()):
            readings.append({text: day - days[dates[0]] for text, day in days.items()})
    if not readings and len(distinct) == 1 and not re.fullmatch(_DATE, dates[0]):
        return [0] * len(dates)  # one day, however it is spelt
    if not readings:
        row = max(map(dates.index, invalid))
        raise table.error(row, f"{quoted(dates[row])} is not a date like 2024-05-13")
    if readings[0] != readings[-1]:
        raise table.error(
            dates.index(distinct[1]),
            f"{quoted(distinct[1])} may have its day or its month first; write it like 2024-05-13",
        )
    return [readings[0][text] for text in dates]


def _day(text: str, day_first: bool) -> int:
    """The date's ordinal, or 0 if there is no such date."""
    if not re.fullmatch(_DATE, text, re.ASCII):
        return 0
    day, month, year = re.split("[-/., ]+", text)
    if day.isalpha():
        day, month = month, day
    elif len(day) == 4:
        day, year = year, day
    elif not (day_first or month.isalpha() or "." in text):
        day, month = month, day
    try:
        number = _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month)
        return date(int(year) + (2000 if len(year) == 2 else 0), number, int(day)).toordinal()
    except ValueError:
        return 0
