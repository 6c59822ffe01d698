"""Numbers in a table's cells, as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from hrcs_commissioning.tables.table import Table, quoted


def _number_pattern(decimal_mark: str, group_marks: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group_marks}])\d{{3}}(?:(?P=group)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal_mark}]\d*)?|[{decimal_mark}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ", '’"), ",": _number_pattern(",", ". '’")}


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


def whole_numbers(table: Table, column: str, low: int, high: int) -> list[int | None]:
    """A column's whole numbers, each within a range, with None for empty cells."""
    values = numbers(table, column)
    for row, value in enumerate(values):
        if value is not None and not (value.is_integer() and low <= value <= high):
            raise table.error(
                row,
                f"{column} is {quoted(table.cells[column][row])}; "
                f"it must be a whole number from {low} to {high:,}",
            )
    return [None if value is None else int(value) for value in values]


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
