"""Numbers and times in a table's cells, as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from itertools import pairwise

from hrcs_commissioning.tables.table import Table, quoted

_DAY_S = 86400
_UNIX_TIMES = (1e9, 1e10)  # the years 2001 to 2286
_SPREADSHEET_DAYS = (36526, 73051)  # the years 2000 to 2099
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def _number_pattern(decimal_mark: str, group_marks: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group_marks}])\d{{3}}(?:(?P=group)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal_mark}]\d*)?|[{decimal_mark}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ", '’"), ",": _number_pattern(",", ". '’")}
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


def numbers(table: Table, column: str) -> list[float | None]:
    """A column's finite numbers, with None for empty cells."""
    cells = [_without_unit(cell, table.units[column]) for cell in table.cells[column]]
    values: list[float | None] = []
    mark = None
    for row, cell in enumerate(cells):
        if not cell:
            values.append(None)
            continue
        readings = _readings(cell)
        if len(set(readings.values())) > 1:
            mark = mark or _decimal_mark(table, cells, row, column)
            readings = {mark: readings[mark]}
        value = next(iter(readings.values()), math.nan)
        if not math.isfinite(value):
            raise table.error(row, f"{column} is {quoted(cell)}, not a finite number")
        values.append(value)
    return values


def seconds(table: Table, column: str, date_column: str) -> list[float]:
    """A full column of seconds, clock times or timestamps, as seconds.

    Clock times and timestamps count from the start of the minute in which the earliest falls.
    """
    cells = table.cells[column]
    odd = next((row for row, cell in enumerate(cells) if (":" in cell) != (":" in cells[0])), None)
    if odd is not None:
        raise table.error(
            odd, f"{column} is {quoted(cells[odd])}, unlike {quoted(cells[0])} in the first row"
        )
    if ":" in cells[0]:
        instants = _instants(table, column, date_column)
    else:
        values = [value or 0.0 for value in numbers(table, column)]
        if _like_spreadsheet_days(values):
            raise table.error(
                0,
                f"{column} is {quoted(cells[0])}, and looks like a spreadsheet's count of days; "
                "format the column as a time, or round seconds to 4 decimals",
            )
        if not all(_UNIX_TIMES[0] <= value < _UNIX_TIMES[1] for value in values):
            return values
        instants = [Decimal(repr(value)) for value in values]
    origin = 60 * math.floor(min(instants) / 60)
    return [float(instant - origin) for instant in instants]


def _like_spreadsheet_days(values: Sequence[float]) -> bool:
    """As seconds, these would be over 50 rows a second, written to the microsecond."""
    first, last = min(values), max(values)
    in_range = 0 < first < last < 1 or _SPREADSHEET_DAYS[0] <= first < last < _SPREADSHEET_DAYS[1]
    dense = last - first < 0.02 * (len(values) - 1)
    return in_range and dense and any(round(value, 4) != value for value in values)


def _without_unit(cell: str, unit: str) -> str:
    has_unit = unit and len(cell) > len(unit) and cell[-len(unit) :].lower() == unit.lower()
    bare = cell[: -len(unit)].rstrip()
    return bare if has_unit and _readings(bare) else cell


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that it can be read with."""
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if match := pattern.fullmatch(cell):
            plain = cell.replace(match["group"], "") if match["group"] else cell
            readings[mark] = float(plain.replace(",", "."))
    return readings


def _decimal_mark(table: Table, cells: Sequence[str], row: int, column: str) -> str:
    """Settle whether `1,234` is near one or near a thousand, from the rest of the file."""
    everywhere = [cell for others in table.cells.values() for cell in others]
    for evidence in (cells, everywhere):
        shown = {mark for found in map(_readings, evidence) if len(found) == 1 for mark in found}
        if len(shown) == 1:
            return shown.pop()
    mark = "." if "." in cells[row] else ","
    usual = "," if table.delimiter == ";" else "."
    if not shown and (mark == usual or all("." in cell for cell in cells if cell)):
        return mark
    raise table.error(
        row,
        f"{column} is {quoted(cells[row])}, where {mark!r} may mark decimals or thousands; "
        "write numbers without thousands marks, and with one kind of decimal mark",
    )


def _instants(table: Table, column: str, date_column: str) -> list[Decimal]:
    matches = []
    for row, cell in enumerate(table.cells[column]):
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
